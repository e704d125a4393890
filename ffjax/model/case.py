"""A scheduling problem: resources, a network, and what they must serve in each period."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ffjax.errors import InputError
from ffjax.model.constraints import Constraint
from ffjax.model.features import Feature, features_of
from ffjax.model.fleet import Fleet
from ffjax.model.network import Line, Network
from ffjax.model.resources import Renewable, Reservoir, Storage
from ffjax.model.uncertainty import Scenarios
from ffjax.model.unit import Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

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


class RampRule(StrEnum):
    """Whose rules the ramp, start-up and shut-down limits follow. docs/model.md states each."""

    TABLES = "tables"
    PGLIB = "pglib-uc"
    UCJL = "ucjl"
    """As pglib-uc, but the shut-down limit binds output alone, without reserve."""


class ColumnSlices(NamedTuple):
    """Where each kind of resource stands among a schedule's columns."""

    units: slice
    renewables: slice
    storage: slice
    reservoirs: slice
    links: slice
    unserved: slice
    surplus: slice


@dataclass(frozen=True, eq=False)
class KronLosses:
    """Kron's formula: the units also cover P·B·P + B0·P + B00, in MW."""

    quadratic: Float[np.ndarray, "unit unit"]
    linear: Float[np.ndarray, " unit"]
    constant: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A validated case. Get one from `ffjax.load_case`.

    The fields are as the case states them, by the hour. `fleet`, `extra_cost` and
    `renewable_cost` are by the period, and are what the solvers read.
    """

    name: str
    units: tuple[Unit, ...]
    demand: Float[np.ndarray, " period"]
    """MW in all, the network's loads included."""
    losses: Float[np.ndarray, " period"]
    hydro: Float[np.ndarray, " period"]
    renewables: Float[np.ndarray, " period"]
    reserve: Float[np.ndarray, " period"]
    available: Float[np.ndarray, "period unit"]
    """MW on offer, at most p_max."""
    kron: KronLosses | None = None
    curtailable: tuple[Renewable, ...] = ()
    storage: tuple[Storage, ...] = ()
    reservoirs: tuple[Reservoir, ...] = ()
    network: Network | None = None
    cost_by_period: Float[np.ndarray, "period unit"] | None = None
    """Each unit's `cost_linear` in each period, where any varies."""
    ramp_rule: RampRule = RampRule.TABLES
    step_minutes: int = 60
    unserved_cost: float | None = None
    overload_cost: float | None = None
    reserve_shortfall_cost: float | None = None
    """Per MW of missing reserve for an hour. None: the reserve must be met."""
    emission_price: float = 0.0
    emission_cap: float | None = None
    first_period: int = 1
    constraints: tuple[Constraint, ...] = ()
    fixed: Int[np.ndarray, "period unit"] | None = None
    """The commitment that is given: 1 for on, 0 for off and -1 for free."""
    surplus_cost: float | None = None
    """Per MWh that is produced and not wanted. None: there may be none."""
    reserve_hours: float | None = None
    """For how long a store or a reservoir must be able to keep up its headroom."""
    scenarios: Scenarios | None = None
    """With scenarios, the case's own series are their mean, and what is available is their most."""
    cost_weight: float = 1.0
    """How many times the running costs count each period, as PyPSA's objective weighting does.
    The stated costs include it, and reported prices are divided by it."""
    tripped: Bool[np.ndarray, "period unit"] | None = None
    """Where this scenario has a unit out although the commitment may have it on. It gives 0 MW at
    no running cost, and no ramp, start-up or shut-down limit holds into or out of such a period."""

    @property
    def periods(self) -> range:
        """The periods' numbers, as files and messages give them."""
        return range(self.first_period, self.first_period + len(self.demand))

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def pglib_ramps(self) -> bool:
        """Whether ramps limit the output above p_min, across starts and stops too."""
        return self.ramp_rule != RampRule.TABLES

    @property
    def branches(self) -> tuple[Line, ...]:
        return self.network.branches if self.network else ()

    @property
    def links(self) -> tuple[Line, ...]:
        return self.network.links if self.network else ()

    @property
    def width(self) -> int:
        """The number of its resources, buses or branches, whichever is largest."""
        return max(self.columns.reservoirs.stop, self.bus_loads.shape[1], len(self.branches))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A schedule's columns, in the order of `ColumnSlices`."""
        named = (*self.units, *self.curtailable, *self.storage, *self.reservoirs, *self.links)
        slack = [
            f"{kind}:{self.network.buses[bus]}" if self.network else kind
            for kind, buses in (("unserved", self.shed_buses), ("surplus", self.surplus_buses))
            for bus in buses
        ]
        return (*(resource.name for resource in named), *slack)  # type: ignore[attr-defined]

    @cached_property
    def columns(self) -> ColumnSlices:
        kinds = self.units, self.curtailable, self.storage, self.reservoirs, self.links
        ends = accumulate([0, *map(len, kinds), len(self.shed_buses), len(self.surplus_buses)])
        return ColumnSlices(*(slice(*span) for span in pairwise(ends)))

    @cached_property
    def column_buses(self) -> Int[np.ndarray, " name"]:
        """The bus into which each column's power flows. For a link that is its `to_bus`."""
        if self.network is None:
            return np.zeros(len(self.names), int)
        placed = (*self.units, *self.curtailable, *self.storage, *self.reservoirs)
        buses = [resource.bus for resource in placed]  # type: ignore[attr-defined]
        buses += [link.to_bus for link in self.links]
        at = [self.network.index[bus] for bus in buses]
        return np.array([*at, *self.shed_buses, *self.surplus_buses], int)

    @cached_property
    def shed_buses(self) -> Int[np.ndarray, " shed"]:
        """The buses at which load may be left unserved, each with a column of the schedule."""
        if self.unserved_cost is None:
            return np.zeros(0, int)
        return np.arange(self.bus_loads.shape[1])

    @cached_property
    def surplus_buses(self) -> Int[np.ndarray, " surplus"]:
        """The buses that may take surplus power, each with a column of negative MW."""
        return np.arange(0 if self.surplus_cost is None else self.bus_loads.shape[1])

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.units, self.step_hours, self.emission_price)

    @cached_property
    def extra_cost(self) -> Float[np.ndarray, "period unit"]:
        """What a MW for one period costs beyond the fleet's own cost."""
        if self.cost_by_period is None:
            return np.zeros(self.available.shape)
        return (self.cost_by_period - [unit.cost_linear for unit in self.units]) * self.step_hours

    @cached_property
    def renewable_cost(self) -> Float[np.ndarray, "period renewable"]:
        """The cost of a MW for one period, the emission price included."""
        cost = np.zeros((len(self.demand), len(self.curtailable)))
        for at, renewable in enumerate(self.curtailable):
            cost[:, at] = renewable.cost + self.emission_price * renewable.emissions
        return cost * self.step_hours

    @cached_property
    def net_demand(self) -> Float[np.ndarray, " period"]:
        """What the schedule's columns must supply together, before Kron losses."""
        return self.demand + self.losses - self.hydro - self.renewables

    @cached_property
    def bus_loads(self) -> Float[np.ndarray, "period bus"]:
        """The net demand by bus, in MW. A case with no network has one bus."""
        if self.network is None:
            return self.net_demand[:, None]
        spread = self.net_demand - self.network.loads.sum(axis=1)
        return self.network.loads + np.outer(spread, self.network.load_share)

    @cached_property
    def outage(self) -> Bool[np.ndarray, "period unit"]:
        """Where a unit is out, so that the commitment has it off."""
        out = self.is_out(self.available)
        return out if self.tripped is None else out & ~self.tripped

    def is_out(self, available: Float[np.ndarray, "*n unit"]) -> Bool[np.ndarray, "*n unit"]:
        """Where so few MW are available that a unit cannot run."""
        return (available < self.fleet.p_min) | (available <= 0)

    @cached_property
    def must_on(self) -> Bool[np.ndarray, "period unit"]:
        """Where `must_run` or the fixed commitment has a unit on, and no outage overrides it."""
        is_fixed = False if self.fixed is None else self.fixed == 1
        return (self.fleet.must_run | is_fixed) & ~self.outage

    @cached_property
    def must_off(self) -> Bool[np.ndarray, "period unit"]:
        """Where an outage or the fixed commitment has a unit off."""
        return self.outage if self.fixed is None else self.outage | (self.fixed == 0)

    @cached_property
    def curtailable_range(self) -> Float[np.ndarray, "2 period"]:
        """The least and the most that the curtailable renewables give together."""
        limits = [(r.p_min, r.p_max) for r in self.curtailable]
        return np.sum(limits, axis=0) if limits else np.zeros((2, len(self.demand)))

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
