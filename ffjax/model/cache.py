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

    @wraps(build, updated=())
    def cached(source: Source) -> Table:
        if (table := built.get(source)) is None:
            table = built.setdefault(source, build(source))
        return table

    return cached
