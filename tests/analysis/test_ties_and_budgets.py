"""What counts as a tie and as an equal budget, on runs that are written out by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ffjax.analysis import budgets
from ffjax.analysis.latex import latex_table
from ffjax.analysis.pool import RUN, Entry
from ffjax.analysis.ties import Ties


def ties(tolerance=None, **objective):
    return Ties.of([SimpleNamespace(objective=objective)], tolerance)


@pytest.mark.parametrize(
    ("rule", "costs", "classes"),
    [
        (ties(), [121_412.54, 121_412.55, 121_414.6, np.inf, np.inf], [0, 0, 1, 2, 2]),
        (ties(), [-5.0, -5.000001, 1e-12, 2e-12], [0, 0, 1, 2]),
        (ties(precision="float64"), [79.48, 79.48 + 1e-13, 79.48 + 1e-9], [0, 0, 1]),
        (ties(precision="float64", optimum=0), [0, 1e-20, 9e-9, 2e-8], [0, 0, 0, 1]),
        (ties(0), [121_412.54, 121_412.55], [0, 1]),
        (ties(1), [2.4, 0, 0.8, 1.6], [1, 0, 0, 1]),
    ],
)
def test_ties(rule, costs, classes):
    assert np.unique(rule.merged(costs), return_inverse=True)[1].tolist() == classes


@pytest.mark.parametrize(
    ("method", "runs", "kind", "words"),
    [
        ("objective", [(10, 99, 1000), (300, 2, 900)], "equal", "At 900 to 1,000 evaluations"),
        ("paper", [(10, 99, 24_000), (300, 2, 21_600)], "equal", "At 21,600 to 24,000"),
        ("objective", [(10, 100, 1010), (500, 2, 1500)], "cut", "At 1,010 evaluations a run."),
        ("objective", [(10, 9, 100), (10, 10, 110)], "cut", "At 100 evaluations"),
        ("guided", [(10, 99, 1000), (10, 99, 1700)], "refined", "those evaluations differ"),
        ("guided", [(10, 99, 1000), (10, 99, 400)], "cut", "At 400 evaluations"),
    ],
)
def test_only_unequal_budgets_are_cut(method, runs, kind, words):
    entry = Entry({"a": [0], "b": [1]}, [SimpleNamespace(labels={"method": method})], "")
    budget = budgets.Budget.of(entry, np.array([(*run, 0, 0) for run in runs], RUN), None)
    assert budget.kind == kind and words in budgets.summary([budget])
    assert bool(budgets.caveat([budget], of_cases=False)) == (kind == "cut")


def test_a_table_has_the_digits_that_tell_the_best_from_the_rest():
    table = pd.DataFrame({"contender": ["a", "b", "c"], "median": [79.48, 79.480002, np.inf]})
    table = table.assign(problem="f", rank=[1, 2, 3], p_holm=np.nan, a12=np.nan)
    ranks = table.set_index("contender").assign(mean_rank=1.0)
    assert r"f & $\mathbf{79.48}$ & $79.480002$ & -- " in latex_table(table, ranks, "", "")
