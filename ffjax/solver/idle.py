"""Turns off the units that a schedule leaves on at 0 MW for nothing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check import cost_table, verify
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool

    Mask = Bool[np.ndarray, "period unit"]

SINGLE_TRIALS = 64
"""The most units that are tried one by one, where the reserve needs some of them."""


def without_idle_units(case: Case, schedule: Schedule) -> Schedule:
    """The same outputs at the same cost, with units off wherever they give nothing.

    A unit stays on at 0 MW if the checker needs it, as for reserve or a minimum time, or if
    stopping would change the cost, as a later start does.
    """
    units = case.columns.units
    idle = schedule.on[:, units] & (schedule.power[:, units] == 0) & ~case.must_on
    if not idle.any():
        return schedule
    cost = verify(case, schedule).cost
    for stops in _choices(case, idle, schedule.on[:, units] & ~idle):
        stops = _harmless_to_each(case, schedule, stops & schedule.on[:, units])
        if not stops.any():
            continue
        if _passes(case, together := _stopped(case, schedule, stops), cost):
            schedule = together
            continue
        for unit in np.flatnonzero(stops.any(axis=0))[:SINGLE_TRIALS]:
            trial = _stopped(case, schedule, stops & (np.arange(stops.shape[1]) == unit))
            schedule = trial if _passes(case, trial, cost) else schedule
    return schedule


def _choices(case: Case, idle: Mask, producing: Mask) -> Iterator[Mask]:
    """All idle periods; those before each stop; after a unit's last output; before its first."""
    yield idle
    yield _before_stops(idle, idle | producing, case.fleet.min_up)
    yield idle & ~np.logical_or.accumulate(producing[::-1])[::-1]
    yield idle & ~np.logical_or.accumulate(producing)


def _before_stops(idle: Mask, on: Mask, min_up: np.ndarray) -> Mask:
    """The idle end of each time on, as far as `min_up` allows, or all of one that gives nothing."""
    period = np.arange(len(on))[:, None]

    def since(event: Mask) -> np.ndarray:
        return period - np.maximum.accumulate(np.where(event, period, -1))

    age = since(~on)
    is_tail = idle & (since(~idle[::-1]) == since(~on[::-1]))[::-1]
    return is_tail & ((age > min_up) | (since(~is_tail) == age))


def _harmless_to_each(case: Case, schedule: Schedule, stops: Mask) -> Mask:
    """Those of the stops that change no unit's cost, and break none of its own rules."""
    if not stops.any():
        return stops
    trial = _stopped(case, schedule, stops)
    before, after = (np.sum(cost_table(case, one), axis=(0, 1)) for one in (schedule, trial))
    blamed = {violation.unit for violation in verify(case, trial).violations}
    return stops & (before == after) & [unit.name not in blamed for unit in case.units]


def _stopped(case: Case, schedule: Schedule, stops: Mask) -> Schedule:
    on = schedule.on.copy()
    on[:, case.columns.units] &= ~stops
    return replace(schedule, on=on)


def _passes(case: Case, schedule: Schedule, cost: float) -> bool:
    verdict = verify(case, schedule)
    return verdict.feasible and verdict.cost == cost
