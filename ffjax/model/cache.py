"""Tables that are derived from a case or a fleet once, and live as long as it does."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Source = TypeVar("Source")
Table = TypeVar("Table")


def derived(build: Callable[[Source], Table]) -> Callable[[Source], Table]:
    """Cache `build`. Its result must not refer to its argument, or neither is ever freed."""
    built: WeakKeyDictionary[Source, Table] = WeakKeyDictionary()
    lock = threading.Lock()

    @wraps(build)
    def cached(source: Source) -> Table:
        with lock:
            if source in built:
                return built[source]
        table = build(source)  # two threads may both build it, and then keep the first
        with lock:
            return built.setdefault(source, table)

    return cached
