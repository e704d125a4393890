"""A grid of MW with a row for each unit and a column for each hour, or the other way round."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.io.cells.labels import read_label
from ffjax.io.cells.measures import POWER, read_measure, stated_scale
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import DASHES, Numbers, Unreadable
from ffjax.io.cells.periods import Timeline, read_timeline
from ffjax.io.cells.words import folded, word_set, words
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, quoted
from ffjax.io.tables.layouts import SCHEDULE
from ffjax.io.tables.locate import SIDE_COLUMNS, TITLE_ROWS
from ffjax.io.tables.unknown import is_footnote, is_remark, is_summary

if TYPE_CHECKING:
    from jaxtyping import Float

_BYSTANDERS = word_set(
    "demand reserve loss hydro renewable cost output thermal balance date day period hour time unit"
)
_OFF = word_set("off no") | DASHES


class Frame(NamedTuple):
    """Where a grid's labels stand, in a sheet turned so that each unit is a row."""

    sheet: Sheet
    names: int
    """The column of units."""
    head: int
    """The row of periods."""
    units: dict[str, int]
    score: tuple[int, int]


class WideForm(NamedTuple):
    timeline: Timeline
    values: Float[np.ndarray, "period name"]
    """NaN where a cell is empty."""
    missing: list[int]
    """The units that have no row."""


def find_frame(sheet: Sheet, roster: Roster, findings: Findings) -> Frame | None:
    frames = [frame for side in (sheet, sheet.transposed()) if (frame := _frame(side, roster))]
    if len(frames) == 2 and frames[0].score == frames[1].score and sheet.height > 2:
        findings.error(
            sheet.place(frames[0].head, frames[0].names),
            "units and periods are both numbers; write unit here if each row is a unit, "
            "or period if each row is an hour",
        )
    return max(frames, key=lambda frame: frame.score, default=None)


def read_grid(frame: Frame, roster: Roster, findings: Findings) -> WideForm | None:
    """The grid's numbers, or None if its periods are unsound. Faults go to the findings."""
    sheet, head = frame.sheet, frame.head
    rows = _unit_rows(frame, roster, findings)
    titles = sheet.row(head)
    columns = []
    for column in range(frame.names + 1, len(titles)):
        if read_label(titles[column]) or titles[column][:1].isdigit():
            columns.append(column)
        elif titles[column] or any(sheet.columns[column][row] for row in rows.values()):
            findings.note(sheet.label, "ignored", sheet.position(None, column))

    def report(index: int, message: str) -> None:
        findings.error(sheet.place(head, columns[index]), message, (sheet.label, head))

    above = [sheet.columns[column][head - 1] for column in columns] if head else []
    is_dated = all((label := read_label(cell)) and label.days for cell in set(above) - {""})
    is_dated = is_dated or (head > 0 and "day" in words(sheet.columns[frame.names][head - 1]))
    timeline = read_timeline([titles[c] for c in columns], above if is_dated else None, report)
    if timeline is None:
        return None
    if len(set(timeline.indices)) < len(columns):
        seen: dict[int, int] = {}
        for index, period in enumerate(timeline.indices):
            if seen.setdefault(period, index) != index:
                report(index, f"period {titles[columns[index]]} is a duplicate")
        return None

    factor = _factor(frame, findings)
    body = [[sheet.columns[column][row] for row in rows.values()] for column in columns]
    numbers = Numbers(sheet.separator, lambda: (cell for cells in body for cell in cells))
    values, units = np.full((timeline.length, len(roster.names)), np.nan), list(rows)
    for period, column, cells in zip(timeline.indices, columns, body, strict=True):
        outputs = []
        for row, cell in zip(rows.values(), cells, strict=True):
            try:
                is_off = not cell or (not cell[0].isdigit() and _is_off(cell))
                outputs.append(math.nan if is_off else numbers.read(cell, POWER, factor))
            except Unreadable as problem:
                findings.error(sheet.place(row, column), str(problem), sheet.label)
                outputs.append(0.0)
        values[period, units] = outputs
    numbers.note_decision(sheet.label, findings)
    return WideForm(
        timeline, values, [unit for unit in range(len(roster.names)) if unit not in rows]
    )


def _is_off(cell: str) -> bool:
    return folded(cell) in _OFF or words(cell) == ["off"]


def _frame(sheet: Sheet, roster: Roster) -> Frame | None:
    best = None
    for column, cells in enumerate(sheet.columns[:SIDE_COLUMNS]):
        units = roster.match(sheet, cells)
        head = _head(sheet, column, units) if units else None
        if head is None:
            continue
        below = set(cells[head + 1 :]) - {""}
        known = len({units[cell] for cell in below if cell in units})
        corner = SCHEDULE.read(cells[head])
        # Over a column of units, the corner says "unit", unless the sheet was turned.
        agrees = 0 if corner is None else 1 if (corner.name == "unit") != sheet.turned else -1
        frame = Frame(
            sheet, column, head, units, (2 * known - len(below) if known else -(10**9), agrees)
        )
        if known and (best is None or frame.score > best.score):
            best = frame
    return best


def _head(sheet: Sheet, column: int, units: dict[str, int]) -> int | None:
    """The topmost row, above the units, with the most labels of hours."""
    best, most = None, 0
    for row in range(min(sheet.height, TITLE_ROWS)):
        if best is not None and sheet.columns[column][row] in units:
            break
        sample = {cells[row] for cells in sheet.columns[column + 1 : column + 30]}
        labels = [label for label in map(read_label, sample) if label]
        count = len(
            {label.minutes for label in labels if not (label.numbered and label.minutes % 60)}
        )
        if count > most:
            best, most = row, count
    return best


def _unit_rows(frame: Frame, roster: Roster, findings: Findings) -> dict[int, int]:
    """The row of each unit."""
    sheet, rows = frame.sheet, dict[int, int]()
    labels = sheet.columns[frame.names]
    exact = set(roster.names).intersection(labels[frame.head + 1 :])
    for row in range(frame.head + 1, sheet.height):
        label, unit = labels[row], frame.units.get(labels[row])
        is_taken = unit is not None and (
            unit in rows or (label not in exact and roster.names[unit] in exact)
        )
        if unit is not None and not is_taken:
            rows[unit] = row
            roster.note_spellings(sheet, {label: unit}, findings)
        elif _is_bystander(sheet.row(row), frame.names):
            findings.note(sheet.label, "ignored", f"{sheet.position(row)} ({quoted(label)})")
        else:
            message = f"{quoted(label)} is a duplicate" if is_taken else roster.unknown(label)
            findings.error(sheet.place(row, frame.names), message, (sheet.label, "unit"))
    return rows


def _is_bystander(row: list[str], names: int) -> bool:
    """Whether a row holds totals, the demand or a remark, not a unit's output."""
    label = row[names] or next(filter(None, row[:names]), "")
    if not any(c.isdigit() for cell in row[names + 1 :] for c in cell[:2]):
        return True
    parts = words(label)
    is_series = not _BYSTANDERS.isdisjoint(parts) and not any(map(str.isdigit, parts))
    return is_series or is_summary(label) or is_remark(label) or is_footnote(label)


def _factor(frame: Frame, findings: Findings) -> Decimal | None:
    """The factor to MW, if a title or the corner cell says "kW"."""
    sheet = frame.sheet
    titles = [cell for row in range(frame.head + 1) for cell in sheet.row(row)[:SIDE_COLUMNS]]
    if sheet.turned:
        titles += [cells[frame.head] for cells in sheet.columns[: frame.names]]
    for title in titles:
        measure = read_measure([stated_scale(title) or "mw"])
        if measure and measure.power and measure.scale != 1:
            findings.note(
                sheet.label, f"converted to MW (× {measure.scale:f}), going by {quoted(title)}"
            )
            return measure.scale
    return None
