"""What is malformed or ambiguous is refused, with its place and its cause."""

import zipfile

import pytest

from ffjax.io import load_case
from tests.io.samples import (
    DEMAND,
    UNITS,
    assert_same,
    folder,
    refusal,
    save,
    text,
    turned,
    with_cell,
    with_column,
    workbook,
)


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("unit", "", "no name"),
        ("unit", "Río Alto", "duplicate: row 2"),
        ("unit", "a\x1b[2J", "control character"),
        ("p_min", 500, "p_min 500 is above p_max 210"),
        ("p_min", -1, "negative"),
        ("p_max", "", "empty"),
        ("p_max", "abc", "'abc' is not a number"),
        ("p_max", "nan", "finite"),
        ("p_max", "inf", "finite"),
        ("p_max", "1e999", "limit"),
        ("p_max", "2_10", "not a number"),
        ("p_max", "21O", "not a number"),
        ("p_max", "2 10", "not a number"),
        ("p_max", "1.2.3", "not a number"),
        ("p_max", "200-210", "not a number"),
        ("p_max", "~210", "not a number"),
        ("p_max", "=200+10", "formula"),
        ("p_max", "#N/A", "not a number"),
        ("p_max", "90%", "percentage"),
        ("p_max", "210 h", "not in MW"),
        ("cost_linear", "", "no cost"),
        ("cost_linear", "n/a", "not a number"),
        ("min_up", -2, "negative"),
        ("min_up", "1e12", "limit"),
        ("initial_hours", 0, "neither on nor off"),
        ("initial_power", 50, "off before period 1"),
        ("max_up", 0, "never"),
        ("ramp_up", -5, "negative"),
        ("start_cost", -5, "negative"),
        ("must_run", "maybe", "neither yes nor no"),
        ("must_run", 2, "neither yes nor no"),
        ("cost_curve", "30.25:900 210:8000", "both a cost curve and a polynomial"),
        ("cost_curve", "50:900 210:8000", "must run from p_min 30.25"),
        ("cost_curve", "30.25:900 30.25:950 210:8000", "two costs"),
        ("cost_curve", "30.25:900 210", "not a"),
        ("valve_frequency", 0.04, "go together"),
        ("prohibited_zones", "90-60", "lower to a higher"),
        ("prohibited_zones", "60-90 120", "not a"),
        ("prohibited_zones", "10-300", "no output"),
    ],
)
def test_a_bad_cell_is_placed(tmp_path, column, cell, cause):
    rows = UNITS if column in UNITS[0] else with_column(UNITS, column)
    lines = refusal(folder(tmp_path, with_cell(rows, 2, column, cell))).splitlines()[1:]
    place = f"  units.csv, row 3, column {'ABCDEFGH'[rows[0].index(column)]} ({column}): "
    assert all(line.startswith(place) for line in lines)
    assert any(cause in line for line in lines)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("ramp_upp", "Did you mean ramp_up?"),
        ("must_rum", "Did you mean must_run?"),
        ("strat_cost", "Did you mean start_cost?"),
        ("mni_up", "Did you mean min_up?"),
        ("Costo de aranque", "Did you mean start_cost?"),
        ("Max starts per year", "would not honour"),
        ("Horas previas", "would not honour"),
        ("Número de unidades", "count"),
        ("Cost per hour", "both give cost_linear"),
        ("max_off", "would not honour"),
        ("max_starts", "would not honour"),
        ("emission_limit", "would not honour"),
        ("O&M cost", "would not honour"),
        ("Status", "would not honour"),
        ("a", "cost_fixed, cost_linear, cost_quadratic"),
        ("c ($/h)", "cost_fixed, cost_linear, cost_quadratic"),
        ("p_max", "both give p_max"),
        ("Pmax (MW)", "both give p_max"),
        ("Fuel cost", "both give cost_linear"),
        ("Ramp up (MVA/s)", "measuring unit"),
        ("Fixed cost ($/kW-year)", "measuring unit"),
        ("cold_start_cost", "hours off"),
        ("", "more cells than the header"),
    ],
)
def test_a_column_that_cannot_be_ignored(tmp_path, header, cause):
    assert cause in refusal(folder(tmp_path, with_column(UNITS, header, 3, 4, 5)))


def hours(*labels):
    return [["period", "demand"], *([label, 700] for label in labels)]


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        (hours(1, 2, 4, 5), "row 4, column A (period): period 3 is missing"),
        (hours(1, 2, 2, 3), "row 4, column A (period): period 2 is a duplicate"),
        (hours(2, 3), "period 1 is missing"),
        (hours(1, 999_999_999), "missing"),
        (hours(-1, 0, 1), "'-1' is not a period"),
        (hours(1, "", 3), "the period is empty"),
        (hours(1, "two", 3), "'two' is not a period"),
        (hours(1, "02:00"), "same kind"),
        (hours(*range(1, 24), 0), "first hour or the last"),
        (hours(0.5, 1, 1.5), "is 0.5; number the periods 1, 2, 3"),
        (hours("00:00", "00:45", "01:30"), "45 minutes; periods must be of one length"),
        (hours("00:00", "00:15", "00:45"), "a period is missing between '00:15' and '00:45'"),
        (hours("00:00", "03:00", "06:00", "12:00"), "a period is missing between '06:00'"),
        (hours("00:00-00:30", "00:30-01:30"), "periods must be of one length"),
        (hours("2024-01-01", "2024-01-02"), "24 hours; if no period is missing, set step_minutes"),
        (with_cell(DEMAND, 2, "demand", ""), "row 3, column B (demand): is empty"),
        (turned(with_cell(DEMAND, 2, "demand", -4)), "row 2, column C (demand): must not be neg"),
        (with_column(DEMAND, "Reserve (%)", 10), "measuring unit"),
        (with_column(DEMAND, "reserv", 10), "Did you mean reserve?"),
        (with_column(DEMAND, "Imports", 10), "would not honour"),
        (with_column(DEMAND, "Biomasa (MW)", 10), "would not honour"),
        ([["Demand in kW"], *DEMAND], "the title says kw"),
        ("period,demand\n1,700,5\n", "more cells than the header"),
        ("period;demand\n1;700\n2;1.150\n", "row 3, column B (demand): '1.150' may mean 1.15 or"),
        ('period,demand\n1,"700\n2,750\n', "row 2: a quote"),
        (DEMAND[1:], "no row names the columns period and demand"),
        (DEMAND[:1], "no rows"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), ".xls"),
        (b"\x1f\x8b\x08 cut", "gzip"),
        (None, "there is no demand.csv"),
    ],
)
def test_bad_demand(tmp_path, demand, cause):
    assert cause in refusal(folder(tmp_path, demand=demand))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("availabilty.csv", "Did you mean availability?"),
        ("reserves.csv", "would not honour"),
        ("transmission.csv", "would not honour"),
        ("unit_costs.csv", "would not honour"),
        ("availability.ods", "save it as .xlsx or CSV"),
        ("unidades.csv", "keep one"),
    ],
)
def test_a_file_that_cannot_be_ignored(tmp_path, name, cause):
    message = refusal(folder(tmp_path, **{name: "x,y\n1,2\n"}))
    assert name in message
    assert cause in message


def test_columns_that_their_values_or_neighbours_give_away(tmp_path):
    assert "prohibited_zones?" in refusal(folder(tmp_path, with_column(UNITS, "Zonas", "200-240")))
    assert "honour" in refusal(folder(tmp_path, with_column(UNITS, "Estado", "Mantenimiento")))
    fuel = with_column(with_cell(UNITS, 0, "cost_linear", "Fuel price"), "Heat rate", 9, 9, 9)
    assert "per amount of fuel" in refusal(folder(tmp_path, fuel))


def test_all_errors_come_at_once(tmp_path):
    units = with_cell(with_cell(UNITS, 1, "p_max", "x"), 3, "min_up", "y")
    outages = [["unit", "first_period", "last_period", "available"], ["Bahia 4", 1, 9, 0]]
    sheets = {"Units": units, "Load": with_cell(DEMAND, 4, "demand", "z"), "Outages": outages}
    assert refusal(workbook(tmp_path / "a.xlsx", sheets)).splitlines()[1:] == [
        "  a.xlsx, sheet Units, row 2, column C (p_max): 'x' is not a number",
        "  a.xlsx, sheet Units, row 4, column E (min_up): 'y' is not a number",
        "  a.xlsx, sheet Load, row 5, column B (demand): 'z' is not a number",
        "  a.xlsx, sheet Outages, row 2, column A (unit): the case has no unit 'Bahia 4'. "
        "Did you mean 'Bahía 3'?",
        "  a.xlsx, sheet Outages, row 2, column C (last_period): period '9' is not among the 4 "
        "of demand, which start at '1'",
    ]


def test_one_bad_column_does_not_hide_the_rest(tmp_path):
    units = [UNITS[0], *([f"G{n}", "x", 9, 1] for n in range(500))]
    message = refusal(folder(tmp_path, units, hours(1, 3)))
    assert "501 problems" in message
    assert "period 2 is missing" in message
    assert message.endswith("and 480 more")


def test_a_short_row_or_an_unfinished_unit(tmp_path):
    assert "row 5, column C (p_max): is empty" in refusal(folder(tmp_path, text(UNITS) + "G4\n"))


def with_formula(tmp_path, stored, flag=b""):
    sheets = {"units": with_cell(UNITS, 2, "min_up", "=1+2"), "demand": DEMAND}
    with (
        zipfile.ZipFile(workbook(tmp_path / "raw.xlsx", sheets)) as raw,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as saved,
    ):
        for name in raw.namelist():
            part = raw.read(name).replace(b'fullCalcOnLoad="1"', flag)
            saved.writestr(
                name,
                part.replace(b"</f><v></v>", b"</f><v />").replace(b"</f><v />", b"</f>" + stored),
            )
    return tmp_path / "a.xlsx"


def test_a_formula_gives_its_stored_value_or_is_refused(tmp_path):
    assert_same(load_case(with_formula(tmp_path, b"<v>3</v>")))
    cause = "row 3, column E (min_up): holds a formula with no stored value"
    assert cause in refusal(with_formula(tmp_path, b""))
    assert cause in refusal(with_formula(tmp_path, b"<v>0</v>", b'fullCalcOnLoad="1"'))


def test_error_cells_and_percentages(tmp_path):
    def as_percentage(book):
        book["demand"]["C2"].number_format = "0%"

    sheets = {
        "units": with_cell(UNITS, 1, "min_up", "#DIV/0!"),
        "demand": with_column(DEMAND, "reserve", 0.1),
    }
    message = refusal(workbook(tmp_path / "a.xlsx", sheets, as_percentage))
    assert "row 2, column E (min_up): holds the error #DIV/0!" in message
    assert "row 2, column C (reserve): '10%' is a percentage" in message


def test_what_is_not_a_case(tmp_path):
    whole = workbook(tmp_path / "a.xlsx", {"units": UNITS}).read_bytes()
    assert "damaged" in refusal(save(tmp_path / "cut.xlsx", whole[:900]))
    assert "not an .xlsx" in refusal(save(tmp_path / "text.xlsx", "hello"))
    assert "give the folder" in refusal(save(tmp_path / "units.csv", UNITS))
    assert "Did you mean 'sni-weekday'?" in refusal("sni-weekdy")


def test_a_misspelt_path_gets_the_whole_right_one_or_no_guess(tmp_path):
    folder = tmp_path / ("a long way down " * 5).strip() / "monday"
    folder.mkdir(parents=True)
    meant = f"Did you mean '{save(folder / 'fleet.xlsx', '')}'?"
    assert meant in refusal(folder / "fleet.xlxs")
    assert meant in refusal(folder.with_name("mondya") / "fleet.xlsx")
    assert "Did you mean" not in refusal(folder / "prices.json")
