"""A user's objective function, solved as a case is: the same runs, batches, limits and result."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax import usercode
from ffjax.batch import devices
from ffjax.batch.trees import take
from ffjax.errors import InputError
from ffjax.optimizers import FIREFLY, choose
from ffjax.problems.base import NO_SWARM
from ffjax.problems.run import Limits, Outcome, Run, Swarm
from ffjax.solver import settings
from ffjax.solver.base import BaseSolver
from ffjax.solver.jobs import Ending, Search
from ffjax.solver.result import Result

if TYPE_CHECKING:
    from ffjax.problems.objective import ObjectiveEncoding

DEFAULTS = Run(fireflies=50, iterations=500, alpha=0.8, gamma=1.0, beta0=1.0, beta_min=0.02)
MAX_DIMENSIONS = 1_000_000


@dataclass(frozen=True)
class Objective:
    """A JAX function of one vector, to be minimised between two bounds.

    `function` is the function itself, `FILE.py:NAME` or `package.module:NAME`. Each bound is a
    number or a list; `dimensions` gives the vector's length where both are numbers.
    """

    function: str | Callable[..., Any]
    lower: float | Sequence[float]
    upper: float | Sequence[float]
    dimensions: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.function, str):
            object.__setattr__(self, "function", usercode.absolute(self.function))
        lower, upper = _vectors(self.lower, self.upper, self.dimensions)
        for name, value in (("lower", lower), ("upper", upper), ("dimensions", len(lower))):
            object.__setattr__(self, name, value)

    @property
    def name(self) -> str:
        return usercode.short_name(self.function)

    def fingerprint(self) -> str:
        """A hash that changes with the function's code and with the bounds."""
        parts = usercode.fingerprint(self.function), self.lower, self.upper
        return hashlib.sha256(repr(parts).encode()).hexdigest()


class ObjectiveSolver(BaseSolver):
    """Runs swarms on an objective with `run`, then makes a result of the best with `conclude`."""

    case, method = None, "objective"

    def __init__(self, objective: Objective, device: str = "auto") -> None:
        super().__init__(device)
        self.objective = objective

    def resolve(self, swarm: Swarm, seed: int, optimizer: Any = FIREFLY) -> Run:
        """Check the function and the settings, and fill in the defaults. It starts no device."""
        cells = self._encoding.dimensions
        run = settings.fill(DEFAULTS, swarm, seed, self.objective.name, cells)
        return settings.with_optimizer(run, choose(optimizer))

    def search(self, run: Run, deadline: float) -> Search:
        return Search(
            name=self.objective.name,
            runner=self._runner,
            program=self._encoding.program(run.fireflies, run.iterations),
            bound=None,
            outcomes=self._outcomes,
            decodes_arrays=True,
            has_variants=False,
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
        from ffjax.problems.objective import Function, ObjectiveEncoding, box_of

        given = call = self.objective.function
        if isinstance(given, str):
            call = devices.despite_backend(lambda: usercode.load("objective.function", given))
        label = f"objective.function={self.objective.name}"
        if not callable(call):
            raise InputError(f"{label} is not a function: its type is {type(call).__name__}")
        box = box_of(self.objective.lower, self.objective.upper)
        return ObjectiveEncoding(Function(label, call), box)

    def _outcomes(
        self, runs: Sequence[Run], states: Any, ending: Ending, limits: Limits
    ) -> list[Outcome]:
        decoded = (
            self._encoding.decode(run, take(states, at), ending.steps)
            for at, run in enumerate(runs)
        )
        return [replace(outcome, stopped_by=ending.stopped_by) for outcome in decoded]


def _vectors(lower: Any, upper: Any, dimensions: Any) -> tuple[tuple[float, ...], ...]:
    """Both bounds as tuples of one length."""
    bounds, lengths = [], {}
    if dimensions is not None:
        settings.require("objective.dimensions", dimensions, 1, MAX_DIMENSIONS, whole=True)
        lengths["objective.dimensions"] = dimensions
    for key, given in (("objective.lower", lower), ("objective.upper", upper)):
        bound = np.asarray(given, object)
        if bound.ndim > 1 or not bound.size or not all(map(_is_bound, bound.flat)):
            raise InputError(f"{key}={given}: give a finite number, or a list of them")
        bounds.append(bound.astype(float))
        lengths |= {key: len(bound)} if bound.ndim else {}
    if not lengths:
        raise InputError("objective.dimensions is needed, since both bounds are single numbers")
    if len(set(lengths.values())) > 1:
        stated = ", ".join(f"{key} {length}" for key, length in lengths.items())
        raise InputError(f"the vector's length differs between the keys: {stated}")
    low, high = (np.broadcast_to(bound, max(lengths.values())) for bound in bounds)
    if (low > high).any():
        at = int(np.argmax(low > high))
        raise InputError(
            f"objective.lower is above objective.upper in coordinate {at + 1}: "
            f"{low[at]:g} > {high[at]:g}"
        )
    return tuple(low.tolist()), tuple(high.tolist())


def _is_bound(value: Any) -> bool:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return number and math.isfinite(value) and abs(value) <= 3e38
