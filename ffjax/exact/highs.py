"""The only module that talks to HiGHS."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.errors import InputError
from ffjax.exact.program import Columns, Program, Rows

if TYPE_CHECKING:
    from jaxtyping import Float

    Solution = Float[np.ndarray, " column"]


def _load(program: Program, **options: Any) -> Any:
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    rows = program.rows
    sizes = len(program.cost), len(rows.lower), len(rows.value)
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
    bounds = program.lower, program.upper, rows.lower, rows.upper
    integer = program.integer.astype(np.int32)
    status = highs.passModel(*sizes, *form, program.cost, *bounds, *_packed(rows), integer)
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses this case: its numbers are too large. Check their units")
    return highs


def _packed(rows: Rows) -> tuple[Any, Any, Any]:
    starts = np.searchsorted(rows.row, np.arange(len(rows.lower)))
    return starts.astype(np.int32), rows.column.astype(np.int32), rows.value


class Simplex:
    """A feasible LP that is changed and solved again, each time from the last basis."""

    def __init__(self, program: Program) -> None:
        self._highs = _load(program, presolve="off", solver="simplex")

    def add_rows(self, rows: Rows) -> None:
        self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(rows.row), *_packed(rows))

    def change_columns(self, columns: Columns, cost: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsCost(columns.size, columns.ravel(), cost.ravel())
        self._highs.changeColsBounds(
            columns.size, columns.ravel(), np.zeros(columns.size), upper.ravel()
        )

    def solve(self) -> tuple[Solution, Float[np.ndarray, " row"]]:
        """The values and the rows' duals."""
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            # An old basis can be too ill-conditioned to go on from.
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
            self._highs.run()
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
