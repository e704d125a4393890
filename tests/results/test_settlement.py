from pathlib import Path

import numpy as np
import pytest

import ffjax as package
from experiments import family
from ffjax.check import account
from ffjax.results.settlement import Settlement
from tests.cli.harness import result, rows, write_fleet


def write_tables(**tables):
    for name, text in tables.items():
        Path(f"fleet/{name}.csv").write_text(text)


def test_revenues_are_load_payments_less_congestion_rent(solve):
    units = "unit,bus,p_max,cost_linear\ncoal,a,300,10\ngas,b,200,30\noil,c,200,70\n"
    write_fleet(units=units, demand="period,demand\n1,60\n2,240\n")
    write_tables(
        buses="bus,load_share\na,0\nb,1\nc,3\n",
        lines="line,from_bus,to_bus,reactance,limit\nab,a,b,0.1,\nbc,b,c,0.1,\nac,a,c,0.1,70\n"
        "cable,a,c,,10\n",
        storage="unit,bus,p_max,energy_max,energy_initial\nbattery,c,5,20,0\n",
        settings="setting,value\nstep_minutes,30\n",
    )
    assert solve("method=milp").status == 0
    price = {(r["bus"], r["period"]): float(r["price"]) for r in rows("out/bus_prices.csv")}
    paid = sum(mw * (price["b", t] + 3 * price["c", t]) / 4 for t, mw in (("1", 60), ("2", 240)))
    binding = {(r["line"], r["period"]): float(r["price"]) for r in rows("out/line_prices.csv")}
    assert binding.keys() == {("ac", "2"), ("cable", "2")}
    rent = 70 * binding["ac", "2"] + 10 * binding["cable", "2"]
    settled = rows("out/settlement.csv")
    assert [row["unit"] for row in settled] == ["coal", "gas", "oil", "battery"]
    assert sum(float(row["revenue"]) for row in settled) == pytest.approx((paid - rent) / 2)
    assert sum(float(row["cost"]) for row in settled) == pytest.approx(result()["cost"])


@pytest.mark.parametrize("seed", range(4))
def test_that_holds_for_any_schedule_and_prices(seed):
    case, schedule = family.drawn(seed)
    prices = np.random.default_rng(seed).uniform(-20, 90, case.bus_loads.shape)
    own = account(case, schedule)
    found = package.Result(
        case="", method="", status="feasible", schedule=schedule, bus_prices=prices
    )
    revenue = sum(row[2] for row in Settlement(case, found, own).rows())
    rent = sum(
        flow @ (prices[:, index[line.to_bus]] - prices[:, index[line.from_bus]])
        for line, flow in zip(case.branches, own.flows.T, strict=True)
        for index in [case.network.index]
    )
    paid = ((case.bus_loads - own.unserved) * prices).sum()
    assert revenue == pytest.approx((paid - rent) * case.step_hours)


def test_a_unit_that_runs_at_a_loss_has_its_reason(solve):
    units = (
        "unit,p_min,p_max,cost_linear,must_run,gives_reserve\n"
        "coal,0,200,10,,0\nold,10,20,40,1,0\nspinning,10,50,50,,\nsteam,10,20,60,,0\n"
    )
    write_fleet(units=units, demand="period,demand,reserve\n1,100,0\n2,100,30\n3,100,0\n")
    write_tables(
        constraints="constraint,over,at_least,at_most,first_period\n"
        "=voltage,period,1,,3\nfuel,case,,200,\n",
        terms="constraint,unit,variable\n=voltage,steam,on\nfuel,coal,power\n",
    )
    assert solve("method=milp").status == 0
    values = [list(row.values()) for row in rows("out/constraint_values.csv")]
    assert not values[0][0].startswith("=") and values[0][1:3] == ["3", "1.0"]
    assert values[1][:2] == ["fuel", "3"] and float(values[1][2]) == pytest.approx(200)
    Path("fleet/constraints.csv").write_text(
        "constraint,over,at_least,at_most,first_period\n=voltage,period,1,,3\nfuel,case,,245,\n"
    )
    solve("method=milp", "output=looser")
    assert float(rows("looser/constraint_values.csv")[1]["price"]) == pytest.approx(30)

    Path("fleet/constraints.csv").write_text("constraint,at_least,first_period\nvoltage,1,3\n")
    Path("fleet/terms.csv").write_text("constraint,unit,variable\nvoltage,steam,on\n")
    solve("method=milp", "output=plain")
    assert [(r["uplift"], r["reason"]) for r in rows("plain/settlement.csv")] == [
        ("0.0", ""),
        ("900.0", "must_run in periods 1 to 3"),
        ("400.0", "reserve in period 2"),
        ("500.0", "the constraint voltage in period 3"),
    ]


def test_a_skipped_contingency_is_named(solve):
    case = Path(__file__).parents[1] / "study" / "faults" / "outage-skipped"
    assert "skipped the loss of L1" in solve(f"case={case}", "method=milp").out
    assert result()["skipped_outages"] == ["L1"]
