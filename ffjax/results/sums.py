"""The sums over a day or the case that are under way at a period, and what is left of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ffjax.check import constraint_values
from ffjax.check.violation import SYSTEM_TOLERANCE
from ffjax.model import Case, Constraint, Schedule

_DAY_MINUTES = 24 * 60


def sums_under_way(
    constraints: Iterable[Constraint],
    case: Case,
    schedule: Schedule,
    periods: int,
    before: Mapping[str, float],
) -> dict[str, float]:
    """What each sum that goes on after the schedule's first `periods` has gathered by then.

    `before` is the same at the start of `case`. A term that names nothing in the case counts 0.
    """
    last, known = case.periods[periods - 1], {*case.names, *(line.name for line in case.branches)}
    rows = {
        _key(row): replace(
            row, last_period=last, terms=tuple(term for term in row.terms if term.name in known)
        )
        for row in constraints
        if goes_on(row, last, case.step_minutes)
    }
    if not rows:
        return {}
    values = constraint_values(replace(case, constraints=tuple(rows.values())), schedule)
    return {
        key: float(sums[-1]) + (before.get(key, 0.0) if len(sums) == 1 else 0.0)
        for key, sums in zip(rows, values, strict=True)
    }


def goes_on(row: Constraint, period: int, step_minutes: int) -> bool:
    """Whether one of the row's sums has both this period and the next."""
    if row.over == "period" or not (row.first_period or 1) <= period < (row.last_period or 2**62):
        return False
    days = {minutes // _DAY_MINUTES for minutes in ((period - k) * step_minutes for k in (0, 1))}
    return row.over == "case" or len(days) == 1


def what_is_left(row: Constraint, case: Case, gathered: Mapping[str, float]) -> list[Constraint]:
    """The row in a case that starts late: the rest of its sum under way, then its later days."""
    if not (spans := row.spans(case)):
        return []
    if _key(row) not in gathered or not goes_on(row, case.first_period - 1, case.step_minutes):
        return [row]
    least, most = (_rounded(bound - gathered[_key(row)]) for bound in (row.at_least, row.at_most))
    rest = replace(row, at_least=least, at_most=most)
    if len(spans) == 1:
        return [rest]
    end = case.periods[spans[0][-1]]
    return [replace(rest, last_period=end), replace(row, first_period=end + 1)]


def _key(row: Constraint) -> str:
    return f"{row.over} from {row.first_period or 1}: {row.name}"


def _rounded(left: float) -> float:
    """A bound that was met within the checker's tolerance has nothing left."""
    return 0.0 if abs(left) < SYSTEM_TOLERANCE / 2 else left
