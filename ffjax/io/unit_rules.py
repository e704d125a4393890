"""What makes a unit's data contradictory, whichever format it came in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from ffjax.model import Unit

_SLACK = 1e-6
"""MW by which a curve's ends may miss the limits: files round them apart."""
_LARGEST_EXPONENT = 30


def ordered_curve(points: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """By rising output. A unit with equal limits often gives its one point twice."""
    return tuple(sorted(set(points)))


def outage_rate_fault(rate: float) -> str:
    return f"forced_outage_rate is a share and must be below 1, but is {rate:g}; 5% is 0.05"


def unit_faults(unit: Unit) -> Iterator[tuple[str, str]]:
    """Each fault's column and message. A NaN, reported when it was read, raises no second one."""
    if unit.p_min > unit.p_max:
        yield "p_min", f"p_min {unit.p_min:g} is above p_max {unit.p_max:g}"
    elif unit.cost_curve:
        first, last = unit.cost_curve[0][0], unit.cost_curve[-1][0]
        if abs(first - unit.p_min) > _SLACK or abs(last - unit.p_max) > _SLACK:
            yield (
                "cost_curve",
                f"the cost curve runs from {first:g} to {last:g} MW, but must run from "
                f"p_min {unit.p_min:g} to p_max {unit.p_max:g}",
            )
    for (left, _), (right, _) in pairwise(unit.cost_curve):
        if left == right:
            yield "cost_curve", f"the cost curve has two costs at {left:g} MW"
    if unit.cost_curve and any(
        abs(c) > 0
        for c in (unit.cost_fixed, unit.cost_linear, unit.cost_quadratic, unit.cost_cubic)
    ):
        yield "cost_curve", "there is both a cost curve and a polynomial cost; keep one"
    if unit.initial_hours and unit.initial_hours < 0 and (unit.initial_power or 0) > 0:
        yield (
            "initial_power",
            f"the unit is off before period 1, yet gives {unit.initial_power:g} MW",
        )
    if unit.forced_outage_rate >= 1:
        yield "forced_outage_rate", outage_rate_fault(unit.forced_outage_rate)
    if unit.emissions_exponent * unit.p_max > _LARGEST_EXPONENT:
        yield (
            "emissions_exponent",
            f"emissions_exponent {unit.emissions_exponent:g} gives a factor of more than "
            f"exp({_LARGEST_EXPONENT}) at p_max; give it per MW",
        )
    for low, high in unit.prohibited_zones:
        if low < unit.p_min and high > unit.p_max:
            yield "prohibited_zones", f"the zone {low:g}-{high:g} leaves no output to run at"
