"""What a sweep's figures show, whoever draws them.

Costs are given as their excess over the problem's best run, in percent for a case. On a log axis
that shows both the first iterations and the last digits.
"""

from __future__ import annotations

import statistics
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis.summary import Instance, Setting, is_objective, varying_keys
from ffjax.analysis.ties import Ties
from ffjax.analysis.wording import amount, setting_label
from ffjax.results import ResultFolder
from ffjax.results.batch import POINT

if TYPE_CHECKING:
    from jaxtyping import Float

COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#7a5195", "#8c6d31", "#b5bd00", "#00565e", "#f4a7a3", "#3d3d8f"),
)
FLOOR = 1e-4
"""The least excess ever drawn, in percent: about what the search's float32 estimates resolve."""
MOST_CURVES, MOST_BOXES, MOST_PANELS, MOST_CONTROLS, MOST_RUNS = 8, 20, 4, 3, 2000
AXES = {"iteration": "Iterations", "evaluations": "Evaluations"}


@dataclass(frozen=True, eq=False)
class Band:
    """A setting's convergence. A quartile is NaN until that many of its runs are feasible."""

    label: str
    x: Float[np.ndarray, " point"]
    quartiles: Float[np.ndarray, "3 point"]


@dataclass(frozen=True, eq=False)
class HeatMap:
    """Median excess over two swept keys, a panel for each choice of the others."""

    x_key: str
    y_key: str
    x: list[Any]
    y: list[Any]
    panels: dict[str, Float[np.ndarray, "y x"]]
    note: str

    @property
    def limits(self) -> tuple[float, float]:
        values = list(self.panels.values())
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        return low, max(high, 1.01 * low)


class SweepView:
    """One problem's share of a sweep. It needs a feasible run."""

    def __init__(self, folder: ResultFolder, instance: Instance) -> None:
        assert instance.best is not None
        self.instance, self.best, self._folder = instance, instance.best, folder
        self._swarms = [setting for setting in instance.settings if not setting.is_control]
        self.keys = list(varying_keys(self._folder, instance.settings))
        self.has_case = not is_objective(folder)
        # An objective's least value is often 0, of which a percentage means nothing.
        self.is_relative = self.has_case and self.best != 0
        rounding = Ties.of([instance.group]).relative * abs(self.best)
        least = FLOOR if self.is_relative else max(rounding, 1e-12)
        # The best run's excess is zero, which no log axis has: it goes a decade under the next.
        self.floor = least
        excess = self.excess([cost for setting in instance.settings for cost in setting.costs])
        if (excess > least).any():
            self.floor = max(10 ** np.floor(np.log10(excess[excess > least].min())) / 10, least)
        above = "% above" if self.is_relative else "Above"
        self.axis_title = f"{above} the best run ({amount(self.best)})"

    def label(self, setting: Setting, keys: list[str] | None = None) -> str:
        keys = (self.keys or ["method"]) if keys is None else keys
        text = setting_label({key: setting.keys[key] for key in keys})
        return text or ", ".join(f"{key} unset" for key in keys)

    def excess(self, costs: Any) -> np.ndarray:
        scale = 100 / abs(self.best) if self.is_relative else 1
        return np.maximum(scale * (np.asarray(costs) - self.best), self.floor)

    def controls(self) -> dict[str, float]:
        """The levels that the deterministic methods reach."""
        controls = [s for s in self.instance.settings if s.is_control and s.costs]
        return {self.label(s): float(self.excess(s.costs[0])) for s in controls[:MOST_CONTROLS]}

    def bands(self) -> tuple[dict[str, list[Band]], str]:
        """Convergence along each of the `AXES`, and a note on what was left out."""
        settings, note = _spread(self._swarms, MOST_CURVES)
        settings.sort(key=lambda setting: setting.numbers[0])
        wanted = [number for setting in settings for number in setting.numbers[:MOST_RUNS]]
        chosen = (points[np.isin(points["run"], wanted)] for points in self._folder.points())
        points = np.concatenate([np.empty(0, POINT), *chosen])
        points = points[np.argsort(points["run"], kind="stable")]
        bands: dict[str, list[Band]] = {axis: [] for axis in AXES}
        for setting in settings:
            numbers = np.array(setting.numbers[:MOST_RUNS])
            own = points[np.isin(points["run"], numbers)]
            for axis in AXES if own.size else ():
                x, costs = convergence(own, numbers, axis)
                bands[axis].append(Band(self.label(setting), x, self.excess(costs)))
        if any(len(setting.numbers) > MOST_RUNS for setting in settings):
            note = f"{note} The first {MOST_RUNS:,} runs of each.".strip()
        return bands, note

    def heat_map(self) -> HeatMap | None:
        """The swarms, over the two keys with the most values, if two were swept."""
        varying = varying_keys(self._folder, self._swarms)
        if len(varying) < 2:
            return None
        widest = sorted(varying, key=lambda key: -len(varying[key]))[:2]
        x_key, y_key = (key for key in varying if key in widest)
        x, y = sorted(varying[x_key], key=_order), sorted(varying[y_key], key=_order)
        column, row = ({value: i for i, value in enumerate(values)} for values in (x, y))
        others = [key for key in varying if key not in widest]
        members = defaultdict(list)
        for setting in self._swarms:
            if setting.costs:
                members[self.label(setting, others)].append(setting)
        panels = {}
        for title in sorted(list(members)[:MOST_PANELS], key=lambda t: _first_run(members[t])):
            medians = np.full((len(y), len(x)), np.nan)
            for setting in members[title]:
                cell = row[setting.keys[y_key]], column[setting.keys[x_key]]
                medians[cell] = statistics.median(setting.costs)
            panels[title] = self.excess(medians)
        notes = []
        if len(members) > len(panels):
            notes.append(f"The best {len(panels)} of {len(members):,} panels.")
        if np.isnan(list(panels.values())).any():
            notes.append("Blank: no feasible run.")
        note = " ".join(notes)
        return HeatMap(x_key, y_key, x, y, panels, note) if panels else None


def convergence(
    points: np.ndarray, numbers: np.ndarray, axis: str
) -> tuple[Float[np.ndarray, " point"], Float[np.ndarray, "3 point"]]:
    """Quartiles of the runs' best cost so far. `points` are thinned curves, in order of run."""
    first, last = points[axis].min(), points[axis].max()
    steps = np.r_[np.linspace(first, last, 120), np.geomspace(first + 1, last + 1, 80) - 1]
    x = np.unique(steps.round().astype(np.int64))
    # One sorted key for all runs finds each run's latest point at each x in a single search.
    keys = np.searchsorted(numbers, points["run"]) * (last + 1) + points[axis]
    asked = np.arange(len(numbers))[:, None] * (last + 1) + x
    latest = np.searchsorted(keys, asked, side="right") - 1
    begun = (latest >= 0) & (points["run"][latest] == numbers[:, None])
    costs = np.sort(np.where(begun, points["best_cost"][latest], np.nan), axis=0)  # NaN goes last
    places = np.array([0.25, 0.5, 0.75]) * (len(numbers) - 1)
    low, high = costs[np.floor(places).astype(int)], costs[np.ceil(places).astype(int)]
    return x, low + (high - low) * (places % 1)[:, None]


def colour_of(name: str, names: list[str]) -> str:
    """By its place among the names, so that it keeps its colour from figure to figure."""
    return COLOURS[names.index(name) % len(COLOURS)]


def log_range(values: np.ndarray) -> tuple[float, float]:
    usable = values[values > 0]
    return (usable.min() / 1.15, usable.max() * 1.15) if usable.size else (FLOOR, 1.0)


def log_ticks(low: float, high: float, floor: float = 0.0) -> dict[float, str]:
    """Round values for a log axis of any span, with their labels."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    decades = decades[:: len(decades) // 11 + 1]
    for steps in ([1], [1, 2, 5], [1, 1.5, 2, 3, 4, 5, 7]):
        ticks = [tick for tick in np.outer(decades, steps).flat if low <= tick <= high]
        if len(ticks) >= 4:
            break
    else:
        ticks = [float(f"{tick:.3g}") for tick in np.linspace(low, high, 9)[1::2]]
    return {
        float(t): f"≤ {floor:g}" if np.isclose(t, floor, atol=0) else f"{t:,.10g}" for t in ticks
    }


def _spread(ranked: list[Setting], most: int) -> tuple[list[Setting], str]:
    if len(ranked) <= most:
        return list(ranked), ""
    places = np.linspace(0, len(ranked) - 1, most).round().astype(int)
    note = f"{most} of {len(ranked):,} settings, evenly spaced in rank from the best to the worst."
    return [ranked[place] for place in places], note


def _order(value: Any) -> tuple[bool, Any]:
    return (False, value) if isinstance(value, int | float) else (True, str(value))


def _first_run(settings: list[Setting]) -> int:
    return min(setting.numbers[0] for setting in settings)
