"""What a rolling horizon tries when a window has no schedule, or leaves a bad state."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ffjax.results.batch import unserved_and_emissions
from ffjax.results.windows import Carried
from ffjax.season import SeasonPlan
from ffjax.solver import Result
from ffjax.study.windows import RollingWindows, Window, WindowSpan

LONGEST_PERIODS, LONGEST_WINDOWS = 336, 4
"""Going back ends at so many periods, or at so many times a window's length if that is more."""
_SHED = 0.01
"""MWh. Less is no reason to try again."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One way to solve a window. It takes in the windows before it, from the `first` on."""

    first: int
    span: WindowSpan
    rival: Solved | None = None
    """An earlier attempt that has a schedule, and stands unless this one is better."""


@dataclass(frozen=True, eq=False)
class Solved:
    attempt: Attempt
    before: Carried
    window: Window
    result: Result

    @property
    def unserved(self) -> float:
        """The MWh shed from the start of the case to the end of the window."""
        if self.result.schedule is None:
            return math.inf
        own = unserved_and_emissions(self.window.case, self.result.schedule)[0]
        return self.before.unserved + own

    @property
    def best(self) -> Solved:
        rival = self.attempt.rival
        return rival if rival and rival.unserved < self.unserved + _SHED else self


class Attempts:
    def __init__(self, windows: RollingWindows, spans: list[WindowSpan], plan: SeasonPlan) -> None:
        self._windows, self._spans, self._plan = windows, spans, plan

    def first(self, number: int) -> Attempt:
        return Attempt(number, self._windows.seeing_water(self._spans[number]))

    def next(self, number: int, solved: Solved) -> Attempt | None:
        """What to try after this for the window of that number. None if the best so far stands."""
        attempt, span, schedule = solved.attempt, solved.attempt.span, solved.result.schedule
        if attempt.rival:
            return None
        if schedule is None:
            if eased := self._windows.eased(span):
                return replace(attempt, span=eased)
            if solved.result.stopped_by == "time_limit":
                return None
            return self._back(number, span, attempt.first, 2 * (number - attempt.first))
        if not self._windows.leaves_enough_water(span, solved.window.case, schedule):
            stop = min(2 * span.stop - span.start, len(self._windows.case.demand))
            return replace(attempt, span=span._replace(stop=stop, easing=0.0))
        planned = self._plan.unserved[span.stop] * 1.001
        if solved.unserved > max(planned, solved.before.unserved) + _SHED:
            # A unit that an earlier window stopped may be the cause, or a store's target.
            periods = self._windows.case.fleet.min_down.max(initial=1)
            windows = math.ceil(periods / (self._spans[0].kept - self._spans[0].start))
            again = self._back(number, span, attempt.first, windows)
            eased = self._windows.eased(again.span if again else span)
            again = replace(again or attempt, span=eased) if eased else again
            return again and replace(again, rival=solved)
        return None

    def _back(self, number: int, span: WindowSpan, tried: int, windows: int) -> Attempt | None:
        """The window together with so many before it, if it then starts before window `tried`."""
        longest = max(LONGEST_PERIODS, LONGEST_WINDOWS * self._spans[0].stop)
        for first in range(max(number - max(windows, 1), 0), tried):
            if span.stop - (start := self._spans[first].start) <= longest:
                return Attempt(first, span._replace(start=start, easing=0.0))
        return None
