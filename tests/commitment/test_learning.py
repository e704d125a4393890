import itertools

import numpy as np
import pytest

import ffjax
from experiments.benchmark.fleets import ramped_fleet
from ffjax.batch import single
from ffjax.batch.runner import Runner
from ffjax.check import cost_table
from ffjax.formulation import Dispatcher
from ffjax.model import RampRule, Unit
from ffjax.problems.commitment import descent, learning
from ffjax.problems.commitment.encoding import CommitmentEncoding, defaults
from ffjax.problems.run import Limits
from ffjax.problems.settings import settings_of
from ffjax.relaxation import modes, rules, system
from ffjax.relaxation.decomposition import padded
from ffjax.relaxation.solution import relax
from tests.truth import make_case


def test_a_tight_ramp_is_learned():
    """Coal must stay near the 100 MW of the first hour, or start later and higher."""
    units = [
        Unit(name="coal", p_min=80, p_max=400, cost_linear=20, ramp_up=20, ramp_down=20),
        Unit(name="gas", p_max=400, cost_linear=80),
    ]
    result = ffjax.solve(make_case(units, [100, 300, 400, 250]))
    assert (result.found_by, result.cost) == ("swarm", pytest.approx(35_400))


def test_a_ramped_fleet_ends_near_the_optimum_of_highs():
    case = ramped_fleet(14)
    result, optimum = ffjax.solve(case), ffjax.solve(case, "milp", gap=1e-6).cost
    assert result.bound <= optimum <= result.swarm_cost + 1e-3 <= optimum * 1.002


def test_a_gap_ends_the_later_flights():
    case = ramped_fleet(4)
    whole = ffjax.solve(case)
    short = ffjax.solve(case, gap=1.001 * whole.gap)
    assert (whole.stopped_by, short.stopped_by) == (None, "gap")
    assert short.gap <= 1.001 * whole.gap
    assert len(short.curve) == len(whole.curve) and short.evaluations < whole.evaluations


def test_a_run_says_so_if_the_time_limit_took_its_later_flights():
    case, runner = ramped_fleet(4), Runner("cpu")
    encoding, run = CommitmentEncoding(case, runner), defaults(case)
    program = encoding.program(run.fireflies, run.iterations)
    state = single.fly(runner, program, settings_of([run]))
    late = encoding.decode(run, state, program.steps, Limits(deadline=0))
    assert (late.stopped_by, late.evaluations) == ("time_limit", run.fireflies * program.steps)


def test_a_cut_is_exact_at_its_dispatch_and_under_every_other():
    case = ramped_fleet(14)
    relaxation, dispatcher = relax(case, Runner("cpu")), Dispatcher(case, penalty=1e4)
    whole, fleet = relaxation.stated, relaxation.stated.offers
    plans = [on[:, :14] for on in relaxation.roundings] + [np.ones((24, 14), bool)]
    dispatches = [dispatcher.solve(on) for on in plans]
    for taught, (on, other) in itertools.product(dispatches, zip(plans, dispatches, strict=True)):
        (cut,) = learning.cuts_from(case, relaxation, taught)
        on = padded(whole, on)
        where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))
        estimate = cut.at(where).sum() + rules.start_cost(whole.rules, on).sum()
        assert estimate <= other.objective * (1 + 1e-9)
        assert other is not taught or estimate == pytest.approx(other.objective)


@pytest.mark.parametrize("initial_hours", [None, 3, -1, -7])
def test_start_costs_of_every_plan_are_the_checkers(initial_hours):
    unit = Unit(name="a", p_max=9, start_costs=((1, 5), (3, 70)), initial_hours=initial_hours)
    case = make_case([unit], [0] * 5)
    whole = system.of(case)
    for plan in itertools.product([False, True], repeat=5):
        on = np.array(plan)[:, None]
        _, paid = cost_table(case, ffjax.Schedule(on, 0.0 * on))
        assert rules.start_cost(whole.rules, padded(whole, on))[0] == paid.sum()


def test_overlapping_blocks_count_once():
    blocks = np.array([[0, 0], [0, 1], [0, 1], [3, 1]], np.float32)
    excess = np.array([[2, 1], [2, 3], [2, 3], [4, 2]], np.float32)[..., None]
    # The first column's two blocks give 6 + 4, and the second's 1 + 8.
    assert descent._best_blocks(blocks, excess).tolist() == [10]


def test_a_hydro_system_is_solved_to_its_bound():
    result = ffjax.solve(ffjax.load_case("sni-hydro"))
    assert result.found_by == "swarm"
    assert result.bound == pytest.approx(654_916.32, abs=20)  # the LP relaxation, by HiGHS
    assert result.gap <= 5e-4


def test_a_cut_charges_an_idle_twin_for_its_ramps_too():
    slow = {"p_min": 50, "p_max": 150, "cost_linear": 20, "ramp_up": 60, "ramp_down": 60}
    units = [
        Unit(name="running", **slow),
        Unit(name="idle", **slow),
        Unit(name="cheap", p_max=100, cost_linear=1),
        Unit(name="dear", p_max=100, cost_linear=90),
    ]
    case = make_case(units, [150, 150, 280, 280])
    on = np.tile([True, False, True, True], (4, 1))
    (cut,) = learning.cuts_from(case, relax(case, Runner("cpu")), Dispatcher(case).solve(on))
    swapped = cut.terms[0, :, 1].sum() - cut.terms[0, :, 0].sum()
    assert cut.block.tolist() == [0, 1, 1, 2] and swapped == pytest.approx(0)


def slow_fleet(seed, rule):
    """Four units that start and stop at p_min and take hours to cross their range, and a peaker."""
    draw = np.random.default_rng(seed)
    units = [
        Unit(
            name=f"slow {i}",
            p_min=40,
            p_max=140,
            cost_linear=draw.uniform(10, 30),
            cost_fixed=300,
            ramp_up=draw.uniform(15, 45),
            ramp_down=draw.uniform(15, 60),
            startup_limit=40,
            shutdown_limit=40,
            min_up=int(draw.integers(1, 5)),
            initial_hours=int(draw.choice([-4, 3])),
        )
        for i in range(4)
    ]
    units.append(Unit(name="peaker", p_max=600, cost_linear=60))
    demand = np.round(270 - 100 * np.cos(np.arange(10) * 0.7) + draw.uniform(-20, 20, 10))
    return make_case(units, demand, reserve=0.05 * demand, ramp_rule=rule)


@pytest.mark.parametrize(("seed", "rule"), list(enumerate(RampRule)))
def test_under_slow_ramps_the_bound_holds_and_the_swarm_ends_near_highs(seed, rule):
    case = slow_fleet(seed, rule)
    assert len(system.of(case).offers.low) == len(modes.MODES)
    result, optimum = ffjax.solve(case), ffjax.solve(case, "milp", gap=1e-7).cost
    assert result.bound <= optimum + 1e-3 <= result.swarm_cost + 2e-3 <= optimum * 1.005
