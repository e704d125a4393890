"""One commitment for several scenarios, against the extensive form."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ffjax
from ffjax.batch.runner import Runner
from ffjax.check import verify_scenarios
from ffjax.decomposition.settings import SearchSettings
from ffjax.exact.every_scenario import dispatch_every
from ffjax.model import Renewable, Sample, Unit
from ffjax.search.expected_bounds import is_convex_in_scenarios, relaxed_bound
from ffjax.search.summary import summary
from tests.truth import make_case

PRICED = {"unserved_cost": 900.0, "surplus_cost": 50.0}


def day(**settings):
    units = [
        Unit(
            name=f"G{i}",
            p_min=10 + 5 * i,
            p_max=70 - 5 * i,
            cost_linear=10 + 7 * i,
            cost_fixed=120,
            start_costs=((1, 150.0),),
            min_up=2,
            initial_hours=3 - 2 * i,
            forced_outage_rate=0.1 * ("outages" in settings),
            repair_hours=3,
        )
        for i in range(5)
    ]
    settings.pop("outages", None)
    wind = Renewable("wind", np.zeros(4), np.array([40.0, 30, 20, 35]))
    return make_case(units, [110, 150, 180, 120], curtailable=(wind,), **settings)


@cache
def sampled(count, **settings):
    return Sample(count=count, seed=1, demand=0.1, renewables=0.4).apply(day(**settings))


@cache
def priced(count, outages):
    """A sample, and the result of its extensive form."""
    case = sampled(count, **PRICED, **({"outages": True} if outages else {}))
    return case, ffjax.solve(case, "milp", gap=1e-7)


@pytest.mark.parametrize("outages", [False, True])
def test_means_of_scenarios_and_bundles_of_them_bound_the_extensive_form(outages):
    case, exact = priced(40, outages)
    assert is_convex_in_scenarios(case) != outages
    bound = relaxed_bound(case, Runner("cpu"), SearchSettings(), np.inf)
    assert 0.8 * exact.cost < bound <= exact.cost


def test_a_load_that_changes_sign_is_not_averaged_for_a_bound():
    demand = np.array([[110.0, 150, 180, 120], [-5, 150, 180, 120]])
    assert not is_convex_in_scenarios(day(**PRICED).with_scenarios(["a", "b"], demand=demand))


@pytest.mark.parametrize(("count", "outages"), [(4, False), (4, True), (40, False), (40, True)])
def test_the_expected_cost_is_the_extensive_forms_and_the_bound_holds(count, outages):
    case, exact = priced(count, outages)
    result = ffjax.solve(case, polish=False)
    assert result.found_by == "swarm"
    assert result.bound - 1e-6 <= exact.cost <= result.cost + 1e-6 <= exact.cost * 1.005
    assert result.gap < 0.1  # with five units, the Lagrangian bound lies far under the optimum
    verdict = verify_scenarios(case, result.dispatches)
    assert verdict.feasible and verdict.cost == result.cost
    assert result.scenario_prices.shape == (count, 4)


def test_foresight_is_cheaper_and_the_mean_forecast_costs_more():
    case = sampled(4, **PRICED)
    once, each = ffjax.solve(case, "milp", gap=0), ffjax.solve(case, "milp", gap=0, commit="each")
    assert each.cost < once.cost < once.mean_forecast.cost
    alone = [ffjax.solve(case.scenario(at), "milp", gap=0).cost for at in range(4)]
    assert each.cost == pytest.approx(np.mean(alone))
    assert ffjax.solve(case, commit="each").cost == pytest.approx(each.cost, rel=5e-3)


@pytest.mark.parametrize("count", [1, 3, 30])
def test_copies_of_one_scenario_cost_what_the_plain_case_does(count):
    case = day(**PRICED)
    copies = case.with_scenarios(
        list(map(str, range(count))), demand=np.array([case.demand] * count)
    )
    assert ffjax.solve(copies).cost == pytest.approx(ffjax.solve(case, "milp", gap=0).cost)


def test_without_a_price_the_commitment_serves_the_worst_scenario():
    case = sampled(40)
    result = ffjax.solve(case, polish=False)
    assert result.cost == pytest.approx(ffjax.solve(case, "milp", gap=0).cost, rel=5e-3)


@pytest.mark.parametrize("count", [2, 30])
def test_scenarios_that_no_one_commitment_serves_are_named_with_the_price_that_settles_it(count):
    demand = np.full((count, 4), 120.0)
    demand[0, 1], demand[-1, 1] = 25, 290
    case = day().with_scenarios([f"s{at}" for at in range(count)], demand=demand)
    result = ffjax.solve(case)
    assert result.status == "infeasible"
    assert "No one commitment" in result.message and "_cost" in result.message
    assert "Scenario s0 " in result.message or f"Scenario s{count - 1} " in result.message


def test_a_fixed_commitment_is_dispatched_by_merit_order_as_by_the_lp():
    case = sampled(40, outages=True, **PRICED)
    on = np.tile([True, True, True, False, False], (4, 1))
    result = ffjax.solve(replace(case, fixed=on.astype(np.int8)), commit="each")
    assert (result.evaluations, result.found_by, result.swarm_cost) == (0, "highs", None)
    assert result.cost == pytest.approx(dispatch_every(case, on).costs.mean())
    assert verify_scenarios(case, result.dispatches).outcomes.risk()["eens"] > 0


def test_a_summary_keeps_the_mean_and_each_periods_extremes():
    case = sampled(40, **PRICED)
    few = summary(case, 4, None)
    net = [
        own.net_demand - own.renewable_max.sum(axis=2) for own in (case.scenarios, few.scenarios)
    ]
    assert few.scenarios.probability @ net[1] == pytest.approx(net[0].mean(axis=0))
    assert net[1][[0, -1]] == pytest.approx(np.array([net[0].max(axis=0), net[0].min(axis=0)]))


def test_a_summary_of_a_river_system_keeps_the_peaks_of_demand_whatever_the_inflows():
    case = Sample(count=20, seed=2, demand=0.03, inflows=0.3).apply(ffjax.load_case("sni-hydro"))
    few = summary(case, 2, None)
    assert few.scenarios.demand[0] == pytest.approx(case.scenarios.demand.max(axis=0))
