"""The measuring units of a table's columns."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from ffjax.io.cells.headers import MAPPED
from ffjax.io.cells.measures import Measure, stated_scale
from ffjax.io.findings import listing, quoted
from ffjax.io.tables.table import Table

_FUEL_AMOUNTS = ("heat_rate", "fuel_fixed", "start_fuel", "cold_start_fuel")


def read_measures(table: Table) -> None:
    """Set the factor of each column that states its measuring unit, and ask about the unclear."""
    titles = (cell for row in range(table.header.top) for cell in table.sheet.row(row)[:50])
    scale = stated_scale(" ".join(titles)) if table.header.top else None
    currencies: dict[str, int] = {}
    for name, column in list(table.columns.items()):
        declared, heading = table.layout.columns[name], table.heading(name)
        if (quantity := declared.quantity) is None:
            continue
        title, measure = quoted(table.title(name)), heading.measure
        factor = measure.factor(quantity) if measure else Decimal(1)
        if (
            measure
            and measure.per_capacity
            and (name == "p_max" or "p_max" not in table.layout.columns)
        ):
            factor = None
        if declared.dispensable and heading.rank != MAPPED and not _is_plain(table, name, factor):
            del table.columns[name]
        elif heading.unknown or factor is None:
            if name not in _FUEL_AMOUNTS or "fuel_price" in table.columns:
                message = (
                    f"{title} is not in a measuring unit that ffjax can convert: "
                    f"{name} is in {quantity.description}"
                )
                table.ask(column, message, table.line(column, name, "FACTOR"), table.line(column))
        elif measure and measure.is_stated:
            table.factors[name] = factor
            currencies.setdefault(measure.currency, column)
            _note_measure(table, name, measure)
        elif (
            scale
            and heading.rank != MAPPED
            and (quantity.money or (quantity.power and "w" in scale))
        ):
            fitting = scale if ("w" in scale) != bool(quantity.money) else "1"
            message = f"the title says {scale}, but {title} has no measuring unit"
            table.ask(column, message, table.line(column, name, fitting), table.line(column, name))
    currencies.pop("", None)
    if len(currencies) > 1:
        column = max(currencies.values())
        name = next(name for name, at in table.columns.items() if at == column)
        message = f"the costs mix currencies: {listing(sorted(currencies))}"
        table.ask(column, message, table.line(column, name, "FACTOR"))


def _is_plain(table: Table, name: str, factor: Decimal | None) -> bool:
    """Whether a column is numbers in a known measuring unit, or else small, as its own are."""
    heading, values = table.heading(name), table.peek(table.columns[name])
    if table.title(name) == name:
        return bool(np.isfinite(values).any()) or not any(table.text(name))
    is_stated = bool(heading.measure and heading.measure.is_stated)
    is_small = np.nan_to_num(values).max(initial=0) < 10
    return bool(
        factor and not heading.unknown and np.isfinite(values).any() and (is_stated or is_small)
    )


def _note_measure(table: Table, name: str, measure: Measure) -> None:
    quantity, factor = table.layout.columns[name].quantity, float(table.factors[name])
    if quantity and not measure.form and (factor != 1 or measure.per_capacity):
        times = f"× {factor:g}" + " × p_max" * measure.per_capacity
        table.note(
            "converted",
            f"{quoted(table.title(name))} to {quantity.description.partition(',')[0]} ({times})",
        )
