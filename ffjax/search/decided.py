"""A case whose answer takes no swarm: its commitment is given, or it has no relaxation."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffjax.batch.program import Program
from ffjax.components.model import WarmStart
from ffjax.exact.economic import by_merit, dispatch_scenarios_by_merit
from ffjax.exact.every_scenario import dispatch_every
from ffjax.exact.scenarios import checked_cost
from ffjax.model import Case, Schedule
from ffjax.problems.base import Found
from ffjax.problems.run import NO_LIMITS, Limits, Run


@dataclass(eq=False)
class Decided:
    """Every run gets the same answer, and no evaluation is counted."""

    found: Found
    bound: float | None = None
    start: WarmStart | None = None

    @classmethod
    def unsolved(cls, is_late: bool) -> "Decided":
        stopped_by: Any = "time_limit" if is_late else None
        return cls(Found(best=None, curve=np.array([np.nan]), evaluations=0, stopped_by=stopped_by))

    @classmethod
    def dispatched(cls, case: Case, deadline: float) -> "Decided":
        """For a case whose commitment is given."""
        start = bound = None
        if case.scenarios and by_merit(case):
            schedule: Schedule | None = dispatch_scenarios_by_merit(case, case.must_on)
        else:
            schedule, _, _, bound, start, _ = dispatch_every(case, case.must_on, deadline)
        if (cost := checked_cost(case, schedule)) == np.inf:
            return cls.unsolved(time.monotonic() >= deadline)
        found = Found(
            best=schedule, cost=cost, first=schedule, curve=np.array([cost]), evaluations=0
        )
        return cls(found, cost if bound is None else bound, start)

    def program(self, fireflies: int, iterations: int) -> Program:
        return Program(advance=_stay, blank=_blank, static=None, data=(), steps=1, work=2**24)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        return self.found


def _blank(static: None, data: Any, settings: Any) -> Any:
    return np.zeros(1, np.float32)


def _stay(static: None, data: Any, settings: Any, state: Any, span: Any) -> Any:
    return state
