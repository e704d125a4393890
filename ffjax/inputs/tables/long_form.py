"""A schedule with a row for each unit and period."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from ffjax.inputs import limits
from ffjax.inputs.cells.names import Roster
from ffjax.inputs.cells.numbers import read_flag
from ffjax.inputs.cells.periods import Timeline, read_timeline
from ffjax.inputs.findings import quoted
from ffjax.inputs.tables.demand import choose_period_column
from ffjax.inputs.tables.layouts import SCHEDULE
from ffjax.inputs.tables.strangers import is_summary
from ffjax.inputs.tables.table import Table

if TYPE_CHECKING:
    from jaxtyping import Float

Key = TypeVar("Key", bound=Hashable)


class Entries(NamedTuple):
    """What a file gives, over its own periods."""

    timeline: Timeline
    power: Float[np.ndarray, "period name"]
    """NaN where it has no entry."""
    on: Float[np.ndarray, "period name"]
    """1 or 0, or NaN where it does not say."""


def read_rows(table: Table, roster: Roster) -> Entries | None:
    if not table.has(*SCHEDULE.required):
        return None
    choose_period_column(table)
    units = roster.match(table.sheet, table.text("unit"))
    totals = {cell for cell in set(table.text("unit")) - units.keys() if is_summary(cell)}
    totals |= {
        cell for cell in set(table.text("period")) if not cell.isdigit() and is_summary(cell)
    }
    if totals:
        keys = zip(table.text("unit"), table.text("period"), strict=True)
        table.drop(
            {
                n
                for n, (unit, period) in enumerate(keys)
                if period in totals or (unit in totals and unit not in units)
            },
            "the totals",
        )
        if not table.has():
            return None
    names = table.text("unit")
    roster.note_spellings(table.sheet, units, table.findings)
    for name, index in _first_rows(names).items():
        if name not in units:
            table.error(index, "unit", roster.unknown(name))

    on = np.array(table.read("on", lambda cell: float(read_flag(cell)) if cell else np.nan, 0.0))
    power = np.array(table.floats("power", np.inf, signed=True))
    for index in np.flatnonzero(np.isinf(power) & (on == 1)).tolist():
        table.error(index, "power", "is empty, though the unit is on")
    if (np.isinf(power) & np.isnan(on)).any():
        table.note("read an empty power as off")
    power[np.isinf(power)] = 0.0
    table.note_decimals()

    stamps = list(zip(_filled_down(table.text("day")), table.text("period"), strict=True))
    firsts = _first_rows(stamps)
    days, labels = zip(*firsts, strict=True)
    limits.check_size(table.sheet.label, len(roster.names), len(firsts))
    rows = list(firsts.values())
    timeline = read_timeline(
        labels, days, lambda n, message: table.error(rows[n], "period", message)
    )
    if timeline is None or not units.keys() >= set(names):
        return None
    periods = dict(zip(firsts, timeline.indices, strict=True))
    shape = timeline.length, len(roster.names)
    places = np.ravel_multi_index(([periods[s] for s in stamps], [units[n] for n in names]), shape)
    if np.bincount(places).max() > 1:
        first = _first_rows(places.tolist())
        for index, place in enumerate(places.tolist()):
            if first[place] != index:
                pair = f"{quoted(names[index])} in period {stamps[index][1]}"
                table.error(
                    index,
                    "period",
                    f"{pair} is a duplicate: {table.position(first[place])} has it too",
                )
    entries = Entries(timeline, np.full(shape, np.nan), np.full(shape, np.nan))
    entries.power.flat[places], entries.on.flat[places] = power, on
    return entries


def _first_rows(keys: Sequence[Key]) -> dict[Key, int]:
    """The first row of each key, in the order they come."""
    rows = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
    return dict(sorted(rows.items(), key=lambda item: item[1]))


def _filled_down(cells: Sequence[str]) -> Sequence[str]:
    filled = list(accumulate(cells, lambda above, cell: cell or above))
    return filled
