import re
from pathlib import Path

import pytest

from ffjax.cli.interpret import interpret
from ffjax.problems.run import Limits
from ffjax.results import ResultFolder
from ffjax.solver import run_together
from ffjax.study import search
from ffjax.study.preparation import planned
from tests.cli.harness import (
    DEFAULTS,
    HOURLY_OPTIMUM,
    OPTIMUM,
    SWARM,
    result,
    rows,
    start,
    wait,
    write_fleet,
)

SWEEP = (
    *("-m", "case=valve3", "method=paper", "swarm.iterations=5", "runs=3"),
    *("swarm.fireflies=4,6", "swarm.alpha=0.1,0.8", "swarm.gamma=range(1,3)"),
)


def test_a_run_costs_the_same_alone_in_tasks_and_on_four_devices(solve):
    assert solve(*SWEEP).status == 0
    table = rows("out/runs.csv")
    assert len(table) == 24 and len({row["cost"] for row in table}) > 6
    assert len(rows("out/summary.csv")) == 8

    for number, row in list(enumerate(table))[1::7]:
        swarm = [f"swarm.{key}={row[key]}" for key in list(row)[2:8]]
        solve(*SWEEP[1:3], *swarm, f"seed={row['seed']}", f"output={number}")
        assert repr(result(str(number))["cost"]) == row["cost"]

    launcher = "hydra/launcher=submitit_local", "hydra.sweeper.tasks=2"
    assert solve(*SWEEP, *launcher, "output=in ${tasks}, é").status == 0
    for name in ("runs.csv", "summary.csv", "schedule.csv"):
        assert Path("in ${tasks}, é", name).read_bytes() == Path("out", name).read_bytes()
    one = *SWEEP[1:5], "swarm.fireflies=4", "swarm.alpha=0.1", "swarm.gamma=1"
    assert wait(start(*DEFAULTS, *one, "output=four", JAX_NUM_CPU_DEVICES="4")).status == 0
    assert rows("four/runs.csv") == table[:3]


def test_a_sweep_draws_its_figures_and_prints_medians_and_ranks(solve, figures):
    ended = solve("-m", *SWARM, "method=paper,milp", "runs=3")
    assert list(Path("out/figures").glob("*.png"))
    for row in rows("out/summary.csv"):
        line = rf"rank {row['rank']} +{row['method']} +median {float(row['median']):,.2f} +3 runs"
        assert re.search(line, ended.out)


def test_each_case_and_method_has_a_subfolder(solve):
    write_fleet("other/fleet", demand="period,demand\n1,80\n")
    assert solve("case=fleet,other/fleet", "-m", "method=merit,milp").status == 0
    assert not Path("out/result.json").exists()
    costs = {
        path.parent.name: result(path.parent)["cost"] for path in Path("out").glob("*/result.json")
    }
    assert len(costs) == len(rows("out/runs.csv")) == 4
    assert costs["fleet_milp"] == pytest.approx(OPTIMUM)
    assert costs["other-fleet_milp"] == pytest.approx(HOURLY_OPTIMUM[0])


def test_further_swept_keys_become_columns(solve):
    assert solve("-m", "method=milp", "periods=1,2-3", "polish=false,true", "seed=4,2").status == 0
    table = rows("out/runs.csv")
    assert list(table[0])[-3:] == ["evaluations", "periods", "polish"]
    assert len({(row["periods"], row["polish"], row["seed"]) for row in table}) == len(table) == 8
    for row in table:
        hours = HOURLY_OPTIMUM[:1] if row["periods"] == "1" else HOURLY_OPTIMUM[1:]
        assert float(row["cost"]) == pytest.approx(sum(hours))


def test_one_case_and_method_has_its_result_on_top_whatever_is_swept(solve):
    assert solve("-m", *SWARM, "polish=false,true").status == 0
    below = [result(path.parent)["cost"] for path in Path("out").glob("*/result.json")]
    assert len(below) == 2 and result()["cost"] == min(below)


@pytest.mark.parametrize(
    ("words", "polish"), [("runs=2", "auto"), ("-m", False), ("-m polish=true", True)]
)
def test_polish_is_automatic_outside_a_sweep_alone(solve, words, polish):
    (group,) = planned(interpret(["case=fleet", *words.split()]).recipe).plan.groups
    assert group.settings.polish == polish


def test_search_settings_and_budgets_are_columns_with_their_defaults(solve):
    swept = "search.period_cuts=false,1", "swarm.evaluations=16,19", "swarm.iterations=null"
    assert solve("-m", *SWARM, *swept).status == 0
    keys = "swarm.evaluations", "search.period_cuts", "iterations"
    assert [tuple(float(row[key]) for key in keys) for row in rows("out/runs.csv")] == [
        (budget, cuts, 3) for budget in (16, 19) for cuts in (0, 1)
    ]


def test_a_folders_name_has_no_noise_from_a_range(solve):
    assert solve("-m", "scenario.demand=range(0.1,0.35,0.1)").status == 0
    assert result("out/fleet_merit_scenario.demand-0.3")["status"] == "feasible"


def test_no_run_is_made_twice(solve):
    words = "method=paper,merit", "swarm.alpha=0.1,0.2,0.1", "seed=0,1", "runs=2"
    assert solve("-m", *SWARM, *words).status == 0
    assert [row["method"] for row in rows("out/runs.csv")] == ["paper"] * 6 + ["merit"] * 3


def test_a_refused_or_unservable_pair_does_not_sink_the_others(solve):
    write_fleet("short", demand="period,demand\n1,999\n")
    ended = solve("-m", "method=milp", "case=valve3,short,fleet")
    assert ended.status == 0 and "valve" in ended.err and "short" in ended.err
    assert [row["feasible"] for row in rows("out/runs.csv")] == ["False", "True"]
    assert result("out/valve3_milp")["status"] == "not_found"
    assert solve("-m", "case=short", "seed=0,1", "output=none").status == 3
    assert solve("method=milp", "case=valve3", "output=refused").status == 2


def test_a_failing_setting_does_not_sink_the_others_and_is_tried_again(solve, monkeypatch):
    def faulty(jobs, *rest):
        jobs = list(jobs)
        if any(run.alpha == 0.2 for _, runs in jobs for run in runs):
            raise RuntimeError("planted")
        yield from run_together(jobs, *rest)

    sweep = "-m", *SWARM, "swarm.alpha=0.1,0.2,0.3", "runs=2"
    with monkeypatch.context() as patch:
        patch.setattr(search, "run_together", faulty)
        ended = solve(*sweep)
    assert ended.status == 0 and "alpha=0.2" in ended.err and "planted" in ended.err
    assert [row["alpha"] for row in rows("out/runs.csv")] == ["0.1", "0.1", "0.3", "0.3"]
    assert solve(*sweep).status == 0
    assert len(rows("out/runs.csv")) == result()["runs"] == 6


def test_with_no_time_every_group_still_gets_a_schedule(solve):
    write_fleet("twin")
    ended = solve("-m", *SWARM, "case=fleet,twin", "method=paper,merit", "runs=900", "time_limit=0")
    assert ended.status == 0 and "time_limit" in ended.out
    folder = ResultFolder("out")
    assert all(group.schedule() is not None for group in folder.groups())
    assert len(folder.runs().query("method == 'paper'")) < 1800


def test_the_time_limit_is_shared_by_the_groups(solve, monkeypatch):
    now, given = [0.0], []

    def use_half(jobs, limits: Limits, progress):
        given.append(limits.seconds_left)
        yield from run_together(jobs, limits, progress)
        now[0] += given[-1] / 2

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(search, "run_together", use_half)
    assert solve("-m", "periods=1,2,3", "time_limit=60").status == 0
    assert given == [60 / 3, 50 / 2, 37.5]
