"""One label of a period: a number, a clock time, a range or a timestamp."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ffjax.io.cells.words import folded
from ffjax.io.files.sheet import Broken
from ffjax.io.findings import quoted
from ffjax.model.case import is_step

DAY = 1440
_PREFIX = r"(?:hour ?ending|hours?|horas?|hrs?|he|h|periodo?|per|p|t|int\w*)?[ _.=#-]*"
_NUMBER = r"\+?(\d{1,9}(?:[.,]\d+)?(?:e\+?0?\d)?) ?(?:h|o|a|st|nd|rd|th)?"
_CLOCK = r"(\d{1,3})(?:[:h.](\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.? ?m\.?|h|hr?s\.?)?"
_DATE = (
    r"(?:[a-z]{3,9}\.?,? )??(\d{1,4}|[a-z]{3,10})(?:[-/. ]| de )(\d{1,2}|[a-z]{3,10})"
    r"(?:\.?[-/. ]|, | de )(\d{4}|\d{1,2})(?![\d:])[ ,t_]*(.*)"
)
_MONTHS = {"ene": "jan", "abr": "apr", "ago": "aug", "set": "sep", "dic": "dec"}
"""The Spanish months whose first three letters are not the English ones."""


class Label(NamedTuple):
    """One label, before its neighbours say what it means."""

    minutes: int
    """Since midnight, or 60 times the number."""
    numbered: bool = False
    days: tuple[int | None, int | None] | None = None
    """The date as an ordinal, read day first and month first."""
    length: int | None = None
    """Minutes, if it is a range."""
    offset: int = 0
    """The minutes that were taken off the time as written, to give UTC."""


def read_label(cell: str, *, zoned: bool = False) -> Label | None:
    """The label, or None. With `zoned`, 04:00-05:00 after a date is a time in UTC−5."""
    if cell.isascii() and cell.isdigit() and len(cell) < 10:
        return Label(60 * int(cell), numbered=True)
    if len(cell) > 60 or isinstance(cell, Broken):
        return None
    text = " ".join(folded(cell).lstrip("'").split())
    if text.startswith("-"):
        return None
    if match := re.fullmatch(_PREFIX + _NUMBER, text):
        return Label(round(60 * float(match[1].replace(",", "."))), numbered=True)
    if (match := re.fullmatch(_DATE, text)) and any(days := _days(*match.groups()[:3])):
        zone = re.fullmatch(r"(.*:\d\d(?:\.\d+)?) ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)", match[4])
        span = _read_time(match[4] or "0:00")
        # After a date, 04:00-05:00 is a range unless it is written as ISO's time and zone.
        is_iso = re.search(r"\dt\d|\d \d\d:\d\d:\d\d-\d\d:\d\d$", text)
        if span and (not zone or (is_step(span.length or 0) and not (is_iso or zoned))):
            return span._replace(days=days)
        if zone and (clock := _read_time(zone[1])):
            offset = (60 * int(zone[3] or 0) + int(zone[4] or 0)) * (-1 if zone[2] == "-" else 1)
            return Label(clock.minutes - offset, days=days, offset=offset)
        return None
    return _read_time(re.sub(f"^(?:{_PREFIX}|de )(?=\\d)", "", text))


def _read_time(text: str) -> Label | None:
    ends = [_read_clock(end) for end in re.split(r" ?(?:[-–—]| a | to ) ?", text.strip("[]()"))]
    match ends:
        case [int(minutes)]:
            return Label(minutes)
        case [int(begin), int(end)]:
            return Label(begin - (begin % 60 == 1), length=(end - begin + (begin % 60 == 1)) % DAY)
    return None


def _read_clock(text: str) -> int | None:
    match = re.fullmatch(_CLOCK, text)
    if not match or int(match[2] or 0) > 59:
        return None
    hour, minute = int(match[1]), int(match[2] or 0)
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    return 60 * hour + minute + (minute % 15 == 14)  # 00:29 and 23:59 end their periods


@lru_cache(maxsize=4096)
def _days(*parts: str) -> tuple[int | None, int | None]:
    """A date's ordinal if its day comes first, and if its month does. None where it cannot."""
    import pandas as pd

    text = " ".join(_MONTHS.get(p[:3], p[:3]) if p.isalpha() else p for p in parts)
    month = "%m" if "".join(parts).isdigit() else "%b"
    year = "%Y" if len(parts[2]) == 4 else "%y"
    formats = f"%d {month} {year}", f"{month} %d {year}"
    if len(parts[0]) == 4 and parts[0].isdigit():
        formats = (f"%Y {month} %d",) * 2
    dates = (pd.to_datetime(text, format=form, errors="coerce") for form in formats)
    day_first, month_first = (None if pd.isna(date) else date.toordinal() for date in dates)
    return day_first, month_first


def not_a_period(cell: str) -> str:
    if isinstance(cell, Broken):
        return f"holds {cell}"
    problem = f"{quoted(cell)} is not a period" if cell else "the period is empty"
    return f"{problem}; write a number from 1, a time such as 13:00, or a date and time"
