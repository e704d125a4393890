"""Power balance: in each period, each island's supply meets its load."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.program import Columns, LinearProgram

if TYPE_CHECKING:
    from jaxtyping import Float, Int

_BEFORE_RESERVE = 1.01
"""Missing demand costs this much more than missing reserve, so that reserve is given up first."""


class Islands:
    """The parts of the network that lines connect. A case with no network is one island."""

    def __init__(
        self, of_bus: Int[np.ndarray, " bus"], loads: Float[np.ndarray, "period bus"]
    ) -> None:
        self.of_bus, self.count = of_bus, int(of_bus.max()) + 1
        self._order = np.argsort(of_bus, kind="stable")
        self._starts = np.searchsorted(of_bus[self._order], np.arange(self.count))
        weight = np.maximum(loads, 0.0)
        weight = np.where(self.total(weight)[:, of_bus] > 0, weight, 1.0)
        self.share = weight / self.total(weight)[:, of_bus]
        """Each bus's share of its island's load, by period. Equal shares where there is none."""

    def total(self, by_bus: Float[np.ndarray, "period bus"]) -> Float[np.ndarray, "period island"]:
        return np.add.reduceat(by_bus[:, self._order], self._starts, axis=1)


class Balance:
    """The rows, and with a `penalty` their slacks. All are [period, island]."""

    def __init__(
        self,
        program: LinearProgram,
        need: Float[np.ndarray, "period island"],
        penalty: float | None,
    ) -> None:
        every = np.ones(need.shape, dtype=bool)
        cost = _BEFORE_RESERVE * (penalty or 0.0)
        self.short: Columns = program.add_columns(every & (penalty is not None), cost)
        self.surplus: Columns = program.add_columns(every & (penalty is not None), cost)
        self.rows = program.add_rows(every, [], need, need)
