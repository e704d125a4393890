"""Running costs and prohibited zones. No cost is ever overstated, so HiGHS's bound is valid."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.thermal.output import sure_up_time
from ffjax.components.thermal.switching import SwitchColumns
from ffjax.lp.program import ABSENT, Columns, LinearProgram, earlier
from ffjax.model import Case, Unit, costs
from ffjax.model.ramps import ramps_of
from ffjax.model.zones import allowed_ranges

if TYPE_CHECKING:
    from jaxtyping import Float

    Knots = Float[np.ndarray, " knot"]

_MOST_KNOTS = 24


def first_knots(unit: Unit, error: float) -> Knots:
    """The outputs at which the cost is exact. Between them it is low by about `error` of itself."""
    ends = costs.corners(unit)
    if not costs.is_polynomial(unit):
        return ends
    allowed = max(error * np.abs(costs.running_cost(unit, ends)).mean(), 1e-12)
    steps = (unit.p_max - unit.p_min) * math.sqrt(
        np.abs(costs.curvature(unit, ends)).max() / 8 / allowed
    )
    most = _MOST_KNOTS if costs.is_convex(unit) else _MOST_KNOTS // 4
    return np.linspace(unit.p_min, unit.p_max, min(math.ceil(steps) + 1, most))


def more_knots(unit: Unit, knots: Knots, outputs: Knots) -> Knots:
    if not costs.is_convex(unit):
        # A chord that was lowered is exact nowhere, so the stretches around must shrink as well.
        sides = np.searchsorted(knots, outputs + np.array([[-1e-6], [1e-6]])) - [[1], [0]]
        outputs = np.append(outputs, (outputs + knots[sides.clip(0, len(knots) - 1)]) / 2)
    apart = 1e-6 * unit.p_max
    outputs = np.unique(outputs.clip(unit.p_min, unit.p_max))
    outputs = outputs[np.diff(outputs, prepend=-np.inf) > apart]
    return np.union1d(knots, outputs[np.abs(outputs[:, None] - knots).min(axis=1) > apart])


def add_running_costs(
    program: LinearProgram, case: Case, switches: SwitchColumns, above: Columns, knots: list[Knots]
) -> None:
    convex = [costs.is_convex(unit) for unit in case.fleet.units]
    lines = [
        _lines(unit, points) if bowl else np.zeros((1, 3))
        for unit, points, bowl in zip(case.fleet.units, knots, convex, strict=True)
    ]
    _add_lines(program, case, switches, above, lines)
    for i, unit in enumerate(case.fleet.units):
        if unit.prohibited_zones or not convex[i]:
            stretches = _stretches(unit, None if convex[i] else knots[i])
            _add_choice(program, switches.on[:, i], above[:, i], stretches)


def _lines(unit: Unit, knots: Knots) -> Float[np.ndarray, "line 3"]:
    """(cost at p_min, slope, MW at which it first touches) of lines under a convex cost."""
    if costs.is_polynomial(unit):
        power, cost, slope = (
            knots,
            costs.running_cost(unit, knots),
            costs.marginal_cost(unit, knots),
        )
    elif len(knots) == 1:
        power, cost, slope = knots, costs.running_cost(unit, knots), np.zeros(1)
    else:
        power, cost = np.transpose(costs.lower_hull(unit))
        power, cost, slope = power[:-1], cost[:-1], np.diff(cost) / np.diff(power)
    return np.column_stack([cost - slope * (power - unit.p_min), slope, power])


def _add_lines(
    program: LinearProgram,
    case: Case,
    switches: SwitchColumns,
    above: Columns,
    lines: list[np.ndarray],
) -> None:
    """The first line is in the objective, and a variable holds what the highest adds to it."""
    on, start, stop = switches
    ramps, count = ramps_of(case), np.array([len(own) for own in lines], dtype=int)
    # By line and unit: cost at p_min, slope, and how far the cost must lie above the line in an
    # hour of starting or stopping, when the unit cannot reach the place where they touch.
    table = np.zeros((4, count.max(initial=1), len(lines)))
    for i, (unit, own) in enumerate(zip(case.fleet.units, lines, strict=True)):
        limit = np.clip([[ramps.start_ceiling[i]], [ramps.stop_output[i]]], unit.p_min, unit.p_max)
        gap = costs.running_cost(unit, limit) - own[:, 0] - own[:, 1] * (limit - unit.p_min)
        table[:, : len(own), i] = [own[:, 0], own[:, 1], *np.where(limit < own[:, 2], gap, 0)]
    base, slope, start_gap, stop_gap = table
    stop_gap = np.where(sure_up_time(case) < 2, np.maximum(stop_gap - start_gap, 0), stop_gap)

    moves = above != ABSENT
    program.cost[on[on != ABSENT]] = np.broadcast_to(base[0], on.shape)[on != ABSENT]
    start = np.where(ramps.starting > ramps.start_ceiling, ABSENT, start)
    program.cost[above[moves]] = np.broadcast_to(slope[0], moves.shape)[moves]
    surplus = program.add_columns(moves & (count > 1), cost=1)
    for k in range(1, len(base)):
        terms = [(-1, surplus), (base[k] - base[0], on), (slope[k] - slope[0], above)]
        terms += [(start_gap[k], start), (stop_gap[k], earlier(stop, -1))]
        program.add_rows(moves & (k < count), terms, upper=0)


def _stretches(unit: Unit, knots: Knots | None) -> Float[np.ndarray, "stretch 4"]:
    """(from, to, cost at p_min, slope), in MW above p_min. Without knots they cost nothing."""
    rows = []
    for low, high in allowed_ranges(unit):
        if knots is None:
            rows.append((low - unit.p_min, high - unit.p_min, 0.0, 0.0))
            continue
        for a, b in pairwise([low, *knots[(low < knots) & (knots < high)], high]):
            ends = np.array([a, b])
            first, last = costs.running_cost(unit, ends)
            slope = (last - first) / (b - a) if b > a else 0.0
            if costs.is_polynomial(unit):
                first -= max(costs.curvature(unit, ends).max(), 0) * (b - a) ** 2 / 8
            rows.append((a - unit.p_min, b - unit.p_min, first - slope * (a - unit.p_min), slope))
    return np.reshape(rows, (-1, 4))


def _add_choice(program: LinearProgram, on: Columns, above: Columns, stretches: np.ndarray) -> None:
    """While on, the unit is in exactly one stretch."""
    low, high, base, slope = stretches.T
    every, hours = np.ones((len(on), len(low)), dtype=bool), np.ones(len(on), dtype=bool)
    chosen = program.add_columns(every, base, upper=1, integer=True)
    output = program.add_columns(every, slope, upper=high)
    program.add_rows(every, [(1, output), (-low, chosen)], lower=0)
    program.add_rows(every, [(1, output), (-high, chosen)], upper=0)
    program.add_rows(hours, [(1, chosen), (-1, on)], 0, 0)
    program.add_rows(hours, [(1, output), (-1, above)], 0, 0)
