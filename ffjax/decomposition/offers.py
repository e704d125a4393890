"""What each unit can produce in a period on, and how it answers a price.

The functions take NumPy arrays (float64, on the host) and JAX arrays (float32, in the search).
"""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.components.radial import RadialLines
from ffjax.decomposition.modes import MODES
from ffjax.lp.program import earlier
from ffjax.model import Case, Feature, Unit, costs
from ffjax.model.cache import derived
from ffjax.model.fleet import Fleet
from ffjax.model.ramps import opening_floor, ramps_of

SLOW_SHARE = 0.1
"""The last two modes are worth their time once this share of the capacity needs them."""
SAMPLES = 16
"""Chords for a cost that is neither quadratic nor made of straight lines."""
_SHALLOW = 4
"""The segments that are summed at a time, before the units that have no more are left out."""


class Offers(NamedTuple):
    """Output is counted above p_min. It costs base + Σ slope × (MW in that segment) + curvature ×
    output², which is convex and nowhere above the true cost, plus `surcharge` on all its MW
    and `overload_price` on those over its `line_room`."""

    p_min: Float[Any, "#period unit"]
    """0 in a trip, as are the other limits and the costs."""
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
    ramp_up: Float[Any, "#period unit"]
    ramp_down: Float[Any, "#period unit"]
    before: Bool[Any, "1 unit"]
    """On before the first period, if `free` is not set."""
    free: Bool[Any, "1 unit"]
    line_room: Float[Any, "radial period unit"]
    """The output that fills the unit's own line. The first axis is 0 long if no unit has one."""
    overload_price: Float[Any, "radial 1 unit"]


def output(offers: Offers, price: Any, low: Any, high: Any) -> Any:
    """The most profitable output at a price."""
    xp = price.__array_namespace__()
    price = price - offers.surcharge
    gain = 0.5 / xp.maximum(offers.curvature, 1e-12)

    def filled(price: Any, slope: Any, width: Any, gain: Any) -> Any:
        return xp.minimum(xp.maximum((price - slope) * gain, 0), width)

    def at(price: Any) -> Any:
        return _over_segments(filled, price, offers.slope, offers.width, [gain] * len(offers.slope))

    wanted = at(price)
    for line_room, charge in zip(offers.line_room, offers.overload_price, strict=True):
        wanted = xp.minimum(wanted, xp.maximum(line_room, at(price - charge)))
    return xp.maximum(xp.minimum(wanted, high), low)


def cost(offers: Offers, output: Any) -> Any:
    xp = output.__array_namespace__()
    linear = offers.surcharge + offers.slope[0]
    total = offers.base + offers.surcharge * offers.p_min
    total = total + output * (linear + offers.curvature * output)

    def steeper(output: Any, start: Any, rise: Any) -> Any:
        return rise * xp.maximum(output - start, 0)

    if len(offers.slope) > 1:
        rises = [after - before for before, after in pairwise(offers.slope)]
        total += _over_segments(steeper, output, list(accumulate(offers.width[:-1])), rises)
    return total + overload_cost(offers, output) if len(offers.line_room) else total


def _over_segments(term: Callable[..., Any], table: Any, *by_segment: Any) -> Any:
    """The sum over segments of `term(table, ...)`, which is 0 where its third argument is.

    Often a few units have many more segments than the rest. NumPy then skips the others' padding.
    """
    first, later = ([own[part] for own in by_segment] for part in np.s_[:_SHALLOW, _SHALLOW:])
    if not isinstance(table, np.ndarray) or not len(later[0]):
        return sum(term(table, *own) for own in zip(*by_segment, strict=True))
    total = _over_segments(term, table, *first)
    deep = np.unique(np.nonzero(later[1])[-1])
    if deep.size:
        later = [np.take(own, deep, axis=-1) for own in later]
        total[..., deep] += _over_segments(term, table.take(deep, axis=-1), *later)
    return total


def overload_cost(offers: Offers, output: Any) -> Any:
    xp, tables = output.__array_namespace__(), (offers.line_room, offers.overload_price)
    return sum(price * xp.maximum(output - room, 0) for room, price in zip(*tables, strict=True))


def deliverable(offers: Offers, output: np.ndarray) -> np.ndarray:
    """As much of this output as the radial lines take without an overload."""
    return np.minimum(output, np.maximum(offers.line_room.min(axis=0, initial=np.inf), 0))


def of(case: Case, never_off: Bool[np.ndarray, "period unit"]) -> Offers:
    """In one mode without ramps, and otherwise in all of them."""
    fleet, is_tripped = case.fleet, case.tripped is not None
    base, curvature, slope, width = _curves(fleet)
    span, running = (
        fleet.p_max - fleet.p_min,
        np.ones((1, 1)) if case.tripped is None else ~case.tripped,
    )
    linked = ramps_of(case).linked if is_tripped else running > 0
    room = np.maximum(case.available - fleet.p_min, 0)
    limits = [(0 * room, room, room)]
    if Feature.RAMPS in case.features:
        limits = _ramp_limits(case, room, never_off)
    low, high, ceiling = np.array(limits).swapaxes(0, 1)
    # A unit stops as often as it starts, once more if it opens on, and once less if it ends on.
    # `rules` adds the stop cost to each start, and `Units.owed` has the units that open on.
    base = np.tile(base, (len(room), 1)) * running
    base[0] += np.where(np.isnan(fleet.initial_hours), fleet.stop_cost, 0)
    base[-1] -= fleet.stop_cost
    return Offers(
        p_min=fleet.p_min * running,
        base=base,
        surcharge=case.extra_cost,
        curvature=curvature[None],
        slope=slope[:, None],
        width=width[:, None],
        low=low,
        high=high,
        ceiling=np.where(fleet.gives_reserve, ceiling, high),
        gives_reserve=fleet.gives_reserve[None] * 1.0,
        ramp_up=np.where(linked, np.minimum(fleet.ramp_up, span), span),
        ramp_down=np.where(linked, np.minimum(fleet.ramp_down, span), span),
        before=(fleet.initial_hours > 0)[None],
        free=np.isnan(fleet.initial_hours)[None],
        line_room=np.zeros((0, *room.shape)),
        overload_price=np.zeros((0, 1, len(span))),
    )


def with_radial_lines(offers: Offers, lines: RadialLines, penalty: float) -> Offers:
    """With the overloads of the units' own lines in their costs. A hard limit's is `penalty`."""
    if not lines.unit.size:
        return offers
    room, price = np.full((1, *offers.base.shape), np.inf), np.zeros((1, *offers.free.shape))
    room[0][:, lines.unit] = lines.limit - offers.p_min[:, lines.unit]
    price[0, 0, lines.unit] = np.nan_to_num(lines.price, nan=penalty)
    return offers._replace(line_room=room, overload_price=price)


def modes_needed(offers: Offers, counts_starts: bool) -> int:
    """How many modes are worth telling apart. A rule on starts needs those of a first period."""
    if len(offers.low) == 1:
        return 4 if counts_starts else 1
    size = (offers.p_min + offers.width.sum(axis=0)).max(axis=0)
    top = offers.ceiling.max(axis=0)
    second, third = ((offers.ceiling[MODES.index((age, 0))] < top).any(axis=0) for age in (2, 3))
    return 8 if size[third].sum() > SLOW_SHARE * size.sum() else 6 if second.any() else 4


def in_modes(offers: Offers, count: int) -> Offers:
    """With the first `count` modes."""
    tables = offers.low, offers.high, offers.ceiling
    low, high, ceiling = (table[np.arange(count) % len(table)] for table in tables)
    return offers._replace(low=low, high=high, ceiling=ceiling)


def _ramp_limits(
    case: Case, room: np.ndarray, never_off: np.ndarray
) -> list[tuple[Any, np.ndarray, np.ndarray]]:
    """(low, high, ceiling) in each mode. The rules keep a unit out of any that it cannot follow."""
    fleet, ramps = case.fleet, ramps_of(case)
    clock, linked = np.arange(len(room))[:, None], ramps.linked
    # While a unit cannot have stopped and started again, its ramps count from its initial output.
    held = np.logical_and.accumulate(never_off).sum(axis=0)
    anchored = (fleet.initial_hours > 0) & (clock <= held + fleet.min_down)
    anchored |= np.isnan(fleet.initial_hours) & (clock < held + 1)
    anchored &= ~np.isnan(ramps.initial) & np.logical_and.accumulate(linked)
    reach = np.where(anchored, ramps.initial - fleet.p_min + (clock + 1) * fleet.ramp_up, np.inf)
    floor = np.where(anchored, np.maximum(opening_floor(case) - fleet.p_min, 0), 0)
    rising = [reach, np.maximum(ramps.starting - fleet.p_min, 0)]
    for _ in range(2):
        rising.append(np.where(linked, earlier(rising[-1], 1, 0.0) + fleet.ramp_up, np.inf))
    last_ceiling, last = np.maximum(ramps.stopping - fleet.p_min, 0)
    last_but_one = earlier(np.where(linked, last + fleet.ramp_down, np.inf), -1, np.inf)
    limits = []
    for age, left in MODES:
        ceiling = np.maximum(np.minimum(room, rising[age]), 0)
        high = np.minimum(ceiling, (np.inf, last, last_but_one)[left])
        ceiling = np.minimum(ceiling, last_ceiling) if left == 1 else ceiling
        limits.append((0 * room if age else np.minimum(floor, high), high, ceiling))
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
    is_plain = not (unit.cost_curve or unit.cost_cubic or unit.cost_exponential)
    if is_plain and unit.cost_quadratic >= 0:
        at = np.array(low)
        base, slope = float(costs.running_cost(unit, at)), float(costs.marginal_cost(unit, at))
        return base, unit.cost_quadratic, [slope], [span]
    sag = 0.0
    if not unit.cost_curve or costs.is_polynomial(unit):
        # A chord lies above the curve by at most (its width)² × (the second derivative) / 8.
        power = np.linspace(low, unit.p_max, SAMPLES + 1 if span else 1)
        power = np.union1d(power, costs.corners(unit))
        sag = max(costs.curvature(unit, power).max(), 0) * (span / SAMPLES) ** 2 / 8
        points = zip(power.tolist(), costs.running_cost(unit, power).tolist(), strict=True)
        unit = Unit(name=unit.name, p_min=low, p_max=unit.p_max, cost_curve=tuple(points))
    hull = costs.lower_hull(unit)
    slopes = [_slope(*pair) for pair in pairwise(hull)]
    widths = [right[0] - left[0] for left, right in pairwise(hull)]
    return hull[0][1] - sag, 0.0, slopes or [0.0], widths or [0.0]


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
