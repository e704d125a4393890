"""A chart as plotly.js takes it. Plain dictionaries: plotly's Python classes are slow to import."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffjax.analysis.sweep import log_range, log_ticks

INK, GRID = "#12344d", "#e8ecef"
LEGEND_ABOVE = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
LEGEND_BELOW = {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"}
BLUES = [[0, "#d5eaf7"], [0.6, "#8cc4e6"], [1, "#1b76b0"]]
MOST_NAMED_ROWS = 60


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    is_half: bool = False
    """Whether it shares its row with another chart."""
    frames: list[dict[str, Any]] | None = None
    """Of an animation."""

    def figure(self) -> dict[str, Any]:
        layout: dict[str, Any] = {
            "height": 290 if self.is_half else 400,
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#22313b"},
            "hoverlabel": {"namelength": -1},
            "showlegend": False,
        }
        layout |= self.layout
        figure = {"data": self.traces, "layout": layout, "frames": self.frames or []}
        # These two are not plotly's: charts.js makes the ticks from them, to suit the width.
        for name, key in (("xaxis", "clock"), ("yaxis", "rows")):
            layout[name] = dict(layout[name])
            figure[key] = layout[name].pop(key, None)
        return figure


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": literal(title), "standoff": 10} if title else {},
        "automargin": True,
        "ticklabelstandoff": 4,
        "gridcolor": GRID,
        "zerolinecolor": GRID,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def log_axis(title: str, values: np.ndarray, floor: float = 0.0) -> dict[str, Any]:
    limits = log_range(values)
    ticks = log_ticks(*limits, floor)
    marks = {"tickvals": list(ticks), "ticktext": list(ticks.values()), "hoverformat": ",.5~r"}
    return axis(title, type="log", range=np.log10(limits).tolist(), **marks)


def named_axis(names: list[str], **more: Any) -> dict[str, Any]:
    """Names from top to bottom, at the positions 0, 1, 2 and so on."""
    labels = [literal(name if len(name) <= 60 else f"{name[:29]}…{name[-30:]}") for name in names]
    places = list(range(len(names)))
    span = [len(names) - 0.5, -0.5]
    marks: dict[str, Any] = {"tickvals": places, "ticktext": labels, "rows": names}
    return axis(range=span, showgrid=False, zeroline=False, **marks, **more)


def literal(text: str) -> str:
    """Plotly reads tags, links and entities in every label. This leaves it none."""
    return html.escape(text, quote=False)


def numbers(values: Any, decimals: int = 3) -> list[Any]:
    """For JSON, which has no NaN: a gap is null."""
    rounded = np.round(np.asarray(values, float), decimals)
    cells = rounded.astype(object)
    cells[~np.isfinite(rounded)] = None
    is_whole = (rounded == np.floor(rounded)) & (np.abs(rounded) < 1e15)
    cells[is_whole] = rounded[is_whole].astype(np.int64)  # 0 is shorter than 0.0
    return cells.tolist()
