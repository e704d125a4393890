"""The MILP, the fallback and polish against brute force and published optima."""

import _thread
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.exact import MILP_FEATURES, dispatch, find_feasible, polish, screen, solve_milp
from ffjax.exact.formulation import Formulation
from ffjax.io import load_case
from ffjax.lp import mip
from ffjax.lp.reduction import reduce
from ffjax.methods.milp import METHOD
from ffjax.model import WHOLE_SYSTEM, Feature, Unit
from ffjax.problems.run import Limits
from tests.truth import brute_force, make_case, random_case, servable_case

KAZARLIS10 = 563937.6875
THERMAL = MILP_FEATURES - WHOLE_SYSTEM
KINDS = {
    "linear": {"features": ()},
    "pglib": {"pglib": True},
    "long": {"pglib": True, "units": 2, "periods": 6},
    "convex": {"features": THERMAL - {Feature.NONCONVEX_COSTS, Feature.ZONES}},
    "any": {"features": THERMAL},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [*range(35), 140])
def test_optimum_and_bound_match_brute_force(kind, seed):
    case = random_case(seed, **KINDS[kind])
    truth, found = brute_force(case), solve_milp(case, gap=1e-6)
    assert found.proven_infeasible == (truth is None)
    if truth is not None:
        assert screen(case) is None
        verdict = verify(case, found.schedule)
        assert verdict.feasible and verdict.cost == found.cost
        assert found.cost == pytest.approx(truth.cost, rel=2e-6, abs=1e-4)
        assert truth.cost * (1 - 3e-6) - 1e-4 <= found.bound <= truth.cost * (1 + 3e-7) + 1e-4


def test_a_cold_start_that_is_cheaper_is_not_claimed_early():
    unit = Unit(name="A", p_min=5, p_max=9, initial_hours=1, start_costs=((1, 100), (3, 1)))
    found = solve_milp(make_case([unit], [0, 5, 0, 0, 0, 5, 0, 5]))
    assert (found.cost, found.bound) == (201, pytest.approx(201))


def test_kazarlis10_reaches_its_published_optimum():
    outcome = METHOD.solve(load_case("kazarlis10"), Limits())
    assert outcome.cost == pytest.approx(KAZARLIS10, rel=1e-9)
    assert KAZARLIS10 * (1 - 1e-4) <= outcome.bound <= outcome.cost
    assert outcome.stopped_by is None


def test_a_target_stops_the_search_and_incumbents_are_reported():
    seen = []
    found = solve_milp(
        load_case("kazarlis10"), target=2 * KAZARLIS10, on_incumbent=lambda *pair: seen.append(pair)
    )
    assert found.stopped_by == "target"
    assert tuple(seen) == found.incumbents
    assert seen[-1][1] == found.cost > KAZARLIS10 * 1.0001


def test_a_deadline_that_has_passed_proves_nothing():
    case, past = load_case("kazarlis10"), time.monotonic()
    outcome = METHOD.solve(case, Limits(deadline=past))
    assert (outcome.schedule, outcome.bound, outcome.proven_infeasible) == (None, None, False)
    assert outcome.stopped_by == "time_limit"
    found = find_feasible(case, past)
    assert (found.schedule, found.proven_infeasible) == (None, False)


def test_an_overrun_keeps_the_schedule_and_bound_that_highs_reported(monkeypatch):
    case, reported = load_case("kazarlis10"), threading.Event()

    def overrun(jobs, cancel, until):
        threading.Thread(target=jobs[0]).start()
        reported.wait()
        cancel.set()
        return False

    monkeypatch.setattr(mip, "in_threads", overrun)
    found = solve_milp(case, gap=0, on_incumbent=lambda *_: reported.set())
    assert found.stopped_by == "time_limit"
    assert verify(case, found.schedule).feasible
    assert (found.bound or 0) <= KAZARLIS10 <= found.cost + 1e-3


def test_ctrl_c_interrupts_highs():
    sent = threading.Event()

    def interrupt(*_):
        if not sent.is_set():
            sent.set()
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        solve_milp(load_case("kazarlis20"), gap=0, on_incumbent=interrupt)


@pytest.mark.parametrize(("name", "feature"), [("valve3", "valve points"), ("zones6", "Kron")])
def test_what_highs_cannot_model_is_refused_by_name_and_left_unpolished(name, feature):
    case = load_case(name)
    with pytest.raises(InputError, match=feature):
        solve_milp(case)
    schedule = find_feasible(case).schedule
    assert verify(case, schedule).feasible
    assert polish(case, schedule) is schedule


@pytest.mark.parametrize(
    "features",
    [
        {Feature.KRON_LOSSES, Feature.RESERVE, Feature.ZONES},
        {Feature.KRON_LOSSES, Feature.RAMPS, Feature.CURTAILMENT},
        {Feature.VALVE_POINTS, Feature.START_COSTS},
    ],
)
@pytest.mark.parametrize("seed", range(20))
def test_the_fallback_finds_a_schedule_whenever_there_is_one(features, seed):
    case = random_case(seed, features, periods=2)
    truth, found = brute_force(case), find_feasible(case)
    schedule, proven = found.schedule, found.proven_infeasible
    assert (schedule is None) == (truth is None)
    if truth is not None:
        assert not proven and verify(case, schedule).feasible
    elif case.kron is None:
        assert proven


def test_the_fallback_uses_the_checkers_tolerance_before_it_claims_a_proof():
    found = find_feasible(make_case([Unit(name="A", p_max=50)], [50.0005]))
    schedule, proven = found.schedule, found.proven_infeasible
    assert schedule is not None and not proven


@pytest.mark.parametrize("kind", ["linear", "pglib", "any"])
@pytest.mark.parametrize("seed", range(10))
def test_polish_takes_a_poor_schedule_to_the_optimum(kind, seed):
    case, truth = servable_case(seed, **KINDS[kind])
    perverse = {"cost_curve": (), "cost_fixed": -1000, "cost_quadratic": 0, "cost_cubic": 0}
    poor = solve_milp(replace(case, units=tuple(replace(u, **perverse) for u in case.units)))
    verdict = verify(case, polish(case, poor.schedule))
    assert verdict.feasible
    assert verdict.cost <= verify(case, poor.schedule).cost
    assert verdict.cost == pytest.approx(truth.cost, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("kind", ["linear", "long", "any"])
@pytest.mark.parametrize("seed", range(15))
def test_taking_out_the_fixed_part_of_a_program_keeps_its_optimum(kind, seed):
    case, truth = servable_case(seed, **KINDS[kind])
    formulation = Formulation(case)
    program, held = (
        formulation.program,
        np.random.default_rng(seed).random(formulation.on.shape) < 0.7,
    )
    columns = formulation.on[held]
    program.lower[columns] = program.upper[columns] = truth.on[:, : len(case.units)][held]
    reduced = reduce(program)
    whole, part = (mip.solve(p, np.inf, mip_rel_gap=0) for p in (program, reduced.program))
    solution = reduced.expand(part.solution)
    assert part.bound == pytest.approx(whole.bound, abs=1e-4)
    assert program.cost @ solution == pytest.approx(whole.bound, abs=1e-4)
    assert verify(case, formulation.as_solved(solution)).feasible


def test_polish_on_kazarlis10_and_its_reasons_to_do_nothing():
    case = load_case("kazarlis10")
    everything = dispatch(case, case.available > 0).schedule
    assert polish(case, everything, deadline=time.monotonic()) is everything
    assert polish(case, everything, gap=0.5, bound=KAZARLIS10) is everything
    polished = polish(case, everything, np.full(case.available.shape, 0.5))
    assert verify(case, polished).cost == pytest.approx(KAZARLIS10, rel=1e-9)
