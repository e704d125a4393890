"""Keeps the main thread out of long native calls, during which Python handles no signal."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Answer = TypeVar("Answer")
_helpers = ThreadPoolExecutor(thread_name_prefix="ffjax-native")


def interruptibly(call: Callable[[], Answer]) -> Answer:
    """`call()`. The main thread has another thread make it, and obeys Ctrl-C while it waits.

    XLA cannot stop a compilation or a running program, so an abandoned call still runs to its end.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    return _helpers.submit(call).result()
