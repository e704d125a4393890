"""A run's settings going in, and what it found coming out."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from ffjax.errors import InputError
from ffjax.model import Schedule
from ffjax.optimizers import FIREFLY, OptimizerChoice

if TYPE_CHECKING:
    from jaxtyping import Float

StoppedBy = Literal["time_limit", "gap"] | None
PRECISIONS = ("float32", "float64")


def require_precision(precision: object) -> None:
    if precision not in PRECISIONS:
        raise InputError(f"precision={precision}: choose {' or '.join(PRECISIONS)}")


@dataclass(frozen=True, kw_only=True)
class Swarm:
    """A swarm's settings. None stands for the method's own default."""

    fireflies: int | None = None
    iterations: int | None = None
    alpha: float | None = None
    gamma: float | None = None
    beta0: float | None = None
    beta_min: float | None = None
    evaluations: int | None = None
    """A budget in place of `iterations`: the most whole generations that fit, the first
    population included."""
    record: tuple[str, ...] = ()
    """What to keep of each iteration: `diversity`, `population`, or the optimiser's own names."""


@dataclass(frozen=True, slots=True)
class Run:
    """One swarm with every setting filled in. The controls have no swarm, and hold zeros."""

    fireflies: int
    iterations: int
    alpha: float
    gamma: float
    beta0: float
    beta_min: float
    seed: int = 0
    optimizer: OptimizerChoice = FIREFLY
    search: tuple[tuple[str, float], ...] = ()
    """The `search.*` settings that differ from their defaults."""
    budget: int | None = None
    """`swarm.evaluations`, if `iterations` was derived from it."""
    record: tuple[str, ...] = ()
    precision: str = "float32"
    objective_params: tuple[tuple[str, float], ...] = ()
    """The numbers that an objective is given, sorted by name."""

    @property
    def structure(self) -> Hashable:
        """What runs must have in common to share a batch."""
        sizes = self.fireflies, self.iterations, self.record, self.precision
        names = tuple(name for name, _ in self.objective_params)
        return sizes, self.optimizer.structure, self.search, names


@dataclass(frozen=True)
class Limits:
    """When to stop early: at a moment of `time.monotonic`, or once within a proven gap."""

    deadline: float = math.inf
    gap: float | None = None

    @classmethod
    def from_now(cls, time_limit: float | None, gap: float | None) -> Limits:
        return cls(math.inf if time_limit is None else time.monotonic() + time_limit, gap)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def within_gap(self, cost: float | None, bound: float | None) -> bool:
        if self.gap is None or cost is None or bound is None:
            return False
        return cost <= bound + self.gap * abs(bound)

    def share(self, tasks: int) -> Limits:
        """The limits of the first of so many tasks, which share the time that is left equally."""
        if self.deadline == math.inf:
            return self
        return Limits.from_now(self.seconds_left / tasks, self.gap)


NO_LIMITS = Limits()


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What one run found. Its costs are the checker's; the schedule is None unless it passed."""

    run: Run
    schedule: Schedule | None = None
    position: Float[np.ndarray, " coordinate"] | None = None
    """In place of a schedule, the best point of an objective."""
    cost: float | None = None
    initial_cost: float | None = None
    """This and `doubt` may be missing from a run that another, decoded with it, beats."""
    bound: float | None = None
    proven_infeasible: bool = False
    evaluations: int = 0
    curve: Float[np.ndarray, " generation"] = field(default_factory=lambda: np.empty(0))
    """The search's own estimate of its best cost: in the first population, then after each
    iteration. NaN while nothing is feasible; empty for the controls."""
    doubt: Float[np.ndarray, "period unit"] | None = None
    """From 0 to 1, how far the good fireflies disagree on each commitment. Polish starts there."""
    stopped_by: StoppedBy = None
    history: dict[str, np.ndarray] = field(default_factory=dict)
    """What `run.record` names, with a leading axis like that of `curve`. `population` is by
    iteration, individual and coordinate, and comes with `population_costs`."""
