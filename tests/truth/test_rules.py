"""The checker, `milp` and `guided` against brute force, on tiny systems with each further rule."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import ffjax
from ffjax.check import verify_scenarios
from ffjax.model.constraints import OVER, VARIABLES
from tests.truth import system_optimum
from tests.truth.rules import RULES, constrained_system, ruled_system

KINDS = [*RULES, *product(VARIABLES, OVER)]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=str)


@cache
def solved(kind):
    """Two cases, each with its optimum. Of two constraints, the second has a penalty."""
    if kind in RULES:
        cases = [ruled_system(number, kind) for number in range(2)]
    else:
        cases = [constrained_system(0, *kind, is_priced) for is_priced in (False, True)]
    return [(case, system_optimum(case)) for case in cases]


@each_kind
def test_the_checker_accepts_the_optimum_at_its_cost(kind):
    feasible = [(case, optimum) for case, optimum in solved(kind) if optimum]
    assert feasible
    for case, optimum in feasible:
        verdict = verify_scenarios(case, optimum.dispatches)
        assert verdict.violations == (), case.name
        assert verdict.cost == pytest.approx(optimum.cost, rel=1e-7), case.name


def excess(case, optimum, result):
    """The result's cost above the optimum, as a share, once its claims are checked."""
    if optimum is None:
        assert (result.status, result.schedule) == ("infeasible", None), case.name
        assert result.message, case.name
        return 0.0
    assert result.status == "feasible", (case.name, result.message)
    dispatches = result.dispatches if case.scenarios else [result.schedule]
    verdict, scale = verify_scenarios(case, dispatches), max(abs(optimum.cost), 1000)
    assert verdict.feasible and verdict.cost == pytest.approx(result.cost, rel=1e-9), case.name
    assert result.bound - 1e-6 * scale <= optimum.cost <= result.cost + 1e-6 * scale, case.name
    return (result.cost - optimum.cost) / scale


@each_kind
def test_milp_finds_the_optimum(kind):
    for case, optimum in solved(kind):
        assert excess(case, optimum, ffjax.solve(case, "milp", gap=0)) < 1e-6, case.name


# Each other rule would compile a program of its own. The benchmark's family covers those.
@pytest.mark.parametrize("kind", ["scenario_constraint", *product(VARIABLES, OVER)], ids=str)
def test_the_swarm_alone_finds_the_optimum(kind):
    for case, optimum in solved(kind):
        result = ffjax.solve(case, polish=False)
        assert excess(case, optimum, result) < 1e-4, case.name
        assert result.found_by != "highs", case.name


def least_cost(case):
    cost = ffjax.solve(case, "milp", gap=0).cost
    return np.inf if cost is None else cost


@pytest.mark.parametrize("kind", ["scenarios", "scenario_weather", "scenario_constraint"])
def test_one_commitment_lies_between_perfect_foresight_and_the_mean_forecasts_plan(kind):
    for case, optimum in solved(kind):
        alone = [least_cost(case.scenario(k, shared=False)) for k in range(len(case.scenarios))]
        plan = ffjax.solve(replace(case, scenarios=None), "milp", gap=0).schedule
        planned = least_cost(replace(case, fixed=plan.on[:, case.columns.units].astype(np.int8)))
        assert case.scenarios.probability @ alone - 1e-4 <= optimum.cost <= planned + 1e-4


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.parametrize("kind", ["hydro_limits", "line_outages", ("headroom", "day")], ids=str)
def test_copies_of_one_scenario_cost_what_the_plain_case_does(kind, copies):
    case, optimum = solved(kind)[1]
    copied = case.with_scenarios("abcd"[:copies], demand=np.tile(case.demand, (copies, 1)))
    assert least_cost(copied) == pytest.approx(optimum.cost, rel=1e-6)
