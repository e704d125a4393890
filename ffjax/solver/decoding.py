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
from ffjax.batch.native import awaited
from ffjax.problems.run import Limits
from ffjax.solver.host import Host
from ffjax.solver.jobs import Ending, Finished, Searched, Subjob

COLLECT_SECONDS = 0.6
"""How long finished runs wait for others, to be decoded with them as arrays."""
TASK_BYTES = 2**25
TASK_RUNS = 256
"""The most states, in bytes and in runs, that one task decodes."""
GRACE_SECONDS = 0.5
"""This long after the deadline, runs that are still waiting are dropped, but for a job's first."""


class Decoder:
    """Takes runs as the device finishes them, and gives their outcomes in that order."""

    def __init__(self, host: Host, limits: Limits) -> None:
        self._host, self._limits = host, limits
        self._collected: dict[tuple[Subjob, Ending], list[Searched]] = {}
        self._bytes, self._due = 0, math.inf
        self._tasks: deque[Future[Finished]] = deque()

    def add(self, searched: Searched) -> None:
        self._collected.setdefault((searched.part, searched.ending), []).append(searched)
        self._bytes += trees.size(searched.states)
        waits = searched.part.search.decodes_arrays and self._bytes < TASK_BYTES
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

    def now(self, searched: Sequence[Searched]) -> list[Finished]:
        """Decode these at once, and wait for them."""
        pieces = [piece for own in searched for piece in _pieces(own)]
        return [awaited(task) for task in self._start(pieces)]

    def _next(self) -> list[Finished]:
        """The first task's outcomes, once it is done, and those of the done tasks behind it."""
        finished = [awaited(self._tasks.popleft())]
        while self._tasks and self._tasks[0].done() and not self._tasks[0].exception():
            finished.append(self._tasks.popleft().result())
        return finished

    def _take_collected(self) -> list[Searched]:
        collected, self._collected = self._collected, {}
        self._bytes, self._due = 0, math.inf
        return [piece for own in collected.values() for piece in _pieces(_joined(own))]

    def _start(self, pieces: Sequence[Searched]) -> list[Future[Finished]]:
        gather = any(piece.part.job.solver.gathers for piece in pieces)
        return self._host.map(self._decode, pieces, gather=gather)

    def _decode(self, searched: Searched) -> Finished:
        job, limits = searched.part.job, self._limits
        if job.decoded.is_set() and time.monotonic() > limits.deadline + GRACE_SECONDS:
            return Finished(job, [])
        outcomes = searched.part.search.outcomes(
            searched.runs, searched.states, searched.ending, limits
        )
        if searched.ending.stopped_by != "gap":  # the outcomes of such a test may all be discarded
            job.decoded.set()
        return Finished(job, outcomes)


def _joined(alike: list[Searched]) -> Searched:
    if len(alike) == 1:
        return alike[0]
    states = trees.concatenate([own.states for own in alike])
    return alike[0]._replace(runs=[run for own in alike for run in own.runs], states=states)


def _pieces(searched: Searched) -> Iterator[Searched]:
    """The runs in tasks. Of runs that the time limit cut short, the most promising come first."""
    count, size = len(searched.runs), 1
    if searched.part.search.decodes_arrays:
        size = max(1, min(TASK_RUNS, TASK_BYTES * count // trees.size(searched.states)))
    if searched.ending.stopped_by == "time_limit" and count > size:
        last = -1 if searched.part.search.program.must_finish else searched.ending.steps - 1
        order = np.argsort(searched.part.search.curves(searched.states)[:, last], kind="stable")
        runs = [searched.runs[at] for at in order]
        searched = searched._replace(runs=runs, states=trees.take(searched.states, order))
    for first in range(0, count, size):
        kept = slice(first, first + size)
        yield searched._replace(runs=searched.runs[kept], states=trees.take(searched.states, kept))
