"""The report on a plan for several scenarios."""

import numpy as np
import pandas as pd
import pytest

from ffjax.cli import main
from ffjax.report.risk import quantiles
from tests.analysis.studies import solve, write_tables
from tests.report.browser import rows_of, traces
from tests.report.written import Written


@pytest.fixture
def case(tmp_path):
    """The backup is on in hour 2 for the two higher demands. The highest still sheds 20 MW."""
    peaks = {"=low": 80, "007": 130, "high": 170}
    return write_tables(
        tmp_path / "case",
        settings=["setting,value", ["unserved_cost", 1000]],
        units=[
            "unit,bus,p_min,p_max,cost_linear,cost_fixed",
            ["base", "A", 0, 100, 10, 0],
            ["backup", "A", 10, 50, 50, 100],
        ],
        buses=["bus,load_share", ["A", 0], ["B", 1]],
        lines=["line,from_bus,to_bus,reactance", ["AB", "A", "B", 0.1]],
        scenarios=["scenario,probability", ["=low", 0.8], ["007", 0.15], ["high", 0.05]],
        demand=["period,scenario,demand", [1, "", 80], *([2, *peak] for peak in peaks.items())],
    )


def test_what_one_commitment_costs_risks_and_keeps_as_insurance(open_report, case, tmp_path):
    folder = solve(tmp_path / "out", f"case={case}", "method=milp")
    page = open_report(folder)
    text = page.inner_text("main")
    assert "This plan costs 3,410.00 on average" in text
    assert "from 2,100.00 to 24,400.00, in scenario high (probability 5%)" in text
    assert "Load is shed in 1 of 3 scenarios, with a probability of 5%" in text
    assert "would cost 9,640.00 on average, and shed 8.00 MWh: this plan saves 6,230.00" in text
    assert "that of scenario =low" in text
    assert rows_of(page, "When") == [["2", "01:00", "5.00", "1.00", "20.00"]]
    assert rows_of(page, "Where") == [["B", "5.00", "1.00"]]
    assert rows_of(page, "Insurance") == [["backup", "2 (01:00–02:00)", "50.0", "20.0", "15.0"]]
    fan = [trace["y"][1] for trace in traces(page, "Demand across scenarios")]
    assert fan == [80, 170, 80, 130, 80, 80, 80]
    assert [trace["y"][1] for trace in traces(page, "Prices across scenarios")][:2] == [10, 1000]
    outcomes = pd.read_excel(folder / "schedule.xlsx", "Outcomes", index_col=0)
    assert outcomes["Cost"].to_dict() == pytest.approx({"high": 24400, "007": 3400, "=low": 2100})

    (folder / "dispatch.parquet").write_text("damaged")
    assert main(["report", str(folder)]) == 2


def test_a_commitment_for_each_scenario_is_said_to_have_perfect_foresight(case, tmp_path):
    page = Written(solve(tmp_path / "out", f"case={case}", "method=milp", "commit=each"))
    assert "as with perfect foresight" in page.text and "Insurance" not in page.text
    assert "Expected cost 3,010.00" in page.text


def test_weighted_quantiles_are_those_of_scenarios_repeated_by_their_weight():
    rng = np.random.default_rng(0)
    values, copies = rng.normal(size=(9, 4)), rng.integers(1, 6, 9)
    values[2, 1] = np.nan
    shares = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    repeated = values.repeat(copies, axis=0)
    expected = np.nanquantile(repeated, shares, axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(quantiles(values, copies / copies.sum(), shares), expected)
