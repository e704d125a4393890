"""A scheduling problem, and those made from it: some of its periods, or of its scenarios."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ffjax.errors import InputError
from ffjax.model.case_data import CaseData
from ffjax.model.case_data import ColumnSlices as ColumnSlices
from ffjax.model.case_data import KronLosses as KronLosses
from ffjax.model.case_data import RampRule as RampRule
from ffjax.model.features import Feature, features_of
from ffjax.model.network import Line
from ffjax.model.resources import Renewable, Reservoir, Storage
from ffjax.model.uncertainty import Scenarios

if TYPE_CHECKING:
    from jaxtyping import Float, Int

Thing = TypeVar("Thing", Renewable, Storage, Reservoir, Line)

STEP_MINUTES = (5, 10, 15, 20, 30, 60)
STEP_CHOICES = "5, 10, 15, 20 or 30 minutes, or a whole number of hours"

_OWN_SERIES = ("demand", "losses", "hydro", "renewables", "reserve", "available")
_RESOURCE_SERIES = {
    "renewable_min": ("curtailable", "p_min", 0.0),
    "renewable_max": ("curtailable", "p_max", 0.0),
    "renewable_price": ("curtailable", "cost", 0.0),
    "renewable_available": ("curtailable", "available", np.inf),
    "storage_inflow": ("storage", "inflow", 0.0),
    "storage_available": ("storage", "available", np.inf),
    "inflow": ("reservoirs", "inflow", 0.0),
    "reservoir_available": ("reservoirs", "available", np.inf),
    "branch_available": ("branches", "available", np.inf),
}
"""The resources that hold each series, its field in them, and what None stands for there."""
_SAME_IN_EVERY_SCENARIO = ("fleet", "names", "columns", "column_buses")
"""Cached properties that do not depend on the series, and that scenarios therefore share."""


def is_step(minutes: float) -> bool:
    """Whether a period may last that long."""
    return minutes in STEP_MINUTES or (minutes > 0 and minutes % 60 == 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Case(CaseData):
    """A validated case. Get one from `ffjax.load_case`."""

    @cached_property
    def features(self) -> frozenset[Feature]:
        return features_of(self)

    def window(self, first: int, last: int) -> Case:
        """The periods first to last alone, under their own numbers, every unit starting free."""
        free = tuple(replace(u, initial_hours=None, initial_power=None) for u in self.units)
        cut = self.cut(first, last)
        reservoirs = tuple(replace(r, initial_power=None) for r in cut.reservoirs)
        return replace(cut, units=free, reservoirs=reservoirs)

    def cut(self, first: int, last: int) -> Case:
        """The series for periods first to last. Initial and final states stay as stated."""
        if not (first <= last and first in self.periods and last in self.periods):
            asked = first if first == last else f"{first}-{last}"
            raise InputError(
                f"periods={asked}: {self.name} has periods {self.periods[0]} to {self.periods[-1]}"
            )
        kept = slice(first - self.first_period, last - self.first_period + 1)
        return replace(self.resampled(lambda series: series[kept]), first_period=first)

    def resampled(self, change: Callable[[np.ndarray], np.ndarray]) -> Case:
        """The case with `change` applied to every array whose first axis is the period."""

        def changed(thing: Any) -> dict[str, Any]:
            values = ((name, getattr(thing, name)) for name in thing.__dataclass_fields__)
            return {name: change(value) for name, value in values if isinstance(value, np.ndarray)}

        def each(things: tuple[Thing, ...]) -> tuple[Thing, ...]:
            return tuple(replace(t, **new) if (new := changed(t)) else t for t in things)

        network = self.network and replace(
            self.network, loads=change(self.network.loads), branches=each(self.branches)
        )
        case = replace(
            self,
            **changed(self),
            curtailable=each(self.curtailable),
            storage=each(self.storage),
            reservoirs=each(self.reservoirs),
            network=network,
        )
        if self.scenarios is None:
            return case
        varying = {
            name: change(stack.swapaxes(0, 1)).swapaxes(0, 1)
            for name, stack in self.scenarios.varying.items()
        }
        return replace(case, scenarios=replace(self.scenarios, varying=varying, common=case.series))

    @cached_property
    def series(self) -> dict[str, Float[np.ndarray, "period ..."]]:
        """All that may differ between scenarios, as full arrays. `Scenarios` lists them."""
        periods = len(self.demand)
        series = {name: getattr(self, name) for name in _OWN_SERIES}
        series["loads"] = self.network.loads if self.network else np.zeros((periods, 0))
        costs = self.cost_by_period
        stated = np.array([unit.cost_linear for unit in self.units], float)
        series["cost_by_period"] = np.tile(stated, (periods, 1)) if costs is None else costs
        for name, (kind, field, default) in _RESOURCE_SERIES.items():
            things = getattr(self, kind)
            series[name] = np.full((periods, len(things)), default)
            for at, thing in enumerate(things):
                if (values := getattr(thing, field)) is not None:
                    series[name][:, at] = values
        return series

    def with_series(self, **series: Float[np.ndarray, "period ..."]) -> Case:
        """The case with some of its `series` replaced, and without scenarios."""
        fields: dict[str, Any] = {}
        for name, values in series.items():
            if name not in _RESOURCE_SERIES:
                fields[name] = values
                continue
            kind, field, default = _RESOURCE_SERIES[name]
            things = list(fields.get(kind, getattr(self, kind)))
            is_stated = (values != default).any(axis=0)
            for at in np.flatnonzero((values != self.series[name]).any(axis=0)).tolist():
                is_none = field == "available" and not is_stated[at]
                things[at] = replace(things[at], **{field: None if is_none else values[:, at]})
            fields[kind] = tuple(things)
        grid = {name: fields.pop(name) for name in ("loads", "branches") if name in fields}
        network = replace(self.network, **grid) if self.network and grid else self.network
        case = replace(self, **fields, network=network, scenarios=None)
        known = vars(self)
        vars(case).update((name, known[name]) for name in _SAME_IN_EVERY_SCENARIO if name in known)
        return case

    def with_scenarios(
        self,
        names: Sequence[str],
        probability: Sequence[float] | Float[np.ndarray, " scenario"] | None = None,
        *,
        sampled: bool = False,
        keep_outages: bool = False,
        **varying: Float[np.ndarray, "scenario period ..."],
    ) -> Case:
        """The case with these scenarios, given the `series` that differ between them.

        Probabilities are scaled to add up to 1. A unit that every scenario has out is out in the
        case itself, unless `keep_outages` keeps the case's `available` as it is.
        """
        weights = np.ones(len(names)) if probability is None else np.array(probability, float)
        if abs(weights.sum() - 1) > 1e-12:
            weights /= weights.sum()
        central = {
            name: stack.max(axis=0) if name.endswith("available") else _mean(stack, weights)
            for name, stack in varying.items()
            if not (keep_outages and name == "available")
        }
        case = self.with_series(**central)
        scenarios = Scenarios(
            names=tuple(names),
            probability=weights,
            varying=varying,
            common=case.series,
            sampled=sampled,
        )
        return replace(case, scenarios=scenarios)

    def scenario(self, index: int, shared: bool = True) -> Case:
        """One scenario as a case without scenarios. A case that has none is its own only one.

        Under a `shared` commitment, the units that only this scenario has out are `tripped`.
        Otherwise that holds where the commitment is fixed, and elsewhere they are plain outages.
        """
        if self.scenarios is None:
            return self
        series = {name: stack[index] for name, stack in self.scenarios.varying.items()}
        if "available" in series:
            tripped = self.is_out(series["available"]) & ~self.outage
            if not shared:
                tripped &= False if self.fixed is None else self.fixed >= 0
            if tripped.any():
                series |= {"tripped": tripped, "available": series["available"] * ~tripped}
        return self.with_series(**series)

    def select(
        self,
        indexes: Sequence[int] | Int[np.ndarray, " kept"],
        probability: Sequence[float] | Float[np.ndarray, " kept"] | None = None,
    ) -> Case:
        """The case with some of its scenarios. It allows the same commitments as the whole."""
        scenarios, kept = self.scenarios, np.asarray(indexes, int)
        assert scenarios is not None
        return self.with_scenarios(
            [scenarios.names[at] for at in kept],
            scenarios.probability[kept] if probability is None else probability,
            sampled=scenarios.sampled,
            keep_outages=True,
            **{name: stack[kept] for name, stack in scenarios.varying.items()},
        )


def _mean(stack: np.ndarray, weights: Float[np.ndarray, " scenario"]) -> np.ndarray:
    """The weighted mean over the first axis. It is exact where all scenarios agree."""
    return stack[0] + np.tensordot(weights, stack - stack[0], axes=1)
