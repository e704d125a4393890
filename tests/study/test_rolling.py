from pathlib import Path

import numpy as np
import pytest

import ffjax as package
from ffjax.check import verify
from ffjax.model import Schedule, Unit
from ffjax.results import ResultFolder
from ffjax.results.state import CarriedState
from ffjax.study.rolling import Rolling
from tests.cli.harness import SWARM, result, rows, write_fleet
from tests.truth import make_case, random_case

FAULTS = Path(__file__).parent / "faults"
SLOW_TO_RESTART = """unit,p_min,p_max,cost_linear,start_cost,min_up,min_down,initial_hours
A,20,100,10,1000,1,4,10
B,0,100,50,,,,
"""
RAMPED = """unit,p_min,p_max,cost_fixed,cost_linear,start_cost,cold_start_cost,cold_start_after,\
min_up,min_down,max_up,initial_hours,initial_power,ramp_up,ramp_down,emissions
base,40,120,200,10,900,1800,4,4,4,,6,70,25,25,1
mid,20,70,120,22,200,500,3,3,2,9,-1,,30,30,0.5
peak,0,150,20,60,30,,,,,,,,,,0.6
"""
WATER = {
    "reservoirs": """unit,p_max,productivity,volume_max,volume_initial,volume_final,downstream,\
delay,initial_flow,water_value
upper,30,0.5,3,1.5,1.2,lower,3,10,
lower,30,0.6,0.5,0.2,,,,,
priced,10,1,1,0.5,,,,,6000
""",
    "storage": """unit,p_max,energy_max,energy_initial,energy_final,charge_efficiency
battery,15,40,5,30,0.9
cyclic,10,20,,,0.8
""",
}


def demand(values):
    return "period,demand\n" + "".join(f"{t},{mw}\n" for t, mw in enumerate(values, start=1))


def days(count, length=6):
    phase = np.arange(count * length) * 2 * np.pi / length
    return (130 - 45 * np.cos(phase) + np.random.default_rng(0).uniform(-8, 8, len(phase))).round()


def write_system(load):
    write_fleet(units=RAMPED, demand=demand(load))
    for name, text in WATER.items():
        Path(f"fleet/{name}.csv").write_text(text)
    inflows = "".join(f"{t},{5 if t < 10 else 30},2,1\n" for t in range(1, len(load) + 1))
    Path("fleet/inflows.csv").write_text(f"period,upper,lower,priced\n{inflows}")


def joined(*folders):
    texts = [Path(folder, "schedule.csv").read_text() for folder in folders]
    Path("joined.csv").write_text(texts[0] + "".join(t.partition("\n")[2] for t in texts[1:]))
    return "joined.csv"


def test_minimum_times_are_carried_on(solve, ffjax):
    write_fleet(units=SLOW_TO_RESTART, demand=demand([80, 80, 0, 80, 80, 80]))
    assert "drops the initial state" in solve("method=milp", "periods=1-3", "output=a").out
    solve("method=milp", "periods=4-6", "output=free")
    assert ffjax("verify", "fleet", joined("a", "free")).status == 1
    assert "drops" not in solve("method=milp", "periods=4-6", "after=a", "output=b").out
    assert ffjax("verify", "fleet", joined("a", "b")).status == 0
    assert ffjax("verify", "fleet", "b/schedule.csv", "periods=4-6", "after=a").status == 0
    assert ffjax("verify", "fleet", "free/schedule.csv", "periods=4-6", "after=a").status == 1

    assert solve("-m", "method=milp", "horizon=3", "lookahead=0,3").status == 0
    short, whole = ResultFolder("out").groups()
    assert short.result()["windows"] == 2 and short.result()["bound"] <= whole.result()["cost"]
    assert whole.result()["cost"] == pytest.approx(13_600)
    assert ffjax("verify", "fleet", str(short.path / "schedule.csv")).status == 0


def test_a_thermal_week_by_the_day_is_near_the_week_solved_at_once(solve):
    write_fleet(units=RAMPED, demand=demand(days(7)))
    assert solve("method=milp", "horizon=6", "lookahead=6", "runs=2").status == 0
    case = package.load_case("fleet")
    verdict = verify(case, package.load_schedule("out/schedule.csv", case))
    assert verdict.feasible and verdict.cost == result()["cost"]
    assert -1e-4 < verdict.cost / package.solve(case, "milp").cost - 1 < 1e-3
    assert len(rows("out/prices.csv")) == 42 and len(rows("out/runs.csv")) == 2


@pytest.mark.parametrize(
    "keys", ["horizon=6 lookahead=6", "horizon=2", "horizon=2 lookahead=1 model.step_minutes=30"]
)
def test_water_energy_and_an_emission_cap_hold_over_the_whole_case(solve, keys):
    write_system(days(4))
    words = "method=milp", *keys.split()
    solve(*words, "horizon=null", "lookahead=null", "output=free")
    cap = f"model.emission_cap={0.97 * result('free')['emissions']}"
    solve(*words, cap, "horizon=null", "lookahead=null", "output=whole")
    assert solve(*words, cap).status == 0
    (group,) = ResultFolder("out").groups()
    verdict = verify(group.case(), group.schedule())
    assert verdict.feasible and -1e-4 < verdict.cost / result("whole")["cost"] - 1 < 0.03
    assert group.result()["bound"] <= result("whole")["cost"]
    assert group.water_values().shape == (24, 3)


def test_after_starts_from_the_levels_and_the_water_under_way(solve):
    write_system(days(2))
    solve("method=milp", "output=monday")
    assert solve("method=milp", "after=monday", "model.step_minutes=30").status == 0
    monday, tuesday = (ResultFolder(name).groups()[0] for name in ("monday", "out"))
    before, case = monday.schedule(), tuesday.case()
    last = {row["unit"]: float(row["level"]) for row in rows("monday/levels.csv")}
    for store in case.storage:
        assert store.energy_initial == pytest.approx(last[store.name], abs=1e-6)
    for lake in case.reservoirs:
        assert lake.volume_initial == pytest.approx(last[lake.name], abs=1e-6)
    assert case.reservoirs[0].released == tuple((before.flow + before.spill)[-3:, 0].repeat(2))
    assert case.units[0].initial_power == before.power[-1, 0]
    assert verify(case, tuesday.schedule()).cost == tuesday.result()["cost"]


def test_a_rolling_study_goes_on_at_the_window_where_it_stopped(solve, monkeypatch):
    write_fleet(demand=demand([80, 130, 170, 120, 90, 150, 100, 60, 140]))
    study, keep, kept = (*SWARM, "horizon=3", "runs=2"), Rolling._keep, []

    def stop_once(self, chain, number, *rest):
        kept.append((chain.run.seed, number))
        if len(kept) == 4:
            raise KeyboardInterrupt
        keep(self, chain, number, *rest)

    monkeypatch.setattr(Rolling, "_keep", stop_once)
    assert solve(*study).status == 130
    assert solve(*study).status == 0
    assert kept[4:] == [(1, 1), (0, 2), (1, 2)]
    solve(*SWARM, "horizon=3", "seed=1", "output=alone")
    assert rows("alone/runs.csv") == rows("out/runs.csv")[1:]


def test_a_dead_end_goes_back(solve):
    units = (
        "unit,p_min,p_max,cost_linear,cost_fixed,min_down\nbig,0,100,10,900,3\nsmall,0,50,10,,\n"
    )
    write_fleet(units=units, demand=demand([120, 40, 120, 120]))
    assert solve("method=milp", "horizon=2").status == 0
    assert result()["cost"] == pytest.approx(4 * 900 + 4000)
    # Shedding would be a way out, and is avoided all the same.
    solve("method=milp", "horizon=2", "model.unserved_cost=500", "output=priced")
    assert result("priced")["cost"] == pytest.approx(result()["cost"])


def test_after_refuses_what_it_cannot_start_from(solve):
    solve("-m", "periods=1,2", "output=two")
    assert "several schedules" in solve("after=two").err
    assert solve("after=two/fleet_merit_periods-2").status == 0
    write_fleet("other", units="unit,p_max,cost_linear\nx,200,1\n")
    assert "none of the units" in solve("case=other", "after=out", "output=next").err
    write_fleet("short", demand=demand([999]))
    solve("case=short", "output=failed")
    assert "no schedule" in solve("after=failed", "output=next").err


@pytest.mark.parametrize("pglib", [False, True])
def test_the_state_at_any_period_leaves_the_rest_feasible_and_priced_the_same(pglib):
    splits = 0
    for seed in range(15):
        case = random_case(seed, {"start_cost"}, pglib=pglib, periods=5, units=3)
        whole = package.solve(case, "milp")
        for kept in range(1, 5) if whole.schedule else ():
            on, power = whole.schedule.on, whole.schedule.power
            rest = CarriedState.after(case, whole.schedule, kept).apply(case.cut(kept + 1, 5))
            head = verify(case.cut(1, kept), Schedule(on[:kept], power[:kept]))
            tail = verify(rest, Schedule(on[kept:], power[kept:]))
            assert tail.feasible and head.cost + tail.cost == pytest.approx(whole.cost)
            splits += 1
    assert splits > 20


@pytest.mark.parametrize(("min_up", "hours_on"), [(1, 2), (3, 3)])
def test_a_unit_whose_reserve_was_counted_on_does_not_stop_at_once(tmp_path, min_up, hours_on):
    """In its last hour on, `dear` could offer no more than 20 MW of the reserve of period 1."""
    cheap = Unit(name="cheap", p_max=100, cost_linear=10, initial_hours=9, initial_power=50)
    limits = {"p_min": 10, "p_max": 90, "shutdown_limit": 30, "min_up": min_up}
    dear = Unit(name="dear", cost_linear=50, initial_hours=-9, **limits)
    case = make_case([cheap, dear], [90] * 4, reserve=[70, 0, 0, 0], ramp_rule="pglib-uc")
    settings = {"case": case, "method": "milp", "horizon": 1, "tracking": "none"}
    (group,) = package.sweep(settings | {"output": tmp_path}).groups()
    assert verify(case, group.schedule()).feasible and group.schedule().on[:, 1].sum() == hours_on


@pytest.mark.parametrize("horizon", [1, 2, 3])
@pytest.mark.parametrize("delay", [0, 2, 4])
def test_water_that_a_lake_needs_from_above_is_released_in_time(solve, horizon, delay):
    """`upper` would rather keep its water, and `lower` has no other way to its final volume."""
    write_fleet(units="unit,p_max,cost_linear\ngas,200,10\n", demand=demand([100] * 8))
    Path("fleet/reservoirs.csv").write_text(
        "unit,p_max,productivity,volume_max,volume_initial,volume_final,downstream,delay,"
        f"water_value\nupper,30,0.5,3,1,,lower,{delay},90000\nlower,30,0.6,1,0.1,0.6,,,\n"
    )
    assert solve("method=milp", f"horizon={horizon}").status == 0
    (group,) = ResultFolder("out").groups()
    assert verify(group.case(), group.schedule()).feasible


def test_a_leaking_store_stays_within_reach_of_its_final_energy(solve):
    write_fleet(units="unit,p_max,cost_linear\ngas,200,10\n", demand=demand([100] * 8))
    Path("fleet/storage.csv").write_text(
        "unit,p_max,energy_max,energy_initial,energy_final,standing_loss\nbattery,10,60,0,50,0.1\n"
    )
    assert solve("method=milp", "horizon=2").status == 0


def test_water_is_kept_for_a_drought(solve):
    ended = solve(f"case={FAULTS / 'drought-rolling'}", "method=milp", "horizon=24", "lookahead=24")
    assert "844,400.00 of money spent" in ended.out and "200,000.00 for the water used" in ended.out
    assert result()["cost"] == pytest.approx(1_044_400) == result()["bound"]
    assert result()["unserved"] == pytest.approx(0, abs=1e-6)
    assert float(rows("out/water_values.csv")[0]["value"]) == pytest.approx(50_000)


def test_a_case_with_too_little_water_is_proven_infeasible_before_any_window(solve):
    write_fleet(units="unit,p_max,cost_linear\ngas,100,10\n", demand=demand([110] * 8))
    Path("fleet/reservoirs.csv").write_text(
        "unit,p_max,productivity,volume_max,volume_initial,volume_final\ndam,30,3.6,1,0.05,0\n"
    )
    ended = solve("method=milp", "horizon=2")
    assert ended.status == 3 and result()["status"] == "infeasible" and "demand" in ended.err


@pytest.mark.parametrize("keys", ["horizon=6 lookahead=6", "horizon=9"])
def test_constraints_outages_and_hydro_limits_hold_across_windows(solve, keys):
    """Three-hour periods over three days. Coal is cheap and rationed, by the day and in all."""
    units = "unit,p_min,p_max,cost_linear\ncoal,0,100,10\ngas,0,150,30\noil,5,50,90\n"
    write_fleet(units=units, demand=demand(days(3, 8)))
    tables = {
        "settings": "setting,value\nstep_minutes,180\n",
        "constraints": "constraint,over,at_least,at_most\nmine,day,,1500\nstock,case,,4000\n"
        "contract,case,300,\n",
        "terms": "constraint,unit\nmine,coal\nstock,coal\ncontract,oil\n",
        "commitment": "unit,first_period,last_period,on\noil,6,7,1\n",
        "availability": "unit,first_period,last_period,available\ndam,4,6,0\npond,10,13,2\n",
        "reservoirs": "unit,p_max,productivity,volume_max,volume_initial,ramp_up,ramp_down\n"
        "dam,40,3.6,1,0.5,3,3\n",
        "water_curves": "unit,volume,value\ndam,0,50000\ndam,0.3,20000\n",
        "storage": "unit,p_max,energy_max,energy_initial\npond,10,90,40\n",
        "inflows": "period,dam,pond\n" + "".join(f"{t},3,2\n" for t in range(1, 25)),
    }
    for name, text in tables.items():
        Path(f"fleet/{name}.csv").write_text(text)
    assert solve("method=milp", *keys.split()).status == 0
    best = package.solve(package.load_case("fleet"), "milp").cost
    assert result()["bound"] - 1e-6 <= best <= result()["cost"] + 1e-6 < 1.01 * best
    sums = [(r["constraint"], r["period"], r["price"]) for r in rows("out/constraint_values.csv")]
    assert [own[:2] for own in sums[2:4]] == [("mine", "24"), ("stock", "24")]
    assert float(sums[3][2]) == pytest.approx(20)
