"""Planted violations of the rules on outages, hydro limits, links, surplus and commitments."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from ffjax.check import account, line_loading, reserve_warnings, verify
from ffjax.model import RampRule, Schedule, Unit
from tests.check.test_whole_system import (
    LOST,
    SLACK,
    beside_a_unit,
    hydro,
    linked,
    random_grid,
    store,
    triangle,
)
from tests.truth import make_case

INF = np.inf


def mw(*values):
    return np.array(values, float)


def one_unit(power, on=None, case=(), **fields):
    power = mw(*power)[:, None]
    case = make_case([replace(SLACK, **fields)], power[:, 0], **dict(case))
    return case, Schedule(power > 0 if on is None else mw(*on)[:, None] > 0, power)


def fixed(*states):
    return {"fixed": np.array(states, np.int8)[:, None]}


def tripped(*periods):
    out = mw(*periods)[:, None] > 0
    return {"tripped": out, "available": np.where(out, 0.0, 1000)}


def lossy(sent, generated, **fields):
    case, schedule = linked(sent, **fields)
    schedule.power[0, 0] = generated
    return case, schedule


def reserved(reserve, hours):
    """The slack unit has 900 MW of headroom more than the other resource gives."""
    return {"gives_reserve": True, "case": {"reserve": 900 + reserve, "reserve_hours": hours}}


BROKEN = [
    (("available", "S", 1, 1), store([4, -4], available=mw(3, INF))),
    (("available", "S", 2, 4), store([4, -4], available=mw(INF, 0))),
    (("available", "R", 1, 5), hydro([10], available=mw(15))),
    (("p_min", "R", 1, 2), hydro([4], p_min=10)),
    (("p_min", "R", 1, 1), hydro([4], p_min=10, available=mw(9))),
    (("ramp_up", "R", 2, 2), hydro([1, 7], ramp_up=10)),
    (("ramp_up", "R", 2, 7), hydro([1, 7], ramp_up=10, case={"step_minutes": 30})),
    (("ramp_up", "R", 2, 2), hydro([1, 7], ramp_up=10, available=mw(INF, 20))),
    (("ramp_down", "R", 2, 2), hydro([7, 1], ramp_down=10, available=mw(20, INF))),
    (("ramp_down", "R", 1, 3), hydro([1], ramp_down=10, initial_power=15)),
    (("line_limit", "AB", 1, 5), triangle(ab={"limit": 100, "available": mw(55)})),
    (("line_limit", "AC", 1, 40), triangle(ab={"available": mw(0)}, ac={"limit": 50})),
    (
        ("emergency_limit", "AC", 1, 10, "AB"),
        triangle(LOST, {"limit": 100, "emergency_limit": 200, "available": mw(40)}),
    ),
    (("emergency_limit", "AC", 1, 50, "AB"), triangle(LOST, {"available": mw(40)})),
    (("link_limit", "K", 1, 15), linked(40, limit=50, available=mw(25))),
    (("balance", "B", 1, -4), linked(40, efficiency=0.9)),
    (("energy_max", "S", 1, 1), store([-8], energy_initial=13, inflow=mw(5))),
    (("energy_final", "S", 2, 2), store([0, 10], energy_initial=20, inflow=mw(9, 8))),
    (("energy_cycle", "S", 2, 1), store([4, 4], energy_initial=None, inflow=mw(7, 0))),
    (("surplus", "surplus", 1, 2), beside_a_unit([2], surplus_cost=5)),
    (("commitment", "G", 2, 1), one_unit([5, 0], case=fixed(-1, 1))),
    (("commitment", "G", 1, 1), one_unit([5, 0], case=fixed(0, -1))),
    (("outage", "G", 2, 5), one_unit([5, 5], case=tripped(0, 1))),
    (("min_up", "G", 2, 1), one_unit([5, 0], case=tripped(0, 1), min_up=2, initial_hours=-1)),
    (("reserve", None, 1, 1), store([0], **reserved(5, 2), discharge_efficiency=0.8)),
    (("reserve", None, 1, 1), store([0], **reserved(4, None), available=mw(3))),
    (("reserve", None, 1, 1), hydro([10], **reserved(20 + 5, 0), flow_max=12)),
    (("reserve", None, 1, 1), hydro([10], **reserved(20 + 11, 2), volume_min=0.964)),
    (("reserve", None, 1, 1), hydro([5], power=[7.5], **reserved(7.5 + 3.5, 1), power_qq=-0.1)),
    (
        ("emission_cap", None, 2, 2),
        one_unit([10, 0], case={"emission_cap": 4}, emissions_fixed=1, emissions_quadratic=0.05),
    ),
]
ALLOWED = [
    hydro([0], p_min=10, available=mw(0)),
    hydro([10, 0, 10], ramp_up=1, ramp_down=1, available=mw(INF, 0, INF)),
    hydro([0], ramp_down=1, initial_power=40, available=mw(0)),
    hydro([5], ramp_up=1, initial_power=0, p_min=10),
    hydro([10], downstream="R", delay=999_999_999),
    triangle(ab={"limit": 10, "available": mw(60)}),
    triangle(ab={"limit": 10, "available": mw(0)}, ac=LOST),
    lossy(50, 110, efficiency=0.8),
    store([0, 10], energy_initial=20, inflow=mw(50, 10)),
    store([0, 0], inflow=mw(5, 5), energy_final_max=10),
    store([4, 4], energy_initial=None, inflow=mw(30, 0)),
    store([0], **reserved(10, 2), energy_initial=None),
    one_unit([5, 0], case=fixed(1, 1) | {"available": mw(9, 0)[:, None]}),
    one_unit([90, 0, 90], [1, 1, 1], tripped(0, 1, 0), p_min=50, ramp_up=1, ramp_down=1),
    one_unit([50], case={"ramp_rule": RampRule.UCJL}, initial_hours=-1, ramp_up=1),
]


@pytest.mark.parametrize(("expected", "planted"), BROKEN, ids=[row[0][0] for row in BROKEN])
def test_each_rule_is_caught_alone(expected, planted):
    [found] = verify(*planted).violations
    rule, name, period, amount, *outage = expected
    assert (found.rule, found.unit, found.period) == (rule, name, period)
    assert (found.amount, found.outage) == (pytest.approx(amount), *(outage or [None]))
    assert str(found).startswith(rule)


@pytest.mark.parametrize("allowed", ALLOWED)
def test_what_the_rules_allow_passes(allowed):
    assert verify(*allowed).violations == ()


def test_a_link_with_a_cost_carries_power_one_way():
    found = verify(*linked(-3, cost_linear=1)).violations
    assert [v.amount for v in found if v.rule == "link_limit"] == [3]


CURVE = ((0.9, 3000), (0.982, 1000), (1.018, 500))
EMITS = {"emissions_fixed": 2, "emissions_amplitude": 3, "emissions_exponent": 0.1}


@pytest.mark.parametrize(
    ("parts", "planted"),
    [
        ({"surplus": 5 * 3}, beside_a_unit([-3], surplus_cost=5)),
        ({"links": 2 * 50}, lossy(50, 110, efficiency=0.8, cost_linear=2)),
        ({"reservoirs": 0.018 * (1000 + 3000)}, hydro([20], water_curve=CURVE)),
        ({"reservoirs": -0.018 * (1000 + 500)}, hydro([0], water_curve=CURVE)),
        ({"reservoirs": 0.036 * 7}, hydro([20], water_curve=((1.5, 7),))),
        ({"emissions": 4 * (2 + 3 * np.e)}, one_unit([10, 0], case={"emission_price": 4}, **EMITS)),
        ({"running": 9}, one_unit([5, 0], [1, 1], tripped(0, 1), cost_fixed=9)),
        ({"running": 3 * 9}, one_unit([5], case={"step_minutes": 180}, cost_fixed=9)),
    ],
)
def test_costs_by_part(parts, planted):
    verdict, found = verify(*planted), account(*planted).parts
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(sum(parts.values())))
    assert {name: cost.sum() for name, cost in found.items() if cost.any()} == pytest.approx(parts)


def test_each_period_is_checked_on_its_own_network():
    case, schedule = random_grid(1, 12)
    random, network = np.random.default_rng(0), case.network
    out = random.random((3, len(network.branches))) < 0.2
    lines = [
        replace(line, available=np.where(own, 0, INF))
        for line, own in zip(network.branches, out.T, strict=True)
    ]
    whole = replace(case, network=replace(network, branches=tuple(lines)))
    verdict, loading = verify(whole, schedule), line_loading(whole, schedule)
    skipped = set()
    for t in range(3):
        alone = case.cut(t + 1, t + 1)
        left = tuple(line for line, gone in zip(network.branches, out[t], strict=True) if not gone)
        alone = replace(alone, network=replace(alone.network, branches=left))
        part = Schedule(schedule.on[t : t + 1], schedule.power[t : t + 1])
        expected = verify(alone, part)
        found = [v for v in verdict.violations if v.period == t + 1]
        assert list(map(str, found)) == list(map(str, expected.violations)) != []
        assert loading.loading[t, ~out[t]] == pytest.approx(line_loading(alone, part).loading[0])
        assert not loading.flow[t, out[t]].any()
        skipped.update(expected.skipped_outages)
    assert set(verdict.skipped_outages) == skipped


def test_a_store_with_inflows_passes_if_and_only_if_some_spill_fits():
    random, outcomes = np.random.default_rng(0), []
    for _ in range(150):
        power, inflow = random.integers(-6, 9, 4), random.integers(0, 9, 4).astype(float)
        initial, loss = random.choice([None, 8]), random.choice([0, 0.1])
        fields = {"energy_min": 3, "energy_max": 14, "energy_final_max": 11, "energy_final": 5}
        planted = store(power, inflow=inflow, energy_initial=initial, standing_loss=loss, **fields)
        # The unknowns are five levels and four spills.
        balance = np.hstack([np.eye(4, 5, 1) - (1 - loss) * np.eye(4, 5), np.eye(4)])
        start = np.eye(9)[0] - np.eye(9)[4] * (initial is None)
        bounds = [*[(3, 14)] * 4, (5, 11), *((0, most) for most in inflow)]
        rows = {"A_eq": [*balance, start], "b_eq": [*(inflow - power), initial or 0]}
        outcomes.append(linprog(np.zeros(9), bounds=bounds, **rows).success)
        assert verify(*planted).feasible == outcomes[-1]
    assert 20 < sum(outcomes) < 130


def test_reserve_on_an_empty_reservoir_is_warned_of():
    empty = {"volume_initial": 0, "inflow": mw(0), "gives_reserve": True}
    case, schedule = hydro([0], case={"reserve": 930}, **empty)
    [warning] = reserve_warnings(case, schedule)
    assert "30 MW in period 1, most of it on R. Set reserve_hours" in warning
    assert not reserve_warnings(replace(case, reserve=mw(900)), schedule)
    assert not verify(replace(case, reserve_hours=1), schedule).feasible


def test_headroom_is_not_bound_by_the_ramp_after_a_trip():
    unit = Unit(name="G", p_max=1000, ramp_up=1)
    case = make_case([unit], [0, 50], reserve=mw(0, 950), **tripped(1, 0))
    assert verify(case, Schedule(np.ones((2, 1), bool), mw(0, 50)[:, None])).feasible
