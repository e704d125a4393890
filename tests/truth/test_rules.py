"""The checker, `milp` and `guided` against brute force, on tiny systems with each further rule."""

from functools import cache
from itertools import product

import pytest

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
