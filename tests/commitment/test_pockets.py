"""Cuts for parts of a network whose lines cannot bring in all of their load."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ffjax.batch.runner import Runner
from ffjax.formulation import Dispatcher
from ffjax.model import Line, Network, Unit
from ffjax.problems.commitment import learning
from ffjax.problems.commitment.pockets import pocket_cuts
from ffjax.relaxation import modes, rules
from ffjax.relaxation.decomposition import padded
from ffjax.relaxation.solution import relax
from tests.truth import TOPOLOGIES, make_case, random_system


def estimates(case):
    """A function that gives a commitment's cost by the relaxation's cut, then by each pocket's."""
    relaxation = relax(case, Runner("cpu"))
    whole, fleet = relaxation.stated, relaxation.stated.offers
    base = learning.relaxation_cut(relaxation)
    cuts = [base, *pocket_cuts(case, relaxation, base)]

    def at(on):
        on = padded(whole, np.asarray(on, bool))
        where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))
        return np.array([cut.at(where) for cut in cuts]), rules.start_cost(whole.rules, on).sum()

    return at


@pytest.mark.parametrize("relief", [{"unserved_cost": 200.0}, {"overload_cost": 190.0}])
def test_a_pocket_with_a_unit_too_few_is_priced_before_any_dispatch(relief):
    """B needs 50 MW of its own. With one of its 30 MW units on, 20 MW are shed or overloaded."""
    units = [Unit(name=f"far{k}", bus="A", p_max=200, cost_linear=10) for k in range(2)]
    units += [Unit(name=f"near{k}", bus="B", p_max=30, cost_linear=40) for k in range(2)]
    line = Line(name="L", from_bus="A", to_bus="B", reactance=0.1, limit=100)
    grid = Network(
        buses=("A", "B"), branches=(line,), load_share=np.array([0, 1.0]), loads=np.zeros((1, 2))
    )
    by_cut, _ = estimates(make_case(units, [150], network=grid, **relief))([[1, 1, 1, 0]])
    assert by_cut[:, 0] == pytest.approx([100 * 10 + 50 * 40, 100 * 10 + 30 * 40 + 20 * 200])


@pytest.mark.parametrize("parts", [(), ("renewables", "reserve", "ramps")], ids=str)
def test_no_cut_lies_over_a_dispatch(parts):
    raised = 0
    for topology, seed in itertools.product(TOPOLOGIES, range(12)):
        case = random_system(seed, topology, parts)
        case = replace(case, unserved_cost=case.unserved_cost or 400.0)
        at, dispatcher = estimates(case), Dispatcher(case, penalty=1e6)
        for plan in itertools.product([False, True], repeat=6):
            on = np.reshape(plan, case.available.shape)
            by_cut, starts = at(on)
            if len(by_cut) > 1 and (found := dispatcher.solve(on)):
                most = found.objective + 1e-5 * abs(found.objective)
                assert by_cut.max(axis=0).sum() + starts <= most, case.name
                raised += (by_cut[1:] > by_cut[0] + 1).any()
    assert raised > 50
