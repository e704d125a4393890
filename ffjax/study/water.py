"""The levels of water and stored energy that the rest of a case cannot do without."""

from __future__ import annotations

import math
from collections.abc import Sequence
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case, Reservoir
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Float

ROUNDING = 1e-6
"""hm³."""


def upstream_first(plants: Sequence[Reservoir]) -> list[Reservoir]:
    by_name = {plant.name: plant for plant in plants}
    above = {name: [plant.name for plant in plants if plant.downstream == name] for name in by_name}
    return [by_name[name] for name in TopologicalSorter(above).static_order()]


def arrivals(
    plant: Reservoir, releases: Float[np.ndarray, " period"], step_hours: float
) -> Float[np.ndarray, " period"]:
    """The hm³ that reach the reservoir below in each period, with those already under way."""
    delay = round(plant.delay / step_hours)
    before = np.r_[[plant.initial_flow] * delay, plant.released] * HM3_PER_FLOW_HOUR * step_hours
    return np.r_[before[len(before) - delay :], releases][: len(releases)]


class WaterAhead:
    """What every schedule must meet. `plants` start now, and have the inflows of all that is left.

    Each reservoir gets at least the minimum flows of those above it, and at most all that they can
    spare, as early as they can release it.
    """

    def __init__(self, plants: Sequence[Reservoir], step_hours: float) -> None:
        per_flow = HM3_PER_FLOW_HOUR * step_hours
        gains = {plant.name: np.array([plant.inflow, plant.inflow]) * per_flow for plant in plants}
        self.suffices = True
        """False if some reservoir is sure to end below its final volume, or to run dry."""
        self._ranges = {}
        for plant in upstream_first(plants):
            least_in, most_in = np.pad(gains[plant.name].cumsum(axis=1), ((0, 0), (1, 0)))
            periods = np.arange(len(least_in))
            least_out = periods * plant.flow_min * per_flow
            floor = np.where(periods == periods[-1], plant.least_final, plant.volume_min)
            # The most that it can gain beyond its needs by each boundary and all later ones.
            spare = np.minimum.accumulate((most_in - least_out - floor)[::-1])[::-1]
            self.suffices &= bool(plant.volume_initial + spare[0] >= -ROUNDING)
            most_out = np.r_[0.0, (plant.volume_initial + spare + least_out)[1:]]
            high = np.full(len(periods), math.inf)
            if math.isfinite(outlet := (plant.flow_max + plant.spill_max) * per_flow):
                most_out = outlet * periods + np.minimum.accumulate(most_out - outlet * periods)
                high = plant.volume_final_max + outlet * periods[::-1] - (least_in[-1] - least_in)
            low = np.clip(least_in - least_out - spare, plant.volume_min, plant.volume_max)
            self._ranges[plant.name] = low, np.maximum(high, low)
            if plant.downstream:
                gains[plant.downstream] += [
                    arrivals(plant, np.diff(out), step_hours) for out in (least_out, most_out)
                ]

    def volumes(self, name: str, periods: int) -> tuple[float, float]:
        """The least and the most hm³ after these periods from which it can end as stated."""
        low, high = (float(volumes[periods]) for volumes in self._ranges[name])
        return low, high


def longest_delay(case: Case) -> int:
    """The most periods that water takes through a cascade."""
    hours = dict.fromkeys((plant.name for plant in case.reservoirs), 0.0)
    for plant in upstream_first(case.reservoirs):
        if plant.downstream:
            hours[plant.downstream] = max(hours[plant.downstream], hours[plant.name] + plant.delay)
    return round(max(hours.values(), default=0.0) / case.step_hours)


def energy_limits(
    case: Case, at: int, least_final: float, most_final: float
) -> Float[np.ndarray, "2 boundary"]:
    """The least and the most MWh from which a store can still end between these levels."""
    store, hours = case.storage[at], case.step_hours
    available, inflow = (
        case.series[name][:, at] for name in ("storage_available", "storage_inflow")
    )
    gain = hours * (np.minimum(store.p_charge, available) * store.charge_efficiency + inflow)
    loss = np.minimum(store.p_max, available) / store.discharge_efficiency - np.minimum(inflow, 0)
    kept = max((1 - store.standing_loss) ** hours, 1e-12)
    limits = [(least_final, min(most_final, store.energy_max))]
    for most_in, most_out in zip(gain[::-1].tolist(), (hours * loss[::-1]).tolist(), strict=True):
        low, high = limits[-1]
        low = min(max((low - most_in) / kept, store.energy_min), store.energy_max)
        limits.append((low, max(min((high + most_out) / kept, store.energy_max), low)))
    return np.transpose(limits[::-1])
