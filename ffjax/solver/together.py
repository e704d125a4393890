"""Runs the swarms of many cases, those of like shape in the same batches.

The cases are taken a window at a time. While one window is on the device, host threads prepare
the next and decode what has finished, so memory does not grow with the number of cases.
"""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING

from ffjax.problems.run import Limits, Outcome, Run
from ffjax.solver.decoding import Decoder
from ffjax.solver.host import GATHERED, Host, HostTime, until_done
from ffjax.solver.jobs import Event, Finished, Job, Progress, Searched, Subjob

if TYPE_CHECKING:
    from ffjax.solver.base import AnySolver, BaseSolver

FIRST_WINDOW, CPU_WINDOW = 4, 32
"""Cases in a window on a CPU. The first is small, since nothing runs while it is prepared."""
WINDOW_CELLS = 4_000_000
"""A window ends once its cases have this many units × periods."""


def run_together(
    jobs: Iterable[tuple[AnySolver, Sequence[Run]]],
    limits: Limits,
    progress: Progress | None = None,
) -> Iterator[tuple[AnySolver, list[Outcome]]]:
    """The outcomes of each solver's runs, in lists as they finish.

    `jobs` is read two windows ahead at most. Every job that was read gets a first run, even past
    the deadline. Each solver is charged its runs' share of the seconds.
    """
    ledger = _Ledger()
    with Host(ledger.host) as preparing, Host(ledger.host) as decoding:
        decoder = Decoder(decoding, limits)
        windows = _Windows((Job(*job) for job in jobs if job[1]), limits, preparing, ledger)
        for event in windows.events(decoder, progress):
            if isinstance(event, Searched):
                decoder.add(event)
            elif event is not None:
                yield from ledger.deliver([event])
            for finished in decoder.ready():
                yield from ledger.deliver(finished)
        for finished in decoder.rest():
            yield from ledger.deliver(finished)


class _Ledger:
    """Shares the seconds out among the solvers, as their outcomes are delivered."""

    def __init__(self) -> None:
        self.host = HostTime()
        self._began = time.perf_counter()
        self._busy = self._host_charged = 0.0
        self._compiled: dict[BaseSolver, float] = {}

    def admit(self, solver: BaseSolver) -> None:
        """Start a solver's device, which is not part of the search, and watch its compilations."""
        began = time.perf_counter()
        solver.start()
        self._began += time.perf_counter() - began
        self._compiled.setdefault(solver, solver.compile_seconds)

    def release(self, solvers: Iterable[BaseSolver]) -> None:
        self._deduct_compilation()
        for solver in solvers:
            self._compiled.pop(solver, None)

    def deliver(self, finished: list[Finished]) -> Iterator[tuple[AnySolver, list[Outcome]]]:
        """Yields each job's outcomes in one list. The time until they are taken is not counted."""
        by_job: dict[Job, list[Outcome]] = {}
        for job, outcomes in finished:
            if outcomes:
                by_job.setdefault(job, []).extend(outcomes)
        if not by_job:
            return
        self._deduct_compilation()
        self._busy += time.perf_counter() - self._began
        host = self.host.seconds - self._host_charged
        # Host threads also work while the clock is stopped for a compilation or for the caller.
        # That work is search too. It is charged now, and taken off the next outcomes' time.
        search = max(self._busy, host)
        self._busy, self._host_charged = self._busy - search, self._host_charged + host
        count = sum(map(len, by_job.values()))
        for job, outcomes in by_job.items():
            job.solver.charge(search * len(outcomes) / count, host * len(outcomes) / count)
            yield job.solver, outcomes  # type: ignore[misc]
        self._began = time.perf_counter()

    def _deduct_compilation(self) -> None:
        for solver, before in self._compiled.items():
            self._compiled[solver] = now = solver.compile_seconds
            self._busy -= now - before


class _Windows:
    """Reads and prepares the jobs, and takes each window through the device."""

    def __init__(self, jobs: Iterator[Job], limits: Limits, host: Host, ledger: _Ledger) -> None:
        self._jobs, self._limits, self._host, self._ledger = jobs, limits, host, ledger
        self._pace = 0.0
        """Seconds a job, in the last window."""

    def events(self, decoder: Decoder, progress: Progress | None) -> Iterator[Event]:
        window = self._read(FIRST_WINDOW)
        earlier: list[Job] = []
        tasks = self._prepare(window, inline=len(window) == 1)
        while window:
            began = time.monotonic()
            yield from until_done(tasks)
            parts = [part for task in tasks for part in task.result()]
            following = self._read(CPU_WINDOW)
            tasks = self._prepare(following)
            searched = {part.job for part in parts}
            yield from self._solve_directly([j for j in window if j not in searched], progress)
            yield from self._search(parts, decoder, progress)
            self._pace = (time.monotonic() - began) / len(window)
            # Decoding may still compile for the window that has just ended.
            self._ledger.release(job.solver for job in earlier)
            earlier, window = window, following

    def _read(self, size: int) -> list[Job]:
        """The next window: `size` jobs on a CPU, or as many as the time left is enough for."""
        most = math.inf
        if self._limits.deadline < math.inf:
            most = max(
                self._limits.seconds_left / 4 / self._pace if self._pace else 0, FIRST_WINDOW
            )
        window, cells = [], 0
        for job in self._jobs:
            self._ledger.admit(job.solver)
            window.append(job)
            cells += job.solver.cells
            wanted = min(size, most)
            if job.solver.gathers:
                wanted = min(GATHERED, most) if self._pace else GATHERED
            if len(window) >= wanted or cells >= WINDOW_CELLS:
                break
        return window

    def _prepare(self, window: list[Job], inline: bool = False) -> list[Future[list[Subjob]]]:
        if inline:  # in this thread, where Ctrl-C reaches it
            task: Future[list[Subjob]] = Future()
            task.set_result(self._host.run(self._parts, window[0]))
            return [task]
        return self._host.map(self._parts, window, gather=any(job.solver.gathers for job in window))

    def _parts(self, job: Job) -> list[Subjob]:
        """A job's runs by structure, each with its search. None if the job needs no swarm."""
        if not job.solver.needs_swarm():
            return []
        by_structure: dict[Hashable, list[Run]] = {}
        for structure, alike in groupby(job.runs, attrgetter("structure")):
            by_structure.setdefault(structure, []).extend(alike)
        parts: list[Subjob] = []
        for runs in by_structure.values():
            if not parts or self._limits.seconds_left:
                parts.append(Subjob(job, job.solver.search(runs[0], self._limits.deadline), runs))
        return parts

    def _solve_directly(self, jobs: list[Job], progress: Progress | None) -> Iterator[Finished]:
        """Controls, and cases that plainly cannot be served. Each gets an equal share of time."""
        for done, job in enumerate(jobs):
            share = self._limits.seconds_left / (len(jobs) - done)
            limits = replace(self._limits, deadline=time.monotonic() + share)
            began, compiled = time.perf_counter(), job.solver.compile_seconds
            outcomes = job.solver.direct_outcomes(job.runs, limits)
            compiled = job.solver.compile_seconds - compiled
            self._ledger.host.add(max(time.perf_counter() - began - compiled, 0.0))
            if progress:
                progress(len(job.runs))
            yield Finished(job, outcomes)

    def _search(
        self, parts: list[Subjob], decoder: Decoder, progress: Progress | None
    ) -> Iterator[Event]:
        if not parts:  # the controls do without JAX
            return
        from ffjax.solver.swarms import Swarms, batch_key

        batches: dict[Hashable, list[Subjob]] = {}
        for part in parts:
            batches.setdefault(batch_key(part), []).append(part)
        for alike in batches.values():
            yield from Swarms(alike, decoder, self._limits, progress).events()
