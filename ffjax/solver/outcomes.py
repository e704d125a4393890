"""Decodes a case's runs, and has the checker price their schedules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ffjax.batch.trees import take
from ffjax.check import feasible_costs
from ffjax.model import Case
from ffjax.problems.base import ArrayEncoding, Encoding, Found
from ffjax.problems.run import Outcome, Run
from ffjax.solver.jobs import Ending


def checked_outcomes(
    case: Case,
    encoding: Encoding,
    runs: Sequence[Run],
    states: Any,
    ending: Ending,
    deadline: float,
) -> list[Outcome]:
    """The outcomes of runs whose `states` have a leading axis. Every cost is the checker's."""
    if isinstance(encoding, ArrayEncoding):
        decoded = encoding.decode_many(runs, states, ending.steps, deadline)
    else:
        decoded = [
            encoding.decode(run, take(states, at), ending.steps, deadline)
            for at, run in enumerate(runs)
        ]
    costs = _costs(case, decoded)
    outcomes = []
    for run, found in zip(runs, decoded, strict=True):
        schedule, cost, initial = found.best, costs.get(id(found.best)), costs.get(id(found.first))
        if initial is not None and (cost is None or initial < cost):
            schedule, cost = found.first, initial  # the search's estimate ranked them wrongly
        outcomes.append(
            Outcome(
                run=run,
                schedule=None if cost is None else schedule,
                cost=cost,
                initial_cost=initial,
                bound=encoding.bound,
                evaluations=found.evaluations,
                curve=np.full_like(found.curve, np.nan) if cost is None else found.curve,
                doubt=found.doubt,
                stopped_by=ending.stopped_by,
            )
        )
    return outcomes


def _costs(case: Case, decoded: list[Found]) -> dict[int, float]:
    """The cost of each feasible schedule, by its id. One that runs share is checked once."""
    known = {id(found.best): found.cost for found in decoded if found.cost is not None}
    schedules = (own for found in decoded for own in (found.best, found.first) if own is not None)
    distinct = {id(own): own for own in schedules if id(own) not in known}
    costs = zip(distinct, feasible_costs(case, list(distinct.values())).tolist(), strict=True)
    return known | {key: cost for key, cost in costs if cost < math.inf}
