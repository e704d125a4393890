"""The cheapest schedule so far that the checker has passed."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.lines import LineLimit
from ffjax.exact.dispatcher import Dispatch, Dispatcher
from ffjax.exact.economic import NEEDS_LP, dispatch
from ffjax.exact.formulation import Formulation
from ffjax.exact.scenarios import checked_cost, dispatches_of, joined, scenarios_of
from ffjax.lp.program import Solution
from ffjax.model import Case, Feature, Schedule
from ffjax.model.zones import zone_bounds

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.exact.economic import Commitment


class BestSchedule:
    """Several threads may use it. No dispatch goes on past the `deadline`."""

    def __init__(self, case: Case, deadline: float = math.inf) -> None:
        self.case, self._deadline = case, deadline
        self.schedule: Schedule | None = None
        self.cost = math.inf
        self._scenarios = [own for own, _ in scenarios_of(case)]
        self._dispatchers: dict[Case, Dispatcher] = {}
        self._lock, self._dispatching = threading.Lock(), threading.Lock()

    @property
    def limits(self) -> list[tuple[LineLimit, ...]]:
        """For each scenario, the line limits that its dispatches have needed."""
        with self._dispatching:
            return [own.model.limits for own in self._dispatchers.values()]

    def offer(self, schedule: Schedule | None) -> bool:
        """Whether it is the new best."""
        cost = checked_cost(self.case, schedule)
        with self._lock:
            if better := cost < self.cost:
                self.schedule, self.cost = schedule, cost
        return better

    def offer_solution(self, formulation: Formulation, solution: Solution) -> bool:
        """HiGHS's own outputs are the better ones only where the dispatch is not exact."""
        solved = formulation.as_solved(solution)
        exact = self.offer(self.redispatched(solved))
        return self.offer(solved) or exact

    def redispatched(self, schedule: Schedule) -> Schedule | None:
        """The schedule's commitment and choice of zones, dispatched on the true costs."""
        on, zoned, found = (
            schedule.on[:, self.case.columns.units],
            Feature.ZONES in self.case.features,
            [],
        )
        for case, own in zip(self._scenarios, dispatches_of(schedule), strict=True):
            if (one := self.dispatch(on, zone_bounds(case, own) if zoned else None, case)) is None:
                return None
            found.append(one.schedule)
        return joined(self.case, found)

    def dispatch(
        self, on: Commitment, within: np.ndarray | None = None, scenario: Case | None = None
    ) -> Dispatch | None:
        """By default of the first scenario. Where it needs an LP, that stays warm for the next."""
        case = scenario or self._scenarios[0]
        if not case.features & NEEDS_LP:
            return dispatch(case, on, within, self._deadline)
        with self._dispatching:
            if case not in self._dispatchers:
                self._dispatchers[case] = Dispatcher(case)
            return self._dispatchers[case].solve(on, within, self._deadline)

    def prices(self, on: Commitment) -> Float[np.ndarray, "period unit"]:
        """What each unit earns for a MW in each period, under a commitment."""
        found = self.dispatch(on)
        return (np.nan if found is None else found.prices) - self.case.extra_cost

    def within(self, gap: float, bound: float) -> bool:
        return self.cost - bound <= gap * abs(bound) and math.isfinite(bound)
