"""One thermal unit, and the same data for a whole fleet as arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A thermal unit. Power is in MW and time in hours; docs/model.md states each rule."""

    name: str
    p_max: float
    p_min: float = 0.0
    plant: str = ""
    technology: str = ""
    cost_fixed: float = 0.0
    cost_linear: float = 0.0
    cost_quadratic: float = 0.0
    cost_cubic: float = 0.0
    cost_curve: tuple[tuple[float, float], ...] = ()
    """(MW, cost) points from p_min to p_max, instead of the polynomial."""
    valve_amplitude: float = 0.0
    valve_frequency: float = 0.0
    min_up: int = 1
    min_down: int = 1
    max_up: int | None = None
    initial_hours: int | None = None
    """Hours on (+) or off (-) before the first period. None: free in the first period."""
    initial_power: float | None = None
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    startup_limit: float = math.inf
    shutdown_limit: float = math.inf
    start_costs: tuple[tuple[int, float], ...] = ()
    """(lag, cost) by rising lag. A start pays for the largest lag that its hours off have
    reached, or for the first if they reach none."""
    must_run: bool = False
    prohibited_zones: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units' scalar fields as columns. A missing number is NaN, a missing max_up infinite."""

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
    must_run: Bool[np.ndarray, " unit"]

    @classmethod
    def of(cls, units: Sequence[Unit]) -> Fleet:
        columns = {
            field.name: np.array([getattr(unit, field.name) for unit in units], dtype=float)
            for field in fields(cls)
        }
        columns["max_up"][np.isnan(columns["max_up"])] = np.inf
        columns["must_run"] = columns["must_run"].astype(bool)
        return cls(**columns)
