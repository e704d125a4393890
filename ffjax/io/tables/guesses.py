"""A guessed column must survive its numbers. Where they speak against it, the reader asks.

A header is a guess unless it is the column's own name, states its measuring unit, or is in the
mapping. Each question comes with the lines of the mapping that would answer it, likeliest first.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffjax.io.cells import measures
from ffjax.io.cells.abbreviations import split_measure
from ffjax.io.cells.headers import MAPPED
from ffjax.io.cells.measures import HOURS, POWER, RAMP
from ffjax.io.cells.words import spaced, words
from ffjax.io.findings import quoted
from ffjax.io.tables.table import Table

_SMALLEST_SIZE = 20.0
"""MW. On units this large, limits that are all 1 or less are likelier to be shares."""
_SLOWEST_RAMP = 0.07
"""Of capacity in an hour. Thermal units ramp by 1 to 10% in a minute."""
_CHEAPEST_MWH = 0.5
_HIGHEST_FUEL_PRICE = 15.0
"""Per MMBtu or GJ. Beside a heat rate, a lower cost may be the fuel's, or only for upkeep."""


class Doubt(NamedTuple):
    """Why a guess may be wrong, and the (column, measuring unit) that it may mean."""

    cause: str
    readings: tuple[tuple[str, str], ...]


def question_guesses(table: Table) -> None:
    """Ask about each guess that its values or its neighbours speak against."""
    for name in list(table.columns):
        column = table.layout.columns[name]
        if not table.is_guess(name):
            continue
        doubt = (
            next(_doubts(table, name), None)
            if (column.quantity or name == "technology") and table.rows
            else None
        )
        if doubt:
            _ask(table, name, doubt)
        elif table.findings.strict:
            _ask(
                table,
                name,
                Doubt(f"is taken for {name}, a guess that strict forbids", ((name, ""),)),
            )


def question_scale(units: Table, demand: Table, capacity: np.ndarray, peak: float) -> None:
    """Ask about guessed MW that are orders of magnitude from the other table's."""
    total = capacity.sum()
    # One vast unit may stand for imports or for shedding.
    usual = total - capacity.max() if len(capacity) > 1 else total
    if peak > 0 and usual > max(200 * peak, 1000):
        table, key, scale = units, "p_max", "kW"
    elif 200 * total < peak <= 1000 * total:
        table, key, scale = demand, "demand", "kW"
    elif 20 * total < peak <= 100 * total:
        table, key, scale = units, "p_max", "100 MW"
    else:
        return
    if key in table.columns and table.is_guess(key):
        cause = f"may not be in MW: the units have {total:g} in all, and demand peaks at {peak:g}"
        for name in table.columns:
            if table.layout.columns[name].quantity in (POWER, RAMP) and table.is_guess(name):
                _ask(table, name, Doubt(cause, ((name, scale), (name, "MW"))))


def question_steps(table: Table, step: int) -> None:
    """Ask about numbers that are stated by the period, where that is not an hour."""
    for name in table.columns if step != 60 else ():
        quantity = table.layout.columns[name].quantity
        said = set(words(split_measure(table.title(name))[1]))
        if quantity is None or table.heading(name).rank == MAPPED:
            continue
        factor = float(table.factors.get(name, 1))
        if quantity is POWER and said & {"mwh", "kwh", "gwh"} and "per" not in said:
            readings = f"{factor * 60 / step:g} MW", f"{factor:g} MW"
        elif quantity is HOURS and "period" in said:
            readings = f"{step} minutes", "hours"
        elif "period" in said:
            readings = f"{factor * 60 / step:g}", f"{factor:g}"
        else:
            continue
        cause = f"may be for a period of {step} minutes, or for an hour"
        _ask(table, name, Doubt(cause, tuple((name, reading) for reading in readings)))


def _ask(table: Table, name: str, doubt: Doubt) -> None:
    column = table.columns[name]
    lines = [table.line(column, *reading) for reading in doubt.readings]
    table.ask(column, f"{quoted(table.title(name))} {doubt.cause}", *lines)


def _doubts(table: Table, name: str) -> Iterator[Doubt]:
    quantity, values = table.layout.columns[name].quantity, table.peek(table.columns[name])
    if name == "initial_hours":
        yield from _initial_doubts(table, values)
    given = np.nan_to_num(values) != 0
    if not given.any():
        return
    most, typical = np.abs(values[given]).max(), np.median(values[given])
    if quantity in (POWER, RAMP) and name != "p_max" and "p_max" in table.columns:
        sizes = np.nan_to_num(table.peek(table.columns["p_max"]))[given]
        sizes *= float(table.factors.get("p_max", 1))
        if most <= 1 and np.median(sizes) >= _SMALLEST_SIZE:
            cause = (
                f"is at most 1 on units of {np.median(sizes):g} MW, so it may be a share of p_max"
            )
            by_minute = ((name, "share/min"),) * (quantity is RAMP)
            readings = ((name, "share"), *by_minute)[:: 1 if most > _SLOWEST_RAMP else -1]
            yield Doubt(cause, (*readings, (name, "MW")))
        if quantity is RAMP and np.median(values[given] - _SLOWEST_RAMP * sizes) < 0:
            cause = "is only a few percent of p_max, so it may be by the minute"
            yield Doubt(cause, ((name, "MW/min"), (name, "MW/h")))
    if name in ("min_up", "min_down") and typical >= 60 and not (values[given] % 15).any():
        yield Doubt("may be in minutes", ((name, "minutes"), (name, "hours")))
    if quantity is measures.SHARE and most > 1:
        yield Doubt("is above 1, so it may be a percentage", ((name, "%"),))
    if name == "heat_rate" and typical > 1000 and _has_fuel_price(table):
        readings = (name, "Btu/kWh"), (name, "kJ/kWh"), (name, "kcal/kWh")
        yield Doubt("is in the thousands, so it may be per kWh", readings)
    if name == "technology" and "heat_rate" in table.columns and (values[given] % 1).any():
        yield Doubt("holds numbers beside a heat rate", (("fuel_price", ""), ("technology", "")))
    if name == "cost_linear":
        yield from _cost_doubts(table, most, typical)


def _has_fuel_price(table: Table) -> bool:
    is_priced = "cost_linear" in table.columns and "fuel" in words(
        spaced(table.title("cost_linear"))
    )
    return is_priced or "fuel_price" in table.columns


def _cost_doubts(table: Table, most: float, typical: float) -> Iterator[Doubt]:
    energy = "cost_linear", "per MWh"
    said = {word for header in table.open_headers for word in words(spaced(header))}
    if table.layout.name == "units" and (
        "heat_rate" in table.columns or said & {"heat", "efficiency", "eficiencia", "rendimiento"}
    ):
        if "fuel" in words(spaced(table.title("cost_linear"))):
            cause = "may be a price per amount of fuel, since it stands beside a heat rate"
            yield Doubt(cause, (("fuel_price", ""), energy))
        elif "fuel_price" in table.columns:
            yield Doubt(
                "may or may not include the fuel, whose price would be added", (energy, ("", ""))
            )
        elif most < _HIGHEST_FUEL_PRICE:
            cause = "is so low, beside a heat rate, that it may be the fuel's price or only upkeep"
            has_rival = sum("cost" in words(spaced(header)) for header in table.open_headers) > 1
            yield Doubt(cause, (("fuel_price", ""), energy)[:: -1 if has_rival else 1])
    if most < _CHEAPEST_MWH and typical > 0:
        yield Doubt("is so low that it may be per kWh", (("cost_linear", "per kWh"), energy))


def _initial_doubts(table: Table, values: np.ndarray) -> Iterator[Doubt]:
    given = ~np.isnan(values)
    if "hour" in words(spaced(table.title("initial_hours"))) or not given.any():
        return
    hours = "initial_hours", "hours"
    if set(values[given]) <= {0, 1}:
        yield Doubt(
            "may mean on or off, not a number of hours", (("initial_hours", "on/off"), hours)
        )
    elif "p_max" in table.columns and "initial_power" not in table.columns:
        least = table.peek(table.columns["p_min"]) if "p_min" in table.columns else 0 * values
        fit = (values >= np.nan_to_num(least)) & (values <= table.peek(table.columns["p_max"]))
        if (fit | (values == 0))[given].all():
            yield Doubt("fits MW as well as hours", (("initial_power", "MW"), hours))
