import json

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from ffjax.cli import main
from ffjax.io import load_case, load_schedule
from ffjax.report import write_report
from ffjax.report.answer import Answer
from ffjax.results import ResultFolder
from tests.analysis.studies import HOSTILE, solve, write_fleet


def test_the_sheets_add_up_to_the_cost_and_the_schedule_reads_back(tmp_path):
    folder = solve(tmp_path / "out", "case=kazarlis10", "method=milp", "gap=0.01")
    _, book = write_report(folder)
    cost = json.loads((folder / "result.json").read_text())["cost"]
    sheets = pd.read_excel(book, sheet_name=None, index_col=0)
    assert {"Summary", "Schedule", "Starts and stops"} < set(sheets)
    assert sheets["Cost by cause"]["Cost"]["Total"] == pytest.approx(cost)
    assert sheets["Summary"].loc["Cost"].item() == pytest.approx(cost)
    for table in (sheets["Cost by unit"], sheets["Cost by hour"]):
        assert table["Cost"].drop("Total").sum() == pytest.approx(cost)
        assert table["Cost"]["Total"] == pytest.approx(cost)
        np.testing.assert_allclose(table["Running cost"] + table["Start cost"], table["Cost"])
    units = sheets["Cost by unit"]
    assert ((units["Starts"] > 0) == (units["Start cost"] > 0)).all()

    case = load_case("kazarlis10")
    ours, read = load_schedule(folder / "schedule.csv", case), load_schedule(book, case)
    np.testing.assert_array_equal(read.on, ours.on)
    np.testing.assert_allclose(read.power, ours.power, rtol=1e-14)


def test_names_stay_text_and_still_verify(tmp_path):
    case = write_fleet(tmp_path / "=cmd", HOSTILE)
    broken = tmp_path / "broken.csv"
    first = solve(tmp_path / "first", f"case={case}", "method=merit")
    schedule = pd.read_csv(first / "schedule.csv", keep_default_na=False)
    schedule.assign(on=1, power=90).to_csv(broken, index=False)
    _, book = write_report(
        solve(tmp_path / "out", f"case={case}", "method=merit", f"baseline={broken}")
    )
    for sheet in load_workbook(book):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert {cell.data_type for cell in cells} <= {"s", "n"}
        if sheet.title in ("Schedule", "Cost by unit", "Baseline"):
            assert set(HOSTILE) <= {cell.value for cell in cells}
    assert main(["verify", str(case), str(book)]) == 0


def test_a_unit_on_at_zero_and_a_window_of_periods_read_back(tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [20, 30, 40])
    units = "unit,p_min,p_max,cost_linear,cost_fixed,must_run\na,0,84,20,5,\nb,0,84,90,5,1\n"
    (case / "units.csv").write_text(units)
    _, book = write_report(solve(tmp_path / "out", f"case={case}", "method=milp", "periods=2-3"))
    assert list(load_workbook(book)["Schedule"].values) == [
        ("unit", 2, 3),
        ("a", 30, 40),
        ("b", 0, 0),
    ]
    assert load_schedule(book, load_case(case).window(2, 3)).on.all()


def test_an_edited_schedule_or_another_folder_is_refused(tmp_path, capsys):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    folder = solve(tmp_path / "out", f"case={case}", "method=merit")
    (folder / "schedule.csv").write_text("unit,period,on,power\na,1,1,50\nb,1,1,50\n")
    assert main(["report", str(folder)]) == main(["report", str(case)]) == 2
    errors = capsys.readouterr().err
    assert "no longer the schedule" in errors and "not a result folder" in errors


def test_each_stage_gets_its_own_credit(tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    folder = ResultFolder(solve(tmp_path / "out", f"case={case}", "method=merit"))
    answer = Answer(folder, folder.groups()[0])
    answer.cost = 900.0
    answer.result |= {"method": "guided", "cost": 900.0, "bound": 800.0, "gap": 0.125}
    answer.result |= {"initial_cost": 1000.0, "swarm_cost": 1000.0, "polish_gain": 100.0}
    assert answer.origin() == [
        "The best of the first population cost 1,000.00.",
        "The swarm's moves found nothing cheaper.",
        "The polish by HiGHS saved 100.00 (10%), down to 900.00.",
    ]
    assert answer.verdict().endswith("could save at most 100.00, a gap of 12.5%.")
    answer.result |= {"swarm_cost": None, "polish_gain": None, "message": "This is from HiGHS."}
    assert answer.origin() == ["This is from HiGHS."]
