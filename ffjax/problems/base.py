"""The two kinds of method: swarms, which the batch runner drives, and controls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from ffjax.model import Case, Feature, Schedule
from ffjax.problems.run import NO_LIMITS, Limits, Outcome, Run, StoppedBy

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.batch.program import Program


@dataclass(frozen=True, eq=False, kw_only=True)
class Found:
    """A run's state turned into float64 schedules, for the checker to price."""

    best: Schedule | None
    cost: float | None = None
    """The checker's cost of `best`, if it has passed it already."""
    first: Schedule | None = None
    """The best of the first population."""
    curve: Float[np.ndarray, " generation"]
    evaluations: int
    doubt: Float[np.ndarray, "period unit"] | None = None
    stopped_by: StoppedBy = None
    """The limit that cut short a search that went on from the state."""
    bound: float | None = None
    """A bound that this run proved, where that is above the encoding's."""


class Encoding(Protocol):
    """How positions become schedules, for one case. Several threads may decode at once."""

    bound: float | None

    def program(self, fireflies: int, iterations: int) -> Program: ...

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        """Read one run's state, as NumPy arrays, after `steps` of its program's steps.

        Past the deadline it does the least that gives a schedule.
        """


@runtime_checkable
class ArrayEncoding(Protocol):
    """An encoding that is quicker for many runs at once."""

    def decode_many(
        self, runs: Sequence[Run], states: Any, steps: int, limits: Limits = NO_LIMITS
    ) -> list[Found]:
        """`decode` for states with a leading axis of runs. No run's result depends on another.

        It may leave `first` and `doubt` to `completed`, if the curve starts at what `first` costs.
        """

    def completed(self, found: Sequence[Found], states: Any) -> list[Found]:
        """Some of those runs, with what was left out."""


@dataclass(frozen=True, kw_only=True)
class SwarmMethod:
    handles: frozenset[Feature]
    defaults: Callable[[Case], Run]
    encode: Callable[..., Encoding]
    """(case, runner, optimiser, deadline, the settings `Run.search`).

    Any search that prepares the encoding uses the given optimiser, with its default numbers.
    Past the deadline, a moment of `time.monotonic`, it prepares the least that it can."""
    outline: Callable[[Case, Run], Sequence[Program]] = lambda case, run: ()
    """The programs whose shapes are known beforehand, with any values in their arrays. They compile
    while `encode` works."""
    check: Callable[[Case], None] = lambda case: None
    """Raises `InputError` for features that the method handles, but not together."""
    exact_fallback: bool = False
    """Whether HiGHS takes over when no run found a feasible schedule."""


@dataclass(frozen=True, kw_only=True)
class Control:
    """A deterministic method: it is solved once, whatever the seeds."""

    handles: frozenset[Feature]
    solve: Callable[[Case, Limits], Outcome]
    """Returns the schedule, and any bound or proof. The solver has the checker price it."""


NO_SWARM = Run(0, 0, 0.0, 0.0, 0.0, 0.0)
