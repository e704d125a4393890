"""Charts across the scenarios of one case. Their size does not grow with the scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.report.charts.chart import INK, LEGEND_BELOW, Chart, axis, numbers
from ffjax.report.charts.timeline import TimeAxis
from ffjax.report.risk import Risk, quantiles

MOST_POINTS = 500
_SHED = "#e0182d"
_BANDS = (("all scenarios", 0.0, "1f"), ("5% to 95%", 0.05, "38"), ("25% to 75%", 0.25, "60"))


def fan_charts(risk: Risk) -> Iterator[Chart]:
    """Those of demand, renewables, inflows, capacity and price that differ between scenarios."""
    scenarios = risk.scenarios
    renewables = scenarios.renewables + scenarios.renewable_max.sum(axis=2)
    for title, unit, values, colour in (
        ("Demand", "MW", scenarios.demand, COLOURS[0]),
        ("Renewables available", "MW", renewables, COLOURS[2]),
        ("Inflows", "m³/s", scenarios.inflow.sum(axis=2), COLOURS[4]),
        ("Thermal capacity available", "MW", scenarios.available.sum(axis=2), COLOURS[7]),
        ("Prices", "Per MWh", risk.prices, COLOURS[5]),
    ):
        if values is not None and (np.fmax.reduce(values) - np.fmin.reduce(values) > 1e-6).any():
            yield _fan(risk, f"{title} across scenarios", unit, values, colour)


def cost_chart(risk: Risk) -> Chart:
    order = np.argsort(-risk.costs, kind="stable")
    chance = 100 * risk.probability[order].cumsum()
    # The most expensive scenarios are all kept, since the tail is what this chart is for.
    kept = np.unique(np.geomspace(1, len(order), MOST_POINTS).round().astype(int)) - 1
    kept = np.arange(len(order)) if len(order) <= MOST_POINTS else kept
    costs = risk.costs[order][kept]
    curve = {"x": numbers([0, *chance[kept]], 4), "y": numbers([costs[0], *costs], 2)}
    mean = {"x": [0, 100], "y": [risk.expected_cost] * 2}
    traces: list[dict[str, Any]] = [
        curve | {"name": "cost", "mode": "lines", "line": {"color": COLOURS[0], "shape": "vh"}},
        mean | {"name": "expected", "mode": "lines", "line": {"color": INK, "dash": "dot"}},
    ]
    layout = {
        "xaxis": axis("Probability of at least this cost, %"),
        "yaxis": axis("Cost", hoverformat=",.2f"),
        "showlegend": True,
        "legend": LEGEND_BELOW,
        "height": 320,
    }
    return Chart("Cost across scenarios", "The most expensive on the left.", traces, layout)


def shedding_charts(risk: Risk) -> Iterator[Chart]:
    timeline = TimeAxis(risk.case)
    expected = risk.probability @ risk.dispatches.shed
    for title, unit, values in (
        ("Probability of shedding load", "%", 100 * risk.shed_chance),
        ("Expected unserved load", "MW", expected),
    ):
        bars = timeline.trace(title.lower(), values) | {"type": "bar", "marker": {"color": _SHED}}
        yield Chart(title, timeline.note(), [bars], timeline.layout(unit), is_half=True)


def _fan(risk: Risk, title: str, unit: str, values: np.ndarray, colour: str) -> Chart:
    timeline = TimeAxis(risk.case)
    shares = [edge for _, share, _ in _BANDS for edge in (share, 1 - share)]
    *edges, median = quantiles(values, risk.probability, [*shares, 0.5])
    traces: list[dict[str, Any]] = []
    for (name, _, opacity), low, high in zip(_BANDS, edges[::2], edges[1::2], strict=True):
        band = {"legendgroup": name, "fillcolor": colour + opacity}
        traces.append(timeline.steps(f"{name}, from", low, width=0, color=colour))
        traces[-1] |= band | {"showlegend": False}
        traces.append(
            timeline.steps(name, high, width=0, color=colour) | band | {"fill": "tonexty"}
        )
    traces.append(timeline.steps("median", median, color=INK, width=1.5))
    layout: dict[str, Any] = timeline.layout(unit) | {"showlegend": True}
    layout["legend"] = LEGEND_BELOW | {"traceorder": "normal"}
    layout["yaxis"]["rangemode"] = "normal"
    return Chart(title, timeline.note(), traces, layout, is_half=True)
