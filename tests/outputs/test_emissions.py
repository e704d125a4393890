"""Emission curves under a price or a cap, on deed5."""

from dataclasses import replace
from functools import cache

import pytest

import ffjax
from ffjax.check import account
from tests.outputs.searching import search

BEST_COST, LEAST_EMISSIONS = 42_984.72, 17.852958
"""The best known, and the optimum by SLSQP."""


@cache
def cost_and_emissions(**settings):
    case = replace(ffjax.load_case("deed5"), **settings)
    found = search(case, case.must_on, iterations=1000)
    assert found.curve[-1] == pytest.approx(found.cost, rel=1e-5)
    emitted = account(case, found.schedule).emissions.sum()
    return found.cost - case.emission_price * emitted, emitted


def test_prices_reach_both_ends_of_the_front():
    assert cost_and_emissions()[0] == pytest.approx(BEST_COST, rel=1e-3)
    assert cost_and_emissions(emission_price=1e6)[1] == pytest.approx(LEAST_EMISSIONS, rel=1e-5)


def test_a_cap_costs_what_the_price_that_meets_it_does():
    cost, emitted = cost_and_emissions(emission_price=1e4)
    capped_cost, capped = cost_and_emissions(emission_cap=emitted + 2e-4)
    assert capped <= emitted + 2e-4
    assert capped_cost == pytest.approx(cost, rel=1e-3)
