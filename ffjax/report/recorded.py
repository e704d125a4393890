"""The page's part on what `record` kept: diversity, an optimiser's own figures, and the swarm."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis.summary import Instance, Setting
from ffjax.analysis.sweep import COLOURS, MOST_CURVES, SweepView
from ffjax.report.charts.chart import LEGEND_BELOW, Chart, axis, literal
from ffjax.report.charts.swarm import swarm_chart
from ffjax.report.part import Part
from ffjax.results import ResultFolder

if TYPE_CHECKING:
    import pandas as pd

MOST_RUNS, MOST_POINTS, MOST_ANIMATIONS = 200, 300, 3
_SWARM = ["population", "population_costs"]


class Recorded:
    """The history of some problems' best settings, read in one pass over the folder.

    It keeps the scalars of each setting's first runs, and the population of its best run.
    """

    def __init__(self, folder: ResultFolder, instances: Sequence[Instance]) -> None:
        self._scalars: list[pd.DataFrame] = []
        self._swarms: dict[int, pd.DataFrame] = {}
        if not folder.config.get("record"):
            return
        import pyarrow as pa

        settings = [s for instance in instances for s in instance.settings[:MOST_CURVES]]
        wanted = [run for setting in settings for run in setting.numbers[:MOST_RUNS]]
        animated = [
            setting.cheapest[1]
            for instance in instances
            if (instance.group.objective or {}).get("dimensions") == 2
            for setting in instance.settings[:MOST_ANIMATIONS]
        ]
        for table in folder.details("history"):
            runs = table["run"].to_numpy()
            scalars = [field.name for field in table.schema if not pa.types.is_nested(field.type)]
            self._scalars.append(table.select(scalars).filter(np.isin(runs, wanted)).to_pandas())
            if set(_SWARM) <= set(table.column_names):
                for run in np.intersect1d(runs, animated).tolist():
                    self._swarms[run] = table.filter(runs == run).select(_SWARM).to_pandas()

    def part(self, view: SweepView) -> Part | None:
        charts = [*self._curves(view), *self._animations(view)] if self._scalars else []
        return Part("Inside the runs", [charts]) if charts else None

    def _curves(self, view: SweepView) -> Iterator[Chart]:
        import pandas as pd

        history, settings = pd.concat(self._scalars), view.instance.settings
        medians = {
            _label(view, setting): history[history["run"].isin(setting.numbers)]
            .groupby("iteration")
            .median()
            for setting in sorted(settings[:MOST_CURVES], key=lambda own: own.numbers[0])
        }
        caption = "The median of each setting's runs."
        if any(len(setting.numbers) > MOST_RUNS for setting in settings):
            caption += f" The first {MOST_RUNS} runs of each."
        if len(settings) > MOST_CURVES:
            caption += f" The best {MOST_CURVES} of {len(settings):,} settings."
        for name in history.columns.drop(["run", "iteration"]):
            curves = {k: v[name][np.isfinite(v[name])] for k, v in medians.items()}
            traces = [
                _trace(label, curve, colour)
                for (label, curve), colour in zip(curves.items(), COLOURS, strict=False)
                if len(curve)
            ]
            if not traces:
                continue
            title = "Diversity" if name == "diversity" else name
            y, values = axis(title, exponentformat="power"), np.hstack([t["y"] for t in traces])
            if values.min() >= 0 and values.max() > 1000 * values[values > 0].min(initial=np.inf):
                y["type"] = "log"
            layout = {"xaxis": axis("Iterations"), "yaxis": y, "legend": LEGEND_BELOW}
            yield Chart(title, caption, traces, layout | {"showlegend": True}, is_half=True)

    def _animations(self, view: SweepView) -> Iterator[Chart]:
        for setting in view.instance.settings[:MOST_ANIMATIONS]:
            swarm = self._swarms.get(setting.cheapest[1])
            if swarm is not None and len(swarm := swarm.dropna()):
                positions = np.array([np.stack(population) for population in swarm["population"]])
                costs = np.stack(swarm["population_costs"].tolist())
                box = view.instance.group.objective or {}
                yield swarm_chart(_label(view, setting), positions, costs, box)


def _label(view: SweepView, setting: Setting) -> str:
    return view.label(setting) if view.keys else str(setting.keys.get("optimizer") or "the runs")


def _trace(label: str, curve: pd.Series, colour: str) -> dict[str, Any]:
    kept = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, MOST_POINTS).round().astype(int))]
    points = {"x": kept.index.tolist(), "y": [float(f"{value:.5g}") for value in kept]}
    return points | {"name": literal(label), "mode": "lines", "line": {"color": colour}}
