"""A start for the simplex method, from what is known of a like program's optimum.

From nothing it takes about a pivot a row, most of them for rows of water, storage and cost segments
whose answer is the same in every program of a case.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.lp.program import LinearProgram

if TYPE_CHECKING:
    from jaxtyping import Float, Int

UNKNOWN, AT_LOWER, BASIC, AT_UPPER = -1, 0, 1, 2
"""The status of a column or a row. The last three are HiGHS's numbers."""
_ZERO = 1e-6


class Vertex(NamedTuple):
    """A guess at an optimal basis. A wrong one costs pivots, and never changes the optimum."""

    columns: Int[np.ndarray, " column"]
    rows: Int[np.ndarray, " row"]
    duals: Float[np.ndarray, " row"]

    @classmethod
    def unknown(cls, program: LinearProgram) -> Vertex:
        width, height = len(program.cost), len(program.row_lower)
        return cls(np.full(width, UNKNOWN), np.full(height, UNKNOWN), np.zeros(height))

    def grown(self, program: LinearProgram) -> Vertex:
        """A copy with the columns and rows that the program has gained."""
        whole = Vertex.unknown(program)
        for table, known in zip(whole, self, strict=True):
            table[: len(known)] = known
        return whole

    def completed(self, program: LinearProgram) -> Vertex:
        """With what is unknown set by complementary slackness.

        The number that are basic need not be right: HiGHS fills up or trims the basis.
        """
        columns, rows, duals = self.grown(program)
        return Vertex(
            _guessed(columns, program.reduced_costs(duals), program.upper > program.lower),
            _guessed(rows, duals, program.row_upper > program.row_lower),
            duals,
        )


def _guessed(status: np.ndarray, price: np.ndarray, free: np.ndarray) -> np.ndarray:
    at_bound = np.where(price < 0, AT_UPPER, AT_LOWER)
    guess = np.where(free & (np.abs(price) < _ZERO), BASIC, at_bound)
    return np.where(status == UNKNOWN, guess, status)
