from pathlib import Path

import numpy as np
import pytest

from ffjax.check import verify
from ffjax.results import ResultFolder
from tests.cli.harness import SWARM, result, rows, write_fleet

EMITTING = "unit,p_max,cost_linear,emissions\ncoal,100,10,1\ngas,60,20,0.5\n"
LOAD = np.array([80, 130, 170])


def by_merit_order(factor, price):
    """The cost, shed load and emissions of EMITTING, with shedding at 500."""
    offers = sorted([(10 + price, 100, 1), (20 + price / 2, 60, 0.5)])
    left, cost, tonnes = LOAD * factor, 0, 0
    for rate, most, emissions in offers:
        given = np.minimum(left, most)
        left, cost, tonnes = (
            left - given,
            cost + rate * given.sum(),
            tonnes + emissions * given.sum(),
        )
    return cost + 500 * left.sum(), left.sum(), tonnes


def test_a_few_scenarios_each_have_a_schedule_that_verifies_in_its_scenario(solve, ffjax):
    write_fleet(units=EMITTING)
    keys = "scenario.demand=0.5,1", "model.emission_price=0,40", "model.unserved_cost=500"
    assert solve("-m", "method=milp", *keys).status == 0
    table = rows("out/runs.csv")
    assert list(table[0])[12:] == [
        *("scenario.demand", "model.emission_price", "bound", "unserved", "emissions")
    ]
    assert len(table) == 4 and not Path("out/result.json").exists()
    for row, group in zip(table, ResultFolder("out").groups(), strict=True):
        truth = by_merit_order(float(row["scenario.demand"]), float(row["model.emission_price"]))
        assert [float(row[k]) for k in ("cost", "unserved", "emissions")] == pytest.approx(truth)
        assert verify(group.case(), group.schedule()).cost == pytest.approx(truth[0])
    schedule = str(group.path / "schedule.csv")
    assert ffjax("verify", "fleet", schedule, "scenario.demand=0.5", keys[2]).status == 1
    checked = ffjax("verify", "fleet", schedule, "model.emission_price=40", keys[2])
    assert checked.status == 0 and f"cost {truth[0]:.3f}" in checked.out


def test_many_scenarios_share_one_folder_and_each_costs_the_same_alone(solve, ffjax):
    factors = [2, *(round(0.6 + 0.02 * step, 2) for step in range(20))]
    sweep = "-m", *SWARM, "runs=2", f"scenario.demand={','.join(map(str, factors))}"
    ended = solve(*sweep)
    assert ended.status == 0 and "scenario.demand=0.6" in ended.out
    assert {p.name for p in Path("out").iterdir() if p.is_dir()} <= {"batches", "case", "figures"}
    folder = ResultFolder("out")
    runs, (group,) = folder.runs(), folder.groups()
    assert runs["scenario.demand"].tolist() == np.repeat(factors, 2).tolist()
    assert runs["feasible"].tolist() == [False] * 2 + [True] * 40
    assert result()["scenarios"] == 21 and result()["scenario"]["scenario.demand"] == 0.6
    assert verify(group.case(), group.schedule()).cost == runs["cost"][2:4].min()

    solve(*SWARM, "scenario.demand=0.9", "seed=1", "output=alone")
    (number,) = runs.index[(runs["scenario.demand"] == 0.9) & (runs["seed"] == 1)]
    assert result("alone")["cost"] == runs["cost"][number]
    (batch,) = (batch for batch in folder.batches() if number in batch.table["run"])
    alone = ResultFolder("alone").groups()[0].schedule()
    assert (batch.periods_on()[batch.table["run"] == number] == (alone.power > 0).sum(axis=0)).all()

    assert "42 already done" in solve(*sweep).out
    assert ffjax("report", "out").status == 0


def test_a_plan_on_samples_is_verified_and_tested_on_others(solve, ffjax):
    keys = "sample.count=3", "sample.demand=0.1", "model.unserved_cost=500", "model.surplus_cost=50"
    assert solve("method=milp", *keys).status == 0
    checked = ffjax("verify", "fleet", "out/dispatch.parquet", *keys)
    assert checked.status == 0 and f"cost {result()['cost']:.6f}" in checked.out
    assert ffjax("verify", "fleet", "out/dispatch.parquet", *keys, "sample.seed=1").status == 1

    swept = "-m", "method=milp", "commitment=out", "sample.seed=0,1", "output=tested"
    assert solve(*keys, *swept).status == 0
    same, other = ResultFolder("tested").groups()
    assert same.result()["cost"] == pytest.approx(result()["cost"]) != other.result()["cost"]
    assert rows(other.path / "commitment.csv") == rows("out/commitment.csv")
    assert (other.case().fixed >= 0).all() and len(other.case().scenarios) == 3


def test_a_pattern_is_a_sweep_of_the_cases_that_it_matches(solve):
    for name in ("days/b ${x}", "days/a", "days/c[1]", "other"):
        write_fleet(name)
    assert solve("case=days/*").status == 0
    assert [row["case"] for row in rows("out/runs.csv")] == ["a", "b ${x}", "c[1]"]
    assert solve("-m", "case=other,days/?,days/c[1]", "output=mixed").status == 0
    assert [row["case"] for row in rows("mixed/runs.csv")] == ["other", "a", "c[1]"]
