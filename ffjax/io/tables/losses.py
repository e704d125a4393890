"""The losses table: the coefficients of Kron's formula."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ffjax.io.cells.measures import PLAIN
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import DASHES, Numbers, Unreadable
from ffjax.io.cells.words import words
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.tables.locate import TITLE_ROWS
from ffjax.io.tables.unknown import is_footnote, is_remark
from ffjax.model import KronLosses

_TERMS = {
    "linear": "linear",
    "b0": "linear",
    "b0i": "linear",
    "constant": "constant",
    "b00": "constant",
}


def read_losses(
    sheet: Sheet, roster: Roster, peers: list[Numbers], findings: Findings
) -> KronLosses | None:
    """B by unit and unit, B0 as a column or a row `linear`, and B00 in a row `constant`."""
    size = len(roster.names)
    sheet = _labels_first(sheet, roster)
    heads = range(min(sheet.height, TITLE_ROWS))
    counts = [len(roster.match(sheet, sheet.row(row)[1:])) for row in heads]
    if not any(counts):
        findings.error(
            sheet.place(0),
            "this table is for Kron's formula, with a column for each unit. "
            "Losses by the hour go in a column of demand",
        )
        return None
    head = next(row for row in heads if 2 * counts[row] > max(counts))
    titles, labels = sheet.row(head), sheet.columns[0]
    before = findings.count
    columns = dict(_match(sheet.transposed(), head, 1, roster, findings))
    rows = dict(_match(sheet, 0, head + 1, roster, findings))
    for side, found in (("column", columns), ("row", rows)):
        if missing := [quoted(name) for unit, name in enumerate(roster.names) if unit not in found]:
            message = f"B must be {size} × {size}, but has no {side} for {listing(missing)}"
            findings.error(sheet.place(head), message)
    if findings.count > before:
        return None

    body = [sheet.columns[column][head + 1 :] for column in columns.values()]
    numbers = Numbers(sheet.separator, lambda: (cell for cells in body for cell in cells))
    numbers.peers = peers
    # B0 and B00 border B, on either side of its diagonal.
    matrix = np.full((size + 2, size + 2), np.nan)
    for j, column in columns.items():
        for i, row in rows.items():
            if (cell := sheet.columns[column][row]) and cell not in DASHES:
                try:
                    matrix[i, j] = numbers.read(cell, PLAIN)
                except Unreadable as problem:
                    findings.error(
                        sheet.place(row, column, titles[column]), str(problem), sheet.label
                    )
    for row, width in sheet.short_rows:
        if row > head and _term(labels[row]) is None and row in rows.values():
            findings.error(sheet.place(row), f"the row has only {width} cells", sheet.label)

    b = matrix[:size, :size]
    given = ~np.isnan(b)
    one_sided = not np.tril(given, -1).any() or not np.triu(given, 1).any()
    if one_sided and np.nan_to_num(b - np.diag(np.diag(b))).any():
        findings.error(sheet.place(head), "half of B is empty; mirror it, or fill it with 0")
    linear = [
        part for part in (matrix[:size, size], matrix[size, :size]) if not np.isnan(part).all()
    ]
    constants = np.r_[matrix[size + 1], matrix[: size + 1, size + 1], matrix[size, size]]
    constants = constants[np.nan_to_num(constants) != 0]
    if len(linear) > 1 or len(constants) > 1:
        findings.error(
            sheet.place(head), "give B0 once, under linear, and B00 once, in the row constant"
        )
    return KronLosses(
        np.nan_to_num(b),
        np.nan_to_num(linear[0]) if linear else np.zeros(size),
        float(constants.sum()),
    )


def _labels_first(sheet: Sheet, roster: Roster) -> Sheet:
    """Move the column of units' names to the front."""
    side = max(
        range(len(sheet.columns)),
        key=lambda column: len(roster.match(sheet, sheet.columns[column][:TITLE_ROWS])),
    )
    order = [side, *(column for column in range(len(sheet.columns)) if column != side)]
    return sheet._replace(
        columns=[sheet.columns[column] for column in order],
        column_numbers=[sheet.column_numbers[column] for column in order],
    )


def _match(
    sheet: Sheet, column: int, first: int, roster: Roster, findings: Findings
) -> Iterator[tuple[int, int]]:
    """(place in the bordered matrix, row) for the labels down a column."""
    labels: Sequence[str] = sheet.columns[column]
    units, size = roster.find(sheet, labels[first:], findings), len(roster.names)
    taken: set[int] = set()
    for row in range(first, sheet.height):
        label, term = labels[row], _term(labels[row])
        place = units.get(label)
        if term and (place is None or place in taken):  # a unit may be called linear, too
            place = size + (term == "constant")
        if place is None and (is_footnote(label) or is_remark(label)):
            findings.note(sheet.label, "ignored the remarks in", sheet.position(row))
        elif place is None and (label or any(sheet.row(row)[column:])):
            findings.error(sheet.place(row, column), roster.unknown(label), sheet.label)
        elif place in taken:
            findings.error(sheet.place(row, column), f"{quoted(label)} is a duplicate", sheet.label)
        elif place is not None:
            taken.add(place)
            yield place, row


def _term(label: str) -> str | None:
    return _TERMS.get(
        "".join(word for word in words(label.partition("(")[0]) if word != "coefficient")
    )
