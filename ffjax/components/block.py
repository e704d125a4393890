"""One scenario's own columns and rows in a program, each with the period that it belongs to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.lp.program import ABSENT, Columns, LinearProgram, Solution, Term, values_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int
    from numpy.typing import ArrayLike

NEGLIGIBLE = 1e-5
"""A smaller slack is the rounding of a 0."""


class Slacks(NamedTuple):
    """Columns by which a hard rule is missed."""

    rule: str
    columns: Int[np.ndarray, " slack"]
    period: Int[np.ndarray, " slack"]


class Block:
    """Adds columns and rows to a program, with costs times the scenario's `probability`.

    Unless a `period` is given, the first axis of `where` is the period. With a `penalty`, every
    hard rule that couples resources may be missed at that cost a MW, so the program has duals
    whatever the commitment.
    """

    def __init__(
        self, program: LinearProgram, periods: int, probability: float, penalty: float | None
    ) -> None:
        self.program, self.periods = program, periods
        self.probability, self.penalty = probability, penalty
        self.columns = self.column_period = self.rows = self.row_period = np.empty(0, np.int32)
        self.recourse = np.empty(0, np.int32)
        """The columns by which a rule is missed, at its own price or at the penalty."""
        self.slacks: list[Slacks] = []

    @property
    def size(self) -> tuple[int, int]:
        return len(self.columns), len(self.rows)

    def every(self, *count: int) -> Bool[np.ndarray, "period ..."]:
        """True in each period, for so many things."""
        return np.ones((self.periods, *count), dtype=bool)

    def add_columns(
        self,
        where: Bool[np.ndarray, "..."],
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
        period: ArrayLike | None = None,
    ) -> Columns:
        cost = np.multiply(cost, self.probability)
        columns = self.program.add_columns(where, cost, lower, upper, integer)
        self.columns = np.concatenate([self.columns, columns[where]])
        self.column_period = np.concatenate([self.column_period, _periods(where, period)])
        return columns

    def add_rows(
        self,
        where: Bool[np.ndarray, "..."],
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        period: ArrayLike | None = None,
    ) -> Columns:
        rows = self.program.add_rows(where, terms, lower, upper)
        self.rows = np.concatenate([self.rows, rows[where]])
        self.row_period = np.concatenate([self.row_period, _periods(where, period)])
        return rows

    def add_recourse(
        self,
        rule: str,
        where: Bool[np.ndarray, "..."],
        price: ArrayLike = np.nan,
        upper: ArrayLike = np.inf,
        *,
        megawatts: ArrayLike = 1.0,
        period: ArrayLike | None = None,
    ) -> Columns:
        """Columns by which a rule is missed at a `price`. Where that is NaN the rule is hard, and
        one of the column counts as so many `megawatts` at the penalty."""
        hard = np.isnan(price) & where
        where = where if self.penalty is not None else where & ~hard
        cost = np.where(hard, np.multiply(self.penalty or 0.0, megawatts), price)
        columns = self.add_columns(where, cost, 0.0, upper, period=period)
        self.recourse = np.concatenate([self.recourse, columns[where]])
        if (hard := hard & where).any():
            self.slacks.append(Slacks(rule, columns[hard], _periods(hard, period)))
        return columns

    @property
    def slack_columns(self) -> Columns:
        return np.concatenate([self.columns[:0], *(slacks.columns for slacks in self.slacks)])

    def misses(self, solution: Solution) -> dict[str, Float[np.ndarray, " period"]]:
        """By how much a solution misses each hard rule that it misses."""
        missed: dict[str, Any] = {}
        for rule, columns, period in self.slacks:
            amount = values_of(columns, solution)
            if (amount := amount * (amount >= NEGLIGIBLE)).any():
                missed[rule] = missed.get(rule, 0) + np.bincount(period, amount, self.periods)
        return missed

    def cost(self, solution: Solution, columns: Columns | None = None) -> float:
        """What the block's columns cost in a solution, or what some of them do."""
        columns = self.columns if columns is None else columns[columns != ABSENT]
        return float(self.program.cost[columns] @ values_of(columns, solution)) / self.probability


def _periods(where: Bool[np.ndarray, "..."], period: ArrayLike | None) -> Int[np.ndarray, " n"]:
    return np.nonzero(where)[0] if period is None else np.broadcast_to(period, where.shape)[where]
