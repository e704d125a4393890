"""The page that a day is run from: starts and stops, look-ups, a phone, and paper."""

import pandas as pd
import pytest

from tests.analysis.studies import solve, write_tables
from tests.report.browser import rows_of, table

BUSES, PERIODS, IDLE = 1000, 48, 70
EAST = "Jaramijó, the long-named plant in the east"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Half hours on a chain of buses, whose middle line carries 60 MW at most.

    The load in the east is 50 MW, and 90 from 18:00 to 20:00, when the unit there must run.
    Seventy expensive units are on at first, and stop at once.
    """
    root = tmp_path_factory.mktemp("day")
    case = write_tables(
        root / "chain",
        settings=["setting,value", ["step_minutes", 30]],
        units=[
            "unit,bus,p_min,p_max,cost_linear,start_cost,initial_hours,initial_power",
            ["West", "b0", 10, 200, 10, 7, -5, ""],
            [EAST, "b999", 10, 100, 40, 9, -5, ""],
            *([f"Old {n}", "b0", 5, 20, 90 + n, 0, 5, 5] for n in range(IDLE)),
        ],
        buses=["bus,load_share", *([f"b{n}", int(n == 700)] for n in range(BUSES))],
        lines=[
            "line,from_bus,to_bus,reactance,limit",
            *([f"l{n}", f"b{n}", f"b{n + 1}", 0.01, 60 if n == 499 else 500] for n in range(999)),
        ],
        demand=[
            "period,demand,reserve",
            *([t, 90 if 37 <= t <= 40 else 50, 40] for t in range(1, PERIODS + 1)),
        ],
    )
    return solve(root / "out", f"case={case}", "method=milp")


def test_starts_and_stops_are_listed_by_time_from_the_initial_state(open_report, day):
    page = open_report(day)
    text = page.inner_text("main")
    assert "2 units start and 71 units stop" in text
    assert "In period 1 (00:00), 1 unit starts and 70 units stop" in text
    rows = rows_of(page, "Starts and stops")
    assert rows[0] == ["1", "00:00", "West", "start", "b0", "0.0", "50.0", "7.00"]
    assert [row[2:4] for row in rows[1:-2]] == [[f"Old {n}", "stop"] for n in range(IDLE)]
    assert rows[-2:] == [
        ["37", "18:00", EAST, "start", "b999", "0.0", "30.0", "9.00"],
        ["41", "20:00", EAST, "stop", "b999", "30.0", "0.0", "0.00"],
    ]
    sheet = pd.read_excel(day / "schedule.xlsx", "Starts and stops")
    assert sheet["Unit"].dropna().tolist() == [row[2] for row in rows]
    assert rows_of(page, "Starts and stops", "18:00") == rows[-2:-1]


def test_times_are_those_of_a_day_that_begins_in_the_evening(open_report, tmp_path):
    case = write_tables(
        tmp_path / "night",
        units=["unit,p_min,p_max,cost_linear", ["Base", 10, 60, 10], ["Peak", 10, 60, 40]],
        demand=["period,demand", ["22:00", 50], ["23:00", 50], ["00:00", 50], ["01:00", 90]],
    )
    page = open_report(solve(tmp_path / "out", f"case={case}", "method=milp"))
    assert rows_of(page, "Starts and stops")[-1][:4] == ["4", "day 2 01:00", "Peak", "start"]
    ticks = page.locator(".chart").first.locator(".xtick text").all_text_contents()
    assert ticks == ["22:00day 1", "23:00", "00:00day 2", "01:00"]


def test_any_unit_bus_or_line_can_be_looked_up(open_report, day):
    page = open_report(day)

    def by_period(usual, peak):
        return [peak if 37 <= t <= 40 else usual for t in range(1, PERIODS + 1)]

    assert rows_of(page, "Output by period", "JARAMIJO ") == [[EAST, *by_period("off", "30.0")]]
    assert rows_of(page, "Output by period", "old 69") == [["Old 69", *by_period("off", "off")]]
    assert "The first 30 of 1,000 rows" in table(page, "The price at any bus").inner_text()
    assert rows_of(page, "The price at any bus", "b876") == [["b876", *by_period("10.00", "40.00")]]
    assert rows_of(page, "The price at any bus", "40") == [["b40", *by_period("10.00", "10.00")]]
    assert rows_of(page, "The flow on any line", "l499") == [["l499", *by_period("50.0", "60.0")]]
    assert rows_of(page, "Buses, the most congested first", "b998")[0][-1] == "40.00"
    assert [row[:2] for row in rows_of(page, "Prices and totals", "40")] == [["40", "19:30"]]

    page.get_by_role("link", name="Network").click()
    assert 0 < page.locator("h2:text-is('Network')").bounding_box()["y"] < 100
    dispatch = page.locator(".chart[aria-label='Dispatch']")
    assert "18:00" in dispatch.locator(".xtick text").all_text_contents()
    area = dispatch.locator(".nsewdrag")
    box = area.bounding_box()
    area.hover(position={"x": box["width"] * 37.5 / PERIODS, "y": 100}, force=True)
    dispatch.get_by_text("period 38, 18:30").wait_for()


def test_on_a_phone_plots_are_wide_and_a_swipe_scrolls(open_report, day):
    page = open_report(day, viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert min(plot.bounding_box()["width"] for plot in page.locator(".nsewdrag").all()) > 190

    chart = page.locator(".chart[aria-label='Dispatch']")
    chart.scroll_into_view_if_needed()
    axes = "chart => [chart.layout.xaxis.range, chart.layout.yaxis.range]"
    box, before, top = chart.bounding_box(), chart.evaluate(axes), page.evaluate("scrollY")
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
        points = [] if kind == "touchEnd" else [{"x": 200 + step, "y": box["y"] + 250 - 20 * step}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    for _ in range(2400):  # the page's security policy rules out `wait_for_function`
        if page.evaluate("scrollY") > top + 50:
            break
        page.wait_for_timeout(50)
    assert page.evaluate("scrollY") > top + 50 and chart.evaluate(axes) == before


def test_on_a4_text_is_legible_no_column_is_lost_and_headings_repeat(open_report, day):
    pdfium = pytest.importorskip("pypdfium2")
    page = open_report(day)
    headings = set(page.locator(".table:not(.on-request) th").all_text_contents())
    sheets = pdfium.PdfDocument(page.pdf(format="A4"))
    texts = [" ".join(sheet.get_textpage().get_text_bounded().split()) for sheet in sheets]
    assert not [title for title in headings if " ".join(title.split()) not in " ".join(texts)]
    with_stops = [text for text in texts if " stop b0 " in text]
    assert len(with_stops) > 1 and all("Period Time Unit Event" in text for text in with_stops)
    for sheet in sheets:
        letters = sheet.get_textpage()
        text = letters.get_text_range()
        # The rotated titles of axes have no upright digits.
        digits = [letters.get_charbox(at) for at, letter in enumerate(text) if letter.isdigit()]
        assert all(top - bottom > 5.2 for _, bottom, _, top in digits), "under 7.5 pt"
        assert all(right < sheet.get_width() - 30 for _, _, right, _ in digits)
    assert table(page, "Output by period").locator("table").count() == 1
