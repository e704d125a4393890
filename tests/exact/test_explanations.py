"""An infeasible case's message names the periods, the MW and the cause."""

import time

import numpy as np
import pytest

from ffjax.exact import explain, find_feasible, screen
from ffjax.model import Feature, KronLosses, Unit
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
    assert find_feasible(case) == (None, True)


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
    assert find_feasible(case) == (None, True)
    message = explain(case)
    assert [phrase for phrase in phrases if phrase not in message] == []
    assert " of B" not in message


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
