"""Load left unserved, at a price.

A column for every bus and period would fill the line limits' rows. So each island has one pooled
column a period, which relieves every line as much as shedding at the best bus would. That is a
relaxation, and exact while the pool is unused or the period has no line limit. Otherwise the
pool is replaced by a column for each of its buses.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.program import ABSENT, Columns, LinearProgram, Term, values_of
from ffjax.formulation.resources.base import Resource
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.formulation.constraints.balance import Islands
    from ffjax.formulation.highs import Solution

_NEGLIGIBLE_MW = 1e-7


class Shedding(Resource):
    def __init__(self, program: LinearProgram, case: Case, islands: Islands) -> None:
        self._program, self._islands = program, islands
        self._allowed = case.unserved_cost is not None
        self._cost = (case.unserved_cost or 0.0) * case.step_hours
        self._loads = np.maximum(case.bus_loads, 0.0) * self._allowed
        total = islands.total(self._loads)
        self.pools = program.add_columns(total > 0, self._cost, 0, total)
        """[period, island]. ABSENT once replaced."""
        self._by_bus = np.full(self._loads.shape, ABSENT, dtype=np.int32)

    @property
    def priced(self) -> list[Columns]:
        return [self.pools, self._by_bus]

    def relief(
        self, period: int, factors: Float[np.ndarray, "limit bus"], island: np.ndarray
    ) -> Term:
        """The pools' coefficients and columns in a period's line limits, which lie in `island`."""
        usable = (self._loads[period] > 0) & (self._islands.of_bus == island[:, None])
        return np.where(usable, factors, np.inf).min(axis=1), self.pools[period, island]

    def split(
        self, solution: Solution, limited: Bool[np.ndarray, "period island"]
    ) -> Columns | None:
        """Replace the pools in use where a line is `limited`. Returns any new columns, by bus."""
        used = limited & (values_of(self.pools, solution) > _NEGLIGIBLE_MW)
        if not used.any():
            return None
        self._program.upper[self.pools[used]] = 0.0
        self.pools[used] = ABSENT
        wanted = used[:, self._islands.of_bus] & (self._loads > 0)
        columns = self._program.add_columns(wanted, self._cost, 0, self._loads)
        self._by_bus[wanted] = columns[wanted]
        return columns

    def pooled(self, solution: Solution) -> Float[np.ndarray, "period bus"]:
        """The pools' MW, spread in proportion to load."""
        return values_of(self.pools, solution)[:, self._islands.of_bus] * self._islands.share

    def read(self, solution: Solution) -> Float[np.ndarray, "period resource"]:
        shed = self.pooled(solution) + values_of(self._by_bus, solution)
        return shed if self._allowed else shed[:, :0]
