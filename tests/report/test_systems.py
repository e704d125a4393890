"""Reports of networks, water, storage and scenarios, on cases small enough to solve by hand."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from ffjax.cli import main
from ffjax.report import write_report
from tests.analysis.studies import HOSTILE, solve, write_fleet, write_tables
from tests.report.browser import assert_supply_meets_demand, rows_of, table, titles, traces
from tests.report.written import Written

NORTH, SOUTH, WEAK, STRONG, LAKE, STORE = "007", HOSTILE[2], HOSTILE[0], "<r>x</r>", "1e3", "@x"


def test_a_line_that_binds_after_an_outage(open_report, tmp_path):
    """Losing the strong line leaves 60 MW of the weak one. The south sheds what gas cannot give."""
    case = write_tables(
        tmp_path / "grid",
        settings=["setting,value", ["step_minutes", 30], ["unserved_cost", 500]],
        units=[
            "unit,bus,p_max,cost_linear,emissions",
            ["coal", NORTH, 300, 10, 1],
            ["gas", SOUTH, 50, 40, 0.5],
        ],
        buses=["bus,load_share", [NORTH, 0], [SOUTH, 1]],
        lines=[
            "line,from_bus,to_bus,reactance,limit,emergency_limit,contingency",
            [WEAK, NORTH, SOUTH, 0.1, 50, 60, 0],
            [STRONG, NORTH, SOUTH, 0.1, 200, 200, 1],
        ],
        demand=["period,demand", [1, 40], [2, 100], [3, 130]],
    )
    folder = solve(tmp_path / "out", f"case={case}", "method=milp")
    page = open_report(folder)
    assert_supply_meets_demand(page)
    when = "2–3 (00:30–01:30)"
    assert rows_of(page, "Limits that bind") == [
        [WEAK, NORTH, SOUTH, STRONG, "60.0", "490.00", "260.00", "2", when]
    ]
    text = page.inner_text("main")
    assert f"3 (01:00): from 10.00 per MWh at bus {NORTH} to 500.00 at bus {SOUTH}." in text
    assert "3 periods of 30 minutes" in text
    assert page.locator(".tiles dd").all_inner_texts()[3:] == ["125 MWh", "10.0 MWh", "102 t"]
    (prices,) = traces(page, "Prices by bus")
    assert prices["z"] == [[10, 40, 500], [10, 10, 10]]
    drawn = page.locator(".chart[aria-label='Line loading'] .ytick text").all_text_contents()
    assert set(drawn) == {WEAK, STRONG} and page.locator("main img").count() == 0

    book = load_workbook(folder / "schedule.xlsx")
    assert {c.data_type for sheet in book for row in sheet.iter_rows() for c in row} <= {"s", "n"}
    flows = {name: mw for name, *mw in list(book["Flows, MW"].values)[1:]}
    assert flows == {WEAK: pytest.approx([20, 30, 30]), STRONG: pytest.approx([20, 30, 30])}
    assert [row[0] for row in book["Buses"].values] == ["Bus", SOUTH, NORTH, "Total"]
    costs = pd.read_excel(folder / "schedule.xlsx", "Cost by period", index_col=0)["Cost"]
    assert costs["Total"] == pytest.approx((160 * 10 + 90 * 40 + 20 * 500) / 2)
    assert main(["verify", str(case), str(folder / "schedule.xlsx")]) == 0


def test_water_storage_and_wind_against_a_baseline(open_report, tmp_path):
    """The reservoir is full and spills in hour 1; hour 2's wind fills the store for hour 3."""
    case = write_tables(
        tmp_path / "system",
        units=["unit,technology,p_max,cost_linear", ["diesel 1", "diesel", 200, 90]],
        demand=["period,demand", [1, 100], [2, 50], [3, 100]],
        renewables=["unit,technology,p_max", ["farm", "wind", 100]],
        profiles=["period,farm", [1, 0], [2, 100], [3, 0]],
        storage=["unit,p_max,energy_max,energy_initial", [STORE, 20, 20, 0]],
        reservoirs=[
            "unit,p_max,productivity,volume_max,volume_initial,volume_final",
            [LAKE, 40, 2, 0.036, 0.036, 0],
        ],
        inflows=[f"period,{LAKE}", [1, 50], [2, 0], [3, 0]],
    )
    baseline = tmp_path / "diesel.csv"
    plan = {"diesel 1": (100, 50, 100), "farm": (0, 0, 0), STORE: (0, 0, 0), LAKE: (0, 0, 0)}
    rows = [(name, t + 1, 1, mw[t], None, None) for name, mw in plan.items() for t in range(3)]
    frame = pd.DataFrame(rows, columns=["unit", "period", "on", "power", "flow", "spill"])
    frame.loc[frame.unit == LAKE, ["flow", "spill"]] = [[0, 50], [0, 0], [0, 0]]
    frame.to_csv(baseline, index=False)
    folder = solve(tmp_path / "out", f"case={case}", "method=milp", f"baseline={baseline}")
    page = open_report(folder)
    assert_supply_meets_demand(page)
    assert {"Curtailment", "Reservoir levels", "Spill", "Storage levels"} <= set(titles(page))
    assert traces(page, "Storage levels")[0]["y"][1:] == [20, 0]
    assert traces(page, "Spill")[0]["y"] == [30, 0, 0]
    # One more hm³ in hour 3 is 2 / 0.0036 MWh of diesel saved.
    assert traces(page, "Marginal value of water")[0]["y"][2] == pytest.approx(90 * 2 / 0.0036)
    assert f"this schedule saves {(250 - 120) * 90:,.2f}" in page.inner_text("main")

    sheets = pd.read_excel(folder / "schedule.xlsx", sheet_name=None, index_col=0)
    energy = {"diesel": 120, "wind": 70, "reservoirs": 60, "storage": 0, "Total": 250}
    assert sheets["By technology"]["Energy, MWh"].to_dict() == pytest.approx(energy)
    assert sheets["Renewables"]["Curtailed, MWh"]["farm"] == pytest.approx(30)
    assert sheets["Baseline"]["Saving"]["Total"] == pytest.approx(130 * 90)
    assert main(["verify", str(case), str(folder / "schedule.xlsx")]) == 0


def test_cost_against_emissions(tmp_path, figures):
    case = write_tables(
        tmp_path / "two",
        units=["unit,p_max,cost_linear,emissions", ["coal", 100, 10, 1], ["gas", 100, 30, 0.5]],
        demand=["period,demand", [1, 80], [2, 20]],
    )
    folder = solve(
        tmp_path / "out", "-m", f"case={case}", "method=milp", "model.emission_price=0,99"
    )
    (curve,) = (page := Written(folder)).charts["Cost against emissions"]
    assert (curve["x"], curve["y"]) == ([100, 50], [1000, 3000])
    assert page.rows("The front of two")[1][-3:] == ["3,000.00", "50", "40.00"]
    assert (folder / "figures" / "cost_against_emissions.png").exists()


def test_many_scenarios_and_how_often_each_unit_runs(open_report, tmp_path):
    case = write_fleet(tmp_path / "fleet", "abc", [50, 100])
    factors = np.arange(5, 30).round() / 10
    levels = f"scenario.demand={','.join(map(str, factors))}"
    page = open_report(solve(tmp_path / "out", "-m", f"case={case}", "method=merit", levels))
    text = page.inner_text("main")
    assert "4 found no schedule: from scenario.demand=2.6 up, and not at 2.5 or less" in text
    assert "No scenario that has a schedule sheds load" in text and "perfect foresight" in text
    demand = np.outer(factors[:21], [50, 100])
    needed = [demand > 84 * cheaper for cheaper in range(3)]
    expected = [
        [name, f"{100 * on.any(axis=1).mean():.1f}", f"{100 * on.mean():.1f}"]
        for name, on in zip("abc", needed, strict=True)
    ]
    assert rows_of(page, "Every unit") == expected
    (curve,) = traces(page, "Cost by scenario.demand")
    assert curve["x"] == factors[:21].tolist() and curve["y"][0] == 75 * 20 + 100


def test_a_sweep_says_from_what_demand_load_is_shed_and_counts_each_scenarios_runs(tmp_path):
    """At a factor of 1.68002, the two units of 84 MW leave 0.002 MWh unserved."""
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    words = ["-m", f"case={case}", "model.unserved_cost=900", "scenario.demand=1,1.68002,1.8,2"]
    folder = solve(tmp_path / "out", *words, "runs=2", "swarm.fireflies=4", "swarm.iterations=4")
    text = (page := Written(folder)).text
    assert "2 scenarios (50%): from scenario.demand=1.8 up, and not at 1.68002 or less" in text
    assert "the best of 2 runs" in text and "the best of 8 runs" not in text
    listed = pd.read_excel(page.book, "Every scenario")
    assert listed["Unserved load, MWh"].tolist() == pytest.approx([32, 12, 0, 0])
    assert listed["Scenario"][0] == "scenario.demand=2"


def test_an_import_that_is_not_bought_is_not_curtailed(tmp_path):
    case = write_tables(
        tmp_path / "case",
        units=["unit,p_max,cost_linear", ["steam", 100, 30]],
        demand=["period,demand", [1, 80], [2, 280]],
        renewables=[
            "unit,technology,p_max,cost_linear",
            ["Colombia", "import", 450, 200],
            ["Peru", "", 100, 300],
            ["farm", "wind", 100, 2],
        ],
    )
    _, book = write_report(solve(tmp_path / "out", f"case={case}", "method=milp"))
    curtailed = pd.read_excel(book, "Renewables", index_col=0)["Curtailed, MWh"]
    assert curtailed.to_dict() == pytest.approx({"Colombia": 0, "Peru": 0, "farm": 20, "Total": 20})


def test_a_year_is_drawn_by_the_day(open_report, tmp_path):
    demand = 100 + 50 * np.sin(np.arange(8760) / 500).round(2)
    case = write_fleet(tmp_path / "fleet", "ab", demand)
    page = open_report(solve(tmp_path / "out", f"case={case}", "method=merit"))
    assert_supply_meets_demand(page)
    np.testing.assert_allclose(
        traces(page, "Dispatch")[-1]["y"], demand.reshape(365, 24).mean(axis=1), atol=1e-3
    )
    assert "mean of one day" in page.inner_text("main")
    table(page, "Output by period").locator("select").select_option(index=364)
    output = np.array([row[-1].replace("off", "0") for row in rows_of(page, "Output by period")])
    assert output.astype(float).sum() == pytest.approx(demand[-1], abs=0.11)


def test_a_warning_on_reading_comes_first(tmp_path):
    case = write_tables(
        tmp_path / "fleet",
        units=["unit,p_max,cost_linear,heat_rate", ["a", 100, 10, 9.5]],
        demand=["period,demand", [1, 80]],
    )
    text = Written(solve(tmp_path / "out", f"case={case}", "method=merit")).text
    assert text.startswith("Check these warnings") and "heat" in text.split("Cost")[0]


def test_the_first_releases_folder_still_reports(open_report, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "results" / "format1", tmp_path / "old")
    assert [path.name for path in write_report(folder)] == ["report.html", "schedule.xlsx"]
    assert_supply_meets_demand(open_report(folder))
