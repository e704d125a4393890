"""The loop of one run: dispatch the brightest commitments, add their cuts, and search again.

The swarm ranks commitments by an estimate that lies under their cost. Each exact dispatch raises
the estimate by a cut, whether the commitment could serve or not. A proximal term keeps a swarm near
the best commitment after the estimate has misled it (Ruszczyński, 1986).
"""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax.batch import single
from ffjax.batch.runner import Runner
from ffjax.decomposition import rules
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.settings import SearchSettings
from ffjax.model import Case
from ffjax.problems.run import Limits, Run, StoppedBy
from ffjax.problems.settings import settings_of
from ffjax.search import limits as period_limits
from ffjax.search.dispatches import Commitment, Dispatches
from ffjax.search.estimate import Estimate
from ffjax.search.lessons import BlockCut, Lesson, blocks
from ffjax.search.pool import Pool
from ffjax.search.reduced import ReducedProblem, free_units, reduce

_MOST_LIMITS = 6


class Loop:
    """What a run knows. It is not safe to share between threads: each run takes its own `copy`."""

    def __init__(
        self, case: Case, relaxation: Relaxation, settings: SearchSettings, trials: int
    ) -> None:
        self._relaxation, self._settings, self._trials = relaxation, settings, trials
        self._limits = period_limits.Limits.of(relaxation, _MOST_LIMITS)
        self.dispatches = Dispatches(case, relaxation, settings)
        self.evaluations = 0
        self.stopped_by: StoppedBy = None
        self._estimate: Estimate | None = None
        self._pool: Pool | None = None
        self._plain: ReducedProblem | None = None

    def copy(self) -> Loop:
        twin = copy.copy(self)
        twin.dispatches = self.dispatches.copy()
        return twin

    def problem(
        self, count: int, turn: int = 0, learns: bool = True, proximity: float = 0.0
    ) -> ReducedProblem:
        """The reduced problem of so many free units around the best commitment, for a round."""
        relaxation, best = self._relaxation, self.dispatches.incumbent
        on, base = best.on if best else relaxation.roundings[0], relaxation.base
        mode = self._settings.recentre
        if best and not best.misses and (mode == 1 or (mode == 2 and turn % 2)):
            base = best.lesson.point
        if not (
            self._estimate
            and self._estimate.base is base
            and self._plain
            and self._plain.reference is on
        ):
            penalty = self._settings.miss_price * relaxation.units.price_scale
            self._estimate = Estimate(relaxation, self._limits, base, on, self._trials, penalty)
            self._pool = self._plain = None
        guide = (best.lesson.where, best.lesson.cut) if best and turn else None
        free = free_units(relaxation, count, turn, guide)
        if not (
            self._plain
            and np.array_equal(self._plain.free, free)
            and self._plain.arrays.at_reference
        ):
            self._plain = reduce(self._estimate, free, on, self._settings, is_later=turn > 0)
        if not learns:
            return self._plain
        if self._pool is None:
            self._fill_pool()
        assert self._pool
        return self._plain.with_cuts(self._pool, proximity)

    def conclude(
        self,
        problem: ReducedProblem,
        state: Any,
        run: Run,
        runner: Runner,
        limits: Limits,
        improve: bool,
    ) -> None:
        """Find a schedule from the first swarm's state and, if `improve`, search on for cheaper."""
        settings, dispatches, bound = self._settings, self.dispatches, self._relaxation.bound
        self._dispatch_brightest(problem, state, limits)
        idle, gained, proximity, count = 0, 0, 0.0, len(problem.free)
        for turn in range(1, settings.rounds + 1):
            cost = dispatches.cost
            if dispatches.best is not None:
                gap = (cost - bound) / max(abs(cost), 1e-9)
                patience = settings.patience * (3 if gap > 10 * settings.good_gap else 1)
                if not improve or idle >= patience or turn - gained > 3 * patience:
                    return
                if gap <= settings.good_gap / (1 if turn > 1 else 10):
                    return
            elif idle > settings.patience:
                if count >= problem.reference.shape[1]:
                    return
                count, idle = problem.reference.shape[1], 0  # the units in doubt were not enough
            if self._must_stop(limits):
                return
            problem = self.problem(count, turn, proximity=proximity)
            seed = (64 * run.seed + turn) % 2**31
            program = problem.program(run.fireflies, settings.round_iterations)
            state = single.fly(runner, program, settings_of([replace(run, seed=seed, record=())]))
            self.evaluations += state.costs.size * state.curve.size
            promised = self._dispatch_brightest(problem, state, limits)
            idle = 0 if promised else idle + 1
            gained = turn if dispatches.cost < self._to_beat(cost) else gained
            hoped = cost - float(problem.estimate(state.best_cost))
            if promised and dispatches.cost >= cost and 0 < hoped < np.inf:
                moved = (
                    problem.commitment(state.best) != problem.reference
                ) * self._relaxation.units.size
                proximity += settings.proximity * hoped / max(moved.sum(), 1e-9)
            else:
                proximity *= 0.4

    def dispatch(self, on: Commitment, deadline: float) -> None:
        if lesson := self.dispatches.add(on, deadline):
            self._learn(lesson)

    def _dispatch_brightest(self, problem: ReducedProblem, state: Any, limits: Limits) -> int:
        """Returns how many commitments promised a gain."""
        positions = [state.best, *state.positions[np.argsort(state.costs, kind="stable")]]
        estimates = problem.estimate([state.best_cost, *np.sort(state.costs)])
        dispatches, size, promised, dispatched = self.dispatches, self._relaxation.units.size, 0, 0
        misjudged: list[np.ndarray] = []
        for position, estimate in zip(positions, estimates, strict=True):
            cost, on = dispatches.cost, problem.commitment(position)
            is_first = dispatches.incumbent is None
            if dispatched == self._settings.finalists or not (
                is_first or estimate < self._to_beat(cost)
            ):
                break
            if dispatches.best is not None and self._must_stop(limits):
                break
            # The near twin of a commitment that proved no better would teach the same cuts.
            moved = ((on != problem.reference) * size).sum()
            if on in dispatches and not self._refuted(on):
                continue
            if any(((on != other) * size).sum() <= 0.15 * moved for other in misjudged):
                continue
            promised += on not in dispatches
            if on not in dispatches and not self._refuted(on):
                self.dispatch(on, limits.deadline)
                dispatched += 1
                if dispatches.cost >= cost:
                    misjudged.append(on)
        return promised

    def _refuted(self, on: Commitment) -> bool:
        """Whether some cut shows that a commitment is no better than the best. The swarm's problem
        had no room for that cut, so it is learned again."""
        best, units = self.dispatches.incumbent, self._relaxation.units
        if best is None or best.on is on:
            return False
        where, starts = units.modes_of(on), rules.start_cost(units.rules, on).sum()
        lessons = self.dispatches.lessons
        bounds = [own.cut.at(where).sum() + starts for own in lessons]
        if best.misses or max(bounds) < self._to_beat(best.objective):
            return False
        lessons.append(lessons.pop(int(np.argmax(bounds))))
        self._learn(lessons[-1]._replace(where=where))
        return True

    def _fill_pool(self) -> None:
        """With the relaxation's cuts, and those of the latest dispatches."""
        relaxation, estimate, periods = (
            self._relaxation,
            self._estimate,
            len(self._relaxation.share),
        )
        assert estimate
        whole = BlockCut(relaxation.cut, blocks(relaxation.units, relaxation.point, estimate.base))
        self._pool = Pool.of(
            self._settings.cuts, whole, BlockCut(estimate.floor, np.arange(periods))
        )
        for lesson in self.dispatches.lessons[-self._settings.memory :]:
            self._learn(lesson)

    def _learn(self, lesson: Lesson) -> None:
        if self._pool and self._estimate:
            units, estimated = self._relaxation.units, self._estimate.cost(lesson.where)
            cuts = lesson.cuts(units, self._estimate.base, bool(self._settings.period_cuts))
            least = self._settings.least_gain * abs(self._relaxation.bound) / len(estimated)
            self._pool = self._pool.extended(cuts, lesson.where, estimated, least)

    def _must_stop(self, limits: Limits) -> bool:
        """Whether the user's limits forbid the work that would come next."""
        if limits.within_gap(self.dispatches.cost, self._relaxation.bound):
            self.stopped_by = "gap"
        elif not limits.seconds_left:
            self.stopped_by = "time_limit"
        return self.stopped_by is not None

    def _to_beat(self, cost: float) -> float:
        """A gain counts once it is a share of the cost, or a twentieth of the proven gap."""
        if cost == np.inf:
            return cost
        gap = max(cost - self._relaxation.bound, 0.0)
        return cost - min(self._settings.least_gain * abs(cost), gap / 20)
