"""Outputs that are not convex, in a system with water, storage, a network or other limits.

The dispatch LP without valve points and zones gives a reference and its prices. Around that
reference the swarm sees a one-bus case, in which all that is not thermal is one block with an
estimated cost. Preliminary swarm runs correct that estimate with Benders cuts. The LP then
dispatches the whole system around each run's outputs.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from ffjax.batch import single
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.check import verify
from ffjax.exact.anchored import AnchoredDispatcher, AnchoredValue
from ffjax.exact.dispatcher import SERVED_MW, LpDispatch
from ffjax.model import Case, Schedule, costs
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.base import Encoding, Found
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.encoding import (
    Candidates,
    OutputEncoding,
    defaults,
    feasible_curve,
    followable,
    is_free,
    program_of,
)
from ffjax.problems.outputs.estimate import (
    ByUnit,
    anchor_at,
    one_bus_around,
    space_around,
    thermal_alone,
)
from ffjax.problems.outputs.space import space_of
from ffjax.problems.outputs.supply import BendersCuts, Blocks
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of

Position = Float[np.ndarray, " coordinate"]

ROUNDS, CUTS_EACH = 12, 4
"""The most swarm runs that give cuts, and how many positions of each run give one."""
ROUND_CELLS = 4000
"""Periods × columns of a schedule, summed over the rounds. Cuts teach little in many dimensions."""
AGREEMENT = 2e-5
"""The rounds end once the estimate of the best position is within this share of the LP's cost."""
FINALISTS = 6
"""The positions of a run's last population that the LP ranks."""
PASSES = 3
"""The most dispatches of a run's best position, each anchored at the one before."""
GRACE = 1.5
"""Seconds past the deadline for each LP without which there would be no answer."""


class CoupledEncoding:
    """Searches the outputs under the first commitment that can serve the case."""

    def __init__(
        self, case: Case, commitments: Candidates, bound: float | None, deadline: float
    ) -> None:
        self._case, self.bound, self._physics = case, bound, laws.physics_of(case)
        last_moment = _with_grace(deadline)
        for self._on in followable(case, commitments) & ~case.outage:
            dispatcher = AnchoredDispatcher(case, self._on)
            reference = dispatcher.solve(self._on, None, last_moment)
            if reference is not None and reference.slack <= SERVED_MW:
                break
        else:  # no run will find a schedule, and the solver says why
            self._reference, alone = None, thermal_alone(case)
            self._space = space_of(alone, self._on[None], Blocks(alone).supply)
            return
        self._reference, self._limits = reference, dispatcher.model.limits
        if bound is None and _is_proof(case):
            self.bound = reference.bound
        self._one_bus, supply = one_bus_around(dispatcher, reference)
        self._space = space_around(dispatcher, reference, self._one_bus, supply, deadline)

    def switched(self, runner: Runner, optimizer: OptimizerChoice, seeds: Candidates) -> Candidates:
        """The commitment that one swarm run finds if all that is not thermal stays at the
        reference. There is none if that run finds no other than the reference's."""
        if self._reference is None:
            return seeds[:0]
        power = self._reference.schedule.power[:, : len(self._case.units)]
        others = laws.load_of(self._case) - laws.delivered(self._physics, power)
        thermal = replace(self._one_bus, demand=self._one_bus.demand - others)
        encoding = OutputEncoding(thermal, np.concatenate([self._on[None], seeds]), None)
        run = replace(defaults(thermal), optimizer=optimizer)
        found = encoding.decode(run, _final_state(encoding, runner, run), run.iterations + 1).best
        return seeds[:0] if found is None or (found.on == self._on).all() else found.on[None]

    def cost_of_one_run(self, runner: Runner, optimizer: OptimizerChoice, deadline: float) -> float:
        """The checker's cost after one swarm run, or infinity if that finds no schedule."""
        if self._reference is None:
            return math.inf
        run = replace(defaults(self._case), optimizer=optimizer)
        state = _final_state(self, runner, run)
        best = self.decode(run, state, run.iterations + 1, Limits(deadline)).best
        return math.inf if best is None else verify(self._case, best).cost

    def learn_cuts(self, runner: Runner, optimizer: OptimizerChoice, deadline: float) -> None:
        """Run a few swarms in turn, and add cuts at their best positions. All runs share them."""
        case, on = self._case, self._on
        rounds = min(ROUNDS, ROUND_CELLS // (len(on) * len(case.names)))
        if self._reference is None or self._physics.valves is None or not rounds:
            return
        units, width = len(case.units), self._space.stride.size
        origin = np.zeros((len(on), 1, width))
        origin[:, 0, :units] = self._reference.schedule.power[:, :units]
        count = rounds * CUTS_EACH
        cuts = BendersCuts(origin, np.full(count, -np.inf), np.zeros((count, len(on), width)))
        self._space, value, learned = self._space._replace(cuts=cuts), self._value(), 0
        for seed in range(rounds):
            if time.monotonic() >= deadline:
                break
            run = replace(defaults(case), seed=seed, optimizer=optimizer)
            state = _final_state(self, runner, run)
            least = math.inf
            for power in self._leaders(state, CUTS_EACH):
                cost, slope = value.at(power, deadline)
                if math.isfinite(cost):
                    cuts.constant[learned] = cost + np.sum(slope * (origin[:, 0, :units] - power))
                    cuts.slope[learned, :, :units], learned = slope, learned + 1
                    least = min(least, cost + self._ripple(power))
            if least - state.best_cost <= AGREEMENT * abs(least):
                break

    def program(self, fireflies: int, iterations: int) -> Program:
        return program_of(self._case, self._space, fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        """One position is dispatched a little past the deadline, so that there is an answer."""
        best, first, deadline = None, None, limits.deadline
        if self._reference is not None:
            finalists = self._leaders(state, FINALISTS)
            if self._physics.valves is not None:
                value = self._value()
                finalists.sort(key=lambda own: value.at(own, deadline)[0] + self._ripple(own))
            best = self._dispatch(finalists[0], PASSES, _with_grace(deadline), deadline)
            first = self._dispatch(self._outputs(state.first), 1, deadline, deadline)
            if best is None:
                power = self._reference.schedule.power[:, : len(self._case.units)]
                best = self._dispatch(power, PASSES, _with_grace(deadline), deadline)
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
            if dispatch is not None and dispatch.slack <= SERVED_MW:
                return dispatch
            if physics.zones is None or (free := dispatcher.solve(on, None, deadline)) is None:
                break
            # An output that the LP puts inside a zone crosses it.
            moved = free.schedule.power[:, : len(case.units)]
            for below, above in zip(*physics.zones, strict=True):
                inside = (moved > below + SERVED_MW) & (moved < above - SERVED_MW)
                moved = np.where(inside, np.where(power <= below, above, below), moved)
            power = moved
        return None


def _final_state(encoding: Encoding, runner: Runner, run: Run) -> Any:
    return single.search(
        runner, encoding.program(run.fireflies, run.iterations), settings_of([run])
    )


def _with_grace(deadline: float) -> float:
    return max(deadline, time.monotonic()) + GRACE


def _is_proof(case: Case) -> bool:
    """Whether the dispatch LP is a relaxation of the whole case."""
    sampled = any(costs.is_polynomial(u) and not costs.is_convex(u) for u in case.fleet.units)
    return not (is_free(case) or case.kron or sampled)
