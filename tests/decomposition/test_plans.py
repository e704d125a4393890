"""The dynamic programme against every plan that a unit's rules allow."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest

import ffjax
from experiments.benchmark.fleets import ramped_fleet
from experiments.family import system
from ffjax.batch import fusion, kernel, single
from ffjax.batch.trees import signature
from ffjax.check import cost_table, verify
from ffjax.decomposition import modes, plans, rules
from ffjax.decomposition import units as arrays
from ffjax.decomposition.units import units_of
from ffjax.methods import guided
from ffjax.model import Feature, Schedule, Unit
from ffjax.model.ramps import envelope
from ffjax.solver import Solver
from tests.truth import commitments, make_case, random_case

PERIODS = 7


def fleet():
    cases = [random_case(s, {Feature.START_COSTS}, units=3, periods=PERIODS) for s in range(40)]
    pairs = [
        (replace(unit, min_up=min(unit.min_up, 3)), case.available[:, i])
        for case in cases
        for i, unit in enumerate(case.units)
    ]
    # Long minimum times would deepen the tables until `older` is never used.
    pairs = [(replace(u, max_up=u.max_up and min(u.max_up, 3)), a) for u, a in pairs]
    units, available = zip(*pairs, strict=True)
    return make_case(units, [0] * PERIODS, available=np.transpose(available))


def plan_cost(case, i, on, costs):
    """A plain loop over the hours, with the checker's start costs."""
    unit = case.units[i]
    before = unit.initial_hours > 0 if unit.initial_hours else on[0]
    total = 0.0
    for t in np.flatnonzero(on):
        starts = [s for s in range(t + 1) if not (on[s - 1] if s else before)]
        stops = [s for s in range(t + 1, PERIODS) if not on[s]]
        age, left = t + 1 - starts[-1] if starts else 0, stops[0] - t if stops else 0
        total += costs[modes.number(age, left, len(costs))][t, i]
    alone = make_case([unit], [0] * PERIODS)
    column = np.array(on)[:, None]
    return total + cost_table(alone, Schedule(column, column * unit.p_min))[1].sum()


@pytest.mark.parametrize("count", [1, 4, 6, 8])
def test_each_unit_gets_its_cheapest_valid_plan(count):
    case = fleet()
    costs = np.random.default_rng(count).normal(0, 300, (count, *case.available.shape))
    limits = rules.of([case], sum(modes.reach(count)))
    assert count == 8 or len(limits.on.switch_cost) < PERIODS
    lanes = np.float32(costs[:, :, None])
    best = jax.jit(plans.cheapest, static_argnums=2)(arrays.single(limits), lanes, True)
    values = plans.cheapest_cost(limits, costs)
    for i in range(len(case.units)):
        valid = {on: plan_cost(case, i, on, costs) for on in commitments(case, i)}
        assert values[i] == pytest.approx(min(valid.values(), default=np.inf))
        if valid:
            chosen = tuple(np.asarray(best.on)[:, 0, i].tolist())
            assert valid[chosen] == pytest.approx(values[i], abs=0.01)
            starts = plan_cost(case, i, chosen, [np.zeros_like(costs[0])])
            assert best.start_cost[0, i] == pytest.approx(starts)


def test_the_modes_follow_a_slow_unit_up_from_its_start_and_down_to_its_stop():
    limits = {"ramp_up": 30, "ramp_down": 50, "startup_limit": 100, "shutdown_limit": 100}
    unit = Unit(name="slow", p_min=100, p_max=190, initial_hours=-5, **limits)
    case = make_case([unit], [0] * PERIODS)
    fleet = arrays.only(np.arange(1), units_of(case, [(case, 1.0)]).offers[0])
    assert len(fleet.low) == len(modes.MODES)
    for plan in itertools.product([False, True], repeat=PERIODS):
        on = np.array(plan)[:, None]
        where = modes.masks(on, fleet.before, fleet.free, len(fleet.low))
        high = modes.pick(where, fleet.high) + fleet.p_min * on
        reachable = envelope(case, on).high
        assert (high >= reachable).all()
        if [len(list(stretch)) for up, stretch in itertools.groupby(plan) if up] in ([5], [6], [7]):
            assert high.tolist() == reachable.tolist()  # in one long stretch the limits are exact


def long_fleet(periods, longest):
    """Units whose minimum times and start-up lags reach up to `longest` periods."""
    draw = np.random.default_rng(longest)
    units = [
        Unit(
            name=f"U{i}",
            p_max=10.0,
            min_up=int(draw.integers(1, longest)),
            min_down=int(draw.integers(1, longest)),
            max_up=longest + 1 if i % 3 == 0 else None,
            initial_hours=int(draw.choice([-3, 2, 5])),
            start_costs=((1, 200.0), (int(draw.integers(2, longest + 1)), 900.0)),
        )
        for i in range(40)
    ]
    return make_case(units, [0] * periods)


@pytest.mark.parametrize(("periods", "longest", "unrolled"), [(90, 53, False), (6, 3, True)])
def test_deep_and_unrolled_plans_cost_what_the_float64_pass_proves(periods, longest, unrolled):
    case = long_fleet(periods, longest)
    limits = rules.of([case])
    assert (len(limits.off.switch_cost) > plans.SHALLOW) != unrolled
    cost = np.random.default_rng(0).normal(0, 300, case.available.shape)
    single = jax.device_put(arrays.single(limits))
    given = plans._Costs(single, True, fusion.behind_barrier, np.float32(cost[:, None]))
    forward = plans._forward_unrolled if unrolled else plans._forward_looped
    best = jax.jit(lambda: plans._backtrack(given, forward(given), unrolled))()
    on = np.asarray(best.on)[:, 0]
    schedule = Schedule(on, 0.0 * on)
    assert verify(case, schedule).feasible
    starts = cost_table(case, schedule)[1].sum(axis=0)
    assert np.asarray(best.start_cost)[0] == pytest.approx(starts)
    least = plans.cheapest_cost(limits, [cost])
    assert (cost * on).sum(axis=0) + starts == pytest.approx(least, abs=0.05)


@pytest.mark.parametrize("name", ["island40", "sni-weekday", "kazarlis100"])
def test_a_fleet_a_quarter_larger_has_arrays_of_the_same_shapes(name):
    case = ffjax.load_case(name)
    units = np.arange(len(case.units) * 5 // 4) % len(case.units)
    larger = replace(
        case, units=tuple(case.units[i] for i in units), available=case.available[:, units]
    )
    shapes = [jax.tree.map(np.shape, units_of(own, [(own, 1.0)])) for own in (case, larger)]
    assert shapes[0] == shapes[1]


@pytest.mark.parametrize("units", [None, 14])
def test_the_programs_compiled_ahead_are_those_that_are_run(units, monkeypatch):
    case = ramped_fleet(14, units) if units else ffjax.load_case("kazarlis10")
    searched, executable = set(), kernel.executable

    def shapes(program):
        return program.static, program.work, signature(program.data)

    def recorded(runner, program, *arguments):
        searched.add(shapes(program))
        return executable(runner, program, *arguments)

    ahead = guided.outline(case, Solver(case).resolve(ffjax.Swarm(), 0))
    for module in (kernel, single):
        monkeypatch.setattr(module, "executable", recorded)
    ffjax.solve(case)
    assert set(map(shapes, ahead)) == searched
    assert len(searched) == 1


@pytest.mark.parametrize("initial_hours", [None, 3, -1, -7])
def test_start_costs_of_every_plan_are_the_checkers(initial_hours):
    unit = Unit(name="a", p_max=9, start_costs=((1, 5), (3, 70)), initial_hours=initial_hours)
    case = make_case([unit], [0] * 5)
    for plan in itertools.product([False, True], repeat=5):
        on = np.array(plan)[:, None]
        _, paid = cost_table(case, Schedule(on, 0.0 * on))
        assert rules.start_cost(rules.of([case]), on)[0] == paid.sum()


@pytest.mark.parametrize("seed", range(12))
def test_a_unit_is_allowed_the_plans_that_it_can_follow_and_no_others(seed):
    whole, rng = system(seed).cut(1, 5), np.random.default_rng(seed)
    for i in range(4):
        tripped = (rng.random((5, 1)) < 0.2 * (i % 2)) & ~whole.outage[:, [i]]
        derated = whole.available[:, [i]] * rng.choice([1, 1, 0.8], (5, 1)) * ~tripped
        unit = replace(whole.units[i], cost_linear=1.0, emissions=0.0)
        settings = {"ramp_rule": whole.ramp_rule, "step_minutes": whole.step_minutes}
        case = make_case([unit], [0] * 5, available=derated, **settings)
        case = replace(case, tripped=tripped if tripped.any() else None)
        limits = rules.of([case])
        for plan in itertools.product([False, True], repeat=5):
            on = np.array(plan)[:, None]
            only_this = plans.cheapest_cost(limits, np.where(on, -1e13, 1e13)[None])[0]
            ranges = envelope(case, on)
            broken = ranges and verify(case, Schedule(on, ranges.low)).violations
            can_follow = bool(ranges) and all(own.rule == "balance" for own in broken)
            assert (only_this < 1e13 * (0.5 - on.sum())) == can_follow, (unit, plan)
