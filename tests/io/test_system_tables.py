"""Networks, renewables, storage, reservoirs, series and settings: read, refused and written."""

import csv
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from ffjax.io import case_hash, export_case, limits, load_case, open_case, write_case
from ffjax.io.tables.demand import SERIES
from ffjax.io.tables.system_layouts import SETTING_ROWS, TABLES
from ffjax.model import Case, Line, RampRule, Renewable, Reservoir, Storage, Unit
from tests.io.samples import (
    folder,
    refusal,
    spanish,
    text,
    turned,
    with_cell,
    with_column,
    workbook,
)
from tests.io.test_round_trips import AWKWARD

SYSTEM = {
    "units": [
        ["unit", "bus", "p_max", "cost_linear", "heat_rate", "fuel_price", "count"],
        ["Steam", "001", 1200.5, 2, 10, 2.5, ""],
        ["Diesel", "=B", 50, 90, "", "", 2],
    ],
    "demand": [["period", "demand"], [1, 100], [2, 200.5]],
    "settings": [["setting", "value"], ["step_minutes", 30], ["emission_cap", 1500.5]],
    "costs": [["period", "Steam", "Wind"], [1, 3, -1], [2, 4, 0.5]],
    "buses": [["bus", "load_share"], ["001", 30], ["=B", 10], ["Máximo", 0]],
    "loads": [["period", "Máximo", "001"], [1, 1040.5, -5], [2, 30, 0]],
    "lines": [
        ["line", "from_bus", "to_bus", "reactance", "limit", "contingency"],
        ["L1", "001", "=B", -0.05, 1500, 1],
        ["+dc", "=B", "Máximo", "", "", ""],
    ],
    "renewables": [
        ["unit", "bus", "p_max", "must_take"],
        ["Wind", "=B", 80, 0],
        ["Run", "001", 9, 1],
    ],
    "profiles": [["period", "Wind"], [1, 20.5], [2, 70]],
    "storage": [
        ["unit", "bus", "p_max", "energy_max", "charge_efficiency"],
        ["Cell", "001", 10, 40, 0.9],
    ],
    "reservoirs": [
        [
            "unit",
            "bus",
            "p_max",
            "productivity",
            "volume_max",
            "volume_initial",
            "downstream",
            "delay",
        ],
        ["Upper", "001", 100, 1.25, 10, 5, "Lower", 0.5],
        ["Lower", "=B", 60, 2, 0.5, 0.5, "", ""],
    ],
    "inflows": [["period", "Upper"], [1, 40], [2, 45.5]],
}
SPANISH = {
    "units": "Unidades", "demand": "Demanda", "settings": "Parámetros", "costs": "Costos",
    "buses": "Barras", "loads": "Cargas", "lines": "Líneas", "renewables": "Renovables",
    "profiles": "Perfiles", "storage": "Almacenamiento", "reservoirs": "Embalses",
    "inflows": "Caudales", "unit": "Nombre", "bus": "Barra", "p_max": "Potencia máxima (MW)",
    "period": "Periodo", "setting": "Parámetro", "value": "Valor", "load_share": "Participación",
    "line": "Línea", "from_bus": "Desde", "to_bus": "Hasta", "reactance": "Reactancia (p.u.)",
    "limit": "Límite (MW)", "contingency": "Contingencia", "energy_max": "Energía máxima (MWh)",
    "charge_efficiency": "Eficiencia de carga", "productivity": "Productividad (MW/(m³/s))",
    "volume_max": "Volumen máximo (hm³)", "volume_initial": "Volumen inicial",
    "downstream": "Aguas abajo", "delay": "Retardo (h)", "count": "Cantidad",
}  # fmt: skip


def system(path, **changes):
    return folder(path, **SYSTEM | changes)


def plain(value):
    """Nested lists, which compare exactly."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [plain(part) for part in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def test_every_table(tmp_path):
    case, _, warnings = open_case(system(tmp_path))
    assert not warnings
    assert case.names == (
        "Steam",
        "Diesel 1",
        "Diesel 2",
        "Wind",
        "Run",
        "Cell",
        "Upper",
        "Lower",
        "+dc",
    )
    assert (case.step_minutes, case.emission_cap, case.units[0].cost_linear) == (30, 1500.5, 27)
    assert case.cost_by_period.tolist() == [[28, 90, 90], [29, 90, 90]]
    assert case.bus_loads.tolist() == [[70, 25, 1040.5], [150.375, 50.125, 30]]
    assert case.network.lines == (
        Line(name="L1", from_bus="001", to_bus="=B", reactance=-0.05, limit=1500, contingency=True),
    )
    wind, run = case.curtailable
    assert plain((wind.p_min, wind.p_max, wind.cost, run.p_min)) == [
        [0, 0],
        [20.5, 70],
        [-1, 0.5],
        [9, 9],
    ]
    assert (case.storage[0].p_charge, case.storage[0].energy_initial) == (10, None)
    assert [r.inflow.tolist() for r in case.reservoirs] == [[40, 45.5], [0, 0]]


def as_text(book):
    for cell in (cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"):
        cell.data_type = "s"


@pytest.mark.parametrize("form", ["decimal commas", "workbook", "on its side"])
def test_the_forms_of_the_thermal_tables(tmp_path, form):
    tables = {
        SPANISH[name]: [[SPANISH.get(title, title) for title in rows[0]], *rows[1:]]
        for name, rows in SYSTEM.items()
    }
    path = tmp_path / "other"
    path.mkdir()
    titled = {name: [["Plan de marzo"], [], *rows] for name, rows in tables.items()}
    if form == "workbook":
        path = workbook(path / "plan.xlsx", titled, as_text)
    elif form == "on its side":
        folder(path, None, None, **{name: turned(rows) for name, rows in tables.items()})
    else:
        folder(path, None, None, **{n: text(rows, ";", spanish) for n, rows in titled.items()})
    assert case_hash(load_case(path)) == case_hash(load_case(system(tmp_path)))


@pytest.mark.parametrize(
    "inflows",
    [
        [["Upper", "period"], [45.5, 2], [40, 1]],
        [["period", "Upper (l/s)", "Total"], [1, 40000, 40], [2, 45500, 45.5]],
        [["Hora", "upper"], ["", "l/s"], ["00:00", 40000], ["00:30", 45500], ["Total", 85500]],
    ],
)
def test_layouts_of_a_series(tmp_path, inflows):
    assert load_case(system(tmp_path, inflows=inflows)).reservoirs[0].inflow.tolist() == [40, 45.5]


def test_without_lines_there_is_one_bus_and_without_buses_loads_is_demand(tmp_path):
    case = load_case(system(tmp_path, lines=None, demand=None))
    assert (case.network, case.demand.tolist()) == (None, [1035.5, 30])
    (path := tmp_path / "thermal").mkdir()
    folder(path, SYSTEM["units"], None, loads=SYSTEM["demand"])
    assert load_case(path).demand.tolist() == [100, 200.5]


@pytest.mark.parametrize("name", ["lines", "storage", "settings", "buses", "costs", "inflows"])
def test_a_table_with_the_name_but_not_the_columns(tmp_path, name):
    [warning] = open_case(folder(tmp_path, **{name: "colour,weight\nred,2\n"})).warnings
    assert warning.startswith(f"{name}.csv: ignored")


@pytest.mark.parametrize(
    ("table", "row", "column", "cell", "cause"),
    [
        ("units", 2, "bus", "C", "the case has no bus 'C'"),
        ("units", 2, "bus", "", "needs a bus"),
        ("units", 2, "fuel_price", 3, "needs a heat_rate"),
        ("units", 2, "count", 1.5, "whole number"),
        ("lines", 1, "to_bus", "001", "from a bus to itself"),
        ("lines", 1, "from_bus", "Maximu", "Did you mean 'Máximo'?"),
        ("lines", 1, "reactance", 0, "reactance is 0"),
        ("lines", 2, "line", "Wind", "names must be unique"),
        ("renewables", 2, "unit", "Diesel 2", "names must be unique"),
        ("storage", 1, "charge_efficiency", 90, "at most 1"),
        ("storage", 1, "charge_efficiency", 0, "above 0"),
        ("reservoirs", 2, "downstream", "Upper", "the cascade loops"),
        ("reservoirs", 2, "downstream", "Sea", "no reservoir 'Sea'"),
        ("reservoirs", 1, "delay", 0.75, "not a whole number of periods of 30 minutes"),
        ("reservoirs", 1, "volume_final", 5.2, "can hold at most 5.1539"),
        ("reservoirs", 1, "volume_initial", 11, "above volume_max"),
        ("profiles", 2, "Wind", "", "has a gap"),
        ("inflows", 1, "Upper", "x", "not a number"),
        ("settings", 1, "value", 45, "not one of"),
        ("settings", 2, "setting", "emision_cap", "Did you mean emission_cap?"),
    ],
)
def test_a_bad_row_is_named(tmp_path, table, row, column, cell, cause):
    rows = SYSTEM[table] if column in SYSTEM[table][0] else with_column(SYSTEM[table], column)
    message = refusal(system(tmp_path, **{table: with_cell(rows, row, column, cell)}))
    assert cause in message
    assert f"{table}.csv, row {row + 1}, " in message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lines": SYSTEM["lines"][:2]}, "buses.csv, row 4, column A (bus): 'Máximo': its load is"),
        ({"profiles": SYSTEM["profiles"][:2]}, "has a gap: it has 1 periods, and demand 2"),
        ({"inflows": [["period", "Uper"], [1, 4], [2, 4]]}, "no reservoir 'Uper'. Did you mean"),
        ({"inflows": [["time", "Upper"], ["0:00", 4], ["1:00", 4]]}, "last 60 minutes"),
        ({"inflows": [["Upper", "Lower"], [4, 4], [5, 5]]}, "there is no column period"),
        ({"buses": None, "loads": None}, "lines need a table buses"),
        ({"buses": [["bus"], ["001"], ["=B"], ["Máximo"]]}, "load_share must add up"),
        (
            {
                "reservoirs": with_column(SYSTEM["reservoirs"], "spill_max", "", 0),
                "inflows": [["period", "Lower"], [1, 30], [2, 31]],
            },
            "row 3, column I (spill_max): 'Lower': it must overflow: at the end of period 2",
        ),
    ],
)
def test_tables_that_do_not_fit_together(tmp_path, changes, cause):
    assert cause in refusal(system(tmp_path, **changes))


def test_too_many_buses(tmp_path):
    buses = "bus\n" + "\n".join(map(str, range(limits.BUSES + 1)))
    assert "limit of 50,000" in refusal(system(tmp_path, buses=buses, loads=None))


def beyond_the_contract(case):
    random, (wind, run), (upper, lower) = (
        np.random.default_rng(0),
        case.curtailable,
        case.reservoirs,
    )
    line, link = case.network.branches
    loads = random.random((2, 3)) * 100
    return replace(
        case,
        units=(replace(case.units[0], start_costs=((1, 5), (4, 7.5), (9, 11))), *case.units[1:]),
        demand=loads.sum(axis=1) + random.random(2) * 1e3,
        curtailable=(
            replace(wind, p_min=wind.p_max / 3, emissions=0.1 + 0.2, variable=False),
            run,
            Renewable("Pump", np.array([-8.0, -7]), np.zeros(2), "001", cost=40.0, capacity=0.0),
        ),
        storage=(replace(case.storage[0], standing_loss=0.01, charge_cost=2, energy_final_max=30),),
        reservoirs=(replace(upper, released=(3.0, 4.5), water_value=0.0), lower),
        network=replace(
            case.network,
            branches=(
                replace(line, overload_cost=0.0, emergency_limit=np.inf),
                replace(link, flow_min=-4),
            ),
            loads=loads,
            load_share=np.array([0.1, 0.7, 0.2]),
        ),
        ramp_rule=RampRule.UCJL,
        unserved_cost=0.0,
        first_period=7,
    )


@pytest.mark.parametrize(
    "change",
    [
        beyond_the_contract,
        lambda case: replace(case, network=None, demand=np.array([-3.5, 9])),
        lambda case: replace(case, network=replace(case.network, branches=()), unserved_cost=9.0),
        lambda case: replace(case, units=(), available=np.zeros((2, 0)), cost_by_period=None),
    ],
)
def test_what_is_written_reads_back_exactly(tmp_path, change):
    case = change(load_case(system(tmp_path)))
    written = write_case(case, tmp_path / "written")
    for path in (written, export_case(written, tmp_path / "book.xlsx")):
        assert plain(replace(load_case(path, strict=True), name=case.name)) == plain(case)
    for file in written.iterdir():
        cells = {cell for row in csv.reader(file.read_text("utf-8").splitlines()) for cell in row}
        assert not cells & {"=B", "+dc"}


def test_awkward_names_read_back(tmp_path):
    """In turn, a bus, a line, a renewable, a store and a reservoir each get every name."""
    case, old = load_case(system(tmp_path)), ["Máximo", "+dc", "Wind", "Cell", "Upper"]

    def renamed(value, new):
        if is_dataclass(value):
            parts = {f.name: renamed(getattr(value, f.name), new) for f in fields(value)}
            return replace(value, **parts)
        if isinstance(value, tuple):
            return tuple(renamed(part, new) for part in value)
        return new.get(value, value) if isinstance(value, str) else value

    more = ["load", "line", "bus", "hour", "scenario", "Sta. Ana.", "A (kW)"]
    names = sorted({*AWKWARD, *more} - {"001"})
    for turn in range(len(names)):
        new = {name: names[turn - 7 * k % len(names)] for k, name in enumerate(old)}
        named = renamed(case, new)
        assert case_hash(load_case(write_case(named, tmp_path / "copy"))) == case_hash(named), new


def test_every_field_of_the_model_has_a_column():
    elsewhere = {
        Case: {
            *TABLES,
            *SERIES,
            "name",
            "available",
            "kron",
            "curtailable",
            "network",
            "cost_by_period",
            "fixed",
            "tripped",
        },
        Unit: {"start_costs", "cost_exponential"},
        Line: {"available"},
        Renewable: {"cost", "variable", "capacity", "available"},
        Storage: {"inflow", "available"},
        Reservoir: {"inflow", "available", "water_curve"},
    }
    layouts = [
        SETTING_ROWS,
        *map(TABLES.get, ("units", "lines", "renewables", "storage", "reservoirs")),
    ]
    for model, layout in zip(
        (Case, Unit, Line, Renewable, Storage, Reservoir), layouts, strict=True
    ):
        declared = {column.field or name for name, column in layout.columns.items()}
        assert {f.name for f in fields(model)} - declared <= elsewhere.get(model, set())


# The first three are left out of the hash. The others are varied in the tests of their own tables.
UNVARIED = {"capacity", "cost_weight", "start_hour", "constraints", "fixed", "scenarios"}
UNVARIED |= {"repair_hours"}  # it counts only beside a forced_outage_rate


def variants(value):
    """Copies of a value, each with one field of one part changed."""
    if is_dataclass(value):
        for name in {field.name for field in fields(value)} - UNVARIED:
            yield from (replace(value, **{name: v}) for v in variants(getattr(value, name)))
    elif isinstance(value, tuple):
        yield from ((first, *value[1:]) for first in variants(value[0])) if value else [((1, 2),)]
    elif isinstance(value, RampRule | bool):
        yield RampRule.PGLIB if isinstance(value, RampRule) else not value
    elif isinstance(value, str):
        yield value + "x"
    else:
        yield 3.0 if value is None or np.isinf(value).any() else value + 1


def test_the_hash_covers_every_field(tmp_path):
    case = beyond_the_contract(load_case(system(tmp_path)))
    changed = [v for v in variants(case) if v.name == case.name and v.kron is None]
    hashes = {case_hash(variant) for variant in [case, *changed]}
    assert len(hashes) == len(changed) + 1 > 100
    prone = (replace(case.units[0], forced_outage_rate=0.1, repair_hours=h) for h in (2, 3))
    assert len({case_hash(replace(case, units=(unit, *case.units[1:]))) for unit in prone}) == 2


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("sni-weekday", "039f11affd1ed3aa"),
        ("kazarlis10", "92315470bbb00741"),
        ("zones6", "228663bf0f04e68d"),
    ],
)
def test_stored_results_keep_their_hashes(name, stored):
    assert case_hash(load_case(name)) == stored
