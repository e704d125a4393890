"""The optimum of a tiny case by enumeration. It reads a case's fields, and calls no ffjax code."""

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tests.truth.outputs import cheapest_outputs


class Optimum(NamedTuple):
    cost: float
    """Right to about 1e-7 of itself."""
    on: np.ndarray
    power: np.ndarray
    """Both by period and name, as in a `Schedule`."""


def commitments(case, i):
    """Every on/off pattern of unit i that obeys its times, outages, must-run and fixed states."""
    unit = case.units[i]
    out = [mw <= 0 or mw < unit.p_min for mw in case.available[:, i]]
    fixed = [-1] * len(out) if case.fixed is None else case.fixed[:, i]
    states = [(False, True) if f < 0 or o else (bool(f),) for f, o in zip(fixed, out, strict=True)]
    for pattern in product(*states):
        state = unit.initial_hours > 0 if unit.initial_hours else pattern[0]
        hours = abs(unit.initial_hours or math.inf)
        up_time = max(unit.initial_hours or 0, 0)
        for on, outage in zip(pattern, out, strict=True):
            if (on and outage) or (unit.must_run and not on and not outage):
                break
            if on != state:
                if hours < (unit.min_down if on else 0 if outage else unit.min_up):
                    break
                state, hours = on, 0
            hours += 1
            up_time = up_time + 1 if on else 0
            if up_time > (unit.max_up or math.inf):
                break
        else:
            yield pattern


def start_cost(unit, pattern):
    total = 0.0
    rest = max(-unit.initial_hours, 0) if unit.initial_hours else 0 if pattern[0] else math.inf
    for on in pattern:
        if on and rest and unit.start_costs:
            reached = [cost for lag, cost in unit.start_costs if lag <= rest]
            total += reached[-1] if reached else unit.start_costs[0][1]
        rest = 0 if on else rest + 1
    return total


def cheapest_dispatch(case, on):
    """The optimum with this commitment [period, unit], starts included; None if it cannot serve."""
    found = cheapest_outputs(case, dict(enumerate(on)), ramps=True)
    if found is None:
        return None
    cost, power = found
    starts = sum(start_cost(unit, [row[i] for row in on]) for i, unit in enumerate(case.units))
    renewable = power[:, len(case.units) :] > 0
    return Optimum(cost + starts, np.hstack([np.array(on, dtype=bool), renewable]), power)


def brute_force(case):
    """The cheapest feasible schedule, or None if there is none."""

    @cache
    def alone(t, row):
        found = cheapest_outputs(case, {t: row}, ramps=False)
        return math.inf if found is None else found[0]

    # Each period alone, free of ramps, gives a lower bound, so most commitments need no LP.
    candidates = []
    for patterns in product(*(commitments(case, i) for i in range(len(case.units)))):
        on = list(zip(*patterns, strict=True))
        bound = sum(map(start_cost, case.units, patterns))
        for t, row in enumerate(on):
            bound += alone(t, row) if bound < math.inf else 0
        candidates.append((bound, on))

    best = None
    for bound, on in sorted(candidates):
        if bound >= (best.cost - 1e-7 * abs(best.cost) if best else math.inf):
            break
        found = cheapest_dispatch(case, on)
        if found and (best is None or found.cost < best.cost):
            best = found
    return best
