"""The network's charts. Their size does not grow with the number of buses or lines."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.report.charts.chart import INK, LEGEND_ABOVE, Chart, axis, literal, named_axis, numbers
from ffjax.report.charts.timeline import TimeAxis
from ffjax.report.grid import SAME_PRICE, GridUse

MOST_ROWS, MOST_COLUMNS = 30, 400
_LOADING = [[0, "#f3f7f9"], [0.7, "#bcdcf0"], [0.9, "#f0c05a"], [0.999, "#e69f00"], [1, "#b3261e"]]


def network_charts(grid: GridUse, mean_price: np.ndarray) -> Iterator[Chart]:
    if len(grid.case.periods) == 1:
        yield from _single_period(grid)
        return
    if grid.loading.any():
        yield _loading(grid)
    if grid.prices is not None and np.nanmax(np.ptp(grid.price_range, axis=0)) >= SAME_PRICE:
        yield _spread(grid, grid.prices, mean_price)
        yield _prices(grid, grid.prices)


def _single_period(grid: GridUse) -> Iterator[Chart]:
    def bars(title: str, caption: str, unit: str, names: list[str], x: Any, colour: Any) -> Chart:
        trace = {"type": "bar", "orientation": "h", "y": list(range(len(names))), "hoverinfo": "x"}
        marks = {"x": numbers(x, 2), "marker": {"color": colour}}
        layout = {"height": 17 * len(names) + 80, "xaxis": axis(unit), "yaxis": named_axis(names)}
        return Chart(title, caption, [trace | marks], layout, is_half=True)

    if grid.loading.any():
        rows = grid.most_loaded[:MOST_ROWS]
        names = [grid.network.branches[at].name for at in rows]
        colours = np.where(grid.binds[0, rows], "#b3261e", "#8cc4e6").tolist()
        caption = f"The {len(rows)} most loaded of {len(grid.network.branches):,} lines."
        caption, loading = f"{caption} Red is at the limit.", grid.loading[0, rows]
        yield bars("Line loading", caption, "% of the limit", names, 100 * loading, colours)
    if grid.prices is not None:
        rows = np.argsort(-grid.prices[0], kind="stable")
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, MOST_ROWS).round().astype(int))]
        names = [grid.network.buses[at] for at in rows]
        caption = f"{len(rows)} of {len(grid.network.buses):,} buses, evenly spaced by price."
        yield bars("Prices by bus", caption, "Per MWh", names, grid.prices[0, rows], "#0072b2")


def _loading(grid: GridUse) -> Chart:
    rows, timeline = grid.most_loaded[:MOST_ROWS], TimeAxis(grid.case, MOST_COLUMNS)
    loading = np.where(
        grid.binds[:, rows], np.fmax(grid.loading[:, rows], 1), grid.loading[:, rows]
    )
    style: dict[str, Any] = {"z": numbers(100 * timeline.highest(loading).T, 2)}
    style |= {"zmin": 0, "zmax": 100, "colorscale": _LOADING}
    if not timeline.is_grouped:
        style["text"] = [
            [f"after the loss of {literal(grid.outage_name(k))}" if k >= 0 else "" for k in line]
            for line in grid.outage[:, rows].T.tolist()
        ]
        style["hovertemplate"] = "%{y}<br>%{x}: %{z}% %{text}<extra></extra>"
    names = [grid.network.branches[at].name for at in rows]
    caption = "Each line in its worst state: intact, or after an outage. Red is at the limit."
    if len(rows) < len(grid.network.branches):
        caption += f" The {len(rows)} most loaded of {len(grid.network.branches):,}."
    caption += timeline.note("highest")
    return timeline.heat_map("Line loading", caption, names, "% of the limit", style)


def _spread(grid: GridUse, prices: np.ndarray, mean_price: np.ndarray) -> Chart:
    timeline = TimeAxis(grid.case)
    ordered, known = np.sort(prices, axis=1), np.isfinite(prices).sum(axis=1)  # NaN goes last

    def quantile(share: float) -> np.ndarray:
        return ordered[np.arange(len(ordered)), np.round(share * (known - 1)).astype(int)]

    bands = [("lowest", "highest", 0.0, "#0072b226")]
    if len(grid.network.buses) > 20:
        bands.append(("5th percentile", "95th percentile", 0.05, "#0072b255"))
    traces = []
    for low, high, share, colour in bands:
        traces.append(timeline.steps(low, quantile(share), width=0, color=colour))
        traces[-1]["showlegend"] = False
        traces.append(timeline.steps(high, quantile(1 - share), width=0, color=colour))
        traces[-1] |= {"fill": "tonexty", "fillcolor": colour, "name": f"{low} to {high}"}
    traces.append(timeline.steps("mean, weighted by load", mean_price, color=INK))
    layout = timeline.layout("Per MWh") | {
        "showlegend": True,
        "legend": LEGEND_ABOVE,
        "height": 320,
    }
    caption = f"The range of prices over the buses.{timeline.note()}"
    return Chart("Spread of prices", caption, traces, layout)


def _prices(grid: GridUse, prices: np.ndarray) -> Chart:
    timeline, half = TimeAxis(grid.case, MOST_COLUMNS), MOST_ROWS // 2
    rows = np.argsort(-np.nansum(prices, axis=0), kind="stable")
    caption = "The most expensive bus is on top."
    if len(rows) > MOST_ROWS:
        caption = f"The {half} most expensive and the {half} cheapest of {len(rows):,} buses."
        rows = np.r_[rows[:half], rows[-half:]]
    style = {"z": numbers(timeline.mean(prices[:, rows]).T, 2), "colorscale": "Viridis"}
    names = [grid.network.buses[at] for at in rows]
    return timeline.heat_map("Prices by bus", caption + timeline.note(), names, "per MWh", style)
