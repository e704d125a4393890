"""A case's commitment problem as a program for the runner, and a run's state as schedules."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from ffjax import exact
from ffjax.batch import single
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.batch.trees import take
from ffjax.check import feasible_costs
from ffjax.decomposition.relaxation import Relaxation, by_ascent, relax, sketch
from ffjax.decomposition.settings import SearchSettings
from ffjax.exact.economic import by_merit
from ffjax.model import Case, Feature, Schedule
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.base import Found
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of
from ffjax.search.decided import Decided
from ffjax.search.loop import Loop
from ffjax.search.master import MasterProblem
from ffjax.search.reduced import ReducedProblem

LAST_DISPATCH = 1.0
"""Seconds past the deadline in which a run that has no schedule may still dispatch one."""
_WORTHWHILE = 1e-5
"""The share of the cost that a runner-up must be able to save, to be dispatched by merit order."""


def is_separable(case: Case) -> bool:
    """Whether each period's cost depends on its own commitment alone, and the merit order gives
    it. The estimate is then all but exact, so one long swarm run is enough."""
    return by_ascent(case) and by_merit(case)


def defaults(case: Case) -> Run:
    iterations = SearchSettings.round_iterations  # so that all rounds share one compiled program
    if is_separable(case):  # start costs deepen the local optima
        iterations = 100 if Feature.START_COSTS in case.features else 40
    return Run(fireflies=16, iterations=iterations, alpha=0.4, gamma=1.0, beta0=1.0, beta_min=0.2)


def outline(case: Case, run: Run) -> list[Program]:
    """The first program's shapes, for a case that the ascent prices."""
    settings = SearchSettings.of(run.search)
    _, problem = _first_problem(case, sketch(case), settings, deadline=None)
    return [problem.program(run.fireflies, run.iterations)]


def encode(
    case: Case, runner: Runner, settings: SearchSettings, deadline: float = math.inf
) -> "CommitmentEncoding | Decided":
    """With a deadline, the relaxation gets half of the time."""
    relaxation = relax(case, runner, settings, Limits(deadline).share(2).deadline, deadline)
    if relaxation is None:
        return Decided.unsolved(time.monotonic() >= deadline)
    kind = SeparableEncoding if is_separable(case) else CommitmentEncoding
    return kind(case, relaxation, runner, settings, deadline)


def _first_problem(
    case: Case, relaxation: Relaxation, settings: SearchSettings, deadline: float | None
) -> tuple[Loop, ReducedProblem]:
    """With a `deadline`, the relaxation's roundings are first dispatched for their cuts."""
    loop = Loop(case, relaxation, settings)
    if is_separable(case):  # with no cuts to hold, there is room for more prices and units
        master = MasterProblem(relaxation, settings, 2 * settings.trial_prices, cuts=0)
        count = settings.free_units * (7 if relaxation.units.start_costs else 4) // 3
        return loop, master.reduced(loop.dispatches, count)
    for on in () if deadline is None else relaxation.roundings:
        assert deadline is not None
        if loop.dispatches.best is None or time.monotonic() < deadline:
            loop.dispatch(on, deadline + LAST_DISPATCH / 2)
    return loop, loop.problem(settings.free_units)


class CommitmentEncoding:
    """Searches commitments. Costs must be convex, since dispatch is then exact."""

    def __init__(
        self,
        case: Case,
        relaxation: Relaxation,
        runner: Runner,
        settings: SearchSettings,
        deadline: float = math.inf,
    ) -> None:
        self._case, self.relaxation, self._runner = case, relaxation, runner
        self._settings = settings
        self.bound: float | None = relaxation.bound
        self._loop, self.problem = _first_problem(case, relaxation, settings, deadline)
        self._loop.dispatches.release()
        self._copying = threading.Lock()
        self.start = (
            relaxation.starts[case.scenarios.likeliest if case.scenarios else 0]
            if relaxation.starts
            else None
        )

    def program(self, fireflies: int, iterations: int) -> Program:
        return self.problem.program(fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        with self._copying:
            problem, loop = self.problem, self._loop.copy()
        curve = problem.estimate(state.curve[:steps])
        deadline = limits.deadline + LAST_DISPATCH * (loop.dispatches.best is None)
        if curve[0] < loop.dispatches.cost:
            best = state.best if not limits.seconds_left else state.first
            loop.dispatch(problem.commitment(best), deadline)
        first = (
            loop.dispatches.best
            if limits.seconds_left or steps == 1
            else self._loop.dispatches.best
        )
        if steps > 1 or first is None:
            loop.conclude(
                problem, state, run, self._runner, limits, improve=steps == len(state.curve)
            )
        return Found(
            best=loop.dispatches.best,
            first=first,
            curve=curve,
            evaluations=steps * len(state.costs) + loop.evaluations,
            doubt=self._doubts(take(state, None))[0],
            stopped_by=loop.stopped_by,
        )

    def shortlist(
        self, seed: int, optimizer: OptimizerChoice, limits: Limits = NO_LIMITS
    ) -> list[Bool[np.ndarray, "period unit"]]:
        """The commitments that one run with default settings ends on, the best first."""
        run = replace(defaults(self._case), seed=seed, optimizer=optimizer)
        program = self.program(run.fireflies, run.iterations)
        state = single.search(self._runner, program, settings_of([run]))
        best = self.decode(run, state, len(state.curve), limits).best
        ranked = [self.problem.commitment(state.positions[at]) for at in np.argsort(state.costs)]
        return [on[:, : len(self._case.units)] for on in ([best.on] if best else []) + ranked]

    def _doubts(self, states: Any) -> Float[np.ndarray, "run period unit"]:
        """How far the brighter half of each swarm is split, or the relaxation mixes plans."""
        free, (runs, fireflies) = self.problem.free, states.costs.shape
        brighter = np.argsort(states.costs, axis=1)[:, : (fireflies + 1) // 2]
        mixed = 0.5 - np.abs(self.relaxation.share - 0.5)
        mean = states.positions[np.arange(runs)[:, None], brighter].mean(axis=1)
        split = 1 - np.abs(mean).reshape(runs, len(mixed), -1)
        doubts = np.tile(mixed, (runs, 1, 1))
        doubts[..., free] = np.maximum(mixed[:, free], split)
        return doubts[..., : len(self._case.units)]


class SeparableEncoding(CommitmentEncoding):
    """For a case that `is_separable`: many runs are dispatched as arrays, with no LP."""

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
        order = np.argsort(states.costs, axis=1, kind="stable")[:, 1 : self._settings.finalists]
        estimates = self.problem.estimate(np.take_along_axis(states.costs, order, axis=1))
        with np.errstate(invalid="ignore"):
            owners, ranks = np.nonzero(estimates < (costs - _WORTHWHILE * np.abs(costs))[:, None])
        if owners.size:
            others = self._dispatch(states.positions[owners, order[owners, ranks]])
            priced = feasible_costs(self._case, others)
            for at, schedule, cost in zip(owners, others, priced, strict=True):
                if cost < costs[at]:
                    best[at], costs[at] = schedule, cost

    def _dispatch(self, positions: np.ndarray) -> list[Schedule]:
        on = self.problem.commitment(positions)
        return exact.dispatch_many(self._case, on[..., : len(self._case.units)])
