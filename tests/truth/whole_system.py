"""The optimum of a tiny whole system: every commitment, each with a linear program of its own.

There are no flow factors here: each outage is a network of its own, with its own angles. It takes
linear costs and the tables' ramp rule, and calls no solver or checker of ffjax. With scenarios,
each has a program of its own under the same commitment, and the cost is their weighted mean.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ffjax.model import Schedule
from tests.truth.brute_force import commitments, start_cost


class SystemOptimum(NamedTuple):
    cost: float
    schedule: Schedule
    dispatches: tuple[Schedule, ...]
    """One for each scenario. `schedule` is the first."""


class Program:
    """Variables are named by tuples, and a row is a list of (coefficient, name)."""

    def __init__(self):
        self.bounds, self.cost, self.rows, self.binaries = {}, defaultdict(float), [], set()

    def variable(self, name, low=-math.inf, high=math.inf, cost=0.0):
        self.bounds[name] = low, high
        self.cost[name] += cost
        return name

    def row(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def copy(self):
        other = Program()
        other.bounds, other.cost = dict(self.bounds), self.cost.copy()
        other.rows, other.binaries = list(self.rows), self.binaries
        return other

    def solve(self):
        place = {name: k for k, name in enumerate(self.bounds)}
        matrix = np.zeros((len(self.rows), len(place)))
        for k, (terms, _, _) in enumerate(self.rows):
            for coefficient, name in terms:
                matrix[k, place[name]] += coefficient
        _, low, high = zip(*self.rows, strict=True)
        for binaries in (set(), self.binaries):
            found = milp(
                [self.cost[name] for name in place],
                constraints=LinearConstraint(matrix, low, high),
                bounds=Bounds(*zip(*self.bounds.values(), strict=True)),
                integrality=[name in binaries for name in place],
                options={"mip_rel_gap": 0},
            )
            assert found.status in (0, 2), found.message
            if not found.success:
                return None
            values = dict(zip(place, found.x, strict=True))
            # The binaries only keep a store from giving and taking at once, which is rare.
            ways = [(values["give", *at], values["take", *at]) for _, *at in self.binaries]
            if all(min(both) < 1e-9 for both in ways):
                break
        return found.fun, values


def islands(buses, lines):
    """How many parts the lines leave."""
    part = {bus: {bus} for bus in buses}
    for line in lines:
        joined = part[line.from_bus] | part[line.to_bus]
        part |= dict.fromkeys(joined, joined)
    return len({min(members) for members in part.values()})


def system_optimum(case):
    """The cheapest feasible schedule, or None if there is none."""
    hours = case.step_minutes / 60
    stepped = replace(case, units=tuple(_in_periods(unit, hours) for unit in case.units))
    weights = case.scenarios.probability if case.scenarios else [1.0]
    futures = [case.scenario(k) for k in range(len(weights))]
    programs = [_shared_program(future, hours) for future in futures]

    def optimum_under(patterns):
        cost, dispatches = 0.0, []
        for weight, future, (shared, constant) in zip(weights, futures, programs, strict=True):
            program = shared.copy()
            for i, (unit, pattern) in enumerate(zip(stepped.units, patterns, strict=True)):
                tripped = [False] * len(pattern) if future.tripped is None else future.tripped[:, i]
                constant += _commit(program, unit, pattern, tripped, hours)
            if (found := program.solve()) is None:
                return None
            cost += weight * (constant + found[0])
            dispatches.append(_schedule(future, patterns, found[1]))
        return SystemOptimum(cost, dispatches[0], tuple(dispatches))

    every = product(*(commitments(stepped, i) for i in range(len(case.units))))
    return min(filter(None, map(optimum_under, every)), key=lambda own: own.cost, default=None)


def _in_periods(unit, hours):
    return replace(
        unit,
        min_up=math.ceil(unit.min_up / hours),
        min_down=math.ceil(unit.min_down / hours),
        max_up=unit.max_up and math.floor(unit.max_up / hours),
        initial_hours=unit.initial_hours and unit.initial_hours / hours,
        start_costs=tuple((lag / hours, cost) for lag, cost in unit.start_costs),
    )


def _commit(program, unit, pattern, tripped, hours):
    """Add a unit's rules under this pattern. Returns its costs that do not depend on output."""
    states = [unit.initial_hours > 0 if unit.initial_hours else pattern[0], *pattern, True]
    program.variable(("p", unit.name, -1), *[unit.initial_power] * 2 if unit.initial_power else ())
    stops, is_out = 0, [*tripped, False]
    for t, on in enumerate(pattern):
        p, r, before = ("p", unit.name, t), ("r", unit.name, t), ("p", unit.name, t - 1)
        was_on, stays_on = states[t], states[t + 2]
        program.variable(("on", unit.name, t), on, on)
        program.variable(("start", unit.name, t), *[on and not was_on] * 2)
        runs = on and not tripped[t]
        program.row([(1, p)], low=unit.p_min * runs)
        program.row([(1, p), (1, r)], high=program.bounds[p][1] * runs)
        stops += was_on and not on
        if on and not stays_on and not is_out[t + 1]:
            program.row([(1, p), (1, r)], high=unit.shutdown_limit)
        if tripped[t] or (t > 0 and tripped[t - 1]):
            continue
        if on and was_on:
            program.row([(1, p), (1, r), (-1, before)], high=unit.ramp_up * hours)
            program.row([(1, before), (-1, p)], high=unit.ramp_down * hours)
        if on and not was_on:
            program.row([(1, p), (1, r)], high=unit.startup_limit)
        if was_on and not on:
            program.row([(1, before)], high=unit.shutdown_limit)
    running = sum(on and not out for on, out in zip(pattern, tripped, strict=True))
    return unit.cost_fixed * hours * running + start_cost(unit, pattern) + unit.stop_cost * stops


def _shared_program(case, hours):
    """All that does not depend on the commitment, and the constant of its cost."""
    program, emitted = Program(), []
    periods = range(len(case.demand))
    for t in periods:
        for i, unit in enumerate(case.units):
            price = unit.cost_linear if case.cost_by_period is None else case.cost_by_period[t, i]
            p = program.variable(("p", unit.name, t), 0, case.available[t, i], price * hours)
            program.variable(("r", unit.name, t), 0, math.inf if unit.gives_reserve else 0)
            emitted.append((unit.emissions * hours, p))
        for plant in case.curtailable:
            price = np.broadcast_to(plant.cost, len(periods))[t] * hours
            p = program.variable(("p", plant.name, t), plant.p_min[t], plant.p_max[t], price)
            emitted.append((plant.emissions * hours, p))
    for tonnes, p in emitted:
        program.cost[p] += case.emission_price * tonnes
    if case.emission_cap is not None:
        program.row(emitted, high=case.emission_cap)
    for store in case.storage:
        _add_store(program, case, store, periods, hours)
    constant = sum(_add_reservoir(program, case, own, periods, hours) for own in case.reservoirs)

    for t in periods:
        _add_network(program, case, t, hours)
        plants = (*case.units, *case.storage, *case.reservoirs)
        held = [(1, ("r", plant.name, t)) for plant in plants if plant.gives_reserve]
        if case.reserve_shortfall_cost is not None:
            price = case.reserve_shortfall_cost * hours
            held.append((1, program.variable(("missing", t), 0, cost=price)))
        program.row(held, low=case.reserve[t])
    for number, constraint in enumerate(case.constraints):
        _add_constraint(program, case, number, constraint, hours)
    return program, constant


def _available(thing, t):
    return math.inf if thing.available is None else thing.available[t]


def _add_constraint(program, case, number, constraint, hours):
    kinds = {"power": "p", "on": "on", "start": "start", "headroom": "r", "flow": "flow on"}
    sums = defaultdict(list)
    for t, period in enumerate(case.periods):
        if (constraint.first_period or 1) <= period <= (constraint.last_period or math.inf):
            group = {"period": t, "day": (period - 1) * hours // 24, "case": 0}[constraint.over]
            for name, variable, coefficient in constraint.terms:
                is_timed = constraint.over != "period" and variable != "start"
                weight = coefficient * (hours if is_timed else 1)
                sums[group].append((weight, (kinds[variable], name, t)))
    most = 0 if constraint.penalty is None else math.inf
    price = (constraint.penalty or 0) * (hours if constraint.over == "period" else 1)
    for group, terms in sums.items():
        miss = program.variable(("miss", number, group), 0, most, price)
        program.row([*terms, (1, miss)], low=constraint.at_least)
        program.row([*terms, (-1, miss)], high=constraint.at_most)


def _add_store(program, case, store, periods, hours):
    start = level = program.variable(("level", store.name, -1))
    for t in periods:
        give = program.variable(("give", store.name, t), 0, cost=store.cost_linear * hours)
        take = program.variable(("take", store.name, t), 0, cost=store.charge_cost * hours)
        gives = program.variable(("gives", store.name, t), 0, 1)
        program.binaries.add(gives)
        program.row([(1, give), (-store.p_max, gives)], high=0)
        program.row([(1, take), (store.p_charge, gives)], high=store.p_charge)
        most = _available(store, t)
        p = program.variable(("p", store.name, t), -most, most)
        program.row([(1, give), (-1, take), (-1, p)], 0, 0)
        kept = ((1 - store.standing_loss) ** hours, level)
        level = program.variable(("level", store.name, t), store.energy_min, store.energy_max)
        moved = (hours * store.charge_efficiency, take), (-hours / store.discharge_efficiency, give)
        inflow = 0 if store.inflow is None else store.inflow[t]
        caught = program.variable(("caught", store.name, t), 0, inflow)
        program.row([kept, *moved, (hours, caught), (-1, level)], 0, 0)
        r = program.variable(("r", store.name, t), 0)
        program.row([(1, p), (1, r)], high=min(store.p_max, most))
        if case.reserve_hours:
            drawn = case.reserve_hours / store.discharge_efficiency
            program.row([(1, level), (-drawn, r)], low=store.energy_min)
    if store.energy_initial is None:
        program.row([(1, start), (-1, level)], 0, 0)
    else:
        program.row([(1, start)], store.energy_initial, store.energy_initial)
    least = store.energy_initial if store.energy_final is None else store.energy_final
    program.row([(1, level)], least or 0, store.energy_final_max)


def _add_reservoir(program, case, plant, periods, hours):
    volume = program.variable(
        ("volume", plant.name, -1), plant.volume_initial, plant.volume_initial
    )
    program.variable(("p", plant.name, -1), *[plant.initial_power or 0] * 2)
    for t in periods:
        flow = program.variable(("flow", plant.name, t), plant.flow_min, plant.flow_max)
        spill = program.variable(("spill", plant.name, t), 0, plant.spill_max)
        most = min(plant.p_max, _available(plant, t))
        p = program.variable(("p", plant.name, t), min(plant.p_min, most), most)
        if t > 0 or plant.initial_power is not None:
            before = ("p", plant.name, t - 1)
            offered = most - program.bounds[before][1] if t else 0
            up = math.inf if offered > 0 else plant.ramp_up * hours
            down = math.inf if offered < 0 else plant.ramp_down * hours
            program.row([(1, p), (-1, before)], -down, up)
        program.row([(plant.productivity, flow), (-1, p)], 0, 0)
        per_flow = 1 / (0.0036 * hours)
        terms, inflow = [(-per_flow, volume), (1, flow), (1, spill)], plant.inflow[t]
        for upper in (other for other in case.reservoirs if other.downstream == plant.name):
            if (sent := t - round(upper.delay / hours)) < 0:
                inflow += upper.initial_flow
            else:
                terms += [(-1, (way, upper.name, sent)) for way in ("flow", "spill")]
        volume = program.variable(("volume", plant.name, t), plant.volume_min, plant.volume_max)
        program.row([*terms, (per_flow, volume)], inflow, inflow)
        r = program.variable(("r", plant.name, t), 0)
        program.row([(1, p), (1, r)], high=most)
        if case.reserve_hours is not None:
            program.row([(1 / plant.productivity, r), (1, flow)], high=plant.flow_max)
            drawn = 0.0036 * case.reserve_hours / plant.productivity
            program.row([(1, volume), (-drawn, r)], low=plant.volume_min)
    curve = plant.water_curve or ([] if plant.water_value is None else [(0, plant.water_value)])
    default = 0 if curve else plant.volume_initial
    least = default if plant.volume_final is None else plant.volume_final
    program.row([(1, volume)], least, plant.volume_final_max)
    if not curve:
        return 0
    # The worth of the water is concave, so it is the least of one straight line for each row.
    worth, lines, so_far = program.variable(("worth", plant.name), cost=-1), [], 0
    for (start, value), (end, _) in zip(curve, [*curve[1:], curve[-1]], strict=True):
        lines.append((value, so_far - value * start))
        program.row([(1, worth), (-value, volume)], high=lines[-1][1])
        so_far += value * (end - start)
    return min(value * plant.volume_initial + offset for value, offset in lines)


def _add_network(program, case, t, hours):
    network = case.network
    buses, branches = (network.buses, network.branches) if network else (("",), ())
    lines = [line for line in branches if line.reactance is not None and _available(line, t) > 0]
    supply = {bus: [] for bus in buses}
    for plant in (*case.units, *case.curtailable, *case.storage, *case.reservoirs):
        supply[plant.bus if network else ""].append((1, ("p", plant.name, t)))
    for link in (line for line in branches if line.reactance is None):
        least = -link.limit if link.flow_min is None else link.flow_min
        least = 0 if link.efficiency < 1 or link.cost_linear else max(least, -_available(link, t))
        most = min(link.limit, _available(link, t))
        sent = program.variable(("p", link.name, t), least, most, link.cost_linear * hours)
        supply[link.from_bus].append((-1, sent))
        supply[link.to_bus].append((link.efficiency, sent))
    loads = case.bus_loads[t]
    for bus, load in zip(buses, loads, strict=True):
        if case.unserved_cost is not None:
            name = ("p", f"unserved:{bus}" if network else "unserved", t)
            shed = program.variable(name, 0, max(load, 0), case.unserved_cost * hours)
            supply[bus].append((1, shed))
        if case.surplus_cost is not None:
            name = ("p", f"surplus:{bus}" if network else "surplus", t)
            supply[bus].append((1, program.variable(name, high=0, cost=-case.surplus_cost * hours)))
    for branch in branches:
        carried = ("p", branch.name, t) if branch.reactance is None else ("f", branch.name, None, t)
        terms = [(1, carried)] if branch.reactance is None or branch in lines else []
        program.row([*terms, (-1, program.variable(("flow on", branch.name, t)))], 0, 0)
    for line in lines:
        price = case.overload_cost if line.overload_cost is None else line.overload_cost
        most = 0 if price is None else math.inf
        program.variable(("excess", line.name, t), 0, most, (price or 0) * hours)

    for lost in [None, *(line for line in lines if line.contingency)]:
        left = [line for line in lines if line is not lost]
        if islands(buses, left) > islands(buses, lines):
            continue
        state = (lost and lost.name, t)
        angle = {bus: program.variable(("angle", bus, *state)) for bus in buses}
        rows = {bus: list(terms) for bus, terms in supply.items()}
        for line in left:
            flow, excess = program.variable(("f", line.name, *state)), ("excess", line.name, t)
            drop, shift = [(1, angle[line.from_bus]), (-1, angle[line.to_bus])], line.shift
            program.row([*drop, (-line.reactance, flow)], *[100 * math.radians(shift)] * 2)
            is_normal = lost is None or line.emergency_limit is None
            limit = line.limit if is_normal else line.emergency_limit
            if _available(line, t) < math.inf:
                limit = _available(line, t) * (1 if is_normal else limit / line.limit)
            for sign in (1, -1):
                program.row([(sign, flow), (-1, excess)], high=limit)
            rows[line.from_bus].append((-1, flow))
            rows[line.to_bus].append((1, flow))
        for bus, load in zip(buses, loads, strict=True):
            program.row(rows[bus], load, load)


def _schedule(case, patterns, values):
    def table(kind, names):
        return np.array([[values[kind, n, t] for n in names] for t in range(len(case.demand))])

    power, reservoirs = table("p", case.names), [plant.name for plant in case.reservoirs]
    on = np.ones(power.shape, bool)
    on[:, : len(case.units)] = np.transpose(patterns)
    return Schedule(
        on, power, *([table("flow", reservoirs), table("spill", reservoirs)] if reservoirs else [])
    )
