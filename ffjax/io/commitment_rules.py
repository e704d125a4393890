"""What makes a fixed commitment impossible, whatever is chosen for the part that is free."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ffjax.io.findings import quoted
from ffjax.model import Case

_NEVER = -np.inf


def commitment_faults(case: Case) -> Iterator[tuple[int, int, str]]:
    """The period, unit and message of each unit's first fault.

    It follows, period by period, for how long each unit can have been on and off.
    """
    if case.fixed is None:
        return
    fleet, before = case.fleet, case.fleet.initial_hours
    is_free = ~(np.abs(before) > 0)
    longest_on = np.where(is_free, np.inf, np.where(before > 0, before, _NEVER))
    longest_off = np.where(is_free, np.inf, np.where(before < 0, -before, _NEVER))
    shortest_on = np.where(is_free, 0, np.where(before > 0, before, np.inf))
    is_open = (case.fixed >= 0).any(axis=0)
    for t, (must_on, must_off) in enumerate(zip(case.must_on, case.must_off, strict=True)):
        can_stay = shortest_on < fleet.max_up
        can_start = longest_off >= fleet.min_down
        can_stop = longest_on >= np.where(case.outage[t], 0, fleet.min_up)
        on = ~must_off & (can_stay | can_start)
        off = ~must_on & ((longest_off > 0) | can_stop)
        for at in np.flatnonzero(is_open & ~on & ~off).tolist():
            unit = case.units[at]
            if must_on[at] and must_off[at]:
                cause = "it is fixed off, but has must_run"
            elif must_off[at]:
                hours = longest_on[at] * case.step_hours
                cause = f"it stops after at most {hours:g} h on, but min_up is {unit.min_up:g}"
            elif longest_off[at] > 0:
                hours = longest_off[at] * case.step_hours
                cause = (
                    f"it starts after at most {hours:g} h off, but min_down is {unit.min_down:g}"
                )
            else:
                cause = f"it stays on for longer than its max_up of {unit.max_up:g} h"
            yield t, at, f"{quoted(unit.name)}: in period {case.periods[t]} {cause}"
        is_open &= on | off
        longest_on = np.where(on, np.where(can_stay, longest_on + 1, 1), _NEVER)
        shortest_on = np.where(on, np.where(can_start, 1, shortest_on + 1), np.inf)
        longest_off = np.where(off, np.maximum(longest_off + 1, 1), _NEVER)
