"""All that a command asks to have solved, as plain values that a result folder can keep."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ffjax.study.settings import Pairs, Point
from ffjax.study.sources import Found

OF_THE_COMMAND = ("output", "extend", "strict", "tracking")
"""The keys that say nothing of what is solved."""


@dataclass(frozen=True)
class Interval:
    """A range to tune in, with both its ends."""

    low: float
    high: float
    log: bool = False
    whole: bool = False


Space = dict[str, Interval | tuple[Any, ...]]
"""The keys to tune, each with its interval or its values in rising order."""


def probes(span: Interval | tuple[Any, ...]) -> tuple[Any, ...]:
    """Values that show whether a key takes them all: the least, a fraction if any, the greatest."""
    if isinstance(span, tuple):
        return span[0], span[-1]
    inside = () if span.whole else (span.low + (span.high - span.low) / math.e,)
    return span.low, *inside, span.high


@dataclass(frozen=True)
class Grid:
    """Every combination of some keys' values. All values have been through `checked`."""

    values: dict[str, Any]
    """Those of the keys that are not swept. A key that is unset may be missing."""
    axes: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    """Those of the swept keys. The last key changes fastest."""
    choices: Pairs = ()
    """The option taken in each config group that is swept."""

    def of(self, key: str) -> tuple[Any, ...]:
        """The values that a key takes."""
        return self.axes.get(key, (self.values.get(key),))

    def points(self) -> Iterator[Point]:
        given = {key: value for key, value in self.values.items() if value is not None}
        for combination in itertools.product(*self.axes.values()):
            yield Point.of(given | dict(zip(self.axes, combination, strict=True)), self.choices)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    grids: list[Grid]
    sweeps: dict[str, str]
    """Each swept or tuned key, with its values as they were written."""
    multirun: bool
    space: Space = field(default_factory=dict)
    """Empty unless it tunes. The grids then hold each of these keys at one of its values."""
    found: Found = field(default_factory=dict)
    """The copies to read, where it comes from a result folder."""

    def points(self) -> Iterator[Point]:
        return (point for grid in self.grids for point in grid.points())

    def of(self, key: str) -> list[Any]:
        """The values that a key takes in any grid, each once."""
        return list(dict.fromkeys(value for grid in self.grids for value in grid.of(key)))

    def with_values(self, values: dict[str, Any]) -> Recipe:
        """The recipe with these values in every grid. A key that is swept stays so."""
        return replace(self, grids=[replace(g, values=g.values | values) for g in self.grids])

    def first(self) -> dict[str, Any]:
        """The first point's values by key."""
        grid = self.grids[0]
        return grid.values | {key: values[0] for key, values in grid.axes.items()}
