"""Minimum and maximum times: what the initial state owes, and what each period then allows.

The functions look at no cost. Those that step from period to period take NumPy or JAX arrays alike.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

Row: TypeAlias = "Float[Any, '1 unit']"
Flags: TypeAlias = "Bool[Any, '#ahead unit']"
Table: TypeAlias = "Float[Any, 'period unit']"

LONG = 1e6
"""Hours that outlast any rule."""


class Times(NamedTuple):
    p_min: Row
    min_up: Row
    min_down: Row
    max_up: Row
    must_run: Flags
    initial_hours: Row
    """0 for a unit that starts free."""
    clear: Table
    """Periods from each one to the unit's next outage or the end of the horizon."""


class Options(NamedTuple):
    """What the hours so far allow in this one, and bounds that every continuation obeys."""

    must: Flags
    may: Flags
    served: Row
    """Hours in the present state."""
    most_if_off: Table
    most_if_on: Table
    least_if_off: Table
    least_if_on: Table
    unbroken: Flags
    """Whether a unit that is on now can be on in a later hour only by staying on."""


def held_by_history(
    case: Case,
) -> tuple[Bool[np.ndarray, "period unit"], Bool[np.ndarray, "period unit"]]:
    """Where a minimum time begun before the first period holds a unit on, and where off."""
    fleet, hours = case.fleet, case.fleet.initial_hours
    clock = np.arange(len(case.demand))[:, None]
    excused = np.logical_or.accumulate(case.outage, axis=0)
    held_on = (hours > 0) & (clock < fleet.min_up - hours) & ~excused
    return held_on, (hours < 0) & (clock < fleet.min_down + hours)


def times_of(case: Case) -> Times:
    fleet = case.fleet
    clear = np.zeros((len(case.demand) + 1, len(case.units)))
    for t in reversed(range(len(case.demand))):
        clear[t] = np.where(case.outage[t], 0, clear[t + 1] + 1)
    return Times(
        p_min=fleet.p_min[None],
        min_up=fleet.min_up[None],
        min_down=fleet.min_down[None],
        max_up=fleet.max_up[None],
        must_run=fleet.must_run[None],
        initial_hours=np.nan_to_num(fleet.initial_hours)[None],
        clear=clear[:-1],
    )


def hours_bound(case: Case) -> int:
    """How many later hours a start or a stop can bind."""
    fleet = case.fleet
    interrupted = np.isfinite(fleet.max_up) | case.outage.any(axis=0)
    span = np.where(
        interrupted, fleet.min_up + fleet.min_down, np.maximum(fleet.min_up, fleet.min_down)
    )
    return int(np.clip(span.max() - 1, 0, len(case.demand) - 1))


def carried(hours: Row, on: Flags) -> Row:
    """Hours on (+) or off (-), one period later."""
    xp = hours.__array_namespace__()
    return xp.where(on, xp.maximum(hours, 0) + 1, xp.minimum(hours, 0) - 1)


def options(times: Times, hours: Row, t: Array | int, later: Table) -> Options:
    """The options in period `t`. `later` holds the MW available in each hour looked ahead to."""
    xp = hours.__array_namespace__()
    clear = times.clear[t][None]
    # An up or down time that began free, in the first period, counts as a long one.
    free = (times.initial_hours == 0) & (abs(hours) == xp.asarray(t, dtype=hours.dtype))
    served = xp.where(free, LONG, abs(hours))
    was_on, was_off = hours > 0, hours < 0
    up_owed = xp.where(was_off, times.min_up, times.min_up - served)
    down_owed = xp.where(was_on, times.min_down, times.min_down - served)
    up_left = times.max_up - xp.maximum(hours, 0)
    held = xp.minimum(xp.maximum(up_owed, 1), clear)
    must = (clear > 0) & (times.must_run | (was_on & (up_owed > 0)))
    may = (clear > 0) & ~(was_off & (down_owed > 0)) & (held <= up_left)

    k = xp.arange(1, len(later) + 1, dtype=hours.dtype)[:, None]
    continued = k < xp.minimum(up_left, clear)
    restarted = xp.where(times.must_run, k > clear, k >= held + times.min_down)
    required = xp.where(times.must_run & (later > 0), times.p_min, 0)
    return Options(
        must=must,
        may=may | must,
        served=served,
        most_if_off=xp.where(k >= down_owed, later, 0),
        most_if_on=xp.where(continued | restarted, later, 0),
        least_if_off=required,
        least_if_on=xp.where(k < held, times.p_min, required),
        unbroken=continued & ~restarted,
    )


def later_limits(
    choice: Options,
    needed: Float[Any, " ahead"],
    room: Float[Any, " ahead"],
) -> tuple[Float[Any, "limit unit"], Float[Any, " limit"]]:
    """A and b of A·on ≤ b: later hours can reach `needed` MW, and come down to `room`."""
    xp = choice.most_if_on.__array_namespace__()
    effect = [choice.most_if_off - choice.most_if_on, choice.least_if_on - choice.least_if_off]
    spare = [choice.most_if_off.sum(axis=1) - needed, room - choice.least_if_off.sum(axis=1)]
    return xp.concat(effect), xp.concat(spare)
