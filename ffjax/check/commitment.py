"""The rules on being on and off: minimum and maximum times, must-run and a fixed commitment."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ffjax.check.history import History
from ffjax.check.violation import Breach, breaches


def check_commitment(history: History) -> Iterator[Breach]:
    case, units, tables = history.case, history.units, history.tables
    run, unit, period, is_start, length = history.switches
    early = np.where(is_start, units.min_down[unit], units.min_up[unit]) - length
    if (early > 0).any():
        chosen_stop = (
            ~is_start & ~np.broadcast_to(tables.outage, history.on.shape)[run, period, unit]
        )
        for rule, applies in (("min_down", is_start), ("min_up", chosen_stop)):
            if (at := np.flatnonzero(applies & (early > 0))).size:
                names = [case.names[i] for i in unit[at]]
                yield Breach(rule, run[at], period[at], early[at] * case.step_hours, names)

    if units.must_run.any():
        idle = units.must_run & ~tables.outage & ~history.on
        yield from breaches("must_run", idle, idle * case.step_hours, case.names)
    if case.fixed is not None:
        differs = np.where(history.on, case.fixed == 0, (case.fixed == 1) & ~tables.outage)
        yield from breaches("commitment", differs, differs * case.step_hours, case.names)
    if units.capped.size:
        yield from _check_max_up(history)


def _check_max_up(history: History) -> Iterator[Breach]:
    """One violation for each time on that is too long, in its last period."""
    case, units = history.case, history.units
    on = history.on[..., units.capped]
    carried = np.where(units.initially_on, units.initial_periods, 0)[units.capped]
    clock = np.arange(len(case.demand))[:, None]
    last_off = np.maximum.accumulate(np.where(on, -1 - carried, clock), axis=1)
    over = clock - last_off - units.max_up[units.capped]
    ends = on.copy()
    ends[:, :-1] &= ~on[:, 1:]
    names = [case.names[i] for i in units.capped]
    yield from breaches("max_up", ends & (over > 0), over * case.step_hours, names)
