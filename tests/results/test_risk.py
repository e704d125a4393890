from pathlib import Path

import pytest

from tests.cli.harness import result, rows, write_fleet

UNITS = "unit,p_min,p_max,cost_fixed,cost_linear\ncoal,0,100,0,10\ngas,10,50,100,20\n"
DEMAND = "scenario,period,demand\n" + "calm,1,80\ncalm,2,90\n" + "cold,1,80\ncold,2,160\n"
COLD = 800 + 1000 + 1100 + 10 * 1000
CALM = {"once": 800 + 800 + 300, "each": 800 + 900}


@pytest.fixture
def forecast(solve):
    write_fleet(units=UNITS, demand=DEMAND)
    Path("fleet/scenarios.csv").write_text("scenario,probability\ncold,1\ncalm,3\n")
    Path("fleet/settings.csv").write_text("setting,value\nunserved_cost,1000\n")
    return lambda *words: solve("method=milp", *words)


@pytest.mark.parametrize("commit", ["once", "each"])
def test_a_result_has_every_scenarios_dispatch_and_the_risk(forecast, ffjax, commit):
    ended = forecast(f"commit={commit}")
    assert ended.status == 0 and "expected" in ended.out and "25.00% (lolp)" in ended.out
    found = result()
    assert found["cost"] == pytest.approx(0.75 * CALM[commit] + 0.25 * COLD)
    risk = {"lolp": 0.25, "lole": 0.25, "eens": 2.5, "cvar": COLD}
    assert {name: found["risk"][name] for name in risk} == pytest.approx(risk)
    assert found["likeliest"] == "calm" and found["unserved"] == pytest.approx(2.5)
    costs = {row["scenario"]: float(row["cost"]) for row in rows("out/outcomes.csv")}
    assert costs == pytest.approx({"calm": CALM[commit], "cold": COLD})
    assert sum(float(row["cost"]) for row in rows("out/settlement.csv")) == costs["calm"]
    assert Path("out/commitment.csv").exists() == (commit == "once")
    assert ffjax("verify", "fleet", "out/dispatch.parquet", f"commit={commit}").status == 0

    # The batch files alone are enough to write all of it again.
    outcomes = Path("out/outcomes.csv").read_text()
    for name in ("result.json", "outcomes.csv"):
        Path("out", name).unlink()
    assert "already done" in forecast(f"commit={commit}").out
    assert Path("out/outcomes.csv").read_text() == outcomes


def test_a_plan_is_tested_on_samples_and_replanned(forecast):
    forecast("output=plan")
    assert forecast("commitment=plan", "sample.count=4", "sample.demand=0.1").status == 0
    assert len(rows("out/outcomes.csv")) == 4 and result()["risk"]["eens_error"] is not None
    assert rows("out/commitment.csv") == rows("plan/commitment.csv")
    assert forecast("periods=2", "after=plan", "output=later").status == 0
    assert rows("later/spliced.csv") == rows("plan/schedule.csv")


def test_a_rolling_horizon_refuses_scenarios(forecast):
    ended = forecast("horizon=1")
    assert ended.status == 2 and "does not take scenarios" in ended.err
    assert not Path("out").exists()
