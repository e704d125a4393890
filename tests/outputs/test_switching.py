"""Valve points with a free commitment."""

from dataclasses import replace
from itertools import product

import jax
import numpy as np
import pytest

import ffjax
from ffjax.check import cost_table, verify
from ffjax.model import Feature, Schedule, Unit
from ffjax.problems.outputs import switching
from ffjax.problems.outputs.physics import narrowed
from tests.outputs.searching import search
from tests.outputs.valve_fleets import least_cost, valve_fleet
from tests.truth import make_case, random_case

TIME_RULES = {"min_up", "min_down", "max_up", "must_run", "outage"}


@pytest.mark.parametrize("seed", range(6))
def test_small_fleets_reach_the_optimum_from_all_units_on(seed):
    case = valve_fleet(seed, periods=8)
    found = search(case, np.ones((8, 4)), iterations=1000)
    assert found.cost == pytest.approx(least_cost(case), rel=1e-6)
    assert found.curve[-1] == pytest.approx(found.cost, rel=1e-5)


def test_the_commitment_of_the_smooth_case_is_left_for_a_cheaper_one():
    columns = (
        "name p_min p_max cost_fixed cost_linear cost_quadratic valve_amplitude valve_frequency"
    )
    rows = [
        ("Alder", 15, 90, 30, 2.2, 0.006, 110, 0.045),
        ("Birch", 25, 150, 90, 2.0, 0.002, 150, 0.04),
        ("Cedar", 40, 220, 50, 1.9, 0.0016, 190, 0.036),
    ]
    units = [Unit(**dict(zip(columns.split(), row, strict=True))) for row in rows]
    case = make_case(units, [150, 175, 205, 235, 260, 285, 310, 270])
    result = ffjax.solve(case, polish=False)
    assert result.bound < result.cost == pytest.approx(least_cost(case), rel=1e-6)
    assert result.cost < 5496.44


def test_a_fixed_commitment_is_kept():
    case = valve_fleet(0, periods=8)
    free = search(case, np.ones((8, 4)), iterations=1000)
    fixed = np.full((8, 4), -1, np.int8)
    fixed[6:, :2] = ~free.schedule.on[6:, :2]
    found = search(replace(case, fixed=fixed), free.schedule.on, iterations=1000)
    assert (found.schedule.on[6:, :2] == fixed[6:, :2]).all()
    assert found.cost > free.cost


@jax.jit
def repaired(rules, wanted):
    before, after = switching.repair(rules, wanted)
    must_on, _ = jax.vmap(switching.obligations, (None, 0, 0))(rules, rules.periods, before)
    on = after > 0
    cost = jax.vmap(switching.switching_cost, (None, 0, 0))(rules, before, on)
    return on, (must_on & ~on).any(axis=(0, 2)), cost.sum(axis=(0, 2))


@pytest.mark.parametrize("seed", range(25))
def test_the_rules_on_switching_agree_with_the_checker(seed):
    """Every pattern of one unit is kept if it is legal, at the checker's cost, or else mended."""
    case = random_case(seed, {Feature.START_COSTS}, units=1, periods=5)
    wanted = np.array(list(product([False, True], repeat=5)))[..., None]
    rules = narrowed(switching.rules_of(case, slice(0), wanted))
    on, broken, cost = map(np.asarray, repaired(rules, wanted.swapaxes(0, 1)))
    for at, wish in enumerate(wanted):
        schedule = Schedule(wish, wish * case.fleet.p_min)
        is_legal = not TIME_RULES & {found.rule for found in verify(case, schedule).violations}
        assert is_legal == ((on[:, at] == wish).all() and not broken[at])
        if is_legal:
            assert cost[at] == pytest.approx(cost_table(case, schedule)[1].sum())
