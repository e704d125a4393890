"""What ffjax writes, it reads back to the last digit."""

import csv
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ffjax.errors import InputError
from ffjax.io import (
    bundled_cases,
    case_hash,
    export_case,
    load_case,
    load_schedule,
    open_case,
    write_case,
    write_schedule,
)
from ffjax.io.bundled import FOLDER
from ffjax.model import KronLosses, Schedule
from tests.io.samples import (
    DEMAND,
    UNITS,
    assert_same,
    folder,
    plain_case,
    save,
    turned,
    workbook,
)

AWKWARD = [
    *("=1+1", "'=1+1", "''=1+1", "@x", "-a", "+1", "-", "---", '="a"', "'quoted'", 'a "b", c; d'),
    *("<script>alert(1)</script>", "001", "1", "1.0", "1e5", "1,5", "NaN", "TRUE", "#1", "# note"),
    *("Total", "total", "Max", "unit", "period", "power", "linear", "constant", "demand", "H1"),
    *("Note: old", "a|b|1|2", "x  y", "発電所", "sep=;"),
]


def named(names):
    rows = [[name, n, 100 + n**3, 20.125 + n, 1, 1, 1] for n, name in enumerate(names)]
    return [UNITS[0], *rows]


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4, unique=True), st.integers(0, 99))
@example(AWKWARD, 0)
def test_awkward_names_and_any_floats(tmp_path_factory, names, seed):
    path, random = tmp_path_factory.mktemp("trip"), np.random.default_rng(seed)
    case, size = plain_case(named(names)), len(names)
    kron = KronLosses(random.normal(size=(size, size)) / 1e5, random.normal(size=size), 1.234)
    derated = case.available * random.choice([0, 0.37, 1], case.available.shape)
    case = replace(case, available=derated, kron=kron, hydro=random.random(4))
    copy = load_case(write_case(case, path / "case"))
    assert_same(copy, case)
    assert case_hash(copy) == case_hash(case)

    schedule = Schedule(random.random((4, size)) < 0.5, random.random((4, size)).round(seed) * 9)
    write_schedule(path / "s.csv", case, schedule)
    read = load_schedule(path / "s.csv", case)
    assert (read.on.tolist(), read.power.tolist()) == (
        schedule.on.tolist(),
        schedule.power.tolist(),
    )
    for file in path.rglob("*.csv"):
        rows = list(csv.reader(file.read_text(encoding="utf-8").splitlines()))
        labels = rows[0] + [row[0] for row in rows]
        assert not any(label.startswith(("=", "+", "-", "@")) for label in labels)


def as_text(book):
    for sheet in book:
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_names_in_workbooks_and_grids(tmp_path, name):
    rows = named([name, "G2"])
    case = load_case(workbook(tmp_path / "a.xlsx", {"units": rows, "demand": DEMAND}, as_text))
    assert case.names == (name, "G2")
    grid = [["unit", 1, 2, 3, 4], [name, 5, 6, 7, 8], ["G2", 9, 9, 9, 9]]
    for cells in (grid, turned([["hour", 1, 2, 3, 4], *grid[1:]])):
        path = workbook(tmp_path / "s.xlsx", {"Schedule": cells}, as_text)
        assert load_schedule(path, case).power[:, 0].tolist() == [5, 6, 7, 8]


def test_a_file_that_ffjax_did_not_write_keeps_its_apostrophes(tmp_path):
    names = ("=1+1", "'=1+1", "@x")
    case = load_case(folder(tmp_path, named(names), DEMAND[:2]))
    assert case.names == names
    rows = [["unit", "period", "power"], *([name, 1, n] for n, name in enumerate(names))]
    assert load_schedule(save(tmp_path / "s.txt", rows), case).power.tolist() == [[0, 1, 2]]


def test_the_hash_follows_the_numbers_alone():
    case = plain_case()
    assert case_hash(replace(case, name="other")) == case_hash(case)
    assert case_hash(replace(case, reserve=case.reserve + 1e-9)) != case_hash(case)
    assert case_hash(replace(case, units=case.units[::-1])) != case_hash(case)


@pytest.mark.parametrize("name", bundled_cases())
def test_bundled_cases(tmp_path, name):
    case = load_case(name)
    assert re.match(
        f"{len(case.units)} units?, {len(case.demand)} (half )?hour", bundled_cases()[name]
    )
    for copy in (export_case(name, tmp_path / "copy"), write_case(case, tmp_path / "written")):
        again, notes, warnings = open_case(copy)
        assert (case_hash(again), warnings + notes) == (case_hash(case), [])


@pytest.mark.parametrize("name", ["sni-outages", "hydro4-valve", "island40", "deed5", "zones6"])
def test_bundled_cases_as_workbooks(tmp_path, name):
    book = export_case(name, tmp_path / "copy.xlsx")
    assert case_hash(load_case(book)) == case_hash(load_case(name))


def test_every_bundled_folder_is_listed_and_the_stand_ins_say_so():
    assert {path.name for path in FOLDER.iterdir() if path.is_dir()} == set(bundled_cases())
    sunday = open_case("sni-sunday")
    assert "stand-in" in (sunday.warnings + sunday.notes)[0]


def test_the_template_can_be_filled_in(tmp_path):
    path = export_case("valve3", tmp_path / "new" / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["availability"].append(["G2", 1, 1, 150])
    book["demand"]["F2"] = 25
    book.save(path)
    case = load_case(path)
    assert (case.available.tolist(), case.reserve.tolist()) == ([[600, 150, 200]], [25])


@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
def test_a_copy_never_overwrites(tmp_path, name):
    export_case("valve3", tmp_path / name)
    with pytest.raises(InputError, match="not overwritten"):
        export_case("valve13", tmp_path / name)
    assert len(load_case(tmp_path / name).units) == 3


def test_a_folder_with_a_bundled_name_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export_case("valve13", "valve3")
    case, notes, warnings = open_case("valve3")
    assert len(case.units) == 3
    assert "./valve3" in (warnings + notes)[0]
    assert len(load_case("./valve3").units) == 13
