"""The generated family of systems."""

import pytest

from experiments.family import RULES, drawn, some_rules, system
from ffjax.check import verify
from ffjax.model import Feature


@pytest.mark.parametrize("rules_of", [lambda seed: (), some_rules, lambda seed: RULES])
def test_the_drawn_schedule_is_feasible(rules_of):
    for seed in range(25):
        case, schedule = drawn(seed, rules_of(seed))
        assert verify(case, schedule).violations == (), seed
        assert (case.demand > 0).all(), seed


def test_a_seed_gives_the_same_units_whatever_the_rules():
    assert system(3).units == system(3, set(RULES) - {"long_steps"}).units != system(4).units


def test_the_family_has_every_feature_of_a_convex_case_without_scenarios():
    others = {Feature.NONCONVEX_COSTS, Feature.VALVE_POINTS, Feature.ZONES, Feature.KRON_LOSSES}
    others |= {Feature.HEAD, Feature.SCENARIOS, Feature.TRIPS, Feature.EMISSION_CURVES}
    found = frozenset().union(*(system(seed, RULES).features for seed in range(30)))
    assert found == set(Feature) - others
