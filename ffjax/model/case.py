"""A scheduling problem: units, and what they must serve in each period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError
from ffjax.model.unit import Fleet, Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


class Feature(StrEnum):
    """What a case may have beyond linear costs, limits and run times, as messages name it."""

    POLYNOMIAL_COSTS = "cost_quadratic or cost_cubic"
    COST_CURVES = "cost_curve"
    NONCONVEX_COSTS = "costs that are not convex"
    VALVE_POINTS = "valve points (valve_amplitude)"
    START_COSTS = "start_cost"
    RESERVE = "reserve"
    RAMPS = "ramp limits (ramp_up, ramp_down, start-up and shut-down limits)"
    ZONES = "prohibited_zones"
    KRON_LOSSES = "Kron losses (losses.csv)"
    CURTAILMENT = "curtailable renewables"


@dataclass(frozen=True, eq=False)
class KronLosses:
    """Kron's formula: the units also cover P·B·P + B0·P + B00, in MW."""

    quadratic: Float[np.ndarray, "unit unit"]
    linear: Float[np.ndarray, " unit"]
    constant: float


@dataclass(frozen=True, eq=False)
class Renewable:
    """A generator dispatched free of cost between hourly limits."""

    name: str
    p_min: Float[np.ndarray, " period"]
    p_max: Float[np.ndarray, " period"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A validated case. Get one from `ffjax.load_case`."""

    name: str
    units: tuple[Unit, ...]
    demand: Float[np.ndarray, " period"]
    losses: Float[np.ndarray, " period"]
    hydro: Float[np.ndarray, " period"]
    renewables: Float[np.ndarray, " period"]
    reserve: Float[np.ndarray, " period"]
    available: Float[np.ndarray, "period unit"]
    """MW on offer, at most p_max."""
    kron: KronLosses | None = None
    curtailable: tuple[Renewable, ...] = ()
    pglib_ramps: bool = False
    """Ramps follow pglib-uc: they limit the output above p_min, across starts and stops too."""
    first_period: int = 1

    @property
    def periods(self) -> range:
        """The periods' numbers, as files and messages give them."""
        return range(self.first_period, self.first_period + len(self.demand))

    @property
    def names(self) -> tuple[str, ...]:
        """A schedule's columns: the thermal units, then the curtailable renewables."""
        return tuple(unit.name for unit in self.units) + tuple(r.name for r in self.curtailable)

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet.of(self.units)

    @cached_property
    def net_demand(self) -> Float[np.ndarray, " period"]:
        """What units and curtailable renewables must produce, before Kron losses."""
        return self.demand + self.losses - self.hydro - self.renewables

    @cached_property
    def outage(self) -> Bool[np.ndarray, "period unit"]:
        return (self.available < self.fleet.p_min) | (self.available <= 0)

    @cached_property
    def curtailable_range(self) -> Float[np.ndarray, "2 period"]:
        """The least and the most that the curtailable renewables give together."""
        limits = [(r.p_min, r.p_max) for r in self.curtailable]
        return np.sum(limits, axis=0) if limits else np.zeros((2, len(self.demand)))

    @cached_property
    def features(self) -> frozenset[Feature]:
        fleet = self.fleet
        span = fleet.p_max - fleet.p_min
        # An initial output outside the limits can make even a wide ramp bind.
        reach = np.fmax(fleet.p_max, fleet.initial_power) - np.fmin(
            fleet.p_min, np.where(fleet.initial_power > 0, fleet.initial_power, np.nan)
        )
        present = {
            Feature.POLYNOMIAL_COSTS: fleet.cost_quadratic.any() or fleet.cost_cubic.any(),
            Feature.COST_CURVES: any(unit.cost_curve for unit in self.units),
            Feature.NONCONVEX_COSTS: not all(map(_is_convex, self.units)),
            Feature.VALVE_POINTS: (fleet.valve_amplitude * fleet.valve_frequency * span).any(),
            Feature.START_COSTS: any(cost for unit in self.units for _, cost in unit.start_costs),
            Feature.RESERVE: (self.reserve > 0).any(),
            Feature.RAMPS: (np.minimum(fleet.ramp_up, fleet.ramp_down) < reach).any()
            or (np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.p_max).any(),
            Feature.ZONES: any(unit.prohibited_zones for unit in self.units),
            Feature.KRON_LOSSES: self.kron is not None,
            Feature.CURTAILMENT: bool(self.curtailable),
        }
        return frozenset(feature for feature, found in present.items() if found)

    def window(self, first: int, last: int) -> Case:
        """The periods first to last alone, under their own numbers, every unit starting free."""
        if not (first <= last and first in self.periods and last in self.periods):
            asked = first if first == last else f"{first}-{last}"
            raise InputError(
                f"periods={asked}: {self.name} has periods {self.periods[0]} to {self.periods[-1]}"
            )
        hours = slice(first - self.first_period, last - self.first_period + 1)
        return replace(
            self,
            units=tuple(replace(u, initial_hours=None, initial_power=None) for u in self.units),
            demand=self.demand[hours],
            losses=self.losses[hours],
            hydro=self.hydro[hours],
            renewables=self.renewables[hours],
            reserve=self.reserve[hours],
            available=self.available[hours],
            curtailable=tuple(
                Renewable(r.name, r.p_min[hours], r.p_max[hours]) for r in self.curtailable
            ),
            first_period=first,
        )


def _is_convex(unit: Unit) -> bool:
    """Whether the cost, valve points apart, is convex up to the rounding of a curve's points."""
    if len(unit.cost_curve) > 2:
        power, cost = np.array(unit.cost_curve).T
        slopes = np.diff(cost) / np.diff(power)
        return bool((np.diff(slopes) >= -1e-7 * np.abs(slopes).max()).all())
    return unit.p_min == unit.p_max or all(
        unit.cost_quadratic + 3 * unit.cost_cubic * p >= 0 for p in (unit.p_min, unit.p_max)
    )
