"""Ends the solves that other threads are in the middle of, as after Ctrl-C."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InterruptedSolveError(Exception):
    """Raised in a thread whose `Interrupt` was set. Nobody waits for its result any more."""


class Interrupt:
    """Once it is set, every solve within its `scope` ends and raises `InterruptedSolveError`."""

    def __init__(self) -> None:
        self._lock, self._is_set = threading.Lock(), False
        self._stops: set[Callable[[], object]] = set()

    def is_set(self) -> bool:
        return self._is_set

    def set(self) -> None:
        with self._lock:
            self._is_set = True
            for stop in self._stops:
                stop()

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Around a thread's work."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    @contextmanager
    def calling(self, stop: Callable[[], object]) -> Iterator[None]:
        """Meanwhile, setting it calls `stop`."""
        with self._lock:
            self._stops.add(stop)
        try:
            if not self._is_set:
                yield
        finally:
            with self._lock:
                self._stops.discard(stop)
            if self._is_set:
                raise InterruptedSolveError


_current: ContextVar[Interrupt | None] = ContextVar("interrupt", default=None)


@contextmanager
def interruptible(stop: Callable[[], object]) -> Iterator[None]:
    """Around work that `stop` ends early, should this thread's `Interrupt` be set."""
    with (_current.get() or Interrupt()).calling(stop):
        yield


def in_threads(
    jobs: Sequence[Callable[[], object]], cancel: Interrupt, until: float = math.inf
) -> bool:
    """Run the jobs side by side in the scope of `cancel`, which an error or a signal sets.

    Returns whether they all ended by the time `until`. Those that did not are left running.
    """
    errors: list[BaseException] = []
    finished = threading.Semaphore(0)

    def guarded(job: Callable[[], object]) -> None:
        try:
            with cancel.scope():
                job()
        except InterruptedSolveError:
            pass
        except BaseException as error:
            errors.append(error)
            cancel.set()
        finally:
            finished.release()

    running = 0
    try:
        with interruptible(cancel.set):
            for job in jobs:
                threading.Thread(target=guarded, args=(job,), daemon=True).start()
                running += 1
            while running and time.monotonic() < until:
                running -= finished.acquire(timeout=0.1)
    except BaseException:
        cancel.set()
        # Some stages of a MILP never look at the clock. They then end with the process.
        for _ in range(running):
            finished.acquire(timeout=0.5 / running)
        raise
    if errors:
        raise errors[0]
    return not running
