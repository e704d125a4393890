"""A broken rule, and how it reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Int, Shaped

_WORDING = {
    "not_a_number": "its power is {}, not a finite number",
    "off": "off, but at {} MW",
    "p_min": "{} MW under its minimum output",
    "p_max": "{} MW over its maximum output",
    "available": "{} MW over what is available",
    "outage": "on, at {} MW, during an outage",
    "prohibited_zone": "{} MW inside a prohibited zone",
    "ramp_up": "rises {} MW more than it may",
    "ramp_down": "falls {} MW more than it may",
    "startup_limit": "starts {} MW over its start-up limit",
    "shutdown_limit": "stops from {} MW over its shut-down limit",
    "min_up": "stops {} h too soon",
    "min_down": "starts {} h too soon",
    "max_up": "has been on {} h too long",
    "must_run": "off for {} h in which it must run",
    "reserve": "{} MW of reserve missing",
}


@dataclass(frozen=True)
class Violation:
    rule: str
    unit: str | None
    """None for the rules of the whole system: balance and reserve."""
    period: int
    amount: float
    """By how many MW or hours. For balance, output minus what is needed: negative if short."""

    def __str__(self) -> str:
        if self.rule == "balance":
            what = f"{abs(self.amount):.6g} MW {'missing' if self.amount < 0 else 'in excess'}"
        else:
            what = _WORDING[self.rule].format(f"{self.amount:.6g}")
        who = "" if self.unit is None else f"unit {self.unit}, "
        return f"{self.rule}: {who}period {self.period}: {what}"


def breaches(
    case: Case,
    rule: str,
    broken: Bool[np.ndarray, "period column"],
    amount: Shaped[np.ndarray, "period column"],
    columns: Int[np.ndarray, " column"] | None = None,
) -> list[Violation]:
    """A violation wherever `broken` holds. `columns` gives each column's place in `case.names`."""
    if not broken.any():
        return []
    names = case.names if columns is None else np.array(case.names, dtype=object)[columns]
    return [
        Violation(rule, names[i], case.periods[t], float(amount[t, i]))
        for t, i in np.argwhere(broken)
    ]
