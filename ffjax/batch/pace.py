"""Cuts a run's steps into slices of about equal time, between which it can be stopped."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Pace:
    """Learns from each slice how many steps take about `seconds`. Threads may share it.

    A slice is a whole number of blocks of `block` steps, and at least one, because a device that
    is given part of a block still computes all of it.
    """

    def __init__(self, seconds: float, block: int = 1) -> None:
        self._seconds, self._block = seconds, block
        self._lock = threading.Lock()
        self._blocks = 1

    @contextmanager
    def timed_slice(self, steps: range) -> Iterator[range]:
        """The first of these steps. The caller computes them, and waits, inside the `with`."""
        with self._lock:
            taken = steps[: self._blocks * self._block]
        began = time.perf_counter()
        yield taken
        seconds = max(time.perf_counter() - began, 1e-9)
        computed = -(-len(taken) // self._block)
        with self._lock:
            self._blocks = max(1, int(computed * self._seconds / seconds))
