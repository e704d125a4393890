"""Outputs that are not convex, in a system with water, storage, a network or an emission cap.

The dispatch LP without valve points and zones gives a reference and its prices. Around that
reference the swarm sees a one-bus case, in which all that is not thermal is one block with an
estimated cost. Pilot swarms correct that estimate with Benders cuts. The LP then dispatches
the whole system around each run's outputs.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from ffjax.batch import single
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.check import verify
from ffjax.exact.anchored import AnchoredDispatcher, AnchoredValue
from ffjax.exact.dispatcher import LpDispatch
from ffjax.model import Case, Schedule, costs
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.base import Found
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.encoding import (
    Candidates,
    defaults,
    feasible_curve,
    followable,
    program_of,
)
from ffjax.problems.outputs.estimate import ByUnit, anchor_at, space_around, thermal_alone
from ffjax.problems.outputs.space import space_of
from ffjax.problems.outputs.supply import BendersCuts, Blocks
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of

Position = Float[np.ndarray, " coordinate"]

PILOTS, CUTS_EACH = 12, 4
"""The most pilot swarms, and the positions of each that give a cut."""
PILOT_CELLS = 4000
"""Periods × columns of a schedule, summed over the pilots. Cuts teach little in many dimensions."""
AGREEMENT = 2e-5
"""Pilots end once the estimate of their best position is within this share of the LP's cost."""
FINALISTS = 6
"""The positions of a run's last population that the LP ranks."""
PASSES = 3
"""The most dispatches of a run's best position, each anchored at the one before."""
SLACK = 5e-4
"""MW that a dispatch may miss: half of what the checker allows."""


class CoupledEncoding:
    """Searches the outputs under the first commitment that can serve the case."""

    def __init__(self, case: Case, commitments: Candidates, bound: float | None) -> None:
        self._case, self.bound, self._physics = case, bound, laws.physics_of(case)
        for self._on in followable(case, commitments) & ~case.outage:
            dispatcher = AnchoredDispatcher(case, self._on)
            reference = dispatcher.solve(self._on)
            if reference is not None and reference.slack <= SLACK:
                break
        else:  # no run will find a schedule, and the solver says why
            self._reference, alone = None, thermal_alone(case)
            self._space = space_of(alone, self._on[None], Blocks(alone).supply)
            return
        self._reference, self._limits = reference, dispatcher.model.limits
        if bound is None and _is_proof(case):
            self.bound = reference.bound
        self._space = space_around(dispatcher, reference)

    def learn_cuts(self, runner: Runner, optimizer: OptimizerChoice) -> None:
        """Fly pilot swarms, and add cuts at the best positions of each. All runs share them."""
        case, on = self._case, self._on
        pilots = min(PILOTS, PILOT_CELLS // (len(on) * len(case.names)))
        if self._reference is None or self._physics.valves is None or not pilots:
            return
        units, width = len(case.units), self._space.stride.size
        origin = np.zeros((len(on), 1, width))
        origin[:, 0, :units] = self._reference.schedule.power[:, :units]
        count = pilots * CUTS_EACH
        cuts = BendersCuts(origin, np.full(count, -np.inf), np.zeros((count, len(on), width)))
        self._space, value, learned = self._space._replace(cuts=cuts), self._value(), 0
        for seed in range(pilots):
            run = replace(defaults(case), seed=seed, optimizer=optimizer)
            program = self.program(run.fireflies, run.iterations)
            state = single.fly(runner, program, settings_of([run]))
            least = math.inf
            for power in self._leaders(state, CUTS_EACH):
                cost, slope = value.at(power)
                if math.isfinite(cost):
                    cuts.constant[learned] = cost + np.sum(slope * (origin[:, 0, :units] - power))
                    cuts.slope[learned, :, :units], learned = slope, learned + 1
                    least = min(least, cost + self._ripple(power))
            if least - state.best_cost <= AGREEMENT * abs(least):
                break

    def program(self, fireflies: int, iterations: int) -> Program:
        return program_of(self._case, self._space, fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        """One position is dispatched even past the deadline, so that there is an answer."""
        best, first, deadline = None, None, limits.deadline
        if self._reference is not None:
            finalists = self._leaders(state, FINALISTS)
            if self._physics.valves is not None:
                value = self._value()
                finalists.sort(key=lambda own: value.at(own, deadline)[0] + self._ripple(own))
            best = self._dispatch(finalists[0], PASSES, math.inf, deadline)
            first = self._dispatch(self._outputs(state.first), 1, deadline, deadline)
            if best is None:
                power = self._reference.schedule.power[:, : len(self._case.units)]
                best = self._dispatch(power, PASSES, math.inf, deadline)
        return Found(
            best=best,
            first=first,
            curve=feasible_curve(self._space, state.curve[:steps]),
            evaluations=steps * len(state.costs),
        )

    def _value(self) -> AnchoredValue:
        weight = anchor_at(self._case, self._case.available).weight
        return AnchoredValue(self._case, self._on, weight, self._limits)

    def _ripple(self, power: ByUnit) -> float:
        return float(laws.ripple(self._physics, power)[self._on].sum())

    def _outputs(self, position: Position) -> ByUnit:
        return position.reshape(len(self._on), -1)[:, : len(self._case.units)].astype(np.float64)

    def _leaders(self, state: Any, count: int) -> list[ByUnit]:
        """The outputs of the best positions that differ in cost."""
        order = np.argsort(state.costs, kind="stable")
        distinct = order[1:][np.diff(state.costs[order]) > 2e-7 * abs(state.best_cost)]
        return [*map(self._outputs, [state.best, *state.positions[distinct[: count - 1]]])]

    def _dispatch(
        self, power: ByUnit, passes: int, first_by: float, rest_by: float
    ) -> Schedule | None:
        """The cheapest schedule that these outputs lead to. The first pass has its own deadline."""
        case, best, least = self._case, None, math.inf
        for number in range(passes):
            dispatch = self._near(power, rest_by if number else first_by)
            if dispatch is None:
                break
            verdict = verify(case, dispatch.schedule)
            if not verdict.feasible or verdict.cost >= least:
                break
            best, least, before = dispatch.schedule, verdict.cost, power
            power = best.power[:, : len(case.units)]
            if np.abs(power - before).max() < 1e-2:
                break
        return best

    def _near(self, power: ByUnit, deadline: float) -> LpDispatch | None:
        """The dispatch anchored at these outputs, each unit staying between the same zones.

        If that cannot serve the case, the zones are those around a dispatch that ignores them.
        """
        case, physics, on = self._case, self._physics, self._on
        low, high = on * case.fleet.p_min, on * case.available
        for _ in range(3):
            power = laws.leave_zones(physics, power.clip(low, high), low, high)
            anchor = anchor_at(case, power)
            dispatcher = AnchoredDispatcher(case, on, anchor, self._limits)
            within = np.array(laws.between_zones(physics, power, low, high))
            dispatch = dispatcher.solve(on, within, deadline, anchor.power)
            if dispatch is not None and dispatch.slack <= SLACK:
                return dispatch
            if physics.zones is None or (free := dispatcher.solve(on, None, deadline)) is None:
                break
            # An output that the LP puts inside a zone crosses it.
            moved = free.schedule.power[:, : len(case.units)]
            for below, above in zip(*physics.zones, strict=True):
                inside = (moved > below + SLACK) & (moved < above - SLACK)
                moved = np.where(inside, np.where(power <= below, above, below), moved)
            power = moved
        return None


def _is_proof(case: Case) -> bool:
    """Whether the dispatch LP is a relaxation of the whole case."""
    sampled = any(costs.is_polynomial(u) and not costs.is_convex(u) for u in case.fleet.units)
    return bool((case.fleet.must_run | case.outage).all()) and not (case.kron or sampled)
