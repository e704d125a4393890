"""The units table."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ffjax.io import limits
from ffjax.io.cells.measures import HOURS, MONEY, POWER
from ffjax.io.cells.numbers import Unreadable, split_pairs
from ffjax.io.files.sheet import Broken
from ffjax.io.findings import quoted
from ffjax.io.tables.fields import is_void, read_field, read_fields, records
from ffjax.io.tables.fuel import FUEL_COLUMNS, add_fuel_costs
from ffjax.io.tables.table import Table
from ffjax.io.tables.totals import COSTS, drop_totals
from ffjax.io.unit_rules import ordered_curve, unit_faults
from ffjax.model import Unit
from ffjax.model.unit import INSTANT

Pairs = tuple[tuple[float, float], ...]

_STARTS = ("start_cost", "cold_start_cost", "cold_start_after")
_APART = ("cost_curve", "prohibited_zones", "start_categories", "ramp", "count", *FUEL_COLUMNS)


class Thermal(NamedTuple):
    """The units, and what the other tables need to know of each."""

    units: tuple[Unit, ...]
    rows: list[int]
    """Its row of the table, which a `count` makes it share."""
    fuel_costs: list[float]
    """The part of its cost_linear that is heat rate times fuel price."""
    unpriced: list[int]
    """The units for which this table gives no cost."""


def read_units(table: Table, *, own_ramps: bool = True) -> Thermal | None:
    """The units, or None if not even their names could be read. Faults go to the findings.

    `own_ramps` is False where the ramps follow another tool's rules.
    """
    if not table.has("unit", "p_max"):
        return None
    drop_totals(table)
    if not table.has():
        return None
    limits.check_size(table.sheet.label, len(table.rows), 1)

    fields = read_fields(table, but=_APART)
    fields["cost_curve"] = table.read("cost_curve", partial(_curve, table), ())
    fields["prohibited_zones"] = table.read("prohibited_zones", partial(_zones, table), ())
    fuel_costs = add_fuel_costs(table, fields)
    fields["start_costs"] = _start_costs(table, *(fields.pop(name) for name in _STARTS))
    _check_initial_hours(table, fields["initial_hours"])
    _read_ramp(table, fields)
    listed = [Unit(**record) for record in records(fields)]
    _check(table, listed, own_ramps)

    counts = _counts(table)
    limits.check_size(table.sheet.label, sum(counts), 1)
    rows = [row for row, count in enumerate(counts) for _ in range(count)]
    units = tuple(
        unit if count == 1 else replace(unit, name=f"{unit.name} {number + 1}")
        for unit, count in zip(listed, counts, strict=True)
        for number in range(count)
    )
    priced = [any(cells) for cells in zip(*map(table.text, COSTS), strict=True)]
    unpriced = [at for at, row in enumerate(rows) if not priced[row]]
    return Thermal(units, rows, [fuel_costs[row] for row in rows], unpriced)


def start_costs(hot: float | None, cold: float | None, after: float | None) -> Pairs:
    """The model's (lag, cost) pairs for the columns start_cost, cold_start_cost and its hours."""
    if cold is None or after is None:
        return ((0.0, hot),) if hot else ()
    if after == 0:
        return ((0.0, cold),) if cold else ()
    return (0.0, hot or 0.0), (after + INSTANT, cold)


def _check(table: Table, units: list[Unit], own_ramps: bool) -> None:
    valves = list(zip(table.text("valve_amplitude"), table.text("valve_frequency"), strict=True))
    for index, unit in enumerate(units):
        faults = list(unit_faults(unit))
        if (unit.valve_amplitude > 0 or unit.valve_frequency > 0) and not all(valves[index]):
            faults.append(("valve_frequency", "valve_amplitude and valve_frequency go together"))
        is_on = (unit.initial_hours or 0) > 0
        if own_ramps and unit.initial_power == 0 and is_on and unit.p_min > 0:
            faults.append(("initial_power", "the unit is on before period 1, yet gives 0 MW"))
        for name, message in faults:
            table.error(index, name, f"{quoted(unit.name)}: {message}")

        if unit.cost_linear < 0:
            table.note("cost_linear is negative for", quoted(unit.name))
        if unit.max_up and unit.max_up < unit.min_up:
            table.note("max_up is below min_up for", quoted(unit.name))
        if not min(unit.ramp_up, unit.ramp_down):
            table.note(
                "a ramp of 0 holds the output fixed (empty is no limit) for", quoted(unit.name)
            )
        if unit.name.startswith("#"):
            table.note("read as units, not as comments:", quoted(unit.name))


def _counts(table: Table) -> list[int]:
    counts = []
    for index, count in enumerate(read_field(table, "count")):
        is_given = count is not None and not math.isnan(count)
        if is_given and count % 1:
            table.error(index, "count", f"must be a whole number, but is {count:g}")
        counts.append(int(count) if is_given else 1)
    if not any(counts):
        table.error(0, "count", "every count is 0, which leaves no unit")
    return counts


def _check_initial_hours(table: Table, hours: list[float | None]) -> None:
    name = "initial_hours"
    advice = "give the hours on (+) or off (-) before period 1"
    for index, count in enumerate(hours):
        if count == 0:
            table.error(index, name, f"0 is neither on nor off; {advice}, or leave it empty")


def _read_ramp(table: Table, fields: dict[str, list[Any]]) -> None:
    if "ramp" in table.columns:
        if table.columns.keys() & {"ramp_up", "ramp_down"}:
            column = table.columns["ramp"]
            table.ask(column, "give either ramp, or ramp_up and ramp_down", table.line(column))
        table.note(f"{quoted(table.title('ramp'))} limits the ramp both up and down")
        fields["ramp_up"] = fields["ramp_down"] = read_field(table, "ramp")


def _start_costs(table: Table, *columns: list[float | None]) -> list[Pairs]:
    categories: list[Pairs] = table.read("start_categories", partial(_categories, table), ())
    costs = []
    for index, (hot, cold, after) in enumerate(zip(*columns, strict=True)):
        if cold and cold != hot and after is None:
            message = "cold_start_cost needs the hours off after which it applies"
            table.error(index, "cold_start_after", message)
        if categories[index] and (hot or cold):
            table.error(index, "start_categories", "there is a start_cost too; keep one")
        costs.append(categories[index] or start_costs(hot, cold, after))
    return costs


def _categories(table: Table, cell: str) -> Pairs:
    pairs = _pairs(cell, r"\s*:\s*", "hours:cost pairs, as in 1:300 8:450")
    read = table.numbers.read
    categories = sorted((read(lag, HOURS), read(cost, MONEY)) for lag, cost in pairs)
    if len(dict(categories)) < len(categories) or any(min(pair) < 0 for pair in categories):
        raise Unreadable(f"{quoted(cell)} needs different hours, and nothing negative")
    return tuple(categories)


def _pairs(cell: str, link: str, example: str) -> list[tuple[str, str]]:
    if isinstance(cell, Broken):
        raise Unreadable(f"holds {cell}")
    if is_void(cell):
        return []
    pairs = split_pairs(cell, link)
    if not pairs or not all(map(all, pairs)):
        raise Unreadable(f"{quoted(cell)} is not a list of {example}")
    return pairs


def _curve(table: Table, cell: str) -> Pairs:
    pairs = _pairs(cell, r"\s*:\s*", "MW:cost points, as in 50:1200 100:2100")
    read = table.numbers.read
    return ordered_curve((read(power, POWER), read(cost, MONEY)) for power, cost in pairs)


def _zones(table: Table, cell: str) -> Pairs:
    link = r"(?<![eE])\s*[-–—]\s*| a | to "
    pairs = _pairs(cell, link, "zones in MW, as in 210-240 350-380") if cell != "0" else []
    zones: list[tuple[float, float]] = []
    number = partial(table.number, "prohibited_zones")
    for low, high in sorted((number(low), number(high)) for low, high in pairs):
        if low >= high:
            raise Unreadable(f"the zone {low:g}-{high:g} must run from a lower to a higher output")
        if zones and low < zones[-1][1]:
            zones[-1] = zones[-1][0], max(high, zones[-1][1])
        else:
            zones.append((low, high))
    return tuple(zones)
