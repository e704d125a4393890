"""What a case states: resources, a network, and what they must serve in each period."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.model.constraints import Constraint
from ffjax.model.fleet import Fleet
from ffjax.model.network import Line, Network
from ffjax.model.resources import Renewable, Reservoir, Storage
from ffjax.model.uncertainty import Scenarios
from ffjax.model.unit import Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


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
class CaseData:
    """The fields of a `Case`, and the arrays that follow from them.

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
    start_hour: float = 0.0
    """The hour of the day at which period 1 begins. Only reports use it."""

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
