"""The figure of a Pareto front of cost and emissions."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from ffjax.analysis.figures.canvas import add_axes, clipped, new_figure
from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import counted


def front_figure(runs: pd.DataFrame) -> Figure:
    """`runs` is one table of `ffjax.analysis.front.fronts`."""
    front, others = runs[runs["on_front"]], runs[~runs["on_front"]]
    title = f"The front of cost and emissions: {clipped(str(runs['case'].iloc[0]))}"
    note = (
        f"{len(front):,} of {counted(len(runs), 'run')}. In grey are the runs that another "
        "equals or beats in both. front.csv lists the points."
    )
    figure = new_figure(title, note, 7.6, 4.6)
    axes = add_axes(figure, 1.15, 0.55, 6.0, 3.3)
    axes.plot(others["emissions"], others["cost"], "o", color="#bbb", markersize=3)
    axes.plot(front["emissions"], front["cost"], "o", color=COLOURS[0], markersize=4)
    axes.set(xlabel="Emissions, t", ylabel="Cost without the emission price")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:z,.10g}"))
    axes.grid()
    return figure
