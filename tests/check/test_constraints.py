"""The sums of the user's constraints, against a plain loop and the documented recipes."""

import re
from dataclasses import replace

import numpy as np
import pytest

from experiments.pages import DOCS
from ffjax.check import account, constraint_values, headroom, verify
from ffjax.io import load_case
from ffjax.model import Constraint, Schedule, Term, Unit
from ffjax.model.constraints import OVER
from tests.io.samples import folder
from tests.truth import make_case

UNITS = [
    Unit(name="A", p_max=100, initial_hours=-8, ramp_up=3),
    Unit(name="B", p_max=80),
    Unit(name="C", p_max=60, gives_reserve=False),
]


@pytest.mark.parametrize("minutes", [30, 300])
@pytest.mark.parametrize("over", OVER)
@pytest.mark.parametrize("variable", ["power", "on", "start", "headroom"])
def test_each_sum_equals_a_plain_loop(variable, over, minutes):
    random, hours = np.random.default_rng(minutes), minutes / 60
    on = random.random((70, 3)) < 0.6
    schedule = Schedule(on, on * random.uniform(0, 60, on.shape))
    weights = {"A": 2.0, "B": 0.5, "C": 3.0}
    terms = tuple(Term(name, variable, weight) for name, weight in weights.items())
    row = Constraint("sum", over, terms, at_least=0, first_period=4, last_period=72)
    case = make_case(UNITS, [0] * 70, step_minutes=minutes, constraints=(row,), first_period=11)

    room, sums = headroom(case, schedule), {}
    for t, period in enumerate(case.periods[:62]):
        key = {"period": period, "day": (period - 1) * hours // 24, "case": 0}[over]
        for at, weight in enumerate(weights.values()):
            was_on = on[t - 1, at] if t else at > 0 and on[0, at]
            value = {
                "power": schedule.power[t, at],
                "on": on[t, at],
                "start": on[t, at] and not was_on,
                "headroom": room[t, at] if UNITS[at].gives_reserve else 0,
            }[variable]
            scale = 1 if over == "period" or variable == "start" else hours
            sums[key] = sums.get(key, 0) + weight * scale * value
    [values] = constraint_values(case, schedule)
    assert values == pytest.approx(list(sums.values()))
    assert len(row.spans(case)) == len(sums)


@pytest.mark.parametrize(
    ("over", "bounds", "missed", "cost"),
    [
        ("period", {"at_most": 45}, {2: 5}, 7 * 5 * 0.5),
        ("period", {"at_least": 45}, {1: 5, 3: 15}, 7 * 20 * 0.5),
        ("case", {"at_most": 50}, {3: 10}, 7 * 10),
        ("day", {"at_least": 50, "last_period": 2}, {2: 5}, 7 * 5),
        ("day", {"at_most": 59.9995}, {}, 7 * 0.0005),
        ("case", {"at_least": 1, "first_period": 4}, {}, 0),
    ],
)
def test_a_missed_bound_is_a_violation_or_costs_its_penalty(over, bounds, missed, cost):
    power = np.array([[40.0], [50], [30]])
    schedule, row = Schedule(power > 0, power), Constraint("Gas", over, (Term("B"),), **bounds)
    hard = make_case(UNITS[1:2], power[:, 0], step_minutes=30, constraints=(row,))
    found = verify(hard, schedule).violations
    assert {(v.rule, v.unit) for v in found} <= {("constraint", "Gas")}
    assert {v.period: v.amount for v in found} == pytest.approx(missed)

    soft = replace(hard, constraints=(replace(row, penalty=7),))
    verdict = verify(soft, schedule)
    assert (verdict.feasible, verdict.cost) == (True, pytest.approx(cost))
    assert account(soft, schedule).parts["constraints"].sum() == pytest.approx(cost)


FLEET, *RECIPES = re.findall(r"(?s)```csv\n(.*?)```", (DOCS / "model.md").read_text("utf-8"))
# Coal gives 300 MW, the gas turbines 100 and 0, and the steam turbine 60.
WORKED_BY_HAND = [[1020], [130], [240], [3250], [-170], [300], [0, 10]]


@pytest.mark.parametrize(("recipe", "expected"), list(zip(RECIPES, WORKED_BY_HAND, strict=True)))
def test_the_recipes_in_the_docs(tmp_path, recipe, expected):
    constraints, terms = recipe.split("\n\n")
    grid = {
        "buses": "bus,load_share\nNorth,0\nSouth,1\n",
        "lines": "line,from_bus,to_bus,reactance\nEast,North,South,0.1\nWest,South,North,0.2\n",
    }
    path = folder(
        tmp_path, FLEET, "period,demand\n1,460\n", constraints=constraints, terms=terms, **grid
    )
    power = np.array([[300.0, 100, 0, 60]])
    values = constraint_values(load_case(path, strict=True), Schedule(power > 0, power))
    assert np.concatenate(values) == pytest.approx(expected)
