"""`guided` on tiny random fleets. Each kind keeps one horizon, so that few programs compile."""

import pytest

import ffjax
from ffjax.model import Feature
from tests.truth import brute_force, random_case

CONVEX = {Feature.POLYNOMIAL_COSTS, Feature.START_COSTS, Feature.RESERVE}


def play(cases, swarm=None):
    """(cases with a schedule, those the swarm found alone, those it solved to the optimum)."""
    servable = alone = optimal = 0
    for case in cases:
        optimum, result = brute_force(case), ffjax.solve(case, swarm=swarm)
        if optimum is None:
            assert (result.status, result.schedule) == ("infeasible", None), case.name
            assert result.message
            continue
        verdict = ffjax.verify(case, result.schedule)
        assert verdict.feasible and verdict.cost == result.cost, case.name
        slack = 1e-6 * max(abs(optimum.cost), 1)
        assert result.cost >= optimum.cost - slack, case.name
        assert result.bound is None or result.bound <= optimum.cost + slack, case.name
        assert (result.swarm_cost is None) == (result.found_by == "highs")
        servable += 1
        is_given = (case.must_on | case.must_off).all()  # then one dispatch solves it
        alone += result.found_by == "swarm" or bool(is_given)
        optimal += result.cost <= optimum.cost + 100 * slack
    return servable, alone, optimal


@pytest.mark.parametrize(("periods", "features"), [(1, ()), (3, ()), (3, CONVEX)])
def test_without_ramps_the_swarm_finds_the_optimum(periods, features):
    servable, alone, optimal = play(random_case(s, features, periods=periods) for s in range(60))
    assert servable == alone == optimal > 40


def test_one_firefly_and_no_iteration_still_give_checked_schedules():
    cases = (random_case(seed, (), periods=1) for seed in range(30))
    assert play(cases, ffjax.Swarm(fireflies=1, iterations=0))[0] > 20


@pytest.mark.parametrize("kind", [{"features": {Feature.RAMPS, Feature.RESERVE}}, {"pglib": True}])
def test_with_ramps_the_swarm_nearly_always_does(kind):
    servable, alone, optimal = play(random_case(s, periods=2, units=3, **kind) for s in range(16))
    assert servable >= 10
    assert min(alone, optimal) >= servable - 1


def test_free_commitments_combine_with_valve_points_zones_and_losses():
    features = {Feature.VALVE_POINTS, Feature.ZONES, Feature.KRON_LOSSES}
    servable, alone, _ = play(random_case(s, features, periods=1, units=3) for s in range(6))
    assert servable >= 4 and alone >= servable - 1
