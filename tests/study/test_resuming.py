import errno
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from ffjax.results import ResultFolder, recorder
from ffjax.results.claim import locked
from ffjax.solver import run_together
from ffjax.study import search
from tests.cli.harness import DEFAULTS, SWARM, UNITS, rows, snapshot, start, wait, write_fleet

STUDY = (*SWARM, "runs=6")
LONG = (*SWARM, "runs=20000")


def same_results(one, other):
    names = ("runs.csv", "summary.csv", "schedule.csv")
    curves = ResultFolder(one).curves().equals(ResultFolder(other).curves())
    return curves and all(Path(one, n).read_bytes() == Path(other, n).read_bytes() for n in names)


@pytest.fixture
def made(monkeypatch):
    """Has the solver yield a run at a time, and lists their seeds. Seeds in `stops` raise once."""

    class Made(list):
        def __init__(self):
            self.stops = {}

    def one_by_one(jobs, *rest):
        for solver, single in ((solver, run) for solver, runs in jobs for run in runs):
            if single.seed in seeds.stops:
                raise seeds.stops.pop(single.seed)
            seeds.append(single.seed)
            yield from run_together([(solver, [single])], *rest)

    seeds = Made()
    monkeypatch.setattr(search, "run_together", one_by_one)
    return seeds


def test_after_ctrl_c_only_the_rest_is_done(solve, made):
    made.stops[4] = KeyboardInterrupt()
    ended = solve(*STUDY)
    assert ended.status == 130 and "output=out" in ended.err
    assert not ResultFolder("out").finished and len(ResultFolder("out").runs()) == 4
    assert solve(*STUDY).status == 0
    assert made == [0, 1, 2, 3, 4, 5]
    solve(*STUDY, "output=straight")
    assert same_results("out", "straight")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_whole_batches(solve, made, number):
    process = start(*DEFAULTS, *LONG)
    while process.poll() is None and not list(Path("out/batches").glob("*.npz")):
        time.sleep(0.02)
    process.send_signal(number)
    ended = wait(process)
    assert ended.status == (-9 if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in ended.err
    kept = ResultFolder("out").runs()
    assert kept["seed"].tolist() == list(range(len(kept)))
    made.stops[len(kept) + 2] = KeyboardInterrupt()
    solve(*LONG)
    assert made == [len(kept), len(kept) + 1]


@pytest.mark.parametrize("writes", range(9))
def test_a_disk_that_fills_at_any_write_loses_nothing(solve, monkeypatch, writes):
    solve(*STUDY, "output=straight")
    left = iter(range(writes))

    def filling(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        ended = solve(*STUDY)
    assert ended.status == 2 and "No space left" in ended.err
    assert solve(*STUDY).status == 0
    assert same_results("out", "straight")


def test_a_full_disk_stops_the_search(solve, made, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.001)
    monkeypatch.setattr(np, "savez_compressed", full)
    assert solve(*SWARM, "runs=5000").status == 2
    assert len(made) < 5000


def test_a_finished_study_is_left_as_it_is(solve, made):
    solve("-m", *STUDY, "swarm.alpha=0.1,0.2", "swarm.gamma=1,2")
    before, count = snapshot("out"), len(made)
    shutil.move("fleet", "moved/fleet")
    again = "swarm.gamma=1.0,2", "swarm.alpha=0.1,0.2", "case=moved/fleet/", "device=cpu"
    ended = solve("-m", *STUDY, *again, "tracking.experiment=x", "hydra/launcher=submitit_local")
    assert ended.status == 0 and "24 already done" in ended.out
    assert snapshot("out") == before and len(made) == count


@pytest.mark.parametrize("name", ["result.json", "schedule.csv", "runs.csv", "batches/*"])
def test_a_lost_or_damaged_file_is_made_again(solve, name):
    solve(*STUDY)
    shutil.copytree("out", "straight")
    for path in Path("out").glob(name):
        if path.suffix == ".csv":
            path.unlink()
        else:
            path.write_bytes(path.read_bytes()[:100])
    assert solve(*STUDY).status == 0
    assert same_results("out", "straight") and ResultFolder("out").groups()[0].result()["runs"] == 6


@pytest.mark.parametrize(
    "change", ["runs=7", "seed=1", "swarm.alpha=0.3", "periods=1", "polish=true", "gap=0.1", None]
)
def test_another_study_is_refused_and_nothing_is_touched(solve, change):
    solve(*STUDY)
    before = snapshot("out")
    if change is None:
        write_fleet(units=UNITS.replace("100,10", "100,11"))
    ended = solve(*STUDY, *filter(None, [change]))
    assert ended.status == 2 and (change or "data").partition("=")[0] in ended.err
    assert snapshot("out") == before


@pytest.mark.parametrize("name", ["schedule.csv", "config.yaml", "study.json", "case/units.csv"])
def test_foreign_files_are_never_overwritten(solve, name):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("mine")
    before = snapshot("out")
    assert solve().status == 2
    assert snapshot("out") == before


def test_a_folder_with_other_files_in_it_will_do(solve):
    assert solve("output=fleet").status == solve("output=fleet").status == 0
    assert Path("fleet/units.csv").read_text() == UNITS


def test_a_folder_in_use_is_refused(solve):
    Path("out").mkdir()
    with locked(Path("out")):
        ended = solve()
    assert ended.status == 2 and "in use" in ended.err


def test_commands_started_together_leave_one_whole_study(ffjax):
    processes = [start(*DEFAULTS, f"seed={seed}") for seed in (1, 2, 3)]
    statuses = [wait(process).status for process in processes]
    assert sorted(statuses) == [0, 2, 2]
    assert [int(row["seed"]) for row in rows("out/runs.csv")] == [statuses.index(0) + 1]
