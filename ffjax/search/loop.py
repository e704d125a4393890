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
from ffjax.search.dispatches import Commitment, Dispatches
from ffjax.search.master import MasterProblem
from ffjax.search.reduced import ReducedProblem

_LEAST_ROUNDS = 8
_MOST_ROOM = 3
"""The most times `cuts` that a fleet of fewer than `free_units` units has room for."""
_TWINS = 0.15
"""Near twins differ by less than this share of the MW and periods that the swarm changed."""
_LOOSEN = 0.4
"""The factor on the proximal term after a round that was not misled."""


class Loop:
    """What a run knows. It is not safe to share between threads: each run takes its own `copy`."""

    def __init__(self, case: Case, relaxation: Relaxation, settings: SearchSettings) -> None:
        self._relaxation, self._settings = relaxation, settings
        self.dispatches = Dispatches(case, relaxation)
        self.evaluations = 0
        self.stopped_by: StoppedBy = None
        # A large problem gets fewer rounds, and room for fewer cuts. A small fleet has more.
        modes, periods, count = relaxation.cut.terms.shape
        free = min(count, settings.free_units)
        afforded = settings.work // (modes * periods * free)
        self._rounds = min(settings.rounds, max(afforded, _LEAST_ROUNDS))
        room = settings.cuts if afforded >= settings.cuts else (settings.cuts + 1) // 2
        self._cuts = room * min(-(-settings.free_units // free), _MOST_ROOM)
        self._master: MasterProblem | None = None

    def copy(self) -> Loop:
        twin = copy.copy(self)
        twin.dispatches, twin._master = self.dispatches.copy(), copy.copy(self._master)
        return twin

    def problem(self, count: int, turn: int = 0, proximity: float = 0.0) -> ReducedProblem:
        if self._master is None:
            settings = self._settings
            self._master = MasterProblem(
                self._relaxation, settings, settings.trial_prices, self._cuts
            )
        return self._master.reduced(self.dispatches, count, turn, proximity)

    def dispatch(self, on: Commitment, deadline: float) -> None:
        if (lesson := self.dispatches.add(on, deadline)) and self._master:
            self._master.learn(lesson)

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
        settings, dispatches, size = self._settings, self.dispatches, self._relaxation.units.size
        self._dispatch_brightest(problem, state, limits)
        idle, gained, proximity, count = 0, 0, 0.0, len(problem.free)
        for turn in range(1, settings.rounds + 1):
            cost = dispatches.cost
            if dispatches.best is None and idle > settings.patience:
                if count >= size.size:
                    return
                count, idle = size.size, 0  # the units in doubt were not enough
            if dispatches.best is not None and (
                not improve or self._has_converged(turn, idle, gained)
            ):
                return
            if self._must_stop(limits):
                return
            problem = self.problem(count, turn, proximity)
            later = replace(run, seed=(64 * run.seed + turn) % 2**31, record=())
            program = problem.program(run.fireflies, settings.round_iterations)
            state = single.search(runner, program, settings_of([later]))
            self.evaluations += state.costs.size * state.curve.size
            promised = self._dispatch_brightest(problem, state, limits)
            idle = 0 if promised else idle + 1
            gained = turn if dispatches.cost < self._to_beat(cost) else gained
            hoped = cost - float(problem.estimate(state.best_cost))
            if promised and dispatches.cost >= cost and 0 < hoped < np.inf:
                moved = (problem.commitment(state.best) != problem.reference) * size
                proximity += settings.proximity * hoped / max(moved.sum(), 1e-9)
            else:
                proximity *= _LOOSEN

    def _has_converged(self, turn: int, idle: int, gained: int) -> bool:
        """Before a round, after `idle` rounds that promised nothing and a gain in round `gained`.

        The first round is made unless the gap is a tenth of a good one. Five times a good gap
        doubles the patience and ten times triples it. Three times as many rounds may promise a
        gain and find none.
        """
        settings, cost = self._settings, self.dispatches.cost
        gap = (cost - self._relaxation.bound) / max(abs(cost), 1e-9)
        patience = settings.patience * (1 + sum(gap > k * settings.good_gap for k in (5, 10)))
        is_good = gap <= settings.good_gap / (1 if turn > 1 else 10)
        is_good |= cost - self._relaxation.bound <= settings.good_margin
        return is_good or turn > self._rounds or idle >= patience or turn - gained > 3 * patience

    def _dispatch_brightest(self, problem: ReducedProblem, state: Any, limits: Limits) -> bool:
        """Returns whether any new commitment promised a gain."""
        positions = [state.best, *state.positions[np.argsort(state.costs, kind="stable")]]
        estimates = problem.estimate([state.best_cost, *np.sort(state.costs)])
        dispatches, units, promised = self.dispatches, self._relaxation.units, False
        known, tried = len(dispatches.lessons), 0
        misjudged: list[np.ndarray] = []
        for position, estimate in zip(positions, estimates, strict=True):
            cost, on = dispatches.cost, problem.commitment(position)
            is_promising = dispatches.incumbent is None or estimate < self._to_beat(cost)
            if tried == self._settings.finalists or not is_promising:
                break
            if dispatches.best is not None and self._must_stop(limits):
                break
            # The near twin of a commitment that proved no better would teach the same cuts.
            moved = ((on != problem.reference) * units.size).sum()
            if any(((on != other) * units.size).sum() <= _TWINS * moved for other in misjudged):
                continue
            promised |= on not in dispatches
            refuting = self._refuting(on)
            if refuting is None and on not in dispatches:
                self.dispatch(on, limits.deadline)
            elif refuting is not None and refuting < known and self._master:
                # The swarm's problem had no room for that cut, so it becomes the latest.
                dispatches.lessons.append(lesson := dispatches.lessons.pop(refuting))
                self._master.learn(lesson._replace(where=units.modes_of(on)))
                known -= 1
            else:
                continue
            tried += 1
            misjudged += [on] * (dispatches.cost >= cost)
        return promised

    def _refuting(self, on: Commitment) -> int | None:
        """The lesson, if any, whose cut shows that a commitment is no better than the best."""
        best, units = self.dispatches.incumbent, self._relaxation.units
        if best is None or best.misses or np.array_equal(best.on, on):
            return None
        where, starts = units.modes_of(on), rules.start_cost(units.rules, on).sum()
        bounds = [own.cut.at(where).sum() + starts for own in self.dispatches.lessons]
        return int(np.argmax(bounds)) if max(bounds) >= self._to_beat(best.objective) else None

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
