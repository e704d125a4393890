"""Tiny systems with one of the further rules: constraints, outages, water rules and scenarios."""

import math
import random
from dataclasses import replace
from functools import cache

import numpy as np

from ffjax.check import constraint_values
from ffjax.model import Line
from ffjax.model.constraints import Constraint, Term
from tests.truth.systems import random_system
from tests.truth.whole_system import system_optimum


@cache
def two_units(number, topology, parts):
    """The `number`th system of two units over three periods. It may always shed load."""
    cases = (random_system(seed, topology, parts) for seed in range(1000))
    case = [next(case for case in cases if len(case.units) == 2) for _ in range(number + 1)][-1]
    return replace(case, unserved_cost=400.0)


@cache
def _solved(number, over):
    """A system that has every variable, and its optimum. Two of its periods make a day."""
    step = "long_steps" if over == "day" else "steps"
    case = two_units(number, "ring", ("storage", "renewables", "reserve", "ramps", step))
    units = tuple(
        replace(unit, gives_reserve=True, min_up=0, initial_hours=-99.0, initial_power=None)
        for unit in case.units
    )
    case = _with_link(
        replace(case, units=units, reserve_shortfall_cost=12.0, overload_cost=300.0), 3.0
    )
    return case, system_optimum(case)


def constrained_system(number, variable, over, is_priced):
    """A system with one constraint that its optimum without it misses."""
    case, optimum = _solved(number, over)
    rng = random.Random(f"{number} {variable} {over} {is_priced}")
    names = {
        "power": rng.sample(["G1", "G2", "S", "W"], 2),
        "headroom": ["G1", "G2", *(["S"] if case.storage[0].gives_reserve else [])],
        "flow": [rng.choice(["L1", "L2", "L3"]), "Link"],
    }.get(variable, ["G1", "G2"])
    weights = [1, 1, 2, -1] if variable in ("power", "flow") else [1, 1, 2]
    terms = tuple(Term(name, variable, rng.choice(weights)) for name in names)
    periods = rng.choice([(None, None), (None, None), (2, None), (1, 2)])
    row = Constraint("rule", over, terms, -math.inf, math.inf, *periods)
    (values,) = constraint_values(replace(case, constraints=(row,)), optimum.schedule)
    timed = 1 if over == "period" or variable == "start" else case.step_hours
    step = timed * (1 if variable in ("on", "start") else 8)
    is_lowered = variable != "headroom" and values.max() >= step and rng.random() < 0.7
    bound = {"at_most": values.max() - step} if is_lowered else {"at_least": values.min() + step}
    hours = case.step_hours if over == "period" else 1
    penalty = rng.choice([0.002, 0.03]) * abs(optimum.cost) / step / hours if is_priced else None
    row = replace(row, penalty=penalty, **bound)
    return replace(case, name=f"{variable}-{over}-{is_priced}-{number}", constraints=(row,))


def ruled_system(number, rule):
    """A system with one of `RULES`."""
    add, topology, parts = RULES[rule]
    case = add(random.Random(f"{number} {rule}"), two_units(number, topology, parts))
    return replace(case, name=f"{rule}-{number}")


def _with_link(case, limit=20.0, **fields):
    link = Line(name="Link", from_bus="A", to_bus="C", limit=limit, **fields)
    return replace(case, network=replace(case.network, branches=(*case.branches, link)))


def _capped(rng, things, *caps):
    """Each has a cap in one period, or in two."""

    def cap():
        return np.array(rng.sample([rng.choice(caps), rng.choice([*caps, np.inf]), np.inf], 3))

    return tuple(replace(thing, available=cap()) for thing in things)


def _commitment(rng, case):
    fixed = [[rng.choice([-1, -1, 0, 1]) for _ in case.units] for _ in case.demand]
    available = case.available.copy()
    available[rng.randrange(3), rng.randrange(2)] *= rng.choice([0, 1])
    units = tuple(replace(u, min_up=min(u.min_up, 2), shutdown_limit=np.inf) for u in case.units)
    case = replace(case, units=units, available=available, reserve_shortfall_cost=12.0)
    return replace(case, fixed=np.array(fixed, np.int8))


def _surplus(rng, case):
    units = tuple(replace(u, p_min=0.45 * u.p_max, min_up=3.0) for u in case.units)
    demand = case.demand * rng.sample([0.25, 0.6, 1], 3)
    return replace(case, units=units, demand=demand, surplus_cost=rng.choice([0.0, 8.0, 90.0]))


def _plant_outages(rng, case):
    stores, reservoirs = _capped(rng, case.storage, 0, 4), _capped(rng, case.reservoirs, 0, 4)
    return replace(case, storage=stores, reservoirs=reservoirs)


def _line_outages(rng, case):
    case = _with_link(case)
    chosen = [*rng.sample(case.network.lines, 2), *case.links]
    capped = {branch.name: branch for branch in _capped(rng, chosen, 0, 0, 12)}
    branches = tuple(capped.get(branch.name, branch) for branch in case.branches)
    return replace(case, network=replace(case.network, branches=branches))


def _hydro_limits(rng, case):
    def limited(plant, **fields):
        ramps = {way: rng.choice([1.5, 4]) / case.step_hours for way in ("ramp_up", "ramp_down")}
        plant = replace(plant, p_min=rng.choice([0, 3.0]), spill_max=math.inf, flow_min=0.0)
        return replace(plant, water_value=rng.choice([2000.0, 9000.0]), **ramps, **fields)

    upper, (lower,) = case.reservoirs[0], _capped(rng, case.reservoirs[1:], 0, 2)
    return replace(case, reservoirs=(limited(upper, initial_power=4.0), limited(lower)))


def _reserve_hours(rng, case):
    return replace(
        case,
        reserve=case.demand * 1.2,
        reserve_shortfall_cost=30.0,
        reserve_hours=rng.choice([0.0, 1.0, 4.0]),
        storage=tuple(replace(store, gives_reserve=True) for store in case.storage),
        reservoirs=tuple(replace(plant, gives_reserve=True) for plant in case.reservoirs),
    )


def _water_curves(rng, case):
    def valued(plant):
        volumes = plant.volume_initial * np.array([0.5, rng.uniform(0.8, 1), 1.05])
        curve = tuple(zip(volumes.tolist(), [40_000.0, 9_000.0, 1_000.0], strict=True))
        return replace(plant, water_value=None, water_curve=curve)

    return replace(case, reservoirs=tuple(map(valued, case.reservoirs)))


def _lossy_links(rng, case):
    efficiency, cost = rng.choice([(0.8, 0.0), (0.95, 3.0), (1.0, 3.0)])
    narrow = tuple(replace(line, limit=10.0) for line in case.branches)
    case = replace(case, network=replace(case.network, branches=narrow), overload_cost=100.0)
    return _with_link(case, efficiency=efficiency, cost_linear=cost)


def _store_inflows(rng, case):
    inflow = np.array(rng.sample([0.0, 12.0, 70.0], 3))
    return replace(case, storage=(replace(case.storage[0], inflow=inflow),))


def _scenarios(rng, case, **varying):
    factors = np.array([[rng.uniform(0.6, 1.4) for _ in case.demand] for _ in "abc"])
    case = replace(case, surplus_cost=rng.choice([None, 20.0]))
    return case.with_scenarios("abc", [6, 3, 1], demand=case.demand * factors, **varying)


def _scenario_weather(rng, case):
    series = {name: case.series[name] for name in ("renewable_min", "renewable_max", "inflow")}
    factors = np.array([1, rng.uniform(0, 0.6), rng.uniform(1, 1.5)])[:, None, None]
    return _scenarios(rng, case, **{name: factors * own for name, own in series.items()})


def _scenario_trips(rng, case):
    available = np.array([case.available] * 3)
    available[1, rng.randrange(3), 0] = 0
    available[2, rng.randrange(2) :, 1] *= rng.choice([0, 0, 0.6])
    return _scenarios(rng, case, available=available)


def _scenario_constraint(rng, case):
    most = 0.4 * case.demand.sum() * case.step_hours
    terms = (Term("G1"), Term("G1", "start", 5.0))
    row = Constraint("fuel", "case", terms, at_most=most, penalty=rng.choice([None, 20.0]))
    return _scenarios(rng, replace(case, constraints=(row,)))


RULES = {
    "commitment": (_commitment, None, ("ramps", "reserve")),
    "surplus": (_surplus, "ring", ("ramps", "renewables")),
    "plant_outages": (_plant_outages, None, ("storage", "water", "reserve")),
    "line_outages": (_line_outages, "parallel", ()),
    "hydro_limits": (_hydro_limits, None, ("water", "steps")),
    "reserve_hours": (_reserve_hours, None, ("storage", "water", "steps")),
    "water_curves": (_water_curves, None, ("water",)),
    "lossy_links": (_lossy_links, "tree", ("steps",)),
    "store_inflows": (_store_inflows, None, ("storage", "steps")),
    "long_steps": (lambda rng, case: case, None, ("storage", "water", "ramps", "long_steps")),
    "scenarios": (_scenarios, "ring", ("ramps", "reserve")),
    "scenario_weather": (_scenario_weather, None, ("renewables", "water", "storage")),
    "scenario_trips": (_scenario_trips, None, ("ramps", "reserve")),
    "scenario_constraint": (_scenario_constraint, None, ("steps",)),
}
"""For each rule: what adds it, and the topology and the parts of the system that it is added to."""
