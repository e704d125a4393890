"""One thermal unit, as the case states it."""

import math
from dataclasses import dataclass

INSTANT = 1e-6
"""Hours. A start cost for "more than c hours off" has the lag c + INSTANT."""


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
    min_up: float = 0
    min_down: float = 0
    max_up: float | None = None
    initial_hours: float | None = None
    """Hours on (+) or off (-) before the first period. None: free in the first period."""
    initial_power: float | None = None
    ramp_up: float = math.inf
    ramp_down: float = math.inf
    startup_limit: float = math.inf
    shutdown_limit: float = math.inf
    start_costs: tuple[tuple[float, float], ...] = ()
    """(lag, cost) by rising lag. A start pays for the largest lag that its hours off have
    reached, or for the first if they reach none."""
    must_run: bool = False
    prohibited_zones: tuple[tuple[float, float], ...] = ()
    bus: str = ""
    emissions: float = 0.0
    """Tonnes per MWh."""
    stop_cost: float = 0.0
    gives_reserve: bool = True
    forced_outage_rate: float = 0.0
    """The long-run share of time for which it is out."""
    repair_hours: float = 0.0
    """The mean length of a forced outage."""
    fast_start: bool = False
    """Whether it stays free when a given commitment is tested on each scenario."""
    emissions_fixed: float = 0.0
    """An hour on at P emits fixed + emissions·P + quadratic·P² + amplitude·exp(exponent·P) t."""
    emissions_quadratic: float = 0.0
    emissions_amplitude: float = 0.0
    emissions_exponent: float = 0.0
    cost_exponential: float = 0.0
    """Adds this times exp(emissions_exponent·P) to the cost. Only the units of a `Fleet` have
    it, as the price of that term of their emissions."""

    def __hash__(self) -> int:
        """Of two fields only, since whole fleets are hashed to find their cached tables."""
        return hash((self.name, self.p_max))
