"""The LP of a case with no commitment."""

from __future__ import annotations

import numpy as np

from ffjax.components.model import Model
from ffjax.components.thermal.uncommitted import add_uncommitted
from ffjax.exact.dispatcher import prohibitive_penalty
from ffjax.lp.program import LinearProgram
from ffjax.lp.simplex import LpSolution, Simplex
from ffjax.model import Case

_MOST_PASSES = 25
"""Of adding the rows that a solution breaks. Every pass is a relaxation."""
_MISSED = 0.01
"""The least by which the hard rules must be missed in all, so that no tolerance covers it."""
_CAUSES = {
    "short": "the demand cannot be met",
    "excess": "there is more power than the demand can take",
    "reserve": "the reserve cannot be met",
    "overload": "a line is overloaded",
    "constraint": "a constraint or the emission cap cannot be met",
}


class RelaxedCase:
    """Hard rules may be missed at a penalty, so it has prices unless a store or a reservoir cannot
    follow its own rules."""

    def __init__(self, case: Case) -> None:
        self.case, self.program = case, LinearProgram()
        self.model = Model(self.program, case, prohibitive_penalty(case))
        add_uncommitted(self.model.coupling)
        self._simplex = Simplex(self.program)

    def solve(self, deadline: float) -> LpSolution | None:
        # The stores' rows against waste assume the stated initial energy, which a caller may free.
        parts = [part for part in self.model.components if part is not self.model.stores]
        for left in reversed(range(_MOST_PASSES)):
            found, size = self._simplex.solve(deadline), self.model.block.size
            for part in parts if found and left else ():
                part.refine(found.values)  # type: ignore[union-attr]
            if self.model.block.size == size:
                break
        return found

    def obstacle(self, found: LpSolution | None, deadline: float) -> str | None:
        """Why no schedule exists, if the last solve leads to a proof of that."""
        if found is None:
            cause = "a store or a reservoir cannot keep to its limits and its final level"
        else:
            missed = self.model.block.misses(found.values)
            if sum(amounts.sum() for amounts in missed.values()) < _MISSED:
                return None
            rule = max(missed, key=lambda name: missed[name].sum())
            period = self.case.periods[int(np.flatnonzero(missed[rule])[0])]
            cause = f"{_CAUSES[rule]}, as in period {period}"
            self.program.upper[self.model.block.slack_columns] = 0.0
            self._simplex.solve(deadline)
        if not self._simplex.infeasible:
            return None
        return f"Even with every unit free to give any output at any time, {cause}."
