"""Networks, storage and water: a planted violation of each rule, and prices worked out by hand."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import ffjax
from ffjax.check import Violation, account, feasible_costs, line_loading, verify, verify_batch
from ffjax.errors import InputError
from ffjax.io import load_schedule, write_schedule
from ffjax.model import Line, Network, Renewable, Reservoir, Schedule, Storage, Unit
from tests.truth import PARTS, TOPOLOGIES, make_case, random_system, system_optimum
from tests.truth.whole_system import islands

SLACK = Unit(name="G", p_max=1000, bus="A")


def beside_a_unit(power, flow=None, spill=None, unit=SLACK, **fields):
    """A demand of 100 MW, of which one unit gives what the other columns leave."""
    others = np.array(power, float).reshape(len(power), -1)
    power = np.column_stack([100 - others.sum(axis=1), others])
    water = []
    if flow is not None:
        flow = np.array(flow, float).reshape(len(power), -1)
        water = [flow, np.zeros(flow.shape) if spill is None else np.reshape(spill, flow.shape)]
    case = make_case([unit], [100] * len(power), **fields)
    return case, Schedule(np.ones(power.shape, bool), power, *water)


def store(power, case=(), **fields):
    fields = {"p_max": 10, "p_charge": 8, "energy_max": 20, "energy_initial": 10} | fields
    return beside_a_unit(power, storage=(Storage(name="S", **fields),), **dict(case))


def lake(name="R", periods=2, **fields):
    stated = {"p_max": 50, "productivity": 2, "volume_max": 2, "volume_initial": 1}
    return Reservoir(name=name, **stated | {"inflow": np.full(periods, 10.0)} | fields)


def hydro(flow, spill=None, power=None, case=(), **fields):
    lakes = (lake(periods=len(flow), **fields),)
    return beside_a_unit(
        power or [2 * q for q in flow], flow, spill, reservoirs=lakes, **dict(case)
    )


def triangle(ab=(), ac=(), **fields):
    """90 MW go from A to B: 60 directly, and 30 by way of C."""
    lines = [
        Line(name=ends, from_bus=ends[0], to_bus=ends[1], reactance=0.1, **dict(more))
        for ends, more in (("AB", ab), ("AC", ac), ("CB", {}))
    ]
    network = Network(
        buses=("A", "B", "C"),
        branches=tuple(lines),
        load_share=np.array([0.0, 1, 0]),
        loads=np.zeros((1, 3)),
    )
    case = make_case([SLACK], [90], network=network, **fields)
    return case, Schedule(np.ones((1, 1), bool), np.array([[90.0]]))


def linked(sent, **fields):
    link = Line(name="K", from_bus="A", to_bus="B", **fields)
    network = Network(
        buses=("A", "B"), branches=(link,), load_share=np.array([0.6, 0.4]), loads=np.zeros((1, 2))
    )
    schedule = Schedule(np.ones((1, 2), bool), np.array([[100.0, sent]]))
    return make_case([SLACK], [100], network=network), schedule


def stepped(power, **fields):
    power = np.array(power, float)[:, None]
    case = make_case([replace(SLACK, **fields)], power[:, 0], step_minutes=15)
    return case, Schedule(power > 0, power)


LOST = {"contingency": True}
BROKEN = [
    (("p_max", "S", 1, 1), store([11], energy_initial=20, energy_final=0)),
    (("p_charge", "S", 1, 1), store([-9])),
    (("energy_min", "S", 1, 2.5), store([10, -8, -8], discharge_efficiency=0.8)),
    (("energy_max", "S", 2, 2), store([-8, -8, 5], charge_efficiency=0.75)),
    (("energy_final", "S", 2, 1), store([4, -3])),
    (("energy_final", "S", 1, 1), store([0], standing_loss=0.1)),
    (("energy_final", "S", 1, 1), store([4], case={"step_minutes": 15})),
    (("energy_final_max", "S", 1, 3), store([-5], energy_final_max=12)),
    (("energy_cycle", "S", 2, 1), store([4, -5], energy_initial=None)),
    (("energy_max", "S", 3, 1), store([7, -7, -1, 1], energy_initial=None, energy_max=7)),
    (("flow_min", "R", 1, 1), hydro([4], flow_min=5)),
    (("flow_max", "R", 1, 1), hydro([6], flow_max=5)),
    (("spill_min", "R", 1, 1), hydro([5], [-1])),
    (("spill_max", "R", 1, 1), hydro([5], [3], spill_max=2)),
    (("volume_min", "R", 1, 0.026), hydro([20, 0], volume_min=0.99)),
    (("volume_max", "R", 1, 0.026), hydro([0, 20], volume_max=1.01)),
    (("volume_final", "R", 2, 0.0036), hydro([10, 10], [0, 1])),
    (("volume_final", "R", 1, 0.0018), hydro([11], case={"step_minutes": 30})),
    (("volume_final_max", "R", 1, 0.036), hydro([0], volume_final_max=1)),
    (("hydro_power", "R", 1, 0.002), hydro([10], power=[20.002])),
    (("hydro_power", "R", 1, 1.036**2), hydro([0], power_vv=1)),
    (("p_max", "R", 1, 5), hydro([10], p_max=15)),
    (("p_min", "R", 1, 3), hydro([0], power=[-3], power_constant=-3)),
    (("not_a_number", "R", 1, math.inf), hydro([5], [math.inf])),
    (("line_limit", "AB", 1, 5), triangle(ab={"limit": 55})),
    (("emergency_limit", "AC", 1, 40, "AB"), triangle(ab=LOST, ac={"limit": 50})),
    (("emergency_limit", "AC", 1, 2, "AB"), triangle(LOST, {"limit": 50, "emergency_limit": 88})),
    (("link_limit", "K", 1, 10), linked(40, limit=30)),
    (("link_limit", "K", 1, 5), linked(40, limit=50, flow_min=45)),
    (("unserved", "unserved", 1, 1), beside_a_unit([-1], unserved_cost=5)),
    (
        ("emission_cap", None, 2, 10),
        beside_a_unit([[], []], unit=replace(SLACK, emissions=0.5), emission_cap=90),
    ),
    (
        ("reserve", None, 1, 7),
        beside_a_unit([[]], unit=replace(SLACK, gives_reserve=False), reserve=7),
    ),
    (("reserve", None, 1, 1), store([-2], gives_reserve=True, case={"reserve": 911})),
    (("reserve", None, 1, 1), hydro([10], case={"reserve": 921})),
    (("ramp_up", "G", 2, 5), stepped([10, 25], ramp_up=40)),
    (("min_up", "G", 4, 0.25), stepped([0, 5, 5, 0], min_up=0.6)),
    (("max_up", "G", 3, 0.25), stepped([5, 5, 5], max_up=0.7)),
]
ALLOWED = [
    store([10, -8, -2]),
    store([10, -5, -5], energy_initial=None, energy_max=10),
    store([-1, -1], energy_initial=None, standing_loss=0.1),
    store([-2], gives_reserve=True, case={"reserve": 910}),
    hydro([20, 20], water_value=1),
    hydro([10], gives_reserve=True, case={"reserve": 950}),
    hydro([10], power=[20 + 1 + 3 + 4 + 5], power_qq=0.01, power_vq=0.3, power_v=4, power_vv=5),
    triangle(ab={"limit": 59.9995}, ac={"limit": 30}),
    triangle(ab=LOST | {"limit": 60}, ac={"limit": 30, "emergency_limit": 90}),
    linked(40, limit=40),
    stepped([0, 5, 15, 5, 0], min_up=0.6, max_up=0.75, ramp_up=40),
]


@pytest.mark.parametrize(("expected", "planted"), BROKEN, ids=[row[0][0] for row in BROKEN])
def test_each_rule_is_caught_alone(expected, planted):
    [found] = verify(*planted).violations
    assert replace(found, amount=pytest.approx(found.amount)) == Violation(*expected)
    assert str(found).startswith(f"{found.rule}: ")


@pytest.mark.parametrize("allowed", ALLOWED)
def test_what_the_rules_allow_passes(allowed):
    assert verify(*allowed).violations == ()


def test_a_violation_names_line_period_outage_and_mw():
    [found] = verify(*triangle(ab=LOST, ac={"limit": 50})).violations
    assert str(found) == (
        "emergency_limit: line AC, period 1: 40 MW over its emergency limit "
        "after the loss of line AB"
    )


def test_each_island_balances_by_itself():
    assert [str(found) for found in verify(*linked(30)).violations] == [
        "balance: the island of bus A, period 1: 10 MW in excess",
        "balance: the island of bus B, period 1: 10 MW missing",
    ]


def test_water_arrives_after_its_delay():
    upper = lake("U", 3, downstream="R", delay=2, initial_flow=5, released=(7.0,))
    flow, spill = [[4, 0], [0, 0], [0, 0]], [[2, 0], [0, 0], [0, 0]]
    planted = beside_a_unit([[8, 0], [0, 0], [0, 0]], flow, spill, reservoirs=(upper, lake("R", 3)))
    assert np.diff(account(*planted).volume[:, 1]) / 0.0036 == pytest.approx([15, 17, 16])
    with pytest.raises(InputError, match="needs a `flow` and a `spill`"):
        verify(planted[0], replace(planted[1], spill=None))


def test_the_ucjl_shutdown_limit_leaves_the_reserve_alone():
    case, schedule = stepped([25, 0], shutdown_limit=30)
    case = replace(case, reserve=np.array([20.0, 0]))
    assert verify(replace(case, ramp_rule="ucjl"), schedule).feasible
    assert not verify(replace(case, ramp_rule="pglib-uc"), schedule).feasible


WIND = Renewable("W", np.zeros(1), np.full(1, 50.0), cost=np.array([-3.0]), emissions=0.1)


@pytest.mark.parametrize(
    ("parts", "planted"),
    [
        ({"running": 25, "stops": 7}, stepped([40, 0], cost_fixed=20, cost_linear=2, stop_cost=7)),
        ({"running": 300}, beside_a_unit([[], []], cost_by_period=np.array([[1.0], [2]]))),
        (
            {"renewables": -60, "emissions": 8},
            beside_a_unit([20], curtailable=(WIND,), emission_price=4),
        ),
        ({"storage": 3 * 4 + 5}, store([4, -5], cost_linear=3, charge_cost=1)),
        ({"reservoirs": 36}, hydro([20], water_value=1000)),
        ({"reservoirs": -36}, hydro([0], water_value=1000)),
        ({"unserved": 50}, beside_a_unit([20], unserved_cost=5, step_minutes=30)),
        ({"reserve_shortfall": 30}, beside_a_unit([[]], reserve=910, reserve_shortfall_cost=3)),
        ({"overloads": 2 * 70}, triangle(LOST, {"limit": 20}, overload_cost=2)),
        ({"overloads": 9 * 10}, triangle(ac={"limit": 20, "overload_cost": 9}, overload_cost=2)),
    ],
)
def test_costs_by_part(parts, planted):
    verdict, found = verify(*planted), account(*planted).parts
    assert verdict.feasible
    assert verdict.cost == pytest.approx(sum(parts.values()))
    assert {name: cost.sum() for name, cost in found.items() if cost.any()} == pytest.approx(parts)


@pytest.mark.parametrize("topology", [None, *TOPOLOGIES])
def test_the_brute_force_optimum_passes_at_its_cost_also_from_a_file(topology, tmp_path):
    cases = [random_system(seed, topology, PARTS[seed % 2 :: seed // 2 + 1]) for seed in range(3)]
    solved = [(case, best) for case in cases if (best := system_optimum(case))]
    assert solved
    for case, best in solved:
        verdict = verify(case, best.schedule)
        assert (verdict.violations, verdict.cost) == ((), pytest.approx(best.cost, abs=1e-3))
        write_schedule(tmp_path / "schedule.csv", case, best.schedule)
        assert verify(case, load_schedule(tmp_path / "schedule.csv", case)) == verdict


def random_grid(seed, buses):
    """A tree with chords, some parallel, shifted or of negative reactance, and random loads."""
    rng = random.Random(seed)
    ends = [(rng.randrange(max(0, bus - 4), bus), bus) for bus in range(1, buses)]
    ends += [(bus, min(bus + rng.randint(1, 6), buses - 1)) for bus in range(0, buses - 1, 2)]
    lines = tuple(
        Line(
            name=f"L{k}",
            from_bus=str(a),
            to_bus=str(b),
            reactance=rng.uniform(0.02, 0.3) if k != 3 else -0.01,
            limit=rng.choice([math.inf, 30, 60, 120]),
            emergency_limit=rng.choice([None, 80, 150]),
            contingency=rng.random() < 0.8,
            shift=rng.choice([0, 0, 0, 0, 2.0]),
        )
        for k, (a, b) in enumerate([*ends, (buses - 1, buses)])
    )
    loads = np.random.default_rng(seed).normal(1, 40, (3, buses + 1))
    names = tuple(map(str, range(buses + 1)))
    network = Network(buses=names, branches=lines, load_share=np.zeros(buses + 1), loads=loads)
    case = make_case([replace(SLACK, bus="0")], loads.sum(axis=1), network=network)
    return case, Schedule(np.ones((3, 1), bool), case.demand[:, None])


def dense_flows(case, lost):
    """The flows of the network without one line, by dense algebra."""
    lines, loads = case.network.lines, case.network.loads
    incidence = np.zeros((len(lines), loads.shape[1]))
    for k, line in enumerate(lines):
        incidence[k, [int(line.from_bus), int(line.to_bus)]] = 1, -1
    weight = np.array([0 if line is lost else 100 / line.reactance for line in lines])
    shifted, incidence = weight * np.radians([line.shift for line in lines]), incidence[:, 1:]
    driven = incidence.T @ shifted - loads[:, 1:]
    angles = np.linalg.solve(incidence.T * weight @ incidence, driven.T)
    return weight * (incidence @ angles).T - shifted


@pytest.mark.parametrize(("seed", "buses"), [(0, 6), (1, 12), (2, 40), (3, 70)])
def test_the_screen_agrees_with_each_outage_solved_alone(seed, buses):
    case, schedule = random_grid(seed, buses)
    lines = case.network.lines
    listed = [line for line in lines if line.contingency]
    bridges = [a for a in listed if islands(case.network.buses, set(lines) - {a}) > 1]
    intact = dense_flows(case, None)
    after = np.abs([dense_flows(case, line) for line in listed if line not in bridges]).max(axis=0)
    limit = np.array([line.limit for line in lines])
    emergency = np.array([line.emergency_limit or line.limit for line in lines])

    found, loading = account(case, schedule), line_loading(case, schedule)
    assert found.flows == pytest.approx(intact, abs=1e-7)
    excess = np.maximum(abs(intact) - limit, after - emergency).clip(0)
    assert excess.any()
    assert found.overload == pytest.approx(excess, abs=1e-7)
    assert loading.loading == pytest.approx(np.maximum(abs(intact) / limit, after / emergency))
    for t, k in np.argwhere(loading.outage >= 0)[::7]:
        alone = dense_flows(case, lines[loading.outage[t, k]])
        assert abs(alone[t, k]) == pytest.approx(loading.worst_flow[t, k])
    assert verify(case, schedule).skipped_outages == tuple(line.name for line in bridges)


def test_a_batch_gives_what_each_schedule_gives_alone():
    rng, pairs = np.random.default_rng(0), []
    for topology in (None, "mesh", "islands"):
        case = random_system(1, topology, PARTS)
        shape = (len(case.demand), len(case.names))
        for _ in range(5):
            water = rng.uniform(0, 30, (2, shape[0], 2))
            pairs.append(
                (case, Schedule(rng.random(shape) < 0.7, rng.uniform(0, 60, shape), *water))
            )
    pairs[1][1].power[0, 0] = math.inf
    pairs = [pairs[k] for k in rng.permutation(len(pairs))]
    for pair, batched in zip(pairs, verify_batch(*zip(*pairs, strict=True)), strict=True):
        alone = verify(*pair)
        assert list(map(str, batched.violations)) == list(map(str, alone.violations))
        assert batched.cost == pytest.approx(alone.cost, rel=1e-14, nan_ok=True)


def test_only_the_feasible_schedules_of_a_stack_get_a_cost():
    case = ffjax.load_case("kazarlis10")
    good = ffjax.solve(case, "merit").schedule

    def changed(mw):
        power = good.power.copy()
        power[3, 0] += mw
        return Schedule(good.on, power)

    cost = verify(case, good).cost
    assert feasible_costs(case, [good, changed(1), good]).tolist() == [cost, math.inf, cost]
    assert feasible_costs(case, [changed(math.nan), good]).tolist() == [math.inf, cost]
