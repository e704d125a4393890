"""Schedules read along time: each unit's period before, and its starts and stops."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check.tables import Tables, tables_of
from ffjax.errors import InputError
from ffjax.model import Case, RampRule, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


class Switches(NamedTuple):
    run: Int[np.ndarray, " switch"]
    unit: Int[np.ndarray, " switch"]
    period: Int[np.ndarray, " switch"]
    is_start: Bool[np.ndarray, " switch"]
    periods_before: Float[np.ndarray, " switch"]
    """How long the unit had been in the state that it leaves."""


class History:
    """Schedules of one case, stacked along a first axis. `on` and `power` are the units' part.

    With `tables` of several scenarios, each schedule is the dispatch of one.
    """

    def __init__(
        self, case: Case, schedules: Sequence[Schedule], tables: Tables | None = None
    ) -> None:
        count, shape = len(case.units), (len(case.demand), len(case.names))
        for schedule in schedules:
            shapes = np.asarray(schedule.on).shape, np.asarray(schedule.power).shape
            if shapes != (shape, shape):
                raise InputError(
                    f"a schedule for {case.name} needs {shape[0]} periods × {shape[1]} units, but "
                    f"its `on` is {shapes[0]} and its `power` {shapes[1]}"
                )
        self.case, self.schedules = case, schedules
        self.tables = tables or tables_of(case)
        self.units = units = self.tables.units
        self.all_power = np.array([s.power for s in schedules], dtype=np.float64)
        self.power = self.all_power[..., :count]
        self.on = np.array([s.on for s in schedules], dtype=bool)[..., :count]
        self.was_on = np.empty_like(self.on)
        self.was_on[:, 0] = np.where(units.free, self.on[:, 0], units.initially_on)
        self.was_on[:, 1:] = self.on[:, :-1]
        tripped = self.tables.tripped
        self.running = self.on if tripped is None else self.on & ~tripped
        """Where a unit is committed, and the scenario does not have it out."""

    @cached_property
    def unlinked(self) -> Bool[np.ndarray, "#run period unit"]:
        """Where no limit ties a period to the one before, since the unit is tripped in either."""
        if (tripped := self.tables.tripped) is None:
            return np.zeros((1, *self.on.shape[1:]), bool)
        unlinked = tripped.copy()
        unlinked[:, 1:] |= tripped[:, :-1]
        return unlinked

    @cached_property
    def unramped_starts(self) -> Bool[np.ndarray, "run period unit"]:
        """Where no ramp would bind a start: in period 1, by UnitCommitment.jl's rule."""
        is_first = np.array(self.case.periods)[:, None] == 1
        return (is_first & (self.case.ramp_rule == RampRule.UCJL)) & ~self.was_on

    @cached_property
    def power_before(self) -> Float[np.ndarray, "run period unit"]:
        """NaN where the case does not say, which no comparison finds too large or too small."""
        before = np.empty_like(self.power)
        before[:, 0], before[:, 1:] = self.units.initial_power, self.power[:, :-1]
        return before

    @cached_property
    def switches(self) -> Switches:
        """In order of run, unit and period."""
        _, periods, units = self.on.shape
        run, period, unit = np.unravel_index(np.flatnonzero(self.on != self.was_on), self.on.shape)
        row, period = np.divmod(np.sort((run * units + unit) * periods + period), periods)
        run, unit = np.divmod(row, max(units, 1))
        length = period + self.units.initial_periods[unit]
        length[1:] = np.where(row[1:] == row[:-1], period[1:] - period[:-1], length[1:])
        return Switches(run, unit, period, self.on[run, period, unit], length)

    @cached_property
    def water(self) -> Float[np.ndarray, "2 run period reservoir"]:
        """The turbine flows and the spills, in m³/s."""
        shape = (len(self.case.demand), len(self.case.reservoirs))
        if not self.case.reservoirs:
            return np.zeros((2, len(self.schedules), *shape))
        parts = [[s.flow for s in self.schedules], [s.spill for s in self.schedules]]
        if any(np.shape(table) != shape for part in parts for table in part):  # type: ignore[arg-type]
            raise InputError(
                f"a schedule for {self.case.name} needs a `flow` and a `spill` of "
                f"{shape[0]} periods × {shape[1]} reservoirs"
            )
        return np.array(parts, dtype=np.float64)
