"""Turns finished runs into checked outcomes, on host threads beside the next batches."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future

import numpy as np

from ffjax.batch import trees
from ffjax.batch.devices import cores
from ffjax.problems.run import Limits
from ffjax.solver.host import Host
from ffjax.solver.jobs import Ending, Finished, Landed, Subjob

COLLECT_SECONDS = 0.6
"""How long finished runs wait for others, to be decoded with them as arrays."""
TASK_BYTES = 2**25
TASK_RUNS = 256
"""The most states, in bytes and in runs, that one task decodes."""
GRACE_SECONDS = 0.5
"""This long after the deadline, runs that are still waiting are dropped, but for a job's first."""


class Decoder:
    """Takes runs as they land, and gives their outcomes in that order."""

    def __init__(self, host: Host, limits: Limits) -> None:
        self._host, self._limits = host, limits
        self._collected: dict[tuple[Subjob, Ending], list[Landed]] = {}
        self._bytes, self._due = 0, math.inf
        self._tasks: deque[Future[Finished]] = deque()

    def add(self, landed: Landed) -> None:
        self._collected.setdefault((landed.part, landed.ending), []).append(landed)
        self._bytes += trees.size(landed.states)
        waits = landed.part.search.decodes_arrays and self._bytes < TASK_BYTES
        self._due = min(self._due, time.monotonic() + COLLECT_SECONDS * waits)

    def ready(self) -> Iterator[list[Finished]]:
        """What is decoded. It waits while too much is not, which bounds the memory."""
        if time.monotonic() >= self._due:
            self._tasks += self._start(self._take_collected())
        while self._tasks and (self._tasks[0].done() or len(self._tasks) > 32 * cores()):
            yield self._next()

    def rest(self) -> Iterator[list[Finished]]:
        """All that is left."""
        pieces = self._take_collected()
        if len(pieces) == 1 and not self._tasks:  # in this thread, where Ctrl-C reaches it
            yield [self._host.run(self._decode, pieces.pop())]
        self._tasks += self._start(pieces)
        while self._tasks:
            yield self._next()

    def now(self, landed: Sequence[Landed]) -> list[Finished]:
        """Decode these at once, and wait for them."""
        pieces = [piece for own in landed for piece in _pieces(own)]
        return [task.result() for task in self._start(pieces)]

    def _next(self) -> list[Finished]:
        """The first task's outcomes, once it is done, and those of the done tasks behind it."""
        finished = [self._tasks.popleft().result()]
        while self._tasks and self._tasks[0].done() and not self._tasks[0].exception():
            finished.append(self._tasks.popleft().result())
        return finished

    def _take_collected(self) -> list[Landed]:
        collected, self._collected = self._collected, {}
        self._bytes, self._due = 0, math.inf
        return [piece for own in collected.values() for piece in _pieces(_joined(own))]

    def _start(self, pieces: Sequence[Landed]) -> list[Future[Finished]]:
        gather = any(piece.part.job.solver.gathers for piece in pieces)
        return self._host.map(self._decode, pieces, gather=gather)

    def _decode(self, landed: Landed) -> Finished:
        job, limits = landed.part.job, self._limits
        if job.decoded and time.monotonic() > limits.deadline + GRACE_SECONDS:
            return Finished(job, [])
        outcomes = landed.part.search.outcomes(landed.runs, landed.states, landed.ending, limits)
        if landed.ending.stopped_by != "gap":  # the outcomes of such a test may all be discarded
            job.decoded = True
        return Finished(job, outcomes)


def _joined(alike: list[Landed]) -> Landed:
    if len(alike) == 1:
        return alike[0]
    states = trees.concatenate([own.states for own in alike])
    return alike[0]._replace(runs=[run for own in alike for run in own.runs], states=states)


def _pieces(landed: Landed) -> Iterator[Landed]:
    """The runs in tasks. Of runs that the time limit cut short, the most promising come first."""
    count, size = len(landed.runs), 1
    if landed.part.search.decodes_arrays:
        size = max(1, min(TASK_RUNS, TASK_BYTES * count // trees.size(landed.states)))
    if landed.ending.stopped_by == "time_limit" and count > size:
        last = -1 if landed.part.search.program.must_finish else landed.ending.steps - 1
        order = np.argsort(landed.part.search.curves(landed.states)[:, last], kind="stable")
        runs = [landed.runs[at] for at in order]
        landed = landed._replace(runs=runs, states=trees.take(landed.states, order))
    for first in range(0, count, size):
        kept = slice(first, first + size)
        yield landed._replace(runs=landed.runs[kept], states=trees.take(landed.states, kept))
