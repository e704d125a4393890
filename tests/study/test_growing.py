"""`extend=true`, `ffjax rerun` and `ffjax compare`."""

import errno
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import ffjax as package
from ffjax.results import ResultFolder
from tests.cli.harness import SWARM, UNITS, result, rows, snapshot, write_fleet
from tests.study.functions import OBJECTIVE, write_code


@pytest.fixture
def minimise(ffjax):
    write_code()
    return lambda *words: ffjax("-m", *OBJECTIVE, "output=out", *words)


def assert_same(one, other):
    for name in ("runs.csv", "summary.csv"):
        assert Path(one, name).read_text() == Path(other, name).read_text()
    folders = ResultFolder(one), ResultFolder(other)
    assert folders[0].optimizers == folders[1].optimizers
    for frame in (ResultFolder.curves, ResultFolder.positions, ResultFolder.history):
        pd.testing.assert_frame_equal(*map(frame, folders), check_exact=True)
    for ours, theirs in zip(*(folder.groups() for folder in folders), strict=True):
        assert ours.path.name in (theirs.path.name, Path(one).name)
        for key in ("cost", "seed", "runs", "evaluations", "position", "optimizer"):
            assert ours.result().get(key) == theirs.result().get(key)


def test_an_extended_study_and_its_rerun_equal_one_run_whole(minimise, ffjax):
    assert minimise("runs=5", "record=diversity").status == 0
    assert "5 already done" in minimise("runs=25", "record=diversity", "extend=true").out
    whole = "runs=25", "record=diversity", "optimizer=mine,firefly"
    ended = minimise(*whole, "extend=true")
    assert ended.status == 0 and "25 already done" in ended.out and "rank 2" in ended.out
    minimise(*whole, "output=whole")
    assert_same("out", "whole")
    assert len(pd.read_parquet("out/history.parquet")) == 50 * 4
    assert len(pd.read_parquet("out/positions.parquet")) == 50
    assert ResultFolder("out").lasting_numbers().tolist() == [*range(25, 50), *range(25)]
    before = snapshot("out")
    assert minimise(*whole, "extend=true").status == minimise(*whole).status == 0

    configs = yaml.safe_load(Path("out/optimizers.yaml").read_text())
    assert configs["mine"] == {
        "name": "mine",
        "_target_": "climber.py:Climber",
        "shrink": 0.5,
        "params": {"step": 0.1},
    }
    for name in ("my code", "conf"):
        shutil.rmtree(name)
    for name in ("climber.py", "floor.txt"):
        Path(name).unlink()
    assert ffjax("rerun", "out", "output=anew").status == 0
    assert snapshot("out") == before and not Path("mlflow.db").exists()
    shutil.rmtree("out")
    assert ffjax("rerun", "anew", "output=third").status == 0
    assert_same("third", "whole")


def test_an_extension_may_name_only_what_it_adds(minimise, ffjax):
    minimise("runs=2", "swarm.alpha=0.1")
    for words in ("seed=2 runs=1", "swarm.alpha=0.3", "optimizer=mine --config-dir conf"):
        assert ffjax("output=out", "extend=true", "tracking=none", *words.split()).status == 0
    minimise("runs=3", "swarm.alpha=0.1,0.3", "optimizer=firefly,mine", "output=whole")
    assert rows("out/runs.csv") == rows("whole/runs.csv")

    minimise("runs=3", "swarm.alpha=0.1", "optimizer=mine", "output=mine")
    minimise("runs=3", "swarm.alpha=0.1", "output=firefly")
    ended = ffjax("compare", "firefly", "mine", "tolerance=1e9")
    assert ended.status == 0 and "firefly" in ended.out and ended.out.count("1.5") >= 2


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("objective.upper=[1,3]", "objective.upper is [1.0,2.0]"),
        ("precision=float64", "precision"),
        ("objective.params.scale=2", "objective.params.scale"),
        ("my code/centre.txt:0.5 0.6", "data"),
        ("floor.txt:1", "data"),
        ("my code/helper.py:squares = lambda x: (x * x).sum()", "code"),
    ],
)
def test_a_changed_problem_is_never_served_or_extended(minimise, change, named):
    minimise()
    before, words = snapshot("out"), [change]
    if ":" in change:
        name, _, text = words.pop().partition(":")
        Path(name).write_text(text)
    ended = minimise(*words, "runs=2", "extend=true")
    assert ended.status == 2 and named in ended.err and "change the problem" in ended.err
    assert minimise(*words).status == 2 and snapshot("out") == before


def test_cases_and_scenarios_are_added_and_repeated_without_their_files(solve, ffjax):
    write_fleet("other", demand="period,demand\n1,90\n2,120\n3,150\n")
    solve("output=before")
    shutil.copy("before/schedule.csv", "plan.csv")
    inputs = "after=before", "baseline=plan.csv", "commitment=before", "method=milp"
    assert solve(*inputs).status == 0
    factors = ",".join(str(1 - step / 100) for step in range(17))
    assert solve("-m", *inputs, "scenario.demand=1,0.99", "extend=true").status == 0
    whole = "-m", *inputs, f"scenario.demand={factors}", "case=other,./fleet/"
    assert "2 already done" in solve(*whole, "extend=true").out
    solve(*whole, "output=whole")
    assert_same("out", "whole")
    names = [{p.name for p in Path(f).iterdir() if p.is_dir()} for f in ("out", "whole")]
    assert names[0] == names[1]

    write_fleet(units=UNITS.replace("100,10", "100,11"))
    assert "data have changed" in solve(*whole, "runs=2", "extend=true").err
    for name in ("fleet", "other", "before"):
        shutil.rmtree(name)
    Path("plan.csv").unlink()
    assert ffjax("rerun", "out", "output=anew").status == 0
    assert_same("anew", "whole")
    assert result("anew/fleet_milp")["baseline"] == result("whole/fleet_milp")["baseline"]


def test_a_rolling_study_keeps_its_windows(solve):
    rolling = "-m", "horizon=1", "method=milp"
    solve(*rolling)
    assert solve(*rolling, "method=merit,milp", "extend=true").status == 0
    solve(*rolling, "method=merit,milp", "output=whole")
    assert_same("out", "whole")
    assert result("out/fleet_milp")["prices"] == result("whole/fleet_milp")["prices"]


@pytest.mark.parametrize("writes", range(4))
def test_an_extension_that_is_interrupted_loses_nothing(solve, monkeypatch, writes):
    solve()
    left = iter(range(writes))

    def filling(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    more = "-m", "runs=2", "method=milp,merit"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        assert solve(*more, "extend=true").status == 2
    assert len(ResultFolder("out").runs()) >= 1 and solve(*more, "extend=true").status == 0
    solve(*more, "output=whole")
    assert_same("out", "whole")


def test_objects_from_python_are_extended_and_repeated(ffjax):
    def bowl(x):
        return ((x - centre) ** 2).sum()

    write_code()
    centre, code = 0.25, {}
    exec(Path("climber.py").read_text(), code)
    settings = {"objective.function": bowl, "objective.lower": -1, "objective.upper": [1, 2]}
    settings |= dict(word.split("=") for word in SWARM[1:]) | {"tracking": "none", "output": "out"}
    package.sweep(settings)
    whole = settings | {"optimizer": ["firefly", code["Climber"]], "runs": 2}
    package.sweep(whole | {"extend": True})
    package.sweep(whole | {"output": "whole"})
    assert ffjax("rerun", "out", "output=anew").status == 0
    assert_same("anew", "whole")
    assert "centre" in next(Path("out/sources/objects").glob("bowl*.py")).read_text()
    centre = 0.5
    with pytest.raises(package.InputError, match="change the problem"):
        package.sweep(whole | {"extend": True, "runs": 3})


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("extend=true", "output=FOLDER"),
        ("extend=true output=fleet", "no study"),
        ("rerun fleet output=x", "not a result folder"),
        ("rerun out output=out", "choose another"),
        ("rerun out runs=2", "runs is not expected"),
        ("compare", "Usage"),
        ("compare out tolerance=-1", "tolerance=-1"),
        ("compare out tolerence=1", "tolerance?"),
        ("export out x format=coco", "ioh"),
    ],
)
def test_bad_requests_exit_2(solve, ffjax, words, named):
    solve()
    ended = ffjax(*words.split())
    assert ended.status == 2 and named in ended.err
