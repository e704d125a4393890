"""A column of labels as consecutive periods: their order, their step, and days of clock change."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from ffjax.io.cells.labels import DAY, Label, not_a_period, read_label
from ffjax.io.cells.numbers import Unreadable
from ffjax.io.findings import quoted
from ffjax.model.case import STEP_CHOICES, STEP_MINUTES, is_step

Report = Callable[[int, str], None]
"""Takes the index of a label, and what is wrong with it."""

MIDNIGHT = "0 after 23 may be the first hour or the last; write 24, or move it up"
_STEPS = f"periods must be of one length: {STEP_CHOICES}"
_NUMBERS = "number the periods 1, 2, 3, and give their length as the setting step_minutes"
_FIRST_DATE = date(1900, 1, 1).toordinal()
"""A smaller ordinal is the number of a day, not a date."""


class Timeline(NamedTuple):
    """Consecutive periods, and which of them each label names."""

    indices: list[int]
    """For each label, from 0."""
    length: int
    start: int
    """The first period, in minutes. Numbered periods count 60 each."""
    first: str
    """Its label."""
    numbered: bool
    ranges: bool
    reading: int | None
    """Which of `Label.days` holds, if there are dates."""
    step: int | None = None
    """Minutes, where the labels tell."""
    clock_changes: tuple[tuple[int, int], ...] = ()
    """(local time, minutes by which the clock was put back) for times with no UTC offset."""
    odd_days: tuple[str, ...] = ()
    """The days that were taken to have 23 or 25 hours."""

    @property
    def start_hour(self) -> float:
        """The hour of the day at which the first period begins. Times that begin one period after
        midnight name the ends of periods, as 01:00 to 24:00 do."""
        label = read_label(self.first, zoned=not self.ranges)
        minutes = (self.start + (label.offset if label else 0)) % DAY
        names_ends = minutes == (self.step or 60) and not self.ranges
        return 0.0 if self.numbered or names_ends else minutes / 60

    def find(self, cell: str) -> int:
        """The index of the period that another table names."""
        label = read_label(cell, zoned=not self.ranges)
        if label is None:
            raise Unreadable(not_a_period(cell))
        minutes, step = label.minutes, 60 if label.numbered else self.step or 60
        if label.numbered:
            minutes += 0 if self.numbered else self.start - 60
        elif self.numbered or self.ranges != bool(label.length):
            raise Unreadable(f"{quoted(cell)} is not how demand names its periods; use numbers")
        elif label.days and self.reading is not None:
            if ":" not in cell:
                raise Unreadable(f"{quoted(cell)} needs its hour too")
            minutes += DAY * (label.days[self.reading] or 0)
            minutes += sum(shift for time, shift in self.clock_changes if minutes >= time)
        elif self.length * step > DAY or self.clock_changes:
            raise Unreadable(f"{quoted(cell)} comes on several days; give the period's number")
        else:
            minutes = self.start + (minutes - self.start) % DAY
        index, rest = divmod(minutes - self.start, step)
        if rest or not 0 <= index < self.length:
            raise Unreadable(
                f"period {quoted(cell)} is not among the {self.length} of demand, "
                f"which start at {quoted(self.first)}"
            )
        return index


def read_timeline(
    cells: Sequence[str], days: Sequence[str] | None, report: Report, step: int | None = None
) -> Timeline | None:
    """Put labels in order, given any column of days beside them. None if they are uneven.

    `step` is the length of a period, where it is known. Two labels may name the same period:
    whether that is a fault is for the table to say.
    """
    found = _labels(cells, report)
    if found is None:
        return None
    labels = _with_days(found, days) if days else found
    numbered, ranges = labels[0].numbered, bool(labels[0].length)
    minutes = [label.minutes for label in labels]
    reading, stated = None, labels[0].length
    changes: list[tuple[int, int]] = []
    odd_days: list[int] = []
    if labels[0].days:
        reading, dated = _dated(labels)
        if not dated:
            report(0, "the dates mix day-first and month-first; write them as 2017-03-22")
            return None
        if numbered:
            ordinals = [label.days[reading] or 0 for label in labels if label.days]
            minutes, stated, odd_days = _through_days(ordinals, minutes, step)
            reading = None
        else:
            minutes, changes = _through_clock_changes(dated, cells)
            odd_days = [time // DAY for time, _ in changes]
    elif not numbered:
        minutes = _past_midnight(minutes)
    elif minutes == [*range(60, DAY, 60), 0]:
        report(23, MIDNIGHT)
        return None
    stride = 60 if numbered else stated or _commonest_step(minutes, step)
    if not _is_even(minutes, cells, numbered, stride, report):
        return None
    start = min(minutes)
    indices = [(minute - start) // stride for minute in minutes]
    if not numbered and max(indices):
        stated = stride
    return Timeline(
        indices,
        max(indices) + 1,
        start,
        cells[minutes.index(start)],
        numbered,
        ranges,
        reading,
        stated,
        tuple(changes),
        tuple(date.fromordinal(day).isoformat() for day in odd_days),
    )


def filled_down(days: Sequence[str]) -> Sequence[str]:
    """A day for every row, where each is given on its first row alone."""
    day = next(filter(None, days), "")
    return [day := cell or day for cell in days] if day else days


def _labels(cells: Sequence[str], report: Report) -> list[Label] | None:
    if "999" in cells:  # then 1,000 and 1.000 are what comes next
        cells = [re.sub(r"^(\d\d?)[., ](\d{3})$", r"\1\2", cell) for cell in cells]
    found = [read_label(cell) for cell in cells]
    # Ranges end at different times. Several labels that end alike end in their UTC offset.
    lengths = {label.length for label in found if label}
    ends = {cell[-6:] for cell in cells}
    is_long = len(ends) == 1 and any((length or 0) > 60 for length in lengths)
    if is_long or (len(lengths) > 1 and len(ends) <= 2):
        found = [read_label(cell, zoned=True) for cell in cells]
    for index, label in enumerate(found):
        if label is None:
            report(index, not_a_period(cells[index]))
        elif label.length is not None and (
            not is_step(label.length) or (found[0] and found[0].length != label.length)
        ):
            report(index, f"{quoted(cells[index])} lasts {_span(label.length)}; {_STEPS}")
            return None
    labels = [label for label in found if label]
    if len(labels) < len(found):
        return None
    if all(label.numbered for label in labels):
        return _disguised_clock(cells, labels) or labels
    for index, label in enumerate(labels):
        if (label.numbered, not label.days) != (labels[0].numbered, not labels[0].days):
            report(index, f"{quoted(cells[index])} is not of the same kind as {quoted(cells[0])}")
            return None
    return labels


def _disguised_clock(cells: Sequence[str], labels: list[Label]) -> list[Label] | None:
    """0100 and 0130, or the fractions of a day that a spreadsheet's times are without a format."""
    numbers = sorted({label.minutes // 60 for label in labels})
    times = [number // 100 * 60 + number % 100 for number in numbers]
    steps = {b - a for a, b in pairwise(times)}
    if len(times) > 2 and numbers[0] <= 100 <= numbers[-1] and steps in [{s} for s in STEP_MINUTES]:
        return [Label(label.minutes // 6000 * 60 + label.minutes // 60 % 100) for label in labels]
    is_fraction = any(re.fullmatch(r"\d+[.,]\d{4,}", cell) for cell in cells)
    if is_fraction and any(label.minutes % 60 for label in labels):
        try:
            return [Label(round(float(cell.replace(",", ".")) * DAY)) for cell in cells]
        except ValueError:
            return None
    return None


def _with_days(labels: list[Label], cells: Sequence[str]) -> list[Label]:
    """Join periods to the days beside them."""
    distinct = list(dict.fromkeys(filter(None, cells)))
    if not distinct or labels[0].days:
        return labels
    numbers = [label.minutes for label in labels]
    # Numbers that run on from day to day need no date, nor do times that run past the only one.
    runs_on = labels[0].numbered and max(numbers) > DAY and len(set(numbers)) == len(numbers)
    crosses_midnight = not labels[0].numbered and _past_midnight(numbers) != numbers
    if runs_on if len(distinct) > 1 else crosses_midnight:
        return labels
    days = {}
    for order, cell in enumerate(distinct, start=1):
        label = read_label(cell)
        number = label.minutes // 60 + 1 if label and label.numbered else order
        days[cell] = label.days if label and label.days else (number, number)
    pairs = zip(labels, filled_down(cells), strict=True)
    return [label._replace(days=days[day]) for label, day in pairs]


def _dated(labels: list[Label]) -> tuple[int, list[int]]:
    """Day first or month first: the reading that brings the periods closest together."""
    options = []
    for reading in (0, 1):
        days = [label.days[reading] or 0 for label in labels if label.days]
        if all(days):
            minutes = [DAY * day + label.minutes for day, label in zip(days, labels, strict=True)]
            step = labels[0].minutes
            for index in range(1, len(minutes) if is_step(step) and step <= DAY / 2 else 0):
                # A day of periods ending 01:00 to 00:00, all under one date.
                if not labels[index].minutes and minutes[index - 1] - minutes[index] == DAY - step:
                    minutes[index] += DAY
            options.append((max(minutes) - min(minutes), reading, minutes))
    return min(options)[1:] if options else (0, [])


def _through_days(
    days: list[int], minutes: list[int], step: int | None
) -> tuple[list[int], int | None, list[int]]:
    """Number on through days that each number their own periods.

    Returns 60 times the new numbers, the step that a day's count shows, and the days of 23 or 25
    hours.
    """
    numbers: dict[int, list[int]] = {}
    for day, minute in zip(days, minutes, strict=True):
        numbers.setdefault(day, []).append(minute)
    base = 0 if 0 in minutes and max(minutes) != DAY else 60
    most = (max(minutes) - base) // 60 + 1
    fitting = [s for s in STEP_MINUTES[:-1] if abs(most * s - DAY) in (0, 60) and base in minutes]
    shown = step or (
        fitting[0] if fitting and (len(numbers) > 1 or days[0] > _FIRST_DATE) else None
    )
    hour = 60 * 60 // (shown or 60)
    moved, odd_days, offset, last = {}, [], 0, min(numbers)
    for day, own in sorted(numbers.items()):
        offset += (day - last) * 60 * DAY // (shown or 60)
        last, change = day, 0
        if day > _FIRST_DATE:
            if _may_change_clocks(day):
                own, jumps = _without_jumps(own, 60, hour, lambda n: n <= base + 4 * hour)
                change = sum(shift for _, shift in jumps)
            span = max(own) + 60 - base
            is_short = span == 23 * hour and _may_change_clocks(day) and day < max(numbers)
            if is_short or span == 25 * hour or (change and span == 23 * hour):
                change = span - 24 * hour
        moved[day] = iter([offset + minute for minute in own])
        offset += change
        odd_days += [day] * bool(change)
    return [next(moved[day]) for day in days], None if step else shown, odd_days


def _through_clock_changes(
    minutes: list[int], cells: Sequence[str]
) -> tuple[list[int], list[tuple[int, int]]]:
    """Local times as elapsed time, where an hour of the night is skipped or comes twice."""
    if re.search(r"(?i):\d\d ?(z|utc|gmt|\+[\d:]+)$|:\d\d:\d\d-[\d:]+$", cells[0]):
        return minutes, []
    return _without_jumps(
        minutes,
        _commonest_step(minutes),
        60,
        lambda time: time % DAY <= 4 * 60 and _may_change_clocks(time // DAY),
    )


def _without_jumps(
    times: list[int], step: int, hour: int, is_night: Callable[[int], bool]
) -> tuple[list[int], list[tuple[int, int]]]:
    """Close jumps of an hour, at most one a month. Also returns each one's time and size."""
    steady, jumps, offset = times[:1], list[tuple[int, int]](), 0
    for before, time in pairwise(times):
        shift = before + step - time
        is_apart = not jumps or time - jumps[-1][0] > 30 * 24 * hour
        if abs(shift) == hour and is_apart and is_night(time):
            jumps.append((max(time, before + step), shift))
            offset += shift
        steady.append(time + offset)
    is_in_order = all(b - a == step for a, b in pairwise(steady))
    return (steady, jumps) if is_in_order else (times, [])


def _may_change_clocks(ordinal: int) -> bool:
    """Whether this is a Sunday of a month in which countries begin or end summer time."""
    day = date.fromordinal(min(max(ordinal, 1), date.max.toordinal()))
    return ordinal > _FIRST_DATE and day.weekday() == 6 and day.month in (3, 4, 9, 10, 11)


def _past_midnight(minutes: list[int]) -> list[int]:
    """Clock times that follow each other through midnight keep their order."""
    steps = {(b - a) % DAY for a, b in pairwise(minutes)}
    if len(steps) != 1:
        return minutes
    [step] = steps
    if DAY - step in STEP_MINUTES or (len(minutes) > 2 and step > DAY / 2 and is_step(DAY - step)):
        return _past_midnight(minutes[::-1])[::-1]
    # A little over a day is more likely a row typed twice than a second day.
    if not is_step(step) or DAY < len(minutes) * step < 2 * DAY:
        return minutes
    return [minutes[0] + step * index for index in range(len(minutes))]


def _commonest_step(minutes: list[int], setting: int | None = None) -> int:
    """Of the steps between the times. Two times that are hours apart may have a gap instead."""
    steps = Counter(b - a for a, b in pairwise(sorted(set(minutes))))
    long = [
        step for step, count in steps.items() if is_step(step) and (count > 1 or step == setting)
    ]
    return max((60, *STEP_MINUTES, *long), key=lambda step: steps[step])


def _is_even(
    minutes: list[int], cells: Sequence[str], numbered: bool, stride: int, report: Report
) -> bool:
    where = {minute: index for index, minute in enumerate(minutes)}
    steps = [(b - a, where[a], where[b]) for a, b in pairwise(sorted(where))]
    odd = [step for step in steps if step[0] != stride]
    uneven = [step for step in odd if step[0] % stride]
    if uneven or (odd and len(odd) == len(steps) and (len(odd) > 1 or not numbered)):
        step, before, after = min(uneven or odd)
        between = f"from {quoted(cells[before])} to {quoted(cells[after])}"
        size = f"{step / 60:g}; {_NUMBERS}" if numbered else f"{_span(step)}; {_STEPS}"
        if not (numbered or uneven) and len(steps) == 1:
            size = f"{_span(step)}; if no period is missing, set step_minutes to {step}"
        report(after, f"the step {between} is {size}")
        return False
    for step, before, after in odd:
        missing = "a period is" if step == 2 * stride else f"{step // stride - 1:,} periods are"
        if numbered and step == 120:
            missing = f"period {minutes[before] // 60 + 1} is"
        report(
            after, f"{missing} missing between {quoted(cells[before])} and {quoted(cells[after])}"
        )
    if numbered and minutes[0] % 60:
        report(0, f"{quoted(cells[0])} is not a whole number; {_NUMBERS}")
        return False
    return not odd


def _span(minutes: int) -> str:
    return f"{minutes} minutes" if minutes % 60 else f"{minutes // 60:,} hours"
