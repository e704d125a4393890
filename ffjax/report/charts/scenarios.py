"""Charts across scenarios. Their size does not grow with the number of scenarios."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ffjax.analysis.scenarios import MEASURES, Curve, Scenarios
from ffjax.analysis.sweep import COLOURS
from ffjax.report.charts.chart import (
    LEGEND_ABOVE,
    MOST_NAMED_ROWS,
    Chart,
    axis,
    named_axis,
    numbers,
)


def scenario_charts(scenarios: Scenarios) -> Iterator[Chart]:
    # The page draws cost against emissions as the front, in a part of its own.
    yield from (_curve(curve) for name, curve in scenarios.curves().items() if name in MEASURES)
    if (use := scenarios.unit_use) is None:
        return
    # Units that always or never run say least, and come last if not all fit.
    rows = np.argsort(np.abs(use.scenarios - 0.5), kind="stable")
    rows = rows[use.scenarios[rows] > 0][:MOST_NAMED_ROWS]
    rows = rows[np.lexsort((-use.periods[rows], -use.scenarios[rows]))]
    if not len(rows):
        return
    bars = {"type": "bar", "orientation": "h", "y": list(range(len(rows)))}
    traces = [
        bars | {"x": numbers(100 * share[rows], 2), "name": name, "marker": {"color": colour}}
        for name, share, colour in (
            ("scenarios in which it runs", use.scenarios, "#bcdcf0"),
            ("periods in which it runs", use.periods, COLOURS[0]),
        )
    ]
    layout = {
        "height": 17 * len(rows) + 110,
        "barmode": "overlay",
        "hovermode": "y unified",
        "showlegend": True,
        "legend": LEGEND_ABOVE | {"y": 1},
        "xaxis": axis("%", range=[0, 100]),
        "yaxis": named_axis([scenarios.units[at] for at in rows], tickfont={"size": 11}),
    }
    always, never = (use.scenarios == 1).sum(), (use.scenarios == 0).sum()
    units = len(scenarios.units)
    caption = f"Of {units:,} units, {always:,} run in every scenario and {never:,} in none."
    if len(rows) < units - never:
        caption += f" These are the {len(rows)} whose use varies most. The table has every unit."
    yield Chart("How often each unit runs", caption, traces, layout)


def _curve(curve: Curve) -> Chart:
    mode = "lines" if len(curve.x) > 50 else "lines+markers"
    trace = {"x": numbers(curve.x, 6), "y": numbers(curve.y), "line": {"color": COLOURS[0]}}
    layout = {"xaxis": axis(curve.x_title), "yaxis": axis(curve.y_title, hoverformat=",.2f")}
    return Chart(curve.title, curve.note, [trace | {"mode": mode}], layout, is_half=True)
