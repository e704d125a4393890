"""The command for a GPU, rehearsed in small parts."""

import sys

import jax
import numpy as np
import pytest

from experiments.benchmark import anatomy, processes
from experiments.benchmark.gpu import child, command, jobs
from experiments.benchmark.options import Options
from ffjax import methods


def test_every_method_is_checked():
    assert {job.method for job in jobs.CHECKED.values()} == set(methods.NAMES)


def test_a_row_that_fails_does_not_end_the_rest(monkeypatch, capsys):
    monkeypatch.setattr(command, "CHECKED", ["unknown", "merit"])
    assert command.main(Options(device="cpu", quick=True, only="unknown,merit")) == 1
    printed = capsys.readouterr().out
    failed, passed = [line for line in printed.splitlines() if line.startswith("|")][2:]
    assert "KeyError" in failed and "8 of 8" in passed and passed.endswith("| ok |")
    assert "rehearsal" in printed and "1 of 2 rows failed" in printed


def test_a_task_is_stopped_when_its_time_is_up(tmp_path):
    tasks = command.Tasks(Options(device="cpu"), str(tmp_path), 1)
    assert "stopped after" in tasks.run(0.01, tasks.device, task="describe")["error"]


def test_a_timing_fills_its_row_with_and_without_a_time_limit():
    found = {}
    for figures in child.time_job(child.Side("cpu", rehearsed=True), "valve40", 2, 2, True):
        found |= figures
    row = command._timing_row("valve40", 2, found, found, found)
    assert [key for key, cell in row.items() if cell == ""] == ["compile, s", "device MB"]
    assert row["ratio"] == row["its ratio"] == "1"


@pytest.mark.parametrize(("shift", "worse"), [(0, False), (-50, False), (50, True)])
def test_worse_costs_are_told_from_chance(shift, worse):
    device, cpu = 1000 + np.random.default_rng(0).random((2, 8))
    assert child.is_worse(device + shift, cpu) == worse
    levels = cpu * np.linspace(1, 2, 8)
    assert child.is_worse(levels + shift, levels, paired=True) == worse


def test_children_find_the_checkout_and_leave_the_gpus_memory_free(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    code = (
        f"import os, ffjax; assert ffjax.__file__.startswith({str(processes.ROOT)!r})\n"
        "import experiments.pages; assert os.environ['XLA_PYTHON_CLIENT_PREALLOCATE'] == 'false'"
    )
    assert processes.run([sys.executable, "-c", code]).megabytes > 0


def test_operations_are_counted_inside_loops_and_branches():
    def body(x, _):
        return jax.lax.cond(x[0], lambda: ~~x, lambda: ~x), None

    traced = jax.make_jaxpr(lambda x: jax.lax.scan(body, x, length=7))(np.ones(5, bool))
    assert anatomy._count(traced.jaxpr) == (7 * 2 * 5, 7)
