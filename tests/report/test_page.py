"""The report as a reader meets it: in a browser, offline."""

import json
import re
import shutil

import numpy as np

from ffjax.results import ResultFolder
from tests.analysis.studies import HOSTILE, small_sweep, solve, write_fleet
from tests.report.browser import assert_supply_meets_demand, rows_of, table, titles, traces
from tests.report.written import Written


def test_a_day_with_hydro_and_a_baseline(tmp_path):
    operator = solve(tmp_path / "operator", "case=island40", "method=merit") / "schedule.csv"
    folder = solve(
        tmp_path / "out", "case=island40", "method=milp", "gap=0.05", f"baseline={operator}"
    )
    page = Written(folder)
    assert list(page.charts) == [
        "Dispatch",
        "On and off",
        "Marginal price",
        "Reserve",
        "Saving by period",
    ]
    *layers, demand = page.charts["Dispatch"]
    np.testing.assert_allclose(np.sum([layer["y"] for layer in layers], 0), demand["y"], atol=0.02)
    result = json.loads((folder / "result.json").read_text())
    text = page.text
    assert f"This schedule costs {result['cost']:,.2f}" in text
    assert f"The baseline costs {result['baseline']['baseline_cost']:,.2f}" in text
    (grid,) = page.charts["On and off"]
    on = ResultFolder(folder).groups()[0].schedule().on
    assert sum(cell is not None for row in grid["z"] for cell in row) == on.sum()


def test_a_sweep_whose_unit_names_look_like_code(open_report, tmp_path):
    page = open_report(small_sweep(tmp_path))
    figures = {
        "Final costs",
        "Median cost",
        "Convergence by evaluations",
        "Dispatch",
        "Convergence",
    }
    assert figures <= set(titles(page))
    assert "The best setting is alpha=" in page.inner_text("main")
    for title, labels in (("Dispatch", ".legendtext"), ("On and off", ".ytick text")):
        drawn = page.locator(f".chart[aria-label='{title}'] {labels}").all_text_contents()
        assert set(HOSTILE) <= set(drawn)
    assert set(HOSTILE) <= set(page.locator("td").all_text_contents())

    rows = page.locator(".chart[aria-label='On and off'] .nsewdrag")
    rows.scroll_into_view_if_needed()
    unseen = set(HOSTILE)
    for row in range(len(HOSTILE)):
        box = rows.bounding_box()
        page.mouse.move(box["x"] + box["width"] * 0.6, box["y"] + box["height"] * (row + 0.5) / 8)
        new_name = re.compile(f"^({'|'.join(map(re.escape, unseen))})$")
        unseen.remove(page.locator(".hovertext .line", has_text=new_name).first.text_content())
    assert not unseen
    assert page.locator("main img, .chart a:not(.modebar-btn), main b").count() == 0


def test_a_thousand_units_stay_readable(open_report, tmp_path):
    demand = np.round(50_000 + 30_000 * np.sin(np.arange(24) / 4))
    case = write_fleet(tmp_path / "fleet", [f"unit {i}" for i in range(1000)], demand)
    page = open_report(solve(tmp_path / "out", f"case={case}", "method=merit"))
    assert_supply_meets_demand(page)
    assert len(traces(page, "Dispatch")) <= 8
    assert 10 < page.locator(".chart[aria-label='On and off'] .ytick text").count() < 60
    assert page.evaluate("document.body.scrollHeight") < 5500
    assert "not proven" in page.inner_text(".tiles")

    assert "only some are named" in page.inner_text("main")

    assert [row[0] for row in rows_of(page, "By unit", "UNIT 999")] == ["unit 999"]
    table(page, "By unit").locator("input").fill("")
    for _ in range(2):
        table(page, "By unit").locator("th").first.click()
    assert [row[0] for row in rows_of(page, "By unit")[:2]] == ["unit 999", "unit 998"]


def test_pglib_renewables_and_reserve(tmp_path):
    unit = {
        **{"must_run": 0, "power_output_minimum": 10, "power_output_maximum": 100},
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit"), 100),
        **dict.fromkeys(("ramp_startup_limit", "ramp_shutdown_limit"), 100),
        **{"time_up_minimum": 1, "time_down_minimum": 1, "time_up_t0": 0, "time_down_t0": 2},
        **{"unit_on_t0": 0, "power_output_t0": 0, "startup": [{"lag": 1, "cost": 70}]},
        "piecewise_production": [{"mw": 10, "cost": 200}, {"mw": 100, "cost": 2000}],
    }
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [80, 20]}
    day = {"time_periods": 2, "demand": [50, 90], "reserves": [5, 5]}
    day |= {"thermal_generators": {"gas": unit}, "renewable_generators": {"wind": wind}}
    (tmp_path / "day.json").write_text(json.dumps(day))
    page = Written(solve(tmp_path / "out", f"case={tmp_path / 'day.json'}", "method=milp"))
    assert [(t["name"], t["y"]) for t in page.charts["Dispatch"]] == [
        ("renewables", [40, 20]),
        ("gas", [10, 70]),
        ("demand", [50, 90]),
    ]
    assert [trace["y"] for trace in page.charts["Reserve"]] == [[90, 30], [5, 5]]


def test_several_cases_of_which_one_cannot_be_served(open_report, tmp_path):
    hour = write_fleet(tmp_path / "<b>hour", HOSTILE, [600])
    short = write_fleet(tmp_path / "short", "ab", [100, 500])
    folder = solve(tmp_path / "out", "-m", f"case='{hour}','{short}'", "method=merit,milp")
    page = open_report(folder)
    assert page.locator("h1").all_inner_texts() == ["2 cases", "<b>hour", "short"]
    drawn = page.locator(".chart[aria-label='Dispatch'] .ytick text").all_text_contents()
    assert set(drawn) == set(HOSTILE)
    assert "not proven" not in page.inner_text("#case-1 .tiles")
    assert "No schedule can serve this case" in page.inner_text("#case-2")
    assert len(list(folder.rglob("schedule.xlsx"))) == 3


def test_no_schedule_gives_a_page_that_says_why_and_no_workbook(tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100, 500])
    folder = solve(tmp_path / "out", f"case={case}", "method=milp", status=3)
    shutil.rmtree(case)
    cause = Written(folder).text
    assert "period 2" in cause.lower() and "332" in cause
    assert not (folder / "schedule.xlsx").exists()
