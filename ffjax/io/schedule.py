"""A schedule in a file: a row for each unit and period, or a grid of MW."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.cells.labels import read_label
from ffjax.io.cells.names import Roster, safe_text
from ffjax.io.cells.periods import Timeline
from ffjax.io.cells.words import words
from ffjax.io.files.content import is_zip, read_bytes
from ffjax.io.files.delimited import read_delimited, write_delimited
from ffjax.io.files.paths import look_up, meant_path
from ffjax.io.files.sheet import Room, Sheet
from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.tables.demand import note_numbering
from ffjax.io.tables.layouts import SCHEDULE
from ffjax.io.tables.locate import Header, find_header
from ffjax.io.tables.long_form import LongForm, read_rows
from ffjax.io.tables.reading import read_table
from ffjax.model import Case, Schedule, Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_ZERO = 1e-4
"""MW that still count as none, as they do for the checker."""


def write_schedule(path: str | PathLike[str], case: Case, schedule: Schedule) -> None:
    """Write `unit,period,on,power`, with `flow,spill` if the case has reservoirs.

    There is a row for every name and period, but for shed load and surplus of 0.
    """
    write_delimited(path, _rows(case, schedule))


def _rows(case: Case, schedule: Schedule) -> Iterator[Sequence[object]]:
    on, power = schedule.on.T.astype(int), schedule.power.T + 0.0
    on[len(case.units) :] = 1
    water = {"flow": schedule.flow, "spill": schedule.spill} if case.reservoirs else {}
    plants, shed = case.columns.reservoirs, case.columns.unserved
    yield "unit", "period", "on", "power", *water
    for at, name in enumerate(case.names):
        if at >= shed.start and not power[at].any():
            continue
        columns = [[safe_text(name)] * len(case.periods), case.periods]
        columns += [on[at].tolist(), power[at].tolist()]
        for table in water.values():
            if table is not None and plants.start <= at < plants.stop:
                columns.append((table[:, at - plants.start] + 0.0).tolist())
            else:
                columns.append([""] * len(case.periods))
        rows = zip(*columns, strict=True)
        yield from rows if at < shed.start else (row for row in rows if row[3])


def load_schedule(path: str | PathLike[str], case: Case) -> Schedule:
    """Read a schedule of the case: a CSV file or a workbook, in long form or as a grid of MW."""
    return read_schedule(path, case)[0]


def read_schedule(
    path: str | PathLike[str], case: Case, *, window: bool = False
) -> tuple[Schedule, list[str]]:
    """`load_schedule`, with notes on what was renamed, converted or ignored.

    A schedule of more periods is cut down to a case that is a `window`, as any is that starts
    after period 1.
    """
    findings, roster = Findings(), Roster(case.names)
    sheet = schedule_sheet(Path(path), case, findings)
    entries = _read_entries(sheet, case, roster, findings)
    findings.raise_errors(f"the schedule {path}")
    assert entries is not None
    hours = _align(sheet.label, entries.timeline, case, window or case.first_period > 1, findings)
    findings.raise_errors(f"the schedule {path}")

    power, on = entries.power[hours], entries.on[hours]
    shed = slice(case.columns.unserved.start, None)
    on[:, shed], power[:, shed] = 1.0, np.nan_to_num(power[:, shed])
    for unit in np.flatnonzero(np.isnan(power).any(axis=0)):
        lacking = np.flatnonzero(np.isnan(power[:, unit])) + case.first_period
        which = "" if len(lacking) == len(power) else f" in period {listing(lacking.tolist())}"
        message = f"{quoted(case.names[unit])} is missing{which}; give 0 MW where it is off"
        findings.error(sheet.label, message, "missing")
    findings.raise_errors(f"the schedule {path}")
    water = _water(sheet.label, case, entries, hours, findings) if case.reservoirs else ()
    findings.raise_errors(f"the schedule {path}")
    states = _states(sheet.label, case, power, on, findings)
    return Schedule(states, power, *water), findings.notes()


def _water(
    label: str, case: Case, entries: LongForm, hours: slice, findings: Findings
) -> tuple[Float[np.ndarray, "period reservoir"], ...]:
    """The turbine flows and spills. An empty flow follows from the power, where that is linear."""
    power = entries.power[hours, case.columns.reservoirs]
    flow, spill = (
        np.full(power.shape, np.nan) if table is None else table[hours, case.columns.reservoirs]
        for table in (entries.flow, entries.spill)
    )
    for at, plant in enumerate(case.reservoirs):
        if not (empty := np.isnan(flow[:, at])).any():
            continue
        if plant.has_head or plant.power_v or not plant.productivity:
            lacking = listing((np.flatnonzero(empty) + case.first_period).tolist())
            message = f"the reservoir {quoted(plant.name)} has no flow in period {lacking}"
            findings.error(label, f"{message}; give it in m³/s, in a column flow", "flow")
        else:
            flow[empty, at] = (power[empty, at] - plant.power_constant) / plant.productivity
            findings.note(label, "worked out the flow from the power of", quoted(plant.name))
    return flow, np.nan_to_num(spill)


def _existing(path: Path) -> Path:
    found = look_up(path)
    if found is None:
        raise InputError(f"there is no schedule {path}{meant_path(path)}")
    if found.is_dir():
        raise InputError(
            f"{path} is a folder; name the schedule's file, such as {path / 'schedule.csv'}"
        )
    return found


def schedule_sheet(path: Path, case: Case, findings: Findings) -> Sheet:
    """The text file, or the sheet of the workbook that holds the schedule."""
    path, roster = _existing(path), Roster(case.names)
    if path.suffix.lower() == ".parquet":
        raise InputError(f"{path} holds a dispatch for each scenario; give one schedule, as CSV")
    rows = min(limits.UNIT_HOURS, len(roster.names) * limits.PERIODS) + limits.SPARE_ROWS
    limit = f"{limits.PERIODS:,} periods and {limits.UNIT_HOURS:,} unit-hours"
    room = Room(rows, limits.SCHEDULE_CELLS, limit)
    # Whatever ffjax wrote for a case within the limits, it must read back.
    longest = max(len(name.encode()) for name in roster.names)
    data = read_bytes(path, max(limits.FILE_BYTES, rows * (longest + 35)))
    if not is_zip(data):
        return read_delimited(path.name, data, room, findings)

    from ffjax.io.files.workbook import Workbook

    book = Workbook(path.name, data)
    named = [t for t in book.titles if words(t) in (["schedule"], ["dispatch"])]
    named = named or [title for title in book.titles if words(title) == ["commitment"]]
    found = []
    for title in named or book.titles:
        sheet = book.sheet(title, room, findings)
        if len(named or book.titles) == 1 or _read_entries(sheet, case, roster, Findings()):
            found.append(sheet)
    if len(found) != 1:
        problem = "several sheets could be" if found else "no sheet is"
        raise InputError(
            f"{path}: {problem} the schedule, of {listing([quoted(t) for t in book.titles])}; "
            "name the right one Schedule"
        )
    if len(book.titles) > 1:
        findings.note(found[0].label, "was read, and the other sheets ignored")
    return found[0]


def _is_long_form(header: Header, roster: Roster) -> bool:
    titles = [text for text in header.texts if text]
    if titles[:4] == ["unit", "period", "on", "power"] and titles[4:] in ([], ["flow", "spill"]):
        return True
    # The units of a grid may be called anything, "unit" and "P" too.
    if len(roster.match(header.sheet, titles[1:])) == len(roster.names) == len(titles) - 1:
        return False
    if header.names >= set(SCHEDULE.required):
        return True
    return "unit" in header.names and len(header.names) > 1 and not any(map(read_label, titles))


def _read_entries(sheet: Sheet, case: Case, roster: Roster, findings: Findings) -> LongForm | None:
    header = find_header(sheet, SCHEDULE, may_turn=False)
    if header and _is_long_form(header, roster):
        return read_rows(read_table(header, SCHEDULE, findings), roster)

    from ffjax.io.tables.grid import find_frame, read_grid

    frame = find_frame(sheet, roster, findings)
    if frame is None:
        findings.error(
            sheet.label,
            "has neither the columns unit, period and power, nor a grid of hours and the "
            f"case's units ({listing([quoted(name) for name in roster.names], 3)})",
        )
        return None
    grid = read_grid(frame, roster, findings)
    if grid is None:
        return None
    for row, width in sheet.short_rows:
        if row > (frame.names if frame.sheet.turned else frame.head) and width > 1:
            findings.note(sheet.label, "took the missing last cells as off in", sheet.position(row))
    findings.note(sheet.label, "read as a grid of MW by unit and hour")
    is_blank = np.isnan(grid.values)
    power = np.nan_to_num(grid.values)
    power[:, grid.missing] = np.nan
    on = np.where(is_blank, 0.0, np.nan)
    # Where empty cells are how this grid says off, a 0 says on at 0 MW, if the unit can be.
    if is_blank.any():
        idlers = [unit.p_min == 0 for unit in case.units]
        idlers += [False] * (len(case.names) - len(case.units))
        cannot = (grid.values == 0)[:, : len(case.units)][:, case.fleet.p_min > 0]
        if not cannot.any():
            on[~is_blank & idlers] = 1.0
    return LongForm(grid.timeline, power, on)


def _align(
    label: str, timeline: Timeline, case: Case, is_window: bool, findings: Findings
) -> slice:
    """Which of the file's periods are the case's."""
    wanted = case.periods
    if timeline.step not in (None, case.step_minutes):
        message = f"its periods last {timeline.step} minutes, but the case's {case.step_minutes}"
        findings.error(label, message)
    if timeline.numbered:
        first = max(timeline.start // 60, 1)
    else:
        first = wanted.start if timeline.length == len(wanted) else 1
    given = range(first, first + timeline.length)
    covers = wanted[0] in given and wanted[-1] in given
    if not covers or (given != wanted and not is_window):
        lacking = [period for period in wanted if period not in given]
        findings.error(
            label,
            f"has {len(given):,} periods from {quoted(timeline.first)}, but the case has periods "
            f"{wanted[0]} to {wanted[-1]}"
            + (f"; missing: period {listing(lacking)}" if lacking else ""),
        )
    elif given != wanted:
        findings.note(label, f"cut down to periods {wanted[0]} to {wanted[-1]}")
    note_numbering(findings, label, timeline, first)
    return slice(wanted.start - first, wanted.stop - first)


def _states(
    label: str,
    case: Case,
    power: Float[np.ndarray, "period name"],
    stated: Float[np.ndarray, "period name"],
    findings: Findings,
) -> Bool[np.ndarray, "period name"]:
    """On and off as the file states them; where it does not, a unit is on while it produces."""
    unstated = np.isnan(stated)
    if not unstated.any():
        return stated == 1
    thermal = len(case.units)
    inferred = np.abs(power) > _ZERO
    inferred[:, thermal:] = True
    can_idle = (case.fleet.p_min == 0) & ~case.outage
    inferred[:, :thermal] |= can_idle & case.must_on
    doubtful = (unstated & ~inferred)[:, :thermal] & can_idle
    for unit in np.flatnonzero(doubtful.any(axis=0)):
        inferred[:, unit] = _idling(case.fleet.units[unit], inferred[:, unit], doubtful[:, unit])
        action = "has no column on, so 0 MW is off unless the minimum times need it on, for"
        findings.note(label, action, quoted(case.names[unit]))
    return np.where(unstated, inferred, stated == 1)


def _idling(
    unit: Unit, producing: Bool[np.ndarray, " period"], doubtful: Bool[np.ndarray, " period"]
) -> list[bool]:
    """A unit that can run at 0 MW stays on where stopping would read as a violation.

    The unit's times count periods.
    """
    on, hours_on = producing.tolist(), max(unit.initial_hours or 0, 0)
    for period in range(len(on)):
        if hours_on and doubtful[period]:
            rest = slice(period, period + int(unit.min_down))
            gap = int(producing[rest].argmax())
            restarts_soon = gap > 0 and doubtful[rest][:gap].all()
            on[period] = bool(hours_on < unit.min_up or restarts_soon)
        is_free = period == 0 and unit.initial_hours is None
        hours_on = (unit.min_up if is_free else hours_on + 1) if on[period] else 0
    return on
