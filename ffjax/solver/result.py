"""The one result type that every method returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ffjax.model import Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


class MeanForecast(NamedTuple):
    on: Bool[np.ndarray, "period unit"]
    cost: float | None
    eens: float | None
    """The expected cost and the expected MWh shed. None if it cannot serve some scenario."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The best schedule of a case by one method, and what is proven about it."""

    case: str
    method: str
    status: Literal["feasible", "infeasible", "not_found"]
    message: str = ""
    """Why there is no schedule, or how this one came about if not in the usual way."""
    schedule: Schedule | None = None
    position: Float[np.ndarray, " coordinate"] | None = None
    """In place of a schedule, the best point of an objective."""
    cost: float | None = None
    bound: float | None = None
    initial_cost: float | None = None
    swarm_cost: float | None = None
    polish_gain: float | None = None
    found_by: Literal["swarm", "polish", "highs", "merit"] | None = None
    stopped_by: Literal["time_limit", "gap"] | None = None
    units_dispatched: int | None = None
    prices: Float[np.ndarray, " period"] | None = None
    """The cost of one more MW in each period, with the commitment fixed. NaN where undefined."""
    bus_prices: Float[np.ndarray, "period bus"] | None = None
    """The same at each bus, where there is a network. `prices` are their mean, weighted by load."""
    water_values: Float[np.ndarray, "period reservoir"] | None = None
    """What one more hm³ in each reservoir would save."""
    line_prices: Float[np.ndarray, "period branch"] | None = None
    """What one more MW of each line's or link's limit would save, per MWh."""
    reserve_prices: Float[np.ndarray, " period"] | None = None
    """The cost of one more MW of reserve for an hour, where an LP found the prices."""
    constraint_prices: tuple[Float[np.ndarray, " sum"], ...] | None = None
    """For each sum of each of `Case.constraints`, what easing its bound by 1 would save."""
    emission_cap_price: float | None = None
    """What one more tonne of the emission cap would save."""
    dispatches: tuple[Schedule, ...] | None = None
    """For a case with scenarios, each one's schedule. `schedule` and the prices are then those of
    the likeliest, and `cost` and `bound` are expected values."""
    scenario_prices: Float[np.ndarray, "scenario period"] | None = None
    mean_forecast: MeanForecast | None = None
    """How the commitment that is best for the mean of the scenarios fares in them."""
    curve: Float[np.ndarray, " generation"] | None = None
    seed: int | None = None
    evaluations: int = 0
    compile_seconds: float = 0.0
    search_seconds: float = 0.0
    host_seconds: float = 0.0
    """The part of `search_seconds` that no accelerator would take over."""
    device: str = "cpu"

    @property
    def gap(self) -> float | None:
        """(cost - bound) / bound, where that is defined."""
        if self.cost is None or self.bound is None:
            return None
        if self.cost == self.bound:
            return 0.0
        return (self.cost - self.bound) / abs(self.bound) if self.bound else None
