"""Check schedules against every rule, and price them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING, TypeVar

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
from ffjax.check.network import Transmission, check_balance, skipped_outages
from ffjax.check.power import check_limits, check_ramps
from ffjax.check.reserve import check_reserve
from ffjax.check.storage import check_storage
from ffjax.check.violation import SYSTEM_TOLERANCE, Breach, Violation, breaches
from ffjax.check.water import check_water
from ffjax.errors import InputError
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float

Item = TypeVar("Item")

_STACK_CELLS = 30_000
"""Schedules are checked in stacks of about this many numbers, which stay in a core's cache."""


@dataclass(frozen=True)
class Verdict:
    feasible: bool
    cost: float
    """The price of the schedule as it stands, feasible or not. NaN if a number is not finite."""
    violations: tuple[Violation, ...]
    """In order of period."""
    skipped_outages: tuple[str, ...] = ()
    """The contingencies that were not checked, as each would split the network."""


def verify(case: Case, schedule: Schedule) -> Verdict:
    """Check and price any schedule. docs/model.md states the rules and their tolerances."""
    return _verify_stack(case, [schedule])[0]


def verify_batch(cases: Case | Sequence[Case], schedules: Sequence[Schedule]) -> list[Verdict]:
    """`verify` for many schedules at once: of one case, or each of its own."""
    if isinstance(cases, Case):
        cases = [cases] * len(schedules)
    runs_of: dict[Case, list[int]] = {}
    for run, (case, _) in enumerate(zip(cases, schedules, strict=True)):
        runs_of.setdefault(case, []).append(run)
    verdicts: dict[int, Verdict] = {}
    for case, runs in runs_of.items():
        for stack in _stacks(case, runs):
            found = _verify_stack(case, [schedules[run] for run in stack])
            verdicts.update(zip(stack, found, strict=True))
    return [verdicts[run] for run in range(len(schedules))]


def feasible_costs(case: Case, schedules: Sequence[Schedule]) -> Float[np.ndarray, " schedule"]:
    """The cost that `verify` gives each schedule, or infinity if it is not feasible."""
    costs = [np.empty(0)]
    for stack in _stacks(case, schedules):
        found, priced = examine(_history(case, stack))
        for breach in found:
            priced[breach.run] = math.inf
        costs.append(np.where(np.isfinite(priced), priced, math.inf))
    return np.concatenate(costs)


def _stacks(case: Case, runs: Sequence[Item]) -> list[Sequence[Item]]:
    width = len(case.names) + (len(case.network.branches) if case.network else 0)
    size = max(1, _STACK_CELLS // (len(case.demand) * width))
    return [runs[start : start + size] for start in range(0, len(runs), size)]


def _verify_stack(case: Case, schedules: Sequence[Schedule]) -> list[Verdict]:
    found, costs = examine(_history(case, schedules))
    skipped = skipped_outages(case)
    return [
        Verdict(not broken and math.isfinite(cost), cost, broken, skipped)
        for cost, broken in zip(costs.tolist(), by_run(case, found, len(costs)), strict=True)
    ]


def _history(case: Case, schedules: Sequence[Schedule]) -> History:
    if case.scenarios:
        raise InputError(
            f"{case.name} has {len(case.scenarios):,} scenarios, and one schedule is the dispatch "
            "of only one. Verify the result's dispatch.parquet, or price a commitment by solving "
            "the case with commitment=FILE"
        )
    return History(case, schedules)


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
