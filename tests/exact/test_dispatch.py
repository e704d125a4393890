"""Dispatch and prices against SciPy's LP, the checker, and figures worked out by hand."""

import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ffjax import load_case, solve
from ffjax.check import verify
from ffjax.exact import Dispatcher, dispatch, dispatch_many, system_prices
from ffjax.exact import prices as pricing
from ffjax.model import Feature, KronLosses, RampRule, Renewable, Schedule, Unit
from tests.truth import cheapest_dispatch, commitments, make_case, random_case, servable_case

CONVEX = {
    Feature.POLYNOMIAL_COSTS,
    Feature.COST_CURVES,
    Feature.START_COSTS,
    Feature.RESERVE,
    Feature.CURTAILMENT,
}
KINDS = {
    "linear": {"features": ()},
    "convex": {"features": CONVEX},
    "ramped": {"features": CONVEX | {Feature.RAMPS}},
    "pglib": {"pglib": True},
}


def all_on(case):
    return np.ones(case.available.shape, dtype=bool)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(50))
def test_any_commitment_is_dispatched_as_by_brute_force(kind, seed):
    case, rng = random_case(seed, **KINDS[kind]), random.Random(seed)
    legal = [list(commitments(case, i)) for i in range(len(case.units))]
    for draws in (1, 2, 4, 8) if all(legal) else ():
        on = np.transpose([max(rng.choices(own, k=draws), key=sum) for own in legal])
        found, truth = dispatch(case, on), cheapest_dispatch(case, on)
        assert (found is not None and found.slack == 0) == (truth is not None)
        if found is None:
            continue
        verdict = verify(case, found.schedule)
        if truth is not None:
            assert verdict.feasible
            assert verdict.cost == pytest.approx(truth.cost, rel=2e-7, abs=1e-5)
        # Whatever is missed is the system's, and is what the slacks say.
        assert {violation.rule for violation in verdict.violations} <= {"balance", "reserve"}
        missed = sum(abs(violation.amount) for violation in verdict.violations)
        assert missed == pytest.approx(found.slack, abs=1e-2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(25))
def test_a_price_lies_between_the_costs_of_a_little_less_and_a_little_more(kind, seed):
    case, best = servable_case(seed, **KINDS[kind])
    on = best.on[:, : len(case.units)]
    prices = system_prices(case, Schedule(best.on, best.power)).prices
    cost = verify(case, dispatch(case, on).schedule).cost
    assert np.isnan(prices[~best.on.any(axis=1)]).all() or case.curtailable
    for t in np.flatnonzero(~np.isnan(prices)):
        for step in (-0.1, 0.1):
            moved = replace(case, demand=case.demand + step * (np.arange(len(on)) == t))
            found = dispatch(moved, on)
            if found.slack == 0:
                assert verify(moved, found.schedule).cost - cost >= prices[t] * step - 1e-4


@pytest.mark.parametrize("seed", range(25))
def test_the_merit_order_equals_the_lp_alone_and_in_a_batch(seed):
    rng, case = np.random.default_rng(seed), random_case(seed, CONVEX)
    case = replace(case, unserved_cost=[None, 45.0, 900.0][seed % 3], step_minutes=30)
    case = replace(case, surplus_cost=[None, 70.0][seed % 2])
    commitments = (rng.random((3, *case.available.shape)) < 0.8) & ~case.outage
    for on, batched in zip(commitments, dispatch_many(case, commitments), strict=True):
        fast, lp = dispatch(case, on), Dispatcher(case).solve(on)
        assert np.array_equal(batched.power, fast.schedule.power)
        assert fast.slack == pytest.approx(lp.slack, abs=1e-5)
        assert verify(case, lp.schedule).cost == pytest.approx(lp.cost, abs=1e-6)
        assert verify(case, fast.schedule).cost == pytest.approx(lp.cost, rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("ramp", [np.inf, 79])
def test_there_is_no_price_where_no_more_is_to_be_had(ramp):
    cheap = Unit(name="A", p_min=20, p_max=100, cost_linear=10, ramp_up=ramp)
    dear = Unit(name="B", p_min=30, p_max=100, cost_linear=50)
    case = make_case([cheap, dear], [50, 100, 110, 130, 200, 20, 90], reserve=[0] * 6 + [10])
    if ramp < np.inf:
        case = case.cut(1, 6)
    on = np.transpose([case.demand > 0, case.demand > 100])
    expected = [10, np.nan, 10, 50, np.nan, 10, np.nan][: len(on)]
    assert system_prices(case, dispatch(case, on).schedule).prices == pytest.approx(
        expected, nan_ok=True
    )


def test_slacks_are_the_mw_that_a_commitment_misses():
    case = make_case([Unit(name="A", p_min=20, p_max=50)], [60, 5, 45], reserve=[0, 0, 8])
    found = dispatch(case, all_on(case))
    missed = {rule: mw.tolist() for rule, mw in found.missed.items()}
    assert missed == {"short": [10, 0, 0], "excess": [0, 15, 0], "reserve": [0, 0, 3]}


def test_a_ramp_raises_one_price_and_lowers_the_one_before():
    slow = Unit(name="slow", p_max=100, cost_linear=10, ramp_up=20)
    case = make_case([slow, Unit(name="dear", p_max=100, cost_linear=50)], [30, 80])
    found = dispatch(case, all_on(case))
    assert found.schedule.power == pytest.approx(np.array([[30, 0], [50, 30]]))
    assert found.prices[:, 0] == pytest.approx([-30, 50])
    found.schedule.power[:] = 0
    assert dispatch(case, all_on(case)).schedule.power.sum() == pytest.approx(110)


def test_a_commitment_that_a_unit_cannot_follow_has_no_dispatch():
    unit = Unit(name="A", p_min=10, p_max=90, ramp_down=20, initial_hours=5, initial_power=90)
    case = make_case([unit], [70, 50, 0], ramp_rule=RampRule.PGLIB)
    assert dispatch(case, np.array([[True], [True], [False]])) is None


def test_curtailed_wind_makes_energy_free():
    wind = Renewable("W", np.zeros(2), np.array([80.0, 10]))
    case = make_case([Unit(name="A", p_max=90, cost_linear=7)], [50, 50], curtailable=(wind,))
    assert dispatch(case, all_on(case)).prices[:, 0].tolist() == [0, 7]


def test_prices_count_losses_and_valve_terms():
    kron = KronLosses(np.array([[1e-3]]), np.zeros(1), 0.0)
    unit = Unit(name="A", p_max=200, cost_linear=8, valve_amplitude=10, valve_frequency=np.pi / 100)
    case = make_case([unit], [90, 0], kron=kron)
    prices = system_prices(
        case, Schedule(np.array([[True], [False]]), np.array([[100.0], [0]]))
    ).prices
    assert prices[0] == pytest.approx((8 + np.pi / 10) / 0.8)
    assert np.isnan(prices[1])


def test_a_dispatch_without_ramps_imports_no_solver():
    code = (
        "import sys, ffjax.exact, ffjax.io; case = ffjax.io.load_case('kazarlis10');"
        "ffjax.exact.screen(case); ffjax.exact.dispatch(case, case.available > 0);"
        "sys.exit(bool({'highspy', 'scipy', 'jax'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_copied_dispatcher_costs_what_a_new_one_does_and_leaves_its_source_alone():
    case = load_case("sni-hydro")
    everyone = ~case.outage
    fewer = everyone & (np.arange(len(case.units)) % 4 > 0)
    source = Dispatcher(case)
    first = source.solve(everyone)
    idle = source.copy()
    copies = [idle.copy().solve(fewer) for _ in range(2)]
    assert copies[0].objective == pytest.approx(Dispatcher(case).solve(fewer).objective)
    assert copies[0].objective != pytest.approx(first.objective)
    assert np.array_equal(copies[0].duals.units.power, copies[1].duals.units.power)
    assert source.solve(everyone).objective == pytest.approx(first.objective)


def test_like_renewables_share_a_curtailment_and_unlike_ones_go_by_merit():
    def plant(name, least, most, cost):
        return Renewable(name, np.full(2, least), np.full(2, most), cost=cost)

    plants = plant("a", 10.0, 30.0, 1.0), plant("dear", 0.0, 50.0, 2.0), plant("b", 0.0, 60.0, 1.0)
    case = make_case([Unit(name="gas", p_max=100, cost_linear=9)], [50, 100], curtailable=plants)
    found = dispatch(case, np.ones((2, 1), bool))
    assert found.schedule.power == pytest.approx(np.array([[0, 20, 0, 30], [0, 30, 10, 60]]))
    assert verify(case, found.schedule).cost == pytest.approx(50 + 110)


def test_a_large_lps_prices_are_those_of_raising_each_period_in_turn(monkeypatch):
    case = load_case("sni-hydro")
    schedule = solve(case).schedule
    sampled = system_prices(case, schedule)
    monkeypatch.setattr(pricing, "_SMALL_LP", np.inf)
    assert sampled.prices == pytest.approx(system_prices(case, schedule).prices, rel=1e-3)
