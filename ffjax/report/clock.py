"""Periods as clock times. Period 1 begins on day 1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ffjax.model import Case
from ffjax.report.columns import ReportColumn

DAY, MOST_SPANS = 24 * 60, 12


@dataclass(frozen=True)
class Clock:
    """Its methods take periods by their numbers, as files give them."""

    periods: range
    step_minutes: int
    offset: int
    """The minutes after midnight at which period 1 begins."""

    @classmethod
    def of(cls, case: Case) -> Clock:
        return cls(case.periods, case.step_minutes, round(60 * case.start_hour))

    @property
    def has_days(self) -> bool:
        return self._minutes(self.periods[-1] + 1) > DAY

    def start(self, period: int) -> str:
        """As in 08:30, or `day 2 08:30` where the case goes on past its first day."""
        day, minutes = divmod(self._minutes(period), DAY)
        return (f"day {day + 1} " if self.has_days else "") + _time(minutes)

    def end(self, period: int, first: int) -> str:
        """With its day only if that is not the day of the period `first`."""
        day, minutes = divmod(self._minutes(period + 1) - 1, DAY)
        is_same_day = day == self._minutes(first) // DAY
        return ("" if is_same_day else f"day {day + 1} ") + _time(minutes + 1)

    def name(self, period: int) -> str:
        return f"period {period} ({self.start(period)})"

    def columns(self, periods: Iterable[int]) -> list[ReportColumn]:
        numbers = [int(period) for period in periods]
        times = ReportColumn("Time", [self.start(period) for period in numbers], is_time=True)
        return [ReportColumn("Period", numbers, 0), times]

    def spans(self, periods: Iterable[int]) -> str:
        """Rising periods, as in `1–4 (00:00–04:00), 9 (08:00–09:00)`."""
        numbers = np.fromiter(periods, int)
        if not numbers.size:
            return ""
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        texts = [
            (f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}")
            + f" ({self.start(run[0])}–{self.end(run[-1], run[0])})"
            for run in runs[:MOST_SPANS]
        ]
        more = sum(map(len, runs[MOST_SPANS:]))
        return ", ".join(texts) + (f" and {more:,} more" if more else "")

    def note(self) -> str:
        count = len(self.periods)
        length = f"{count:,} periods of" if count > 1 else "One period of"
        return (
            f"{length} {self.step_minutes} minutes. "
            f"A time is that of a period's start, with period 1 at {_time(self.offset)}."
        )

    def _minutes(self, period: int) -> int:
        return self.offset + (period - 1) * self.step_minutes


def _time(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
