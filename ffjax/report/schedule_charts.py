"""A schedule's charts: dispatch, commitment, prices, reserve, convergence and the baseline."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import counted
from ffjax.report.chart import INK, Chart, axis, literal, named_axis, numbers
from ffjax.report.ledger import Ledger

MOST_LAYERS, MOST_NAMED_ROWS, MOST_CELLS, MOST_BARS = 12, 60, 250_000, 200
_COST_BANDS = ("#12344d", "#0072b2", "#56b4e9", "#f0c05a", "#e69f00", "#d55e00")
_LOADING = [[0, "#d5eaf7"], [0.6, "#8cc4e6"], [1, "#1b76b0"]]
_LEGEND_ABOVE = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}


def schedule_charts(ledger: Ledger) -> Iterator[Chart]:
    """A single period has no course over time: its outputs say it all."""
    if len(ledger.case.periods) == 1:
        yield _outputs(ledger)
        return
    yield _dispatch(ledger)
    if ledger.on.any():
        yield _commitment(ledger)
    if np.isfinite(ledger.prices).any():
        yield _prices(ledger)
    yield _reserve(ledger)


def saving_chart(ledger: Ledger, savings: list[float]) -> Chart:
    colours = [COLOURS[2] if saving >= 0 else COLOURS[5] for saving in savings]
    bars: dict[str, Any] = {"type": "bar", "x": list(ledger.case.periods), "y": numbers(savings, 2)}
    bars |= {"marker": {"color": colours}, "hovertemplate": "%{y:,.2f}<extra></extra>"}
    layout = _hourly(ledger, "Saving") | {"height": 260}
    caption = "Above zero, this schedule is the cheaper one in that hour."
    return Chart("Saving by hour", caption, [bars], layout)


def convergence_chart(iterations: list[int], costs: list[float], bound: float | None) -> Chart:
    curve = {"x": iterations, "y": numbers(costs), "line": {"color": COLOURS[0], "shape": "hv"}}
    mode = "lines" if len(costs) > 1 else "markers"
    traces: list[dict[str, Any]] = [{**curve, "name": "best so far", "mode": mode}]
    if bound is not None:
        level = {"x": [0, iterations[-1]], "y": [bound] * 2, "name": "proven bound"}
        traces.append(
            {**level, "mode": "lines", "line": {"color": INK, "dash": "dash", "width": 1}}
        )
    axes = {"xaxis": axis("Iterations"), "yaxis": axis("Cost", hoverformat=",.2f")}
    layout = {**axes, "showlegend": True, "legend": _LEGEND_ABOVE, "height": 290}
    caption = "The best run's own estimate as it searched. The cost above is the checker's."
    return Chart("Convergence", caption, traces, layout)


def _dispatch(ledger: Ledger) -> Chart:
    case, periods = ledger.case, list(ledger.case.periods)
    free = [
        ("hydro", case.hydro, "#a9dbe6"),
        ("renewables", case.renewables + ledger.curtailable, "#a8d5a2"),
    ]
    by, thermal = _layers(ledger)
    traces: list[dict[str, Any]] = []
    for name, mw, colour in (*(layer for layer in free if layer[1].any()), *thermal):
        trace: dict[str, Any] = {"x": periods, "y": numbers(mw), "name": literal(name)}
        if len(periods) <= MOST_BARS:
            traces.append(trace | {"type": "bar", "marker": {"color": colour}})
        else:
            line = {"width": 0, "shape": "hvh", "color": colour}
            traces.append(trace | {"stackgroup": "supply", "fillcolor": colour, "line": line})
    name = "demand and losses" if ledger.losses.any() else "demand"
    demand = {"x": periods, "y": numbers(case.demand + ledger.losses), "name": name}
    traces.append(demand | {"mode": "lines", "line": {"color": "#111", "shape": "hvh"}})
    layout = _hourly(ledger, "MW") | {"barmode": "relative", "bargap": 0.06, "showlegend": True}
    layout["legend"] = {"traceorder": "reversed"}
    caption = f"Output by {by}, the cheapest at the bottom, against what must be served."
    return Chart("Dispatch", caption, traces, layout)


def _layers(ledger: Ledger) -> tuple[str, list[tuple[str, np.ndarray, str]]]:
    """Thermal output in few enough layers to tell apart, and what they are layers of."""
    energy, cost = ledger.power.sum(axis=0), ledger.cost.sum(axis=0)
    used = np.flatnonzero(energy > 0)
    units = [ledger.case.units[i] for i in used]
    groupings = {
        "unit": [unit.name for unit in units],
        "plant": [unit.plant or unit.name for unit in units],
        "technology": [unit.technology or "other" for unit in units],
    }
    for by, labels in groupings.items():
        members: dict[str, list[int]] = {}
        for label, unit in zip(labels, used.tolist(), strict=True):
            members.setdefault(label, []).append(unit)
        if len(members) <= MOST_LAYERS and (len(members) > 1 or by == "unit"):
            order = sorted(members, key=lambda k: cost[members[k]].sum() / energy[members[k]].sum())
            outputs = [ledger.power[:, members[label]].sum(axis=1) for label in order]
            return by, list(zip(order, outputs, COLOURS, strict=False))
    # Bands of average cost. The dear ones are thin, since that is where the day's story is.
    rate = cost[used] / energy[used]
    used, rate = used[np.argsort(rate, kind="stable")], np.sort(rate)
    share = np.cumsum(energy[used]) / energy[used].sum()
    cuts = np.searchsorted(share, [0.3, 0.55, 0.75, 0.9, 0.97]) + 1
    bands = zip(np.split(used, cuts), np.split(rate, cuts), _COST_BANDS, strict=True)
    return "the units' cost per MWh", [
        (
            f"{rates[0]:,.2f} to {rates[-1]:,.2f} ({counted(len(band), 'unit')})",
            ledger.power[:, band].sum(axis=1),
            colour,
        )
        for band, rates, colour in bands
        if len(band)
    ]


def _commitment(ledger: Ledger) -> Chart:
    case, hours_on = ledger.case, ledger.on.sum(axis=0)
    order = np.lexsort((-ledger.power.sum(axis=0), ledger.on.argmax(axis=0), -hours_on))
    rows = order[hours_on[order] > 0]
    caption = f"The {counted(len(rows), 'unit')} dispatched, of {len(case.units):,}. White is off."
    changing = rows[hours_on[rows] < len(case.periods)]
    if len(rows) > MOST_NAMED_ROWS and len(changing):
        caption = (
            f"The {counted(len(changing), 'unit')} that start or stop. White is off. Another "
            f"{len(rows) - len(changing):,} run throughout, and {(hours_on == 0).sum():,} stay off."
        )
        rows = changing
    step = -(-len(rows) * len(case.periods) // MOST_CELLS)
    edges = np.arange(0, len(case.periods), step)
    loading = 100 * ledger.power[:, rows] / np.maximum(case.fleet.p_max[rows], 1e-9)
    hours = np.add.reduceat(ledger.on[:, rows].astype(int), edges)
    loading = np.add.reduceat(loading, edges) / np.where(hours > 0, hours, np.nan)
    if step > 1:
        caption += f" A cell is the mean over {step} hours of those in which the unit is on."
    is_named = len(rows) <= MOST_NAMED_ROWS
    trace = {
        "type": "heatmap",
        "x": (edges + case.first_period + (step - 1) / 2).tolist(),
        "y": [literal(case.units[i].name) for i in rows],
        "z": numbers(loading.T, 0),
        "zmin": 0,
        "zmax": 100,
        "colorscale": _LOADING,
        "colorbar": {"title": {"text": "% of capacity", "side": "right"}, "thickness": 12},
        "xgap": int(len(edges) <= 72),
        "ygap": int(is_named),
        "hoverongaps": False,
        "hovertemplate": "%{y}<br>period %{x}: %{z}% of capacity<extra></extra>",
    }
    if not is_named:
        caption += " Drag over the chart to zoom in and see every name."
    ticks: dict[str, Any] = {"dtick": 1} if is_named else {"nticks": 45}
    names = axis(type="category", autorange="reversed", tickfont={"size": 11}, **ticks)
    layout = {
        "height": max(17 * (len(rows) if is_named else 40) + 60, 170),
        "xaxis": _period_axis(ledger) | {"showgrid": False},
        "yaxis": names | {"showgrid": False},
    }
    return Chart("On and off", caption, [trace], layout)


def _outputs(ledger: Ledger) -> Chart:
    case, power = ledger.case, ledger.power[0]
    running = np.flatnonzero(ledger.on[0])
    rows = running[np.argsort(-power[running], kind="stable")][:MOST_NAMED_ROWS]
    spare = np.maximum(case.available[0] - power, 0)
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(rows)))}
    traces = [
        bars | {"x": numbers(mw[rows]), "name": name, "marker": {"color": colour}}
        for name, mw, colour in (("output", power, COLOURS[0]), ("spare", spare, "#d9e5ec"))
    ]
    layout = {
        "height": 18 * len(rows) + 110,
        "barmode": "stack",
        "hovermode": "y unified",
        "showlegend": True,
        "legend": _LEGEND_ABOVE | {"traceorder": "normal", "y": 1},
        "xaxis": axis("MW", hoverformat=",.2f"),
        "yaxis": named_axis([case.units[i].name for i in rows]),
    }
    caption = f"{counted(len(running), 'unit')} on, giving {power.sum():,.1f} MW."
    if len(rows) < len(running):
        caption += f" These are the largest {len(rows)}."
    return Chart("Dispatch", caption, traces, layout)


def _prices(ledger: Ledger) -> Chart:
    trace = _steps(ledger, "price", ledger.prices, color=COLOURS[5])
    caption = "What one more MWh would cost, with the same units on."
    return Chart("Marginal price", caption, [trace], _hourly(ledger, "Per MWh"), is_half=True)


def _reserve(ledger: Ledger) -> Chart:
    traces = [_steps(ledger, "headroom", ledger.headroom, color=COLOURS[2]) | {"fill": "tozeroy"}]
    traces[0]["fillcolor"] = "#009e7322"
    layout = _hourly(ledger, "MW")
    caption = "What the running units could add."
    if ledger.case.reserve.any():
        traces.append(_steps(ledger, "required", ledger.case.reserve, color=INK, dash="dot"))
        layout |= {"showlegend": True, "legend": _LEGEND_ABOVE}
    else:
        caption += " The case requires none."
    return Chart("Reserve", caption, traces, layout, is_half=True)


def _steps(ledger: Ledger, name: str, values: np.ndarray, **line: str) -> dict[str, Any]:
    periods = list(ledger.case.periods)
    # Between two gaps a line has no length: a marker still shows the value.
    mode = "lines" if np.isfinite(values).all() else "lines+markers"
    line = {"shape": "hvh", **line}
    return {"x": periods, "y": numbers(values), "name": name, "mode": mode, "line": line}


def _hourly(ledger: Ledger, title: str) -> dict[str, Any]:
    y = axis(title, hoverformat=",.2f", rangemode="tozero")
    return {"xaxis": _period_axis(ledger), "yaxis": y, "hovermode": "x unified"}


def _period_axis(ledger: Ledger) -> dict[str, Any]:
    periods = ledger.case.periods
    ticks: dict[str, Any] = {"dtick": 1 if len(periods) <= 12 else 2} if len(periods) <= 30 else {}
    return axis("Period (hour)", range=[periods[0] - 0.5, periods[-1] + 0.5], **ticks)
