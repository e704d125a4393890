"""Rows among a table's data that are not data: footnotes, headings, totals, repeated headers."""

from __future__ import annotations

from ffjax.io.cells.labels import read_label
from ffjax.io.files.sheet import Banner
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import is_footnote, is_summary


def remark_rows(table: Table) -> set[int]:
    key, main = table.layout.required[0], table.layout.required[-1]
    if key not in table.columns or key == "bus":
        return set()
    keys = table.text(key)
    numeric = [
        column for name, column in table.columns.items() if table.layout.columns[name].quantity
    ]
    marked = {
        cell
        for cell in set(keys)
        if cell in ("", table.title(key))
        or (not cell.isdigit() and (is_footnote(cell) or (key == "period" and is_summary(cell))))
    }
    short = {row for row, _ in table.sheet.short_rows}
    # A footnote starts in the first column, which may be that of the scenarios.
    scenarios = table.text("scenario") if key != "scenario" else [""] * len(keys)
    notes = set(filter(is_footnote, set(scenarios)))
    remarks = set()
    for index, (cell, value) in enumerate(zip(keys, table.text(main), strict=True)):
        is_short = table.rows[index] in short
        if scenarios[index] in notes and key == "period" and (is_short or not read_label(cell)):
            remarks.add(index)
        if value and cell not in marked and (key != main or cell[0].isdigit()):
            continue
        row = table.sheet.row(table.rows[index])
        is_alone = {row[column] for column in table.columns.values()} <= {cell, ""}
        if not cell:
            is_remark = (is_alone and key != main) or any(
                is_summary(text) for text in row[:8] if text
            )
        elif key == "period":
            is_remark = not read_label(cell) and (cell in marked or is_alone)
        elif cell in marked:
            has_numbers = any(c.isdigit() for column in numeric for c in row[column][:3])
            # A link, a setting or a term may have no number at all.
            is_text = key != "unit" and table.columns.get(main) not in numeric
            is_filled = is_text and value not in ("", table.title(main) if value else "")
            is_filled &= not (is_short and " " in cell)
            is_remark = not (has_numbers or is_filled) or (not value and ":" in cell)
        else:
            is_total = key == "line" and is_summary(cell)  # it has no ends
            is_remark = is_total or (is_alone and _is_prose(table, index, cell))
        if is_remark:
            remarks.add(index)
    return remarks


def _is_prose(table: Table, index: int, cell: str) -> bool:
    """Whether text alone in its row is a heading or a note, not a unit left unfinished."""
    row, numbers = table.rows[index], table.sheet.row_numbers
    stands_apart = index > 0 and numbers[row] - numbers[row - 1] > 1
    parts = cell.casefold().split()
    return (
        isinstance(cell, Banner)
        or (stands_apart and len(parts) > 1)
        or len(parts) > 5
        or ": " in cell
        or cell.endswith((".", ":"))
        or is_summary(cell)
        or not {"units", "unidades", "plants", "centrales"}.isdisjoint(parts)
    )
