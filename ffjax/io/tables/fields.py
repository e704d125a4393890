"""A table's columns as values, each read as its declaration says."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ffjax.io import limits
from ffjax.io.cells.headers import REQUIRED, Column
from ffjax.io.cells.measures import HOURS, PRODUCTIVITY, REACTANCE
from ffjax.io.cells.names import as_names, name_fault
from ffjax.io.cells.numbers import DASHES, Unreadable, read_flag
from ffjax.io.cells.words import folded
from ffjax.io.findings import quoted
from ffjax.io.mapping import literal
from ffjax.io.tables.table import Table

_NOT_APPLICABLE = {"n/a", "na", "n.a.", "none", "null", "ninguna", "ninguno", "no aplica"}
_UNLIMITED = {"inf", "infinity", "∞", "unlimited", "no limit", "sin limite", "ilimitado"}
_LONG_AGO = 10_000.0
"""Hours in its state of a unit that is only said to be on or off."""
_CEILINGS = ("max_up", "emergency_limit", "overload_cost")
"""Columns that may say "unlimited" although their default is another."""


def read_fields(table: Table, *, but: Iterable[str] = ()) -> dict[str, list[Any]]:
    """Every column's values, under the model's name for it. NaN stands for a reported fault."""
    skipped = set(but)
    return {
        column.field or name: read_field(table, name)
        for name, column in table.layout.columns.items()
        if name not in skipped
    }


def records(fields: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def read_field(table: Table, name: str) -> list[Any]:
    column = table.layout.columns[name]
    if name not in table.columns:
        return [column.default] * len(table.rows)
    if name == table.layout.required[0]:
        return _names(table, name)
    if isinstance(column.default, bool):
        return table.read(name, lambda c: column.default if is_void(c) else read_flag(c), False)
    if column.quantity is None:
        return as_names(table.sheet, ["" if name_fault(c) else c for c in table.text(name)])
    if column.default == ():
        return table.read(name, lambda c: tuple(table.number(name, n) for n in c.split()), ())
    terms = [_numbers(term, name) for term in table.terms(name)]
    given = ([term for term in row if term is not None] for row in zip(*terms, strict=True))
    return terms[0] if len(terms) == 1 else [sum(row) if row else None for row in given]


def _numbers(table: Table, name: str) -> list[Any]:
    """One column's numbers in the model's measuring unit."""
    measure = table.heading(name).measure
    if measure and measure.form == "on/off":
        states = table.read(name, lambda cell: None if is_void(cell) else read_flag(cell), None)
        return [None if on is None else _LONG_AGO if on else -_LONG_AGO for on in states]
    values = _written_numbers(table, name)
    if measure and measure.form == "efficiency":
        return [1 / value if value else None for value in values]
    if measure and measure.per_capacity and name in table.factors:
        sizes = table.quietly("p_max")
        # Rounded, so that the product is the float that its digits would be.
        return [v and float(f"{v * size:.15g}") for v, size in zip(values, sizes, strict=True)]
    return values


def _written_numbers(table: Table, name: str) -> list[Any]:
    column = table.layout.columns[name]
    if column.default is REQUIRED or name.startswith("cost_") or name == "p_min":
        # "n/a" in these is a number that nobody knows, not the absence of a limit.
        empty = None if column.default is REQUIRED else column.default
        return table.floats(name, empty, signed=column.signed)
    if column.quantity in (REACTANCE, PRODUCTIVITY) or name.endswith("charge_efficiency"):
        _question_unknown_numbers(table, name)
    return table.read(name, lambda cell: _optional(table, name, column, cell), math.nan)


def _question_unknown_numbers(table: Table, name: str) -> None:
    """Ask about "n/a" in a column whose empty cell is a statement, such as "this is a link"."""
    header = literal(table.selector(table.columns[name]))
    cells = table.text(name)
    for cell in dict.fromkeys(cell for cell in cells if folded(cell) in _NOT_APPLICABLE):
        message = f"{quoted(cell)} may be a number that nobody knows; write it, or empty the cell"
        line = f"{table.layout.name}: empty {header} = {literal(cell)}"
        table.error(cells.index(cell), name, message, line)


def is_void(cell: str) -> bool:
    return not cell or cell in DASHES or folded(cell) in _NOT_APPLICABLE


def _optional(table: Table, name: str, column: Column, cell: str) -> float | None:
    is_unlimited = (column.default == math.inf or name in _CEILINGS) and folded(cell) in _UNLIMITED
    if is_unlimited and name in _CEILINGS[1:]:
        return math.inf
    if is_unlimited or is_void(cell):
        if cell:
            table.note("read as empty", f"{quoted(cell)} in {name}")
        return column.default
    number = table.number(name, cell)
    if number < 0 and not column.signed:
        raise Unreadable(f"must not be negative, but is {cell}")
    if column.quantity is HOURS and abs(number) > limits.HOURS:
        raise Unreadable(f"{number:g} hours are past the limit of {limits.HOURS:,}")
    return number


def _names(table: Table, key: str) -> list[str]:
    cells = table.text(key)
    names = as_names(table.sheet, cells)
    first: dict[str, int] = {}
    joins = islice(_joins(table, key), 3)  # offered with the first duplicate alone
    for index, (cell, name) in enumerate(zip(cells, names, strict=True)):
        if fault := name_fault(cell, key):
            table.error(index, key, fault)
        elif first.setdefault(name, index) != index:
            other = table.position(first[name])
            message = f"{quoted(name)} is a duplicate: {other} has it too"
            table.error(index, key, message, *joins)
    return names


def _joins(table: Table, key: str) -> Iterator[str]:
    """The lines of a mapping that would make the names unique with one more column."""
    parts = table.joined.get(key, [table.columns[key]])
    read = {at: name for name, at in table.columns.items()}
    for at in sorted(range(len(table.headers)), key=lambda at: read.get(at) != "plant"):
        is_label = not table.layout.columns[read[at]].quantity if at in read else True
        cells = table.column(at)
        is_unique = len(set(zip(table.text(key), cells, strict=True))) == len(cells)
        if is_label and is_unique and all(cells) and not (table.peek(at) % 1 > 0).any():
            yield table.join_line([at, *parts] if read.get(at) == "plant" else sorted([*parts, at]))
