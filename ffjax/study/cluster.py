"""Spreads a study over submitit tasks, on Slurm or on this machine. Tasks only write batch files.

Hydra's own launcher is passed over: it hides its jobs, so it could neither cancel them nor go on
waiting for the others when one is lost.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError, UncompletedJobError

from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.solver import Solver
from ffjax.study.plan import PlannedGroup
from ffjax.study.search import Progress, Search, in_turn

POLL_SECONDS = 0.25
QUEUE_SECONDS = 5.0
"""How often Slurm is asked, at least. The wait grows with the sweep's age, up to a minute."""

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
        task = _Task(folder.path.resolve(), folder.study_id)
        try:
            executor, log = self._executor(), folder.path / ".submitit" / "local.log"
            with _errors_to(log) if self.kind == "local" else nullcontext():
                jobs = executor.map_array(task, shares)
        except (FailedJobError, FailedSubmissionError) as error:
            cause = error.__cause__ or error
            raise InputError(f"The tasks could not be submitted: {error}\n{cause}") from error
        try:
            self._wait(jobs, folder, progress)
        except BaseException:
            for job in jobs:
                job.cancel(check=False)
            raise
        failures, lost = [], False
        for job in jobs:
            outcome = _outcome(job)
            if isinstance(outcome, InputError):
                raise outcome
            if outcome is None:
                lost = True
                outcome = [f"task {job.job_id} ended early; its log is in {job.paths.folder}"]
            failures += outcome
        return failures, lost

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
        while jobs := [job for job in jobs if not job.paths.result_pickle.exists()]:
            time.sleep(POLL_SECONDS)
            now = time.monotonic()
            if self.kind == "local":
                jobs = [job for job in jobs if not job.done()]
            elif now - asked > min(max(QUEUE_SECONDS, (now - began) / 10), 60):
                jobs, asked = _still_queued(jobs), now
            if progress:
                done = len(folder.table())
                progress(done - shown)
                shown = done


def deal(groups: list[PlannedGroup], tasks: int) -> list[list[PlannedGroup]]:
    """Runs go round the tasks like cards, so that each gets the same mix of sizes."""
    shares: list[list[PlannedGroup]] = [[] for _ in range(tasks)]
    turn = 0
    for group in groups:
        runs = list(group.runs.items())
        # A control is solved once, whatever the seeds.
        hands = min(tasks if runs and runs[0][0].fireflies else 1, len(runs))
        for hand in range(hands):
            shares[(turn + hand) % tasks].append(replace(group, runs=dict(runs[hand::hands])))
        turn += hands
    return [share for share in shares if share]


@dataclass(frozen=True)
class _Task(submitit.helpers.Checkpointable):
    """Being checkpointable, it is requeued when preempted, and then skips what it had done."""

    path: Path
    study_id: str

    def __call__(self, share: list[PlannedGroup]) -> list[str] | InputError:
        failures = []
        try:
            folder = ResultFolder(self.path)
            if folder.study_id != self.study_id:
                raise InputError(f"{self.path} now holds another study")
            done = set(folder.table()["run"].tolist())
            for group, limits in in_turn([group.without(done) for group in share]):
                solver = Solver(group.case, group.problem.method, group.problem.device)
                failures += Search(group, solver, None).run(folder, limits)
        except InputError as error:
            return error
        return failures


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


def _still_queued(jobs: list[Any]) -> list[Any]:
    """submitit asks sacct, which knows nothing on a cluster without accounting."""
    array = jobs[0].job_id.partition("_")[0]
    command = ["squeue", "--noheader", "--array", "--format=%i", f"--jobs={array}"]
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    if answer.returncode and "Invalid job id" not in answer.stderr:
        return jobs  # the controller is busy or restarting
    queued = set(answer.stdout.split())
    return [job for job in jobs if job.job_id in queued]


def _outcome(job: Any) -> list[str] | InputError | None:
    """What the task returned, or None if it died."""
    try:
        return job.result() if job.paths.result_pickle.exists() else None
    except (FailedJobError, UncompletedJobError):
        return None
