"""Networks, storage and water: the MILP, the dispatch LP and its duals against brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.exact import (
    Dispatcher,
    dispatch,
    find_feasible,
    polish,
    screen,
    solve_milp,
    system_prices,
)
from ffjax.lp.basis import Vertex
from ffjax.model import Line, Network, Renewable, Reservoir, Storage, Unit
from ffjax.model.ramps import envelope
from tests.truth import PARTS, TOPOLOGIES, make_case, random_system, system_optimum

SYSTEMS = [(seed, topology, ()) for topology in TOPOLOGIES for seed in range(10, 13)]
SYSTEMS += [(seed, None, (part,)) for part in PARTS for seed in range(10, 12)]
SYSTEMS += [
    (seed, topology, PARTS) for topology in (None, "mesh", "islands") for seed in range(3, 8)
]


@cache
def solved(seed, topology, parts):
    case = random_system(seed, topology, parts)
    return case, system_optimum(case)


def servable():
    return [pair for pair in (solved(*system) for system in SYSTEMS) if pair[1] is not None]


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_milp_and_dispatch_match_brute_force(system):
    case, truth = solved(*system)
    found = solve_milp(case, gap=1e-7)
    assert found.proven_infeasible == (truth is None) == find_feasible(case).proven_infeasible
    if truth is None:
        return
    assert screen(case) is None
    assert verify(case, found.schedule).feasible
    assert (found.cost, found.bound) == pytest.approx((truth.cost, truth.cost), rel=1e-6, abs=1e-3)
    own = Dispatcher(case).solve(truth.schedule.on)
    assert own.bound <= truth.cost + 1e-4
    verdict = verify(case, own.schedule)
    assert verdict.feasible == (own.slack == 0)
    assert own.cost == pytest.approx(verdict.cost, abs=1e-4)
    if own.bound == own.objective:
        assert own.cost == pytest.approx(truth.cost, rel=1e-7, abs=1e-4)


def test_a_warm_dispatcher_gives_what_a_new_one_does():
    rng, compared = np.random.default_rng(0), 0
    for case, _ in servable()[::2]:
        warm = Dispatcher(case, penalty=900)
        for on in rng.random((4, *case.available.shape)) < 0.75:
            again, first = warm.solve(on), Dispatcher(case, penalty=900).solve(on)
            assert (again is None) == (first is None)
            if first is not None:
                assert again.bound == pytest.approx(first.bound, rel=1e-8, abs=1e-5)
                compared += 1
    assert compared > 40


def test_a_dispatcher_started_from_any_basis_gives_what_a_new_one_does():
    rng, compared = np.random.default_rng(0), 0
    for case, truth in servable()[::2]:
        source = Dispatcher(case, 900)
        known = source.warm_start(source.solve(truth.schedule.on))
        wrong = Vertex(*(rng.integers(-1, 3, len(table)) for table in known.vertex))
        cold = Dispatcher(case, 900).solve(truth.schedule.on)
        for start in (known, known._replace(vertex=wrong)):
            warm = Dispatcher(case, 900, start=start).solve(truth.schedule.on)
            assert warm.bound == pytest.approx(cold.bound, rel=1e-8, abs=1e-5), case.name
            compared += 1
    assert compared > 20


def test_each_output_is_the_units_best_answer_to_the_multipliers():
    for case, truth in servable():
        fleet, on = case.fleet, truth.schedule.on[:, case.columns.units]
        found, limits = Dispatcher(case).solve(on), envelope(case, on, carried=False)
        up, down = (np.vstack([m, 0 * m[0]]) for m in (found.ramp_up, found.ramp_down))
        for t, i in np.argwhere(on):
            given = found.schedule.power[t, i]
            earns = found.duals.units.power[t, i]
            margin = fleet.cost_linear[i] + case.extra_cost[t, i] - earns
            margin += up[t, i] - up[t + 1, i] - down[t, i] + down[t + 1, i]
            margin += max(found.duals.units.headroom[t, i] - up[t, i], 0)
            if found.bound == found.objective and abs(margin) > 1e-6:
                best = limits.low if margin > 0 else limits.high
                assert given == pytest.approx(best[t, i], abs=1e-5), case.name


def test_the_price_is_the_cost_of_a_little_more_load():
    priced = 0
    for case, truth in servable():
        on, dispatcher = truth.schedule.on, Dispatcher(case)
        before, prices = dispatcher.solve(on), system_prices(case, truth.schedule)
        for t in range(len(on)) if before.bound == before.objective else ():
            more = 1e-3 * (np.arange(len(on)) == t) / case.net_demand[t]
            network = case.network and replace(
                case.network, loads=case.network.loads * (1 + more[:, None])
            )
            raised = replace(case, demand=case.demand * (1 + more), network=network)
            after = Dispatcher(raised).solve(on)
            if after.slack:
                assert np.isnan(prices.prices[t])
            else:
                slope = (after.bound - before.bound) / 1e-3 / case.step_hours
                assert prices.prices[t] == pytest.approx(slope, abs=1e-2), case.name
                priced += 1
    assert priced > 60


def test_polish_takes_a_system_to_its_optimum():
    for case, truth in servable()[::6]:
        perverse = tuple(replace(unit, cost_fixed=-1000) for unit in case.units)
        poor = solve_milp(replace(case, units=perverse)).schedule
        verdict = verify(case, polish(case, poor))
        assert verdict.feasible
        assert verdict.cost == pytest.approx(truth.cost, rel=2e-4, abs=1e-3)


def two_buses(limit=30.0):
    line = Line(name="L", from_bus="A", to_bus="B", reactance=0.1, limit=limit)
    share = np.array([0.0, 1])
    return Network(buses=("A", "B"), branches=(line,), load_share=share, loads=np.zeros((1, 2)))


def test_a_full_line_splits_the_price():
    units = [Unit(name=bus, bus=bus, p_max=90, cost_linear=c) for bus, c in (("A", 10), ("B", 50))]
    for limit, expected in ((30, [10, 50]), (80, [10, 10]), (70, [10, 50])):
        case = make_case(units, [70], network=two_buses(limit), step_minutes=15)
        prices = system_prices(case, solve_milp(case).schedule)
        assert prices.bus_prices[0] == pytest.approx(expected)
        assert prices.prices == pytest.approx(expected[1])


def test_a_store_does_not_burn_energy_that_is_paid_for():
    wind = Renewable("W", np.zeros(2), np.full(2, 100.0), cost=-10.0)
    store = Storage(
        name="S", p_max=20, p_charge=20, energy_max=5, energy_initial=0, charge_efficiency=0.5
    )
    case = make_case([], [10, 10], curtailable=(wind,), storage=(store,))
    found = Dispatcher(case).solve(np.zeros((2, 0), bool))
    assert verify(case, found.schedule).feasible
    assert found.bound <= found.cost == pytest.approx(-300) == solve_milp(case).cost


def test_shed_load_goes_to_the_bus_where_it_relieves_the_line():
    units = [Unit(name="G", bus="A", p_max=200, cost_linear=10)]
    network = replace(two_buses(30), load_share=np.array([0.5, 0.5]))
    case = make_case(units, [100], network=network, unserved_cost=500)
    for schedule in (solve_milp(case).schedule, dispatch(case, np.ones((1, 1))).schedule):
        assert schedule.power[0] == pytest.approx([80, 0, 20])
        assert system_prices(case, schedule).bus_prices[0] == pytest.approx([10, 500])


def reservoir(**fields):
    stated = {"volume_min": 0.1, "volume_max": 1.0, "volume_initial": 0.5, "volume_final": 0.3}
    stated |= {"p_max": 60, "flow_max": 50, "inflow": np.array([10.0, 10])}
    return Reservoir(name="R", **(stated | fields))


@pytest.mark.parametrize(
    "plant",
    [
        reservoir(productivity=1.5, power_qq=-0.01, power_vv=-20, power_vq=0.5, power_v=25),
        reservoir(productivity=0.5, power_vq=1.5),
        reservoir(productivity=3, power_qq=-0.01, p_max=40),
        reservoir(
            productivity=2, power_qq=-0.02, spill_max=0, volume_final=0.35, volume_final_max=0.4
        ),
    ],
    ids=["concave", "bilinear", "capped", "no spill"],
)
def test_head_is_dispatched_as_well_as_by_a_grid_search(plant):
    unit = Unit(name="T", p_max=200, cost_linear=5, cost_quadratic=0.2, must_run=True)
    case = make_case([unit], [45, 120], reservoirs=(plant,))
    flow = np.array(np.meshgrid(*[np.linspace(0, 50, 501)] * 2))
    volume = plant.volume_initial + 0.0036 * (10 - flow).cumsum(axis=0)
    power = (plant.productivity + plant.power_qq * flow + plant.power_vq * volume) * flow
    power += (plant.power_vv * volume + plant.power_v) * volume
    thermal = case.demand[:, None, None] - power
    allowed = ((power <= plant.p_max) & (thermal >= 0)).all(axis=0)
    allowed &= (volume[1] >= plant.volume_final) & (volume[1] <= plant.volume_final_max)
    best = (5 * thermal + 0.2 * thermal**2).sum(axis=0)[allowed].min()

    dispatcher = Dispatcher(case)
    for _ in range(2):
        found = dispatcher.solve(np.ones((2, 1), bool))
        verdict = verify(case, found.schedule)
        assert verdict.feasible
        assert found.bound - 1e-4 <= verdict.cost == pytest.approx(best, rel=1e-2)
        assert verdict.cost <= best + 1e-3
    if plant.power_qq:
        assert solve_milp(case).cost == pytest.approx(verdict.cost, rel=1e-5)
    else:
        with pytest.raises(InputError, match=r"head .* not concave, as that of R"):
            solve_milp(case)


def test_water_is_worth_the_fuel_that_it_saves():
    unit = Unit(name="T", p_max=200, cost_linear=36)
    plant = reservoir(productivity=0.5, volume_final=0.45)
    case = make_case([unit], [100, 100], reservoirs=(plant,), step_minutes=30)
    prices = system_prices(case, dispatch(case, np.ones((2, 1), bool)).schedule)
    assert prices.water_values == pytest.approx(36 * 0.5 / 0.0036)
