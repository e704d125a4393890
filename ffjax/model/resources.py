"""The resources that are dispatched but never committed: renewables, storage and reservoirs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

HM3_PER_FLOW_HOUR = 0.0036
"""The volume in hm³ of 1 m³/s for an hour."""


@dataclass(frozen=True, eq=False)
class Renewable:
    """A generator dispatched between limits in MW. A range below 0 is a load that may be served."""

    name: str
    p_min: Float[np.ndarray, " period"]
    p_max: Float[np.ndarray, " period"]
    bus: str = ""
    technology: str = ""
    cost: Float[np.ndarray, " period"] | float = 0.0
    """Per MWh."""
    emissions: float = 0.0
    """Tonnes per MWh."""
    variable: bool = True
    """Whether its limits follow the weather, so that `scenario.renewables` scales them."""
    capacity: float = math.inf
    """The installed MW, which a sampled forecast error cannot take it above."""
    available: Float[np.ndarray, " period"] | None = None
    """MW, infinite where it is not capped. `p_min` and `p_max` already obey it."""


@dataclass(frozen=True, kw_only=True)
class Storage:
    """A store of energy, in MWh. Its power is in MW at the bus, and negative while it charges."""

    name: str
    p_max: float
    p_charge: float
    energy_max: float
    bus: str = ""
    energy_min: float = 0.0
    energy_initial: float | None = None
    """None: it starts at the level that it ends on."""
    energy_final: float | None = None
    """The least at the end. None: the initial energy."""
    energy_final_max: float = math.inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    """The share of the stored energy that is lost in an hour."""
    cost_linear: float = 0.0
    """Per MWh given."""
    charge_cost: float = 0.0
    """Per MWh taken."""
    gives_reserve: bool = False
    available: Float[np.ndarray, " period"] | None = field(default=None, compare=False)
    """The most MW either way, infinite where it is not capped."""
    inflow: Float[np.ndarray, " period"] | None = field(default=None, compare=False)
    """MW that flow into it, with no loss. Any part of them may be spilled at no cost."""

    @property
    def least_final(self) -> float:
        """The least energy at the end, in MWh."""
        stated = self.energy_initial if self.energy_final is None else self.energy_final
        return max(self.energy_min, stated or 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reservoir:
    """A hydro plant and its reservoir. Flows are in m³/s, volumes in hm³ and power in MW."""

    name: str
    p_max: float
    volume_max: float
    volume_initial: float
    inflow: Float[np.ndarray, " period"]
    bus: str = ""
    productivity: float = 0.0
    flow_min: float = 0.0
    flow_max: float = math.inf
    spill_max: float = math.inf
    volume_min: float = 0.0
    volume_final: float | None = None
    """The least at the end. None: the initial volume or, with a water value, any."""
    volume_final_max: float = math.inf
    downstream: str = ""
    delay: float = 0.0
    """Hours until its flow and spill reach `downstream`: a whole number of periods."""
    initial_flow: float = 0.0
    """What it released in every period before the first."""
    released: tuple[float, ...] = ()
    """What it released in the last periods before the first, oldest first, where that is known.
    These take the place of `initial_flow`."""
    water_value: float | None = None
    """The cost of each hm³ by which it ends lower than it began."""
    power_vv: float = 0.0
    power_qq: float = 0.0
    power_vq: float = 0.0
    power_v: float = 0.0
    power_constant: float = 0.0
    gives_reserve: bool = False
    available: Float[np.ndarray, " period"] | None = None
    """The most MW, infinite where it is not capped."""
    p_min: float = 0.0
    """It gives way to what is available."""
    ramp_up: float = math.inf
    """MW an hour. It does not hold into a period with more available than the one before."""
    ramp_down: float = math.inf
    """MW an hour. It does not hold into a period with less available than the one before."""
    initial_power: float | None = None
    """MW before the first period. None: no ramp holds into the first period."""
    water_curve: tuple[tuple[float, float], ...] = ()
    """(volume, value) by rising volume, in place of `water_value`: the worth of each hm³ above
    that volume, up to the next. The first value also holds below the first volume."""
    forced_outage_rate: float = 0.0
    repair_hours: float = 0.0

    @property
    def is_valued(self) -> bool:
        """Whether its water has a price, by `water_value` or `water_curve`."""
        return self.water_value is not None or bool(self.water_curve)

    @property
    def least_final(self) -> float:
        """The least volume at the end, in hm³."""
        if self.volume_final is not None:
            return max(self.volume_min, self.volume_final)
        return self.volume_min if self.is_valued else self.volume_initial

    @property
    def has_head(self) -> bool:
        """Whether its power is not linear in flow and volume."""
        return bool(self.power_vv or self.power_qq or self.power_vq)
