"""A case as a program for the runner, and a run's state as schedules."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.batch import single
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.batch.trees import take
from ffjax.model import Case, Feature
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.base import Found
from ffjax.problems.commitment import reduced
from ffjax.problems.commitment.dispatches import ESTIMATED, Dispatches
from ffjax.problems.commitment.refinement import SHORT_FLIGHT, Refinement
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of
from ffjax.relaxation.solution import DECOMPOSED, Relaxation, relax, sketch


def defaults(case: Case) -> Run:
    if case.features & ESTIMATED:  # later flights go on from here, and if alike share its program
        alike = case.features & DECOMPOSED or len(case.units) <= reduced.MEDIUM_CORE
        iterations = SHORT_FLIGHT if alike else 30
    else:  # start costs deepen the local optima
        iterations = 100 if Feature.START_COSTS in case.features else 40
    return Run(16, iterations, 0.4, 1.0, 1.0, 0.2)


def outline(case: Case, run: Run) -> list[Program]:
    """For a case that the ascent prices."""
    relaxation = sketch(case)
    core, pool = _first_core(relaxation), Dispatches(case, relaxation).pool
    problem = reduced.reduce(relaxation, core)
    programs = [problem.program(run.fireflies, run.iterations)]
    # Start costs leave a fleet that fits in the core a gap, which later flights then work on.
    if pool and relaxation.start_costs and len(case.units) <= len(core):
        core = core[: reduced.later_core_size(relaxation, len(core))]
        later = reduced.reduce(relaxation, core, problem.reference, pool)
        programs.append(later.program(run.fireflies, SHORT_FLIGHT))
    return programs


def _first_core(relaxation: Relaxation) -> Int[np.ndarray, " core"]:
    return np.sort(reduced.doubtful(relaxation)[: reduced.core_size(relaxation)])


class CommitmentEncoding:
    """Searches commitments. Costs must be convex, since dispatch is then exact."""

    def __init__(self, case: Case, runner: Runner, deadline: float = math.inf) -> None:
        self._case, self._runner = case, runner
        self.relaxation = relaxation = relax(case, runner, deadline)
        known = Dispatches(case, relaxation)
        if relaxation.one_bus:  # their cuts show the first flight where lines and stores bind
            for on in relaxation.roundings:
                known.add(on)
                if known.best is not None and time.monotonic() > deadline:
                    break
        self._known = known.copy()  # the copy takes no memory in HiGHS
        learned = known.pool if relaxation.one_bus else None
        self.problem = reduced.reduce(relaxation, _first_core(relaxation), learned=learned)
        self.bound = relaxation.bound if np.isfinite(relaxation.bound) else None

    def program(self, fireflies: int, iterations: int) -> Program:
        return self.problem.program(fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        problem = self.problem
        curve = problem.estimate(state.curve[:steps])
        dispatches = self._known.copy()
        refinement = Refinement(self.relaxation, self._runner, run, dispatches, limits)
        if not np.isnan(curve[0]):
            dispatches.add(problem.commitment(state.first))
        first = dispatches.best
        if steps > 1 or first is None:
            refinement.conclude(problem, state, improve=steps == len(state.curve))
        return Found(
            best=dispatches.best,
            first=first,
            curve=curve,
            evaluations=steps * len(state.costs) + refinement.evaluations,
            doubt=self._doubts(take(state, None))[0],
            stopped_by=refinement.stopped_by,
        )

    def shortlist(
        self, seed: int, optimizer: OptimizerChoice
    ) -> list[Bool[np.ndarray, "period unit"]]:
        """The commitments that one run with default settings ends on, the best first."""
        run = replace(defaults(self._case), seed=seed, optimizer=optimizer)
        program = self.program(run.fireflies, run.iterations)
        state = single.fly(self._runner, program, settings_of([run]))
        best = self.decode(run, state, len(state.curve)).best
        ranked = [self.problem.commitment(state.positions[at]) for at in np.argsort(state.costs)]
        return [on[:, : len(self._case.units)] for on in ([best.on] if best else []) + ranked]

    def _doubts(self, states: Any) -> Float[np.ndarray, "run period unit"]:
        """How far the brighter half of each swarm is split, or the relaxation mixes plans."""
        core, (runs, fireflies) = self.problem.core, states.costs.shape
        brighter = np.argsort(states.costs, axis=1)[:, : (fireflies + 1) // 2]
        mixed = 0.5 - np.abs(self.relaxation.share - 0.5)
        mean = states.positions[np.arange(runs)[:, None], brighter].mean(axis=1)
        split = 1 - np.abs(mean).reshape(runs, len(mixed), -1)
        doubts = np.tile(mixed, (runs, 1, 1))
        doubts[..., core] = np.maximum(mixed[:, core], split)
        return doubts[..., : len(self._case.units)]
