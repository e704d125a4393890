"""An infeasible case's message names the periods, the MW and the cause."""

import time
from dataclasses import replace

import numpy as np
import pytest

from ffjax.exact import explain, find_feasible, screen
from ffjax.model import Feature, KronLosses, Line, Network, Reservoir, Storage, Unit
from tests.truth import brute_force, make_case, random_case


def pair(demand, available=None, reserve=0, kron=None, **fields):
    """A, of 40 to 100 MW and with `fields`, beside a flexible B of 20 MW."""
    units = [Unit(name="A", p_min=40, p_max=100, **fields), Unit(name="B", p_max=20)]
    offers = [[mw, 20] for mw in available or [100] * len(demand)]
    return make_case(units, demand, available=offers, reserve=reserve, kron=kron, first_period=11)


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (pair([50, 125.5]), ["5.5 MW missing in period 12", "at most 120 MW"]),
        (pair([130] * 12), ["10 MW missing in period 11", "up to 10 MW in periods 19-22"]),
        (pair([50, 50], [100, 0]), ["30 MW missing in period 12", "outage: A (100 MW, period 12)"]),
        (pair([90], [60]), ["10 MW missing in period 11", "Derated: A (40 MW"]),
        (pair([50], min_down=3, initial_hours=-1), ["30 MW missing", "min_down: A"]),
        (pair([9, 50], [0, 100], min_down=2, initial_hours=1), ["in period 12", "min_down: A"]),
        (pair([50], max_up=3, initial_hours=3), ["30 MW missing", "max_up: A"]),
        (pair([90], ramp_up=9, initial_power=50), ["11 MW missing", "ramp limits: A (41 MW"]),
        (pair([110], reserve=25), ["Reserve", "15 MW missing in period 11"]),
        (pair([50, 30], must_run=True), ["10 MW in excess in period 12", "must_run: A (40 MW"]),
        (pair([30], min_up=3, initial_hours=1), ["10 MW in excess", "min_up: A"]),
        (pair([-5]), ["5 MW in excess in period 11"]),
        (
            pair([60], must_run=True, ramp_down=9, initial_power=90),
            ["21 MW in excess", "ramp_down"],
        ),
        (
            pair([99, 50], [100, 50], must_run=True, ramp_down=10, initial_power=100),
            ["A conflict in period 12", "must_run", "derating", "ramp_down", "50 MW available"],
        ),
        (
            pair([99], [70], ramp_up=9, initial_power=50),
            ["ramp limits: A (11 MW", "Derated: A (30 MW"],
        ),
        (
            pair([30], must_run=True, min_up=3, initial_hours=1),
            ["must_run: A (40 MW", "min_up: A (40 MW"],
        ),
        (
            replace(pair([80, 80]), renewables=np.array([0.0, 95])),
            ["15 MW in excess in period 12", "solar", "95 MW", "renewables.csv", "profiles.csv"],
        ),
        (pair([50], reserve=25, gives_reserve=False), ["5 MW missing", "gives_reserve: A"]),
        (pair([50] * 3, must_run=True, max_up=2), ["A conflict in period 13", "max_up"]),
        (
            pair([50, 9, 50], [100, 0, 100], must_run=True, min_down=2),
            ["A conflict in period 13", "must_run", "min_down"],
        ),
        (pair([115], kron=KronLosses(np.diag([1e-3, 0]), np.zeros(2), 0)), ["5 MW missing"]),
    ],
)
def test_plain_causes_are_named_without_a_solver(case, phrases):
    message = screen(case)
    assert [phrase for phrase in phrases if phrase not in message] == []
    assert explain(case) == message
    assert find_feasible(case).proven_infeasible


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (pair([28]), ["8 MW missing in period 11", "p_min of A"]),
        (pair([0, 90, 15], min_up=2), ["25 MW in excess in period 13", "min_up of A"]),
        (pair([90, 15, 90], min_down=2), ["25 MW in excess in period 12", "min_down of A"]),
        (pair([50, 50, 50], max_up=2), ["30 MW missing in period", "max_up of A"]),
        (pair([50, 110], ramp_up=30), ["10 MW", "ramp limits of A (period 12)"]),
        (pair([75], prohibited_zones=((50, 90),)), ["5 MW missing", "prohibited_zones of A"]),
        (
            pair([90, 9, 90], [100, 0, 100], min_down=2),
            ["70 MW missing in period", "min_down of A (period 13)"],
        ),
    ],
)
def test_subtler_causes_come_with_what_would_relieve_them(case, phrases):
    assert screen(case) is None
    assert find_feasible(case).proven_infeasible
    message = explain(case)
    assert [phrase for phrase in phrases if phrase not in message] == []
    assert " of B" not in message


def west_to_east(*branches, **fields):
    """A unit at bus West, and 50 and then 80 MW of load at bus East."""
    network = Network(
        buses=("West", "East"),
        branches=tuple(Line(from_bus="West", to_bus="East", **branch) for branch in branches),
        load_share=np.array([0.0, 1]),
        loads=np.zeros((2, 2)),
    )
    unit = Unit(name="A", bus="West", p_max=100, emissions=0.5)
    return make_case([unit], [50, 80], network=network, **fields)


def with_lake(demand, **fields):
    stated = {"p_max": 50, "productivity": 1, "volume_max": 1, "volume_initial": 0.36}
    lake = Reservoir(name="Lake", inflow=np.full(2, 5.0), **(stated | fields))
    return make_case([Unit(name="A", p_max=20)], demand, reservoirs=(lake,))


BATTERY = Storage(name="Battery", p_max=30, p_charge=30, energy_max=30, energy_initial=30)


@pytest.mark.parametrize(
    ("case", "phrases"),
    [
        (
            west_to_east({"name": "L1", "reactance": 0.1, "limit": 70}),
            ["Line L1, from bus West to bus East", "in period 2, by up to 10 MW."],
        ),
        (
            west_to_east(
                {"name": "L1", "reactance": 0.1, "limit": 45},
                {"name": "L2", "reactance": 0.1, "limit": 99, "contingency": True},
            ),
            ["Line L1", "periods 1-2, by up to 35 MW after the loss of line L2"],
        ),
        (
            west_to_east({"name": "DC", "limit": 70}),
            ["10 MW missing in period 2", "island of bus East", "Links at their limit: DC"],
        ),
        (
            west_to_east({"name": "DC"}, emission_cap=60),
            ["5 t of emissions over the emission_cap of 60 t"],
        ),
        (with_lake([40, 40]), ["no more water to give: Lake", "volume_final of Lake (period 2)"]),
        (with_lake([9, 9], flow_min=15, volume_final=0), ["6 MW in excess", "flow_min of Lake"]),
        (with_lake([9, 9], flow_min=15), ["reservoir cannot obey", "flow_min of Lake"]),
        (
            make_case([Unit(name="A", p_max=20)], [30, 30], storage=(BATTERY,)),
            ["no more energy to give: Battery", "energy_final of Battery"],
        ),
    ],
)
def test_lines_islands_water_and_the_cap_are_named(case, phrases):
    assert find_feasible(case).proven_infeasible
    message = explain(case)
    assert [phrase for phrase in phrases if phrase not in message] == [], message


def test_with_no_time_left_the_message_says_so():
    assert "no time left" in explain(pair([28]), time.monotonic())


@pytest.mark.parametrize(
    "kind", [{"features": ()}, {"pglib": True}, {"features": {Feature.RAMPS, Feature.RESERVE}}]
)
@pytest.mark.parametrize("seed", range(100, 160))
def test_only_infeasible_cases_are_screened_out_and_each_is_explained(kind, seed):
    case = random_case(seed, **kind)
    if brute_force(case) is None:
        message = explain(case)
        assert " MW" in message and "period" in message
    else:
        assert screen(case) is None


@pytest.mark.parametrize("supply", ["renewables", "hydro"])
def test_fixed_supply_that_leaves_a_unit_less_than_its_p_min_is_named(supply):
    case = make_case([Unit(name="A", p_min=20, p_max=100)], [80, 80, 80])
    message = explain(replace(case, **{supply: np.array([0.0, 70, 0])}))
    assert "p_min of A (period 2)" in message
    assert f"The demand table's {supply}" in message
    assert "70 MW in period 2" in message
    assert "profiles.csv" in message
