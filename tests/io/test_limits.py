"""Past a limit a file is refused; sparse and damaged files do no harm."""

import gzip
import random
import subprocess
import sys
import zipfile
from contextlib import suppress

import pytest

from ffjax.errors import InputError
from ffjax.io import export_case, limits, load_case, load_schedule
from tests.io.samples import (
    DEMAND,
    UNITS,
    assert_same,
    folder,
    plain_case,
    refusal,
    save,
    text,
    turned,
    workbook,
)


def fleet(size):
    return "unit,p_max,cost_linear\n" + "".join(f"G{n},9,1\n" for n in range(size))


def horizon(length):
    return "period,demand\n" + "".join(f"{n + 1},5\n" for n in range(length))


def test_two_years_are_within_the_limits(tmp_path):
    assert load_case(folder(tmp_path, fleet(200), horizon(17_544))).available.shape == (17_544, 200)


@pytest.mark.parametrize(
    ("units", "periods", "limit"),
    [
        (limits.UNITS + 1, 1, "50,000"),
        (2 * limits.UNITS, 1, "50,000 units"),
        (1, limits.PERIODS + 1, "20,000"),
        (1000, 8760, "5,000,000"),
    ],
)
def test_too_many_units_or_periods(tmp_path, units, periods, limit):
    assert f"limit of {limit}" in refusal(folder(tmp_path, fleet(units), horizon(periods)))


def test_a_file_too_large_on_disk_or_unpacked(tmp_path):
    with (tmp_path / "large.json").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "larger than the limit of 100 MB" in refusal(tmp_path / "large.json")
    packed = save(tmp_path / "packed.json.gz", gzip.compress(b" " * 10**6) * 2000)
    assert "larger unpacked" in refusal(packed)
    path = workbook(tmp_path / "a.xlsx", {"units": UNITS, "demand": DEMAND})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(limits.FILE_BYTES))
    assert "larger unpacked" in refusal(path)


def test_an_endless_line_or_a_heap_of_objects(tmp_path):
    assert "line longer" in refusal(folder(tmp_path, "x" * 2 * limits.LINE_BYTES))
    heap = save(tmp_path / "a.json", "[" + "{}," * limits.JSON_OBJECTS + "{}]")
    assert "limit of 1,000,000 objects" in refusal(heap)


def test_a_sparse_sheet_costs_only_its_cells(tmp_path):
    def stray(book):
        book["units"]["XFD1048576"] = "left over"

    assert_same(load_case(workbook(tmp_path / "a.xlsx", {"units": UNITS, "demand": DEMAND}, stray)))


def test_a_sheet_that_spans_too_many_cells(tmp_path):
    def diagonal(book):
        for n in range(10, 3000):
            book["units"].cell(n, n, 1)

    path = workbook(tmp_path / "a.xlsx", {"units": UNITS, "demand": DEMAND}, diagonal)
    assert "limit of 5,000,000 cells" in refusal(path)


def mutated(content, chance):
    pieces = [b"", b",", b"\n", b'"', b"-", b":", b"0", b"9" * 30, b"\xff", b"Total", b";", b"("]
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content))
        content = content[:start] + chance.choice(pieces) + content[start + chance.randrange(9) :]
    return content


@pytest.mark.parametrize("name", ["zones6", "island40"])
def test_damaged_tables_load_or_are_refused(tmp_path, name):
    chance, refused = random.Random(1), 0
    files = {path: path.read_bytes() for path in sorted(export_case(name, tmp_path).iterdir())}
    for path, content in list(files.items()) * 12:
        save(path, mutated(content, chance))
        try:
            case = load_case(tmp_path)
            assert (case.fleet.p_min <= case.fleet.p_max).all()
        except InputError:
            refused += 1
        save(path, content)
    assert refused > 12


def test_damaged_grids_load_or_are_refused(tmp_path):
    chance, case = random.Random(2), plain_case()
    grid = [["unit", "01:00", "02:00", "03:00", "04:00"], *([n, 1, 2, 3, 4] for n in case.names)]
    for rows in [grid, turned(grid)] * 50:
        with suppress(InputError):
            path = save(tmp_path / "s.csv", mutated(text(rows).encode(), chance))
            assert load_schedule(path, case).power.shape == (4, 3)


def test_reading_text_imports_nothing_heavy():
    code = (
        "import sys, ffjax.io; ffjax.io.load_case('sni-weekday');"
        "heavy = {'jax', 'pandas', 'openpyxl', 'jaxtyping', 'difflib'} & set(sys.modules);"
        "import ffjax.io.formats.pypsa.reader;"
        "print(heavy | {'pypsa'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
