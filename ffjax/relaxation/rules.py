"""Each unit's own on/off rules, as limits on the length of its spells on and off."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.model import Case, costs
from ffjax.model.ramps import ramps_of
from ffjax.model.runtimes import held_by_history


class Durations(NamedTuple):
    """When a spell of one kind may end. Boundary t lies just before period t; the last is the end
    of the horizon."""

    shortest: Float[Any, "boundary unit"]
    longest: Float[Any, "boundary unit"]
    opening: Float[Any, "boundary unit"]
    """The cost of ending there the spell that the horizon opens with; infinite if not allowed."""
    switch_cost: Float[Any, "length unit"]
    """The cost of ending a later spell of 1, 2, ... hours. The last row is for any longer one."""


class Rules(NamedTuple):
    on: Durations
    off: Durations


def blocked(case: Case) -> tuple[Bool[np.ndarray, "period unit"], Bool[np.ndarray, "period unit"]]:
    """Where a unit may not be on, and where it may not be off, whatever came before."""
    fleet = case.fleet
    held = np.zeros(len(case.units))
    if case.pglib_ramps:  # it has to ramp down to its shut-down limit first
        excess = fleet.initial_power - ramps_of(case).stop_output
        with np.errstate(divide="ignore", invalid="ignore"):
            hours = np.maximum(np.ceil(excess / fleet.ramp_down - 1e-9), 1)
        held = np.where((fleet.initial_hours > 0) & (excess > 1e-6), hours, 0)
    serving, _ = held_by_history(case)
    unbroken = ~np.logical_or.accumulate(case.outage)
    early = np.arange(len(case.demand))[:, None] < held
    return case.outage, (fleet.must_run & ~case.outage) | (early & unbroken) | serving


def of(case: Case, least_depth: int = 1) -> Rules:
    """Spells on that are shorter than `least_depth` are told apart by their length."""
    fleet, periods = case.fleet, len(case.demand)
    never_on, never_off = blocked(case)
    boundary = np.arange(periods + 1)[:, None]
    last = boundary == periods
    free = np.isnan(fleet.initial_hours)

    def spells(
        barred: np.ndarray, shortest: np.ndarray, cap: np.ndarray, served: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The longest spell that may end at each boundary, and whether the opening one may."""
        latest = np.maximum.accumulate(np.where(barred, boundary[1:], 0))
        clear = boundary - np.vstack([np.zeros_like(latest[:1]), latest])
        length = boundary + np.where(free, 0, served)
        opens = np.where(free, boundary > 0, (served > 0) & (length >= shortest))
        # A unit that opens past its max_up can only stop at once.
        return np.minimum(clear, cap), opens & (clear == boundary) & (
            (length <= cap) | (boundary == 0)
        )

    excused = last | np.vstack([case.outage, case.outage[:1]])
    shortest_on = np.where(excused, 1, fleet.min_up)
    shortest_off = np.where(last, 1, fleet.min_down)
    longest_on, may_stop = spells(never_on, shortest_on, fleet.max_up, fleet.initial_hours)
    longest_off, may_start = spells(
        never_off, shortest_off, np.full(len(free), np.inf), -fleet.initial_hours
    )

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
    depth_on, depth_off = (min(depth + -depth % 4, periods + 1) for depth in (depth_on, depth_off))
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
    boundary = np.arange(len(on))[:, None]
    last_on = np.maximum.accumulate(np.where(on, boundary, -1), axis=0)
    previous = np.vstack([np.full_like(last_on[:1], -1), last_on[:-1]])
    length = np.clip(boundary - previous - 2, 0, len(rules.off.switch_cost) - 1)
    later = np.take_along_axis(rules.off.switch_cost, length, axis=0) * (previous < boundary - 1)
    opening = (previous < 0) & np.isfinite(rules.off.opening[:-1])
    return (np.where(opening, rules.off.opening[:-1], later) * on).sum(axis=0)
