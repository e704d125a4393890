"""The scenarios of a case: its series, stacked along a first axis, with their probabilities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_SCENARIOS = 100_000
MOST_SCENARIO_CELLS = 60_000_000
"""Scenarios × units × periods. The buses or the lines count instead, where they are more."""


def check_scenarios(where: str, scenarios: int, units: int, periods: int) -> None:
    """Refuse scenarios before any array of their size is made."""
    if scenarios > MOST_SCENARIOS:
        raise InputError(
            f"{where}: {scenarios:,} scenarios are past the limit of {MOST_SCENARIOS:,}"
        )
    if scenarios * units * periods > MOST_SCENARIO_CELLS:
        raise InputError(
            f"{where}: {scenarios:,} scenarios × {units:,} units × {periods:,} periods are past "
            f"the limit of {MOST_SCENARIO_CELLS:,}"
        )


class _Stacked:
    """One series of every scenario. Where they all share it, it is a view that takes no memory."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, scenarios: Scenarios, owner: type) -> np.ndarray:
        return self if scenarios is None else scenarios.stacked(self.name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenarios:
    """What may happen. Get them from `Case.with_scenarios`. The arrays must not be changed."""

    names: tuple[str, ...]
    probability: Float[np.ndarray, " scenario"]
    """They add up to 1."""
    varying: Mapping[str, Float[np.ndarray, "scenario period ..."]]
    """The series that differ between scenarios, by their names in `Case.series`."""
    common: Mapping[str, Float[np.ndarray, "period ..."]]
    """`Case.series` of the case that holds them."""
    sampled: bool = False
    """Whether they are random draws, so that a mean over them has a standard error."""

    # [scenario, period], in MW.
    demand = _Stacked()
    losses = _Stacked()
    hydro = _Stacked()
    renewables = _Stacked()
    reserve = _Stacked()
    # [scenario, period, bus], in MW. It has no columns if the case has no network.
    loads = _Stacked()
    # [scenario, period, unit], in MW and per MWh.
    available = _Stacked()
    cost_by_period = _Stacked()
    # [scenario, period, renewable], in MW and per MWh, without the emission price.
    renewable_min = _Stacked()
    renewable_max = _Stacked()
    renewable_price = _Stacked()
    renewable_available = _Stacked()
    # [scenario, period, store], in MW.
    storage_inflow = _Stacked()
    storage_available = _Stacked()
    # [scenario, period, reservoir], in m³/s and MW.
    inflow = _Stacked()
    reservoir_available = _Stacked()
    # [scenario, period, branch], in MW.
    branch_available = _Stacked()

    def __len__(self) -> int:
        return len(self.names)

    def stacked(self, name: str) -> Float[np.ndarray, "scenario period ..."]:
        """The series of that name in `Case.series`, for every scenario."""
        if name in self.varying:
            return self.varying[name]
        return np.broadcast_to(self.common[name], (len(self), *self.common[name].shape))

    @cached_property
    def net_demand(self) -> Float[np.ndarray, "scenario period"]:
        """What the schedule's columns must supply together, before Kron losses."""
        return self.demand + self.losses - self.hydro - self.renewables

    @property
    def likeliest(self) -> int:
        """The index of the likeliest scenario, the first among equals."""
        return int(self.probability.argmax())
