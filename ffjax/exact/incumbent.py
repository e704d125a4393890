"""The cheapest schedule so far that the checker has passed."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING

from ffjax.check import verify
from ffjax.exact.formulation import Formulation
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from ffjax.exact.highs import Solution


class Incumbent:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.schedule: Schedule | None = None
        self.cost = math.inf
        self._lock = threading.Lock()

    def offer(self, schedule: Schedule | None) -> bool:
        """Whether it is the new best."""
        if schedule is None:
            return False
        verdict = verify(self.case, schedule)
        with self._lock:
            better = verdict.feasible and verdict.cost < self.cost
            if better:
                self.schedule, self.cost = schedule, verdict.cost
        return better

    def offer_solution(self, formulation: Formulation, solution: Solution) -> bool:
        """HiGHS's own outputs are the better ones only where a cost is not convex."""
        exact = self.offer(formulation.redispatched(solution))
        return self.offer(formulation.as_solved(solution)) or exact

    def within(self, gap: float, bound: float) -> bool:
        return self.cost - bound <= gap * abs(bound) and math.isfinite(bound)
