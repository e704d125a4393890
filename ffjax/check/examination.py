"""Apply every rule to a stack of schedules, and price them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.commitment import check_commitment
from ffjax.check.constraints import ConstraintSums
from ffjax.check.costs import (
    emissions,
    resource_costs,
    running_costs,
    shortfall_costs,
    switch_costs,
)
from ffjax.check.history import History
from ffjax.check.network import Transmission, check_balance
from ffjax.check.power import check_limits, check_ramps
from ffjax.check.reserve import check_reserve
from ffjax.check.storage import check_storage
from ffjax.check.violation import SYSTEM_TOLERANCE, Breach, Violation, breaches
from ffjax.check.water import check_water
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float


@dataclass(frozen=True)
class Verdict:
    feasible: bool
    cost: float
    """The price of the schedule as it stands, feasible or not. NaN if a number is not finite."""
    violations: tuple[Violation, ...]
    """In order of period."""
    skipped_outages: tuple[str, ...] = ()
    """The contingencies that were not checked, as each would split the network."""


def by_run(case: Case, found: list[Breach], count: int) -> list[tuple[Violation, ...]]:
    """The violations of each of `count` schedules, in order of period."""
    violations: list[list[Violation]] = [[] for _ in range(count)]
    for rule, runs, periods, amounts, names, outages in found:
        numbers = runs.tolist(), (periods + case.first_period).tolist(), amounts.tolist()
        for run, period, amount, name, outage in zip(
            *numbers, names, outages or repeat(None), strict=False
        ):
            violations[run].append(Violation(rule, name, period, amount, outage))
    return [tuple(sorted(own, key=lambda violation: violation.period)) for own in violations]


def _unusable(history: History) -> list[Breach]:
    case, power = history.case, history.all_power
    found = list(breaches("not_a_number", ~np.isfinite(power), power, case.names))
    for water in history.water if case.reservoirs else ():
        names = case.names[case.columns.reservoirs]
        found += breaches("not_a_number", ~np.isfinite(water), water, names)
    return found


# An absurd power may overflow. It breaks a limit too, which is what gets reported.
@np.errstate(over="ignore", invalid="ignore")
def examine(history: History) -> tuple[list[Breach], Float[np.ndarray, " run"]]:
    """The broken rules, and each schedule's cost.

    A schedule with a number that is not finite breaks that rule alone, and costs NaN.
    """
    if not (unusable := _unusable(history)):
        return _examine(history)
    is_usable = np.ones(len(history.on), bool)
    for breach in unusable:
        is_usable[breach.run] = False
    history.all_power[~is_usable] = history.water[:, ~is_usable] = 0.0
    found, costs = _examine(history)
    kept = [breach.among(is_usable[breach.run]) for breach in found]
    return unusable + kept, np.where(is_usable, costs, math.nan)


def _examine(history: History) -> tuple[list[Breach], Float[np.ndarray, " run"]]:
    case = history.case
    checks = (check_limits, check_commitment, check_ramps, check_storage, check_water)
    found = [breach for check in checks for breach in check(history)]
    costs = [running_costs(history), *resource_costs(history).values()]
    transmission = Transmission(history) if case.network else None
    if transmission:
        found += transmission.breaches()
        costs.append(transmission.overload_costs)
    else:
        found += check_balance(history)
    found += check_reserve(history)
    if case.constraints:
        sums = ConstraintSums(history, transmission)
        found += sums.breaches()
        costs.append(sums.penalties())
    if case.reserve_shortfall_cost:
        costs.append(shortfall_costs(history))

    total = np.zeros(len(history.on))
    total += np.bincount(history.switches.run, switch_costs(history), len(total))
    for cost in costs:
        total += cost.reshape(len(total), -1).sum(axis=1)
    if case.emission_price or case.emission_cap is not None:
        emitted = emissions(history).reshape(len(total), -1).sum(axis=1)
        total += case.emission_price * emitted
        over = emitted - (math.inf if case.emission_cap is None else case.emission_cap)
        if (runs := np.flatnonzero(over > SYSTEM_TOLERANCE)).size:
            last = np.full(len(runs), len(case.demand) - 1)
            found.append(Breach("emission_cap", runs, last, over[runs], [None] * len(runs)))
    return found, total
