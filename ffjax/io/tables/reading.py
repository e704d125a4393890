"""The steps that turn a sheet into a `Table`: which rows count, and what each column is."""

from __future__ import annotations

from itertools import chain

from ffjax.io.cells.abbreviations import split_measure
from ffjax.io.cells.headers import MAPPED, Layout
from ffjax.io.cells.numbers import Unreadable, read_flag
from ffjax.io.cells.words import spaced, words
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, quoted
from ffjax.io.mapping import TableMapping
from ffjax.io.tables import mapped
from ffjax.io.tables.conversions import read_measures
from ffjax.io.tables.fields import is_void
from ffjax.io.tables.guesses import question_guesses
from ffjax.io.tables.locate import WIDEST, Header, find_header
from ffjax.io.tables.remarks import remark_rows
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import is_part_of_a_cost
from ffjax.io.tables.unread import judge_unread

_LABELS = ("unit", "line", "plant", "technology", "bus", "period", "day", "month", "year")


def find_table(
    sheet: Sheet, layout: Layout, findings: Findings, rules: TableMapping | None = None
) -> Table | None:
    """The table in a sheet, or None if no row is its header. Faults go to the findings."""
    header = find_header(sheet, rules.applied(layout) if rules else layout)
    if header is None and findings.mapping_name and sheet.height > 1:
        # No header is known. A first row of text can still be asked about.
        texts = sheet.row(0)
        if all(text and not text[0].isdigit() for text in texts):
            header = Header(sheet, 0, 1, texts, [None] * len(texts))
    if header is None:
        problem = "no row names the columns" if sheet.height else "is empty; it needs the columns"
        needed = " and ".join(layout.required)
        findings.error(sheet.label + ", row 1" * bool(sheet.height), f"{problem} {needed}")
        return None
    if header.sheet.turned:
        findings.note(sheet.label, "read with its rows as columns")
    return read_table(header, layout, findings, rules)


def read_table(
    header: Header, layout: Layout, findings: Findings, rules: TableMapping | None = None
) -> Table:
    """The table under a header. Faults go to the findings."""
    rules = rules or TableMapping()
    table = Table(mapped.with_rules(header, rules), layout, findings, rules)
    table.joined = mapped.joined_columns(header, rules)
    table.filtering = mapped.filter_rows(table)
    _choose_columns(table)
    _drop_remarks(table)
    read_measures(table)
    table.drop(remark_rows(table), "the remarks or totals")
    _note_short_rows(table, header.sheet.column_numbers[-1])
    mapped.settle_zero_capacities(table)
    _judge_columns(table)
    return table


def _choose_columns(table: Table) -> None:
    """Give each name its best column. Two that could both hold its numbers are a fault."""
    claims = [
        (not any(table.column(column)), heading.rank, column, heading.name)
        for column, heading in enumerate(table.headings)
        if heading
    ]
    for is_empty, rank, column, name in sorted(claims):
        if table.columns.setdefault(name, column) == column or is_empty:
            continue
        first, is_repeated = table.heading(name).rank, table.headers[column] == table.title(name)
        if rank == MAPPED and table.layout.is_additive(name):
            table.addends.setdefault(name, []).append(column)
        elif name == "period" and not is_repeated:
            table.other_periods += [column] * (first != MAPPED)
        elif is_repeated or rank == MAPPED or (name not in _LABELS and rank <= max(first, 1)):
            _ask_which(table, name, column)
    _borrow_key_columns(table)
    table.columns = dict(sorted(table.columns.items(), key=lambda item: item[1]))
    for name in table.columns:
        if table.title(name) != name and table.heading(name).rank != MAPPED:
            table.note("renamed", f"{quoted(table.title(name))} to {name}")


def _drop_remarks(table: Table) -> None:
    """Leave a column unread if it may be a remark, and none of its cells could be a value."""
    for name in list(table.columns):
        if table.layout.columns[name].may_be_remark and table.heading(name).rank != MAPPED:
            cells = [cell for cell in set(table.text(name)) if not is_void(cell)]
            if cells and not any(map(_is_number_or_flag, cells)):
                del table.columns[name]


def _is_number_or_flag(cell: str) -> bool:
    try:
        read_flag(cell)
    except Unreadable:
        return any(map(str.isdigit, cell))
    return True


def _ask_which(table: Table, name: str, second: int) -> None:
    first = table.columns[name]
    both = f"{quoted(table.headers[first])} and {quoted(table.headers[second])}"
    lines = [table.line(second), table.line(first)]
    if table.layout.is_additive(name):
        stated = [(c, name, split_measure(table.headers[c])[1]) for c in (first, second)]
        both_lines = "\n".join(table.line(*reading) for reading in stated)
        are_parts = any(is_part_of_a_cost(table.headers[column]) for column in (first, second))
        lines.insert(0 if are_parts else len(lines), both_lines)
    for column in (first, second):
        is_fuel = name == "cost_linear" and "fuel" in words(spaced(table.headers[column]))
        if is_fuel and any(heading and heading.name == "heat_rate" for heading in table.headings):
            lines.insert(0, table.line(column, "fuel_price"))
    table.ask(second, f"{both} both give {name}", *lines)
    table.asked.add(first)


def _borrow_key_columns(table: Table) -> None:
    """Rows may be named by their date, their plant, or a first column without a header."""
    for name, stand_in in (("period", "day"), ("unit", "plant")):
        if name in table.layout.required and name not in table.columns:
            if stand_in in table.columns:
                table.columns[name] = table.columns.pop(stand_in)
            elif (
                not table.headers[0] and not table.headings[0] and name == table.layout.required[0]
            ):
                table.columns[name] = 0


def _note_short_rows(table: Table, last: int) -> None:
    """`last` is the number of the file's last column, which those of the mapping follow."""
    width = min(last, table.sheet.column_numbers[max(table.columns.values(), default=0)])
    short = {row for row, cells in table.sheet.short_rows if cells < width}
    for index, row in enumerate(table.rows if short else ()):
        if row in short:
            table.note("took the missing last cells as empty in", table.position(index))


def _judge_columns(table: Table) -> None:
    columns = range(len(table.headers))
    if len(columns) > WIDEST:
        table.header_error(WIDEST, f"the table has more than the limit of {WIDEST} columns")
        return
    if table.findings.mapping_name:
        question_guesses(table)
    used = {*table.columns.values(), *chain(*table.addends.values(), *table.joined.values())}
    used |= table.filtering | table.asked | set(table.other_periods)
    if table.rows:
        judge_unread(table, [c for c in columns if c not in used and not table.is_ignored(c)])
    for column in columns:
        table.report(column)
