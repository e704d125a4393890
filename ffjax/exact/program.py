"""A sparse linear program, written a whole family of rows or columns at a time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int
    from numpy.typing import ArrayLike

Columns: TypeAlias = np.ndarray
"""Column numbers, in any shape. ABSENT stands for a variable that is always 0."""
Term: TypeAlias = tuple[Any, Columns]
"""Coefficients and columns, broadcast to the rows' shape. Any further axes are summed over."""

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Rows:
    """lower ≤ A·x ≤ upper, with A's entries in order of row."""

    lower: Float[np.ndarray, " row"]
    upper: Float[np.ndarray, " row"]
    row: Int[np.ndarray, " entry"]
    column: Int[np.ndarray, " entry"]
    value: Float[np.ndarray, " entry"]

    @classmethod
    def of(
        cls,
        where: Bool[np.ndarray, "..."],
        lower: ArrayLike,
        terms: Iterable[Term],
        upper: ArrayLike,
    ) -> Rows:
        """A row for each true element of `where`. No column may come twice in a row."""
        index = np.nonzero(where)
        entries = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))]
        for coefficients, columns in terms:
            shape = where.shape + columns.shape[where.ndim :]
            chosen = np.broadcast_to(columns, shape)[index]
            values = np.broadcast_to(coefficients, shape)[index]
            kept = np.nonzero((chosen != ABSENT) & (values != 0))
            entries.append((kept[0], chosen[kept], values[kept]))
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        order = np.argsort(row, kind="stable")
        low, high = (np.broadcast_to(b, where.shape)[index].astype(float) for b in (lower, upper))
        return cls(low, high, row[order], column[order], value[order])

    @classmethod
    def join(cls, parts: list[Rows]) -> Rows:
        offsets = np.cumsum([0] + [len(part.lower) for part in parts])
        return cls(
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.row + n for part, n in zip(parts, offsets, strict=False)]),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.value for part in parts]),
        )

    def sums(self, entries: Float[np.ndarray, " entry"]) -> Float[np.ndarray, " row"]:
        return np.bincount(self.row, entries, len(self.lower))


class Program:
    """Minimise cost·x + offset, between `lower` and `upper` and subject to the rows."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.integer = np.empty(0, dtype=bool)
        self.offset = 0.0
        self._rows: list[Rows] = []

    def add_columns(
        self,
        where: Bool[np.ndarray, "..."],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Columns:
        count = np.count_nonzero(where)
        columns = np.full(where.shape, ABSENT, dtype=np.int32)
        columns[where] = len(self.cost) + np.arange(count)
        self.cost = np.append(self.cost, np.broadcast_to(cost, where.shape)[where])
        self.lower = np.append(self.lower, np.broadcast_to(lower, where.shape)[where])
        self.upper = np.append(self.upper, np.broadcast_to(upper, where.shape)[where])
        self.integer = np.append(self.integer, np.full(count, integer))
        return columns

    def add_rows(
        self,
        where: Bool[np.ndarray, "..."],
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        if where.any():
            self._rows.append(Rows.of(where, lower, terms, upper))

    @property
    def rows(self) -> Rows:
        if len(self._rows) > 1:
            self._rows = [Rows.join(self._rows)]
        return self._rows[0]

    @rows.setter
    def rows(self, rows: Rows) -> None:
        self._rows = [rows]

    def copy(self) -> Program:
        twin = Program()
        twin.cost, twin.lower, twin.upper = self.cost.copy(), self.lower.copy(), self.upper.copy()
        twin.integer, twin.offset, twin._rows = self.integer.copy(), self.offset, [self.rows]
        return twin


def values_of(columns: Columns, solution: Float[np.ndarray, " column"]) -> np.ndarray:
    return np.where(columns == ABSENT, 0.0, solution[columns])


def earlier(table: np.ndarray, hours: int, fill: float = ABSENT) -> np.ndarray:
    """The table as it was some hours before each period; after it, if `hours` is negative."""
    shifted = np.full_like(table, fill)
    if hours >= 0:
        shifted[hours:] = table[: max(len(table) - hours, 0)]
    else:
        shifted[:hours] = table[-hours:]
    return shifted
