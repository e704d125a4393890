"""Threads that prepare cases and decode runs beside the device, and the time that they take."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self, TypeVar

from ffjax.batch.devices import cores
from ffjax.lp.interrupt import Interrupt

GATHERED = 256
"""On an accelerator, the most tasks whose device calls are made as one."""
SLICE_SECONDS = 0.2
"""How often the clock is looked at, and decoded runs are passed on."""

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_task = threading.local()
"""While a thread does a host task: its `host`, and the `gathering` that its calls join, if any."""


def device_time() -> AbstractContextManager[None]:
    """Around a wait for the device, which is no host time and leaves the core to other tasks."""
    host = getattr(_task, "host", None)
    return nullcontext() if host is None else host.paused()


def call_device(call: Callable[..., Any], *arguments: Any) -> Any:
    """`call(*arguments)`, which may join other tasks' calls."""
    gathering = getattr(_task, "gathering", None)
    with device_time():
        return call(*arguments) if gathering is None else gathering.call(call, *arguments)


def until_done(tasks: Sequence[Future[Any]]) -> Iterator[None]:
    """Wait for the tasks, yielding now and then."""
    while wait(tasks, SLICE_SECONDS).not_done:
        yield None


class HostTime:
    """The time that host work would still take beside an infinitely fast device.

    It is at most the work's CPU time, and at most the time during which any of it was under way.
    The smaller of the two is reported.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads = 0
        self._cpu = self._wall = self._since = 0.0

    @property
    def seconds(self) -> float:
        with self._lock:
            ongoing = time.perf_counter() - self._since if self._threads else 0.0
            return min(self._cpu, self._wall + ongoing)

    def add(self, seconds: float) -> None:
        """Count work that had the machine to itself."""
        with self._lock:
            self._cpu, self._wall = self._cpu + seconds, self._wall + seconds

    def start(self) -> None:
        with self._lock:
            self._since = self._since if self._threads else time.perf_counter()
            self._threads += 1
        _task.began = time.thread_time()

    def stop(self) -> None:
        with self._lock:
            self._cpu += time.thread_time() - _task.began
            self._threads -= 1
            self._wall += 0.0 if self._threads else time.perf_counter() - self._since


class Host:
    """Runs tasks on all cores, in the order given.

    Once it has been left, no task starts, and a task under way ends at its next device call or
    simplex pivot.
    """

    def __init__(self, clock: HostTime) -> None:
        self._clock = clock
        self._cores = threading.Semaphore(cores())
        self._pool = ThreadPoolExecutor(cores(), "ffjax-host")
        self._groups = ThreadPoolExecutor(1, "ffjax-gather")
        self._interrupt = Interrupt()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._interrupt.set()
        for pool in (self._pool, self._groups):
            pool.shutdown(wait=False, cancel_futures=True)

    def run(self, task: Callable[[Item], Answer], item: Item, gathering: Any = None) -> Answer:
        """Do one task in this thread."""
        _task.host, _task.gathering = self, gathering
        self._cores.acquire()
        self._clock.start()
        try:
            self._require_open()
            with self._interrupt.scope():
                return task(item)
        finally:
            self._clock.stop()
            self._cores.release()
            _task.host = _task.gathering = None

    def map(
        self, task: Callable[[Item], Answer], items: Sequence[Item], *, gather: bool
    ) -> list[Future[Answer]]:
        """Start a task for each item. With `gather`, their like device calls are vmapped."""
        if not gather:
            return [self._pool.submit(self.run, task, item) for item in items]
        jobs: list[tuple[Item, Future[Answer]]] = [(item, Future()) for item in items]
        for first in range(0, len(jobs), GATHERED):
            self._groups.submit(self._run_gathered, task, jobs[first : first + GATHERED])
        return [answer for _, answer in jobs]

    def _run_gathered(
        self, task: Callable[[Item], Answer], jobs: list[tuple[Item, Future[Answer]]]
    ) -> None:
        from ffjax.batch.gather import Gathering

        gathering = Gathering(len(jobs))

        def work(item: Item, answer: Future[Answer]) -> None:
            try:
                answer.set_result(self.run(task, item, gathering))
            except BaseException as error:
                answer.set_exception(error)
            finally:
                gathering.leave()

        threads = [threading.Thread(target=work, args=job) for job in jobs]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _require_open(self) -> None:
        if self._interrupt.is_set():
            raise CancelledError

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._require_open()
        self._clock.stop()
        self._cores.release()
        try:
            yield
        finally:
            self._cores.acquire()
            self._clock.start()
