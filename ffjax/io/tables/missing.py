"""Unread columns that may be one which a table of a whole system lacks."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ffjax.io.cells.abbreviations import fits, split_measure
from ffjax.io.cells.measures import PLAIN, POWER
from ffjax.io.cells.names import Roster
from ffjax.io.cells.words import folded, spaced, word_set, words
from ffjax.io.findings import quoted
from ffjax.io.mapping import column_line, literal
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import Fault, changes_kind, is_descriptive, is_label, is_remark
from ffjax.model.constraints import OVER, VARIABLES

_ESSENTIAL = {
    "limit": "nom|rat|max|cap|mva",
    "reactance": "x|react|imped|suscep",
    "productivity": "prod|fac|coef|ef",
    "coefficient": "fac|coef|rate|weight",
}
"""Columns without which any unread numbers are suspect. A header that holds the pattern is offered
first."""
_CHOICES = {"over": OVER, "variable": VARIABLES}
_BOUNDS = ("at_most", "at_least", "penalty")
_GENERAL = word_set("min max initial final limit rate rating power p per value water agua cost")
"""Words of columns' names that do not say what is measured."""


def missing_column_faults(
    table: Table, unread: Sequence[int], numeric: Sequence[int]
) -> dict[int, Fault]:
    """The unread columns that the table's structure speaks for. `numeric` are those of numbers."""
    if table.layout.name not in ("lines", "storage", "reservoirs", "constraints", "terms"):
        return {}
    unread = [c for c in unread if table.headers[c] and not is_remark(table.headers[c])]
    numeric = [c for c in numeric if c in unread]
    faults: dict[int, Fault] = {}
    for column in unread if "downstream" in table.layout.columns else ():
        if not any(table.text("downstream")) and _names_other_rows(table, column):
            _ask_about_cascade(table, column)
    absent = [name for name in table.layout.columns if not any(table.text(name))]
    for column in unread:
        said = {folded(cell) for cell in set(table.column(column))} - {""}
        names = [name for name in absent if said and said <= set(_CHOICES.get(name, ()))]
        names += [name for name in _BOUNDS if name in absent and column in numeric]
        if names and not is_label(table.headers[column]):
            faults[column] = f"is not read, and the table has no {names[0]}", names
    for name in (name for name in _ESSENTIAL if name in table.layout.columns):
        faults |= _essential_faults(
            table, name, [c for c in numeric if c not in faults.keys() | table.asked]
        )
    for column in (c for c in numeric if c not in faults and np.nan_to_num(table.peek(c)).any()):
        if names := _akin(table, table.headers[column]):
            faults[column] = f"is not read, and the table has no {names[0]}", names
    return faults


def _names_other_rows(table: Table, column: int) -> bool:
    """Whether cells name other rows. Others may name the sea, or be 0 or -1 among numbers."""
    names, cells = table.text("unit"), table.column(column)
    found = Roster(names).match(table.sheet, cells)
    is_own = any(found.get(cell) == row for row, cell in enumerate(cells))
    has_figures = any(
        mw > 0 for c, mw in zip(cells, table.peek(column), strict=True) if c not in found
    )
    # A cascade ends, so some row names no other.
    return bool(found) and not (is_own or has_figures or found.keys() >= set(cells))


def _ask_about_cascade(table: Table, column: int) -> None:
    header, cells = table.headers[column], table.column(column)
    ends = set(cells).difference(Roster(table.text("unit")).match(table.sheet, cells), [""])
    answer = table.line(column, "downstream")
    if ends:
        listed = ", ".join(map(literal, sorted(ends)))
        answer += f"\nreservoirs: empty {literal(table.selector(column))} = {listed}"
    if re.search(r"\bup|arriba|above", folded(spaced(header)).replace("_", " ")):
        cause, lines = "may name the reservoir above; a cascade needs the one downstream", []
    else:
        cause, lines = "holds other rows' names, so it may say where the water goes", [answer]
    table.ask(column, f"{quoted(header)} {cause}", *lines, table.line(column))


def _essential_faults(table: Table, name: str, numeric: Sequence[int]) -> dict[int, Fault]:
    """The unread numbers that stand beside the rows with no `name`, and beside no others."""
    given = np.array([bool(cell) for cell in table.text(name)])
    quantity = table.layout.columns[name].quantity
    has_head = any(other.startswith("power_") for other in table.columns)
    filled = {c: np.nan_to_num(table.peek(c)) != 0 for c in numeric if not has_head}
    suspects = [
        column
        for column, rows in filled.items()
        if rows.any() and not (rows & given).any()
        if quantity is PLAIN or not changes_kind(table.headers[column], quantity)
        if _is_hinted(table, column, name)
        or not (_describes(table.headers[column]) or _akin(table, table.headers[column]))
    ]
    if name in ("limit", "reactance"):  # reactances are per unit, and limits are not
        is_small = name == "reactance"
        sized = [c for c in suspects if (np.nanmax(table.peek(c)) < 2) == is_small]
        suspects = [c for c in suspects if c in sized or _is_hinted(table, c, name)]
    likeliest = [c for c in suspects if _is_hinted(table, c, name)] or suspects
    cause = f"is not read, and rows beside it have no {name}"
    if given.any():
        return dict.fromkeys(suspects, (f"{cause}; move its numbers to that column", []))
    if len(likeliest) > 1:
        titles = " or ".join(quoted(table.headers[column]) for column in likeliest)
        lines = [column_line(table.layout.name, "HEADER", name)]
        lines += [table.line(column, name) for column in likeliest]
        lines.append("\n".join(map(table.line, likeliest)))
        table.ask(likeliest[0], f"there is no {name}, which may be {titles}", *lines)
        table.asked.update(likeliest)
    return dict.fromkeys(likeliest, (cause, [name]))


def _describes(header: str) -> bool:
    """Whether a header says that it describes its row, as a voltage or a length does."""
    return is_label(header) or is_descriptive(header)


def _is_hinted(table: Table, column: int, name: str) -> bool:
    return bool(re.search(_ESSENTIAL[name], folded(table.headers[column])))


def _akin(table: Table, header: str) -> list[str]:
    """The absent columns that share a word or the measuring unit with a header, best first."""
    text, measure = split_measure(header)
    said, scores = set(words(spaced(text))), {}
    said |= {"flow"} if re.match(r"q([_ ]|\w{,4}$)", folded(text).strip()) else set()  # its symbol
    for name, column in () if is_descriptive(header) else table.layout.columns.items():
        if name in table.columns or column.rare or column.quantity in (None, PLAIN):
            continue
        shared = said.intersection(words(f"{name} {column.also}"))
        # MW and MWh are judged apart: every table refuses them.
        is_measured = fits(measure, column.quantity) and not fits(measure, POWER)
        if (shared - _GENERAL or is_measured) and not changes_kind(header, column.quantity):
            scores[name] = len(shared) + is_measured
    return sorted(scores, key=scores.__getitem__, reverse=True)[:3]
