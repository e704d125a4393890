"""A sparse linear program, written a whole family of rows or columns at a time."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

Columns: TypeAlias = np.ndarray
"""Column numbers, in any shape. ABSENT stands for a variable that is always 0."""
Term: TypeAlias = tuple[Any, Columns]
"""Coefficients and columns, broadcast to the rows' shape. Any further axes are summed over."""

Solution: TypeAlias = np.ndarray
"""A value for each column."""

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """lower ≤ A·x ≤ upper, with A's entries in order of row."""

    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]
    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[np.ndarray, " entry"]

    def sums(self, entries: Float[np.ndarray, " entry"]) -> Float[np.ndarray, " row"]:
        return np.bincount(self.row, entries, len(self.lower))


class Entries(NamedTuple):
    """Coefficients of a matrix, in no order."""

    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[np.ndarray, " entry"]

    def __deepcopy__(self, memo: dict[int, Any]) -> Entries:
        return self  # its arrays are never written to

    @classmethod
    def of(cls, where: Bool[np.ndarray, "..."], terms: Iterable[Term]) -> Entries:
        """The terms' coefficients, with a row from 0 up for each true element of `where`."""
        index, parts = np.nonzero(where), []
        for coefficients, columns in terms:
            shape = where.shape + columns.shape[where.ndim :]
            chosen = np.broadcast_to(columns, shape)[index]
            values = np.broadcast_to(coefficients, shape)[index]
            kept = np.nonzero((chosen != ABSENT) & (values != 0))
            parts.append(cls(kept[0], chosen[kept], values[kept]))
        return cls.join(parts)

    @classmethod
    def join(cls, parts: Iterable[Entries]) -> Entries:
        none = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def summed(self) -> Entries:
        """In order of row and column, with one entry in each place, and none that is 0."""
        place = self.row.astype(np.int64) * (self.column.max(initial=0) + 1) + self.column
        order = np.argsort(place, kind="stable")
        starts = np.flatnonzero(np.diff(place[order], prepend=-1))
        total = np.add.reduceat(self.value[order], starts)
        kept = np.abs(total) > 1e-12
        return Entries(self.row[order[starts[kept]]], self.column[order[starts[kept]]], total[kept])

    def times(self, other: Entries) -> Entries:
        """The matrix product, not yet `summed`. `other` must be in order of row."""
        first, end = (np.searchsorted(other.row, self.column, side) for side in ("left", "right"))
        own = np.repeat(np.arange(len(first)), end - first)
        partner = np.arange(len(own)) + (end - np.cumsum(end - first))[own]
        return Entries(self.row[own], other.column[partner], self.value[own] * other.value[partner])

    def dot(self, vector: np.ndarray, rows: int) -> np.ndarray:
        """The product with a vector, which is 0 beyond its end."""
        return np.bincount(self.row, self.value * values_of(self.column, vector), rows) + 0.0

    def kept(self, chosen: np.ndarray) -> Entries:
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen])

    def by_row(self) -> Entries:
        return self.kept(np.argsort(self.row, kind="stable"))

    @property
    def transposed(self) -> Entries:
        return Entries(self.column, self.row, self.value)

    def matrix(self, rows: int, columns: int) -> csr_array:
        """As a SciPy matrix. Entries in the same place add up."""
        from scipy.sparse import csr_array

        return csr_array((self.value, (self.row, self.column)), shape=(rows, columns))


class LinearProgram:
    """Minimise cost·x + offset, with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper.

    Costs and bounds may be written to. Rows, columns and entries are only ever added.
    """

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.integer = np.empty(0, dtype=bool)
        self.offset = 0.0
        self.entries: list[Entries] = []
        """A's entries, in the order in which they were added."""

    def add_columns(
        self,
        where: Bool[np.ndarray, "..."],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Columns:
        """A column for each true element of `where`."""
        columns = _numbered(where, len(self.cost))
        if not where.any():
            return columns
        self.cost = _extended(self.cost, cost, where)
        self.lower = _extended(self.lower, lower, where)
        self.upper = _extended(self.upper, upper, where)
        self.integer = _extended(self.integer, integer, where)
        return columns

    def add_rows(
        self,
        where: Bool[np.ndarray, "..."],
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Columns:
        """A row for each true element of `where`, numbered as columns are.

        No column may come twice in a row.
        """
        first = len(self.row_lower)
        if where.any():
            row, column, value = Entries.of(where, terms)
            self.add_entries(first + row, column, value)
            self.row_lower = _extended(self.row_lower, lower, where)
            self.row_upper = _extended(self.row_upper, upper, where)
        return _numbered(where, first)

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Coefficients in places that have none yet. The three are broadcast together."""
        row, column, value = np.broadcast_arrays(rows, columns, values)
        if (kept := (row != ABSENT) & (column != ABSENT) & (value != 0)).any():
            places = row[kept].astype(np.int32), column[kept].astype(np.int32)
            self.entries.append(Entries(*places, value[kept].astype(float)))

    def reduced_costs(self, duals: Float[np.ndarray, " row"]) -> Float[np.ndarray, " column"]:
        row, column, value = Entries.join(self.entries)
        return self.cost - np.bincount(column, duals[row] * value, len(self.cost))

    @property
    def rows(self) -> Rows:
        row, column, value = Entries.join(self.entries)
        order = np.argsort(row, kind="stable")
        return Rows(self.row_lower, self.row_upper, row[order], column[order], value[order])

    @rows.setter
    def rows(self, rows: Rows) -> None:
        self.row_lower, self.row_upper = rows.lower, rows.upper
        self.entries = [Entries(rows.row, rows.column, rows.value)]

    def copy(self) -> LinearProgram:
        twin = LinearProgram()
        vars(twin).update({name: copy(value) for name, value in vars(self).items()})
        return twin


def _numbered(where: Bool[np.ndarray, "..."], first: int) -> Columns:
    numbers = np.full(where.shape, ABSENT, dtype=np.int32)
    numbers[where] = first + np.arange(np.count_nonzero(where))
    return numbers


def _extended(old: np.ndarray, new: ArrayLike, where: Bool[np.ndarray, "..."]) -> np.ndarray:
    return np.concatenate([old, np.broadcast_to(new, where.shape)[where]])


def values_of(columns: Columns, solution: Float[np.ndarray, " column"]) -> np.ndarray:
    """The columns' values, or the rows' duals; 0 where ABSENT, or newer than the solution."""
    if not columns.size:
        return np.zeros(columns.shape)
    if columns.size < len(solution):  # then copying the solution would take longest
        known = (columns != ABSENT) & (columns < len(solution))
        return np.where(known, solution.take(columns, mode="clip"), 0.0)
    return np.append(solution, 0.0)[np.minimum(columns, len(solution))]


def earlier(table: np.ndarray, periods: int, fill: float = ABSENT) -> np.ndarray:
    """The table as it was some periods before each one; after it, if `periods` is negative."""
    shifted = np.full_like(table, fill)
    if periods >= 0:
        shifted[periods:] = table[: max(len(table) - periods, 0)]
    else:
        shifted[:periods] = table[-periods:]
    return shifted
