"""Dispatches one commitment in every scenario of a case, on all cores."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from ffjax.components.model import WarmStart
from ffjax.exact.dispatcher import Dispatcher, LpDispatch
from ffjax.lp.interrupt import Interrupt, in_threads
from ffjax.model import Case

Kept = TypeVar("Kept")

_CHAIN = 25
"""Scenarios in a row, each of which starts from the one before. The chains do not depend on the
number of cores, so neither does the result."""


def dispatch_each(
    case: Case,
    on: np.ndarray,
    keep: Callable[[Dispatcher, LpDispatch], Kept],
    deadline: float = math.inf,
    start: WarmStart | None = None,
) -> list[Kept | None]:
    """What `keep` makes of each scenario's dispatch. None for one that has none by the deadline."""
    count = len(case.scenarios or [case])
    kept: list[Any] = [None] * count
    chains: SimpleQueue[int] = SimpleQueue()
    for first in range(0, count, _CHAIN):
        chains.put(first)

    def work() -> None:
        while True:
            try:
                first = chains.get_nowait()
            except Empty:
                return
            last, guess = start, None
            for at in range(first, min(first + _CHAIN, count)):
                dispatcher = Dispatcher(case.scenario(at), start=last)
                if found := dispatcher.solve(on, deadline=deadline, guess=guess):
                    kept[at], last = keep(dispatcher, found), dispatcher.warm_start(found)
                    guess = found.schedule.power[:, case.columns.units]

    if count <= _CHAIN:
        work()
    else:
        in_threads([partial(work)] * min(len(os.sched_getaffinity(0)), chains.qsize()), Interrupt())
    return kept
