"""A series: a row for each period, and a column for each bus, unit or reservoir."""

from __future__ import annotations

import re
from dataclasses import replace
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io.cells.headers import Layout
from ffjax.io.cells.measures import Measure, Quantity, converted, read_measure, stated_scale
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import DASHES, Numbers, Unreadable, decimal_lines
from ffjax.io.cells.periods import Timeline
from ffjax.io.cells.words import words
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import ColumnReport, Findings, closest, did_you_mean, quoted
from ffjax.io.mapping import TableMapping, column_line, ignore_line, key, literal
from ffjax.io.tables.locate import SIDE_COLUMNS, TITLE_ROWS, Header
from ffjax.io.tables.reading import read_table
from ffjax.io.tables.scenarios import ScenarioNames
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import is_remark, is_summary

if TYPE_CHECKING:
    from jaxtyping import Float


class Series:
    """A series' table of times, and the columns beside it."""

    def __init__(
        self, sheet: Sheet, head: int, layout: Layout, findings: Findings, rules: TableMapping
    ) -> None:
        assert layout.values
        assert layout.values.quantity
        self.sheet, self.head, self.layout, self.findings = sheet, head, layout, findings
        self.quantity = layout.values.quantity
        self.quantities: dict[int, Quantity] = {}
        """For the names whose numbers are not in the table's own quantity."""
        self.titles, self.rules = sheet.row(head), rules
        self.shares: set[int] = set()
        """The names whose numbers are shares of their p_max."""
        self.columns: dict[int, int] = {}
        """The sheet's column for each name that has one."""
        self._factors: dict[int, Decimal] = {}
        self._time_columns: list[int] = []
        self._measures: list[Measure | None] = []
        self.numbers = Numbers(sheet.separator, lambda: chain(*map(self._cells, self.columns)))
        self.numbers.stated_mark = rules.decimal_mark

    @classmethod
    def find(
        cls, sheet: Sheet, layout: Layout, roster: Roster, findings: Findings, rules: TableMapping
    ) -> Series | None:
        """The series in a sheet, either way round. None if no row names a column of periods."""
        mapped = rules.applied(layout)
        best = _head(sheet, mapped, roster)
        # On its side, a series has at most a row for each name, and some titles.
        may_be_turned = sheet.height <= len(roster.names) + TITLE_ROWS and not rules.headings
        if may_be_turned and (best is None or best[0] < min(len(sheet.columns), 50) - 1):
            turned = sheet.transposed()
            if (other := _head(turned, mapped, roster)) and other[0] > (best[0] if best else 0):
                findings.note(sheet.label, "read with its rows as columns")
                sheet, best = turned, other
        return cls(sheet, best[1], mapped, findings, rules) if best else None

    def match(self, roster: Roster) -> None:
        """Give each name its column. A title that names nothing is a fault."""
        exact, seen = roster.match(self.sheet, self.titles), set[str]()
        filtering = {header for header, _ in self.rules.filters}
        for column, title in enumerate(self.titles):
            is_spare = title and (column < SIDE_COLUMNS or title not in exact)
            heading = self.layout.read(title) if is_spare else None
            # A bus may be called Hour: the first such column is the time, a later one the bus.
            if heading and (title not in exact or not seen & {"period", heading.name}):
                self._time_columns.append(column)
                seen.add(heading.name)
        if seen <= {"scenario"}:
            self._time_columns.append(int(0 in self._time_columns and len(self.titles) > 1))
        for column, title in enumerate(self.titles):
            if column not in self._time_columns and key(title) in filtering:
                self._time_columns.append(column)
        keys = set(map(key, self.titles))
        for header, place in self.rules.places.items():
            if header not in keys:
                hint = did_you_mean(header, self.titles[:5000])
                self.findings.error(
                    place, f"{self.sheet.label} has no column {quoted(header)}{hint}"
                )
        self._find_measures()
        self.table = self._times()
        for column, title in enumerate(self.titles):
            if column not in self._time_columns:
                self._match_title(column, title, exact.get(title), roster)
        roster.note_spellings(self.sheet, exact, self.findings)
        above = " ".join(cell for row in range(self.head) for cell in self.sheet.row(row)[:50])
        if (scale := stated_scale(above)) and len(self._factors) < len(self.columns):
            message = f"the title says {scale}, but the columns have no measuring unit"
            self.findings.ask(
                self.sheet.place(self.head), message, [f"{self.layout.name}: values [{scale}]"]
            )

    def is_stated(self, name: int) -> bool:
        """Whether the measuring unit of a name's column is given."""
        return name in self._factors

    def read(
        self, demand: Timeline, step: int, scenarios: ScenarioNames
    ) -> dict[int, Float[np.ndarray, "#scenario period"]]:
        """Each name's numbers in the order of demand's periods. Faults go to the findings."""
        if not self.table.has("period") or not (rows := scenarios.rows(self.table, step)):
            return {}
        own, order = rows
        if fault := _mismatch(own, demand, step):
            self.findings.error(self.sheet.label, fault)
            return {}
        plain = self.numbers.read_plain(list(chain(*map(self._cells, self.columns))))
        if plain is None:
            values = [self._read_column(name) for name in self.columns]
        else:
            values = list(plain.reshape(len(self.columns), -1))
            for at, name in enumerate(self.columns):
                if (factor := self._factors.get(name, 1)) != 1:
                    values[at] = np.array([converted(x, Decimal(factor)) for x in values[at]])
        return {name: column[order] for name, column in zip(self.columns, values, strict=True)}

    def _quantity(self, name: int | None) -> Quantity:
        return self.quantity if name is None else self.quantities.get(name, self.quantity)

    def _find_measures(self) -> None:
        """Take a row of measuring units under the header."""
        below = self.sheet.row(self.head + 1)
        cells = {cell for at, cell in enumerate(below) if at not in self._time_columns} - {""}
        if cells and not any(cell[0].isdigit() for cell in cells):
            measures = {
                cell: measure
                for quantity in {self.quantity, *self.quantities.values()}
                for cell in cells
                if (measure := read_measure(words(cell), quantity))
                and measure.is_stated
                and measure.factor(quantity)
            }
            if len(measures) == len(cells):
                self._measures = [measures.get(cell) for cell in below]

    def _match_title(self, column: int, title: str, name: int | None, roster: Roster) -> None:
        place, table = self.sheet.place(self.head, column), self.layout.name
        heading, measure, how = self.rules.headings.get(key(title)), None, "own name"
        if heading:
            name, measure, how = (
                roster.match(self.sheet, [heading.name]).get(heading.name),
                heading.measure,
                "mapping",
            )
        elif key(title) in self.rules.headings or (name is None and self.rules.ignores_rest):
            return
        elif name is None and (parts := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", title)):
            name, how = roster.match(self.sheet, [parts[1]]).get(parts[1]), "stated unit"
            quantity = self._quantity(name)
            measure = read_measure(words(parts[2]), quantity)
            if name is not None and not (measure and measure.factor(quantity)):
                message = f"{quoted(title)} cannot be converted to {quantity.description}"
                self.findings.ask(
                    place, message, [column_line(table, title, literal(parts[1]), "FACTOR")]
                )
        if name is None:
            self._refuse_title(column, heading.name if heading else title, roster)
        elif self.columns.setdefault(name, column) != column:
            self.findings.error(place, f"{quoted(title)} is a duplicate", self.sheet.label)
        else:
            under = self._measures[column] if self._measures else None
            self._set_measure(name, measure or self.rules.measure or under, place)
        cells = self.sheet.columns[column]
        self.findings.columns[self.sheet.label, self.sheet.column_numbers[column]] = ColumnReport(
            table,
            self.sheet.label,
            title,
            "" if name is None else roster.names[name],
            "" if name is None else self._describe(name),
            "not read" if name is None else how,
            [cells[row] for row in self.table.rows[:3]],
            ignore_line(table, title),
        )

    def _refuse_title(self, column: int, title: str, roster: Roster) -> None:
        table = self.layout.name
        cells, numbers = self.sheet.columns[column][self.head + 1 :], self.sheet.column_numbers
        if is_remark(title) or is_summary(title) or (title and not any(cells)):
            self.findings.note(self.sheet.label, "ignored the columns", quoted(title))
        elif not title and (not column or numbers[column] > numbers[column - 1] + 1):
            # The index that pandas writes, or notes that stand apart from the table.
            place = self.sheet.position(None, column)
            self.findings.note(self.sheet.label, "ignored what has no header in", place)
        elif any(cells):
            meant = closest(title, roster.names[:5000]) if self.findings.count < 20 else None
            lines = [column_line(table, title, literal(meant))] if meant else []
            place = self.sheet.place(self.head, column)
            self.findings.ask(
                place, roster.unknown(title), [*lines, ignore_line(table, title)], self.sheet.label
            )

    def _set_measure(self, name: int, measure: Measure | None, place: str) -> None:
        if measure and (factor := measure.factor(self._quantity(name))):
            self._factors[name] = factor
            if measure.per_capacity:
                self.shares.add(name)
                if not self.layout.name.startswith("profiles"):
                    self.findings.error(
                        place, "only a profile can be a share of p_max", self.sheet.label
                    )

    def _describe(self, name: int) -> str:
        factor = float(self._factors.get(name, 1))
        return (
            self._quantity(name).description
            + f", × {factor:g}" * (factor != 1)
            + ", × p_max" * (name in self.shares)
        )

    def _times(self) -> Table:
        kept, sheet = self._time_columns, self.sheet
        narrow = sheet._replace(
            columns=[sheet.columns[column] for column in kept],
            column_numbers=[sheet.column_numbers[column] for column in kept],
        )
        titles = [self.titles[column] for column in kept]
        body = self.head + 1 + bool(self._measures)
        header = Header(narrow, self.head, body, titles, [*map(self.layout.read, titles)])
        places = {h: place for h, place in self.rules.places.items() if h in map(key, titles)}
        return read_table(header, self.layout, self.findings, replace(self.rules, places=places))

    def _cells(self, name: int) -> list[str]:
        cells, rows = self.sheet.columns[self.columns[name]], self.table.rows
        return list(cells[rows.start :]) if isinstance(rows, range) else [cells[r] for r in rows]

    def _read_column(self, name: int) -> Float[np.ndarray, " row"]:
        column, values = self.columns[name], []
        for row, cell in zip(self.table.rows, self._cells(name), strict=True):
            try:
                if not cell:
                    raise Unreadable("the series has a gap; it needs a number in every period")
                factor = self._factors.get(name)
                values.append(
                    0.0 if cell in DASHES else self.numbers.read(cell, self._quantity(name), factor)
                )
            except Unreadable as problem:
                place = self.sheet.place(row, column, self.titles[column])
                self.findings.ask(
                    place, str(problem), decimal_lines(self.layout.name, problem), self.sheet.label
                )
                values.append(0.0)
        return np.array(values)


def _head(sheet: Sheet, layout: Layout, roster: Roster) -> tuple[int, int] | None:
    """(how many names it has, its index) for the likeliest header."""
    best = None
    for row in range(min(sheet.height, TITLE_ROWS)):
        titles = [cells[row] for cells in sheet.columns[:50]]
        ends = [cells[row] for cells in sheet.columns[-SIDE_COLUMNS:]]
        headings = [layout.read(title) for title in titles[:SIDE_COLUMNS] + ends]
        is_timed = any(heading and heading.name in ("period", "day") for heading in headings)
        if sum(map(bool, titles)) > is_timed and (
            is_timed or not titles[0] or not (row or sheet.turned)
        ):
            bare = [re.sub(r"\s*[(\[].*", "", title) for title in titles]
            count = len(set(roster.match(sheet, titles + bare).values()))
            if (is_timed or count) and (best is None or count > best[0]):
                best = count, row
    return best


def _mismatch(own: Timeline, demand: Timeline, step: int) -> str | None:
    if own.step not in (None, step):
        return f"its periods last {own.step} minutes, but the case's last {step}"
    if own.length != demand.length:
        more = "has a gap" if own.length < demand.length else "is too long"
        return f"the series {more}: it has {own.length:,} periods, and demand {demand.length:,}"
    are_alike = (own.numbered, own.reading is None) == (demand.numbered, demand.reading is None)
    if are_alike and own.start != demand.start:
        return f"it starts at {quoted(own.first)}, but demand at {quoted(demand.first)}"
    return None
