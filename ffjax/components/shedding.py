"""Load left unserved, and surplus power that is not wanted, each at a price.

A column for every bus and period would fill the line limits' rows. So each island has one pooled
column a period, which relieves every line as much as the best of its buses would. That is a
relaxation, and exact while the pool is unused or the period has no line limit. Otherwise the
pool is replaced by a column for each of its buses.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.balance import Islands
from ffjax.components.base import Component
from ffjax.components.coupling import Coupling
from ffjax.lp.program import ABSENT, Solution, Term, values_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_NEGLIGIBLE_MW = 1e-7


class Shedding(Component):
    """With a `sign` of 1 it sheds load, and with -1 it takes surplus power."""

    def __init__(self, coupling: Coupling, islands: Islands, sign: int, price: float) -> None:
        case, self._coupling, self._islands, self._sign = coupling.case, coupling, islands, sign
        self._cost = price * case.step_hours
        loads = np.maximum(case.bus_loads, 0.0)
        self._most = loads if sign > 0 else np.full(loads.shape, np.inf)
        self._pools, self._by_bus = (
            np.full(islands.present.shape, ABSENT),
            np.full(loads.shape, ABSENT),
        )
        self.limited = np.zeros(islands.present.shape, dtype=bool)
        """[period, island]: whether a line limit has a row."""
        lines = {line.name for line in case.network.lines} if case.network else set()
        if any(term.name in lines for own in case.constraints for term in own.terms):
            self._add_buses(islands.present)
            return
        most = islands.total(self._most)
        self._pools = coupling.block.add_recourse("", islands.present, self._cost, most)
        spread = islands.spread(self._pools, sign)
        coupling.define(coupling.variables.injection, [spread], dense=False)

    def relief(
        self, period: int, factors: Float[np.ndarray, "limit bus"], island: np.ndarray
    ) -> Term:
        """The pools' coefficients and columns in a period's line limits, which lie in `island`."""
        usable = (self._most[period] > 0) & (self._islands.of_bus[period] == island[:, None])
        best = np.where(usable, self._sign * factors, np.inf).min(axis=1)
        return np.where(usable.any(axis=1), best, 0.0), self._pools[period, island]

    def refine(self, solution: Solution) -> None:
        """Replace the pools that are in use where a line is limited."""
        used = self.limited & (values_of(self._pools, solution) > _NEGLIGIBLE_MW)
        if used.any():
            self._coupling.block.program.upper[self._pools[used]] = 0.0
            self._add_buses(used)

    def power(self, solution: Solution) -> Float[np.ndarray, "period bus"]:
        """As a schedule has it."""
        pooled = self._islands.by_bus(values_of(self._pools, solution)) * self._islands.share
        return self._sign * (pooled + values_of(self._by_bus, solution)) + 0.0

    def _add_buses(self, islands: Bool[np.ndarray, "period island"]) -> None:
        coupling = self._coupling
        wanted = self._islands.by_bus(islands) & (self._most > 0) & (self._by_bus == ABSENT)
        columns = coupling.block.add_recourse("", wanted, self._cost, self._most)
        self._by_bus[wanted] = columns[wanted]
        coupling.define(coupling.variables.injection, [(self._sign, columns)])
