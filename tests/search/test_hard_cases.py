"""Small systems that mislead a search, each with the optimum that HiGHS proves."""

from pathlib import Path

import pytest

import ffjax
from ffjax.decomposition.settings import search_settings

CASES = Path(__file__).parent / "cases"
SNI_RULES = 942_343.2359


def test_a_unit_that_cannot_ramp_down_to_its_stop_in_time_stays_on():
    result = ffjax.solve(ffjax.load_case(CASES / "cannot-follow"), polish=False)
    assert result.found_by == "swarm"
    assert result.cost == pytest.approx(166_000)


def test_no_load_is_shed_because_a_store_kept_a_wrong_direction():
    result = ffjax.solve(ffjax.load_case(CASES / "store-direction"))
    assert result.cost == pytest.approx(1_241_464, rel=1e-4)
    assert result.swarm_cost < 1.02 * 1_241_464


def test_a_delay_far_longer_than_the_case_needs_no_memory():
    assert ffjax.solve(ffjax.load_case(CASES / "long-delay")).cost == pytest.approx(1_100)


def test_a_wide_gap_is_closed_by_default_and_its_gain_is_not_the_swarms():
    case = ffjax.load_case(CASES / "store-direction")
    weak = {"swarm": ffjax.Swarm(fireflies=1, iterations=0), "search": {"master_rounds": 1}}
    alone, closed = ffjax.solve(case, polish=False, **weak), ffjax.solve(case, **weak)
    assert alone.gap > 0.01 > closed.gap
    assert closed.swarm_cost == alone.cost >= closed.cost


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"round": 3}, "search.round: no such setting"),
        ({"rounds": 2.5}, "must be a whole number from 0"),
        ({"no_descent": 2}, "must be a number from 0 to 1"),
        ({"cuts": "many"}, "search.cuts=many"),
    ],
)
def test_a_bad_search_setting_is_refused_by_name(given, message):
    with pytest.raises(ffjax.InputError, match=message):
        search_settings(given)


def test_a_day_with_the_users_constraints_is_solved_by_the_swarm_alone():
    result = ffjax.solve(ffjax.load_case("sni-rules"), polish=False)
    assert result.found_by == "swarm"
    assert result.bound <= SNI_RULES
    assert result.cost == pytest.approx(SNI_RULES, rel=1e-3)
    assert result.gap < 3e-3
