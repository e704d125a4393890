from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import ffjax
from ffjax.model import Feature
from ffjax.problems import outputs
from ffjax.problems.outputs.horizon import _best_path
from tests.outputs.references import over_valve_points
from tests.outputs.searching import search
from tests.truth.brute_force import brute_force
from tests.truth.cases import make_case, random_case


def test_a_day_with_every_feature_is_feasible_and_much_improved():
    base = ffjax.load_case("zones6")
    units = [replace(unit, valve_amplitude=150, valve_frequency=0.05) for unit in base.units]
    demand = 1080 + 170 * np.cos(np.arange(24) * np.pi / 6)
    available = np.tile(base.fleet.p_max, (24, 1))
    available[5:8, 0], available[16:20, 3] = 300, 0
    case = make_case(units, demand, reserve=0.05 * demand, kron=base.kron, available=available)
    outcome = search(case, ~case.outage)
    assert outcome.cost == pytest.approx(outcome.curve[-1], rel=1e-5)
    smooth = search(replace(case, units=base.units), ~case.outage)
    ripple_at_random = 24 * 6 * 150 * 2 / np.pi
    assert smooth.cost < outcome.cost < smooth.cost + ripple_at_random / 4


def test_hours_that_no_ramp_links_each_reach_their_optimum():
    units, demands = ffjax.load_case("valve13").units, [900, 1800, 2520]
    optimum = sum(over_valve_points(units, demand) for demand in demands)
    found = search(make_case(units, demands), np.ones((3, 13)))
    assert found.cost == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(("seed", "pglib"), [(1, False), (3, True)])
def test_tiny_cases_reach_the_optimum_of_brute_force(seed, pglib):
    case = random_case(seed, set(Feature), pglib, units=3, periods=3)
    optimum = brute_force(case)
    assert search(case, ~case.outage).cost == pytest.approx(optimum.cost, rel=1e-4)


def test_the_splice_takes_the_best_of_all_paths():
    loss = np.random.default_rng(0).normal(size=(2, 2, 5, 20)).astype(np.float32)
    loss[1, :, 0] = loss[0, :, 0]  # nothing comes before the first hour
    for firefly, path in enumerate(np.asarray(_best_path(loss), int).T):
        totals = {
            steps: loss[np.roll(steps, 1), steps, range(5), firefly].sum()
            for steps in product((0, 1), repeat=5)
        }
        assert tuple(path) == min(totals, key=totals.get)


@pytest.mark.parametrize("name", ["zones15", "valve40"])
def test_a_position_decodes_the_same_alone_as_in_a_batch(name):
    case = ffjax.load_case(name)
    encoding = outputs.OutputEncoding(case, ~case.outage[None], None)
    low, high = encoding._space.bounds.low, encoding._space.bounds.high
    positions = np.random.default_rng(0).uniform(low, high, (37, low.size)).astype(np.float32)
    for position, together in zip(positions, encoding._schedules(positions), strict=True):
        assert np.array_equal(encoding._schedules(position[None])[0].power, together.power)
