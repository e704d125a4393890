"""The UnitCommitment.jl format, on a small file of our own."""

import copy
import gzip
import json
import math

import numpy as np
import pytest

from ffjax.check import account, verify
from ffjax.errors import InputError
from ffjax.io import case_hash, load_case, open_case, write_case
from ffjax.model import Schedule, Storage, Unit
from tests.io.samples import refusal, save

DAY = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
    "Buses": {"b1": {"Load (MW)": 0}, "b2": {"Load (MW)": [30, 40]}},
    "Generators": {
        "g1": {
            "Bus": "b1",
            "Type": "Thermal",
            "Production cost curve (MW)": [10, 30, 50],
            "Production cost curve ($)": [200, 500, 900],
            "Startup delays (h)": [2, 4],
            "Startup costs ($)": [40, 90],
            "Minimum uptime (h)": 3,
            "Minimum downtime (h)": 2,
            "Ramp up limit (MW)": 21,
            "Shutdown limit (MW)": 24,
            "Initial status (h)": -5,
            "Initial power (MW)": 0,
            "Reserve eligibility": ["r1"],
        },
        "w": {"Bus": "b2", "Type": "Profiled", "Maximum power (MW)": [5, 6], "Cost ($/MW)": 2},
    },
    "Storage units": {
        "s": {
            "Bus": "b2",
            "Maximum level (MWh)": 20,
            "Charge cost ($/MW)": 1,
            "Discharge cost ($/MW)": 3,
            "Maximum charge rate (MW)": [4, 4],
            "Maximum discharge rate (MW)": 5,
            "Loss factor": 0.5,
        }
    },
    "Price-sensitive loads": {"ps": {"Bus": "b2", "Revenue ($/MW)": 70, "Demand (MW)": 8}},
    "Transmission lines": {
        "l1": {"Source bus": "b1", "Target bus": "b2", "Susceptance (S)": 30},
        "l2": {
            "Source bus": "b1",
            "Target bus": "b2",
            "Susceptance (S)": 10,
            "Normal flow limit (MW)": 8,
            "Flow limit penalty ($/MW)": 100,
        },
    },
    "Contingencies": {"c1": {"Affected lines": ["l1"]}},
    "Reserves": {"r1": {"Type": "spinning", "Amount (MW)": 1}},
}


def written(tmp_path, *changes):
    """The file, with each change (section, name, key, value) made. Parts may be left out."""
    day = copy.deepcopy(DAY)
    for *parents, key, value in changes:
        part = day
        for parent in parents:
            part = part.setdefault(parent, {})
        part[key] = value
    save(tmp_path / "day.json.gz", gzip.compress(json.dumps(day).encode()))
    return tmp_path / "day.json.gz"


def test_a_day_is_read_by_that_tools_rules(tmp_path):
    case = load_case(written(tmp_path), strict=True)
    assert (case.name, case.ramp_rule, case.unserved_cost) == ("day", "ucjl", 1000)
    assert case.units == (
        Unit(
            name="g1",
            bus="b1",
            p_min=10,
            p_max=50,
            cost_curve=((10, 200), (30, 500), (50, 900)),
            start_costs=((2, 40), (4, 90)),
            min_up=3,
            min_down=2,
            ramp_up=21,
            shutdown_limit=24,
            initial_hours=-5,
            initial_power=0,
        ),
    )
    limits = {"p_max": 5, "p_charge": 4, "energy_max": 20, "energy_initial": 0, "energy_final": 0}
    prices = {"cost_linear": 3, "charge_cost": 1, "standing_loss": 0.5}
    assert case.storage == (Storage(name="s", bus="b2", **limits, **prices),)
    assert case.names == ("g1", "w", "ps", "s", "unserved:b1", "unserved:b2")
    assert case_hash(load_case(write_case(case, tmp_path / "tables"))) == case_hash(case)

    power = np.array([[28.0, 5, 0, -4, 0, 1], [40, 6, -8, 2, 0, 0]])
    schedule = Schedule(np.ones(power.shape, bool), power)
    # An unset emergency limit is no limit, so only the 10 MW on l2 in hour 2 are an overload.
    assert account(case, schedule).flows == pytest.approx(np.array([[21, 7], [30, 10]]))
    verdict = verify(case, schedule)
    assert verdict.violations == ()
    assert verdict.cost == pytest.approx(470 + 700 + 90 + 22 - 560 + 4 + 6 + 1000 + 200)


def test_costs_and_ramps_are_for_one_step(tmp_path):
    halves = ("Parameters", {"Version": "0.4", "Time horizon (min)": 60, "Time step (min)": 30})
    case = load_case(written(tmp_path, halves))
    [unit] = case.fleet.units
    assert (unit.cost_curve[0], unit.ramp_up, unit.min_up) == ((10, 200), 21, 6)
    assert (unit.start_costs, unit.initial_hours) == (((4, 40), (8, 90)), -10)
    assert case.renewable_cost[0].tolist() == [2, 70]
    assert (case.unserved_cost, case.storage[0].standing_loss) == (2000, 0.75)


def test_the_oldest_format(tmp_path):
    def read(*changes):
        old = [("Parameters", {"Time (h)": 2}), ("Reserves", {"Spinning (MW)": [3, 4]})]
        return load_case(written(tmp_path, *old, (*G1, "Reserve eligibility", None), *changes))

    assert (read().reserve.tolist(), read().units[0].gives_reserve) == ([3, 4], True)
    assert not read((*G1, "Provides spinning reserves?", False)).units[0].gives_reserve
    wind = {
        "Bus": "b2",
        "Production cost curve (MW)": [[1, 2], [5, 6]],
        "Production cost curve ($)": [0, 0],
        "Must run?": True,
        "Provides spinning reserves?": False,
    }
    found = read(("Generators", "w", wind)).curtailable[0]
    assert (found.p_min.tolist(), found.p_max.tolist()) == ([1, 2], [5, 6])


G1, L1, STORE = ("Generators", "g1"), ("Transmission lines", "l1"), ("Storage units", "s")


def test_reserve_eligibility_and_shortfall(tmp_path):
    soft = ("Reserves", "r1", "Shortfall penalty ($/MW)", 7)
    case = load_case(written(tmp_path, soft, (*G1, "Reserve eligibility", [])))
    assert (case.reserve_shortfall_cost, case.units[0].gives_reserve) == (7, False)


def test_with_no_lines_all_buses_are_one(tmp_path):
    case = load_case(written(tmp_path, ("Transmission lines", {}), ("Contingencies", {})))
    assert (case.network, case.demand.tolist()) == (None, [30, 40])


def test_that_tools_repairs_are_made_and_noted(tmp_path):
    changes = [("Production cost curve ($)", [200, 600, 700]), ("Startup limit (MW)", 5)]
    case, notes, _ = open_case(written(tmp_path, *((*G1, *change) for change in changes)))
    assert (case.units[0].cost_curve[-1], case.units[0].startup_limit) == ((50, 1000), 10)
    assert len([note for note in notes if "as UnitCommitment.jl does, for 'g1'" in note]) == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("Reserves", "r1", "Type", "flexiramp"), "Reserves.r1.Type: is 'flexiramp'"),
        (("Reserves", "r2", DAY["Reserves"]["r1"]), "r2: is a second reserve product"),
        (("Parameters", "Version", "0.5"), "versions up to 0.4"),
        (("Parameters", "Time step (min)", 7), "must be one of 5, 10"),
        (("Parameters", "Time horizon (h)", None), "Time horizon (h): is missing"),
        (("Parameters", "Time horizon (h)", 1e9), "past the limit"),
        (("Buses", "b2", "Load (MW)", [1, 2, 3]), "b2.Load (MW): has 3 values for 2"),
        (("Buses", "b2", "Load (MW)", [1, "x"]), "Load (MW)[1]: must be a finite number"),
        ((*G1, "Bus", "b9"), "g1.Bus: names 'b9'"),
        ((*G1, "Maximum daily starts", 2), "Maximum daily starts: is not a key"),
        ((*G1, "Ramp up limit", 2), "Did you mean 'Ramp up limit (MW)'"),
        ((*G1, "Must run?", [True, False, True]), "Must run?: has 3 values for 2"),
        ((*G1, "Commitment status", ["on", None]), "must list true, false or null"),
        ((*G1, "Production cost curve (MW)", [10, 30, [50, 60]]), "change with time"),
        ((*G1, "Production cost curve (MW)", [10]), "must list the same points"),
        ((*G1, "Initial power (MW)", 12), "off before period 1"),
        ((*STORE, "Minimum charge rate (MW)", 1), "Minimum charge rate (MW): is above 0"),
        ((*STORE, "Charge efficiency", 1.2), "between 0 and 1"),
        ((*L1, "Target bus", "b1"), "is the Source bus too"),
        ((*L1, "Susceptance (S)", 0), "must not be 0"),
        ((*L1, "Normal flow limit (MW)", math.nan), "must be a finite number"),
        (("Contingencies", "c1", "Affected lines", ["l1", "l2"]), "several lines at once"),
        (("Contingencies", "c1", "Affected generators", ["g1"]), "loses a generator"),
        (("Interfaces", "i", {}), "Interfaces: is not a key"),
    ],
)
def test_what_cannot_be_held_is_refused_by_name(tmp_path, change, words):
    assert words in refusal(written(tmp_path, change))


def test_states_that_are_fixed_by_period(tmp_path):
    status, must_run = (*G1, "Commitment status", [False, None]), (*G1, "Must run?")
    assert load_case(written(tmp_path, status)).fixed.tolist() == [[0], [-1]]
    assert load_case(written(tmp_path, status, (*must_run, [0, 1]))).fixed.tolist() == [[0], [1]]
    assert "false in period 1, where Must run?" in refusal(
        written(tmp_path, status, (*must_run, 1))
    )


def test_a_restart_before_the_first_delay_pays_the_last_cost(tmp_path):
    quick = (*G1, "Minimum downtime (h)", 1), (*G1, "Minimum uptime (h)", 1)
    case, _, warnings = open_case(written(tmp_path, *quick))
    assert case.units[0].start_costs == ((1, 90), (2, 40), (4, 90))
    assert "from an earlier stop than the last, for 'g1'" in warnings[0]


def scenario_folder(tmp_path, **scenarios):
    (folder := tmp_path / "day").mkdir()
    for name, changes in scenarios.items():
        written(tmp_path, *changes).rename(folder / f"{name}.json.gz")
    return folder


def test_a_folder_of_files_holds_scenarios(tmp_path):
    windy = [
        ("Generators", dict(reversed(copy.deepcopy(DAY["Generators"]).items()))),
        ("Buses", dict(reversed(copy.deepcopy(DAY["Buses"]).items()))),
        ("Generators", "w", "Maximum power (MW)", [9, 9]),
        ("Parameters", "Scenario weight", 2),
        (*G1, "Minimum uptime (h)", 1),
    ]
    cold = [("Buses", "b1", "Load (MW)", 3), ("Reserves", "r1", "Amount (MW)", 2)]
    cold.append(("Parameters", "Scenario name", "s1"))
    folder = scenario_folder(tmp_path, s1=[], s2=windy, s10=cold)
    save(folder / "README.txt", "Three days.")
    case, notes, _ = open_case(folder, strict=True)
    scenarios = case.scenarios
    assert scenarios.names == ("s1", "s2", "s1_1")
    assert scenarios.probability.tolist() == [0.25, 0.5, 0.25]
    assert scenarios.renewable_max[:, :, 0].tolist() == [[5, 6], [9, 9], [5, 6]]
    assert scenarios.loads[:, 0].tolist() == [[0, 30], [0, 30], [3, 30]]
    assert scenarios.reserve[:, 0].tolist() == [1, 1, 2]
    assert case.units[0].min_up == 3
    assert any("min_up from the first scenario" in note for note in notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((*G1, "Ramp up limit (MW)", 5), "s2.json.gz, 'g1': its ramp_up differs"),
        ((*G1, "Initial status (h)", 5), "its initial state differs"),
        ((*L1, "Normal flow limit (MW)", 5), "'l1': its limit differs"),
        (("Storage units", {}), "'s': is missing from some scenarios"),
        (("Parameters", "Power balance penalty ($/MW)", 5), "unserved_cost differs"),
        (("Parameters", "Scenario weight", -1), "Scenario weight: must not be negative"),
    ],
)
def test_what_scenarios_cannot_change_is_refused_by_name(tmp_path, change, words):
    assert words in refusal(scenario_folder(tmp_path, s1=[], s2=[change]))


def paths(part, parents=()):
    for key, value in part.items():
        yield (*parents, key)
        if isinstance(value, dict):
            yield from paths(value, (*parents, key))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [None, "x", -1, [], [[]], [None, {}], {"a": [1]}])
def test_no_value_anywhere_gives_anything_but_a_case_or_a_refusal(tmp_path, value):
    refused = 0
    for path in paths(DAY):
        try:
            open_case(written(tmp_path, (*path, value)))
        except InputError:
            refused += 1
    assert refused > 10
