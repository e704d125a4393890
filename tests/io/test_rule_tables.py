"""Constraints, commitments, scenarios, water curves and outages of anything, as tables."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.io import case_from_frames, case_hash, export_case, load_case, open_case, write_case
from ffjax.io.commitment import add_commitment, write_commitment
from ffjax.io.commitment_rules import commitment_faults
from ffjax.model import Sample, Schedule, Term, Unit
from tests.io.samples import folder, refusal, spanish, text, with_cell, with_column, workbook
from tests.io.test_system_tables import SYSTEM, as_text
from tests.truth import make_case

INF = np.inf
RULES = SYSTEM | {
    "units": [
        ["unit", "bus", "technology", "p_max", "cost_linear", "min_up", "initial_hours", "count"],
        ["Steam", "001", "steam", 1200.5, 2, 1.5, 0.5, ""],
        ["Diesel", "=B", "Engine", 50, 90, "", "", 2],
    ],
    "scenarios": [["scenario", "probability"], ["=dry", 1], ["007", 3]],
    "demand": [
        ["scenario", "period", "demand"],
        ["", 1, 100],
        ["007", 2, 200.5],
        ["=dry", 2, 300.5],
    ],
    "profiles": [
        ["period", "Wind", "scenario"],
        *([2, 70, "=dry"], [1, 20.5, "=dry"], [1, 10, "007"], [2, 60, "007"]),
    ],
    "inflows": [["period", "Upper", "Cell (kW)"], [1, 40, 1500], [2, 45.5, 0]],
    "availability": [
        ["scenario", "unit", "first_period", "last_period", "available"],
        ["", "Wind", 2, 2, 65],
        ["", "Run", 1, 1, 4],
        ["007", "L1", 2, "", 0],
        ["", "Cell", "", 1, 3],
        ["", "Lower", "", "", 20.5],
        ["=dry", "Diesel 2", 1, 1, 0],
    ],
    "water_curves": [["unit", "volume", "value"], ["Upper", 4.5, 800], ["Upper", 0, 1200.5]],
    "constraints": [
        ["constraint", "over", "at_least", "at_most", "first_period", "penalty"],
        ["Fuel", "Day", "", 4000.5, "", ""],
        ["-Zone", "", 5, "", 2, 400],
        ["-Zone", "", 3, "", "", ""],
    ],
    "terms": [
        ["constraint", "unit", "variable", "coefficient"],
        ["Fuel", "technology: engine", "", 10.5],
        ["Fuel", "L1", "flow", ""],
        ["-Zone", "bus:001", "headroom", 1],
    ],
    "commitment": [["unit", "period", "on"], ["Steam", 2, 1], ["Diesel 1", "", 0]],
}


def rules(path, **changes):
    return folder(path, **RULES | changes)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return load_case(rules(tmp_path_factory.mktemp("rules")), strict=True)


def test_every_table(case):
    scenarios = case.scenarios
    assert (scenarios.names, scenarios.probability.tolist()) == (("=dry", "007"), [0.25, 0.75])
    assert scenarios.demand.tolist() == [[1135.5, 330.5], [1135.5, 230.5]]
    assert case.demand.tolist() == [1135.5, 255.5]
    assert scenarios.renewable_max.tolist() == [[[20.5, 4], [65, 9]], [[10, 4], [60, 9]]]
    assert case.curtailable[1].p_min.tolist() == [4, 9]
    assert scenarios.branch_available[..., 0].tolist() == [[INF, INF], [INF, 0]]
    assert (scenarios.available[:, 0, 2].tolist(), case.outage.any()) == ([0, 50], False)
    [cell], (upper, lower) = case.storage, case.reservoirs
    assert (cell.inflow.tolist(), cell.available.tolist()) == ([1.5, 0], [3, INF])
    assert (upper.water_curve, lower.available.tolist()) == (((0, 1200.5), (4.5, 800)), [20.5] * 2)
    fuel, late, always = case.constraints
    engines = Term("Diesel 1", "power", 10.5), Term("Diesel 2", "power", 10.5)
    assert (fuel.over, fuel.at_most, fuel.terms) == ("day", 4000.5, (*engines, Term("L1", "flow")))
    assert (late.spans(case), late.penalty, len(always.spans(case))) == ([range(1, 2)], 400, 2)
    assert always.terms == (Term("Steam", "headroom"),)
    assert case.fixed.tolist() == [[-1, 0, -1], [1, 0, -1]]


@pytest.mark.parametrize("form", ["decimal commas", "workbook", "frames", "mapping"])
def test_the_forms_of_the_other_tables(case, tmp_path, form):
    titled = {name: [["Plan de marzo"], [], *rows] for name, rows in RULES.items()}
    if form == "frames":
        frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in RULES.items()}
        frames["profiles"] = frames["profiles"].set_index(["scenario", "period"])
        read = case_from_frames(**frames)
    elif form == "workbook":
        sheets = {name.replace("_", " ").title(): rows for name, rows in titled.items()}
        read = load_case(workbook(tmp_path / "plan.xlsx", sheets, as_text))
    elif form == "mapping":
        renamed = {
            "scenarios": [*RULES["scenarios"], ["Total", 4]],
            "commitment": with_cell(RULES["commitment"], 2, "period", "-"),
            "profiles": [["period", "Wind", "member"], *RULES["profiles"][1:]],
            "demand": [["member", "period", "demand"], *RULES["demand"][1:], ["Total", 5, 601]],
            "weights": [["rule", "unit", "variable", "k"], *RULES["terms"][1:]],
            "ffjax-mapping.txt": "terms = weights.csv\nterms: rule = constraint\n"
            "terms: k = coefficient\nprofiles: member = scenario\ndemand: member = scenario\n",
        }
        read = load_case(rules(tmp_path, terms=None, **renamed))
    else:
        read = load_case(folder(tmp_path, **{n: text(r, ";", spanish) for n, r in titled.items()}))
    assert case_hash(read) == case_hash(case)


def sampled(case, count):
    units = tuple(replace(u, forced_outage_rate=0.5, repair_hours=0.1) for u in case.units)
    keys = Sample(count=count, demand=0.1, renewables=0.3, inflows=0.1)
    return keys.apply(replace(case, units=units, fixed=None))


@pytest.mark.parametrize(
    "change",
    [
        lambda case: case,
        lambda case: case.cut(2, 2),
        lambda case: case.cut(1, 1),
        lambda case: sampled(case, 1),
        lambda case: sampled(case, 7),
    ],
)
def test_what_is_written_reads_back(case, tmp_path, change):
    case = change(case)
    written = write_case(case, tmp_path / "written")
    for path in (written, export_case(written, tmp_path / "book.xlsx")):
        read = load_case(path, strict=True)
        assert case_hash(read) == case_hash(case)
        assert [r.capacity for r in read.curtailable] == [80, 9]


def test_the_hash_covers_the_new_tables(tmp_path):
    cells = [
        ("scenarios", 1, "probability", 1),
        ("scenarios", 1, "probability", 2),
        ("demand", 2, "demand", 201),
        ("availability", 3, "available", 900),
        ("constraints", 2, "first_period", 1),
        ("terms", 1, "coefficient", 11),
        ("commitment", 2, "on", 1),
    ]
    changes = [{name: with_cell(RULES[name], *cell)} for name, *cell in cells]
    assert len({case_hash(load_case(rules(tmp_path, **c))) for c in changes}) == len(cells)


@pytest.mark.parametrize(
    ("table", "row", "column", "cell", "cause"),
    [
        ("terms", 2, "unit", "Stean", "no resource or line 'Stean'. Did you mean 'Steam'?"),
        ("terms", 2, "constraint", "Fule", "no constraint 'Fule'"),
        ("terms", 1, "unit", "technology:hydro", "'technology:hydro' matches nothing"),
        ("terms", 2, "unit", "bus:001", "matches nothing that has the variable flow"),
        ("terms", 1, "unit", "zone:A", "a selector begins with plant:"),
        ("terms", 2, "variable", "on", "'L1' has no variable on; it has flow"),
        ("terms", 3, "unit", "Cell", "has headroom if gives_reserve is 1"),
        ("terms", 2, "variable", "energy", "not one of power, on, start, headroom, flow"),
        ("terms", 1, "coefficient", "n/a", "not a number"),
        ("terms", 1, "coefficient", "-", "not a number"),
        ("terms", 3, "coefficient", -1, "headroom must be above 0"),
        ("constraints", 1, "at_least", 5000, "at_least 5000 is above at_most 4000.5"),
        ("constraints", 1, "at_most", "", "needs at_least or at_most"),
        ("constraints", 2, "at_most", 9, "headroom can have no at_most"),
        ("constraints", 2, "constraint", "Other", "no row in the table terms"),
        ("constraints", 1, "over", "week", "not one of period, day, case"),
        ("constraints", 2, "first_period", 3, "not among the 2 of demand"),
        ("constraints", 2, "penalty", -1, "must not be negative"),
        ("scenarios", 1, "probability", -0.2, "must not be negative"),
        ("scenarios", 2, "scenario", "=dry", "is a duplicate"),
        ("demand", 2, "scenario", "wet", "the case has no scenario 'wet'"),
        ("availability", 3, "scenario", "wet", "the case has no scenario 'wet'"),
        ("profiles", 4, "period", 1, "period 1 is a duplicate"),
        ("commitment", 1, "on", 0, "in period 2 it stops after at most 1 h on, but min_up is 1.5"),
        ("commitment", 2, "unit", "Steam", "both on and off in period 2"),
        ("commitment", 2, "unit", "Wind", "only a thermal unit is committed"),
        ("commitment", 2, "unit", "Coal", "no unit 'Coal'"),
        ("water_curves", 1, "value", 2000, "values must fall with volume"),
        ("water_curves", 2, "volume", 4.5, "is a duplicate"),
        ("water_curves", 1, "unit", "Cell", "no reservoir 'Cell'"),
        ("reservoirs", 1, "p_min", 101, "p_min 101 is above p_max"),
        ("reservoirs", 2, "flow_min", 15, "availability offers only 20.5 MW"),
        ("lines", 1, "cost_linear", 0.9, "only a link"),
        ("lines", 2, "efficiency", 90, "at most 1"),
        ("units", 1, "forced_outage_rate", 5, "must be below 1"),
        ("units", 1, "emissions_exponent", 2.8, "give it per MW"),
    ],
)
def test_a_bad_row_is_named(tmp_path, table, row, column, cell, cause):
    rows = RULES[table] if column in RULES[table][0] else with_column(RULES[table], column)
    message = refusal(rules(tmp_path, **{table: with_cell(rows, row, column, cell)}))
    assert cause in message
    assert f"{table}.csv, row {row + 1}, " in message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"profiles": RULES["profiles"][:3]}, "profiles.csv: scenario '007' is missing from this"),
        ({"profiles": RULES["profiles"][:3], "scenarios": None}, "scenario '007' is missing"),
        ({"profiles": RULES["profiles"][:4]}, "'007' has a gap: there is no row for period 2"),
        ({"scenarios": [["scenario", "probability"], ["=dry", 0], ["007", 0]]}, "more than 0"),
        ({"terms": None}, "constraints need a table terms"),
        ({"constraints": None}, "terms need a table constraints"),
        (
            {"inflows": [["scenario", "period", "Lower"], ["", 1, 0], ["", 2, 9], ["=dry", 2, -9]]},
            "can hold at most",
        ),
    ],
)
def test_tables_that_do_not_fit_together(tmp_path, changes, cause):
    if "inflows" in changes:
        changes["reservoirs"] = with_cell(RULES["reservoirs"], 1, "downstream", "")
        cause += " 0.4838 hm³, in scenario '=dry'"
    assert cause in refusal(rules(tmp_path, **changes))


def test_scenarios_by_the_clock_and_a_lone_label(tmp_path):
    times = [f"2026-03-0{day} {hour:02}:00" for day in (3, 4) for hour in (0, 12)]
    rows = [[name, time, 600 + k] for k, (time, name) in enumerate(product(times, "ab"))]
    case = load_case(folder(tmp_path, demand=[["Escenario", "time", "demand"], *rows]))
    assert (case.step_minutes, case.scenarios.demand[1].tolist()) == (720, [601, 603, 605, 607])
    plain, notes, _ = open_case(
        folder(tmp_path, demand=[["scenario", "time", "demand"], *rows[::2]])
    )
    assert (plain.scenarios, plain.demand.tolist()) == (None, [600, 602, 604, 606])
    assert any("one scenario" in note for note in notes)


def test_a_fixed_commitment_is_refused_only_if_no_completion_keeps_the_times():
    random, refused = np.random.default_rng(0), 0
    every = np.array(list(product([False, True], repeat=5)))[..., None]
    for _ in range(120):
        times = {"min_up": random.integers(4), "min_down": random.integers(4)}
        unit = Unit(name="G", p_max=9, initial_hours=random.choice([None, 1, -1, 5]), **times)
        case = make_case([unit], [0] * 5, available=9.0 * (random.random((5, 1)) > 0.15))
        case = replace(case, fixed=random.integers(-1, 2, (5, 1), np.int8))
        allowed = every[~((every & case.must_off) | (~every & case.must_on)).any(axis=(1, 2))]
        is_possible = any(verify(case, Schedule(on, np.zeros((5, 1)))).feasible for on in allowed)
        assert is_possible == (not list(commitment_faults(case)))
        refused += not is_possible
    assert 20 < refused < 100


@pytest.mark.parametrize(
    "content",
    [
        None,
        "unit,first_period,last_period,on\nA,1,2,1\nA,3,,0\nB,,,0\nB,1,1,\n",
        "unit,period,on,power\nA,1,1,5\nA,2,1,5\nA,3,0,0\nB,1,0,0\nB,2,0,0\nB,3,0,0\n",
        "unit,00:00,01:00,02:00\nA,5,5,0\nB,0,0,0\n",
    ],
)
def test_a_commitment_is_added_from_a_folder_a_table_or_a_schedule(tmp_path, content):
    units = [Unit(name="A", p_min=1, p_max=9), Unit(name="B", p_min=1, p_max=9, fast_start=True)]
    case, path = make_case(units, [5] * 3), tmp_path / "commitment.csv"
    expected = [[1, 0], [1, 0], [0, 0]]
    if content:
        path.write_text(content)
    else:
        write_commitment(path, case, np.array(expected, bool))
    source = path if content else tmp_path
    assert add_commitment(case, source)[0].fixed.tolist() == expected
    later, _ = add_commitment(case.cut(2, 3), source, free_fast_start=True)
    assert later.fixed.tolist() == [[1, -1], [0, -1]]

    with pytest.raises(InputError, match="'A': it is off in period 3, where the case fixes it on"):
        add_commitment(replace(case, fixed=np.array([[1, -1]] * 3, np.int8)), source)
    slow = (replace(units[0], min_up=3, initial_hours=-1), units[1])
    with pytest.raises(InputError, match="'A': in period 3 it stops after at most 2 h on"):
        add_commitment(replace(case, units=slow), source)
