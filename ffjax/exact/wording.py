"""Periods, units and MW as they read in a message about an infeasible case."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

MOST_LISTED = 8
_PRICES = {
    "short": "unserved_cost, which lets load be shed",
    "excess": "surplus_cost, which lets power go unused",
    "reserve": "reserve_shortfall_cost, which lets reserve be missed",
    "overload": "overload_cost, which lets lines be overloaded",
}


def listed(items: Sequence[str], most: int = MOST_LISTED) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def number(amount: float) -> str:
    return f"{amount:.4f}".rstrip("0").rstrip(".")


def megawatts(amount: float) -> str:
    return f"{number(amount)} MW"


def periods(case: Case, chosen: Bool[np.ndarray, " period"]) -> str:
    """As in 'period 3' or 'periods 3-5, 9'."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)) + case.first_period
    spans = [f"{a}" if b == a + 1 else f"{a}-{b - 1}" for a, b in edges.reshape(-1, 2)]
    return f"period{'s' if chosen.sum() > 1 else ''} {listed(spans)}"


def amounts(case: Case, mw: Float[np.ndarray, " period"], what: str) -> str:
    """As in '12 MW missing in period 3, 5 MW in period 4', for the periods where `mw` is not 0."""
    hours = np.flatnonzero(mw)
    parts = [
        f"{megawatts(mw[t])}{'' if k else ' ' + what} in period {case.periods[t]}"
        for k, t in enumerate(hours[:MOST_LISTED])
    ]
    if len(hours) > MOST_LISTED:
        rest = (mw > 0) & (np.arange(len(mw)) >= hours[MOST_LISTED])
        parts.append(f"and up to {megawatts(mw[rest].max())} in {periods(case, rest)}")
    return ", ".join(parts)


def prices_that_settle(rules: Iterable[str]) -> list[str]:
    """The settings that put a price on missing these rules."""
    prices = [_PRICES[rule] for rule in dict.fromkeys(rules) if rule in _PRICES]
    where = "in settings.csv, or as model.NAME on the command line"
    return [f"A price would settle this ({where}): {'; '.join(prices)}."] if prices else []


def fixed_supply(case: Case, t: int) -> list[str]:
    """What cannot be turned down in a period with too much supply, and how to allow that."""
    lines = []
    if case.renewables[t] > 0:
        lines.append(
            f"The demand table's renewables (solar, wind) give {megawatts(case.renewables[t])} in "
            f"period {case.periods[t]}, and cannot be curtailed. To allow that, remove that "
            "column, list them in renewables.csv, and put their available MW in profiles.csv."
        )
    if case.hydro[t] > 0:
        lines.append(
            f"The demand table's hydro gives {megawatts(case.hydro[t])} in period "
            f"{case.periods[t]}, and cannot be turned down. To allow that, move it to "
            "renewables.csv and profiles.csv, or to reservoirs.csv."
        )
    taken = [f"{r.name} ({megawatts(r.p_min[t])})" for r in case.curtailable if r.p_min[t] > 0]
    if taken:
        lines.append(f"Renewables that cannot be curtailed (must_take): {listed(taken)}.")
    return lines
