"""Buses, their loads, and the lines and links between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

BASE_MVA = 100.0
"""The power base of reactances."""


@dataclass(frozen=True, kw_only=True)
class Line:
    """A branch. Flows are in MW, and positive from `from_bus`."""

    name: str
    from_bus: str
    to_bus: str
    reactance: float | None = None
    """Per unit on `BASE_MVA`. None makes it a link, whose flow is chosen."""
    limit: float = math.inf
    emergency_limit: float | None = None
    """The limit after the loss of another line. None: `limit`."""
    contingency: bool = False
    shift: float = 0.0
    """Degrees. The flow is BASE_MVA · (θ_from − θ_to − shift) / reactance, in radians."""
    overload_cost: float | None = None
    """Per MWh, in place of the case's."""
    flow_min: float | None = None
    """A link's least flow. None: −`limit`, or 0 if it is `one_way`."""
    efficiency: float = 1.0
    """The share of a link's flow that arrives at `to_bus`."""
    cost_linear: float = 0.0
    """Per MWh that a link sends."""
    available: Float[np.ndarray, " period"] | None = field(default=None, compare=False)
    """MW, infinite where nothing is stated. It caps a link either way. For a line it is the limit,
    and 0 takes the line out of the network. Equality and hashes of lines leave it out."""

    @property
    def one_way(self) -> bool:
        """Whether it is a link that carries power from `from_bus` only."""
        return self.efficiency != 1 or self.cost_linear != 0

    def ratings(self, periods: int) -> Float[np.ndarray, "2 period"]:
        """A line's limit and emergency limit in each period."""
        emergency = self.limit if self.emergency_limit is None else self.emergency_limit
        ratings = np.tile([[self.limit], [emergency]], periods).astype(float)
        if self.available is not None:
            stated = np.isfinite(self.available)
            ratings[:, stated] = self.available[stated]
            if emergency != self.limit:
                is_scaled = 0 < self.limit < math.inf and emergency < math.inf
                scaled = self.available[stated] * emergency / self.limit if is_scaled else emergency
                ratings[1, stated] = scaled
        return ratings

    def flow_range(self, periods: int) -> Float[np.ndarray, "2 period"]:
        """A link's least and most flow in each period. Both give way to what is available."""
        least = -self.limit if self.flow_min is None else self.flow_min
        least = max(least, 0.0) if self.one_way else least
        cap = np.full(periods, np.inf) if self.available is None else self.available
        return np.clip([[least], [self.limit]], -cap, cap)


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """The grid. `Case.bus_loads` says what each bus draws."""

    buses: tuple[str, ...]
    branches: tuple[Line, ...]
    """Lines and links, in the order of the case."""
    load_share: Float[np.ndarray, " bus"]
    """Each bus's share of the net demand that `loads` does not place. They add up to 1, or are
    all 0 if `loads` places it all."""
    loads: Float[np.ndarray, "period bus"]
    """MW. `Case.demand` includes them."""

    @cached_property
    def index(self) -> dict[str, int]:
        """Each bus's position in `buses`."""
        return {bus: at for at, bus in enumerate(self.buses)}

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """The branches whose flow follows the DC power flow."""
        return tuple(line for line in self.branches if line.reactance is not None)

    @cached_property
    def links(self) -> tuple[Line, ...]:
        """The branches whose flow is chosen."""
        return tuple(line for line in self.branches if line.reactance is None)
