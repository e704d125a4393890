"""Spreads a study over submitit tasks, on Slurm or on this machine. Tasks only write batch files.

Hydra's own launcher is passed over: it hides its jobs, so it could neither cancel them nor go on
waiting for the others when one is lost.
"""

from __future__ import annotations

import os
import shutil
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError, UncompletedJobError

from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.folder import MANIFEST
from ffjax.study import scheduler
from ffjax.study.group import PlannedGroup
from ffjax.study.search import Progress, search

POLL_SECONDS = 0.25
QUEUE_SECONDS = 5.0
"""How often Slurm is asked, at least. The wait grows with the sweep's age, up to a minute."""
LAG_SECONDS = 90.0
"""How long a file that another node wrote may take to show on a shared disk."""

_COMMON = (
    *("timeout_min", "cpus_per_task", "gpus_per_node", "tasks_per_node", "mem_gb", "nodes"),
    *("name", "stderr_to_stdout"),
)


@dataclass(frozen=True)
class Cluster:
    kind: Literal["local", "slurm"]
    tasks: int
    parameters: dict[str, Any]
    """The keys of hydra.launcher."""

    def run(
        self, groups: list[PlannedGroup], folder: ResultFolder, progress: Progress | None
    ) -> tuple[list[str], bool]:
        """Wait for the tasks. Returns what failed, and whether any task was lost."""
        shares = deal(groups, self.tasks)
        if not shares:
            return [], False
        slurm = self.kind == "slurm"
        with scheduler.slurm_environment(self.parameters) if slurm else nullcontext():
            jobs = self._submit(shares, folder)
            try:
                self._wait(jobs, folder, progress)
            except BaseException:
                self._cancel(jobs)
                raise
        failures, lost, written = [], False, set()
        for job in jobs:
            report = _report(job)
            if isinstance(report, InputError):
                raise report
            if isinstance(report, str):
                lost = True
                failures.append(f"task {job.job_id} {report}; its log is in {job.paths.folder}")
            else:
                failures += report.failures
                written.update(report.batches)
        if not _appears(lambda: written <= {batch.name for batch in folder.batches()}):
            lost = True
            failures.append(f"files that the tasks wrote do not show in {folder.path}")
        return failures, lost

    def _submit(self, shares: list[list[PlannedGroup]], folder: ResultFolder) -> list[Any]:
        task = _Task(folder.path.resolve(), folder.study_id)
        try:
            executor = self._executor()
            if self.kind == "slurm":
                return executor.map_array(task, shares, [{}] * len(shares))
            each = self.parameters.get("gpus_per_node")
            gpus = scheduler.share_gpus(
                scheduler.local_gpus(), len(shares), 1 if each is None else each
            )
            with _errors_to(folder.path / ".submitit" / "local.log"):
                return executor.map_array(task, shares, gpus)
        except (FailedJobError, FailedSubmissionError) as error:
            cause = error.__cause__ or error
            raise InputError(f"The tasks could not be submitted: {error}\n{cause}") from error

    def _cancel(self, jobs: list[Any]) -> None:
        if self.kind == "slurm":
            scheduler.cancel(_array(jobs), scheduler.destination(self.parameters))
        else:
            for job in jobs:
                job.cancel(check=False)

    def _executor(self) -> submitit.AutoExecutor:
        if self.kind == "slurm" and not (shutil.which("sbatch") and shutil.which("srun")):
            raise InputError(
                "This machine has no Slurm (sbatch, srun). To try tasks without it, use "
                "hydra/launcher=submitit_local"
            )
        if self.parameters["nodes"] * self.parameters["tasks_per_node"] != 1:
            raise InputError(
                "hydra.launcher.nodes and tasks_per_node must be 1: set hydra.sweeper.tasks instead"
            )
        named = {
            key if key in _COMMON else f"{self.kind}_{key}": value
            for key, value in self.parameters.items()
            if key not in ("_target_", "submitit_folder")
        }
        requeues = {key: named.pop(key) for key in ["slurm_max_num_timeout"] if key in named}
        executor = submitit.AutoExecutor(self.parameters["submitit_folder"], self.kind, **requeues)
        executor.update_parameters(**named)
        return executor

    def _wait(self, jobs: list[Any], folder: ResultFolder, progress: Progress | None) -> None:
        began = asked = time.monotonic()
        shown = len(folder.table())
        left_queue: dict[str, float] = {}
        while jobs := [job for job in jobs if not _exists(job.paths.result_pickle)]:
            time.sleep(POLL_SECONDS)
            now = time.monotonic()
            if self.kind == "local":
                jobs = [job for job in jobs if not job.done()]
            elif now - asked > min(max(QUEUE_SECONDS, (now - began) / 10), 60):
                where = scheduler.destination(self.parameters)
                jobs, asked = _awaited(jobs, left_queue, where), now
            if progress:
                done = len(folder.table())
                progress(done - shown)
                shown = done


def deal(groups: list[PlannedGroup], tasks: int) -> list[list[PlannedGroup]]:
    """Runs go round the tasks like cards, so that each gets the same mix of sizes."""
    shares: list[list[PlannedGroup]] = [[] for _ in range(tasks)]
    turn = 0
    for group in groups:
        # A control is solved once in each scenario, whatever the seeds. Many scenarios are not
        # split either, so that each one's bound is worked out once.
        cards = [[run] for run in group.runs.items()]
        if group.optimizer is None or len(group.scenarios) >= tasks > 1:
            cards = [list(runs) for _, runs in groupby(group.runs.items(), lambda run: run[0][0])]
        hands = min(tasks, len(cards))
        for hand in range(hands):
            runs = dict(run for card in cards[hand::hands] for run in card)
            shares[(turn + hand) % tasks].append(replace(group, runs=runs))
        turn += hands
    return [share for share in shares if share]


@dataclass(frozen=True)
class _Report:
    """What a task that came to its end returns."""

    failures: list[str]
    batches: list[str]
    """The batch files that it could see, its own among them."""


@dataclass(frozen=True)
class _Task(submitit.helpers.Checkpointable):
    """Being checkpointable, it is requeued when preempted, and then skips what it had done."""

    path: Path
    study_id: str

    def __call__(
        self, share: list[PlannedGroup], variables: dict[str, str]
    ) -> _Report | InputError | str:
        os.environ.update(variables)
        try:
            with _last_timeout_ends_task():
                folder = self._folder()
                return _Report(_search(share, folder), [batch.name for batch in folder.batches()])
        except InputError as error:
            return error
        except _OutOfTime:
            return "ran out of time (hydra.launcher.timeout_min, max_num_timeout)"

    def _folder(self) -> ResultFolder:
        _appears(lambda: _exists(self.path / MANIFEST))
        folder = ResultFolder(self.path)
        if folder.study_id != self.study_id:
            raise InputError(f"{self.path} now holds another study")
        return folder


def _search(share: list[PlannedGroup], folder: ResultFolder) -> list[str]:
    done = set(folder.table()["run"].tolist())
    return search([group.without(done) for group in share], folder)


class _OutOfTime(BaseException):
    """Not an Exception, which the search would take for one setting's failure before going on."""


@contextmanager
def _last_timeout_ends_task() -> Iterator[None]:
    """submitit's signal handler raises an ordinary exception when it will not requeue a task."""
    number = signal.Signals[f"SIG{submitit.JobEnvironment.USR_SIG}"]
    requeue: Any = signal.getsignal(number)

    def handle(*signalled: Any) -> None:
        try:
            requeue(*signalled)
        except UncompletedJobError as error:
            raise _OutOfTime from error

    signal.signal(number, handle)
    try:
        yield
    finally:
        signal.signal(number, requeue)


@contextmanager
def _errors_to(log: Path) -> Iterator[None]:
    """For the processes started meanwhile: submitit's local ones end in a traceback on Ctrl-C."""
    log.parent.mkdir(exist_ok=True)
    own = os.dup(2)
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(own, 2)
        os.close(own)


def _array(jobs: list[Any]) -> str:
    return jobs[0].job_id.partition("_")[0]


def _awaited(jobs: list[Any], left_queue: dict[str, float], where: Sequence[str] = ()) -> list[Any]:
    """The Slurm jobs whose result may still come. `left_queue` keeps when each was first seen to
    have ended."""
    states, now = scheduler.job_states(_array(jobs), where), time.monotonic()
    if states is None:  # the controller is busy or restarting
        return jobs
    awaited = []
    for job in jobs:
        state = states.get(job.job_id, scheduler.COMPLETED)
        if state != scheduler.COMPLETED and state not in scheduler.ENDED_EARLY:
            left_queue.pop(job.job_id, None)  # it may have been requeued
        # One that ended early gets one more look, since Slurm may be about to requeue it.
        elif now - left_queue.setdefault(job.job_id, now) > (
            LAG_SECONDS if state == scheduler.COMPLETED else 0
        ):
            continue
        awaited.append(job)
    return awaited


def _exists(file: Path) -> bool:
    """Listing the folder first makes NFS forget that the file was once missing."""
    with suppress(OSError), os.scandir(file.parent) as entries:
        next(entries, None)
    return file.exists()


def _appears(is_there: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + LAG_SECONDS
    while not is_there():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_SECONDS)
    return True


def _report(job: Any) -> _Report | InputError | str:
    """What the task returned, or else how it ended."""
    with suppress(FailedJobError, UncompletedJobError):
        if job.paths.result_pickle.exists():
            return job.result()
    return "ended early"
