"""The thermal units as the solvers read them: every time, cost and ramp by the period."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.model.unit import Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_ROUNDING = 1e-9
"""Periods. A time this near a whole number of periods is that number."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units by the period, and their scalar fields as columns.

    Times count periods. Costs, ramps and emissions are for one period, and costs include the
    emission price. A missing number is NaN, and a missing max_up is infinite.
    """

    units: tuple[Unit, ...]
    p_min: Float[np.ndarray, " unit"]
    p_max: Float[np.ndarray, " unit"]
    cost_fixed: Float[np.ndarray, " unit"]
    cost_linear: Float[np.ndarray, " unit"]
    cost_quadratic: Float[np.ndarray, " unit"]
    cost_cubic: Float[np.ndarray, " unit"]
    valve_amplitude: Float[np.ndarray, " unit"]
    valve_frequency: Float[np.ndarray, " unit"]
    min_up: Float[np.ndarray, " unit"]
    min_down: Float[np.ndarray, " unit"]
    max_up: Float[np.ndarray, " unit"]
    initial_hours: Float[np.ndarray, " unit"]
    initial_power: Float[np.ndarray, " unit"]
    ramp_up: Float[np.ndarray, " unit"]
    ramp_down: Float[np.ndarray, " unit"]
    startup_limit: Float[np.ndarray, " unit"]
    shutdown_limit: Float[np.ndarray, " unit"]
    emissions: Float[np.ndarray, " unit"]
    stop_cost: Float[np.ndarray, " unit"]
    forced_outage_rate: Float[np.ndarray, " unit"]
    repair_hours: Float[np.ndarray, " unit"]
    emissions_fixed: Float[np.ndarray, " unit"]
    emissions_quadratic: Float[np.ndarray, " unit"]
    emissions_amplitude: Float[np.ndarray, " unit"]
    emissions_exponent: Float[np.ndarray, " unit"]
    cost_exponential: Float[np.ndarray, " unit"]
    fast_start: Bool[np.ndarray, " unit"]
    must_run: Bool[np.ndarray, " unit"]
    gives_reserve: Bool[np.ndarray, " unit"]

    @classmethod
    @lru_cache(maxsize=8)  # the scenarios of a case share their units
    def of(cls, units: tuple[Unit, ...], hours: float = 1.0, emission_price: float = 0.0) -> Fleet:
        """The fleet of `units`, for periods of `hours`, at a price per tonne emitted."""
        scaled = tuple(_by_the_period(unit, hours, emission_price) for unit in units)
        columns: dict[str, Any] = {
            field.name: np.array([getattr(unit, field.name) for unit in scaled], dtype=float)
            for field in fields(cls)[1:]
        }
        columns["max_up"][np.isnan(columns["max_up"])] = np.inf
        for flag in ("must_run", "gives_reserve", "fast_start"):
            columns[flag] = columns[flag].astype(bool)
        return cls(scaled, **columns)


def _by_the_period(unit: Unit, hours: float, emission_price: float) -> Unit:
    def at_least(time: float) -> int:
        return max(1, math.ceil(time / hours - _ROUNDING))

    def at_most(time: float) -> int:
        return math.floor(time / hours + _ROUNDING)

    tax, before = emission_price * unit.emissions, unit.initial_hours
    fixed_tax = emission_price * unit.emissions_fixed
    return replace(
        unit,
        cost_fixed=(unit.cost_fixed + (0.0 if unit.cost_curve else fixed_tax)) * hours,
        cost_linear=(unit.cost_linear + (0.0 if unit.cost_curve else tax)) * hours,
        cost_quadratic=(unit.cost_quadratic + emission_price * unit.emissions_quadratic) * hours,
        cost_exponential=emission_price * unit.emissions_amplitude * hours,
        cost_cubic=unit.cost_cubic * hours,
        cost_curve=tuple((p, (cost + fixed_tax + tax * p) * hours) for p, cost in unit.cost_curve),
        valve_amplitude=unit.valve_amplitude * hours,
        min_up=at_least(unit.min_up),
        min_down=at_least(unit.min_down),
        max_up=None if unit.max_up is None else at_most(unit.max_up),
        initial_hours=before and int(math.copysign(max(1, at_most(abs(before))), before)),
        ramp_up=unit.ramp_up * hours,
        ramp_down=unit.ramp_down * hours,
        start_costs=tuple((at_least(lag), cost) for lag, cost in unit.start_costs),
        emissions=unit.emissions * hours,
        emissions_fixed=unit.emissions_fixed * hours,
        emissions_quadratic=unit.emissions_quadratic * hours,
        emissions_amplitude=unit.emissions_amplitude * hours,
        repair_hours=unit.repair_hours / hours,
    )
