"""A whole system with no commitment to choose. One exact dispatch solves it, for every run."""

from typing import Any

import numpy as np

from ffjax.batch.program import Program
from ffjax.exact.economic import dispatch_by_lp
from ffjax.model import Case
from ffjax.problems.base import Found
from ffjax.problems.commitment.dispatches import SLACK
from ffjax.problems.run import NO_LIMITS, Limits, Run


class FixedCommitment:
    """Every unit runs whenever it is available. No swarm flies, and no evaluation is counted."""

    def __init__(self, case: Case) -> None:
        _, dispatch = dispatch_by_lp(case, ~case.outage)
        self._served = dispatch if dispatch and dispatch.slack <= SLACK else None
        self.bound = self._served.bound if self._served else None

    def program(self, fireflies: int, iterations: int) -> Program:
        return Program(advance=_stay, blank=_blank, static=None, data=(), steps=1, work=2**24)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        schedule = self._served.schedule if self._served else None
        curve = np.array([self._served.cost if self._served else np.nan])
        return Found(best=schedule, first=schedule, curve=curve, evaluations=0)


def _blank(static: None, data: Any, settings: Any) -> Any:
    return np.zeros(1, np.float32)


def _stay(static: None, data: Any, settings: Any, state: Any, span: Any) -> Any:
    return state
