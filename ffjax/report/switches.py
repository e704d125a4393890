"""A schedule's starts and stops in order of time, counted from the initial state."""

from __future__ import annotations

import numpy as np

from ffjax.analysis.wording import counted
from ffjax.check import cost_table
from ffjax.report.columns import ReportColumn, figures, used
from ffjax.report.ledger import Ledger


def switch_table(ledger: Ledger) -> list[ReportColumn]:
    """A row for each start, in its first period on, and each stop, in its first period off."""
    case = ledger.case
    period, is_stop, unit = np.nonzero(np.stack([ledger.starts, ledger.stops], axis=1))
    before = np.vstack([case.fleet.initial_power, ledger.power[:-1]])[period, unit]
    events = np.where(case.outage[period, unit], "stop, for an outage", "stop")
    costs = cost_table(case, ledger.schedule)[1][period, unit]
    return [
        *ledger.clock.columns(period + case.first_period),
        ReportColumn("Unit", [case.units[at].name for at in unit]),
        ReportColumn("Event", np.where(is_stop, events, "start").tolist()),
        *([ReportColumn("Bus", [case.units[at].bus for at in unit])] if ledger.grid else []),
        figures("From, MW", np.where(is_stop, before, 0)),
        figures("To, MW", ledger.power[period, unit]),
        *used(figures("Cost", costs, 2, sums=True)),
    ]


def switch_summary(ledger: Ledger) -> str:
    starts, stops = ledger.starts, ledger.stops
    text = "No unit starts or stops."
    if starts.any() or stops.any():
        text = f"Counted from the initial state, {_units(starts, stops)}."
        if starts.sum(axis=0).max() > 1 or stops.sum(axis=0).max() > 1:
            text += f" That makes {counted(starts.sum(), 'start')}"
            text += f" and {counted(stops.sum(), 'stop')}."
    if len(starts) > 1 and (starts[0].any() or stops[0].any()):
        first = ledger.clock.name(ledger.case.first_period)
        text += f" In {first}, {_units(starts[:1], stops[:1])}."
    if free := (np.isnan(ledger.case.fleet.initial_hours) & ledger.on[0]).sum():
        text += (
            f" The case gives no initial state for {counted(free, 'unit')} that "
            f"{'is' if free == 1 else 'are'} on in the first period: no start is counted there."
        )
    return text


def _units(starts: np.ndarray, stops: np.ndarray) -> str:
    def doing(events: np.ndarray, verb: str) -> str:
        count = events.any(axis=0).sum()
        return f"{counted(count, 'unit') if count else 'no unit'} {verb}{'s' if count < 2 else ''}"

    return f"{doing(starts, 'start')} and {doing(stops, 'stop')}"
