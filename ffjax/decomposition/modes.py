"""A period's place in its stretch on, which decides how far the unit's ramps let it go.

The functions take NumPy arrays (on the host) and JAX arrays (in the search).
"""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from ffjax.batch.fusion import stored


class Mode(NamedTuple):
    """Each number is 0 where the start, or the stop, is too far off to count."""

    age: int
    """1 in the first period of a stretch, 2 in the second..."""
    left: int
    """1 in the last period before a stop, 2 in the one before that."""


MODES = tuple(map(Mode._make, ((0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1), (3, 0), (0, 2))))
"""A case uses the first alone without ramps, and otherwise the first four, six or eight, by how
many periods its units take to reach their full range."""


@cache
def reach(count: int) -> Mode:
    """How far from a start, and from a stop, the first `count` modes tell periods apart."""
    return Mode._make(map(max, zip(*MODES[:count], strict=True)))


@cache
def number(age: int, left: int, count: int) -> int:
    """Which of the first `count` modes a period is in. A mode may leave out one of the two."""
    known = (age, left), (0, left) if left == 1 else (age, 0), (0, left), (0, 0)
    return next(MODES.index(mode) for mode in known if mode in MODES[:count])


def links(count: int) -> Bool[np.ndarray, "2 mode"]:
    """For the first `count` modes: whether the period before is on too, and the one after."""
    return np.transpose(MODES[:count]) != 1


def masks(on: Any, before: Any, free: Any, count: int) -> list[Any]:
    """For each of the first `count` modes, where a commitment (period first) is in it."""
    if count == 1:
        return [on]
    xp, (oldest, furthest) = on.__array_namespace__(), reach(count)
    span = stored(
        xp.concatenate([xp.where(free, on[:1], before)] * oldest + [on] + [on[-1:]] * furthest)
    )

    def by_distance(step: int, most: int) -> list[Any]:
        """Where the nearest period off is further than `most` that way, then 1, 2... away."""
        found = [on]
        for distance in range(1, most + 1):
            then = span[oldest + step * distance :][: len(on)]
            found = [found[0] & then, *found[1:], found[0] & ~then]
        return found

    where: dict[int, Any] = {}
    for left, ending in enumerate(by_distance(1, furthest)):
        for age, begun in enumerate(by_distance(-1, oldest)):
            mode = number(age, left, count)
            where[mode] = where[mode] | (begun & ending) if mode in where else begun & ending
    return [where[mode] for mode in range(count)]


def pick(where: Any, values: Iterable[Any]) -> Any:
    """The value of the mode that each unit is in, or zero where it is off."""
    xp, picked = where[0].__array_namespace__(), 0.0
    for chosen, value in zip(where, values, strict=True):
        picked = xp.where(chosen, value, picked)
    return picked
