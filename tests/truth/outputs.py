"""The cheapest outputs of a commitment, for any kind of cost: branch and bound on SciPy's LP.

A cost is a convex part, held from below by tangents, plus a part that is concave between its
kinks, held by its hull. A unit's range is split where it runs in a zone or above that hull.
"""

import heapq
import math
from itertools import combinations, count, product

import numpy as np
from scipy.optimize import linprog

TOLERANCE = 1e-8


def _convex_part(unit, p):
    """Its value and slope."""
    if unit.cost_curve:
        return 0.0, 0.0
    c, d = max(unit.cost_quadratic, 0), max(unit.cost_cubic, 0)
    value = unit.cost_fixed + unit.cost_linear * p + c * p**2 + d * p**3
    return value, unit.cost_linear + 2 * c * p + 3 * d * p**2


def _other_part(unit, p):
    valve = abs(unit.valve_amplitude * math.sin(unit.valve_frequency * (unit.p_min - p)))
    if unit.cost_curve:
        return valve + float(np.interp(p, *zip(*unit.cost_curve, strict=True)))
    return valve + min(unit.cost_quadratic, 0) * p**2 + min(unit.cost_cubic, 0) * p**3


def _hull_lines(unit, low, high):
    kinks = [mw for mw, _ in unit.cost_curve]
    if unit.valve_amplitude and unit.valve_frequency:
        kinks += list(np.arange(unit.p_min, unit.p_max, math.pi / abs(unit.valve_frequency)))
    inner = [mw for mw in kinks if low + 1e-9 < mw < high - 1e-9]
    points = [(p, _other_part(unit, p)) for p in [low, *inner, high]]
    if high - low < 1e-9:
        yield points[0][1], 0.0
        return
    for (p0, c0), (p1, c1) in combinations(points, 2):
        slope = (c1 - c0) / (p1 - p0)
        if all(c0 + slope * (p - p0) <= c + 1e-9 for p, c in points):
            yield c0 - slope * p0, slope


def _loss(case, p):
    """Its value and gradient."""
    b = case.kron.quadratic
    return p @ b @ p + case.kron.linear @ p + case.kron.constant, (b + b.T) @ p + case.kron.linear


def _loss_rows(case, t, box, touches):
    """The loss must be convex: it lies over its tangents, and under a plane through each corner."""
    ranges = [box.get((t, i), (0.0, 0.0)) for i in range(len(case.units))]
    low, high = np.transpose(ranges)
    planes = [(1, at, 0) for at in [low, high, *touches]]
    for corner in map(np.array, set(product(*ranges))):
        inward = np.where(corner == low, 1, -1)
        products = np.maximum(np.outer(inward, inward) * case.kron.quadratic, 0)
        planes.append((-1, corner, inward * (products @ (high - low))))
    for sign, at, tilt in planes:
        value, gradient = _loss(case, at)
        slopes = gradient + tilt
        terms = {("p", t, i): sign * slopes[i] for hour, i in box if hour == t}
        yield terms | {("loss", t): -sign}, sign * (slopes @ at - value)


def _ramp_rows(case, on):
    """(terms, most) for each ramp rule; None if the initial output forbids the first stop."""
    rows = []
    for i, unit in enumerate(case.units):
        hours, initial = unit.initial_hours or 0, unit.initial_power
        known = initial is not None and hours >= 0 and (initial > 0 or (hours and not unit.p_min))
        for t in on:
            now = on[t][i]
            was = on[t - 1][i] if t else hours > 0 if hours else now
            p, r, before = ("p", t, i), ("r", t, i), ("p", t - 1, i)
            if now and was and t:
                rows.append(({p: 1, r: 1, before: -1}, unit.ramp_up))
                rows.append(({p: -1, before: 1}, unit.ramp_down))
            elif now and was and known:
                rows.append(({p: 1, r: 1}, initial + unit.ramp_up))
                rows.append(({p: -1}, unit.ramp_down - initial))
            elif now and not was:
                rows.append(({p: 1, r: 1}, unit.startup_limit))
                if case.pglib_ramps:
                    rows.append(({p: 1, r: 1}, unit.p_min + unit.ramp_up))
            elif was and not now:
                fall = unit.p_min + unit.ramp_down if case.pglib_ramps else math.inf
                if t:
                    rows.append(({before: 1, ("r", t - 1, i): 1}, unit.shutdown_limit))
                    rows.append(({before: 1}, fall))
                elif known and initial > min(unit.shutdown_limit, fall) + 1e-9:
                    return None
    return [row for row in rows if row[1] < math.inf]


def _relax(case, on, box, rows, touches):
    """The LP over one box of outputs: its cost and values, or None."""
    rows, bounds, cost = list(rows), {}, {}
    for (t, i), (low, high) in box.items():
        unit, p, r = case.units[i], ("p", t, i), ("r", t, i)
        convex, other = ("convex", t, i), ("other", t, i)
        bounds |= {p: (low, high), r: (0, None), convex: (None, None), other: (None, None)}
        cost |= {convex: 1, other: 1}
        rows.append(({p: 1, r: 1}, case.available[t, i]))
        for at in touches[t, i]:
            value, slope = _convex_part(unit, at)
            rows.append(({p: slope, convex: -1}, slope * at - value))
        rows += [({p: slope, other: -1}, -base) for base, slope in _hull_lines(unit, low, high)]
    for t in on:
        running = [i for i in range(len(case.units)) if on[t][i]]
        supply = {("p", t, i): 1 for i in running} | {("loss", t): -1}
        bounds["loss", t] = (0, 0) if case.kron is None else (None, None)
        for k, renewable in enumerate(case.curtailable, len(case.units)):
            bounds["p", t, k], supply["p", t, k] = (renewable.p_min[t], renewable.p_max[t]), 1
        net = case.demand[t] + case.losses[t] - case.hydro[t] - case.renewables[t]
        rows += [(supply, net), ({key: -a for key, a in supply.items()}, -net)]
        rows.append(({("r", t, i): -1 for i in running}, -case.reserve[t]))
        if case.kron is not None:
            rows += _loss_rows(case, t, box, touches[t])

    place = {key: k for k, key in enumerate(bounds)}
    matrix = np.zeros((len(rows), len(place)))
    for k, (terms, _) in enumerate(rows):
        for key, coefficient in terms.items():
            matrix[k, place[key]] = coefficient
    most = [row[1] for row in rows]
    lp = linprog([cost.get(key, 0) for key in place], matrix, most, bounds=list(bounds.values()))
    return (lp.fun, dict(zip(place, lp.x, strict=True))) if lp.status == 0 else None


def _plainly_impossible(case, on, box):
    for t in on if case.kron is None else ():
        ranges = [limits for (hour, _), limits in box.items() if hour == t]
        ranges += [(r.p_min[t], r.p_max[t]) for r in case.curtailable]
        net = case.demand[t] + case.losses[t] - case.hydro[t] - case.renewables[t]
        if not sum(a for a, _ in ranges) - 1e-6 <= net <= sum(b for _, b in ranges) + 1e-6:
            return True
    return any(low > high for low, high in box.values())


def cheapest_outputs(case, on, ramps):
    """(running cost, power) for `on`, a dict of period to each unit's state; None if impossible."""
    units = case.units
    rows = _ramp_rows(case, on) if ramps else []
    if rows is None:
        return None
    if len(on) > 1 and not rows:
        alone = [cheapest_outputs(case, {t: on[t]}, ramps=False) for t in on]
        if None in alone:
            return None
        return sum(cost for cost, _ in alone), np.vstack([power for _, power in alone])
    box = {
        (t, i): (u.p_min, case.available[t, i]) for t in on for i, u in enumerate(units) if on[t][i]
    }
    touches = {t: [] for t in on}
    for (t, i), limits in box.items():
        bends = units[i].cost_quadratic > 0 or units[i].cost_cubic > 0
        touches[t, i] = list(np.linspace(*limits, 17 if bends else 1))

    order = count()
    queue = [(-math.inf, next(order), box)]
    while queue:
        _, _, box = heapq.heappop(queue)
        solved = (
            None if _plainly_impossible(case, on, box) else _relax(case, on, box, rows, touches)
        )
        if solved is None:
            continue
        bound, x = solved
        tolerance = max(TOLERANCE * abs(bound), 1e-6)
        if queue and bound > queue[0][0] + tolerance:
            heapq.heappush(queue, (bound, next(order), box))
            continue
        width = len(units) + len(case.curtailable)
        power = {t: np.array([x.get(("p", t, i), 0.0) for i in range(width)]) for t in on}
        children = _split(case, box, x, power, tolerance, touches)
        if not children:
            return bound, np.array(list(power.values()))
        for child in children:
            heapq.heappush(queue, (bound, next(order), child))
    return None


def _split(case, box, x, power, tolerance, touches):
    """The boxes to solve next: two halves, the same with more tangents, or none if x is exact."""

    def halves(key, below, above):
        return [box | {key: (box[key][0], below)}, box | {key: (above, box[key][1])}]

    for t, i in box:
        for low, high in case.units[i].prohibited_zones:
            if low + 1e-6 < power[t][i] < high - 1e-6:
                return halves((t, i), low, high)
    errors = {(t, i): _other_part(case.units[i], power[t][i]) - x["other", t, i] for t, i in box}
    children, loose = [], []
    for t, i in box:
        p = power[t][i]
        if _convex_part(case.units[i], p)[0] - x["convex", t, i] > tolerance:
            nearest = min(abs(p - at) for at in touches[t, i])
            touches[t, i] += list(np.linspace(max(p - nearest, 0), p + nearest, 17))
            children = [box]
    for t in power if case.kron is not None else ():
        thermal = power[t][: len(case.units)]
        wasted = x["loss", t] - _loss(case, thermal)[0]
        if wasted < -1e-5:
            touches[t].append(thermal)
            children = [box]
        loose += [key for key in box if key[0] == t and wasted > 1e-4]
    if children:
        return children
    if errors and max(errors.values()) > tolerance:
        t, i = max(errors, key=errors.get)
        return halves((t, i), power[t][i], power[t][i])
    if loose:
        t, i = max(
            loose, key=lambda key: (x["p", *key] - box[key][0]) * (box[key][1] - x["p", *key])
        )
        return halves((t, i), power[t][i], power[t][i])
    return []
