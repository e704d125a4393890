"""A setting's value, from a row of the settings table or a line of the mapping."""

from __future__ import annotations

from typing import Any

from ffjax.io.cells.headers import Heading
from ffjax.io.cells.numbers import Numbers, Unreadable, read_flag
from ffjax.io.findings import quoted
from ffjax.io.tables.system_layouts import SETTING_ROWS
from ffjax.model import RampRule
from ffjax.model.case import STEP_CHOICES, is_step


def read_setting(heading: Heading, cell: str, numbers: Numbers) -> Any:
    column = SETTING_ROWS.columns[heading.name]
    if heading.name == "ramp_rule":
        if cell not in list(RampRule):
            raise Unreadable(f"{quoted(cell)} is not one of {', '.join(RampRule)}")
        return RampRule(cell)
    if column.quantity is None:
        return read_flag(cell)
    is_stated = heading.measure and heading.measure.is_stated
    factor = heading.measure.factor(column.quantity) if heading.measure and is_stated else None
    if heading.unknown or (is_stated and factor is None):
        raise Unreadable(f"give it in {column.quantity.description}, with no other measuring unit")
    number = numbers.read(cell, column.quantity, factor)
    if number < 0:
        raise Unreadable(f"must not be negative, but is {cell}")
    if heading.name == "step_minutes" and not is_step(number):
        raise Unreadable(f"{cell} is not one of {STEP_CHOICES}")
    if heading.name == "start_hour" and number >= 24:
        raise Unreadable(f"{cell} is not an hour of the day, from 0 to under 24")
    if heading.name == "cost_weight" and not number:
        raise Unreadable("must be above 0")
    if isinstance(column.default, int):
        if number < 1 or number % 1:
            raise Unreadable(f"{cell} is not a whole number from 1")
        return int(number)
    return number
