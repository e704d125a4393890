"""Files that a release read keep their case, although their headers now name other things."""

import pytest

from ffjax.io import case_hash, open_case
from tests.io.samples import save

TABLES = {
    "units": ["unit,p_max,cost_linear,bus", "A,100,10,x", "B,100,20,y"],
    "demand": ["period,demand", "1,50", "2,60"],
    "buses": ["bus,load_share", "x,1", "y,1"],
    "lines": ["line,from_bus,to_bus,reactance,limit", "L,x,y,0.1,90", "M,x,y,0.2,90"],
    "reservoirs": [
        "unit,bus,p_max,productivity,volume_max,volume_initial",
        "R,x,10,1,5,2",
        "S,x,10,1,5,2",
    ],
}


@pytest.mark.parametrize(
    ("table", "column", "warns"),
    [
        ("units", ["Fast start", "black start", "-"], False),
        ("reservoirs", ["repair_hours", "5", "8"], False),
        ("lines", ["Efficiency (%)", "98", "97"], True),
        ("lines", ["efficiency", "good", "poor"], False),
        ("demand", ["Escenario", "valle", "punta"], True),
    ],
)
def test_a_column_that_was_not_read_changes_nothing(tmp_path, table, column, warns):
    for name, rows in TABLES.items():
        save(tmp_path / f"{name}.csv", "\n".join(rows))
    expected = case_hash(open_case(tmp_path).case)
    save(
        tmp_path / f"{table}.csv", "\n".join(map(",".join, zip(TABLES[table], column, strict=True)))
    )
    case, _, warnings = open_case(tmp_path)
    assert (case_hash(case), bool(warnings)) == (expected, warns)
