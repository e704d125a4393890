from dataclasses import replace
from pathlib import Path

import pytest

from experiments import family
from ffjax.check import verify
from ffjax.model import Schedule
from ffjax.results.state import CarriedState
from tests.cli.harness import result, rows, write_fleet
from tests.study.test_rolling import FAULTS, days, demand, write_system


def test_a_replan_starts_where_the_earlier_schedule_then_stood(solve, ffjax):
    case = FAULTS / "replan"
    solve(f"case={case}", "method=milp", "output=plan")
    assert solve(f"case={case}", "method=milp", "periods=3-6", "after=plan").status == 0
    assert result()["cost"] == pytest.approx(16_100)
    assert ffjax("verify", str(case), "out/spliced.csv").status == 0
    assert ffjax("verify", str(case), "out/schedule.csv", "periods=3-6", "after=plan").status == 0
    again = solve(f"case={case}", "periods=3-6", "after=plan", "model.step_minutes=30", "output=x")
    assert again.status == 2 and "same step" in again.err


def test_replans_keep_the_days_levels_and_what_is_left_of_its_caps(solve, ffjax):
    write_system(days(2))
    Path("fleet/constraints.csv").write_text("constraint,over,at_most\nfuel,day,900\n")
    Path("fleet/terms.csv").write_text("constraint,unit\nfuel,base\n")
    solve("method=milp", "output=free")
    cap = f"model.emission_cap={0.98 * result('free')['emissions']}"
    solve("method=milp", cap, "output=plan")
    # With nothing new, the rest of the best plan is the best re-plan.
    solve("method=milp", cap, "periods=5-12", "after=plan", "output=same")
    checked = ffjax("verify", "fleet", "same/spliced.csv", cap)
    cost = float(checked.out.split("cost")[1].split()[0].replace(",", ""))
    assert checked.status == 0 and cost == pytest.approx(result("plan")["cost"], rel=1e-3)

    Path("fleet/availability.csv").write_text(
        "unit,first_period,last_period,available\nupper,8,9,0\n"
    )
    for after, periods, output in ("same", "8-12", "second"), ("second", "6-12", "third"):
        words = f"periods={periods}", f"after={after}", f"output={output}"
        assert solve("method=milp", cap, *words).status == 0 and not result(output)["warnings"]
        assert ffjax("verify", "fleet", f"{output}/spliced.csv", cap).status == 0
    first = [
        [r for r in rows(f) if int(r["period"]) < 5]
        for f in ("plan/schedule.csv", "third/spliced.csv")
    ]
    assert first[0] == first[1]


def test_a_replan_says_when_the_earlier_periods_no_longer_fit(solve):
    solve("output=plan")
    write_fleet(demand=demand([90, 130, 160]))
    ended = solve("periods=2-3", "after=plan")
    assert ended.status == 0 and "spliced.csv does not meet the whole of fleet" in ended.out


@pytest.mark.parametrize("seed", range(30))
def test_the_rest_of_a_schedule_meets_the_rest_of_its_case_under_every_rule(seed):
    case, schedule = family.drawn(seed, family.some_rules(seed))
    kept = 1 + seed % (len(case.demand) - 1)
    state = CarriedState.within(case, schedule, kept, case.constraints)
    rest = replace(state, held=[]).apply(case.window(kept + 1, len(case.demand)))
    tail = Schedule(*(None if table is None else table[kept:] for table in vars(schedule).values()))
    assert not verify(rest, tail).violations
