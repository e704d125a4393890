"""The outages and deratings of every kind of resource, line and link."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffjax.analysis.wording import counted
from ffjax.model import Case
from ffjax.report.columns import ReportColumn, figures
from ffjax.report.ledger import Ledger
from ffjax.report.part import Part, ReportTable

_SAME = 1e-6
"""MW."""


def outage_part(ledger: Ledger) -> Part | None:
    columns = outage_table(ledger)
    if not (states := columns[2].values):
        return None
    out, derated = states.count("out"), states.count("derated")
    text = f"The case has {counted(out, 'outage')} and {counted(derated, 'derating')}."
    return Part("Outages", [text, ReportTable(columns)])


def outage_table(ledger: Ledger) -> list[ReportColumn]:
    """A row for the periods in which a thing is out, and one for those in which it is derated."""
    case, rows = ledger.case, []
    for name, kind, rating, available in _availabilities(case):
        is_out = (available <= 0) & (rating > 0)
        for state, at in (("out", is_out), ("derated", ~is_out & (available < rating - _SAME))):
            if (periods := np.flatnonzero(at) + case.first_period).size:
                when = ledger.clock.spans(periods)
                rows.append((periods[0], name, kind, state, when, available[at].min(), rating))
    rows.sort(key=lambda row: row[0])
    texts = enumerate(("Name", "Kind", "State", "When"), start=1)
    amounts = enumerate(("Least available, MW", "Rating, MW"), start=5)
    return [
        *(ReportColumn(title, [row[at] for row in rows]) for at, title in texts),
        *(figures(title, [row[at] for row in rows]) for at, title in amounts),
    ]


def _availabilities(case: Case) -> Iterator[tuple[str, str, float, np.ndarray]]:
    available = np.where(case.is_out(case.available), 0.0, case.available)
    for at, unit in enumerate(case.units):
        yield unit.name, "unit", unit.p_max, available[:, at]
    rated: list[tuple[Any, str, float]] = [
        *((renewable, "renewable", renewable.capacity) for renewable in case.curtailable),
        *((store, "store", max(store.p_max, store.p_charge)) for store in case.storage),
        *((reservoir, "hydro plant", reservoir.p_max) for reservoir in case.reservoirs),
        *((b, "link" if b.reactance is None else "line", b.limit) for b in case.branches),
    ]
    for thing, kind, rating in rated:
        if thing.available is not None:
            yield thing.name, kind, rating, thing.available
