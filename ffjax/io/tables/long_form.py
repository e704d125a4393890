"""A schedule with a row for each unit and period."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import read_flag
from ffjax.io.cells.periods import Timeline, filled_down, read_timeline
from ffjax.io.findings import quoted
from ffjax.io.tables.demand import choose_period_column
from ffjax.io.tables.layouts import SCHEDULE
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import is_summary

if TYPE_CHECKING:
    from jaxtyping import Float

Key = TypeVar("Key", bound=Hashable)


class LongForm(NamedTuple):
    """What a file gives, over its own periods."""

    timeline: Timeline
    power: Float[np.ndarray, "period name"]
    """NaN where it has no entry."""
    on: Float[np.ndarray, "period name"]
    """1 or 0, or NaN where it does not say."""
    flow: Float[np.ndarray, "period name"] | None = None
    """m³/s, or NaN where it does not say. None without the column."""
    spill: Float[np.ndarray, "period name"] | None = None


def read_rows(table: Table, roster: Roster) -> LongForm | None:
    if not table.has(*SCHEDULE.required):
        return None
    choose_period_column(table)
    units = roster.find(table.sheet, table.text("unit"), table.findings)
    _drop_totals(table, units)
    if not table.has():
        return None
    names = table.text("unit")
    is_known = units.keys() >= set(names)
    for name, index in ({} if is_known else _first_rows(names)).items():
        if name not in units:
            table.error(index, "unit", roster.unknown(name))

    on = np.array(table.read("on", lambda cell: float(read_flag(cell)) if cell else np.nan, 0.0))
    power = np.array(table.floats("power", np.inf, signed=True))
    for index in np.flatnonzero(np.isinf(power) & (on == 1)).tolist():
        table.error(index, "power", "is empty, though the unit is on")
    if (np.isinf(power) & np.isnan(on)).any():
        table.note("read an empty power as off")
    power[np.isinf(power)] = 0.0
    water = {
        name: table.floats(name, np.nan, signed=True)
        for name in ("flow", "spill")
        if any(table.text(name))
    }
    table.numbers.note_decision(table.sheet.label, table.findings)

    stamps = list(zip(filled_down(table.text("day")), table.text("period"), strict=True))
    firsts = _first_rows(stamps)
    days, labels = zip(*firsts, strict=True)
    limits.check_size(table.sheet.label, len(roster.names), len(firsts))
    rows = list(firsts.values())
    timeline = read_timeline(
        labels, days, lambda n, message: table.error(rows[n], "period", message)
    )
    if timeline is None or not is_known:
        return None
    periods = dict(zip(firsts, timeline.indices, strict=True))
    shape = timeline.length, len(roster.names)
    places = np.ravel_multi_index(([periods[s] for s in stamps], [units[n] for n in names]), shape)
    if np.bincount(places).max() > 1:
        _report_duplicates(table, places.tolist())
    tables = {}
    for name, values in {"power": power, "on": on, **water}.items():
        tables[name] = np.full(shape, np.nan)
        tables[name].flat[places] = values
    return LongForm(timeline, **tables)


def _drop_totals(table: Table, units: dict[str, int]) -> None:
    names, periods = table.text("unit"), table.text("period")
    for_all = {name for name in set(names) - units.keys() if is_summary(name)}
    all_day = {period for period in set(periods) if not period.isdigit() and is_summary(period)}
    if for_all or all_day:
        rows = {n for n, name in enumerate(names) if name in for_all or periods[n] in all_day}
        table.drop(rows, "the totals")


def _report_duplicates(table: Table, places: list[int]) -> None:
    first, names, periods = _first_rows(places), table.text("unit"), table.text("period")
    for index, place in enumerate(places):
        if first[place] != index:
            pair = f"{quoted(names[index])} in period {periods[index]}"
            other = table.position(first[place])
            table.error(index, "period", f"{pair} is a duplicate: {other} has it too")


def _first_rows(keys: Sequence[Key]) -> dict[Key, int]:
    """The first row of each key, in the order they come."""
    rows = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
    return dict(sorted(rows.items(), key=lambda item: item[1]))
