"""The demand table, and the column of periods that it shares with schedules."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ffjax.io.cells.abbreviations import split_measure
from ffjax.io.cells.headers import MAPPED
from ffjax.io.cells.labels import read_label
from ffjax.io.cells.numbers import Unreadable
from ffjax.io.cells.periods import MIDNIGHT, Timeline, filled_down, read_timeline
from ffjax.io.cells.words import words
from ffjax.io.findings import Findings, quoted
from ffjax.io.tables.table import Table

SERIES = ("demand", "losses", "hydro", "renewables", "reserve")


class Demand(NamedTuple):
    timeline: Timeline
    series: dict[str, np.ndarray]
    """By scenario and period. They have one row if they hold in all scenarios."""
    step: int
    """Minutes."""


def read_demand(
    table: Table,
    step: int | None,
    arrange: Callable[[Table, int | None], tuple[Timeline, np.ndarray] | None],
    *,
    has_loads: bool = False,
) -> Demand | None:
    """The series by period, or None if the periods are unsound. Faults go to the findings.

    `step` is the setting step_minutes, and `arrange` finds the row of each scenario and period.
    Beside loads by bus, demand may be absent or negative.
    """
    needed = ["demand"] * (not has_loads) + ["period"] * (not _is_plain_list(table))
    if not table.has(*needed):
        return None
    _drop_unlabelled_sum(table)
    arranged = arrange(table, step)
    is_given = not has_loads or any(table.text("demand"))
    values = {
        "demand": _added(table, "demand", None if is_given else 0.0, signed=has_loads),
        **{name: _added(table, name, 0.0) for name in SERIES[1:]},
    }
    _add_wind_and_solar(table, values)
    is_named = "demand" in table.columns and table.heading("demand").rank != MAPPED
    title = table.title("demand") if is_named else ""
    is_net = not {"net", "thermal", "residual"}.isdisjoint(words(title))
    if is_net and (values["hydro"].any() or values["renewables"].any()):
        column, supplies = table.columns["demand"], ("hydro", "renewables", "wind", "solar")
        table.ask(
            column,
            f"{quoted(title)} may be net of hydro and renewables already",
            "\n".join(
                table.line(table.columns[name]) for name in supplies if name in table.columns
            ),
            table.line(column, "demand", split_measure(title)[1]),
        )

    if arranged is None:
        return None
    timeline, order = arranged
    ordered = {name: series[order] for name, series in values.items()}
    return Demand(timeline, ordered, settle_step(table, timeline, step))


def settle_step(table: Table, timeline: Timeline, step: int | None) -> int:
    """The length of a period, from the setting `step` or from the table's times."""
    if step and timeline.step not in (None, step):
        message = f"the periods last {timeline.step} minutes, but step_minutes is {step}"
        table.error(timeline.indices.index(0), "period", message)
    elif timeline.numbered and timeline.step and len(set(table.text("day")) - {""}) == 1:
        # The one date may also be the day on which a run of hours begins.
        count, lines = timeline.length, [f"step_minutes = {m}" for m in (timeline.step, 60)]
        if timeline.step in (10, 20):
            message = (
                f"{count} periods under one date may be hours, or {timeline.step} minutes each"
            )
            table.ask(table.columns["period"], message, *lines)
        else:
            action = f"took the {count} periods under one date for {timeline.step} minutes each"
            table.findings.warn(table.sheet.label, action, line=lines[0])
    elif timeline.step not in (None, 60):
        table.note(f"the periods last {timeline.step} minutes")
    return step or timeline.step or 60


def choose_period_column(table: Table) -> None:
    """Of several columns of periods take one that can be read, and let none hide a half hour."""
    for column in table.other_periods:
        cells = list(dict.fromkeys(table.column(column)))
        labels = [label for label in map(read_label, cells) if label]
        if len(labels) < len(cells):
            continue
        times = sorted({label.minutes for label in labels if not label.numbered})
        is_finer = any((b - a) % 60 for a, b in pairwise(times))
        is_finer |= any(label.length not in (None, 60) for label in labels)
        is_finer |= len(times) > 2 and all(b - a > 60 for a, b in pairwise(times))
        chosen = set(table.text("period"))
        if is_finer or len(cells) > len(chosen) or not any(map(read_label, chosen)):
            table.columns["period"] = column
            table.note("took the periods from", quoted(table.title("period")))


def note_numbering(findings: Findings, label: str, timeline: Timeline, first: int = 1) -> None:
    if not timeline.numbered or timeline.start == 0:
        findings.note(label, f"took {quoted(timeline.first)} as period {first}")


def read_periods(table: Table, step: int | None) -> Timeline | None:
    """The periods of a table that has one row for each. Faults go to the findings."""
    cells: Sequence[str] = [str(period + 1) for period in range(len(table.rows))]
    if "period" in table.columns:
        choose_period_column(table)
        cells = table.text("period")
    else:
        table.note("has no column of periods, so its rows are the periods from 1")
    before = table.findings.count
    days = _days(table)

    def report(index: int, message: str) -> None:
        can_keep_order = message == MIDNIGHT and table.layout.name == "demand"
        lines = [table.line(table.columns["period"])] if can_keep_order else []
        table.error(index, "period", message, *lines)

    timeline = read_timeline(cells, days, report, step)
    indices: Sequence[object] = timeline.indices if timeline else [*zip(cells, days, strict=True)]
    seen: dict[object, int] = {}
    for row, index in enumerate(indices):
        if seen.setdefault(index, row) != row and cells[row]:
            other = table.position(seen[index])
            table.error(row, "period", f"period {cells[row]} is a duplicate: {other} has it too")
    if timeline and timeline.numbered and timeline.start > 60:
        message = (
            f"the periods start at {timeline.first}, so period 1 is missing; number them from 1"
        )
        table.error(timeline.indices.index(0), "period", message)
    if timeline is None or table.findings.count > before:
        return None
    note_numbering(table.findings, table.sheet.label, timeline)
    for day in timeline.odd_days:
        table.note("took the clocks to change by an hour on", day)
    return timeline


def _days(table: Table) -> Sequence[str]:
    """The column of days, joined to those of months and years where it needs them."""
    days, months, years = (filled_down(table.text(name)) for name in ("day", "month", "year"))
    if not (months[0] and days[0].isdigit()):
        return days
    return [f"{year or 2000}-{m}-{day}" for year, m, day in zip(years, months, days, strict=True)]


def _is_plain_list(table: Table) -> bool:
    """Whether the rows can be nothing but the hours in order: no gap, and no other column."""
    numbers = [table.sheet.row_numbers[row] for row in table.rows]
    gapless = all(b - a == 1 for a, b in pairwise(numbers))
    others = set(range(len(table.headers))) - set(table.columns.values())
    return gapless and all(map(table.is_ignored, others))


def _drop_unlabelled_sum(table: Table) -> None:
    *cells, last = table.text("demand")
    if "period" in table.columns and not table.text("period")[-1] and len(cells) > 1:
        try:
            total = sum(table.number("demand", cell) for cell in cells)
            if math.isclose(total, table.number("demand", last), rel_tol=1e-4):
                table.drop({len(cells)}, "the total")
        except Unreadable:
            return  # reported with its place once the column is read


def _add_wind_and_solar(table: Table, values: dict[str, np.ndarray]) -> None:
    kinds = [name for name in ("wind", "solar") if name in table.columns]
    if not kinds:
        return
    # Rounded, so that the sum is the float that its digits would be.
    total = np.sum([_added(table, name, 0.0) for name in kinds], axis=0)
    total = np.array([float(f"{mw:.15g}") for mw in total])
    if not values["renewables"].any():
        values["renewables"] = total
        table.note("took as renewables", " + ".join(quoted(table.title(name)) for name in kinds))
    elif not np.allclose(total, values["renewables"]):
        columns = [table.columns[name] for name in kinds]
        summed = (table.columns["renewables"], *columns)
        table.ask(
            columns[0],
            f"{quoted(table.title(kinds[0]))} may or may not be part of renewables",
            "\n".join(map(table.line, columns)),
            "\n".join(
                table.line(c, "renewables", split_measure(table.headers[c])[1]) for c in summed
            ),
        )


def _added(table: Table, name: str, empty: float | None, *, signed: bool = False) -> np.ndarray:
    return np.sum([term.floats(name, empty, signed=signed) for term in table.terms(name)], axis=0)
