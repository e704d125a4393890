"""The commitment problem of a case that the merit order dispatches: many runs decode as arrays."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax import exact
from ffjax.batch.trees import take
from ffjax.check import feasible_costs
from ffjax.exact.economic import NEEDS_LP
from ffjax.model import Case, Schedule
from ffjax.problems.base import Found
from ffjax.problems.commitment.dispatches import ESTIMATED
from ffjax.problems.commitment.encoding import CommitmentEncoding
from ffjax.problems.run import NO_LIMITS, Limits, Run

FINALISTS = 2
"""Fireflies after the best that may be dispatched too."""
WORTHWHILE = 1e-5
"""The share of the cost that one of those must be able to save. Its estimate is a lower bound."""


def applies_to(case: Case) -> bool:
    return not case.features & (ESTIMATED | NEEDS_LP)


class MeritEncoding(CommitmentEncoding):
    def decode_many(
        self, runs: Sequence[Run], states: Any, steps: int, limits: Limits = NO_LIMITS
    ) -> list[Found]:
        """A run whose best commitment cannot be served goes through `decode`, which repairs it."""
        curves = self.problem.estimate(states.curve[:, :steps])
        best = self._dispatch(states.best if steps > 1 else states.first)
        costs = feasible_costs(self._case, best)
        if steps > 1:
            self._try_finalists(states, best, costs)
        evaluations = steps * states.costs.shape[1]
        return [
            Found(best=best[at], cost=cost, curve=curves[at], evaluations=evaluations)
            if cost < math.inf
            else self.decode(runs[at], take(states, at), steps, limits)
            for at, cost in enumerate(costs.tolist())
        ]

    def completed(self, found: Sequence[Found], states: Any) -> list[Found]:
        parts = zip(found, self._dispatch(states.first), self._doubts(states), strict=True)
        return [replace(own, first=first, doubt=doubt) for own, first, doubt in parts]

    def _try_finalists(self, states: Any, best: list[Schedule], costs: np.ndarray) -> None:
        """Replace a run's schedule and cost by those of a runner-up that proves cheaper."""
        order = np.argsort(states.costs, axis=1, kind="stable")[:, 1 : 1 + FINALISTS]
        estimates = self.problem.estimate(np.take_along_axis(states.costs, order, axis=1))
        with np.errstate(invalid="ignore"):
            owners, ranks = np.nonzero(estimates < (costs - WORTHWHILE * np.abs(costs))[:, None])
        if owners.size:
            others = self._dispatch(states.positions[owners, order[owners, ranks]])
            priced = feasible_costs(self._case, others)
            for at, schedule, cost in zip(owners, others, priced, strict=True):
                if cost < costs[at]:
                    best[at], costs[at] = schedule, cost

    def _dispatch(self, positions: np.ndarray) -> list[Schedule]:
        on = self.problem.commitment(positions)
        return exact.dispatch_many(self._case, on[..., : len(self._case.units)])
