"""What becomes of the columns that a table does not read: a note, a warning or a refusal."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ffjax.io.cells.abbreviations import candidates, fits, split_measure
from ffjax.io.cells.headers import Column
from ffjax.io.cells.measures import MONEY, PLAIN, POWER, RAMP, read_measure
from ffjax.io.cells.words import folded, spaced, words
from ffjax.io.findings import quoted
from ffjax.io.mapping import literal
from ffjax.io.tables import shapes
from ffjax.io.tables.coefficients import lettered_terms
from ffjax.io.tables.missing import missing_column_faults
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import (
    Fault,
    changes_kind,
    has_constraint_stem,
    has_foreign_stem,
    is_constraint,
    is_descriptive,
    is_in_service,
    is_label,
    is_part_of_a_cost,
    is_remark,
    is_state,
)

_NEVER_MISSED = ("bus", "emissions", "month", "year")
"""Columns whose absence is harmless, or is reported where it matters."""
_MOST_ALIKE = 20
_FUEL_AMOUNTS = ("fuel_fixed", "fuel_quadratic", "start_fuel", "cold_start_fuel")
_UNHONOURED = "may be a limit or cost that ffjax would not honour"


def judge_unread(table: Table, columns: Sequence[int]) -> None:
    figures = [c for c in columns if _is_numeric(table, c)]
    numeric = [c for c in figures if not _is_numbering(table, c)]
    by_structure = missing_column_faults(table, columns, figures) | lettered_terms(table, figures)
    for column in columns:
        header, cells = table.headers[column], table.column(column)
        if not header:
            _judge_nameless(table, column)
        elif column in table.asked:
            continue
        elif is_remark(header) or not any(cells):
            table.note("ignored the columns", quoted(header))
        elif fault := (
            by_structure.get(column)
            or _fault(table, column)
            or _free_energy_fault(table, column, numeric)
        ):
            cause, names = fault
            lines = [
                table.line(column, *_reading(table, column, name)) if name else table.line(column)
                for name in dict.fromkeys([*names, ""])
            ]
            table.ask(column, f"{quoted(header)} {cause}", *_keep_lines(table, column), *lines)
        elif table.findings.strict:
            table.ask(
                column, f"{quoted(header)} is not read, which strict forbids", table.line(column)
            )
        elif column in figures and table.layout.name != "schedule":
            table.findings.warn(table.sheet.label, "did not read the numbers in", quoted(header))
        else:
            table.note("ignored the columns", quoted(header))


def _fault(table: Table, column: int) -> Fault | None:
    layout, header, cells = table.layout, table.headers[column], set(table.column(column)) - {""}
    parts, is_numeric = words(spaced(header.partition("(")[0])), _is_numeric(table, column)
    if layout.name == "units":
        if _may_be_count(table, column):
            return "may be a count of like units", ["count"]
        if parts == ["zone"] and any(re.search(r"\d ?[-–] ?\d", cell) for cell in cells):
            return "is not a known column. Did you mean prohibited_zones?", ["prohibited_zones"]
    heading = table.headings[column]
    is_misread = heading and heading.measure and heading.measure.minutes == 1  # as "Power min"
    if (heading and not is_misread) or is_label(header):
        return None  # a known column has lost to a better one
    name = None if is_descriptive(header) else layout.resembles(header)
    if name and _is_other_symbol(header, layout.columns[name]):
        return _UNHONOURED, _meanings(table, column)
    if name and name not in _NEVER_MISSED and (is_numeric or name != "count"):
        return f"is not a known column. Did you mean {name}?", [name]
    if layout.name == "schedule":
        return None  # the checker works from a schedule's decisions alone
    meanings = _meanings(table, column) if is_numeric else []
    if is_constraint(layout.name, header, cells) or (is_numeric and _is_money(table, header)):
        return _UNHONOURED, meanings
    if (
        not is_numeric
        or _is_numbering(table, column)
        or is_descriptive(header)
        or not np.nan_to_num(table.peek(column)).any()
    ):
        return None
    if meanings and meanings[0] and layout.columns[meanings[0]].dispensable:
        return None
    # A header that shortens a column which the table has does so by chance, unlike VC or CVNC.
    is_part = "cost_linear" in meanings and header.strip().isupper()
    is_meant = is_part or set(meanings).difference(table.columns, [""])
    if is_meant or any(meanings[:1]) or has_constraint_stem(header):
        return _UNHONOURED, meanings
    return None if "period" in layout.columns else _resource_fault(table, column)


def _is_other_symbol(header: str, column: Column) -> bool:
    """Whether a header that is one letter from a column's name is another quantity, not a slip."""
    is_symbol = re.fullmatch(r"[a-z][ _]?m(in|ax)\s*", folded(split_measure(header)[0]))
    return bool(is_symbol) or changes_kind(header, column.quantity)


def _resource_fault(table: Table, column: int) -> Fault | None:
    """Whether numbers under a header that names no column may be a resource's cost or limit."""
    header, values = table.headers[column], table.peek(column)
    if shapes.are_codes(values):
        return None
    if missing := shapes.like_missing_costs(table, values):
        return _UNHONOURED, missing
    is_reactive = re.fullmatch("Q.?", split_measure(header)[0].strip())
    if not is_reactive and shapes.like_missing_p_min(table, values):
        return _UNHONOURED, ["p_min"] if "p_min" in table.layout.columns else []
    return (_UNHONOURED, []) if has_foreign_stem(header) else None


def _free_energy_fault(table: Table, column: int, numeric: list[int]) -> Fault | None:
    """Unread numbers may be the missing cost of units whose energy would be free."""
    if table.layout.name == "units" and column in numeric and _explains_free_energy(table, column):
        names = ["cost_linear"] if len(numeric) == 1 else []
        return "is not read, and units beside it have no cost", names
    return None


def _may_be_count(table: Table, column: int) -> bool:
    header, values = table.headers[column], table.peek(column)
    if (values == 1).all() or "count" in table.columns or not words(header):
        return False
    if re.search(r"(of|de)[ _](units|unidades)|^(n|num)_?units", folded(header)):
        return True
    if "unit" in words(header) and not re.search(r"s\b", folded(header)):
        return False  # "Unit no." is its number within a plant
    # "No." or "Units" may also number the rows, but then as 1, 2, 3 or with large numbers.
    are_counts = np.isin(values, range(1, _MOST_ALIKE + 1)).all() and not _is_serial(values)
    return bool({"n", "no", "number", "unit"} >= set(words(header)) and are_counts)


def _keep_lines(table: Table, column: int) -> list[str]:
    """For a column that says which rows are in service, the line that keeps those."""
    header = table.headers[column]
    is_flag = is_state(header) and not np.nan_to_num(table.peek(column) % 1).any()
    states = sorted(filter(is_in_service, set(table.column(column)))) if is_flag else []
    kept = ", ".join(map(literal, states))
    return [f"{table.layout.name}: keep {literal(header)} = {kept}"] if kept else []


def _meanings(table: Table, column: int) -> list[str]:
    """What the header may stand for. A column that the table has comes last, if it can add up."""
    header = table.headers[column]
    measure, declared = split_measure(header)[1], table.layout.columns
    read = read_measure(words(measure))
    names = [
        name
        for name in candidates(table.layout, header)
        if name not in table.columns or table.layout.is_additive(name)
        if shapes.could_be(table, name, table.peek(column))
        if not changes_kind(header, declared[name].quantity)
    ]
    if table.columns.keys().isdisjoint(("heat_rate", "fuel_price")):
        names = [name for name in names if name not in _FUEL_AMOUNTS]
    if not names and read and read.money and read.power:
        names = [
            n for n in declared if n.startswith("cost_") and fits(measure, declared[n].quantity)
        ][:1]
    is_unpriced = "heat_rate" in table.columns and "fuel_price" not in table.columns
    if not names and is_unpriced and "cost" in words(spaced(header)):
        names = ["fuel_price"]
    fed = [name for name in names if name in table.columns or name in table.suggested]
    titles = [header, *(table.title(name) for name in fed if name in table.columns)]
    # A second column for one cost is likelier another version of it than a part of it.
    are_parts = any(map(is_part_of_a_cost, titles)) or table.layout.name == "demand"
    return [name for name in names if name not in fed] + [""] * bool(fed and not are_parts) + fed


def _is_money(table: Table, header: str) -> bool:
    """Whether a resource's column states a currency. A price beside demand binds nothing."""
    measure = read_measure(words(split_measure(header)[1]))
    return bool(measure and measure.money) and "period" not in table.layout.columns


def _reading(table: Table, column: int, name: str) -> tuple[str, str]:
    """The column, with the measuring unit that the header or else the numbers suggest."""
    measure, quantity = split_measure(table.headers[column])[1], table.layout.columns[name].quantity
    values = np.nan_to_num(table.peek(column))
    if fits(measure, quantity):
        return name, measure
    if words(measure) == ["pu"] and quantity is MONEY:
        return name, "per MW"
    if measure and quantity not in (None, PLAIN):
        return name, "FACTOR"
    if quantity in (POWER, RAMP) and name != "p_max" and 0 < values.max() <= 1:
        return name, "share"
    return name, "Btu/kWh" if name == "heat_rate" and values.max() > 1000 else ""


def _is_numeric(table: Table, column: int) -> bool:
    """Whether most of the filled cells are numbers."""
    filled = sum(cell not in ("", "-", "NA", "n/a") for cell in table.column(column))
    return 2 * np.isfinite(table.peek(column)).sum() > filled


def _is_numbering(table: Table, column: int) -> bool:
    """Whether a column with a name for that, or none, counts the rows or gives years."""
    values, header = table.peek(column), table.headers[column]
    is_named = is_label(header) and "rate" not in words(header)
    return is_named or (_is_serial(values) and (len(values) > 3 or not header))


def _is_serial(values: np.ndarray) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _explains_free_energy(table: Table, column: int) -> bool:
    """Whether the column has numbers for units to which the table gives no cost of energy."""
    names = ("cost_linear", "cost_quadratic", "cost_cubic", "fuel_price")
    free = np.array([not cell for cell in table.text("cost_curve")])
    if "p_max" in table.columns:
        free &= table.peek(table.columns["p_max"]) > 0
    for name in table.columns.keys() & names:
        free &= np.nan_to_num(table.peek(table.columns[name])) == 0
    given = np.nan_to_num(table.peek(column)) != 0
    # No cost column at all is another fault. A few free units, such as hydro, are no sign.
    is_priced = not table.columns.keys().isdisjoint((*names, "cost_fixed"))
    return is_priced and bool(
        (free & given).any() and (2 * free.sum() >= len(free) or not given[~free].any())
    )


def _judge_nameless(table: Table, column: int) -> None:
    sheet, cells = table.sheet, table.column(column)
    if not any(cells):
        return
    letters = sheet.column_numbers
    adjoins = (
        column > min(table.columns.values(), default=0)
        and letters[column] == letters[column - 1] + 1
    )
    stray = [n for n, cell in enumerate(cells) if _is_figure(cell)]
    if stray and adjoins and table.headers[column - 1] and not sheet.turned:
        hint = "name the column, or empty it"
        if sheet.separator == ",":
            hint = "the row has more cells than the header. Put quotes around a cell with a comma"
        for row in (table.rows[index] for index in stray):
            message = f"{quoted(sheet.columns[column][row])} stands under no header; {hint}"
            table.findings.error(sheet.place(row, column), message, (sheet.label, column))
    elif stray and not _is_numbering(table, column):
        place = sheet.position(None, column)
        table.findings.warn(
            sheet.label, "did not read the numbers with no header in", place, table.line(column)
        )
    else:
        table.note("ignored what has no header in", sheet.position(None, column))


def _is_figure(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not any(map(str.isalpha, cell))
