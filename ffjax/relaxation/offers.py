"""What each unit can produce in an hour on, and how it answers a price.

The functions take NumPy arrays (float64, on the host) and JAX arrays (float32, in the search).
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.formulation.outlets import Outlets
from ffjax.model import Case, Feature, Unit, costs
from ffjax.model.cache import derived
from ffjax.model.fleet import Fleet
from ffjax.model.ramps import ramps_of
from ffjax.relaxation.modes import MODES
from ffjax.relaxation.rules import blocked

SLOW_SHARE = 0.1
"""The last two modes are worth their time once this share of the capacity needs them."""
SAMPLES = 16
"""Chords for a cost that is neither quadratic nor made of straight lines."""


class Offers(NamedTuple):
    """Output is counted above p_min. It costs base + Σ slope × (MW in that segment) + curvature ×
    output², which is convex and nowhere above the true cost, plus `surcharge` on all its MW
    and `overload_price` on those over its `outlet`."""

    p_min: Float[Any, "1 unit"]
    base: Float[Any, "period unit"]
    surcharge: Float[Any, "period unit"]
    curvature: Float[Any, "1 unit"]
    slope: Float[Any, "segment 1 unit"]
    width: Float[Any, "segment 1 unit"]
    low: Float[Any, "mode period unit"]
    high: Float[Any, "mode period unit"]
    ceiling: Float[Any, "mode period unit"]
    """The most output plus reserve."""
    gives_reserve: Float[Any, "1 unit"]
    ramp_up: Float[Any, "1 unit"]
    ramp_down: Float[Any, "1 unit"]
    before: Bool[Any, "1 unit"]
    """On before the first period, if `free` is not set."""
    free: Bool[Any, "1 unit"]
    outlet: Float[Any, "outlet period unit"]
    """The output that fills the unit's own line. The first axis is 0 long if no unit has one."""
    overload_price: Float[Any, "outlet 1 unit"]


def output(offers: Offers, price: Any, low: Any, high: Any) -> Any:
    """The most profitable output at a price."""
    xp = price.__array_namespace__()
    price = price - offers.surcharge
    gain = 0.5 / xp.maximum(offers.curvature, 1e-12)

    def at(price: Any) -> Any:
        return sum(
            xp.minimum(xp.maximum((price - slope) * gain, 0), width)
            for slope, width in zip(offers.slope, offers.width, strict=True)
        )

    wanted = at(price)
    for outlet, charge in zip(offers.outlet, offers.overload_price, strict=True):
        wanted = xp.minimum(wanted, xp.maximum(outlet, at(price - charge)))
    return xp.maximum(xp.minimum(wanted, high), low)


def cost(offers: Offers, output: Any) -> Any:
    xp = output.__array_namespace__()
    linear, start = offers.surcharge + offers.slope[0], 0
    total = offers.base + offers.surcharge * offers.p_min
    total = total + output * (linear + offers.curvature * output)
    for at in range(1, len(offers.slope)):
        start = start + offers.width[at - 1]
        total += (offers.slope[at] - offers.slope[at - 1]) * xp.maximum(output - start, 0)
    return total + overload_cost(offers, output) if len(offers.outlet) else total


def overload_cost(offers: Offers, output: Any) -> Any:
    xp, tables = output.__array_namespace__(), (offers.outlet, offers.overload_price)
    return sum(price * xp.maximum(output - room, 0) for room, price in zip(*tables, strict=True))


def deliverable(offers: Offers, output: np.ndarray) -> np.ndarray:
    """As much of this output as the outlets take without an overload."""
    return np.minimum(output, np.maximum(offers.outlet.min(axis=0, initial=np.inf), 0))


def of(case: Case) -> Offers:
    fleet = case.fleet
    base, curvature, slope, width = _curves(fleet)
    span = fleet.p_max - fleet.p_min
    room = np.maximum(case.available - fleet.p_min, 0)
    limits = (
        _ramp_limits(case, room) if Feature.RAMPS in case.features else [(0 * room, room, room)]
    )
    low, high, ceiling = np.array(limits).swapaxes(0, 1)
    # A unit stops as often as it starts, once more if it opens on, and once less if it ends on.
    # `rules` adds the stop cost to each start, and `stops_owed` has the units that open on.
    base = np.tile(base, (len(room), 1))
    base[0] += np.where(np.isnan(fleet.initial_hours), fleet.stop_cost, 0)
    base[-1] -= fleet.stop_cost
    return Offers(
        p_min=fleet.p_min[None],
        base=base,
        surcharge=case.extra_cost,
        curvature=curvature[None],
        slope=slope[:, None],
        width=width[:, None],
        low=low,
        high=high,
        ceiling=np.where(fleet.gives_reserve, ceiling, high),
        gives_reserve=fleet.gives_reserve[None] * 1.0,
        ramp_up=np.minimum(fleet.ramp_up, span)[None],
        ramp_down=np.minimum(fleet.ramp_down, span)[None],
        before=(fleet.initial_hours > 0)[None],
        free=np.isnan(fleet.initial_hours)[None],
        outlet=np.zeros((0, *room.shape)),
        overload_price=np.zeros((0, 1, len(span))),
    )


def with_outlets(offers: Offers, outlets: Outlets, penalty: float) -> Offers:
    """With the overloads of the units' own lines in their costs. A hard limit's is `penalty`."""
    if not outlets.unit.size:
        return offers
    room, price = np.full((1, *offers.base.shape), np.inf), np.zeros((1, *offers.p_min.shape))
    room[0][:, outlets.unit] = outlets.limit - offers.p_min[0, outlets.unit]
    price[0, 0, outlets.unit] = np.nan_to_num(outlets.price, nan=penalty)
    return offers._replace(outlet=room, overload_price=price)


def stops_owed(case: Case) -> float:
    """The stop costs of the units that are on before the first period."""
    return float(case.fleet.stop_cost[case.fleet.initial_hours > 0].sum())


def _ramp_limits(case: Case, room: np.ndarray) -> list[tuple[Any, np.ndarray, np.ndarray]]:
    """(low, high, ceiling) in each mode. A mode with high under low cannot be used."""
    fleet = case.fleet
    hour = np.arange(len(room))[:, None]
    # While a unit cannot have stopped and started again, its ramps count from its initial output.
    held = np.logical_and.accumulate(blocked(case)[1]).sum(axis=0)
    anchored = (fleet.initial_hours > 0) & (hour <= held + fleet.min_down)
    anchored |= np.isnan(fleet.initial_hours) & (fleet.initial_power > 0) & (hour < held + 1)
    anchored &= ~np.isnan(fleet.initial_power)
    initial = fleet.initial_power - fleet.p_min
    reach = np.where(anchored, initial + (hour + 1) * fleet.ramp_up, np.inf)
    floor = np.where(anchored, np.maximum(initial - (hour + 1) * fleet.ramp_down, 0), 0)
    ramps = ramps_of(case)
    startup = ramps.start_ceiling - fleet.p_min
    rising = [reach, startup, *(np.maximum(startup, 0) + age * fleet.ramp_up for age in (1, 2))]
    stop = ramps.stop_output - fleet.p_min
    falling = [np.inf, stop, np.maximum(stop, 0) + fleet.ramp_down]
    slow = fleet.p_max[(rising[3] < room).any(axis=0)].sum() > SLOW_SHARE * fleet.p_max.sum()
    count = 8 if slow else 6 if (rising[2] < room).any() else 4
    limits = []
    for age, left in MODES[:count]:
        ceiling = np.minimum(room, rising[age])
        high = np.minimum(ceiling, falling[left])
        ceiling = np.minimum(ceiling, ramps.stop_ceiling - fleet.p_min) if left == 1 else ceiling
        limits.append((0 * room if age else floor, high, ceiling))
    return limits


@derived
def _curves(fleet: Fleet) -> tuple[np.ndarray, ...]:
    """Every unit's `_envelope`, with the slopes and widths as [segment, unit]."""
    base, curvature, slopes, widths = zip(*map(_envelope, fleet.units), strict=True)
    depth = max(map(len, slopes))
    slope = np.array([own + own[-1:] * (depth - len(own)) for own in slopes]).T
    width = np.array([own + [0.0] * (depth - len(own)) for own in widths]).T
    return np.array(base), np.array(curvature), slope, width


def _envelope(unit: Unit) -> tuple[float, float, list[float], list[float]]:
    """(base, curvature, slopes, widths). Valve points only add cost, so they are left out."""
    low, span = unit.p_min, unit.p_max - unit.p_min
    if not unit.cost_curve and unit.cost_cubic == 0 and unit.cost_quadratic >= 0:
        at = np.array(low)
        base, slope = float(costs.running_cost(unit, at)), float(costs.marginal_cost(unit, at))
        return base, unit.cost_quadratic, [slope], [span]
    sag = 0.0
    if not unit.cost_curve:
        # A chord lies above the curve by at most (its width)² × (the second derivative) / 8.
        power = np.linspace(low, unit.p_max, SAMPLES + 1 if span else 1)
        sag = max(costs.curvature(unit, power).max(), 0) * (span / SAMPLES) ** 2 / 8
        points = zip(power.tolist(), costs.running_cost(unit, power).tolist(), strict=True)
        unit = replace(unit, cost_curve=tuple(points), cost_quadratic=0.0, cost_cubic=0.0)
    hull = costs.lower_hull(unit)
    slopes = [_slope(*pair) for pair in pairwise(hull)]
    widths = [right[0] - left[0] for left, right in pairwise(hull)]
    return hull[0][1] - sag, 0.0, slopes or [0.0], widths or [0.0]


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
