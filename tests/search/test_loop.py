"""The loop of swarm runs, dispatches and cuts, on cases whose optimum is known."""

import numpy as np
import pytest

import ffjax
from experiments.benchmark.fleets import ramped_fleet
from ffjax.batch import single
from ffjax.batch.runner import Runner
from ffjax.decomposition import modes
from ffjax.decomposition.settings import SearchSettings
from ffjax.decomposition.units import units_of
from ffjax.model import RampRule, Unit
from ffjax.problems.run import Limits
from ffjax.problems.settings import settings_of
from ffjax.search.encoding import defaults, encode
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
    result, optimum = ffjax.solve(case, polish=False), ffjax.solve(case, "milp", gap=1e-6).cost
    assert result.bound <= optimum <= result.swarm_cost + 1e-3 <= optimum * 1.002


def test_a_gap_ends_the_search_early():
    case = ramped_fleet(4)
    whole = ffjax.solve(case, polish=False)
    short = ffjax.solve(case, polish=False, gap=1.001 * whole.gap)
    assert (whole.stopped_by, short.stopped_by) == (None, "gap")
    assert short.gap <= 1.001 * whole.gap
    assert short.evaluations < whole.evaluations


def test_a_run_says_so_if_the_time_limit_took_its_later_rounds():
    case, runner = ramped_fleet(4), Runner("cpu")
    encoding, run = encode(case, runner, SearchSettings()), defaults(case)
    program = encoding.program(run.fireflies, run.iterations)
    state = single.search(runner, program, settings_of([run]))
    late = encoding.decode(run, state, program.steps, Limits(deadline=0))
    assert (late.stopped_by, late.evaluations) == ("time_limit", run.fireflies * program.steps)


def test_a_hydro_system_is_solved_to_its_bound():
    result = ffjax.solve(ffjax.load_case("sni-hydro"))
    assert result.found_by == "swarm"
    assert result.bound == pytest.approx(654_916.32, abs=20)  # the LP relaxation, by HiGHS
    assert result.gap <= 5e-4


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
    assert units_of(case, [(case, 1.0)]).mode_count == len(modes.MODES)
    result, optimum = ffjax.solve(case, polish=False), ffjax.solve(case, "milp", gap=1e-7).cost
    assert result.bound <= optimum + 1e-3 <= result.swarm_cost + 2e-3 <= optimum * 1.005
