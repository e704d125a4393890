"""The availability table: outages and deratings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io.cells.names import Roster
from ffjax.io.cells.periods import Timeline
from ffjax.io.cells.words import words
from ffjax.io.tables.scenarios import ScenarioNames
from ffjax.io.tables.spans import read_spans
from ffjax.io.tables.table import Table

if TYPE_CHECKING:
    from jaxtyping import Float


class Availability:
    """The rows of the table, by the name that each caps."""

    def __init__(
        self,
        table: Table | None,
        roster: Roster | None,
        timeline: Timeline | None,
        scenarios: ScenarioNames,
    ) -> None:
        """What the other tables failed to give is None: the rest is still checked."""
        self._shape = len(scenarios.names), timeline.length if timeline else 0
        self._rows: dict[str, list[tuple[int, slice, float]]] = {}
        if not table or not table.rows or not table.has("unit", "available"):
            return
        known = roster.match(table.sheet, table.text("unit")) if roster else {}
        strays = ((n, name) for n, name in enumerate(table.text("unit")) if name not in known)
        table.drop({n for n, name in strays if words(name) == ["total"]}, "the totals")
        offers, cells = table.floats("available", None), table.text("unit")
        found = table.named("unit", roster) if roster else {}
        spans = read_spans(table, timeline)
        rows = zip(cells, scenarios.of(table).tolist(), spans, offers, strict=True)
        for cell, scenario, span, offer in rows:
            if roster and span and cell in found:
                self._rows.setdefault(roster.names[found[cell]], []).append((scenario, span, offer))

    def caps(
        self, names: Sequence[str], *, common: bool = False
    ) -> Float[np.ndarray, "#scenario period name"]:
        """The least MW that any row offers, or infinity. `common` leaves out scenarios' rows."""
        rows = [
            (at, *row)
            for at, name in enumerate(names)
            for row in self._rows.get(name, ())
            if not (common and row[0] >= 0)
        ]
        count, periods = self._shape
        varies = any(scenario >= 0 for _, scenario, _, _ in rows)
        caps = np.full((count if varies else 1, periods, len(names)), np.inf)
        for at, scenario, span, offer in rows:
            cells = caps[scenario if scenario >= 0 else slice(None), span, at]
            np.minimum(cells, offer, out=cells)
        return caps
