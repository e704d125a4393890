"""Take the fixed part out of a program.

HiGHS's presolve does the same, but on a large fleet it takes longer than the search that follows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.lp.program import LinearProgram, Rows

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_PASSES = 5
_EQUAL = 1e-9


class Reduction(NamedTuple):
    program: LinearProgram
    kept: Bool[np.ndarray, " column"]
    fixed_values: Float[np.ndarray, " column"]

    def expand(self, solution: Float[np.ndarray, " kept"]) -> Float[np.ndarray, " column"]:
        whole = self.fixed_values.copy()
        whole[self.kept] = solution
        return whole


def reduce(program: LinearProgram) -> Reduction:
    """For a program that is known to be feasible: a row whose columns are all fixed goes unread."""
    lower, upper, rows = program.lower.copy(), program.upper.copy(), program.rows
    for _ in range(_PASSES):
        rows = _tighten(_without_fixed(rows, lower, upper), lower, upper)
        whole = program.integer
        lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-6), np.floor(upper[whole] + 1e-6)
    rows = _without_fixed(rows, lower, upper)
    kept = upper - lower > _EQUAL
    small = LinearProgram()
    small.cost, small.integer = program.cost[kept], program.integer[kept]
    small.lower, small.upper = lower[kept], upper[kept]
    small.offset = program.offset + float(program.cost[~kept] @ lower[~kept])
    small.rows = replace(rows, column=(np.cumsum(kept) - 1)[rows.column])
    return Reduction(small, kept, lower)


def _without_fixed(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Rows:
    fixed = upper - lower <= _EQUAL
    given = rows.sums(rows.value * np.where(fixed, lower, 0.0)[rows.column])
    return _select(
        replace(rows, lower=rows.lower - given, upper=rows.upper - given), ~fixed[rows.column]
    )


def _tighten(rows: Rows, lower: np.ndarray, upper: np.ndarray) -> Rows:
    """Turn rows into bounds, in place, where that loses nothing. Returns the rows still needed."""
    positive, low, high = rows.value > 0, lower[rows.column], upper[rows.column]
    smallest = np.where(positive, low, high)
    least = rows.sums(rows.value * smallest)
    most = rows.sums(rows.value * np.where(positive, high, low))
    idle = (least >= rows.lower - _EQUAL) & (most <= rows.upper + _EQUAL)

    forcing = (least >= rows.upper - _EQUAL)[rows.row]
    lower[rows.column[forcing]] = upper[rows.column[forcing]] = smallest[forcing]
    alone = (np.bincount(rows.row) == 1)[rows.row] & ~forcing
    row, column = rows.row[alone], rows.column[alone]
    ends = np.array([rows.lower[row], rows.upper[row]]) / rows.value[alone]
    np.maximum.at(lower, column, ends.min(axis=0))
    np.minimum.at(upper, column, ends.max(axis=0))
    return _select(rows, ~(alone | forcing | idle[rows.row]))


def _select(rows: Rows, entries: Bool[np.ndarray, " entry"]) -> Rows:
    """These entries, and the rows that have any."""
    row = rows.row[entries]
    used = np.bincount(row, minlength=len(rows.lower)) > 0
    number = np.cumsum(used) - 1
    return Rows(
        rows.lower[used], rows.upper[used], number[row], rows.column[entries], rows.value[entries]
    )
