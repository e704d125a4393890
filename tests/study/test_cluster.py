import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import submitit

from ffjax.study import cluster, scheduler
from tests.cli.harness import result, rows

TASKS = ("-m", "periods=1,2,3", "hydra/launcher=submitit_local", "hydra.sweeper.tasks=3")


def test_a_lost_task_exits_4_and_the_same_command_does_its_share(solve, monkeypatch):
    deal = cluster.deal

    class Fatal:
        def __reduce__(self):  # the task that reads this dies on the spot
            return os._exit, (9,)

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "deal", lambda *given: [Fatal(), *deal(*given)[1:]])
        ended = solve(*TASKS)
    assert ended.status == 4 and "ended early" in ended.err and "time_limit" not in ended.out
    assert [row["periods"] for row in rows("out/runs.csv")] == ["2", "3"]

    before = set(Path("out/.submitit").iterdir())
    assert solve(*TASKS).status == 0
    assert len(set(Path("out/.submitit").iterdir()) - before) == 1
    assert [row["periods"] for row in rows("out/runs.csv")] == ["1", "2", "3"]
    assert result("out/fleet_merit_periods-1")["status"] == "feasible"


def test_slurm_that_is_not_there_is_named(solve, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    ended = solve("-m", "hydra/launcher=slurm_gpu", "device=gpu")
    assert ended.status == 2 and "no Slurm" in ended.err


def test_a_task_without_its_gpu_says_so(solve):
    if shutil.which("nvidia-smi"):
        pytest.skip("this machine may have one")
    ended = solve(*TASKS, "periods=1", "device=gpu")
    assert ended.status == 2 and "no GPU" in ended.err


def test_an_outer_jobs_variables_are_hidden_and_the_sites_are_kept(monkeypatch):
    hidden = ["SLURM_JOB_ID", "SLURM_MEM_PER_CPU", "SQUEUE_STATES", "SCANCEL_STATE"]
    hidden += ["SRUN_CPUS_PER_TASK", "SBATCH_PARTITION", "SBATCH_WAIT", "CUDA_VISIBLE_DEVICES"]
    kept = ["SLURM_CONF", "SBATCH_ACCOUNT"]
    for name in hidden + kept:
        monkeypatch.setenv(name, "1")
    with scheduler.slurm_environment({"partition": "gpu", "account": None}):
        assert [name for name in hidden + kept if name in os.environ] == kept
    assert all(name in os.environ for name in hidden)


@pytest.mark.parametrize(
    ("visible", "tasks", "each", "expected", "shared"),
    [
        ("4,5,6,7", 2, 2, ["4,5", "6,7"], False),
        ("GPU-a, GPU-b", 3, 1, ["GPU-a", "GPU-b", "GPU-a"], True),
        ("3", 1, 2, ["3"], False),
        ("0,1", 2, 0, ["", ""], False),
        ("-1", 2, 1, ["", ""], False),
    ],
)
def test_local_tasks_take_the_gpus_in_turn(monkeypatch, visible, tasks, each, expected, shared):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    variables = scheduler.share_gpus(scheduler.local_gpus(), tasks, each)
    assert [own["CUDA_VISIBLE_DEVICES"] for own in variables] == expected
    assert all(("XLA_PYTHON_CLIENT_PREALLOCATE" in own) == shared for own in variables)


def test_the_last_timeout_is_not_taken_for_a_failed_setting(tmp_path):
    def task():
        try:
            with cluster._last_timeout_ends_task(), suppress(Exception):
                signal.raise_signal(signal.SIGUSR2)
        except cluster._OutOfTime:
            return "stopped"
        return "went on"

    executor = submitit.LocalExecutor(tmp_path, max_num_timeout=0)
    executor.update_parameters(timeout_min=2)
    assert executor.submit(task).result() == "stopped"


def test_a_finished_jobs_result_is_waited_for_and_a_cancelled_ones_is_not(monkeypatch):
    states = {"7_0": "RUNNING", "7_1": "COMPLETED", "7_2": "CANCELLED"}  # 7_3 is forgotten
    monkeypatch.setattr(scheduler, "job_states", lambda *_: states)
    jobs, left = [SimpleNamespace(job_id=f"7_{at}") for at in range(4)], {}
    assert cluster._awaited(jobs, left) == jobs
    time.sleep(0.01)
    assert cluster._awaited(jobs, left) == [jobs[0], jobs[1], jobs[3]]
    monkeypatch.setattr(cluster, "LAG_SECONDS", 0)
    assert cluster._awaited(jobs, left) == [jobs[0]]


def test_batch_files_that_show_late_are_waited_for(solve, monkeypatch):
    wait = cluster.Cluster._wait

    def lagging(self, jobs, folder, progress):
        wait(self, jobs, folder, None)
        late = (folder.path / "batches").rename(folder.path / "late")
        threading.Timer(0.5, late.rename, [folder.path / "batches"]).start()

    monkeypatch.setattr(cluster.Cluster, "_wait", lagging)
    assert solve("-m", "hydra/launcher=submitit_local").status == 0
    assert len(rows("out/runs.csv")) == 1


@pytest.mark.parametrize(
    ("words", "variable", "expected"),
    [
        (["+hydra.launcher.additional_parameters.clusters=west"], "SLURM_CLUSTERS", "west"),
        ([], "SBATCH_CLUSTERS", "east"),
    ],
)
def test_slurm_is_asked_about_the_cluster_that_the_job_went_to(
    solve, tmp_path, monkeypatch, words, variable, expected
):
    """Scripts stand in for Slurm's commands. Ctrl-C comes once the queue has been asked."""
    scripts = {
        "sbatch": "env > sbatch.log; echo Submitted batch job 7 on cluster x",
        "squeue": 'echo "$@" > squeue.log; kill -INT $PPID',
        "scancel": 'echo "$@" > scancel.log',
        "srun": "",
    }
    for name, script in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv(variable, "east")
    monkeypatch.setenv("SUBMITIT_PREEMPT_SIGNAL", "USR1")
    monkeypatch.setattr(cluster, "QUEUE_SECONDS", 0)
    assert solve("-m", "hydra/launcher=submitit_slurm", *words).status == 130
    inherited = Path("sbatch.log").read_text().splitlines()
    assert "SUBMITIT_PREEMPT_SIGNAL=USR1" in inherited
    assert (f"{variable}=east" in inherited) == (expected == "east")
    for command in ("squeue", "scancel"):
        assert f"--clusters={expected}" in Path(f"{command}.log").read_text().split()
