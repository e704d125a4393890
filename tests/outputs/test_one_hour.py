from dataclasses import replace

import numpy as np
import pytest

import ffjax
from ffjax.check import cost_table
from ffjax.model import Feature, Schedule
from ffjax.problems.outputs.physics import physics_of, running_cost
from ffjax.problems.run import Limits, Swarm
from ffjax.solver import Solver
from tests.outputs.references import over_valve_points, over_zones
from tests.truth.cases import make_case, random_case


def outcomes(case):
    """Always as many runs, so that cases of one size share a compiled program."""
    solver = Solver(case)
    planned = [solver.resolve(Swarm(), seed) for seed in range(9)]
    return [outcome for batch in solver.run(planned, Limits()) for outcome in batch]


@pytest.mark.parametrize(
    ("name", "best_known"),
    [
        ("valve3", 8234.0717),
        ("valve13", 17963.8292),
        ("valve40", 121412.5355),
        ("zones6", 15449.8995),
        ("zones15", 32704.4501),
    ],
)
def test_the_median_run_reaches_the_best_known_cost(name, best_known):
    case = ffjax.load_case(name)
    found = outcomes(case)
    assert np.median([outcome.cost for outcome in found]) == pytest.approx(best_known, rel=1e-6)
    best = min(found, key=lambda outcome: outcome.cost)
    assert best.curve[0] == pytest.approx(best.initial_cost, rel=2e-6)
    for outcome in found:
        assert outcome.curve[-1] == pytest.approx(outcome.cost, rel=2e-6)
        if case.kron is None:
            assert outcome.schedule.power.sum() == pytest.approx(case.demand[0], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "copies", "demand"),
    [("valve13", 1, 2520), ("valve13", 1, 700), ("valve40", 1, 7000), ("valve13", 3, 5400)],
)
def test_other_demands_and_sizes_match_dynamic_programming(name, copies, demand):
    units = ffjax.load_case(name).units * copies
    case = make_case([replace(unit, name=f"G{at}") for at, unit in enumerate(units)], [demand])
    best = min(outcome.cost for outcome in outcomes(case))
    assert best == pytest.approx(over_valve_points(units, demand), rel=1e-6)


@pytest.mark.parametrize(("name", "demand"), [("zones6", 750), ("zones15", 2300)])
def test_other_demands_match_a_search_of_every_choice_of_zones(name, demand):
    case = replace(ffjax.load_case(name), demand=np.array([float(demand)]))
    assert min(o.cost for o in outcomes(case)) == pytest.approx(over_zones(case), rel=1e-6)


def test_the_search_prices_outputs_as_the_checker_does():
    for seed in range(60):
        case = random_case(seed, set(Feature) - {Feature.CURTAILMENT})
        shape = case.available.shape
        power = np.random.default_rng(seed).uniform(case.fleet.p_min, case.fleet.p_max, shape)
        expected, _ = cost_table(case, Schedule(np.ones(shape, bool), power))
        assert running_cost(physics_of(case), power) == pytest.approx(expected, abs=1e-4)
