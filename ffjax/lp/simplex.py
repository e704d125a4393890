"""A linear program that is solved again and again, each time from the basis before."""

from __future__ import annotations

import math
import time
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.lp.basis import AT_LOWER, AT_UPPER, BASIC, Vertex
from ffjax.lp.highs import INFEASIBLE, check, load, packed, run
from ffjax.lp.program import Entries, LinearProgram, Solution

if TYPE_CHECKING:
    from jaxtyping import Float

_START_PIVOTS, _ANY_PIVOTS = 2, 2**31 - 1
"""A guessed basis is given up after the first number of pivots a row. A cold start takes about
one, and a basis that is nearly singular can take hundreds."""


class LpSolution(NamedTuple):
    values: Solution
    duals: Float[np.ndarray, " row"]
    """The change of the objective for each unit by which a row's bounds rise."""
    reduced_costs: Solution
    objective: float


class Simplex:
    """A program's LP relaxation, kept in HiGHS so that each solve starts from the last basis.

    Between solves the program's costs and bounds may change, and it may gain rows and columns.
    """

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        self.program = program
        self.infeasible = False
        """Whether the last solve proved that there is no solution."""
        # Devex pricing, since steepest-edge weights are worked out anew whenever a row is added.
        defaults = {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
        self._options, self._sent = defaults | options, LinearProgram()
        self._first_basis: Any = None
        self.start: Vertex | None = None
        """If set, the next solve starts here, and not from the last basis."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Simplex:
        """A copy starts from this one's basis, and takes no memory in HiGHS until it is solved."""
        twin = Simplex(deepcopy(self.program, memo), **self._options)
        started = "_highs" in vars(self)
        twin._first_basis = (self._sent, self._highs.getBasis()) if started else self._first_basis
        return twin

    def release(self) -> None:
        """Free the memory in HiGHS until the next solve, and keep the basis."""
        if "_highs" in vars(self):
            self._first_basis = self._sent, self._highs.getBasis()
            del self._highs

    @cached_property
    def _highs(self) -> Any:
        self._sent, basis = self._first_basis or (self._sent, None)
        highs = load(self._sent, **self._options)
        if basis is not None and basis.valid:
            highs.setBasis(basis)
        return highs

    def solve(self, deadline: float = math.inf) -> LpSolution | None:
        """The optimum. None if there is none, or if the deadline came first."""
        if time.monotonic() >= deadline or not self._send_changes(deadline):
            self.infeasible = False
            return None
        pivots = _ANY_PIVOTS if self.start is None else _START_PIVOTS * len(self._sent.row_lower)
        self._send_start()
        highs, status = self._highs, self._run(deadline, pivots)
        if status not in ("kOptimal", "kModelEmpty", "kTimeLimit"):
            # An old or a guessed basis can be too ill-conditioned to go on from.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            status = self._run(deadline)
        self.infeasible = status in INFEASIBLE
        if status not in ("kOptimal", "kModelEmpty"):
            return None
        solution = highs.getSolution()
        program = self.program
        values, reduced = (
            np.fromiter(own, float, len(program.cost))
            for own in (solution.col_value, solution.col_dual)
        )
        duals = np.fromiter(solution.row_dual, float, len(program.row_lower))
        return LpSolution(values, duals, reduced, float(program.cost @ values) + program.offset)

    def vertex(self, last: LpSolution) -> Vertex:
        """That of the last solve, which gave this solution."""
        sent = self._sent  # a later solve may have added to the program
        values, duals = (
            np.pad(own, (0, len(whole) - len(own)))
            for own, whole in ((last.values, sent.cost), (last.duals, sent.row_lower))
        )
        columns = np.where(values > sent.lower, AT_UPPER, AT_LOWER)
        rows = np.where(np.isinf(sent.row_lower) | (duals < 0), AT_UPPER, AT_LOWER)
        basic = self._highs.getBasicVariables()[1]
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
        return Vertex(columns, rows, duals)

    def _send_start(self) -> None:
        import highspy

        if self.start is None:
            return
        columns, rows, _ = self.start.completed(self.program)
        names = np.array([highspy.HighsBasisStatus(at) for at in (AT_LOWER, BASIC, AT_UPPER)])
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = names[columns].tolist(), names[rows].tolist()
        basis.alien, self.start = True, None
        self._highs.setBasis(basis)

    def _run(self, deadline: float, pivots: int = _ANY_PIVOTS) -> str:
        left = deadline - time.monotonic()
        if left <= 0:
            return "kTimeLimit"
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        self._highs.setOptionValue("simplex_iteration_limit", pivots)
        run(self._highs)
        return str(self._highs.getModelStatus().name)

    def _send_changes(self, deadline: float) -> bool:
        """Send all of them, or none if the deadline comes first. Returns whether they were sent."""
        highs = self._highs
        new, old = self.program, self._sent
        width, height = len(old.cost), len(old.row_lower)
        columns, rows = len(new.cost) - width, len(new.row_lower) - height

        # A large network's limits bring tens of millions of entries, which take seconds to pack.
        row, column, value = Entries.join(new.entries[len(old.entries) :])
        above = row < height
        by_column = packed(column[above] - width, row[above], value[above], columns)
        if time.monotonic() >= deadline:
            return False
        by_row = packed(row[~above] - height, column[~above], value[~above], rows)
        if time.monotonic() >= deadline:
            return False

        def changed(*names: str) -> tuple[Any, ...]:
            pairs = [(getattr(old, name), getattr(new, name)) for name in names]
            differs = np.logical_or.reduce([was != now[: len(was)] for was, now in pairs])
            at = np.flatnonzero(differs).astype(np.int32)
            return len(at), at, *(now[at] for _, now in pairs)

        for send, change in (
            (highs.changeColsCost, changed("cost")),
            (highs.changeColsBounds, changed("lower", "upper")),
            (highs.changeRowsBounds, changed("row_lower", "row_upper")),
        ):
            if change[0]:
                check(send(*change))
        if columns:
            data = new.cost[width:], new.lower[width:], new.upper[width:]
            check(highs.addCols(columns, *data, len(by_column[2]), *by_column))
        if rows:
            bounds = new.row_lower[height:], new.row_upper[height:]
            check(highs.addRows(rows, *bounds, len(by_row[2]), *by_row))
        self._sent = new.copy()
        return True
