"""A sweep's figures for the page, where they can be zoomed and hovered over."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.analysis.final_costs import final_costs
from ffjax.analysis.sweep import AXES, COLOURS, Band, HeatMap, SweepView, log_ticks
from ffjax.analysis.wording import shown
from ffjax.report.charts.chart import INK, Chart, axis, literal, log_axis, named_axis, numbers

_DECIMALS = 14


def sweep_charts(view: SweepView) -> Iterator[Chart]:
    yield _distributions(view)
    if heat := view.heat_map():
        yield from _heat_maps(view, heat)
    bands, note = view.bands()
    for name, title in AXES.items():
        # With one setting the two axes differ by a factor alone.
        if bands[name] and (name == "iteration" or len(bands[name]) > 1):
            yield _convergence(view, bands[name], title, note)


def _distributions(view: SweepView) -> Chart:
    labels, costs, places, limits, ticks, note = final_costs(view)
    rows = np.flatnonzero(np.isfinite(costs[:, 0]))
    parts = ("lowerfence", "q1", "median", "q3", "upperfence")
    boxes: dict[str, Any] = {"type": "box", "orientation": "h", "y": rows.tolist(), "width": 0.6}
    boxes |= {part: places[rows, i].tolist() for i, part in enumerate(parts)}
    boxes |= {"line": {"color": COLOURS[0], "width": 1.5}, "fillcolor": "#cfe6f5"}
    # The box's own hover label would give its places on the axis, which are not its costs.
    points = {
        "x": places[rows].ravel().tolist(),
        "y": rows.repeat(len(parts)).tolist(),
        "text": [f"cost {cost:,.10g}" for cost in costs[rows].ravel()],
        "mode": "markers",
        "marker": {"opacity": 0},
        "hoverinfo": "text",
    }
    marks = {"tickvals": list(ticks), "ticktext": list(ticks.values())}
    layout = {
        "height": 24 * len(labels) + 90,
        "xaxis": axis(view.axis_title, type="log", range=np.log10(limits).tolist(), **marks),
        "yaxis": named_axis(labels),
    }
    caption = f"Range, quartiles and median of each setting's feasible runs. {note}"
    return Chart("Final costs", caption, [boxes | {"hoverinfo": "skip"}, points], layout)


def _heat_maps(view: SweepView, heat: HeatMap) -> Iterator[Chart]:
    low, high = heat.limits
    ticks = log_ticks(low, high, view.floor)
    bar = {"tickvals": numbers(np.log10(list(ticks)), _DECIMALS), "ticktext": list(ticks.values())}
    for title, medians in heat.panels.items():
        trace = {
            "type": "heatmap",
            "x": [literal(shown(value)) for value in heat.x],
            "y": [literal(shown(value)) for value in heat.y],
            "z": numbers(np.log10(medians), 4),
            "customdata": numbers(medians, _DECIMALS),
            "zmin": float(np.log10(low)),
            "zmax": float(np.log10(high)),
            "colorscale": "Viridis",
            "reversescale": True,
            "colorbar": bar | {"thickness": 12},
            "hoverongaps": False,
            "hovertemplate": "%{x}, %{y}: %{customdata:.4g}<extra></extra>",
        }
        layout = {
            "height": 340,
            "xaxis": axis(heat.x_key, type="category", showgrid=False),
            "yaxis": axis(heat.y_key, type="category", showgrid=False),
        }
        caption = f"{view.axis_title}. Yellow is best. {heat.note}"
        heading = f"Median cost, {title}" if title else "Median cost"
        yield Chart(heading, caption, [trace], layout, is_half=len(heat.panels) > 1)


def _convergence(view: SweepView, bands: list[Band], x_title: str, note: str) -> Chart:
    traces: list[dict[str, Any]] = []
    for band, colour in zip(bands, COLOURS, strict=False):
        low, median, high = band.quartiles
        whole = np.isfinite(high)
        line = {"x": band.x.tolist(), "y": numbers(median, _DECIMALS), "line": {"color": colour}}
        area = {
            "x": np.r_[band.x[whole], band.x[whole][::-1]].tolist(),
            "y": numbers(np.r_[low[whole], high[whole][::-1]], _DECIMALS),
            "fill": "toself",
            "fillcolor": f"{colour}26",
            "mode": "none",
            "hoverinfo": "skip",
            "showlegend": False,
        }
        line |= {"name": literal(band.label), "mode": "lines" if len(band.x) > 1 else "markers"}
        traces += [trace | {"legendgroup": colour} for trace in (area, line)]
    x = np.concatenate([band.x for band in bands])
    controls = view.controls()
    for (name, level), dash in zip(controls.items(), ("dash", "dot", "dashdot"), strict=False):
        rule = {"x": [int(x.min()), int(x.max())], "y": [level] * 2, "name": literal(name)}
        traces.append(rule | {"mode": "lines", "line": {"color": INK, "dash": dash, "width": 1}})
    levels = np.concatenate([*(band.quartiles.ravel() for band in bands), [*controls.values()]])
    layout = {
        "xaxis": log_axis(x_title, x) if x_title == AXES["evaluations"] else axis(x_title),
        "yaxis": log_axis(view.axis_title, levels, view.floor),
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
    }
    caption = f"Median and quartiles of the best cost so far, by the search's own estimate. {note}"
    return Chart(f"Convergence by {x_title.lower()}", caption, traces, layout)
