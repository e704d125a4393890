"""The commitment table."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import read_flag
from ffjax.io.cells.periods import Timeline
from ffjax.io.findings import quoted
from ffjax.io.tables.fields import is_void
from ffjax.io.tables.spans import read_spans
from ffjax.io.tables.table import Table
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Int


class Fixed(NamedTuple):
    """What a table fixes."""

    on: Int[np.ndarray, "period unit"]
    """1, 0, or -1 where it is free."""
    rows: Int[np.ndarray, "period unit"]
    """The table's row that says so."""

    def row(self, period: int, unit: int) -> int:
        """The row that fixes a unit last up to that period, or else first."""
        stated = np.flatnonzero(self.on[:, unit] >= 0)
        return int(self.rows[max(stated[stated <= period], default=stated[0]), unit])


def read_commitment(table: Table, case: Case, timeline: Timeline, skipped: int = 0) -> Fixed:
    """The fixed commitment. The case begins after `skipped` of the timeline's periods."""
    on = np.full(case.available.shape, -1, np.int8)
    fixed = Fixed(on, np.zeros(on.shape, int))
    if not (table.rows and table.has("unit", "on")):
        return fixed
    roster, cells = Roster(case.names), table.text("unit")
    found = roster.find(table.sheet, cells, table.findings)
    states = table.read("on", lambda cell: -1 if is_void(cell) else int(read_flag(cell)), -1)
    rows = zip(cells, states, read_spans(table, timeline), strict=True)
    for index, (cell, state, span) in enumerate(rows):
        unit = found.get(cell)
        if unit is None:
            if cell.partition(":")[0] not in ("unserved", "surplus"):
                table.error(index, "unit", roster.unknown(cell))
        elif unit >= len(case.units):
            if state == 0 and "power" not in table.columns:
                message = "only a thermal unit is committed; take this out in availability"
                table.error(index, "unit", f"{quoted(cell)}: {message}")
            table.note("ignored the rows of resources that are never committed")
        elif span and state >= 0:
            kept = slice(max(span.start - skipped, 0), max(span.stop - skipped, 0))
            if (on[kept, unit] == 1 - state).any():
                t = kept.start + int((on[kept, unit] == 1 - state).argmax())
                other = table.position(fixed.rows[t, unit])
                message = f"it is both on and off in period {case.periods[t]}: see {other}"
                table.error(index, "on", f"{quoted(cell)}: {message}")
            on[kept, unit], fixed.rows[kept, unit] = state, index
    return fixed
