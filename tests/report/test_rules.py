"""Constraints, outages, settlement, surplus and lossy links, on cases solved by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.studies import solve, write_tables
from tests.report.written import Written


def test_what_binds_its_price_and_who_runs_at_a_loss(tmp_path):
    """In hour 2 the line is derated and gas is capped, so the peaker starts and sets the price."""
    case = write_tables(
        tmp_path / "case",
        units=[
            "unit,bus,p_min,p_max,cost_linear,start_cost,initial_hours",
            ["coal", "A", 0, 200, 10, 0, 1],
            ["gas", "B", 0, 100, 30, 0, 1],
            ["=peaker", "B", 20, 100, 40, 100, -1],
        ],
        buses=["bus,load_share", ["A", 0], ["B", 1]],
        lines=["line,from_bus,to_bus,reactance,limit", ["+AB", "A", "B", 0.1, 100]],
        availability=["unit,first_period,last_period,available", ["+AB", 2, 2, 50]],
        demand=["period,demand", [1, 120], [2, 140]],
        constraints=[
            "constraint,over,at_least,at_most,penalty",
            ["=gas cap", "period", "", 60, ""],
            ["loose", "case", "", 999, ""],
            ["coal contract", "case", 160, "", 2],
        ],
        terms=["constraint,unit", ["=gas cap", "gas"], ["loose", "gas"], ["coal contract", "coal"]],
    )
    page = Written(solve(tmp_path / "out", f"case={case}", "method=milp"))
    second = "2 (01:00–02:00)"
    assert page.rows("Outages") == [["+AB", "line", "derated", second, "50.0", "100.0"]]
    assert "Of 3 constraints, 2 bind: =gas cap; coal contract." in page.text
    assert "pays a penalty to miss coal contract, by up to 10." in page.text
    assert [[row[0], *row[-2:]] for row in page.rows("Constraints")] == [
        ["=gas cap", "10", second],
        ["coal contract", "2", "1–2 (00:00–02:00)"],
        ["loose", "0", "never"],
    ]
    assert [trace["y"] for trace in page.charts["=gas cap"]] == [[20, 60], [60, 60]]

    sheets = pd.read_excel(page.book, sheet_name=None, index_col=0)
    limits = sheets["Limits that bind"].sort_values("Limit, MW")
    assert limits["Limit, MW"].tolist() == [50, 100]
    assert limits["Highest price, per MWh"].tolist() == pytest.approx([40 - 8, 30 - 8])
    assert f"a congestion rent of {100 * (30 - 8) + 50 * (40 - 8):,.2f}" in page.text
    assert sheets["Cost by cause"]["Cost"]["Constraint penalties"] == pytest.approx(20)
    assert sheets["Settlement"]["Uplift"]["=peaker"] == pytest.approx(100)
    assert ["=peaker", "30.0", "100.00"] in [
        row[:3] for row in page.rows("Units that run at a loss")
    ]


def test_surplus_and_a_links_losses_are_in_the_balance(tmp_path):
    case = write_tables(
        tmp_path / "case",
        settings=["setting,value", ["surplus_cost", 5], ["step_minutes", 180]],
        units=["unit,bus,p_min,p_max,cost_linear,must_run", ["coal", "A", 50, 200, 10, 1]],
        buses=["bus,load_share", ["A", 0], ["B", 1]],
        lines=["line,from_bus,to_bus,limit,efficiency,cost_linear", ["AB", "A", "B", 100, 0.9, 1]],
        demand=["period,demand", [1, 36], [2, 90]],
    )
    page = Written(solve(tmp_path / "out", f"case={case}", "method=milp"))
    drawn = {trace["name"]: trace["y"] for trace in page.charts["Dispatch"]}
    assert drawn == {"coal": [50, 100], "surplus": [-10, 0], "demand and losses": [40, 100]}
    assert page.rows("Limits that bind")[0][-1] == "2 (03:00–06:00)"
    costs = pd.read_excel(page.book, "Cost by cause", index_col=0)["Cost"]
    np.testing.assert_allclose(costs[["Link cost", "Surplus cost"]], [3 * 140, 3 * 10 * 5])


def test_money_spent_is_apart_from_the_value_of_water(tmp_path):
    """40 MWh of water are 0.072 hm³."""
    case = write_tables(
        tmp_path / "case",
        units=["unit,p_max,cost_linear", ["diesel", 200, 90]],
        demand=["period,demand", [1, 100]],
        reservoirs=[
            "unit,p_max,productivity,volume_max,volume_initial,water_value",
            ["dam", 40, 2, 1, 1, 1000],
        ],
    )
    page = Written(solve(tmp_path / "out", f"case={case}", "method=milp"))
    assert "Money spent 5,400.00 Value of water used 72.00" in page.text
