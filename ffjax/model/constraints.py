"""The user's own constraints: bounds on weighted sums of a schedule's variables."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, Protocol

VARIABLES = ("power", "on", "start", "headroom", "flow")
OVER = ("period", "day", "case")
_DAY_MINUTES = 24 * 60


class Horizon(Protocol):
    """The periods of a case."""

    @property
    def periods(self) -> range: ...

    @property
    def step_minutes(self) -> int: ...


class Term(NamedTuple):
    """A coefficient times one of `VARIABLES` of one resource or line. Repeated terms add up."""

    name: str
    variable: str = "power"
    coefficient: float = 1.0


@dataclass(frozen=True)
class Constraint:
    """One row of constraints.csv. Its periods are in the case's own numbers."""

    name: str
    over: str
    """One of `OVER`. Over a day or the case, every variable but `start` is multiplied by the
    period's hours."""
    terms: tuple[Term, ...]
    at_least: float = -math.inf
    at_most: float = math.inf
    first_period: int | None = None
    last_period: int | None = None
    penalty: float | None = None
    """The cost of each unit by which a sum misses its bounds: per hour where `over` is `period`,
    and otherwise once. None: the bounds must hold."""

    def within(self, case: Horizon) -> list[Constraint]:
        """The row with an open end wherever it reaches the case's, or none if it lies outside."""
        start, end = case.periods[0], case.periods[-1]
        first, last = self.first_period or start, self.last_period or end
        if first > end or last < start:
            return []
        ends = first if first > start else None, last if last < end else None
        return [replace(self, first_period=ends[0], last_period=ends[1])]

    def spans(self, case: Horizon) -> list[range]:
        """The periods of each sum that the row bounds in this case, as indexes from 0.

        Days count from period 1, also in a case that was cut. A period belongs to the day in
        which it begins.
        """
        periods = case.periods
        first = max(periods.start, self.first_period or 1)
        last = periods[-1] if self.last_period is None else min(periods[-1], self.last_period)

        def sum_of(index: int) -> int:
            if self.over == "day":
                return (periods[index] - 1) * case.step_minutes // _DAY_MINUTES
            return index if self.over == "period" else 0

        indexes = range(first - periods.start, last - periods.start + 1)
        groups = (list(group) for _, group in groupby(indexes, sum_of))
        return [range(group[0], group[-1] + 1) for group in groups]
