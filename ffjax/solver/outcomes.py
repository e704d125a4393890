"""Decodes a case's runs, and has the checker price their schedules."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ffjax.batch.trees import take
from ffjax.check import feasible_costs
from ffjax.exact.scenarios import checked_cost
from ffjax.model import Case, Schedule
from ffjax.problems.base import ArrayEncoding, Encoding, Found
from ffjax.problems.run import Limits, Outcome, Run
from ffjax.solver.jobs import Ending

Costs = dict[Schedule | None, float | None]
"""The checker's cost of each schedule, or None if it is not feasible."""
MARGIN = 1e-4
"""The share of a cost by which the search's float32 estimate may be too high."""


def checked_outcomes(
    case: Case,
    encoding: Encoding,
    runs: Sequence[Run],
    states: Any,
    ending: Ending,
    limits: Limits,
) -> list[Outcome]:
    """The outcomes of runs whose `states` have a leading axis. Every cost is the checker's."""
    if isinstance(encoding, ArrayEncoding):
        decoded = encoding.decode_many(runs, states, ending.steps, limits)
        costs = _costs(case, decoded, {})
        wanted = _need_details(decoded, costs)
        completed = encoding.completed([decoded[at] for at in wanted], take(states, wanted))
        for at, found in zip(wanted, completed, strict=True):
            decoded[at] = found
    else:
        costs = {}
        decoded = [
            encoding.decode(run, take(states, at), ending.steps, limits)
            for at, run in enumerate(runs)
        ]
    costs = _costs(case, decoded, costs)
    from ffjax.problems.settings import history_of  # it imports JAX, which the controls do without

    outcomes = []
    for at, (run, found) in enumerate(zip(runs, decoded, strict=True)):
        schedule, cost, initial = found.best, costs[found.best], costs[found.first]
        if initial is not None and (cost is None or initial < cost):
            schedule, cost = found.first, initial  # the search's estimate ranked them wrongly
        outcomes.append(
            Outcome(
                run=run,
                schedule=None if cost is None else schedule,
                cost=cost,
                initial_cost=initial,
                bound=encoding.bound if found.bound is None else found.bound,
                history=history_of(take(getattr(states, "history", None), at), len(found.curve)),
                evaluations=found.evaluations,
                curve=np.full_like(found.curve, np.nan) if cost is None else found.curve,
                doubt=found.doubt,
                stopped_by=ending.stopped_by or found.stopped_by,
            )
        )
    return outcomes


def _need_details(decoded: list[Found], costs: Costs) -> list[int]:
    """The cheapest runs, as only a study's best reports its first population, and any whose first
    population might be as cheap as its last."""
    own = np.array([costs[found.best] for found in decoded], float)
    own[np.isnan(own)] = np.inf
    first = np.array([found.curve[0] for found in decoded])
    return np.flatnonzero((own == own.min()) | (first <= own + MARGIN * np.abs(own))).tolist()


def _costs(case: Case, decoded: list[Found], known: Costs) -> Costs:
    """The known costs, and those of these runs' other schedules. Each is checked once."""
    costs = {None: None, **known, **{own.best: own.cost for own in decoded if own.cost is not None}}
    schedules = (own for found in decoded for own in (found.best, found.first))
    new: list[Any] = [own for own in dict.fromkeys(schedules) if own not in costs]
    found = (
        [checked_cost(case, own) for own in new]
        if case.scenarios
        else feasible_costs(case, new).tolist()
    )
    for schedule, cost in zip(new, found, strict=True):
        costs[schedule] = cost if cost < math.inf else None
    return costs
