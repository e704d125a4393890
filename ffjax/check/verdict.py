"""Check schedules against every rule, and price them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ffjax.check.examination import Verdict, by_run, examine
from ffjax.check.history import History
from ffjax.check.network import skipped_outages
from ffjax.check.scenarios import verify_scenarios
from ffjax.errors import InputError
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float

Item = TypeVar("Item")

_STACK_CELLS = 30_000
"""Schedules are checked in stacks of about this many numbers, which stay in a core's cache."""


def verify(case: Case, schedule: Schedule | Sequence[Schedule]) -> Verdict:
    """Check and price any schedule. docs/model.md states the rules and their tolerances.

    A case with scenarios takes a schedule for each, which must share a commitment.
    """
    if isinstance(schedule, Sequence):
        return verify_scenarios(case, schedule)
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
