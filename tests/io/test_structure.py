"""What a table's structure says about the columns, rows and files that were not read."""

import pytest

import ffjax
from ffjax.errors import InputError
from ffjax.io import inspect_case, load_case, open_case
from tests.io.samples import (
    DEMAND,
    UNITS,
    assert_same,
    folder,
    plain_case,
    printed_lines,
    refusal,
    save,
    settled,
    with_column,
    workbook,
)

MAPPING = "ffjax-mapping.txt"
NETWORK = {
    "units": "unit,bus,p_max,cost_linear\nCheap,far,200,15\nCostly,city,200,70\n",
    "demand": "period,demand\n1,100\n2,140\n",
    "buses": "bus,load_share\nfar,0\ncity,1\n",
}
ENDS = "line,from_bus,to_bus,{}\nL1,far,city,{}\n"
RIVER = {
    "units": "unit,p_max,cost_linear\nOil,300,100\n",
    "demand": "period,demand\n1,200\n2,200\n3,200\n",
}
PLANTS = "Name,p_max,productivity,volume_max,volume_initial,{}\n"


def cost(case):
    return ffjax.solve(case, method="milp").cost


def first_line(path):
    return printed_lines(refusal(path))[0]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("reactance,s_nom", "0.1,60"),
        ("reactance,Belastbarkeit", "0.1,60"),
        ("r,x,b,length,kV,rateA", "0.01,0.1,0.2,120,230,60"),
        ("reactance,Trasse,MVA", "0.1,120,60"),
        ("reactance,limit,s_nom", "0.1,,60"),
        ("br_x,limit", "0.1,60"),
    ],
)
def test_lines_with_no_limit_or_reactance_beside_unread_numbers(tmp_path, headers, cells):
    refusal(folder(tmp_path, **NETWORK, lines=ENDS.format(headers, cells)))
    case = settled(tmp_path)
    assert (case.network.lines[0].reactance, cost(case)) == (0.1, pytest.approx(10_200))


def test_of_two_columns_that_may_be_the_limit_neither_is_offered_first(tmp_path):
    folder(tmp_path, **NETWORK, lines=ENDS.format("x,Trasse,Belastbarkeit", "0.1,120,60"))
    lines = printed_lines(refusal(tmp_path))
    assert lines[0] == 'lines: "HEADER" = limit'
    assert '# or: lines: "Belastbarkeit" = limit' in lines


def test_a_limit_that_some_lines_have_in_another_column(tmp_path):
    lines = ENDS.format("x,limit,MW nominal link", "0.1,60,") + "DC,far,city,,,30\n"
    assert "have no limit" in refusal(folder(tmp_path, **NETWORK, lines=lines))


@pytest.mark.parametrize(
    ("headers", "cells"),
    [("x,r,b,Length (km),kV", "0.1,0.01,0.2,120,230"), ("x,limit,Towers", "0.1,500,310")],
)
def test_other_numbers_of_lines_are_a_warning(tmp_path, headers, cells):
    assert open_case(folder(tmp_path, **NETWORK, lines=ENDS.format(headers, cells))).warnings


def test_a_total_under_the_lines(tmp_path):
    lines = ENDS.format("x,limit", "0.1,60") + "Total,,,0.1,60\n"
    assert len(load_case(folder(tmp_path, **NETWORK, lines=lines)).network.lines) == 1


def test_lines_with_no_names_are_named_by_their_ends_and_circuit(tmp_path):
    lines = "from,to,Circuit,x,limit\nfar,city,A,0.1,30\nfar,city,B,0.1,30\n"
    case = settled(folder(tmp_path, **NETWORK, lines=lines))
    assert [line.name for line in case.network.lines] == ["far city A", "far city B"]


@pytest.mark.parametrize(
    ("headers", "names", "ends"),
    [
        ("Name of the downriver plant,Water travelling time (h)", ("Top", "Foot"), ("Foot", "")),
        ("Unterlieger,Laufzeit (h)", ("Top", "Foot"), ("FOOT", "-")),
        ("Next,delay", ("1", "2"), ("2", "0")),
    ],
)
def test_a_column_of_other_rows_names_is_a_cascade(tmp_path, headers, names, ends):
    rows = f"{names[0]},60,1,5,2,{ends[0]},1\n{names[1]},120,0.8,4,1,{ends[1]},0\n"
    inflows = f"period,{names[0]}\n1,50\n2,50\n3,50\n"
    folder(tmp_path, **RIVER, reservoirs=PLANTS.format(headers) + rows, inflows=inflows)
    assert first_line(tmp_path).endswith("= downstream")
    assert cost(settled(tmp_path)) == pytest.approx(35_400)


def test_the_reservoir_above_is_not_offered_as_the_one_below(tmp_path):
    rows = PLANTS.format("Upriver plant") + "Top,60,1,5,2,\nFoot,120,0.8,4,1,Top\n"
    assert "= downstream" not in refusal(folder(tmp_path, **RIVER, reservoirs=rows))


def plant(path, header, value=20):
    return folder(path, **RIVER, reservoirs=PLANTS.format(header) + f"H,50,1,10,5,{value}\n")


@pytest.mark.parametrize(
    "header", ["caudal ecológico", "Environmental flow", "Restwasser (m³/s)", "eco_flow", "Qeco"]
)
def test_a_least_flow_under_another_name(tmp_path, header):
    assert f'"{header}" = flow_min' in first_line(plant(tmp_path, header))


@pytest.mark.parametrize("header", ["Head (m)", "Turbines", "Altitude", "Water temperature"])
def test_other_numbers_of_a_reservoir_are_a_warning(tmp_path, header):
    assert header in open_case(plant(tmp_path, header)).warnings[0]


@pytest.mark.parametrize("header", ["Efficiency", "Round-trip efficiency"])
def test_a_store_with_no_efficiency_beside_one(tmp_path, header):
    storage = f"unit,p_max,energy_max,{header}\nS,10,40,0.8\n"
    assert "charge_efficiency" in first_line(folder(tmp_path, storage=storage))


@pytest.mark.parametrize("header", ["p_min", "Pmin (MW)", "Minimum power"])
def test_the_first_line_never_changes_a_quantitys_kind(tmp_path, header):
    storage = f"unit,p_max,energy_max,{header}\nS,10,40,2\n"
    assert first_line(folder(tmp_path, storage=storage)) == f'storage: ignore "{header}"'


@pytest.mark.parametrize("header", ["Hmin", "z_min"])
def test_another_symbol_is_no_slip_of_the_keys(tmp_path, header):
    assert first_line(plant(tmp_path, header, 2)) == f'reservoirs: ignore "{header}"'


def test_a_missing_volume_is_not_offered_a_power(tmp_path):
    rows = "unit,p_max,productivity,volume_initial,Turbine (MW),Speicher\nH,50,1,5,50,10\n"
    lines = printed_lines(refusal(folder(tmp_path, **RIVER, reservoirs=rows)))
    assert [line for line in lines if "volume_max" in line] == [
        'reservoirs: "Speicher" = volume_max'
    ]


@pytest.mark.parametrize(
    "headers",
    [
        "a,b,c,alpha,beta,gamma",
        "a,b,c,d,e,f",
        "a1,b1,c1,a2,b2,c2",
        "cost_fixed,cost_linear,cost_quadratic,α,β,γ",
        "alpha ($/h),beta ($/MWh),gamma,a,b,c",
    ],
)
def test_a_second_lettered_curve_is_not_added_to_the_costs(tmp_path, headers):
    rows = "U1,20,150,40,2.5,0.004,70,-0.9,0.02\nU2,30,200,55,2.1,0.003,45,-0.5,0.011\n"
    folder(tmp_path, f"unit,p_min,p_max,{headers}\n{rows}", "period,demand\n1,260\n")
    assert cost(settled(tmp_path)) == pytest.approx(795.74, abs=0.01)


@pytest.mark.parametrize(
    ("headers", "linear", "start"),
    [
        ("Marginal cost,Price,start_cost,# -", 20, 500),
        ("Fuel cost ($/MWh),VOM,start_cost,Warm start cost", 23, 500),
        ("cost_linear,# -,start_cost,Non-fuel start cost", 20, 1200),
    ],
)
def test_only_the_parts_of_a_cost_are_offered_as_a_sum(tmp_path, headers, linear, start):
    [unit] = settled(folder(tmp_path, f"unit,p_max,{headers}\nG,2000,20,3,500,700\n")).units
    assert (unit.cost_linear, unit.start_costs) == (linear, ((0, start),))


@pytest.mark.parametrize("content", ["", "\r\n", ",,\n", "period,Sun\n"])
def test_an_empty_table_of_a_system_is_refused(tmp_path, content):
    folder(tmp_path, renewables="unit,p_max\nSun,50\n", profiles=content)
    assert "profiles.csv: the table profiles is empty" in refusal(tmp_path)
    assert settled(tmp_path).curtailable[0].p_max.tolist() == [50] * 4


@pytest.mark.parametrize("name", ["availability", "losses", "storage"])
def test_an_empty_table_beside_thermal_units_alone_is_a_warning(tmp_path, name):
    case, _, warnings = open_case(folder(tmp_path, **{name: ""}))
    assert_same(case)
    assert warnings == [f"{name}.csv: is empty, and was ignored"]
    with pytest.raises(InputError, match="strict forbids"):
        load_case(tmp_path, strict=True)


@pytest.mark.parametrize("name", ["profiles", "inflows", "water_curves", "terms", "constraints"])
def test_an_empty_table_that_could_hold_no_row_changes_nothing(tmp_path, name):
    folder(tmp_path, **NETWORK, lines=ENDS.format("reactance,limit", "0.1,60"), **{name: ""})
    assert cost(load_case(tmp_path, strict=True)) == pytest.approx(10_200)


def test_a_reactance_or_productivity_that_nobody_knows(tmp_path):
    folder(tmp_path, **NETWORK, lines=ENDS.format("reactance,limit", "n/a,60"))
    assert "row 2, column D (reactance): 'n/a'" in refusal(tmp_path)
    assert settled(tmp_path).network.branches[0].reactance is None
    (river := tmp_path / "river").mkdir()
    folder(river, **RIVER, reservoirs=PLANTS.format("") + "H,50,NA,10,5\n")
    assert "(productivity): 'NA'" in refusal(river)
    folder(river, **RIVER, reservoirs=PLANTS.format("") + "H,50,-,10,5\n")
    assert "no power comes from 'H'" in open_case(river).warnings[0]


def test_ignore_the_rest_keeps_own_names_in_capitals(tmp_path):
    units = "Unit,P_MIN,p_max,Cost_Linear,Price,Staff\nOne,0,80,20,1,12\nTwo,30,80,50,2,9\n"
    rules = "ignore the rest\nunits: ignore the rest\n"
    folder(tmp_path, None, "period,demand\n1,100\n", **{"UNITS.csv": units, MAPPING: rules})
    assert cost(load_case(tmp_path, strict=True)) == pytest.approx(70 * 20 + 30 * 50)
    save(tmp_path / "UNITS.csv", units.replace("Two,30", "Two,0"))
    assert cost(load_case(tmp_path)) == pytest.approx(2_600)
    save(tmp_path / MAPPING, rules + "units: Price = cost_linear\n")
    assert [unit.cost_linear for unit in load_case(tmp_path).units] == [1, 2]


def test_a_list_of_loads_is_no_demand(tmp_path):
    tables = NETWORK | {"demand": None, "loads": "name,bus\nbakery,far\nschool,city\n"}
    assert "there is no demand" in refusal(folder(tmp_path, **tables, lines=ENDS.format("x", 0.1)))


@pytest.mark.parametrize("headers", ["Plant name,Unit no.", "Central,Unidad", "Station,Block"])
def test_a_name_from_two_columns(tmp_path, headers):
    rows = "Harbour,1,10,50,30\nHarbour,2,10,50,34\nMoor,1,20,80,45\nTotal,,40,180,\n"
    folder(tmp_path, f"{headers},p_min,p_max,cost_linear\n{rows}", "period,demand\n1,90\n2,150\n")
    case = settled(tmp_path)
    assert (case.names, cost(case)) == (("Harbour 1", "Harbour 2", "Moor 1"), pytest.approx(8_310))
    assert "joined" in inspect_case(tmp_path).text
    save(tmp_path / "availability.csv", f"{headers},available\nHarbour,2,0\n")
    assert load_case(tmp_path).available.tolist() == [[50, 0, 80]] * 2


def test_a_capacity_of_zero_as_an_outage(tmp_path):
    units = (
        "unit,p_min,p_max,cost_linear,cost_curve,must_run\nOn oil,40,0,,40:5000 110:9000,1\n"
        "On gas,40,110,48,,\nEngine,5,60,90,,\n"
    )
    folder(tmp_path, units, NETWORK["demand"], availability="unit,available\nOn oil,100\n")
    assert first_line(tmp_path) == "units: zero p_max = outage"
    case = settled(tmp_path)
    assert (case.outage[:, 0].all(), cost(case)) == (True, pytest.approx(12_780))


STATIONS = [["unit", "p_max", "cost_linear"], ["Elm", 80, 26], ["Oak", 60, 58]]
TOWNS = [["town", "people"], ["Eastby", 4100], ["Westby", 2600]]


@pytest.mark.parametrize("file", ["fleet", "export"])
@pytest.mark.parametrize("sheet", ["Stations", "Blatt2"])
def test_a_workbook_of_several_sheets_in_a_folder(tmp_path, file, sheet):
    folder(tmp_path, None, "period,demand\n1,70\n2,95\n")
    workbook(tmp_path / f"{file}.xlsx", {"Towns": TOWNS, sheet: STATIONS})
    case, _, [warning] = open_case(tmp_path)
    assert warning.startswith(f"{file}.xlsx, sheet Towns: ignored")
    assert cost(case) == pytest.approx(4_770)
    assert settled(tmp_path, strict=True).units == case.units


@pytest.mark.parametrize("title", ['"fleet.xlsx/Winter"', "Winter", "fleet*/Win*"])
def test_the_mapping_names_a_sheet_of_a_workbook_in_a_folder(tmp_path, title):
    workbook(folder(tmp_path, None) / "fleet.xlsx", {"Summer": STATIONS, "Winter": UNITS})
    assert first_line(tmp_path) == 'units = "fleet.xlsx/Summer"'
    save(tmp_path / MAPPING, f"units = {title}\n")
    assert_same(load_case(tmp_path))


def test_a_workbook_that_the_case_does_not_need_is_left_shut(tmp_path):
    workbook(folder(tmp_path) / "last week.xlsx", {"units": STATIONS, "demand": DEMAND})
    case, _, [warning] = open_case(tmp_path)
    assert_same(case)
    assert warning.startswith("last week.xlsx: ignored")


@pytest.mark.parametrize(
    ("units", "demand"),
    [("fleet_units_10", "day_10gen"), ("peak_load_units", "hours"), ("gen_data", "gen_hourly")],
)
def test_columns_outrank_a_word_in_a_files_name(tmp_path, units, demand):
    tables = {units: "unit,p_max,cost_linear\nA,100,10\n", demand: "period,demand\n1,50\n2,60\n"}
    assert cost(load_case(folder(tmp_path, None, None, **tables))) == pytest.approx(1_100)


def test_a_store_under_an_unknown_name_is_asked_about(tmp_path):
    folder(tmp_path, bess="unit,p_max,energy_max\nS,10,40\n")
    assert [store.name for store in settled(tmp_path).storage] == ["S"]


def test_machine_data_is_a_warning(tmp_path):
    units = (
        "unit,p_min,p_max,cost_linear,H,Xd,Sn\n"
        "A,20,100,20,4.5,1.8,118\nB,10,200,30,5.2,1.9,235\nC,10,50,60,3.1,2.1,59\n"
    )
    case, _, warnings = open_case(folder(tmp_path, units, "period,demand\n1,150\n2,220\n"))
    assert warnings == ["units.csv: did not read the numbers in 'H', 'Xd', 'Sn'"]
    assert cost(case) == pytest.approx(9_100)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("XQ7", [9, 4, 3]),
        ("Td0", [6.1, 5.2, 7]),
        ("KA", [200, 50, 400]),
        ("Un", [20, 13.8, 11]),
        ("Tdo", [6.1, 5.2, 7]),
        ("D", [2, 2, 1]),
        ("CF", [0.3, 0.25, 0.9]),
        ("Comm", [200, 50, 400]),
        ("EIC", [200, 50, 400]),
        ("SFC", [210, 195, 230]),
        ("CCS", [1, 0, 1]),
        ("CHP", [1, 0, 1]),
        ("Starter", [3, 2, 6]),
        ("Limiter", [3, 2, 6]),
        ("Workers", [700, 90, 45]),
    ],
)
def test_initials_that_stand_for_no_column_are_a_warning(tmp_path, header, cells):
    rows = [row[:4] for row in UNITS]
    case, _, [warning] = open_case(folder(tmp_path, with_column(rows, header, *cells)))
    assert_same(case, plain_case(rows))
    assert header in warning
