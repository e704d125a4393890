"""A sheet's rows under known columns, read as text or numbers with every fault placed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from decimal import Decimal
from itertools import islice
from typing import TypeVar

import numpy as np

from ffjax.io.cells.headers import MAPPED, Heading, Layout
from ffjax.io.cells.measures import PLAIN
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import DASHES, Numbers, Unreadable, decimal_lines
from ffjax.io.findings import ColumnReport, Findings, listing, quoted
from ffjax.io.mapping import TableMapping, column_line, ignore_line, key, literal
from ffjax.io.tables.locate import WIDEST, Header
from ffjax.io.tables.unknown import changes_kind

Value = TypeVar("Value")


class Table:
    """One table. `rows` are the sheet's rows that hold data; other indices count among them.

    `reading.read_table` makes it, and fills in its columns.
    """

    def __init__(
        self, header: Header, layout: Layout, findings: Findings, rules: TableMapping
    ) -> None:
        self.header, self.layout, self.findings, self.rules = header, layout, findings, rules
        self.sheet, self.headers, self.headings = header.sheet, header.texts, header.headings
        self.columns: dict[str, int] = {}
        self.factors: dict[str, Decimal] = {}
        self.other_periods: list[int] = []
        """Further columns that name the period, such as a time beside a number."""
        self.rows: Sequence[int] = range(header.body, self.sheet.height)
        self.numbers = Numbers(self.sheet.separator, self._numeric_cells)
        self.numbers.stated_mark = self.rules.decimal_mark
        self.addends: dict[str, list[int]] = {}
        """Further columns that the mapping adds to a name's."""
        self.suggested: set[str] = set()
        """The columns that a question has already offered a header for."""
        self.asked: set[int] = set()
        """The columns that were refused until the mapping says what they are."""
        self.filtering: set[int] = set()
        """The columns by which the mapping keeps or drops rows."""
        self.joined: dict[str, list[int]] = {}
        """For a name that the mapping joins, the columns of its parts."""

    def has(self, *names: str) -> bool:
        """Whether the table has these columns and some rows. What it lacks is reported."""
        missing = [name for name in names if name not in self.columns]
        for name in (name for name in missing if name not in self.suggested):
            found = listing([quoted(text) for text in self.headers if text], 12)
            lines = [self.line(column, name) for column in self._spare_columns(name)[:3]]
            if name == "line" and self.columns.keys() >= {"from_bus", "to_bus"}:
                lines.insert(0, self.join_line([self.columns["from_bus"], self.columns["to_bus"]]))
            self.ask(None, f"there is no column {name}; the columns are {found}", *lines)
        if not self.rows:
            self.header_error(None, "there are no rows under the header")
        return bool(self.rows) and not missing

    @property
    def open_headers(self) -> list[str]:
        """The headers that the mapping does not set aside."""
        pairs = zip(self.headers, self.headings, strict=True)
        return [text for text, heading in pairs if heading or not self.rules.ignores(text)]

    def heading(self, name: str) -> Heading:
        return self.headings[self.columns[name]] or Heading(name, 0)

    def is_guess(self, name: str) -> bool:
        """Whether a header is not the column's name, states no measuring unit and is not mapped."""
        is_stated = name in self.factors or self.heading(name).rank == MAPPED
        return not is_stated and self.title(name).casefold() != name

    def is_asked(self, name: str) -> bool:
        """Whether the column has been refused until the mapping says what it is."""
        return self.columns.get(name) in self.asked

    def terms(self, name: str) -> Iterator[Table]:
        """The table, once for each column that the mapping adds up into `name`."""
        yield self
        for column in self.addends.get(name, ()):
            term = copy(self)
            term.columns = self.columns | {name: column}
            measure, quantity = term.heading(name).measure, self.layout.columns[name].quantity
            factor = measure.factor(quantity) if measure and quantity else None
            term.factors = self.factors | {name: factor or Decimal(1)}
            yield term

    def peek(self, column: int) -> np.ndarray:
        """A column's numbers as written, with NaN for anything else. Nothing is reported."""
        cells, numbers, values = self.column(column), copy(self.numbers), {}
        numbers.peers, numbers.stated_mark = [], min(self.numbers.marks or {"."})
        for cell in set(cells):
            try:
                values[cell] = numbers.read(cell, PLAIN) if cell[-1:].isdigit() else math.nan
            except Unreadable:
                values[cell] = math.nan
        return np.array([values[cell] for cell in cells])

    def line(self, column: int, name: str = "", measure: str = "") -> str:
        """The line of a mapping that reads a column as `name`, or with no name ignores it."""
        if name:
            return column_line(self.layout.name, self.selector(column), name, measure)
        return ignore_line(self.layout.name, self.selector(column))

    def join_line(self, columns: Sequence[int]) -> str:
        """The line of a mapping that names each row by these columns together."""
        headers = ", ".join(literal(self.selector(column)) for column in columns)
        return f"{self.layout.name}: {headers} = {self.layout.required[0]}"

    def selector(self, column: int) -> str:
        """What a mapping calls a column: its header or, if that is not unique, its place."""
        header = self.headers[column]
        is_unique = header and sum(key(other) == key(header) for other in self.headers) == 1
        return header if is_unique else self.sheet.position(None, column)

    def ask(self, column: int | None, message: str, *lines: str) -> None:
        """Refuse a header, once, with the lines of a mapping that would settle it."""
        self.suggested.update(re.findall(r"= (\w+)(?: \[.*\])?$", "".join(lines[:1]), re.MULTILINE))
        if column not in self.asked:
            self.findings.ask(self.sheet.place(self.header.top, column), message, lines)
        if column is not None:
            self.asked.add(column)
            self.report(column)

    def title(self, name: str) -> str:
        """A column's header as the user wrote it."""
        return self.headers[self.columns[name]]

    def column(self, index: int) -> Sequence[str]:
        cells = self.sheet.columns[index]
        if isinstance(self.rows, range):
            return cells[self.rows.start :]
        return [cells[row] for row in self.rows]

    def text(self, name: str) -> Sequence[str]:
        return self.column(self.columns[name]) if name in self.columns else [""] * len(self.rows)

    def read(self, name: str, parse: Callable[[str], Value], failed: Value) -> list[Value]:
        """Every cell of a column, parsed. `failed` stands in for one that was reported."""
        cells = self.text(name)
        # Each distinct cell is parsed once. In a workbook a stored 1.234 equals the text "1.234",
        # but need not mean the same.
        kinds: Sequence[object] = cells
        if not self.sheet.separator:
            kinds = [(type(cell), cell) for cell in cells]
        values: dict[object, Value] = {}
        problems: dict[object, Unreadable] = {}
        for kind, cell in dict(zip(kinds, cells, strict=True)).items():
            try:
                values[kind] = parse(cell)
            except Unreadable as problem:
                values[kind], problems[kind] = failed, problem
        for index, kind in enumerate(kinds if problems else ()):
            if kind in problems:
                fault = problems[kind]
                self.error(index, name, str(fault), *decimal_lines(self.layout.name, fault))
        return list(map(values.__getitem__, kinds))

    def named(self, name: str, roster: Roster) -> dict[str, int]:
        """The place in the roster of each cell of a column. A cell that has none is reported."""
        found = roster.find(self.sheet, self.text(name), self.findings)
        for index, cell in enumerate(self.text(name)):
            if cell not in found:
                self.error(index, name, roster.unknown(cell))
        return found

    def number(self, name: str, cell: str) -> float:
        quantity = self.layout.columns[name].quantity
        assert quantity is not None
        return self.numbers.read(cell, quantity, self.factors.get(name))

    def quietly(self, name: str) -> list[float]:
        """A column's numbers, with 0 for what cannot be read. Nothing is reported."""

        def parse(cell: str) -> float:
            try:
                return self.number(name, cell) if cell else 0.0
            except Unreadable:
                return 0.0

        return self.read(name, parse, 0.0)

    def floats(self, name: str, empty: float | None, *, signed: bool = False) -> list[float]:
        """A column's numbers; NaN where reported. With no `empty` value, a cell must be filled."""

        def parse(cell: str) -> float:
            if not cell or cell in DASHES:
                if empty is None:
                    raise Unreadable("is empty; it needs a number")
                return empty
            number = self.number(name, cell)
            if number < 0 and not signed:
                raise Unreadable(f"must not be negative, but is {cell}")
            return number

        return self.read(name, parse, math.nan)

    def error(self, index: int, name: str, message: str, *lines: str) -> None:
        column = self.columns.get(name)
        if column in self.asked:
            return  # what its cells hold depends on the answer
        title = name if column is None else " ".join(self.title(name).split()) or name
        place = self.sheet.place(self.rows[index], column, title)
        self.findings.ask(place, message, lines, (self.sheet.label, name))

    def header_error(self, column: int | None, message: str) -> None:
        self.findings.error(self.sheet.place(self.header.top, column), message, self.sheet.label)

    def note(self, action: str, item: str = "") -> None:
        self.findings.note(self.sheet.label, action, item)

    def position(self, index: int) -> str:
        return self.sheet.position(self.rows[index])

    def drop(self, indices: set[int], reason: str) -> None:
        for index in sorted(indices):
            self.note(f"ignored {reason} in", self.position(index))
        if indices:
            self.rows = [row for index, row in enumerate(self.rows) if index not in indices]

    def _spare_columns(self, name: str) -> list[int]:
        """The unread columns that could be `name`: of numbers, largest first, or else of labels."""
        spare = [c for c in range(len(self.headers[:WIDEST])) if c not in self.columns.values()]
        if not (quantity := self.layout.columns[name].quantity):
            spare += [self.columns["technology"]] if "technology" in self.columns else []
            filled = (c for c in spare if all(self.column(c)))
            return sorted(
                filled, key=lambda c: bool(np.isfinite(self.peek(c)).all()) != (name == "period")
            )
        sizes = {
            c: self.peek(c).sum() for c in spare if not changes_kind(self.headers[c], quantity)
        }
        return sorted((c for c in sizes if sizes[c] > 0), key=sizes.__getitem__, reverse=True)

    def report(self, column: int) -> None:
        """Record for `ffjax inspect` how a column was read."""
        names = (n for n, at in self.columns.items() if column in (at, *self.addends.get(n, ())))
        name, heading, measure = next(names, ""), self.headings[column], ""
        if name:
            declared = self.layout.columns[name]
            measure = declared.measure.partition(",")[0]
            if heading and heading.measure and declared.quantity:
                factor = heading.measure.factor(declared.quantity) or 1
                measure += f", × {float(factor):g}" * (factor != 1)
                measure += ", × p_max" * heading.measure.per_capacity
        samples = list(islice(filter(None, self.column(column)), 3))
        self.findings.columns[self.sheet.label, self.sheet.column_numbers[column]] = ColumnReport(
            self.layout.name,
            self.sheet.label,
            self.headers[column],
            name,
            measure,
            self._how(column, name),
            samples,
            self.line(column, name),
        )

    def _how(self, column: int, name: str) -> str:
        heading = self.headings[column]
        if column in self.asked:
            return "ASKS"
        if name and heading and heading.rank == MAPPED:
            return "mapping"
        if name and self.is_guess(name):
            return "guess"
        if name:
            return "stated unit" if name in self.factors else "own name"
        if column in self.filtering:
            return "picks rows"
        if any(column in parts for parts in self.joined.values()):
            return "joined"
        is_ignored = self.is_ignored(column) or self.headers[column].startswith("#")
        return "ignored" if is_ignored else "not read"

    def is_ignored(self, column: int) -> bool:
        names = self.headers[column], self.sheet.position(None, column)
        return not self.headings[column] and any(map(self.rules.ignores, names))

    def _numeric_cells(self) -> Iterator[str]:
        for name in self.columns:
            quantity = self.layout.columns[name].quantity
            if self.layout.columns[name].default == ():
                for cell in self.text(name):
                    yield from (
                        cell.replace(":", " ").replace("-", " ").split() if "[" not in cell else ()
                    )
            elif quantity:
                yield from self.text(name)
