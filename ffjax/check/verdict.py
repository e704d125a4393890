"""Check a schedule against every rule, and price it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ffjax.check.commitment import check_commitment
from ffjax.check.costs import running_costs, switch_costs
from ffjax.check.history import History
from ffjax.check.power import check_limits, check_ramps, check_system
from ffjax.check.violation import Violation, breaches
from ffjax.model import Case, Schedule


@dataclass(frozen=True)
class Verdict:
    feasible: bool
    cost: float
    """The price of the schedule as it stands, feasible or not. NaN if a power is not finite."""
    violations: tuple[Violation, ...]
    """In order of period."""


def verify(case: Case, schedule: Schedule) -> Verdict:
    """Check and price any schedule. docs/model.md states the rules and their tolerances."""
    history = History(case, schedule)
    finite = np.isfinite(history.all_power)
    if not finite.all():
        unusable = breaches(case, "not_a_number", ~finite, history.all_power)
        return Verdict(False, math.nan, tuple(unusable))
    # An absurd power may overflow. It breaks a limit too, which is what gets reported.
    with np.errstate(over="ignore", invalid="ignore"):
        cost = float(running_costs(history).sum() + switch_costs(history).sum())
        checks = (check_limits, check_commitment, check_ramps, check_system)
        violations = [violation for check in checks for violation in check(history)]
    violations.sort(key=lambda violation: violation.period)
    return Verdict(not violations and math.isfinite(cost), cost, tuple(violations))
