"""Spinning reserve: in each period, the headroom of all who give it covers the requirement."""

import numpy as np

from ffjax.components.balance import Balance
from ffjax.components.base import Component
from ffjax.components.coupling import Coupling
from ffjax.lp.program import Term


class Reserve(Component):
    """A row for each period that asks for reserve."""

    def __init__(self, coupling: Coupling, balance: Balance) -> None:
        case, self._balance = coupling.case, balance
        asked, price = case.reserve > 0, case.reserve_shortfall_cost
        price = np.nan if price is None else price * case.step_hours
        self.short = coupling.block.add_recourse("reserve", asked, price)
        terms = [(1.0, coupling.variables.headroom)]
        self.rows = coupling.add_rows(asked, terms, lower=case.reserve, own=[(1.0, self.short)])
        self._is_asked = asked.any()

    def directions(self) -> list[list[Term]]:
        """Enough capacity for demand and reserve together, and enough room for the reserve."""
        alone: list[Term] = [(1.0, self.rows)]
        return [[*alone, (1.0, self._balance.rows)], alone] if self._is_asked else []
