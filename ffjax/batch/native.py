"""Keeps the main thread out of long native calls, during which Python handles no signal."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Answer = TypeVar("Answer")
_STEP_SECONDS = 0.1
_helpers = ThreadPoolExecutor(thread_name_prefix="ffjax-native")


def interruptibly(call: Callable[[], Answer]) -> Answer:
    """`call()`. The main thread has another thread make it, and obeys Ctrl-C while it waits.

    XLA cannot stop a compilation or a running program, so an abandoned call still runs to its end.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    return awaited(_helpers.submit(call))


def awaited(task: Future[Answer]) -> Answer:
    """The task's result, waited for in short steps.

    A signal does not end a wait if it reaches another thread, or comes just before the wait.
    """
    while not task.done():
        with suppress(TimeoutError):
            task.exception(_STEP_SECONDS)
    return task.result()
