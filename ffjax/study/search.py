"""Runs groups' swarms in this process and records them. A cluster task does the same."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ffjax.batch import devices
from ffjax.errors import InputError
from ffjax.model import Scenario
from ffjax.problems.run import Limits, Outcome, Run
from ffjax.results import ResultFolder
from ffjax.results.batch import FinishedRun
from ffjax.results.columns import SWARM_COLUMNS
from ffjax.results.recorder import Recorder
from ffjax.solver import Objective, run_together
from ffjax.study.group import AnySolver, PlannedGroup
from ffjax.study.rolling import Rolling
from ffjax.study.seconds import Stopwatch
from ffjax.study.settings import key_values

Progress = Callable[[float], None]
T = TypeVar("T")

GIVE_UP_AFTER = 3
"""Settings or scenarios that may fail in a row before the fault is taken to be common to all."""


def search(
    groups: Sequence[PlannedGroup], folder: ResultFolder, progress: Progress | None = None
) -> list[str]:
    """Do the groups' runs. Returns what failed: such runs are left for the next command to try."""
    if any(group.settings.device == "gpu" for group in groups):
        devices.find("gpu")
    failures: list[str] = []
    for bundle, limits in in_turn(groups):
        for own in BundleSearch(bundle, folder, limits, progress).run().values():
            failures += own
    return failures


def in_turn(groups: Sequence[PlannedGroup]) -> Iterator[tuple[list[PlannedGroup], Limits]]:
    """The groups in bundles that may share batches, each with its share of the time that is left.

    The quick ones go first, and leave what they do not use to the others.
    """
    waiting = Counter(group.settings.time_limit for group in groups)
    left = {limit: limit for limit in waiting if limit is not None}
    for bundle in _split(sorted(groups, key=_effort), _bundle):
        settings, began = bundle[0].settings, time.monotonic()
        limit = settings.time_limit
        share = None if limit is None else max(left[limit], 0) * len(bundle) / waiting[limit]
        yield bundle, Limits.from_now(share, settings.gap)
        if limit is not None:
            left[limit] -= time.monotonic() - began
            waiting[limit] -= len(bundle)


def _effort(group: PlannedGroup) -> tuple[bool, int]:
    evaluations = sum(run.fireflies * run.iterations for _, run in group.runs)
    size = group.case.available.size if group.case else 1
    return group.settings.method == "milp", evaluations * size


def _bundle(group: PlannedGroup) -> Hashable:
    """The same for the groups whose cases or scenarios may run in one batch."""
    s = group.settings
    if isinstance(suite := group.subject, Objective) and suite.suite:
        return suite.id, suite.dimensions, suite.precision, group.optimizer, s.device, s.time_limit
    if group.case is None or group.optimizer is None or group.horizon:
        return group.index
    # Each is cut short where the others are, so with a time limit only like shapes go together.
    shape = None if s.time_limit is None else group.case.available.shape
    return s.method, group.optimizer, s.device, s.time_limit, s.gap, shape


@dataclass(eq=False)
class _Job:
    """The runs of one group in one scenario that are still to do, with their numbers."""

    group: PlannedGroup
    scenario: Scenario
    left: dict[Run, int]
    stopwatch: Stopwatch = field(default_factory=Stopwatch)


class BundleSearch:
    """One bundle's runs, from the solvers into batch files."""

    def __init__(
        self,
        groups: Sequence[PlannedGroup],
        folder: ResultFolder,
        limits: Limits,
        progress: Progress | None,
    ) -> None:
        self._groups, self._folder, self._limits, self._progress = groups, folder, limits, progress
        self._recorder = Recorder(folder)
        self._begun: set[int] = set()

    def run(self) -> dict[int, list[str]]:
        """Returns what failed, by the group's index."""
        jobs = [
            _Job(group, scenario, runs)
            for group in self._groups
            for scenario, runs in group.runs_by_scenario().items()
        ]
        failures: dict[int, list[str]] = {}
        if not jobs:
            return failures
        with self._recorder:
            if self._attempt((job, list(job.left)) for job in jobs) is None:
                return failures
            for alike in _split(jobs, lambda job: job.group.index):
                failures[alike[0].group.index] = _until_given_up(map(self._retry, alike))
        return failures

    def _retry(self, job: _Job) -> list[str]:
        """After a failure: a job's runs by size, and then by setting, to find those at fault."""
        failures = []
        for alike in _split(job.left, lambda run: (run.fireflies, run.iterations)):
            if self._attempt([(job, alike)]) is not None:
                settings = _split(alike, lambda run: replace(run, seed=0))
                failures += _until_given_up(self._retry_setting(job, runs) for runs in settings)
        return failures

    def _retry_setting(self, job: _Job, runs: list[Run]) -> list[str]:
        failure = self._attempt([(job, runs)])
        return [] if failure is None else [f"{_title(job, runs[0])}: {failure}"]

    def _attempt(self, work: Iterable[tuple[_Job, list[Run]]]) -> str | None:
        """Returns the cause of the failure that ended it, if one did."""
        try:
            if self._groups[0].horizon:
                self._roll(self._due(work))
            else:
                self._solve(self._due(work))
        except OSError:
            raise
        except Exception as error:
            return explain_failure(error)
        return None

    def _due(self, work: Iterable[tuple[_Job, list[Run]]]) -> Iterator[tuple[_Job, list[Run]]]:
        """The work that is not done. Past the deadline, only what gives a group its first runs."""
        handed = set(self._begun)
        for job, runs in work:
            runs = [run for run in runs if run in job.left]
            if runs and (self._limits.seconds_left or job.group.index not in handed):
                handed.add(job.group.index)
                yield job, runs

    def _solve(self, work: Iterator[tuple[_Job, list[Run]]]) -> None:
        owners: dict[AnySolver, _Job] = {}

        def solvers() -> Iterator[tuple[Any, list[Run]]]:
            for job, runs in work:
                solver = job.group.solver(job.scenario)
                owners[solver], job.stopwatch = job, Stopwatch()
                yield solver, runs

        for solver, outcomes in run_together(solvers(), self._limits, self._progress):
            job = owners[solver]
            self._record(job, outcomes, solver.case, solver.device, job.stopwatch.lap(solver))
            if not job.left:
                del owners[solver]

    def _roll(self, work: Iterator[tuple[_Job, list[Run]]]) -> None:
        group = self._groups[0]
        for job, runs in work:
            rolling = Rolling(group, job.scenario, self._folder)
            numbered = {run: job.left[run] for run in runs}
            scenarios_left = len(group.scenarios) - group.scenarios[job.scenario]
            limits = self._limits.share(scenarios_left)
            for outcome, device, seconds in rolling.run(numbered, limits, self._progress):
                self._record(job, [outcome], rolling.case, device, seconds)

    def _record(
        self, job: _Job, outcomes: list[Outcome], case: Any, device: str, seconds: dict[str, float]
    ) -> None:
        group, names = job.group, self._folder.run_columns.by_run
        place, values = group.scenarios[job.scenario], job.scenario.as_keys()
        runs = []
        for outcome in outcomes:
            numbers = key_values(names, values, outcome.run)
            runs.append(FinishedRun(job.left.pop(outcome.run), outcome, case, place, numbers))
        self._begun.add(group.index)
        self._recorder.add(group.index, runs, device, seconds)


def explain_failure(error: Exception) -> str:
    """A line for the user, unless they asked for tracebacks."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _until_given_up(attempts: Iterable[list[str]]) -> list[str]:
    """The failures of attempts that are made in turn, until several in a row have failed."""
    failures, streak = [], 0
    for own in attempts:
        failures += own
        streak = streak + 1 if own else 0
        if streak == GIVE_UP_AFTER:
            break
    return failures


def _split(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    parts: dict[Hashable, list[T]] = {}
    for item in items:
        parts.setdefault(key(item), []).append(item)
    return list(parts.values())


def _title(job: _Job, run: Run) -> str:
    stated = job.scenario.as_keys().items() - Scenario().as_keys().items()
    values = {key: value for key, value in sorted(stated) if key not in job.group.labels}
    values |= {name: getattr(run, name) for name in SWARM_COLUMNS if run.fireflies}
    return job.group.title + "".join(f", {name}={value:g}" for name, value in values.items())
