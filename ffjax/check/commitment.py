"""The rules on being on and off: minimum and maximum times, and must-run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ffjax.check.history import History
from ffjax.check.violation import Violation, breaches


def check_commitment(history: History) -> Iterator[Violation]:
    case, fleet = history.case, history.case.fleet
    unit, period, is_start, hours = history.switches
    early = np.where(is_start, fleet.min_down[unit], fleet.min_up[unit]) - hours
    for k in np.flatnonzero(early > 0):
        if is_start[k] or not case.outage[period[k], unit[k]]:
            rule = "min_down" if is_start[k] else "min_up"
            name = case.units[unit[k]].name
            yield Violation(rule, name, case.periods[period[k]], float(early[k]))

    idle = history.tables.required & ~history.on
    yield from breaches(case, "must_run", idle, idle)
    if history.tables.capped.size:
        yield from _check_max_up(history)


def _check_max_up(history: History) -> Iterator[Violation]:
    """One violation for each spell that is too long, in its last period."""
    case, tables = history.case, history.tables
    on = history.on[:, tables.capped]
    carried = np.where(tables.initially_on, tables.initial_hours, 0)[tables.capped]
    clock = np.arange(len(on))[:, None]
    last_off = np.maximum.accumulate(np.where(on, -1 - carried, clock), axis=0)
    over = clock - last_off - case.fleet.max_up[tables.capped]
    ends = on.copy()
    ends[:-1] &= ~on[1:]
    yield from breaches(case, "max_up", ends & (over > 0), over, tables.capped)
