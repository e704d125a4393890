"""A schedule's charts: commitment, prices, reserve, emissions, convergence and the baseline."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import counted
from ffjax.report.charts.chart import (
    BLUES,
    INK,
    LEGEND_ABOVE,
    MOST_NAMED_ROWS,
    Chart,
    axis,
    numbers,
)
from ffjax.report.charts.timeline import MOST_CELLS, TimeAxis
from ffjax.report.ledger import Ledger

MOST_COMMITMENT_CHARTS = 3


def period_charts(ledger: Ledger) -> Iterator[Chart]:
    """The price, the reserve, and whatever there is of shed load, curtailment and emissions."""
    if len(ledger.case.periods) == 1:
        return
    timeline = TimeAxis(ledger.case)
    if np.isfinite(ledger.prices).any():
        caption = "What one more MWh would cost, with the same units on."
        caption += " The mean of the buses, weighted by load." if ledger.grid else ""
        yield _series(timeline, "Marginal price", caption, "Per MWh", ledger.prices, COLOURS[5])
    if ledger.case.units or ledger.case.reserve.any():
        yield _reserve(ledger, timeline)
    optional = (
        ("Unserved load", "Load that is shed, at its price.", "MW", ledger.unserved, "#e0182d"),
        ("Surplus", "Produced, but not wanted.", "MW", ledger.surplus, "#8b979f"),
        ("Curtailment", "Available, but not used.", "MW", ledger.curtailed.sum(1), COLOURS[1]),
        ("Emissions", "", "Tonnes an hour", ledger.emissions / ledger.case.step_hours, COLOURS[7]),
    )
    for title, caption, unit, values, colour in optional:
        if values.round(2).any():
            total = f"{ledger.mwh(values):,.1f} {'MWh' if unit == 'MW' else 't'} in all."
            yield _series(timeline, title, f"{caption} {total}", unit, values, colour, fill=True)


def saving_chart(ledger: Ledger, savings: list[float]) -> Chart:
    timeline = TimeAxis(ledger.case)
    bars = timeline.trace("saving", np.array(savings, float))
    colours = [COLOURS[2] if (saving or 0) >= 0 else COLOURS[5] for saving in bars["y"]]
    bars |= {"type": "bar", "marker": {"color": colours}}
    caption = "Above zero, this schedule is the cheaper one in that period." + timeline.note()
    return Chart("Saving by period", caption, [bars], timeline.layout("Saving") | {"height": 260})


def convergence_chart(iterations: list[int], costs: list[float], bound: float | None) -> Chart:
    curve = {"x": iterations, "y": costs, "line": {"color": COLOURS[0], "shape": "hv"}}
    mode = "lines" if len(costs) > 1 else "markers"
    traces: list[dict[str, Any]] = [{**curve, "name": "best so far", "mode": mode}]
    if bound is not None:
        level = {"x": [0, iterations[-1]], "y": [bound] * 2, "name": "proven bound"}
        traces.append(
            {**level, "mode": "lines", "line": {"color": INK, "dash": "dash", "width": 1}}
        )
    y = axis("Cost", hoverformat=",.9~g")
    if bound is None and max(costs) > 1000 * min(costs) > 0:
        y |= {"type": "log", "exponentformat": "power"}
    layout = {"xaxis": axis("Iterations"), "yaxis": y, "height": 290}
    layout |= {"showlegend": True, "legend": LEGEND_ABOVE}
    return Chart("Convergence", "The best run's own estimate as it searched.", traces, layout)


def commitment_charts(ledger: Ledger) -> Iterator[Chart]:
    """The units that run or stop, on as many as three charts so that each is named."""
    case, periods_on = ledger.case, ledger.on.sum(axis=0)
    order = np.lexsort((-ledger.power.sum(axis=0), ledger.on.argmax(axis=0), -periods_on))
    switches = (ledger.starts | ledger.stops).any(axis=0)
    rows = order[periods_on[order] > 0]
    if len(case.periods) == 1 or not len(rows):
        return
    caption = f"The {counted(len(rows), 'unit')} dispatched, of {len(case.units):,}. White is off."
    if len(rows) > MOST_NAMED_ROWS and switches[rows].any():
        steady, rows = (~switches[rows]).sum(), rows[switches[rows]]
        caption = (
            f"The {counted(len(rows), 'unit')} that run, and start or stop. White is off. "
            f"Another {steady:,} stay on, and {(periods_on == 0).sum():,} are off in every period."
        )
    timeline = TimeAxis(case, min(MOST_CELLS // len(rows), 800))
    caption += timeline.note("mean while on")
    count = -(-len(rows) // MOST_NAMED_ROWS)
    parts = np.array_split(rows, count if count <= MOST_COMMITMENT_CHARTS else 1)
    for number, part in enumerate(parts, start=1):
        loading = 100 * ledger.power[:, part] / np.maximum(case.fleet.p_max[part], 1e-9)
        loading = timeline.mean(np.where(ledger.on[:, part], loading, np.nan))
        style = {"z": numbers(loading.T, 0), "zmin": 0, "zmax": 100, "colorscale": BLUES}
        names = [case.units[i].name for i in part]
        title = "On and off" + (f", {number} of {len(parts)}" if len(parts) > 1 else "")
        yield timeline.heat_map(
            title, caption if number == 1 else "", names, "% of capacity", style
        )


def _reserve(ledger: Ledger, timeline: TimeAxis) -> Chart:
    caption = "What the running plants could add."
    caption += "" if ledger.case.reserve.any() else " The case requires none."
    chart = _series(timeline, "Reserve", caption, "MW", ledger.account.reserve, COLOURS[2], True)
    if ledger.case.reserve.any():
        chart.traces.append(timeline.steps("required", ledger.case.reserve, color=INK, dash="dot"))
        chart.layout.update(showlegend=True, legend=LEGEND_ABOVE)
    return chart


def _series(
    timeline: TimeAxis,
    title: str,
    caption: str,
    unit: str,
    values: np.ndarray,
    colour: str,
    fill: bool = False,
) -> Chart:
    trace = timeline.steps(title.lower(), values, color=colour)
    if fill:
        trace |= {"fill": "tozeroy", "fillcolor": f"{colour}22"}
    return Chart(title, caption + timeline.note(), [trace], timeline.layout(unit), is_half=True)
