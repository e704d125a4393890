"""From a swarm's last population to a schedule: search and dispatch in turn until they agree.

The swarm ranks commitments by an estimate. The brightest are dispatched exactly, each dispatch
becomes a cut, and a short flight from the best of them searches the corrected estimate. That is
Benders decomposition with a swarm in the place of the master MILP. A proximal term keeps a flight
near the incumbent after the estimate has misled it (Ruszczyński, 1986).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Int

from ffjax.batch import single
from ffjax.batch.runner import Runner
from ffjax.problems.commitment import reduced
from ffjax.problems.commitment.dispatches import Dispatches, Incumbent
from ffjax.problems.commitment.reduced import ReducedProblem
from ffjax.problems.run import Limits, Run, StoppedBy
from ffjax.problems.settings import settings_of
from ffjax.relaxation import modes, plans, rules
from ffjax.relaxation.solution import Relaxation

SHORT_FLIGHT = 12
"""Iterations of each flight after the first."""
FINALISTS = 3
"""Commitments dispatched after each flight."""
DISTINCT = 0.15
"""Near twins differ by less than this share of the MW and periods that the flight changed."""
REPAIRS = 25
"""Flights, at most, that look for a first feasible commitment."""
ROUNDS, WHOLE_SYSTEM_ROUNDS = 8, 30
"""Flights, at most, that look for a cheaper one. Lines and stores take more cuts than ramps."""
AGREEMENT, OF_THE_GAP = 5e-5, 0.05
"""A gain does not count if it is under both these shares: of the cost, and of the proven gap."""
AT_BOUND, NEAR_BOUND, FAR_FROM_BOUND = 3e-5, 4e-4, 4e-3
"""Proven gaps. Under the second no flight is made, but for one in a whole system that is over the
first, where it costs little beside the LPs. Over the third a whole system gets six flights in a row
that promise no gain, and otherwise two. Three times as many may find none."""
TIGHTEN, LOOSEN = 0.25, 0.4
"""The proximal term grows by this share of a gain that proved false, or shrinks by this factor."""


class Refinement:
    """The flights of one run after its first. What they find goes into `dispatches`."""

    def __init__(
        self,
        relaxation: Relaxation,
        runner: Runner,
        run: Run,
        dispatches: Dispatches,
        limits: Limits,
    ) -> None:
        self._relaxation, self._runner, self._run = relaxation, runner, run
        self._dispatches, self._limits = dispatches, limits
        self._flights = 0
        self.evaluations = 0
        self.stopped_by: StoppedBy = None

    def conclude(self, problem: ReducedProblem, state: Any, improve: bool) -> None:
        """Find a schedule from a flight's state, and with `improve` search on for cheaper."""
        self._dispatch_brightest(problem, state, trusted=False)
        self._repair(problem, state)
        if improve and self._dispatches.learns and self._dispatches.best is not None:
            self._improve(reduced.later_core_size(self._relaxation, len(problem.core)))

    def _must_stop(self) -> bool:
        """Whether the user's limits forbid the work that would come next."""
        if self._limits.within_gap(self._dispatches.cost, self._relaxation.bound):
            self.stopped_by = "gap"
        elif not self._limits.seconds_left:
            self.stopped_by = "time_limit"
        return self.stopped_by is not None

    def _repair(self, problem: ReducedProblem, state: Any) -> None:
        """Fly on, under limits that the failed commitments miss, until one can be served."""
        relaxation, dispatches, core = self._relaxation, self._dispatches, problem.core
        for attempt in range(REPAIRS):
            if dispatches.best is not None or self._must_stop():
                return
            around = problem.commitment(state.best)
            if attempt and np.isnan(problem.estimate(state.best_cost)):
                if len(core) == around.shape[1] and attempt > 3:
                    return
                core = np.arange(around.shape[1])  # the units in doubt were not enough
            # Soft ramps and shortfalls are soonest to find one, but they see nothing else.
            learned = dispatches.pool if relaxation.one_bus or attempt >= REPAIRS // 3 else None
            problem = reduced.reduce(relaxation, core, around, learned, dispatches.shortfalls)
            state = self._fly(problem)
            self._dispatch_brightest(problem, state, trusted=False)

    def _improve(self, size: int) -> None:
        """Fly from the incumbent while the estimate, with its cuts, promises a cheaper one."""
        relaxation, dispatches = self._relaxation, self._dispatches
        whole_system, idle, proximity = relaxation.one_bus is not None, 0, 0.0
        gained = 0
        plain: ReducedProblem | None = None
        for turn in range(WHOLE_SYSTEM_ROUNDS if whole_system else ROUNDS):
            cost, incumbent = dispatches.cost, dispatches.incumbent
            gap = (cost - relaxation.bound) / max(abs(cost), 1e-9)
            patience = 6 if whole_system and gap > FAR_FROM_BOUND else 2
            stalled = idle >= patience or turn - gained > 3 * patience
            near = AT_BOUND if whole_system and not turn else NEAR_BOUND
            if gap <= near or stalled or self._must_stop():
                return
            assert incumbent and dispatches.pool
            core = _next_core(relaxation, incumbent, size, turn)
            if not (plain and plain.reference is incumbent.on and np.array_equal(plain.core, core)):
                plain = reduced.without_cuts(relaxation, core, incumbent.on, learned=True)
            problem = plain.with_cuts(dispatches.pool, proximity)
            state = self._fly(problem)
            promised = self._dispatch_brightest(problem, state, trusted=True)
            idle = 0 if promised else idle + 1
            gained = turn if dispatches.cost < self._to_beat(cost) else gained
            if promised and dispatches.cost >= cost:
                moved = (problem.commitment(state.best) != incumbent.on) * relaxation.system.size
                hoped = cost - float(problem.estimate(state.best_cost))
                proximity += TIGHTEN * hoped / max(moved.sum(), 1.0)
            else:
                proximity *= LOOSEN

    def _to_beat(self, cost: float) -> float:
        gap = max(cost - self._relaxation.bound, 0.0)
        return cost - min(AGREEMENT * abs(cost), OF_THE_GAP * gap)

    def _fly(self, problem: ReducedProblem) -> Any:
        self._flights += 1
        seed = (64 * self._run.seed + self._flights) % 2**31
        program = problem.program(self._run.fireflies, SHORT_FLIGHT)
        state = single.fly(self._runner, program, settings_of([replace(self._run, seed=seed)]))
        self.evaluations += state.costs.size * state.curve.size
        return state

    def _dispatch_brightest(self, problem: ReducedProblem, state: Any, trusted: bool) -> int:
        """Returns how many were new. A `trusted` estimate rules out what it puts no cheaper."""
        positions = [state.best, *state.positions[np.argsort(state.costs, kind="stable")]]
        estimates = problem.estimate([state.best_cost, *np.sort(state.costs)])
        size, new = self._relaxation.system.size, 0
        misjudged: list[np.ndarray] = []
        for rank, (position, estimate) in enumerate(zip(positions, estimates, strict=True)):
            cost = self._dispatches.cost
            if new == FINALISTS or (trusted and not estimate < self._to_beat(cost)):
                break
            if rank and (np.isnan(estimate) or self._must_stop()):
                break
            # The near twin of a commitment that proved no better would teach the same cuts.
            on = problem.commitment(position)
            moved = ((on != problem.reference) * size).sum()
            if all(((on != other) * size).sum() > DISTINCT * moved for other in misjudged):
                new += self._dispatches.add(on)
                if self._dispatches.cost >= cost:
                    misjudged.append(on)
        return new


def _next_core(
    relaxation: Relaxation, incumbent: Incumbent, size: int, turn: int
) -> Int[np.ndarray, " core"]:
    """The units that gain most by a new plan at the incumbent's prices, and the doubtful ones."""
    whole, on, terms = relaxation.stated, incumbent.on, incumbent.cut.terms
    if size >= on.shape[1]:
        return np.arange(on.shape[1])
    where = modes.masks(on, whole.offers.before, whole.offers.free, len(terms))
    now = modes.pick(where, terms).sum(axis=0) + rules.start_cost(whole.rules, on)
    gain = now - plans.cheapest_cost(whole.rules, terms + whole.unusable)
    keen = np.argsort(-gain / np.sqrt(whole.size[0] + 1e-9), kind="stable")[: size // 3]
    keen = keen[gain[keen] > 1e-3 * whole.price_scale]
    order = reduced.doubtful(relaxation, turn)
    return np.sort(np.concatenate([keen, order[~np.isin(order, keen)]])[:size])
