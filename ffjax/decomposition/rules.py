"""Each unit's own on/off rules, as limits on the length of its stretches on and off."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.model import Case, costs
from ffjax.model.ramps import ROUNDING, opening_floor, ramps_of, switches_allowed
from ffjax.model.runtimes import held_by_history


class Durations(NamedTuple):
    """When a stretch of one kind may end. Boundary t lies just before period t; the last is the end
    of the horizon."""

    shortest: Float[Any, "boundary unit"]
    longest: Float[Any, "boundary unit"]
    opening: Float[Any, "boundary unit"]
    """The cost of ending there the stretch that the horizon opens with; infinite if not allowed."""
    switch_cost: Float[Any, "length unit"]
    """The cost of ending a later stretch of 1, 2, ... periods. The last row is for longer ones."""


class Rules(NamedTuple):
    on: Durations
    off: Durations


_NEVER = 1e6
"""A least length that no stretch has."""


def held(scenarios: list[Case]) -> Bool[np.ndarray, "2 period unit"]:
    """Where a unit may not be on, and where it may not be off, whatever came before."""
    case = scenarios[0]
    serving, _ = held_by_history(case)
    ramping_down = np.logical_and.accumulate(~_may_end_opening(scenarios)[:-1])
    never_off = case.must_on | serving | (ramping_down & (case.fleet.initial_hours > 0))
    return np.array([case.must_off | ~switches_allowed(scenarios)[2], never_off])


def _may_end_opening(scenarios: list[Case]) -> Bool[np.ndarray, "boundary unit"]:
    """Where a unit that opens on can stop, having ramped down from its initial output in time for
    each derating and for its shut-down limit."""
    allowed = []
    for case in scenarios:
        ramps, floor = ramps_of(case), opening_floor(case) - ROUNDING
        low_enough = floor <= ramps.stopping[1]
        low_enough[-1] = True  # the end of the horizon is no stop
        followed = np.logical_and.accumulate(floor <= ramps.ceiling)
        allowed.append(np.vstack([~ramps.cannot_stop_first, followed & low_enough]))
    return np.all(allowed, axis=0)


def of(scenarios: list[Case], least_depth: int = 1) -> Rules:
    """The rules of the plans that a unit can follow in all these scenarios of a case.

    Stretches on that are shorter than `least_depth` are told apart by their length.
    """
    case = scenarios[0]
    fleet, periods = case.fleet, len(case.demand)
    never_on, never_off = held(scenarios)
    boundary = np.arange(periods + 1)[:, None]
    last = boundary == periods
    free = np.isnan(fleet.initial_hours)

    def stretches(
        barred: np.ndarray, shortest: np.ndarray, cap: np.ndarray, served: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The longest stretch that may end at each boundary, and whether the opening one may."""
        latest = np.maximum.accumulate(np.where(barred, boundary[1:], 0))
        clear = boundary - np.vstack([np.zeros_like(latest[:1]), latest])
        length = boundary + np.where(free, 0, served)
        opens = np.where(free, boundary > 0, (served > 0) & (length >= shortest))
        # A unit that opens past its max_up can only stop at once.
        return np.minimum(clear, cap), opens & (clear == boundary) & (
            (length <= cap) | (boundary == 0)
        )

    excused = last | np.vstack([case.outage, case.outage[:1]])
    can_start, can_stop = (
        np.vstack([own, last[-1] | own[0]]) for own in switches_allowed(scenarios)[:2]
    )
    shortest_on = np.where(can_stop, np.where(excused, 1, fleet.min_up), _NEVER)
    shortest_off = np.where(can_start, np.where(last, 1, fleet.min_down), _NEVER)
    longest_on, may_stop = stretches(never_on, shortest_on, fleet.max_up, fleet.initial_hours)
    longest_off, may_start = stretches(
        never_off, shortest_off, np.full(len(free), np.inf), -fleet.initial_hours
    )

    may_stop &= can_stop & _may_end_opening(scenarios)
    may_start &= can_start

    def start_cost(periods_off: np.ndarray) -> np.ndarray:
        """Each start also pays for the stop that follows it: see `offers.of`."""
        return costs.start_cost(fleet, periods_off) + fleet.stop_cost

    def within(hours: np.ndarray) -> int:
        """The longest of these limits that can bind inside the horizon."""
        return int(hours[hours < periods].max(initial=1))

    optional = ~never_off.all(axis=0)
    depth_on = max(within(fleet.min_up[optional]), within(fleet.max_up) + 1, least_depth)
    depth_off = max(within(fleet.min_down[optional]), within(costs.start_categories(fleet)[0]))
    # Deeper than needed is as right, and lets like fleets share a compiled program.
    least = 12 if len(free) <= 32 else 0
    depth_on, depth_off = (min(max(d + -d % 4, least), periods + 1) for d in (depth_on, depth_off))
    first_start = start_cost(boundary + np.where(free, np.inf, -fleet.initial_hours))
    return Rules(
        on=Durations(
            shortest_on,
            longest_on,
            np.where(may_stop, 0.0, np.inf),
            np.zeros((depth_on, len(free))),
        ),
        off=Durations(
            shortest_off,
            longest_off,
            np.where(may_start, np.where(last, 0, first_start), np.inf),
            start_cost(np.arange(1, depth_off + 1)[:, None]),
        ),
    )


def start_cost(rules: Rules, on: Bool[np.ndarray, "period unit"]) -> Float[np.ndarray, " unit"]:
    """What each unit pays for the starts of a plan that keeps its rules."""
    return start_costs(rules, on).sum(axis=0)


def start_costs(
    rules: Rules, on: Bool[np.ndarray, "period unit"]
) -> Float[np.ndarray, "period unit"]:
    boundary = np.arange(len(on))[:, None]
    last_on = np.maximum.accumulate(np.where(on, boundary, -1), axis=0)
    previous = np.vstack([np.full_like(last_on[:1], -1), last_on[:-1]])
    length = np.clip(boundary - previous - 2, 0, len(rules.off.switch_cost) - 1)
    later = np.take_along_axis(rules.off.switch_cost, length, axis=0) * (previous < boundary - 1)
    opening = (previous < 0) & np.isfinite(rules.off.opening[:-1])
    return np.where(opening, rules.off.opening[:-1], later) * on
