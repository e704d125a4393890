import os
import shutil
from pathlib import Path

import pytest

from ffjax.study import cluster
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
