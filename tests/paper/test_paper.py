from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ffjax
from experiments.benchmark.numpy_paper import numpy_day
from ffjax.errors import InputError
from ffjax.methods.paper import TABLE_1
from ffjax.model import Renewable, Unit
from ffjax.problems.outputs.physics import narrowed
from ffjax.problems.outputs.space import widened
from ffjax.problems.paper.repair import repair
from ffjax.problems.paper.rules import Past, day_of, hour_of
from ffjax.problems.run import Swarm
from tests.truth.brute_force import brute_force
from tests.truth.cases import make_case, random_case

SMALL = Swarm(fireflies=20, iterations=60)


@pytest.mark.parametrize(
    ("name", "best_known", "margin"),
    [
        ("sni-weekday", 400596.3326, 0.03),
        ("sni-saturday", 425670.4050, 0.03),
        ("sni-sunday", 379802.4679, 0.03),
        ("sni-holiday", 364601.4938, 0.03),
        ("island40", 198942.2990, 0.12),
        ("kazarlis10", 563937.6875, 0.03),
        ("zones6", 15449.8995, 0.001),
    ],
)
def test_bundled_cases_at_table_1s_settings(name, best_known, margin):
    result = ffjax.solve(ffjax.load_case(name), "paper")
    assert best_known * (1 - 1e-4) < result.cost < best_known * (1 + margin)
    assert result.initial_cost >= result.cost
    assert result.curve[-1] == pytest.approx(result.cost, rel=1e-5)
    assert result.evaluations == 50 * 441 * len(result.schedule.on)


def test_the_benchmarks_numpy_loop_is_the_same_method():
    case = ffjax.load_case("sni-weekday").window(18, 21)
    ours = ffjax.solve(case, "paper", runs=2).cost
    verdicts = [ffjax.verify(case, numpy_day(case, replace(TABLE_1, seed=s))) for s in range(2)]
    assert all(verdict.feasible for verdict in verdicts)
    assert min(verdict.cost for verdict in verdicts) == pytest.approx(ours, rel=0.01)


def unit(name, price, **fields):
    return Unit(**{"p_min": 10, "p_max": 50, "min_down": 3} | fields, name=name, cost_linear=price)


TRAPS = {
    "a stop would lock out a unit that the peak needs": (
        [unit("cheap", 1, initial_hours=5), unit("costly", 9, initial_hours=5)],
        [30, 30, 90],
    ),
    "a start would lock in a unit that the valley cannot take": (
        [
            unit("cheap", 1, p_min=40, min_up=3, initial_hours=-5),
            unit("costly", 9, initial_hours=5),
        ],
        [45, 45, 15],
    ),
    "max_up would force a stop just before the peak": (
        [unit("cheap", 1, max_up=2, initial_hours=-5), unit("costly", 9, initial_hours=5)],
        [30, 30, 90],
    ),
    "a ramp must begin before the peak": (
        [unit("cheap", 1, must_run=True), unit("costly", 9, ramp_up=10, must_run=True)],
        [60, 60, 95],
    ),
}


@pytest.mark.parametrize(("units", "demand"), TRAPS.values(), ids=TRAPS)
def test_the_cheapest_hour_is_passed_over_when(units, demand):
    case = make_case(units, demand)
    result = ffjax.solve(case, "paper", swarm=SMALL)
    assert result.status == "feasible"
    assert 1 - 1e-6 < result.cost / brute_force(case).cost < 1.15


def test_a_cheap_unit_can_start_although_those_locked_on_would_do():
    units = [unit("cheap", 1, initial_hours=-5), unit("costly", 9, must_run=True)]
    assert ffjax.solve(make_case(units, [45] * 3), "paper", swarm=SMALL).schedule.on.all()


def test_zero_demand_stops_every_unit():
    case = make_case([unit("a", 1), unit("b", 2)], [20, 0, 0])
    assert ffjax.solve(case, "paper", swarm=SMALL).schedule.on.sum(axis=1).tolist() == [1, 0, 0]


def test_a_time_limit_still_gives_a_whole_day():
    result = ffjax.solve(ffjax.load_case("sni-weekday"), "paper", time_limit=1e-3)
    assert result.status == "feasible" and result.stopped_by == "time_limit"
    assert result.evaluations < 50 * 441 * 2 and np.isfinite(result.curve[-1])


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"curtailable": (Renewable("wind", np.zeros(1), np.ones(1)),)}, "curtailable"),
        ({"ramp_rule": "pglib-uc"}, "pglib-uc's ramp"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(fields, named):
    with pytest.raises(InputError, match=named):
        ffjax.solve(make_case([unit("a", 1, ramp_up=5)], [20], **fields), "paper")


@jax.jit
def with_and_without_look_ahead(day, hours, t, positions):
    hour = hour_of(day, Past(hours, day.initial_power), t)
    blind = repair(day, hour._replace(needed_later=hour.needed_later[:0]), positions)
    return hour, repair(day, hour, positions), blind


@pytest.mark.parametrize("seed", range(12))
def test_the_look_ahead_skips_no_limit_that_is_broken(seed):
    case = widened(random_case(seed, features=(), units=4, periods=4))
    day, rng = jax.tree.map(jnp.asarray, narrowed(day_of(case))), np.random.default_rng(seed)
    for t in range(4):
        hours = rng.choice([-9, -1, 1, 9], (1, 8)).astype(np.float32)
        positions = day.p_max * rng.random((1, 8), np.float32)
        hour, chosen, blind = with_and_without_look_ahead(day, hours, jnp.int32(t), positions)
        broken = np.maximum(np.float64(chosen.on) @ np.array(hour.effect) - [hour.spare], 0).sum()
        assert chosen.shortfall - blind.shortfall == pytest.approx(broken, abs=0.01)
