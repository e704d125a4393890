"""Periods, units and MW as they read in a message about an infeasible case."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_MOST_LISTED = 8


def listed(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def megawatts(amount: float) -> str:
    return f"{amount:.4f}".rstrip("0").rstrip(".") + " MW"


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
        for k, t in enumerate(hours[:_MOST_LISTED])
    ]
    if len(hours) > _MOST_LISTED:
        rest = (mw > 0) & (np.arange(len(mw)) >= hours[_MOST_LISTED])
        parts.append(f"and up to {megawatts(mw[rest].max())} in {periods(case, rest)}")
    return ", ".join(parts)
