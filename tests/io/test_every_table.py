"""Constraints, commitments, water curves and scenarios take every form, and can be mapped."""

import pandas as pd
import pytest

import ffjax
from ffjax.io import case_hash, load_case
from tests.io.samples import folder, refusal, settled, with_cell, workbook
from tests.io.test_forms import SAVED

TABLES = {
    "units": [
        ["unit", "p_min", "p_max", "cost_linear"],
        ["Río Alto", 120, 1400.5, 28.7],
        ["Bahía 3", 0, 90, 113.9],
    ],
    "demand": [
        ["scenario", "period", "demand"],
        *([name, n + 1, mw + n] for name, mw in (("frío", 1150.5), ("calor", 700)) for n in (0, 1)),
    ],
    "scenarios": [["scenario", "probability"], ["frío", 0.25], ["calor", 0.75]],
    "reservoirs": [
        ["unit", "p_max", "productivity", "volume_max", "volume_initial"],
        ["Cañón", 100, 1.25, 10, 5],
    ],
    "inflows": [
        ["scenario", "period", "Cañón"],
        *([name, n + 1, q + n] for name, q in (("frío", 40.5), ("calor", 7)) for n in (0, 1)),
    ],
    "water_curves": [["unit", "volume", "value"], ["Cañón", 0, 9000.5], ["Cañón", 4.5, 2500]],
    "constraints": [
        ["constraint", "over", "at_least", "at_most", "first_period", "last_period"],
        ["Gas del día", "day", 0, 42000.5, 1, 2],
        ["Tensión", "period", 1, 2, 1, 1],
        ["Tensión", "period", 0, 2, 2, 2],
    ],
    "terms": [
        ["constraint", "unit", "variable", "coefficient"],
        ["Gas del día", "Río Alto", "power", 10.7],
        ["Tensión", "Río Alto", "on", 1],
        ["Tensión", "Bahía 3", "on", 1],
    ],
    "commitment": [
        ["unit", "first_period", "last_period", "on"],
        ["Bahía 3", 1, 1, 1],
        ["Bahía 3", 2, 2, 0],
    ],
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    case = load_case(folder(tmp_path_factory.mktemp("plain"), **TABLES), strict=True)
    assert (len(case.constraints), case.fixed.tolist()) == (3, [[-1, 1], [-1, 0]])
    assert case.reservoirs[0].water_curve == ((0, 9000.5), (4.5, 2500))
    return case_hash(case)


# In accounting a dash stands for 0, and here it is an empty cell.
@pytest.mark.parametrize("form", [form for form in SAVED if form != "accounting"])
def test_ways_of_saving(tmp_path, plain, form):
    saved = {name: SAVED[form](rows) for name, rows in TABLES.items()}
    if form == "footnote":  # "Fuente: CENACE, 2017" would be a scenario and its weight
        saved["scenarios"] = TABLES["scenarios"]
    assert case_hash(load_case(folder(tmp_path, **saved))) == plain


@pytest.mark.parametrize("name", ["#1", "Note: old", "Max"])
def test_a_scenario_or_constraint_may_be_named_like_a_remark(tmp_path, name):
    names = {"calor": name, "Tensión": name}
    tables = {t: [[names.get(c, c) for c in row] for row in rows] for t, rows in TABLES.items()}
    case = load_case(folder(tmp_path, **tables), strict=True)
    assert (case.scenarios.names[1], len(case.constraints[2].terms)) == (name, 2)


def test_a_workbook_and_frames(tmp_path, plain):
    sheets = {name.replace("_", " ").title(): [["Plan"], *rows] for name, rows in TABLES.items()}
    assert case_hash(load_case(workbook(tmp_path / "plan.xlsx", sheets))) == plain
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in TABLES.items()}
    assert case_hash(ffjax.case_from_frames(**frames)) == plain


def test_every_file_and_header_under_another_name(tmp_path, plain):
    files, lines = {}, []
    for number, (name, (header, *rows)) in enumerate(TABLES.items()):
        others = [f"Spalte {letter}" for letter in "ABCDEF"[: len(header)]]
        files[f"tabelle{number}"] = [others, *rows]
        lines.append(f"{name} = tabelle{number}.csv")
        lines += [f"{name}: {other} = {own}" for other, own in zip(others, header, strict=True)]
    folder(tmp_path, None, None, **files, **{"ffjax-mapping.txt": "\n".join(lines)})
    assert case_hash(load_case(tmp_path, strict=True)) == plain


@pytest.mark.parametrize(
    ("table", "column", "header"),
    [
        ("terms", "coefficient", "Heat rate"),
        ("terms", "coefficient", "Gewicht"),
        ("terms", "variable", "Größe"),
        ("constraints", "over", "Zeitraum"),
        ("constraints", "at_most", "Obergrenze"),
        ("water_curves", "value", "Wert"),
    ],
)
def test_an_unknown_header_is_asked_about(tmp_path, plain, table, column, header):
    folder(tmp_path, **TABLES | {table: with_cell(TABLES[table], 0, column, header)})
    assert header in refusal(tmp_path)
    assert case_hash(settled(tmp_path)) == plain
