"""The checker, `milp` and `guided` against brute force, on tiny systems with each further rule."""

from functools import cache
from itertools import product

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


@each_kind
def test_the_swarm_alone_finds_the_optimum(kind):
    for case, optimum in solved(kind):
        result = ffjax.solve(case, polish=False)
        assert excess(case, optimum, result) < 1e-4, case.name
        assert result.found_by != "highs", case.name
