"""Dispatches one commitment in every scenario of a case, on all cores."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from ffjax.components.model import WarmStart
from ffjax.exact.dispatcher import SERVED_MW, Dispatcher, LpDispatch, load_weights
from ffjax.exact.scenarios import joined
from ffjax.lp.interrupt import Interrupt, in_threads
from ffjax.model import Case, Schedule

Chain = Iterator[tuple[int, Dispatcher, LpDispatch]]
"""Scenarios in turn: each one's number, LP and dispatch."""

_CHAINS, _SHORTEST, _LONGEST = 16, 8, 64
"""In a chain, each scenario starts from the one before. There are about so many chains, of these
lengths. That does not depend on the number of cores, so neither does the result."""


class Dispatched(NamedTuple):
    """A commitment's dispatch in each scenario."""

    schedule: Schedule | None
    """None unless it serves them all."""
    missed: np.ndarray
    """By scenario, the MW by which hard rules are missed. Infinite where there is no dispatch."""
    costs: np.ndarray
    bound: float
    """No dispatch of this commitment has a lower expected cost."""
    start: WarmStart | None
    """That of the likeliest scenario."""
    tallies: list[Any]


def dispatch_every(
    case: Case,
    on: np.ndarray,
    deadline: float = math.inf,
    start: WarmStart | None = None,
    tally: Callable[[Chain], Any] | None = None,
) -> Dispatched:
    """`tally` must read a chain to its end. What it makes of each is kept, in order."""
    count, likeliest = (len(case.scenarios), case.scenarios.likeliest) if case.scenarios else (1, 0)
    missed, costs, bounds = np.full((3, count), np.inf)
    prices, starts = np.full((count, len(case.demand)), np.nan), []
    schedules: list[Any] = [None] * count
    length = min(max(count // _CHAINS // _SHORTEST, 1) * _SHORTEST, _LONGEST)

    def chain(first: int) -> Chain:
        last = start
        for at in range(first, min(first + length, count)):
            dispatcher = Dispatcher(scenario := case.scenario(at), start=last)
            if found := dispatcher.solve(on, deadline=deadline):
                schedules[at], missed[at] = found.schedule, found.slack
                costs[at], bounds[at] = found.cost, found.bound
                prices[at] = (dispatcher.bus_prices(found) * load_weights(scenario)).sum(axis=1)
                last = dispatcher.warm_start(found)
                starts.extend([last] * (at == likeliest))
                yield at, dispatcher, found

    tallies: dict[int, Any] = dict.fromkeys(range(0, count, length))
    waiting: SimpleQueue[int] = SimpleQueue()
    for first in tallies:
        waiting.put(first)

    def work() -> None:  # each thread writes only the places of its own chains
        try:
            while True:
                first = waiting.get_nowait()
                tallies[first] = tally(chain(first)) if tally else sum(1 for _ in chain(first))
        except Empty:
            return

    if len(tallies) == 1:
        work()
    else:
        in_threads([work] * min(_cores(), len(tallies)), Interrupt())
    per_mwh = prices / (case.step_hours * case.cost_weight)
    schedule = joined(case, schedules, per_mwh) if missed.max() <= SERVED_MW else None
    bound = float(
        np.average(bounds, weights=case.scenarios.probability if case.scenarios else None)
    )
    return Dispatched(schedule, missed, costs, bound, next(iter(starts), None), [*tallies.values()])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
