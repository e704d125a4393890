"""A schedule read along time: each unit's hour before, and its starts and stops."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check.tables import tables_of
from ffjax.errors import InputError
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


class Switches(NamedTuple):
    unit: Int[np.ndarray, " switch"]
    period: Int[np.ndarray, " switch"]
    is_start: Bool[np.ndarray, " switch"]
    hours_before: Float[np.ndarray, " switch"]
    """How long the unit had been in the state that it leaves."""


class History:
    """The thermal units' part of a schedule."""

    def __init__(self, case: Case, schedule: Schedule) -> None:
        count = len(case.units)
        shape = (len(case.demand), count + len(case.curtailable))
        if np.shape(schedule.on) != shape or np.shape(schedule.power) != shape:
            raise InputError(
                f"a schedule for {case.name} needs {shape[0]} periods × {shape[1]} units, but "
                f"its `on` is {np.shape(schedule.on)} and its `power` {np.shape(schedule.power)}"
            )
        self.case = case
        self.tables = tables = tables_of(case)
        self.all_power = np.asarray(schedule.power, dtype=np.float64)
        self.power = self.all_power[:, :count]
        self.on = np.asarray(schedule.on, dtype=bool)[:, :count]
        self.was_on = np.empty_like(self.on)
        self.was_on[0] = np.where(tables.free, self.on[0], tables.initially_on)
        self.was_on[1:] = self.on[:-1]

    @cached_property
    def power_before(self) -> Float[np.ndarray, "period unit"]:
        """NaN where the case does not say, which no comparison finds too large or too small."""
        return np.vstack([self.tables.initial_power, self.power[:-1]])

    @cached_property
    def switches(self) -> Switches:
        unit, period = np.divmod(np.flatnonzero((self.on != self.was_on).T), len(self.on))
        hours = period + self.tables.initial_hours[unit]
        hours[1:] = np.where(unit[1:] == unit[:-1], period[1:] - period[:-1], hours[1:])
        return Switches(unit, period, self.on[period, unit], hours)
