"""A comparison's figures: mean ranks, and the share of runs that reach a target."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ffjax.analysis.figures.canvas import (
    LETTER,
    add_axes,
    add_legend,
    clipped,
    log_axis,
    new_figure,
)
from ffjax.analysis.statistics import SIGNIFICANCE
from ffjax.analysis.sweep import COLOURS, MOST_BOXES, MOST_CURVES, colour_of, log_range
from ffjax.analysis.targets import ECDF_CAPTION

if TYPE_CHECKING:
    import pandas as pd


def ranks_figure(every_rank: pd.DataFrame, title: str, note: str) -> Figure:
    """From `Comparison.ranks`."""
    ranks = every_rank[:MOST_BOXES]
    labels = [clipped(label) for label in ranks.index]
    left, height = LETTER * max(map(len, labels)) + 0.35, max(0.3 * len(ranks), 1.0)
    is_behind = ranks["p_holm"] < SIGNIFICANCE
    note += " Grey: behind the first, after Holm's correction." if is_behind.any() else ""
    figure = new_figure(title, note, max(left + 6.3, 8.5), height + 1.3)
    axes = add_axes(figure, left, 0.55, figure.get_figwidth() - left - 0.4, height)
    rows = np.arange(len(ranks))
    colours = np.where(is_behind, "#8b979f", COLOURS[0])
    axes.hlines(rows, 1, ranks["mean_rank"], color=colours, linewidth=1)
    axes.scatter(ranks["mean_rank"], rows, c=colours, s=45)
    for row, rank in enumerate(ranks["mean_rank"]):
        axes.annotate(f"{rank:.2f}", (rank, row), (7, -3), textcoords="offset points", size=8)
    axes.set(xlim=(0.9, len(every_rank) + 0.1), ylim=(len(ranks) - 0.4, -0.6))
    axes.set_xlabel("Mean rank (1 is best)")
    axes.set_yticks(rows, labels)
    axes.grid(axis="x")
    return figure


def ecdf_figure(shares: pd.DataFrame, contenders: list[str], title: str, note: str) -> Figure:
    """From `Comparison.ecdf`, with the columns that matter most first."""
    names = list(shares)[:MOST_CURVES]
    labels = [clipped(name) for name in names]
    figure = new_figure(title, note, 7.8 + LETTER * max(map(len, labels)), 4.6)
    axes = add_axes(figure, 0.85, 0.55, 6.1, 3.3)
    lines = []
    for name in names:
        colour = colour_of(name, contenders)
        lines += axes.step(shares.index, 100 * shares[name], where="post", color=colour)
    axes.set(xscale="log", xlim=log_range(shares.index.to_numpy()), ylim=(-2, 102))
    axes.set(xlabel="Evaluations", ylabel="% of (run, target) pairs reached")
    log_axis(axes.xaxis, *axes.get_xlim())
    axes.grid()
    add_legend(axes, lines, labels)
    return figure


def running_time_figures(ecdf: pd.DataFrame) -> dict[str, Figure]:
    """From `RunningTimes.ecdf`, a figure for each dimension."""
    contenders = list(ecdf["contender"].unique())
    return {
        f"running_times_{dimensions}d": _running_times(own, contenders, f"{dimensions}-D")
        for dimensions, own in ecdf.groupby("dimensions")
    }


def _running_times(ecdf: pd.DataFrame, contenders: list[str], scope: str) -> Figure:
    curves = ecdf.groupby("contender", sort=False)
    names = list(curves["share"].max().nlargest(MOST_CURVES).index)
    labels = [clipped(name) for name in names]
    width = 7.8 + LETTER * max(map(len, labels))
    figure = new_figure(f"Running times, {scope}", f"{ECDF_CAPTION} ×: the budget.", width, 4.6)
    axes = add_axes(figure, 0.85, 0.55, 6.1, 3.3)
    lines = []
    for name in names:
        own, colour = curves.get_group(name), colour_of(name, contenders)
        x = np.log10(own["evaluations_per_dimension"])
        lines += axes.step(x, own["share"], where="post", color=colour)
        at_budget = own["evaluations_per_dimension"] == own["budget"]
        axes.plot(x[at_budget], own["share"][at_budget], "x", color=colour, markersize=9)
    axes.set(xlabel="log10(evaluations / dimension)", ylabel="Share of (function, target) pairs")
    axes.set_ylim(-0.02, 1.02)
    axes.grid()
    add_legend(axes, lines, labels)
    return figure
