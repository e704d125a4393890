"""Every ramp rule in one form, and the range of output that they leave a commitment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case, Feature, RampRule
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

ROUNDING = 1e-6
"""MW by which two limits may cross and still count as equal. Far inside the checker's tolerance."""


@dataclass(frozen=True, eq=False)
class Ramps:
    """Limits in MW of output. A `ceiling` bounds output plus reserve."""

    ceiling: Float[np.ndarray, "period unit"]
    """What is available and, in the first period, within reach of the initial output."""
    floor: Float[np.ndarray, "period unit"]
    start_ceiling: Float[np.ndarray, " unit"]
    stop_ceiling: Float[np.ndarray, " unit"]
    stop_output: Float[np.ndarray, " unit"]
    """The most output in the last hour before a stop."""
    initial: Float[np.ndarray, " unit"]
    """The output before the first period; NaN where none binds."""
    cannot_stop_first: Bool[np.ndarray, " unit"]
    """The initial output is too high for a stop in the first period."""
    linked: Bool[np.ndarray, "period unit"]
    """Whether any limit ties a period to the one before. None does across the edges of a trip."""
    starting: Float[np.ndarray, "period unit"]
    """`start_ceiling` for a start in each period."""
    stopping: Float[np.ndarray, "2 period unit"]
    """`stop_ceiling` and `stop_output` for a stop after each period."""


@derived
def ramps_of(case: Case) -> Ramps:
    fleet = case.fleet
    start, stop = fleet.startup_limit, fleet.shutdown_limit
    if case.pglib_ramps:
        start = np.minimum(start, fleet.p_min + fleet.ramp_up)
        stop = np.minimum(stop, fleet.p_min + fleet.ramp_down)
    was_on = fleet.initial_hours > 0
    running = (fleet.initial_power > 0) & ~(fleet.initial_hours < 0)
    initial = np.where(running | (was_on & (fleet.p_min == 0)), fleet.initial_power, np.nan)
    tripped = np.zeros(case.available.shape, bool) if case.tripped is None else case.tripped
    linked = ~tripped & ~np.vstack([tripped[0], tripped[:-1]])
    initial = np.where(linked[0], initial, np.nan)
    ceiling, floor = np.array(case.available, dtype=float), fleet.p_min * ~tripped
    ceiling[0] = np.fmin(ceiling[0], initial + fleet.ramp_up)
    floor[0] = np.fmax(floor[0], initial - fleet.ramp_down)
    stuck = was_on & (initial > stop + ROUNDING)
    binds_reserve = case.ramp_rule != RampRule.UCJL
    stop_ceiling = np.where(binds_reserve, fleet.shutdown_limit, np.inf)
    starting = np.where(linked, start, np.inf)
    if case.ramp_rule == RampRule.UCJL and case.first_period == 1:  # no ramp holds into a start
        starting[0] = np.where(linked[0], fleet.startup_limit, np.inf)
    stopping = np.where(np.vstack([linked[1:], linked[-1]]), [[stop_ceiling], [stop]], np.inf)
    return Ramps(
        ceiling, floor, start, stop_ceiling, stop, initial, stuck, linked, starting, stopping
    )


def switches_allowed(scenarios: list[Case]) -> Bool[np.ndarray, "3 period unit"]:
    """Where the output limits of all these scenarios let a unit start, stop and be on. A stop is
    counted in the first period off."""
    allowed = []
    for case in scenarios:
        ramps, least = ramps_of(case), case.fleet.p_min - ROUNDING
        may_stop = np.vstack([~ramps.cannot_stop_first, ramps.stopping[1, :-1] > least])
        allowed.append([ramps.starting > least, may_stop, ramps.floor <= ramps.ceiling + ROUNDING])
    return np.all(allowed, axis=0)


def opening_floor(case: Case) -> Float[np.ndarray, "period unit"]:
    """The least output of a unit that has been on since before the first period, by its ramp down
    from the initial output. Minus infinity where that no longer binds."""
    ramps, steps = ramps_of(case), np.arange(1, len(case.demand) + 1)[:, None]
    floor = np.nan_to_num(ramps.initial, nan=-np.inf) - steps * case.fleet.ramp_down
    return np.where(np.logical_and.accumulate(ramps.linked), floor, -np.inf)


@dataclass(frozen=True, eq=False)
class Envelope:
    """Each unit's range in each period under a fixed commitment; all 0 while off."""

    on: Bool[np.ndarray, "period unit"]
    low: Float[np.ndarray, "period unit"]
    high: Float[np.ndarray, "period unit"]
    ceiling: Float[np.ndarray, "period unit"]
    """The most that output plus reserve can be."""


def envelope(
    case: Case,
    on: Bool[np.ndarray, "period unit"],
    within: Float[np.ndarray, "2 period unit"] | None = None,
    carried: bool = True,
) -> Envelope | None:
    """None if some unit has no output that obeys its own limits, and `within` if that is given.

    If `carried`, the ramps between periods on narrow the ranges too.
    """
    ramps, ramped = ramps_of(case), Feature.RAMPS in case.features
    if (on & case.outage).any():
        return None
    low = on * ramps.floor
    high = ceiling = on * ramps.ceiling
    if ramped:
        if (ramps.cannot_stop_first & ~on[0]).any():
            return None
        starts = on & np.vstack([case.fleet.initial_hours < 0, ~on[:-1]])
        stops = on & np.vstack([~on[1:], np.zeros_like(on[0])])
        ceiling = np.minimum(ceiling, np.where(starts, ramps.starting, np.inf))
        ceiling = np.minimum(ceiling, np.where(stops, ramps.stopping[0], np.inf))
        high = np.minimum(ceiling, np.where(stops, ramps.stopping[1], np.inf))
    if within is not None:
        low, high = np.maximum(low, on * within[0]), np.minimum(high, on * within[1])
    if ramped and carried:
        _carry(case, on, low, high, ceiling)
    if (low > high + ROUNDING).any():
        return None
    return Envelope(on, low, np.maximum(low, high), ceiling)


def _carry(
    case: Case,
    on: Bool[np.ndarray, "period unit"],
    low: Float[np.ndarray, "period unit"],
    high: Float[np.ndarray, "period unit"],
    ceiling: Float[np.ndarray, "period unit"],
) -> None:
    """Carry the limits along the ramps, in place. A pass each way leaves only reachable values."""
    linked, fleet = on[1:] & on[:-1] & ramps_of(case).linked[1:], case.fleet
    free = 2 * np.fmax(fleet.p_max, fleet.initial_power)  # a ramp that cannot bind
    up, down = np.minimum(np.where(linked, [[fleet.ramp_up], [fleet.ramp_down]], np.inf), free)
    np.minimum(high[1:], _reachable(high, up), out=high[1:])
    np.maximum(low[1:], -_reachable(-low, down), out=low[1:])
    np.minimum(high[:-1], _reachable(high[::-1], down[::-1])[::-1], out=high[:-1])
    np.maximum(low[:-1], -_reachable(-low[::-1], up[::-1])[::-1], out=low[:-1])
    np.minimum(ceiling[1:], high[:-1] + up, out=ceiling[1:])


def _reachable(most: np.ndarray, step: np.ndarray) -> Float[np.ndarray, "period-1 unit"]:
    """From the second period on: the least, over earlier ones, of `most` plus the steps since."""
    climbed = step.cumsum(axis=0)
    return np.minimum.accumulate(most[:-1] - (climbed - step)) + climbed


def headroom_of(
    case: Case, limits: Envelope, power: Float[np.ndarray, "period unit"]
) -> Float[np.ndarray, "period unit"]:
    """The MW that each unit offers the reserve at these outputs."""
    top = limits.ceiling
    if Feature.RAMPS in case.features:
        linked = limits.on[:-1] & ramps_of(case).linked[1:]
        reach = np.where(linked, power[:-1] + case.fleet.ramp_up, np.inf)
        top = np.vstack([top[0], np.minimum(top[1:], reach)])
    return (top - power) * case.fleet.gives_reserve


def reserve_offered(
    case: Case, limits: Envelope, power: Float[np.ndarray, "period unit"]
) -> Float[np.ndarray, " period"]:
    return headroom_of(case, limits, power).sum(axis=1)
