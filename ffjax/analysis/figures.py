"""A sweep's figures as PNG files.

The margins are set by hand and there are no minor ticks: a layout engine would draw every figure
twice, and a short sweep would then spend longer drawing than searching.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from ffjax.analysis.summary import summarise
from ffjax.analysis.sweep import AXES, COLOURS, Band, HeatMap, SweepView, log_range, log_ticks
from ffjax.analysis.wording import provenance, shown
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.claim import FIGURES

_STYLE = {
    # Users' names are text: `$x$` is no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
}
_LETTER = 0.068
"""The width of a label's letter, in inches."""


def write_figures(folder: ResultFolder) -> list[Path]:
    """Convergence, distributions and a heat map for each problem that has a feasible run."""
    problems = summarise(folder)
    written = []
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for number, problem in enumerate(problems, start=1):
            if problem.best is None:
                continue
            name = re.sub(r"[^\w.]+", "-", problem.name)[-60:].strip("-.")
            prefix = f"{number}-{name}-" if len(problems) > 1 else ""
            for kind, figure in draw(SweepView(folder, problem)):
                written.append(folder.path / FIGURES / f"{prefix}{kind}.png")
                with replacing(written[-1]) as partial:
                    FigureCanvasAgg(figure).print_png(partial, pil_kwargs={"compress_level": 3})
    return written


def draw(view: SweepView) -> Iterator[tuple[str, Figure]]:
    bands, note = view.bands()
    for axis, title in AXES.items():
        if bands[axis]:
            yield f"convergence_{title.lower()}", _convergence(view, bands[axis], title, note)
    yield "distributions", _distributions(view)
    if heat_map := view.heat_map():
        yield "heatmap", _heat_map(view, heat_map)


def _convergence(view: SweepView, bands: list[Band], x_title: str, note: str) -> Figure:
    controls = view.controls()
    labels = [_clipped(label) for label in (*(band.label for band in bands), *controls)]
    width = 7.1 + _LETTER * max(map(len, labels)) + 0.7
    note = f"Median and quartiles of the search's own estimate. {note}"
    figure = _figure(view, "Convergence", note, width, 4.6)
    axes = _axes(figure, 0.85, 0.55, 6.1, 3.3)
    lines = []
    for band, colour in zip(bands, COLOURS, strict=False):
        low, median, high = band.quartiles
        axes.fill_between(band.x, low, high, color=colour, alpha=0.15, linewidth=0)
        lines += axes.plot(band.x, median, color=colour, marker="o" if len(band.x) == 1 else "")
    for level, dashes in zip(controls.values(), ("--", ":", "-."), strict=False):
        lines.append(axes.axhline(level, color="#444", linestyle=dashes, linewidth=1))
    levels = np.concatenate([*(band.quartiles.ravel() for band in bands), [*controls.values()]])
    axes.set(yscale="log", ylim=log_range(levels), xlabel=x_title, ylabel=view.axis_title)
    _log_axis(axes.yaxis, *axes.get_ylim(), view.floor)
    if x_title == AXES["evaluations"]:
        axes.set(xscale="log", xlim=log_range(np.concatenate([band.x for band in bands])))
        _log_axis(axes.xaxis, *axes.get_xlim())
    axes.grid()
    # Given outright, since a label that starts with `_` would otherwise be left out.
    legend = axes.legend(
        lines, ["-"] * len(lines), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return figure


def _distributions(view: SweepView) -> Figure:
    boxes, spread, note = view.boxes()
    labels = [_clipped(label) for label in boxes]
    left, height = _LETTER * max(map(len, labels)) + 0.35, max(0.26 * len(boxes), 1.2)
    note = f"Range, quartiles and median of the feasible runs. {note}"
    figure = _figure(view, "Final costs", note, max(left + 6.3, 8.5), height + 1.3)
    axes = _axes(figure, left, 0.55, figure.get_figwidth() - left - 0.3, height)
    best, low, median, high, worst = spread.T
    rows = np.arange(len(boxes))
    axes.hlines(rows, best, worst, color=COLOURS[0], linewidth=1)
    axes.hlines(rows, low, high, color="#9cc9e3", linewidth=10)
    axes.plot(median, rows, "|", color="#12344d", markersize=11, markeredgewidth=2)
    axes.set(xscale="log", xlim=log_range(spread), xlabel=view.axis_title)
    axes.set_ylim(len(boxes) - 0.4, -0.6)
    axes.set_yticks(rows, labels)
    _log_axis(axes.xaxis, *axes.get_xlim(), view.floor)
    axes.grid(axis="x")
    return figure


def _heat_map(view: SweepView, heat: HeatMap) -> Figure:
    count = len(heat.panels)
    side = {1: 5.6, 2: 3.6}.get(count, 2.8)
    left = _LETTER * max(len(_clipped(shown(value))) for value in heat.y) + 0.6
    right = left + count * (side + 0.2)
    figure = _figure(view, "Median cost", f"Of the feasible runs. {heat.note}", right + 1.2, 5.1)
    norm = LogNorm(*heat.limits)
    for place, (title, medians) in enumerate(heat.panels.items()):
        axes = _axes(figure, left + place * (side + 0.2), 0.8, side, 3.4)
        image = axes.pcolormesh(medians, norm=norm, cmap="viridis_r")
        axes.set_xticks(*_thinned(heat.x), rotation=35, ha="right", rotation_mode="anchor")
        axes.set_yticks(*_thinned(heat.y if place == 0 else []))
        axes.set(xlabel=heat.x_key, ylabel=heat.y_key if place == 0 else "")
        axes.set_title(_clipped(title), fontsize=9, y=1)
    bar = figure.colorbar(image, _axes(figure, right, 0.8, 0.15, 3.4), label=view.axis_title)
    _log_axis(bar.ax.yaxis, *heat.limits, view.floor)
    return figure


def _figure(view: SweepView, title: str, note: str, width: float, height: float) -> Figure:
    figure = Figure((width, height), dpi=130, facecolor="white")
    name = _clipped(view.problem.name) + provenance(view.problem.case)
    figure.text(0.15 / width, 1 - 0.28 / height, f"{title}: {name}", size=11, weight="bold")
    figure.text(0.15 / width, 1 - 0.5 / height, note, size=8, color="#555")
    return figure


def _axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Placed in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.set_title("", y=1)  # a fixed place spares measuring everything around it
    return axes


def _log_axis(axis: Axis, low: float, high: float, floor: float = 0.0) -> None:
    ticks = log_ticks(low, high, floor)
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: ticks.get(value, "")))
    axis.set_minor_locator(NullLocator())


def _thinned(values: list[object]) -> tuple[list[float], list[str]]:
    places = range(0, len(values), len(values) // 13 + 1)
    return [place + 0.5 for place in places], [_clipped(shown(values[place])) for place in places]


def _clipped(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= 70 else f"{text[:34]}…{text[-35:]}"
