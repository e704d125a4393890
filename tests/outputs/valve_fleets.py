"""Small fleets with valve points and a free commitment, and their optimum without a swarm."""

import math
import random
from functools import cache
from itertools import product

import numpy as np

from ffjax.model import Unit
from tests.outputs.references import hour_cost
from tests.truth.cases import make_case


def valve_fleet(seed, units=4, periods=12):
    """Units with minimum times, hot and cold starts and stop costs, but no ramps."""
    rng = random.Random(seed)
    fleet = []
    for k in range(units):
        p_max, start = rng.randrange(80, 301, 10), rng.choice([0, 30, 100, 200])
        fleet.append(
            Unit(
                name=f"G{k + 1}",
                p_min=round(p_max * rng.uniform(0.12, 0.25)),
                p_max=p_max,
                cost_fixed=rng.randrange(20, 121, 10),
                cost_linear=round(rng.uniform(1.8, 2.4), 2),
                cost_quadratic=round(rng.uniform(0.001, 0.006), 4),
                valve_amplitude=rng.randrange(100, 201, 10),
                valve_frequency=round(rng.uniform(0.033, 0.048), 3),
                min_up=rng.choice([1, 2, 3, 4]),
                min_down=rng.choice([1, 2, 3]),
                max_up=rng.choice([None] * 7 + [7]),
                initial_hours=rng.choice([None, 1, 5, -5]),
                start_costs=((1, start), (4, 2 * start)),
                stop_cost=rng.choice([0, 0, 20]),
            )
        )
    wave = np.sin(np.linspace(0, 2 * np.pi, periods) + rng.uniform(0, 6))
    share = 0.45 + 0.2 * wave + [rng.uniform(-0.04, 0.04) for _ in wave]
    return make_case(fleet, (share * sum(unit.p_max for unit in fleet)).round())


def least_cost(case):
    """The optimum of a case without ramps, by dynamic programming over all the units' states."""

    @cache
    def hour(on, demand):
        running = [unit for unit, is_on in zip(case.units, on, strict=True) if is_on]
        return _least_hour(running, demand)

    best = {tuple(_initial_state(unit) for unit in case.units): 0.0}
    for demand in case.demand:
        earlier, best = best, {}
        for states, cost in earlier.items():
            for moves in product(*map(_moves, case.units, states)):
                after, charges = zip(*moves, strict=True)
                total = cost + sum(charges) + hour(tuple(on for on, _, _ in after), demand)
                if total < best.get(after, math.inf):
                    best[after] = total
    return min(best.values(), default=math.inf)


def _initial_state(unit):
    """Whether it is on, for how long it has been, and the hours that count against `max_up`."""
    hours = unit.initial_hours
    return (None, 99, 0) if hours is None else (hours > 0, abs(hours), max(hours, 0))


def _moves(unit, state):
    """The states that may follow, each with the cost of its start or stop."""
    was_on, hours, run = state
    for on in (False, True):
        cost, switches = 0, was_on not in (None, on)
        if switches and hours < (unit.min_down if on else unit.min_up):
            continue
        if on and unit.max_up and run >= unit.max_up:
            continue
        if switches:
            reached = [cost for lag, cost in unit.start_costs if lag <= hours]
            cost = (reached or [0])[-1] if on else unit.stop_cost
        memory = unit.min_up if on else max(unit.min_down, *(lag for lag, _ in unit.start_costs), 1)
        yield (
            (on, 1 if switches else min(hours + 1, memory), (run + 1) * (on and bool(unit.max_up))),
            cost,
        )


def _least_hour(units, demand):
    """The best dispatch with all units but one on a valve point or a limit."""
    best = math.inf
    for slack in units:
        total = cost = np.zeros(1)
        for unit in (other for other in units if other is not slack):
            points = np.append(
                np.arange(unit.p_min, unit.p_max, np.pi / unit.valve_frequency), unit.p_max
            )
            total = np.add.outer(total, points).ravel()
            cost = np.add.outer(cost, hour_cost(unit, points)).ravel()
        rest = demand - total
        fits = (slack.p_min <= rest) & (rest <= slack.p_max)
        best = min(best, (cost + hour_cost(slack, rest))[fits].min(initial=math.inf))
    return best
