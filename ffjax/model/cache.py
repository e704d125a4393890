"""Tables that are derived from a case or a fleet once, and live as long as it does."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Source = TypeVar("Source")
Table = TypeVar("Table")


def derived(build: Callable[[Source], Table]) -> Callable[[Source], Table]:
    """Cache `build`. Its result must not refer to its argument, or neither is ever freed."""
    built: WeakKeyDictionary[Source, Table] = WeakKeyDictionary()

    @wraps(build)
    def cached(source: Source) -> Table:
        if source not in built:
            built[source] = build(source)
        return built[source]

    return cached
