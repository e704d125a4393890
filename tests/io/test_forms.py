"""However the tables are saved or typed, they give the very same case."""

import csv
import gzip
import unicodedata
from dataclasses import replace
from datetime import datetime, time, timedelta

import pytest

from ffjax.io import case_hash, load_case, open_case, write_case
from tests.io.samples import (
    DEMAND,
    LOADS,
    UNITS,
    assert_same,
    folder,
    plain_case,
    refusal,
    save,
    spanish,
    text,
    turned,
    with_cell,
    with_column,
    workbook,
)

SAVED = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "two boms": lambda rows: ("\ufeff" + text(rows)).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a bom": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "windows": lambda rows: text(rows, ";", spanish, lineterminator="\r\n").encode("cp1252"),
    "macintosh": lambda rows: text(rows, lineterminator="\r").encode("mac_roman"),
    "dos": lambda rows: text(rows).encode("cp850") + b"\x1a",
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "pipes": lambda rows: text(rows, "|"),
    "spaces": lambda rows: text(rows, " "),
    "aligned": lambda rows: "\n".join("".join(f"{c!s:<18}" for c in row) for row in rows),
    "markdown": lambda rows: "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [rows[0], ["---"] * 2, *rows[1:]]
    ),
    "fenced": lambda rows: f"```csv\n{text(rows)}```\n",
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "whole lines quoted": lambda rows: text([[line] for line in text(rows).splitlines()]),
    "padded": lambda rows: "\n".join(" , ".join(f'"{c}"' for c in row) for row in rows),
    "decimal commas in quotes": lambda rows: text(rows, ",", spanish),
    "thousands commas": lambda rows: text(rows, ",", "{:,}".format),
    "thousands spaces": lambda rows: text(rows, ";", lambda n: spanish(n).replace(".", "\u202f")),
    "swiss": lambda rows: text(rows, ";", lambda n: f"{n:,}".replace(",", "’")),
    "three decimals": lambda rows: text(rows, number="{:.3f}".format),
    "scientific": lambda rows: text(rows, number="{:.6E}".format),
    "accounting": lambda rows: text(rows, number=lambda n: f"({-n})" if n < 0 else f"{n or '-'} "),
    "signs": lambda rows: text(rows, number=lambda n: f"{n:+}".replace("-", "−")),
    "forced text": lambda rows: text(rows, number='="{}"'.format),
    "titles": lambda rows: "Plan, March\nUnit: planning, north\n\n" + text(rows, ";", spanish),
    "comments": lambda rows: "# by hand, twice\n" + text(rows) + "# the end, really\n",
    "footnote": lambda rows: text(rows) + "\nFuente: CENACE, 2017\n",
    "margins": lambda rows: text([[], [""] * 9, *(["", "", *row, "", ""] for row in rows), []]),
    "pandas index": lambda rows: text([[n - 1 if n else "", *row] for n, row in enumerate(rows)]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "repeated header": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "on its side": lambda rows: text(turned(rows)),
    "on its side, titled": lambda rows: text([["Demand"], [], *turned(rows)]),
    "notes beside": lambda rows: text(with_column(with_column(rows, ""), "", "rate", 1.5)),
}


@pytest.mark.parametrize("form", SAVED)
def test_ways_of_saving(tmp_path, form):
    assert_same(load_case(folder(tmp_path, SAVED[form](UNITS), SAVED[form](DEMAND))))


@pytest.mark.parametrize(
    ("encoding", "end"),
    [("cp1252", "\r\n"), ("cp850", "\r\n"), ("mac_roman", "\r"), ("mac_roman", "\r\n")],
)
@pytest.mark.parametrize("header", ["Potencia mínima", "Pmín"])
def test_an_accent_in_a_header_survives_each_code_page(tmp_path, encoding, end, header):
    rows = with_cell(UNITS, 0, "p_min", header)
    assert_same(load_case(folder(tmp_path, text(rows, lineterminator=end).encode(encoding))))


@pytest.mark.parametrize("encoding", ["cp1252", "cp850", "mac_roman"])
def test_the_mapping_states_the_code_page(tmp_path, encoding):
    units = "unit,p_max,cost_linear\nÅsen,2000,30\n".encode(encoding)
    outage = "unit,available\nÅsen,1500\n".encode()
    save(tmp_path / "ffjax-mapping.txt", f"encoding = {encoding}")
    case = load_case(folder(tmp_path, units, availability=outage))
    assert (case.names, case.available.max()) == (("Åsen",), 1500)


def test_a_code_page_that_is_never_guessed(tmp_path):
    folder(tmp_path, "unit,p_max,cost_linear\nBełchatów,2000,30\n".encode("cp1250"))
    assert "encoding = " in open_case(tmp_path).notes[0]
    save(tmp_path / "ffjax-mapping.txt", "encoding = windows-1250")
    assert load_case(tmp_path).names == ("Bełchatów",)
    for name, cause in [("ascii", "not in the encoding"), ("zip", "not a code page")]:
        save(tmp_path / "ffjax-mapping.txt", f"encoding = {name}")
        assert cause in refusal(tmp_path)


@pytest.mark.parametrize("name", ["King’s Lynn", "G1 – A", "Köln", "São João", "Nº 2"])
def test_a_lone_sign_is_read_as_windows_writes_it(tmp_path, name):
    units = f"unit,p_max,cost (€/MWh)\r\n{name},2000,30\r\n".encode("cp1252")
    assert load_case(folder(tmp_path, units)).units[0].name == name


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("mac_roman", name) for name in ("Iguaçu", "Álvaro €", "Hidráulica", "Cañón", "ÑUÑOA")),
        *(("cp850", name) for name in ("Ascázubi £", "Pucará Agoyán", "Río Verde")),
    ],
)
def test_a_few_accents_show_the_code_page(tmp_path, encoding, name):
    units = f"unit,p_max,cost_linear\r\n{name},2000,30\r\n".encode(encoding)
    assert load_case(folder(tmp_path, units)).units[0].name == name


@pytest.mark.parametrize(
    "header",
    [
        "UNIT;P_MIN;P_MAX;COST_LINEAR;MIN_UP;MIN_DOWN;INITIAL_HOURS",
        "UnitName;PMin;PMax;CostLinear;MinUpTime;MinDownTime;InitialHours",
        "Unidad generadora;Pmin/MW;Potencia máxima efectiva;Cost per MWh;Up time;Downtime;Init",
        "Unit No.;Min gen;Rating (MW);$/MWh;UT;DT;Hours on/off",
        "name;pmin;pmax;cost;minup;mindown;initialhours",
        "Generator;Min MW;Max MW;Marginal cost $/MWh;Min uptime (h);Min downtime [h];Initial state",
        "id;p_min_mw;p_max_mw;cost_usd_per_mwh;min_up_h;min_down_hours;initial_status",
        "Unit name;Minimum output (MW);Capacity (MW);Price (€/MWh);MUT;MDT;Ini hours (+on/-off)",
        "Gen;MW min;MW max;Variable cost;Minimum run time;Minimum off time;Hours initial",
        "Central;Potencia mínima;Potencia efectiva;CVP;T. mín. operación;T. mín. parada;"
        "Horas iniciales",
        "Generador;Mínimo técnico;Pot. máx.;Coste variable;Tiempo mínimo de encendido;"
        "Tiempo mínimo fuera de servicio;Condición inicial (horas)",
        'Nombre;"Potencia\n(mín)";"P máx\n(MW)";Costo (USD por MWh);Horas mínimas encendida;'
        "Horas mínimas apagada;Estado inicial",
        "Unit;Power (MW);;Cost;Minimum time;;Initial\n;min;max;;up;down;hours",
        "unit;p_min;p_max;cost_linear;min_up;min_down;initial_hours\n-;MW;[MW];$/MWh;h;h;(h)",
    ],
)
def test_names_of_columns(tmp_path, header):
    assert_same(load_case(folder(tmp_path, header + "\n" + text(UNITS[1:], ";"))))


@pytest.mark.parametrize(
    ("column", "header", "cells"),
    [
        ("p_max", "Pmax (kW)", ["1,400,500", "210,000", "90,000"]),
        ("p_max", "p_max_gw", ["1.4005", "0.21", "0.09"]),
        ("p_max", "p_max", ["1400.5 MW", "210MW", "90000 kW"]),
        ("cost_linear", "Price per kWh", ["0.0287", "0.041325", "0.1139"]),
        ("cost_linear", "Cost (¢/kWh)", ["2.87", "4.1325", "11.39"]),
        ("cost_linear", "Costo (centavos de dólar por kWh)", ["2.87", "4.1325", "11.39"]),
        ("cost_linear", "Costo [cUSD/kWh]", [28.7 / 10, 41.325 / 10, 113.9 / 10]),
        ("cost_linear", "Cost ($/kWh)", ["$0.0287", "$0.041325", "$ 0.1139"]),
        ("cost_linear", "cost_linear", ["28.70 €", "USD 41.325", "113.9 $/MWh"]),
        ("min_up", "Min up (min)", [300, 180, 60]),
        ("min_up", "min_up", ["5 h", "03:00", 1]),
    ],
)
def test_measuring_units_convert_exactly(tmp_path, column, header, cells):
    rows = UNITS
    for row, cell in reversed(list(enumerate([header, *cells]))):
        rows = with_cell(rows, row, column, cell)
    assert_same(load_case(folder(tmp_path, rows)))


def test_notes_say_what_was_renamed_converted_and_ignored(tmp_path):
    demand = [["Hora", "Carga (kW)", "Clima"], *([h, 1000 * mw, "sol"] for h, mw in DEMAND[1:])]
    case, notes, warnings = open_case(folder(tmp_path, demand=demand, readme="Hello"))
    assert_same(case)
    assert warnings + notes == [
        "readme.csv: ignored",
        "demand.csv: renamed 'Hora' to period, 'Carga (kW)' to demand",
        "demand.csv: converted 'Carga (kW)' to MW (× 0.001)",
        "demand.csv: ignored the columns 'Clima'",
    ]
    assert open_case(folder(tmp_path)).notes == ["readme.csv: ignored"]


MIDNIGHT = datetime(2024, 2, 1)
HOURS = {
    "from 0": lambda h: h,
    "padded": lambda h: f"{h + 1:02}",
    "H": lambda h: f"H{h + 1}",
    "HE": lambda h: f"HE {h + 1:02}",
    "Hora": lambda h: f"Hora {h + 1}",
    "military": lambda h: f"{h + 1:02}00",
    "beginning": lambda h: f"{h}:00",
    "ending": lambda h: f"{h + 1:02}:00:00",
    "ending at 00:00": lambda h: f"{(h + 1) % 24:02}:00",
    "ending at 23:59": lambda h: f"{h:02}:59",
    "from 07:00": lambda h: f"{(h + 7) % 24:02}h00",
    "am and pm": lambda h: f"{h % 12 or 12}:00 {'ap'[h // 12]}. m.",
    "ranges": lambda h: f"{h:02}:00 - {(h + 1) % 24:02}:00",
    "ranges to :59": lambda h: f"{h:02}:00-{h:02}:59",
    "short ranges": lambda h: f"{h}–{h + 1}",
    "day fractions": lambda h: h / 24,
    "serial dates": lambda h: 45323 + h / 24,
    "iso": lambda h: f"{MIDNIGHT + timedelta(hours=h + 1):%Y-%m-%dT%H:%M:%S}-05:00",
    "zulu": lambda h: f"{MIDNIGHT + timedelta(hours=h + 5):%Y-%m-%dT%H:%M:%S}.000Z",
    "day first": lambda h: f"{MIDNIGHT + timedelta(hours=h + 9):%d/%m/%Y %H:%M}",
    "month first": lambda h: f"{MIDNIGHT + timedelta(hours=h + 9):%m/%d/%y %I:%M %p}",
    "month names": lambda h: f"{MIDNIGHT + timedelta(hours=h - 3):%d-%b-%Y %H:%M}",
    "month name first": lambda h: f"{MIDNIGHT + timedelta(hours=h - 3):%B %d, %Y %H:%M}",
    "Spanish months": lambda h: f"{('31 de diciembre de 2023', '1-ene-24')[h > 2]} {(h - 3) % 24}h",
    "midnight as a date": lambda h: f"{MIDNIGHT + timedelta(hours=h + 1)}".removesuffix(
        " 00:00:00"
    ),
    "dated ranges": lambda h: f"2024-02-01 {h:02}:00-{h + 1:02}:00",
    "summer time": lambda h: f"2024-03-31 {h + (h > 1):02}:00+0{1 + (h > 1)}:00",
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", HOURS)
def test_ways_of_naming_hours(tmp_path, form, order):
    rows = [[HOURS[form](hour), 500 + hour] for hour in range(24)][::order]
    case = load_case(folder(tmp_path, demand=[["hour", "demand"], *rows]))
    assert case.demand.tolist() == list(range(500, 524))


@pytest.mark.parametrize(
    ("first", "second", "hour"),
    [
        ("06:00", "07:00", 6),
        ("23:30", "00:00", 23.5),
        ("01:00-02:00", "02:00-03:00", 1),
        ("2024-02-01T06:00:00-05:00", "2024-02-01T07:00:00-05:00", 6),
        ("00:30", "01:00", 0),
        ("1", "2", 0),
    ],
)
def test_the_hour_of_the_first_period_is_kept_and_is_no_part_of_the_hash(
    tmp_path, first, second, hour
):
    case = load_case(folder(tmp_path, demand=[DEMAND[0], [first, 500], [second, 600]]))
    assert load_case(write_case(case, tmp_path / "copy")).start_hour == hour
    assert case_hash(case) == case_hash(replace(case, start_hour=0))


def test_a_day_that_ends_at_midnight_under_its_own_date(tmp_path):
    rows = [[f"1.2.2024 {(hour + 1) % 24}:00", hour] for hour in range(24)]
    assert load_case(folder(tmp_path, demand=[DEMAND[0], *rows])).demand.tolist() == [*range(24)]


def test_periods_with_thousands_marks(tmp_path):
    rows = text([DEMAND[0], *([hour + 1, 0.5] for hour in range(1200))], ";", spanish)
    assert len(load_case(folder(tmp_path, demand=rows)).demand) == 1200


@pytest.mark.parametrize("day", ["2024-02-0{}", "0{}/02/2024", "{}", "Day {}"])
@pytest.mark.parametrize("hour", ["{}", "{}:00"])
def test_days_beside_hours(tmp_path, day, hour):
    rows = [[day.format(n // 24 + 1), hour.format(n % 24 + 1), 500 + n] for n in range(48)]
    case = load_case(folder(tmp_path, demand=[["Fecha", "Hora", "MW"], *rows]))
    assert case.demand.tolist() == list(range(500, 548))


@pytest.mark.parametrize(
    "demand",
    [
        [DEMAND[0], DEMAND[3], DEMAND[1], DEMAND[4], DEMAND[2]],
        [*DEMAND, ["Total", sum(LOADS)], ["Máximo", max(LOADS)]],
        [*DEMAND, ["", sum(LOADS)]],
        [DEMAND[0], ["(h)", ""], *DEMAND[1:]],
        [["Fecha/Hora", "Demanda eléctrica"], *DEMAND[1:]],
        [["", "demand"], *DEMAND[1:]],
        [["demand"], *([mw] for mw in LOADS)],
        turned([*DEMAND, ["Total", sum(LOADS)]]),
        turned([["", "Demanda (MW)"], *DEMAND[1:]]),
        with_column(DEMAND, "Time", "00:00", "01:00", "02:00", "03:00"),
        with_column(DEMAND, "Date", *["2024-02-01"] * 4),
        with_column(DEMAND, "Net demand", 1, 2, 3, 4),
    ],
)
def test_layouts_of_demand(tmp_path, demand):
    assert_same(load_case(folder(tmp_path, demand=demand)))


@pytest.mark.parametrize(
    "units",
    [
        [*UNITS, ["TOTAL", "", 1700.5]],
        [*UNITS, ["Total general", 150.25, 1700.5, 183.925, 9, 7, 1]],
        [*UNITS, ["Total", 150.25, 1700.5, 61.31]],
        [*UNITS, ["", 150.25, 1700.5]],
        [*UNITS, ["Promedio", 50.08, 566.83, 61.31]],
        [UNITS[0], ["Total", "", 1700.5], *UNITS[1:]],
        [*UNITS[:3], ["Subtotal vapor", 150.25, 1610.5], ["Diesel units"], UNITS[3]],
        [*UNITS, [], ["Revised in March"]],
        with_column(UNITS, "Observaciones", "max 5 starts", "ok"),
        with_column(UNITS, "# ramp, to be confirmed", 50),
        with_column(UNITS, "Estado", "Operativa", "Operativa", "Operativa"),
        with_column(UNITS, "Potencia instalada (MW)", 1500, 220, 100),
        with_column(UNITS, "Maintenance crew", "North", "South"),
        with_column(UNITS, "Fecha de puesta en servicio", "1998-04-01"),
        with_column(UNITS, "Zone", 1, 2, 2),
        with_column(UNITS, "Heat rate", 9.1, 10, 12),
        with_column(UNITS, "ramp_up", "n/a", "-", "unlimited"),
        with_column(UNITS, "must_run", "No", "FALSO", "0.0"),
    ],
)
def test_rows_and_columns_that_change_nothing(tmp_path, units):
    assert_same(load_case(folder(tmp_path, units)))


def test_a_unit_may_be_called_total(tmp_path):
    rows = with_cell(UNITS, 3, "unit", "Total")
    assert_same(load_case(folder(tmp_path, [*rows, ["Total", "", 1700.5]])), plain_case(rows))


@pytest.mark.parametrize("word", ["1", "Sí", "si", "YES", "x", "TRUE", "verdadero"])
def test_yes(tmp_path, word):
    case = load_case(folder(tmp_path, with_column(UNITS, "¿Obligatoria? (sí/no)", word, "no")))
    assert [unit.must_run for unit in case.units] == [True, False, False]


@pytest.mark.parametrize(
    ("units", "demand"),
    [
        ("UNITS.CSV", "Demand.Csv"),
        ("Generadores.txt", "carga.tsv"),
        ("Plan - Unidades térmicas.csv", "Plan - Demanda horaria.csv"),
        ("thermal_units (1).csv", "02_load_2024.csv.gz"),
        ("a.csv", "b.csv"),
    ],
)
def test_names_of_files(tmp_path, units, demand):
    clutter = {".DS_Store": b"\0", "~$units.xlsx": b"\0", "units_old.csv": "x", "plan.pdf": b"%PDF"}
    assert_same(
        load_case(folder(tmp_path, None, None, **{units: UNITS, demand: DEMAND}, **clutter))
    )


def test_results_beside_the_case_are_passed_over(tmp_path):
    case, notes, warnings = open_case(
        folder(tmp_path, prices="period,price\n1,5", **{"study.json": "{}"})
    )
    assert_same(case)
    assert warnings + notes == []


def test_an_ambiguous_number_follows_the_other_tables(tmp_path):
    demand = "period;demand\n1;700\n2;1.150\n"
    assert load_case(folder(tmp_path, text(UNITS, ";", spanish), demand)).demand[1] == 1150
    assert load_case(folder(tmp_path, text(UNITS, ";"), demand)).demand[1] == 1.15


@pytest.mark.parametrize(
    "hours",
    [
        [time(hour) for hour in range(4)],
        [timedelta(hours=hour) for hour in range(21, 25)],
        [MIDNIGHT + timedelta(hours=hour, milliseconds=-3) for hour in range(22, 26)],
    ],
)
def test_workbook_with_time_cells_and_a_merged_title(tmp_path, hours):
    demand = [["Hora", "Demanda"], *zip(hours, LOADS, strict=True)]
    sheets = {"Portada": [["Plan"]], "Hoja2": [["Units"], *UNITS], " DEMANDA ": demand, "Costs": []}
    path = workbook(tmp_path / "plan.XLSX", sheets, lambda book: book["Hoja2"].merge_cells("A1:G1"))
    assert_same(load_case(path))
    assert load_case(tmp_path).name == "plan"


def test_a_merged_value_holds_for_all_its_rows(tmp_path):
    sheets = {"units": UNITS, "demand": DEMAND}
    path = workbook(tmp_path / "a.xlsx", sheets, lambda book: book["units"].merge_cells("E2:E3"))
    assert [unit.min_up for unit in load_case(path).units] == [5, 5, 1]


def test_a_stored_number_is_never_read_by_the_texts_locale(tmp_path):
    units = with_cell(UNITS, 1, "p_max", "1.400,5")
    assert_same(load_case(workbook(tmp_path / "a.xlsx", {"units": units, "demand": DEMAND})))


def test_a_workbook_for_each_table(tmp_path):
    workbook(tmp_path / "units.xlsx", {"Sheet1": UNITS})
    workbook(tmp_path / "demand.xlsx", {"Sheet1": DEMAND, "Sheet2": []})
    assert_same(load_case(tmp_path))
