"""One instance's figures: convergence, final costs and a heat map."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ffjax.analysis.figures.canvas import (
    LETTER,
    add_axes,
    add_legend,
    clipped,
    log_axis,
    new_figure,
)
from ffjax.analysis.final_costs import final_costs
from ffjax.analysis.sweep import AXES, COLOURS, Band, HeatMap, SweepView, log_range
from ffjax.analysis.wording import provenance, shown


def sweep_figures(view: SweepView) -> Iterator[tuple[str, Figure]]:
    bands, note = view.bands()
    for axis, title in AXES.items():
        if bands[axis]:
            yield f"convergence_{title.lower()}", _convergence(view, bands[axis], title, note)
    yield "distributions", _distributions(view)
    if heat_map := view.heat_map():
        yield "heatmap", _heat_map(view, heat_map)


def _convergence(view: SweepView, bands: list[Band], x_title: str, note: str) -> Figure:
    controls = view.controls()
    labels = [clipped(label) for label in (*(band.label for band in bands), *controls)]
    width = 7.1 + LETTER * max(map(len, labels)) + 0.7
    subject = "the search's own estimate" if view.has_case else "the best value so far"
    note = f"Median and quartiles of {subject}. {note}"
    figure = new_figure(f"Convergence: {_name(view)}", note, width, 4.6)
    axes = add_axes(figure, 0.85, 0.55, 6.1, 3.3)
    lines = []
    for band, colour in zip(bands, COLOURS, strict=False):
        low, median, high = band.quartiles
        axes.fill_between(band.x, low, high, color=colour, alpha=0.15, linewidth=0)
        lines += axes.plot(band.x, median, color=colour, marker="o" if len(band.x) == 1 else "")
    for level, dashes in zip(controls.values(), ("--", ":", "-."), strict=False):
        lines.append(axes.axhline(level, color="#444", linestyle=dashes, linewidth=1))
    levels = np.concatenate([*(band.quartiles.ravel() for band in bands), [*controls.values()]])
    axes.set(yscale="log", ylim=log_range(levels), xlabel=x_title, ylabel=view.axis_title)
    log_axis(axes.yaxis, *axes.get_ylim(), view.floor)
    if x_title == AXES["evaluations"]:
        axes.set(xscale="log", xlim=log_range(np.concatenate([band.x for band in bands])))
        log_axis(axes.xaxis, *axes.get_xlim())
    axes.grid()
    add_legend(axes, lines, labels)
    return figure


def _distributions(view: SweepView) -> Figure:
    boxes, _, spread, limits, ticks, note = final_costs(view)
    labels = [clipped(label) for label in boxes]
    left, height = LETTER * max(map(len, labels)) + 0.35, max(0.26 * len(boxes), 1.2)
    note = f"Range, quartiles and median of the feasible runs. {note}"
    figure = new_figure(f"Final costs: {_name(view)}", note, max(left + 6.3, 8.5), height + 1.3)
    axes = add_axes(figure, left, 0.55, figure.get_figwidth() - left - 0.3, height)
    best, low, median, high, worst = spread.T
    rows = np.arange(len(boxes))
    axes.hlines(rows, best, worst, color=COLOURS[0], linewidth=1)
    axes.hlines(rows, low, high, color="#9cc9e3", linewidth=10)
    axes.plot(median, rows, "|", color="#12344d", markersize=11, markeredgewidth=2)
    axes.set(xscale="log", xlim=limits, xlabel=view.axis_title)
    axes.set_ylim(len(boxes) - 0.4, -0.6)
    axes.set_yticks(rows, labels)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()
    axes.grid(axis="x")
    return figure


def _heat_map(view: SweepView, heat: HeatMap) -> Figure:
    count = len(heat.panels)
    side = {1: 5.6, 2: 3.6}.get(count, 2.8)
    left = LETTER * max(len(clipped(shown(value))) for value in heat.y) + 0.6
    right = left + count * (side + 0.2)
    figure = new_figure(
        f"Median cost: {_name(view)}", f"Of the feasible runs. {heat.note}", right + 1.2, 5.1
    )
    norm = LogNorm(*heat.limits)
    for place, (title, medians) in enumerate(heat.panels.items()):
        axes = add_axes(figure, left + place * (side + 0.2), 0.8, side, 3.4)
        image = axes.pcolormesh(medians, norm=norm, cmap="viridis_r")
        axes.set_xticks(*_thinned(heat.x), rotation=35, ha="right", rotation_mode="anchor")
        axes.set_yticks(*_thinned(heat.y if place == 0 else []))
        axes.set(xlabel=heat.x_key, ylabel=heat.y_key if place == 0 else "")
        axes.set_title(clipped(title), fontsize=9, y=1)
    bar = figure.colorbar(image, add_axes(figure, right, 0.8, 0.15, 3.4), label=view.axis_title)
    log_axis(bar.ax.yaxis, *heat.limits, view.floor)
    return figure


def _thinned(values: list[object]) -> tuple[list[float], list[str]]:
    places = range(0, len(values), len(values) // 13 + 1)
    return [place + 0.5 for place in places], [clipped(shown(values[place])) for place in places]


def _name(view: SweepView) -> str:
    return clipped(view.instance.name) + provenance(view.instance.case)
