"""The scenarios table, and the column `scenario` of the other tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.names import Roster, as_names, name_fault
from ffjax.io.cells.periods import Timeline, filled_down
from ffjax.io.cells.words import words
from ffjax.io.findings import listing, quoted
from ffjax.io.tables.demand import choose_period_column, read_periods
from ffjax.io.tables.fields import read_field
from ffjax.io.tables.table import Table
from ffjax.model.uncertainty import check_scenarios

if TYPE_CHECKING:
    from jaxtyping import Int


class Rows(NamedTuple):
    """Where a table with a row for each period holds each scenario's numbers."""

    timeline: Timeline
    at: Int[np.ndarray, "#scenario period"]
    """Indexes among the table's rows. It has one row if the table holds in all scenarios."""


class ScenarioNames:
    """The scenarios of a case, as its scenarios table lists them or else as they first appear."""

    def __init__(self, listed: Table | None, tables: Iterable[Table]) -> None:
        self.names: Sequence[str] = []
        self.probability: list[float] | None = None
        named = [table for table in tables if any(_cells(table))]
        for table in named:
            _drop_total(table)
        if not listed and len(named) == 1 and _labels_periods(table := named[0]):
            action = "has each period once, so it holds no scenarios; ignored the column"
            table.findings.warn(table.sheet.label, action, quoted(table.title("scenario")))
            del table.columns["scenario"]
            named = []
        if listed and listed.rows and listed.has("scenario", "probability"):
            self._read_list(listed)
            if not named and len(self.names) > 1:
                listed.findings.warn(listed.sheet.label, "no other table names these scenarios")
        else:
            for table in named:
                cells = list(dict.fromkeys(filter(None, _cells(table))))
                known = Roster(self.names).match(table.sheet, cells)
                pairs = zip(cells, as_names(table.sheet, cells), strict=True)
                new = [name for cell, name in pairs if cell not in known and not name_fault(cell)]
                self.names = [*dict.fromkeys([*self.names, *new])]
        self._roster = Roster(self.names, "scenario")
        self.is_plain = self.probability is None and len(self.names) < 2
        """Whether the case has no scenarios. A single one that no table lists is a mere label."""
        if self.is_plain and self.names:
            named[0].note(f"names one scenario, {quoted(self.names[0])}, so it is a plain case")

    def _read_list(self, table: Table) -> None:
        _drop_total(table)
        self.names = read_field(table, "scenario")
        self.probability = read_field(table, "probability")
        if math.fsum(self.probability) == 0:
            table.header_error(None, "the probabilities must add up to more than 0")

    def of(self, table: Table) -> Int[np.ndarray, " row"]:
        """Each row's scenario, or -1 for all of them. A name that is not listed is reported."""
        cells = _cells(table)
        found = self._roster.find(table.sheet, cells, table.findings)
        for cell in dict.fromkeys(cells):
            if cell and cell not in found:
                where = "" if name_fault(cell) else " (the table scenarios lists them)"
                table.error(cells.index(cell), "scenario", self._roster.unknown(cell) + where)
        return np.array([found.get(cell, -1) for cell in cells], int)

    def rows(self, table: Table, step: int | None) -> Rows | None:
        """The table's periods and rows, or None if they are unsound. Faults go to the findings."""
        if not any(_cells(table)):
            limits.check_size(table.sheet.label, 1, len(table.rows))
            timeline = read_periods(table, step)
            return timeline and Rows(timeline, np.argsort(timeline.indices)[None])
        before = table.findings.count
        scenario = self.of(table)
        if table.findings.count > before:
            return None
        stamp, first_rows = _stamps(table, scenario)
        limits.check_size(table.sheet.label, 1, len(first_rows))
        check_scenarios(table.sheet.label, len(self.names), 1, len(first_rows))
        distinct = copy(table)
        distinct.rows = [table.rows[index] for index in first_rows]
        if (timeline := read_periods(distinct, step)) is None:
            return None
        # The last line of `at` takes the rows that hold in all scenarios.
        at = np.full((len(self.names) + 1, timeline.length), -1)
        at[scenario, np.array(timeline.indices)[stamp]] = np.arange(len(scenario))
        own, common = at[:-1], at[-1]
        if ((own >= 0) & (common >= 0)).any():
            table.note("a scenario's own row takes the place of the row that holds in all")
        at = np.where(own >= 0, own, common)
        labels = dict(zip(timeline.indices, distinct.text("period"), strict=True))
        for lacking in np.flatnonzero((at < 0).any(axis=1)).tolist():
            gaps = [labels[t] or t + 1 for t in np.flatnonzero(at[lacking] < 0).tolist()]
            fault = f"has a gap: there is no row for period {listing(gaps)}"
            if len(gaps) == timeline.length:
                fault = "is missing from this table, which has rows for other scenarios"
            message = f"scenario {quoted(self.names[lacking])} {fault}"
            table.findings.error(table.sheet.label, message, table.sheet.label)
        return None if table.findings.count > before else Rows(timeline, at)


def _drop_total(table: Table) -> None:
    """Drop a last row whose scenario is "Total", unless other rows have that scenario too."""
    *others, last = table.text("scenario")
    if others and words(last) == ["total"] and last not in others:
        table.drop({len(others)}, "the total")


def _labels_periods(table: Table) -> bool:
    """Whether the column `scenario` of a series gives each period a label, such as "peak"."""
    if "period" not in table.layout.required or len(set(filter(None, _cells(table)))) < 2:
        return False
    times = set(zip(table.text("period"), *_dates(table), strict=True))
    return len(times) == len(table.rows)


def _dates(table: Table) -> list[Sequence[str]]:
    return [filled_down(table.text(name)) for name in ("day", "month", "year")]


def _cells(table: Table) -> Sequence[str]:
    """A column by which a mapping chooses rows names no scenarios, unless it keeps several."""
    cells = table.text("scenario")
    is_chosen = table.columns.get("scenario") in table.filtering and len(set(cells)) < 2
    return [""] * len(cells) if is_chosen else cells


def _stamps(table: Table, scenario: Int[np.ndarray, " row"]) -> tuple[list[int], list[int]]:
    """A number for each row's time, and the first row that has each number.

    A time that comes twice in one scenario gets two numbers: `read_periods` then tells a change
    of the clocks from a duplicate.
    """
    choose_period_column(table)
    dates = _dates(table)
    seen: Counter[tuple[object, ...]] = Counter()
    numbers: dict[tuple[object, ...], int] = {}
    stamps, first_rows = [], list[int]()
    for index, row in enumerate(zip(scenario.tolist(), table.text("period"), *dates, strict=True)):
        seen[row] += 1
        stamps.append(numbers.setdefault((*row[1:], seen[row]), len(numbers)))
        if len(numbers) > len(first_rows):
            first_rows.append(index)
    return stamps, first_rows
