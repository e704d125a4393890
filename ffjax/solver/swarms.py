"""Takes the runs of like problems through the device in batches, and watches the limits."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager
from itertools import groupby, islice, zip_longest
from typing import Any, NamedTuple

import jax
import numpy as np

from ffjax.batch import single
from ffjax.batch.kernel import Calls, Kernel, wait
from ffjax.batch.pace import Pace
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner, is_out_of_memory
from ffjax.batch.trees import signature, take
from ffjax.errors import InputError
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of
from ffjax.solver.decoding import Decoder
from ffjax.solver.host import SLICE_SECONDS, call_device, device_time, until_done
from ffjax.solver.jobs import Ending, Event, Finished, Progress, Searched, Subjob

QUEUED_BATCHES = 4
"""Batches queued, so that no core or GPU idles while the host collects an earlier one."""


class HostRunner(Runner):
    """A runner whose single calls, when made from a host task, can join those of other tasks."""

    def call(self, function: Callable[..., Any], static: Any, *arrays: Any) -> Any:
        return call_device(super().call, function, static, *arrays)

    def device_time(self) -> AbstractContextManager[Any]:
        return device_time()


class _Entry(NamedTuple):
    number: int
    part: Subjob
    run: Run


def batch_key(part: Subjob) -> Hashable:
    """The same for the parts whose runs can share a batch."""
    search, program = part.search, part.search.program
    if not search.has_variants:
        return part
    shapes = program.advance, program.static, signature(program.data)
    return shapes, part.runs[0].structure, search.runner.platform


def compile_ahead(runner: Runner, outline: Callable[[], Sequence[Program]], run: Run) -> None:
    """Compile a process's first programs on other cores, while its case is prepared on this one.

    Only on a CPU, where the width of a batch does not depend on the runs that share it.
    """
    if runner.is_cold and not runner.accelerated and runner.lanes > 1:
        for program in runner.ahead(outline).result():
            runner.ahead(single.prepare, runner, program, settings_of([run]))


class Swarms:
    """The runs of parts that have one `batch_key`."""

    def __init__(
        self, parts: Sequence[Subjob], decoder: Decoder, limits: Limits, progress: Progress | None
    ) -> None:
        self._decoder, self._limits, self._progress = decoder, limits, progress
        self._search = search = parts[0].search
        # On a CPU even one case takes the program for many, so that it is rounded as in a batch.
        alone = len(parts) == 1 and search.runner.accelerated
        self._own_data = search.has_variants and not alone
        pairs = [[(part, run) for run in part.runs] for part in parts]
        # With a time limit the parts take turns, so that each gets its share of the time.
        rows = pairs if limits.deadline == math.inf else zip_longest(*pairs)
        ordered = (pair for row in rows for pair in row if pair)
        self._left = {number: _Entry(number, *pair) for number, pair in enumerate(ordered)}

    def events(self) -> Iterator[Event]:
        """The runs as they finish. If a batch does not fit in memory, narrower ones are tried."""
        if not self._due():
            return
        runner, program = self._search.runner, self._search.program
        run, width = next(iter(self._left.values())).run, runner.width(program, len(self._left))
        while True:
            try:
                depth = runner.depth(program, width, run.iterations)
                like = settings_of([run])
                with Kernel(runner, program, like, width, depth, self._own_data) as kernel:
                    width = kernel.width
                    if self._limits.deadline < math.inf:
                        kernel.expect_rush()
                    # One batch alone is worth watching for its progress; several show it by ending.
                    shown = self._progress and len(self._left) <= kernel.size and program.steps > 1
                    watched = shown or self._limits != NO_LIMITS
                    yield from self._watched(kernel) if watched else self._queued(kernel)
                return
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                if width == 1:
                    raise InputError(
                        f"swarm.fireflies={run.fireflies}: one swarm of {self._search.name} "
                        f"does not fit in the {runner.platform}'s memory"
                    ) from error
                width //= 2

    def _due(self) -> Iterator[_Entry] | None:
        """The runs to begin next, if any. Past the deadline, those of jobs that have had none."""
        if not self._limits.seconds_left:
            self._left = {at: own for at, own in self._left.items() if not own.part.job.begun}
        return iter(self._left.values()) if self._left else None

    def _queued(self, kernel: Kernel) -> Iterator[Event]:
        """With no limit to watch, several whole batches are queued at a time."""
        steps, waiting = self._search.program.steps, iter(list(self._left.values()))
        queue: deque[tuple[list[_Entry], futures.Future[Any]]] = deque()
        collector = futures.ThreadPoolExecutor(1, "ffjax-collect")
        try:
            while self._left:
                while len(queue) < QUEUED_BATCHES and (batch := list(islice(waiting, kernel.size))):
                    settings, data = self._arrays(batch)
                    calls = kernel.advance(settings, range(steps), data=data)
                    queue.append((batch, collector.submit(kernel.gather, calls, len(batch))))
                batch, states = queue.popleft()
                yield from until_done([states])
                self._show(len(batch))
                yield from self._finish(batch, states.result(), Ending(steps))
        finally:
            collector.shutdown(wait=False, cancel_futures=True)

    def _watched(self, kernel: Kernel) -> Iterator[Event]:
        """The same steps in slices, with a look at the clock and the gap between them."""
        program, limits = self._search.program, self._limits
        pace = Pace(SLICE_SECONDS, kernel.block)
        while due := self._due():
            batch = list(islice(due, kernel.size))
            (settings, data), step = self._arrays(batch), 0
            tests_gap = limits.gap is not None and not program.must_finish
            tests_gap &= any(entry.part.search.bound is not None for entry in batch)
            calls: Calls = []
            while step < program.steps and any(entry.number in self._left for entry in batch):
                # The gap is tested after 1, 2, 4... blocks: a run must not depend on the clock.
                doubled = kernel.block << (step // kernel.block).bit_length()
                test_at = min(doubled, program.steps) if tests_gap else program.steps
                with pace.timed_slice(range(step, test_at)) as steps:
                    wait(calls := kernel.advance(settings, steps, calls, data=data))
                step = steps.stop
                self._show(len(batch) * len(steps) / program.steps)
                if not limits.seconds_left:
                    break
                if step == test_at < program.steps:
                    yield from self._within_gap(batch, kernel.gather(calls, len(batch)), step)
                yield None
            self._show(len(batch) * (1 - step / program.steps))
            cut = step < program.steps
            if cut and program.must_finish:
                calls = kernel.advance(settings, range(step, program.steps), calls, True, data)
            ending = Ending(step, "time_limit" if cut else None)
            yield from self._finish(batch, kernel.gather(calls, len(batch)), ending)

    def _within_gap(self, batch: list[_Entry], states: Any, steps: int) -> Iterator[Finished]:
        """The outcomes of the runs that are now proven good enough."""
        entries = {(own.part.job, own.run): own for own in batch if own.number in self._left}
        searched = list(self._by_part(batch, states, Ending(steps, "gap")))
        for job, outcomes in self._decoder.now(searched):
            good = []
            for outcome in outcomes:
                if not self._limits.within_gap(outcome.cost, outcome.bound):
                    continue
                if entry := entries.pop((job, outcome.run), None):
                    self._leave(entry)
                    good.append(outcome)
            yield Finished(job, good)

    def _finish(self, batch: list[_Entry], states: Any, ending: Ending) -> list[Searched]:
        searched = list(self._by_part(batch, states, ending))
        for entry in batch:
            self._leave(entry)
        return searched

    def _leave(self, entry: _Entry) -> None:
        self._left.pop(entry.number, None)
        entry.part.job.begun = True

    def _by_part(self, batch: list[_Entry], states: Any, ending: Ending) -> Iterator[Searched]:
        """The states of a batch's runs that have not ended already."""
        places: dict[Subjob, list[int]] = {}
        for at, entry in enumerate(batch):
            if entry.number in self._left:
                places.setdefault(entry.part, []).append(at)
        for part, own in places.items():
            kept = states if len(own) == len(batch) else take(states, own)
            yield Searched(part, [batch[at].run for at in own], kept, ending)

    def _arrays(self, batch: list[_Entry]) -> tuple[Any, Any]:
        """A batch's settings, and its runs' data unless all have that of the kernel's program."""
        settings = settings_of([entry.run for entry in batch])
        if all(entry.part.search is self._search for entry in batch):
            return settings, None
        stretches = [(part, len(list(own))) for part, own in groupby(e.part for e in batch)]

        def stacked(*leaves: np.ndarray) -> np.ndarray:
            return np.repeat(leaves, [count for _, count in stretches], axis=0)

        return settings, jax.tree.map(stacked, *(part.search.program.data for part, _ in stretches))

    def _show(self, runs: float) -> None:
        if self._progress:
            self._progress(runs)
