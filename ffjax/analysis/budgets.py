"""Whether the contenders on a problem had equal budgets of evaluations, and what to say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ffjax.analysis.pool import Entry
from ffjax.analysis.wording import counted

SAME_BUDGET = 0.02
"""Budgets of evaluations that differ by less than this share count as equal."""


@dataclass(frozen=True)
class Budget:
    kind: Literal["equal", "refined", "cut"]
    """`refined`: the swarms were equal, but the method then refined each run until it stalled.
    `cut`: some runs went on longer, so all are read from their curves at `evaluations`."""
    evaluations: int
    most: int
    """The most that any run spent."""

    @classmethod
    def of(cls, entry: Entry, runs: np.ndarray, limit: int | None) -> Budget:
        """`runs` is the pool's table, and `limit` the evaluations that the user asked for."""
        spent = [int(runs["evaluations"][numbers].max()) for numbers in entry.runs.values()]
        least, most, own = min(spent), max(spent), runs[entry.numbers]
        if limit is not None and limit < most:
            return cls("cut", min(limit, least), most)
        if most <= least * (1 + SAME_BUDGET):
            return cls("equal", least, most)
        # Each swarm has the most whole generations that fit in some one budget.
        generations = own["iterations"] + 1
        planned = own["fireflies"] * generations
        is_shared = planned.max() < (planned + own["fireflies"]).min()
        methods = {group.labels["method"] for group in entry.groups}
        if not is_shared or len(methods) > 1 or (own["evaluations"] < planned).any():
            return cls("cut", least, most)
        if np.ptp(own["evaluations"] / planned) == 0:  # `paper` has a swarm for each period
            return cls("equal", least, most)
        return cls("refined" if limit is None and methods == {"guided"} else "cut", least, most)


def caveat(budgets: Sequence[Budget], of_cases: bool) -> str:
    """What must be said before any rank that comes from a cut. Empty if there is none."""
    if not (cut := [budget for budget in budgets if budget.kind == "cut"]):
        return ""
    where = f" on {len(cut)} of {counted(len(budgets), 'problem')}" if len(budgets) > 1 else ""
    estimates = " Their costs there are the search's estimates, and are not checked."
    return (
        f"Caution: runs of up to {max(own.most for own in cut):,} evaluations were cut short{where}"
        ". An optimiser with a schedule set for the longer run, such as the firefly's cooling, "
        f"can rank far worse than in a real run of that budget.{estimates if of_cases else ''} "
        "For a fair comparison, give every run the same swarm.evaluations."
    )


def summary(budgets: Sequence[Budget]) -> str:
    """The evaluations at which costs were compared, in a sentence or two."""
    low = min(budget.evaluations for budget in budgets)
    high = max(own.evaluations if own.kind == "cut" else own.most for own in budgets)
    text = f"At {low:,}{f' to {high:,}' if low < high else ''} evaluations a run"
    is_equal = all(own.kind == "cut" or own.evaluations == own.most for own in budgets)
    text += ", equal on each problem." if low < high and is_equal else "."
    if refined := sum(budget.kind == "refined" for budget in budgets):
        text += (
            f" On {counted(refined, 'problem')} only the main swarms are equal: the method then "
            "refined each run until it stalled, and those evaluations differ."
        )
    return text
