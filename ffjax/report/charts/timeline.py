"""Charts over a case's periods, of any length and number."""

from __future__ import annotations

from typing import Any

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.model import Case
from ffjax.report.charts.chart import LEGEND_BELOW, MOST_NAMED_ROWS, Chart, axis, literal, numbers
from ffjax.report.clock import Clock

MOST_POINTS, MOST_CELLS = 2200, 250_000
_SPANS = {"hour": 60, "day": 24 * 60, "week": 7 * 24 * 60}


class TimeAxis:
    """The x axis. Past `most` periods, a point stands for an hour, a day or a week."""

    def __init__(self, case: Case, most: int = MOST_POINTS) -> None:
        self.case, count = case, len(case.periods)
        self.span, size = "period", 1
        for span, minutes in _SPANS.items():
            if count > most * size:
                self.span, size = span, max(minutes // case.step_minutes, 1)
        self._starts = np.arange(0, count, size)
        self.x = (self._starts + case.first_period + (size - 1) // 2).tolist()
        self.is_grouped = size > 1

    def note(self, of: str = "mean") -> str:
        return f" Each point is the {of} of one {self.span}." if self.is_grouped else ""

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Along the first axis, leaving out NaN."""
        known = np.isfinite(values)
        counts = np.add.reduceat(known.astype(int), self._starts)
        totals = np.add.reduceat(np.where(known, values, 0), self._starts)
        return totals / np.where(counts > 0, counts, np.nan)

    def highest(self, values: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(values, self._starts)

    def trace(self, name: str, values: np.ndarray) -> dict[str, Any]:
        """The values by period, averaged to the axis's points."""
        return {"x": self.x, "y": numbers(self.mean(values)), "name": literal(name)}

    def steps(self, name: str, values: np.ndarray, **line: Any) -> dict[str, Any]:
        # Between two gaps a line has no length: a marker still shows the value.
        mode = "lines" if len(self.x) > 1 and np.isfinite(values).all() else "lines+markers"
        return self.trace(name, values) | {"mode": mode, "line": {"shape": "hvh", **line}}

    def axis(self) -> dict[str, Any]:
        periods, own = self.case.periods, Clock.of(self.case)
        clock = {"step": own.step_minutes, "offset": own.offset, "hasDays": own.has_days}
        return axis(range=[periods[0] - 0.5, periods[-1] + 0.5], clock=clock)

    def layout(self, y_title: str) -> dict[str, Any]:
        y = axis(y_title, hoverformat=",.2f", rangemode="tozero")
        return {"xaxis": self.axis(), "yaxis": y, "hovermode": "x unified"}

    def lines(
        self, title: str, caption: str, y_title: str, series: dict[str, np.ndarray], **line: Any
    ) -> Chart:
        """A half-width chart with a line for each of the first series."""
        traces = [
            self.steps(name, values, color=colour, **line)
            for (name, values), colour in zip(series.items(), COLOURS, strict=False)
        ]
        if len(series) > len(traces):
            caption += f" The largest {len(traces)} of {len(series):,}."
        layout = self.layout(y_title) | {"showlegend": True, "legend": LEGEND_BELOW, "height": 290}
        return Chart(title, caption + self.note(), traces, layout, is_half=True)

    def heat_map(
        self, title: str, caption: str, names: list[str], unit: str, style: dict[str, Any]
    ) -> Chart:
        """A row for each name. `style` holds `z` and the colours."""
        is_named = len(names) <= MOST_NAMED_ROWS
        trace = {
            "type": "heatmap",
            "x": self.x,
            "y": [literal(name) for name in names],
            "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 12},
            "xgap": int(len(self.x) <= 72),
            "ygap": int(is_named),
            "hoverongaps": False,
            "hovertemplate": f"%{{y}}<br>%{{x}}: %{{z}} {unit}<extra></extra>",
        }
        if not is_named:
            caption += (
                f" All {len(names):,} rows are drawn, but only some are named: zoom in for all."
            )
        ticks: dict[str, Any] = {"dtick": 1, "rows": names} if is_named else {"nticks": 45}
        rows = axis(type="category", autorange="reversed", tickfont={"size": 11}, **ticks)
        layout = {
            "height": max(15 * (len(names) if is_named else 40) + 60, 170),
            "xaxis": self.axis() | {"showgrid": False},
            "yaxis": rows | {"showgrid": False},
        }
        return Chart(title, caption, [trace | style], layout)
