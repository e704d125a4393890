"""Units, stores, reservoirs and a network, each with a schedule that it can follow."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from experiments.family.draw import Draw
from ffjax.model import (
    Case,
    Line,
    Network,
    RampRule,
    Renewable,
    Reservoir,
    Schedule,
    Storage,
    Unit,
)
from ffjax.model.resources import HM3_PER_FLOW_HOUR

MOST_UNIT_PERIODS = 200
"""The most units × periods, so that `method=milp` proves most optima within a second or two."""


def resources(draw: Draw, name: str) -> tuple[Case, Schedule]:
    """Every resource with its schedule, and the demand that they meet. Lines have no limits yet."""
    rng = draw.rng
    most = min(25, MOST_UNIT_PERIODS // draw.periods)
    count = min(rng.randint(5, most), rng.randint(5, most))
    units, on, thermal, available = zip(*(_unit(draw, k) for k in range(count)), strict=True)
    least = float(np.sum(thermal, axis=0).min())
    size = float(np.sum(thermal, axis=0).mean())
    renewables = [_renewable(draw, k, size) for k in range(rng.choice([0, 1, 2]))]
    stores = [_store(draw, k, least) for k in range(rng.choice([0, 0, 1, 2]))]
    reservoirs, flow, spill = _cascade(draw, rng.choice([0, 0, 1, 2, 3]), size)
    hydro = flow * [reservoir.productivity for reservoir in reservoirs]
    power = np.column_stack([*thermal, *(mw for _, mw in (*renewables, *stores)), hydro])

    network, sent = _network(draw, size)
    prices = np.tile([unit.cost_linear for unit in units], (draw.periods, 1))
    priced = [k for k, unit in enumerate(units) if not unit.cost_curve][:2]
    for k in priced:
        prices[:, k] += draw.money * draw.series(-60 if draw.negative_prices else -8, 20).round(2)
    none = np.zeros(draw.periods)
    case = Case(
        name=name,
        units=units,
        demand=power.sum(axis=1),
        losses=none,
        hydro=none,
        renewables=none,
        reserve=none,
        available=np.transpose(available),
        curtailable=tuple(plant for plant, _ in renewables),
        storage=tuple(store for store, _ in stores),
        reservoirs=reservoirs,
        network=network,
        cost_by_period=prices if priced and draw.chance(0.3) else None,
        ramp_rule=draw.ramp_rule,
        step_minutes=draw.step_minutes,
        unserved_cost=rng.choice([None, None, 3_000.0 * draw.money, 100_000.0 * draw.money]),
    )
    power = np.column_stack([power, sent])
    power = np.pad(power, [(0, 0), (0, len(case.names) - power.shape[1])])
    is_on = np.ones(power.shape, bool)
    is_on[:, :count] = np.transpose(on)
    return case, Schedule(is_on, power, *((flow, spill) if reservoirs else ()))


def _unit(draw: Draw, k: int) -> tuple[Unit, np.ndarray, np.ndarray, np.ndarray]:
    """A unit, when it is on, its output, and what is available. The first unit is always on."""
    rng = draw.rng
    p_max = rng.randrange(20, 301, 5) * draw.mw
    p_min = p_max * rng.choice([0.2, 0.3, 0.4, 0.6, 0.8] + [0, 0, 1] * (k > 0))
    unit = Unit(
        name=f"G{k + 1}",
        plant=f"P{k // 3 + 1}",
        technology=rng.choice(["coal", "gas", "oil"]),
        bus=rng.choice(draw.buses),
        p_min=p_min,
        p_max=p_max,
        emissions=rng.choice([0, 0.4, 0.7, 1.1]),
        gives_reserve=draw.chance(0.9),
    )
    unit, on = _with_commitment(draw, _with_costs(draw, unit), always_on=k == 0)
    unit, power = _with_ramps(draw, unit, on)
    available = np.full(draw.periods, float(p_max))
    if draw.chance(0.2):
        span = draw.span()
        derated = np.clip(power * draw.margin(), p_min + 0.01 * p_max, p_max)
        available[span] = np.where(on, derated, 0.0)[span]
    return unit, on, power, available


def _with_costs(draw: Draw, unit: Unit) -> Unit:
    rng = draw.rng
    is_paid_to_run = draw.negative_prices and draw.chance(0.3)
    linear = draw.price(-25, -1) if is_paid_to_run else draw.price(15, rng.choice([50, 180]))
    fixed = draw.price(0, 10) * unit.p_max
    rise = draw.price(1, 20)
    kind = rng.choice(["linear", "linear", "linear", "quadratic", "curve"])
    if kind == "curve" and unit.p_min < unit.p_max:
        points = np.linspace(unit.p_min, unit.p_max, rng.randint(3, 4))
        costs = fixed + points * (linear + rise * points / unit.p_max)
        unit = replace(unit, cost_curve=tuple(zip(points.tolist(), costs.tolist(), strict=True)))
    else:
        quadratic = rise / unit.p_max * (kind == "quadratic" and draw.quadratic_costs)
        unit = replace(unit, cost_fixed=fixed, cost_linear=linear, cost_quadratic=quadratic)
    hot = draw.price(2, 60) * unit.p_max * draw.hours
    lags = [1, *sorted(rng.sample(range(2, 10), 2))][: rng.choice([0, 1, 1, 2, 2, 3])]
    return replace(
        unit,
        start_costs=tuple((lag * draw.hours, hot * (1 + k)) for k, lag in enumerate(lags)),
        stop_cost=hot / 4 * draw.chance(0.15),
    )


def _with_commitment(draw: Draw, unit: Unit, always_on: bool) -> tuple[Unit, np.ndarray]:
    """The unit follows the load as far as its minimum times allow. `max_up` is fitted to that."""
    rng = draw.rng
    min_up, min_down = rng.choice([1, 1, 2, 4, 8]), rng.choice([1, 1, 2, 4, 8])
    threshold = -1.0 if always_on else rng.uniform(-0.5, 1.2)
    wanted = draw.shape + draw.series(-0.15, 0.15) > threshold
    was_on = always_on or (bool(wanted[0]) != draw.chance(0.3))
    before = rng.choice([1, 1, 2, 5, 24])
    states, served = [was_on] * before, before
    for wish in wanted.tolist():
        switches = wish != states[-1] and served >= (min_up if states[-1] else min_down)
        states.append(states[-1] != switches)
        served = 1 if switches else served + 1
    on = np.array(states[before:])
    longest = max((len(list(run)) for state, run in groupby(states) if state), default=0)
    is_capped = not on.all() and draw.chance(0.15)
    is_free = on[0] == was_on and draw.chance(0.15)
    return replace(
        unit,
        min_up=min_up * draw.hours,
        min_down=min_down * draw.hours,
        max_up=max(longest, min_up) * draw.hours if is_capped else None,
        initial_hours=None if is_free else before * draw.hours * (1 if was_on else -1),
        must_run=bool(on.all()) and draw.chance(0.15),
    ), on


def _with_ramps(draw: Draw, unit: Unit, on: np.ndarray) -> tuple[Unit, np.ndarray]:
    """Ramp, start-up and shut-down limits, and outputs that follow the load within them.

    The initial output is often the highest from which the unit can still make its first stop.
    """
    rng, low, high = draw.rng, unit.p_min, unit.p_max
    up = down = high * rng.choice([0.08, 0.15, 0.25, 0.5, math.inf])
    if draw.chance(0.25):
        down = high * rng.choice([0.08, 0.15, 0.25, 0.5])
    lowest = max(low, 0.05 * high)
    start, stop = (rng.choice([lowest, lowest, (low + high) / 2, math.inf]) for _ in range(2))
    across = draw.ramp_rule != RampRule.TABLES
    first = min(start, low + up) if across else start
    last = min(stop, low + down) if across else stop

    was_on = on[0] if unit.initial_hours is None else unit.initial_hours > 0
    states = [was_on, *on]
    most = np.full(len(states), float(high))
    for t in reversed(range(len(on))):
        most[t] = min(high, most[t + 1] + down if states[t + 1] else last)
    power = np.zeros(len(states))
    power[0] = was_on * rng.choice([most[0], most[0], lowest, rng.uniform(lowest, most[0])])
    level = np.clip(rng.uniform(0.1, 0.7) + 0.5 * draw.shape + draw.series(-0.2, 0.2), 0, 1)
    for t in np.flatnonzero(on):
        reach = (power[t] - down, power[t] + up) if states[t] else (low, first)
        power[t + 1] = min(np.clip(low + level[t] * (high - low), *reach), most[t + 1])
    is_stated = was_on and unit.initial_hours is not None and draw.chance(0.9)
    return replace(
        unit,
        ramp_up=up / draw.hours,
        ramp_down=down / draw.hours,
        startup_limit=start,
        shutdown_limit=stop,
        initial_power=float(power[0]) if is_stated else None,
    ), power[1:]


def _renewable(draw: Draw, k: int, size: float) -> tuple[Renewable, np.ndarray]:
    offered = size * draw.rng.uniform(0.1, 0.5) * np.maximum(draw.series(-0.3, 1), 0)
    must_take = draw.chance(0.3)
    plant = Renewable(
        name=f"W{k + 1}",
        p_min=offered * must_take,
        p_max=offered,
        bus=draw.rng.choice(draw.buses),
        technology="wind",
        cost=draw.price(-40, -5) if draw.negative_prices else draw.rng.choice([0, 5]) * draw.money,
    )
    return plant, offered if must_take else offered * np.minimum(draw.series(0.5, 1.5), 1)


def _store(draw: Draw, k: int, least_output: float) -> tuple[Storage, np.ndarray]:
    """A store that charges at low load, and ends at the level at which it began."""
    rng = draw.rng
    charging, discharging = rng.choice([1, 0.9, 0.8]), rng.choice([1, 0.95, 0.85])
    gain = draw.series(-0.3, 0.3) - draw.shape
    gain -= gain.mean()
    gain *= least_output * rng.uniform(0.1, 0.35) / np.abs(gain).max()
    power = -np.where(gain > 0, gain / charging, gain * discharging)
    level = np.r_[0, gain.cumsum()] * draw.hours
    floor = rng.choice([0, 0.1]) * float(np.ptp(level))
    level += floor - level.min()
    return Storage(
        name=f"S{k + 1}",
        bus=rng.choice(draw.buses),
        p_max=float(power.max()) * draw.margin(),
        p_charge=float(-power.min()) * draw.margin(),
        energy_min=floor,
        energy_max=float(level.max()) * draw.margin(),
        energy_initial=None if draw.chance(0.25) else float(level[0]),
        charge_efficiency=charging,
        discharge_efficiency=discharging,
        cost_linear=rng.choice([0, 0, 3]) * draw.money,
        gives_reserve=draw.chance(0.4),
    ), power


def _cascade(
    draw: Draw, count: int, size: float
) -> tuple[tuple[Reservoir, ...], np.ndarray, np.ndarray]:
    """Reservoirs, most of which feed the next, and their turbine flows and spills."""
    rng, reservoirs = draw.rng, []
    flow, spill = np.zeros((2, draw.periods, count))
    arriving = np.zeros(draw.periods)
    typical = size * rng.uniform(0.05, 0.2)
    for k in range(count):
        inflow = typical * draw.series(0.2, 1.0)
        mean = float((inflow + arriving).mean())
        flow[:, k] = mean * (0.4 + draw.shape + draw.series(-0.2, 0.2))
        spill[:, k] = mean * np.maximum(draw.series(-1, 0.3), 0) * draw.chance(0.3)
        released = flow[:, k] + spill[:, k]
        volume = np.r_[0, (inflow + arriving - released).cumsum()] * HM3_PER_FLOW_HOUR * draw.hours
        extent = float(np.ptp(volume))
        volume += 0.3 * extent - volume.min()
        productivity = rng.choice([0.4, 0.9, 1.5])
        feeds_next, delay = k + 1 < count and draw.chance(0.8), rng.choice([0, 1, 2, 3])
        value = draw.price(10, 80) * productivity / HM3_PER_FLOW_HOUR if draw.chance(0.4) else None
        reservoirs.append(
            Reservoir(
                name=f"H{k + 1}",
                bus=rng.choice(draw.buses),
                productivity=productivity,
                p_max=productivity * float(flow[:, k].max()) * draw.margin(),
                flow_min=float(flow[:, k].min()) * rng.choice([0, 0, 0.9]),
                flow_max=float(flow[:, k].max()) * rng.choice([1.05, math.inf]),
                spill_max=rng.choice([math.inf, float(spill[:, k].max()) + 0.05 * mean]),
                volume_min=extent * rng.choice([0, 0.28]),
                volume_max=float(volume.max()) * draw.margin(),
                volume_initial=float(volume[0]),
                volume_final=None if value else float(volume[-1]) - 0.01 * extent,
                water_value=value,
                inflow=inflow,
                downstream=f"H{k + 2}" if feeds_next else "",
                delay=delay * draw.hours * feeds_next,
                initial_flow=mean * feeds_next,
                gives_reserve=draw.chance(0.4),
            )
        )
        arriving = np.r_[np.full(delay, mean), released][: draw.periods] * feeds_next
    return tuple(reservoirs), flow, spill


def _network(draw: Draw, size: float) -> tuple[Network | None, np.ndarray]:
    """A random tree with more lines that close loops, perhaps a link, and the link's flow."""
    rng, buses = draw.rng, draw.buses
    if len(buses) == 1:
        return None, np.zeros((draw.periods, 0))
    ends = [(rng.choice(buses[:k]), buses[k]) for k in range(1, len(buses))]
    ends += [(a, b) for a, b in (rng.sample(buses, 2) for _ in range(rng.randint(1, len(buses))))]
    listed = rng.choice([0, 0.3, 1])
    branches = [
        Line(
            name=f"L{k + 1}",
            from_bus=a,
            to_bus=b,
            reactance=round(rng.uniform(0.02, 0.3), 3),
            contingency=draw.chance(listed),
        )
        for k, (a, b) in enumerate(ends)
    ]
    sent = np.zeros((draw.periods, 0))
    if draw.chance(0.35):
        (a, b), limit = rng.sample(buses, 2), size * rng.uniform(0.03, 0.2)
        branches.append(Line(name="Link", from_bus=a, to_bus=b, limit=limit))
        sent = limit * draw.series(-1, 1)[:, None]
    shares = np.array([rng.choice([1, 2, 5] + [0] * (k > 0)) for k in range(len(buses))])
    return Network(
        buses=buses,
        branches=tuple(branches),
        load_share=shares / shares.sum(),
        loads=np.zeros((draw.periods, len(buses))),
    ), sent
