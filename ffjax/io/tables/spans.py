"""The periods for which a row holds: `first_period` to `last_period`, or one `period`."""

from __future__ import annotations

from functools import partial

from ffjax.io.cells.labels import read_label
from ffjax.io.cells.numbers import DASHES, Unreadable
from ffjax.io.cells.periods import Timeline
from ffjax.io.cells.words import words
from ffjax.io.findings import quoted
from ffjax.io.tables.layouts import SPAN
from ffjax.io.tables.table import Table


def read_spans(table: Table, timeline: Timeline | None) -> list[slice | None]:
    """Each row's periods, as indexes from 0. None where they cannot be read, which is reported."""
    cells = zip(*map(table.text, SPAN), strict=True)
    if any(period and (first or last) for first, last, period in cells):
        column = table.columns["period"]
        table.ask(column, "give period, or first_period and last_period", table.line(column))
    if timeline is None:
        return [None] * len(table.rows)
    firsts, lasts, single = (
        table.read(name, partial(_span, table, name, timeline), None) for name in SPAN
    )
    spans: list[slice | None] = []
    for index, (one, first, last) in enumerate(zip(single, firsts, lasts, strict=True)):
        if one is None or first is None or last is None:
            spans.append(None)
        elif first.start >= last.stop:
            table.error(index, "last_period", "last_period comes before first_period")
            spans.append(None)
        else:
            spans.append(slice(max(one.start, first.start), min(one.stop, last.stop)))
    if not timeline.numbered or timeline.start == 0:
        table.note("the first and last periods both count")
    return spans


def _span(table: Table, name: str, timeline: Timeline, cell: str) -> range:
    """The periods that a cell names. An empty one leaves that end open."""
    if not cell or cell in DASHES:
        return range(timeline.length)
    begin, dash, end = cell.partition("-")
    if name == "period" and timeline.numbered and dash and begin.strip().isdigit():
        raise Unreadable(
            f"{quoted(cell)} may or may not include {end}; use first_period and last_period"
        )
    label = read_label(cell)
    if label and label.numbered and not timeline.numbered:
        is_hours = table.is_guess(name) and "hour" in words(table.title(name))
        if is_hours and (timeline.start % 1440, timeline.step or 60) != (60, 60):
            table.ask(
                table.columns[name],
                f"{quoted(cell)} may be a time of day or a period's number; write it as demand "
                "does, or say that it is the number",
                table.line(table.columns[name], name),
            )
        table.note(f"period 1 is demand's {quoted(timeline.first)}")
    elif timeline.numbered and timeline.start == 0:
        table.note("numbers its periods from 0, as demand does")
    index = timeline.find(cell)
    return range(index, index + 1)
