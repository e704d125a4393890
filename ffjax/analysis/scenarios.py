"""Cost, unserved load, emissions and the use of each unit across one fleet's scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.analysis.summary import Instance, is_objective
from ffjax.analysis.wording import counted, percent, provenance, setting_label, shown
from ffjax.results import ResultFolder

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

MEASURES = {"cost": "Cost", "unserved": "Unserved load, MWh", "emissions": "Emissions, t"}
EMISSION_PRICE, EMISSION_CAP = "model.emission_price", "model.emission_cap"
DEMAND = "scenario.demand"
MOST_POINTS, MOST_NAMED = 1000, 5
LEAST_SHED = 0.01
"""MWh. Less than this is the solver's rounding, and is no event."""


class UnitUse(NamedTuple):
    """Over the scenarios that have a schedule, each by its best run."""

    scenarios: Float[np.ndarray, " unit"]
    """The share of scenarios in which the unit is ever on."""
    periods: Float[np.ndarray, " unit"]
    """The mean share of periods in which it is on."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A figure's content, whoever draws it."""

    title: str
    note: str
    x_title: str
    y_title: str
    x: np.ndarray
    y: np.ndarray
    is_line: bool = True
    labels: tuple[str, ...] = ()


class Scenarios:
    """Instances that share a fleet. Each is represented by its cheapest run, before any polish."""

    def __init__(
        self,
        folder: ResultFolder,
        units: tuple[str, ...],
        members: list[tuple[Instance, int]],
    ) -> None:
        """`members` holds each instance with its number of periods."""
        self.units, self.count, self._folder = units, len(members), folder
        cases = list(dict.fromkeys(instance.case for instance, _ in members))
        self.name = cases[0] + (f" and {len(cases) - 1:,} more" if len(cases) > 1 else "")
        self.name += provenance(cases[0])
        self.members = [instance for instance, _ in members]
        solved = [member for member in members if member[0].best is not None]
        self.instances = [instance for instance, _ in solved]
        self._periods = np.array([periods for _, periods in solved])
        table = folder.table()
        self._runs = table[np.searchsorted(table["run"], [i.best_run for i in self.instances])]
        keys = members[0][0].variant
        self._keys = [key for key in keys if len({i.variant[key] for i in self.instances}) > 1]
        self._varied = [key for key in keys if len({i.variant[key] for i in self.members}) > 1]
        self._is_one_case = len({(i.case, i.group.periods) for i in self.members}) == 1

    def measures(self) -> dict[str, Float[np.ndarray, " scenario"]]:
        """Those of `MEASURES` that are known, and not 0 throughout."""
        found = {key: self._runs[key].round(6) for key in MEASURES}
        found["unserved"] = np.where(found["unserved"] > LEAST_SHED, found["unserved"], 0.0)
        return {k: v for k, v in found.items() if k == "cost" or np.nan_to_num(v).any()}

    @cached_property
    def outcomes(self) -> dict[str, Float[np.ndarray, " member"]]:
        """The `measures` of all the `members`. NaN where one has no schedule."""
        is_solved = np.array([instance.best is not None for instance in self.members])
        outcomes = {}
        for key, values in self.measures().items():
            outcomes[key] = np.full(self.count, np.nan)
            outcomes[key][is_solved] = values
        return outcomes

    @property
    def has_failed(self) -> Bool[np.ndarray, " member"]:
        return np.isnan(self.outcomes["cost"])

    @property
    def sheds(self) -> Bool[np.ndarray, " member"]:
        return self.outcomes.get("unserved", np.zeros(self.count)) > 0

    def label(self, instance: Instance) -> str:
        """What tells this scenario from the others."""
        if not self._is_one_case:
            return instance.name
        return setting_label({key: instance.variant[key] for key in self._varied}) or instance.name

    def summary(self) -> list[str]:
        """Paragraphs on the costs, on the scenarios that shed load or failed, and on foresight."""
        costs, failed, sheds = self._runs["cost"], self.has_failed, self.sheds
        text = f"All {self.count:,} scenarios have a schedule."
        if failed.any():
            text = (
                f"Of {self.count:,} scenarios, {failed.sum():,} found no schedule"
                f"{self._which(failed)}. The figures leave those out."
            )
        text += f" Costs range from {costs.min():,.2f} to {costs.max():,.2f}."
        shedding = f"No scenario{' that has a schedule' if failed.any() else ''} sheds load."
        if sheds.any():
            shedding = (
                f"Load is shed in {counted(int(sheds.sum()), 'scenario')} "
                f"({percent(sheds.sum() / len(costs))}){self._which(sheds, failed)}. "
                f"The most is {np.nanmax(self.outcomes['unserved']):,.2f} MWh."
            )
        foresight = (
            "Each scenario was solved alone, with perfect foresight. A plan that is made before "
            "the outcome is known may cost more, and shed more."
        )
        is_of_settings = self._is_one_case and all(k.startswith("model.") for k in self._varied)
        return [text, shedding] if is_of_settings else [text, shedding, foresight]

    def _which(self, chosen: np.ndarray, unknown: np.ndarray | None = None) -> str:
        """A sentence's end: the threshold that parts these from the others, or else their names."""
        others = ~chosen if unknown is None else ~chosen & ~unknown
        for key in self._varied if self._is_one_case and others.any() else ():
            values = self._values(key, self.members)
            inside, outside = values[chosen], values[others]
            if inside.min() > outside.max():
                edge = f"{key}={shown(inside.min())}"
                return f": from {edge} up, and not at {shown(outside.max())} or less"
            if inside.max() < outside.min():
                edge = f"{key}={shown(inside.max())}"
                return f": from {edge} down, and not at {shown(outside.min())} or more"
        names = [self.label(self.members[at]) for at in np.flatnonzero(chosen)[:MOST_NAMED]]
        more = chosen.sum() - len(names)
        text = f": {'; '.join(names)}" + (f"; and {more:,} more" if more else "")
        if DEMAND in self._varied:
            least = np.fmin.reduce(self._values(DEMAND, self.members)[chosen])
            text += f". The lowest {DEMAND} among them is {shown(least)}"
        return text

    @cached_property
    def unit_use(self) -> UnitUse | None:
        """None for a folder that does not record it."""
        periods = np.zeros(self._folder.groups()[-1].numbers.stop)
        periods[self._runs["run"]] = self._periods
        ever, share = np.zeros((2, len(self.units)))
        for batch in self._folder.batches():
            numbers = batch.table["run"]
            if not (wanted := periods[numbers] > 0).any():
                continue
            if (on := batch.periods_on()) is None:
                return None
            ever += (on[wanted] > 0).sum(axis=0)
            share += (on[wanted] / periods[numbers[wanted], None]).sum(axis=0)
            periods[numbers] = 0  # a run that was made twice counts once
        return UnitUse(ever / len(self._runs), share / len(self._runs))

    def curves(self) -> dict[str, Curve]:
        """By a name for a file."""
        curves = {key: self._curve(key, values) for key, values in self.measures().items()}
        if "emissions" in curves and {EMISSION_PRICE, EMISSION_CAP} & set(self._keys):
            return {"cost_against_emissions": self._trade_off(), **curves}
        return curves

    def _curve(self, key: str, values: np.ndarray) -> Curve:
        """Against the swept key, where there is one alone. Otherwise the distribution."""
        title = MEASURES[key].split(",")[0]
        x = self._values(self._keys[0]) if self._is_one_case and len(self._keys) == 1 else None
        if x is not None and np.isfinite(x).all():
            rows, note = _thinned(np.argsort(x))
            title += f" by {self._keys[0]}"
            return Curve(title, note, self._keys[0], MEASURES[key], x[rows], values[rows])
        rows, note = _thinned(np.argsort(-values))
        shares = 100 * np.searchsorted(np.sort(-values), -values[rows], "right") / len(values)
        x_title = "% of scenarios with at least this much"
        return Curve(
            f"{title} across scenarios", note, x_title, MEASURES[key], shares, values[rows]
        )

    def _trade_off(self) -> Curve:
        key = EMISSION_PRICE if EMISSION_PRICE in self._keys else EMISSION_CAP
        levels, emissions, costs = self._values(key), self._runs["emissions"], self._runs["cost"]
        rows, note = _thinned(np.argsort(levels))
        y_title = "Cost"
        if key == EMISSION_PRICE:
            # A price that is not set is the case's own.
            levels = np.where(np.isnan(levels), self._own_price(levels), levels)
            costs, y_title = costs - levels * emissions, "Cost without the emission price"
        return Curve(
            "Cost against emissions",
            f"A point for each {key}. {note}",
            MEASURES["emissions"],
            y_title,
            emissions[rows],
            costs[rows],
            is_line=self._is_one_case and len(self._keys) == 1,
            labels=tuple("none" if np.isnan(x) else shown(x) for x in levels[rows].tolist()),
        )

    def _own_price(self, prices: np.ndarray) -> float:
        unset = np.flatnonzero(np.isnan(prices))
        return self.instances[unset[0]].group.case().emission_price if len(unset) else 0.0

    def _values(self, key: str, of: Sequence[Instance] = ()) -> Float[np.ndarray, " scenario"]:
        values = (instance.variant[key] for instance in of or self.instances)
        return np.array([v if isinstance(v, int | float) else np.nan for v in values], float)


def scenario_sets(folder: ResultFolder, instances: list[Instance]) -> list[Scenarios]:
    """One for each fleet that has two or more instances, and a schedule for any."""
    if len(instances) < 2 or is_objective(folder):
        return []
    shapes: dict[Any, tuple[tuple[str, ...], int]] = {}
    fleets: dict[tuple[str, ...], list[tuple[Instance, int]]] = {}
    for instance in instances:
        source = instance.case, instance.group.periods
        if source not in shapes:
            case = instance.group.case()
            names = tuple(unit.name for unit in case.units)
            fleets.setdefault(names, [])
            shapes[source] = next(known for known in fleets if known == names), len(case.periods)
        units, periods = shapes[source]
        fleets[units].append((instance, periods))
    return [
        Scenarios(folder, units, members)
        for units, members in fleets.items()
        if len(members) > 1 and any(instance.best is not None for instance, _ in members)
    ]


def _thinned(order: np.ndarray) -> tuple[np.ndarray, str]:
    if len(order) <= MOST_POINTS:
        return order, ""
    places = np.linspace(0, len(order) - 1, MOST_POINTS).round().astype(int)
    return order[places], f"{MOST_POINTS:,} of {len(order):,} scenarios, evenly spaced."
