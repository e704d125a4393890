"""Thermal costs as the solvers read them: without valve terms, and cut into convex segments."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model.cache import derived
from ffjax.model.unit import Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from ffjax.model.case_data import CaseData
    from ffjax.model.fleet import Fleet

_HULL_SAMPLES = 33
_EXPONENT_STEP = 0.2
"""The growth of an exponent over one segment. The term's slope is then right to 0.12%."""


def running_cost(unit: Unit, power: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """The cost of being on at `power`. In a `Fleet`, priced emissions can bend a cost curve too."""
    rate = unit.cost_linear + power * (unit.cost_quadratic + power * unit.cost_cubic)
    cost = unit.cost_fixed + rate * power + _exponential(unit, power, 0)
    return cost + np.interp(power, *np.transpose(unit.cost_curve)) if unit.cost_curve else cost


def marginal_cost(unit: Unit, power: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """The slope of the cost. At a corner of a cost curve it is the slope above the corner."""
    slope = unit.cost_linear + power * (2 * unit.cost_quadratic + 3 * unit.cost_cubic * power)
    if len(unit.cost_curve) > 1:
        points, costs = np.transpose(unit.cost_curve)
        piece = np.searchsorted(points[1:-1], power, side="right")
        slope = slope + (np.diff(costs) / np.diff(points))[piece]
    return slope + _exponential(unit, power, 1)


def curvature(unit: Unit, power: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """The second derivative of the cost, away from the corners of a cost curve."""
    return 2 * unit.cost_quadratic + 6 * unit.cost_cubic * power + _exponential(unit, power, 2)


def _exponential(unit: Unit, power: Float[np.ndarray, "*n"], order: int) -> np.ndarray | float:
    """A derivative of the priced exponential term of the emissions."""
    if not unit.cost_exponential:
        return 0.0
    rate = unit.emissions_exponent
    return unit.cost_exponential * rate**order * np.exp(rate * power)


def emitted(unit: Unit, power: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """The tonnes that it emits while on at `power`."""
    steep = unit.emissions_amplitude * np.exp(unit.emissions_exponent * power)
    rate = unit.emissions + unit.emissions_quadratic * power
    return unit.emissions_fixed + rate * power + steep


def marginal_emissions(unit: Unit, power: Float[np.ndarray, "*n"]) -> Float[np.ndarray, "*n"]:
    """The slope of `emitted`, which is convex."""
    rate = unit.emissions_exponent
    steep = unit.emissions_amplitude * rate * np.exp(rate * power)
    return unit.emissions + 2 * unit.emissions_quadratic * power + steep


def is_polynomial(unit: Unit) -> bool:
    """Whether the cost bends smoothly, so that no straight pieces give it exactly."""
    steep = unit.cost_exponential and unit.emissions_exponent
    return bool(unit.cost_quadratic or unit.cost_cubic or steep) and unit.p_max > unit.p_min


def corners(unit: Unit) -> Float[np.ndarray, " corner"]:
    """p_min, p_max, and the points of a cost curve between them."""
    inner = [p for p, _ in unit.cost_curve if unit.p_min + 1e-9 < p < unit.p_max - 1e-9]
    return np.array(sorted({unit.p_min, *inner, unit.p_max}), dtype=float)


def is_convex(unit: Unit) -> bool:
    """Whether the cost, valve points apart, is convex up to the rounding of a curve's points."""
    power = corners(unit)
    if is_polynomial(unit) and (curvature(unit, _samples(unit)) < 0).any():
        return False
    if len(power) < 3:
        return True
    slopes = np.diff(np.interp(power, *np.transpose(unit.cost_curve))) / np.diff(power)
    return bool((np.diff(slopes) >= -1e-7 * np.abs(slopes).max()).all())


def _samples(unit: Unit, count: int = _HULL_SAMPLES) -> Float[np.ndarray, " sample"]:
    """Evenly spaced outputs from p_min to p_max, and the corners."""
    return np.union1d(np.linspace(unit.p_min, unit.p_max, count), corners(unit))


def lower_hull(unit: Unit) -> list[tuple[float, float]]:
    """(MW, cost) corners of the highest convex curve under the cost."""
    power = _samples(unit) if is_polynomial(unit) else corners(unit)
    hull: list[tuple[float, float]] = []
    for p, cost in zip(power.tolist(), running_cost(unit, power).tolist(), strict=True):
        while len(hull) > 1:
            (p0, c0), (p1, c1) = hull[-2:]
            if (c1 - c0) / (p1 - p0) < (cost - c1) / (p - p1):
                break
            hull.pop()
        hull.append((p, cost))
    return hull


@dataclass(frozen=True, eq=False)
class Segments:
    """Ranges of output, by unit and rising MW. Every unit has at least one.

    At x MW above a segment's `start` the marginal cost is slope + 2·quadratic·x + 3·cubic·x².
    """

    unit: Int[np.ndarray, " segment"]
    start: Float[np.ndarray, " segment"]
    end: Float[np.ndarray, " segment"]
    slope: Float[np.ndarray, " segment"]
    quadratic: Float[np.ndarray, " segment"]
    cubic: Float[np.ndarray, " segment"]
    base: Float[np.ndarray, " unit"]
    """The cost of a period at p_min."""

    @cached_property
    def curved(self) -> Bool[np.ndarray, " segment"]:
        return (self.quadratic != 0) | (self.cubic != 0)

    @cached_property
    def end_slope(self) -> Float[np.ndarray, " segment"]:
        width = np.where(self.curved, self.end - self.start, 0.0)
        return self.slope + width * (2 * self.quadratic + 3 * width * self.cubic)

    @cached_property
    def first(self) -> Int[np.ndarray, " unit"]:
        """Each unit's first segment."""
        return np.flatnonzero(np.diff(self.unit, prepend=-1))

    @cached_property
    def merit_order(self) -> Int[np.ndarray, "2 segment"]:
        """The segments by rising slope, and each one's place in that order."""
        # Among equals a segment with no end goes first: renewables leave the units more headroom.
        order = np.lexsort((np.isfinite(self.end), self.slope))
        return np.array([order, np.argsort(order)])

    def cost(self, power: Float[np.ndarray, "*n unit"]) -> Float[np.ndarray, "*n unit"]:
        """The cost of a period on at these outputs."""
        x = np.clip(power[..., self.unit], self.start, self.end) - self.start
        above = x * (self.slope + x * (self.quadratic + x * self.cubic))
        return self.base + np.add.reduceat(above, self.first, axis=-1)


@derived
def segments_of(fleet: Fleet) -> Segments:
    """A cost that is not convex is replaced by its lower hull."""
    units = fleet.units
    rows = [(i, *segment) for i, unit in enumerate(units) for segment in _unit_segments(unit)]
    owner, start, end, slope, quadratic, cubic = np.reshape(rows, (-1, 6)).T.copy()
    base = np.array([running_cost(unit, np.array(unit.p_min)) for unit in units])
    return Segments(owner.astype(int), start, end, slope, quadratic, cubic, base)


def _unit_segments(unit: Unit) -> list[tuple[float, ...]]:
    if unit.p_min == unit.p_max or not (unit.cost_curve or is_polynomial(unit)):
        return [(unit.p_min, unit.p_max, unit.cost_linear, 0.0, 0.0)]
    if is_polynomial(unit) and is_convex(unit):
        # Each segment is the Taylor cubic at its start, which lies under an exponential term.
        growth = abs(unit.emissions_exponent) * (unit.p_max - unit.p_min)
        pieces = np.ceil(growth / _EXPONENT_STEP) if unit.cost_exponential else 1
        ends = _samples(unit, int(np.clip(pieces, 1, 64)) + 1)
        low = ends[:-1]
        cubic = np.full(len(low), unit.cost_cubic) + _exponential(unit, low, 3) / 6
        terms = low, ends[1:], marginal_cost(unit, low), curvature(unit, low) / 2, cubic
        return [tuple(row) for row in np.transpose(terms).tolist()]
    return [
        (p0, p1, (c1 - c0) / (p1 - p0), 0.0, 0.0)
        for (p0, c0), (p1, c1) in pairwise(lower_hull(unit))
    ]


def start_cost(fleet: Fleet, rest: Float[np.ndarray, "*n #unit"]) -> Float[np.ndarray, "*n unit"]:
    """The cost of a start after `rest` periods off."""
    lags, costs = start_categories(fleet)
    cost = costs[0] + np.zeros(rest.shape)
    for lag, colder in zip(lags[1:], costs[1:], strict=True):
        cost = np.where(rest >= lag, colder, cost)
    return cost


@derived
def start_categories(fleet: Fleet) -> Float[np.ndarray, "2 category unit"]:
    """Lags and costs. A unit with fewer categories than another repeats its last."""
    tables = [unit.start_costs or ((1, 0.0),) for unit in fleet.units]
    depth = max(map(len, tables), default=1)
    padded = [[*table, *[table[-1]] * (depth - len(table))] for table in tables]
    return np.reshape(padded, (-1, depth, 2)).T


def switching_cost(
    case: CaseData, on: Bool[np.ndarray, "period unit"]
) -> Float[np.ndarray, "period unit"]:
    """The cost of each start and each stop of a commitment."""
    before = case.fleet.initial_hours
    clock = np.arange(len(on))[:, None]
    was_on = np.vstack([np.where(np.abs(before) > 0, before > 0, on[0]), on[:-1]])
    long_ago = np.where(before < 0, before - 1, -np.inf)
    last_on = np.maximum.accumulate(np.where(was_on, clock - 1, long_ago), axis=0)
    starts = start_cost(case.fleet, clock - last_on - 1) * (on & ~was_on)
    return starts + case.fleet.stop_cost * (was_on & ~on)
