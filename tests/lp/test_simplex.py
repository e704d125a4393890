import math
from types import SimpleNamespace

import numpy as np
import pytest

from ffjax.lp import simplex
from ffjax.lp.program import LinearProgram


@pytest.mark.parametrize("readings", [1, 2, 3])
def test_a_deadline_that_comes_while_changes_are_sent_loses_none(monkeypatch, readings):
    program, one = LinearProgram(), np.ones(1, bool)
    dear = program.add_columns(one, cost=5)
    demand = program.add_rows(one, [(1, dear)], lower=10)
    lp = simplex.Simplex(program)
    assert lp.solve().objective == 50

    cheap = program.add_columns(one, cost=1)
    program.add_entries(demand, cheap, 1)
    program.add_rows(one, [(1, cheap)], upper=4)
    program.cost[dear] = 3
    clock = iter([0.0] * readings)
    with monkeypatch.context() as patch:
        patch.setattr(simplex, "time", SimpleNamespace(monotonic=lambda: next(clock, math.inf)))
        assert lp.solve(deadline=1.0) is None and not lp.infeasible
    assert lp.solve().objective == 4 * 1 + 6 * 3
