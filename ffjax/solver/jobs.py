"""A solver's runs on their way through the batches."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from ffjax.problems.run import Limits, Outcome, Run, StoppedBy

if TYPE_CHECKING:
    from ffjax.batch.program import Program
    from ffjax.batch.runner import Runner
    from ffjax.solver.base import BaseSolver

Progress = Callable[[float], None]


class Ending(NamedTuple):
    """Where runs ended: after how many of their program's steps, and why if that was early."""

    steps: int
    stopped_by: StoppedBy = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Search:
    """One problem as the batches see it: a program to run, and how its states become outcomes."""

    name: str
    runner: Runner
    program: Program
    bound: float | None
    outcomes: Callable[[Sequence[Run], Any, Ending, Limits], list[Outcome]]
    """(runs, their states as arrays with a leading axis of runs, their ending, the limits)."""
    decodes_arrays: bool
    """Whether `outcomes` is quicker for many runs at once. If not, each run gets a task."""
    has_variants: bool = True
    """Whether other problems may share its batches, with their own `program.data`."""
    curves: Callable[[Any], Any] = attrgetter("curve")
    """From such states, each run's best estimate by generation."""


@dataclass(eq=False)
class Job:
    """All the runs asked of one solver."""

    solver: BaseSolver
    runs: Sequence[Run]
    begun: bool = False
    """Whether any run has been started. Past the deadline, only a job without one gets more."""
    decoded: threading.Event = field(default_factory=threading.Event)
    """Set by the host thread that first decodes one of its runs."""


@dataclass(frozen=True, eq=False)
class Subjob:
    """The runs of a job that have one structure."""

    job: Job
    search: Search
    runs: Sequence[Run]


class Searched(NamedTuple):
    """Runs of one part that the device has finished with."""

    part: Subjob
    runs: Sequence[Run]
    states: Any
    ending: Ending


class Finished(NamedTuple):
    job: Job
    outcomes: list[Outcome]


Event = Searched | Finished | None
"""What the batches report. None only says that time has passed."""
