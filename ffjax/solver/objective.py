"""An objective function, solved as a case is: the same runs, batches, limits and result."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ffjax.batch.trees import take
from ffjax.errors import InputError
from ffjax.optimizers import FIREFLY, choose
from ffjax.optimizers.choice import RIVALS
from ffjax.problems.base import NO_SWARM
from ffjax.problems.run import Limits, Outcome, Run, Swarm
from ffjax.solver import settings
from ffjax.solver.base import BaseSolver
from ffjax.solver.jobs import Ending, Search
from ffjax.solver.result import Result
from ffjax.solver.subject import Objective as Objective
from ffjax.solver.subject import checked_params

if TYPE_CHECKING:
    from ffjax.batch.program import Program
    from ffjax.problems.objective import ObjectiveEncoding

DEFAULTS = Run(fireflies=50, iterations=500, alpha=0.8, gamma=1.0, beta0=1.0, beta_min=0.02)


class ObjectiveSolver(BaseSolver):
    """Runs swarms on an objective with `run`, then makes a result of the best with `conclude`."""

    case, method = None, "objective"

    def __init__(self, objective: Objective, device: str = "auto") -> None:
        super().__init__(device)
        self.objective = objective

    def resolve(
        self,
        swarm: Swarm,
        seed: int,
        optimizer: Any = FIREFLY,
        objective_params: Mapping[str, float] | None = None,
    ) -> Run:
        """Check the function and the settings, and fill in the defaults.

        `objective_params` are added to the objective's own `params`.
        """
        objective = self.objective
        params = dict(objective.params or ()) | dict(checked_params(objective_params))
        if objective.suite and params:
            raise InputError("objective.params cannot be set with objective.suite=bbob")
        self._encoding.check(tuple(sorted(params)))
        run = settings.fill(DEFAULTS, swarm, seed, objective.name, self._encoding.dimensions)
        run = replace(
            run, precision=str(objective.precision), objective_params=checked_params(params)
        )
        return settings.with_optimizer(run, choose(optimizer))

    def search(self, run: Run, deadline: float) -> Search:
        self._encoding.check(tuple(name for name, _ in run.objective_params))
        program = self._encoding.program(run.fireflies, run.iterations)
        if self.objective.suite and deadline == math.inf:
            self._compile_ahead(program, run)
        return Search(
            name=self.objective.name,
            runner=self._runner,
            program=program,
            bound=None,
            outcomes=self._outcomes,
            decodes_arrays=True,
            has_variants=self.objective.suite is not None,
            curves=lambda states: states.search.curve,
        )

    def conclude(self, best: Outcome | None, limits: Limits, polish: bool = False) -> Result:
        """The result of the best run. There is nothing to polish."""
        best, name = best or Outcome(run=NO_SWARM), self.objective.name
        message = self._encoding.remark()
        if best.cost is None:
            message = f"{name} returned NaN or infinity at every point that was tried."
        return self._stamped(
            Result(
                case=name,
                method=self.method,
                status="not_found" if best.cost is None else "feasible",
                message=message,
                position=best.position,
                cost=best.cost,
                initial_cost=best.initial_cost,
                swarm_cost=best.cost,
                found_by=None if best.cost is None else "swarm",
                stopped_by=best.stopped_by,
                curve=best.curve,
                seed=best.run.seed,
                evaluations=best.evaluations,
            )
        )

    @cached_property
    def _encoding(self) -> ObjectiveEncoding:
        return self.objective.encoding()

    def _compile_ahead(self, program: Program, run: Run) -> None:
        """A suite has a program for each function, so idle cores compile the next ones.

        Outside code is left out, since it would be traced again for each instance.
        """
        from ffjax.batch import single
        from ffjax.problems.settings import settings_of

        is_own = run.optimizer.target is None and run.optimizer.name not in RIVALS
        if is_own and not self._runner.accelerated and self._runner.lanes > 1:
            self._runner.ahead(single.prepare, self._runner, program, settings_of([run]))

    def _outcomes(
        self, runs: Sequence[Run], states: Any, ending: Ending, limits: Limits
    ) -> list[Outcome]:
        decoded = (
            self._encoding.decode(run, take(states, at), ending.steps)
            for at, run in enumerate(runs)
        )
        return [replace(outcome, stopped_by=ending.stopped_by) for outcome in decoded]
