"""Power balance: in each period, each island's supply meets its load."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import Component
from ffjax.components.coupling import Coupling
from ffjax.lp.program import ABSENT, Columns, Entries, Term

if TYPE_CHECKING:
    from jaxtyping import Float, Int

_BEFORE_RESERVE = 1.01
"""Missing demand costs this much more than missing reserve, so that reserve is given up first."""


class Islands:
    """The parts of the network that lines connect. A case with no network is one island."""

    def __init__(
        self, of_bus: Int[np.ndarray, "period bus"], loads: Float[np.ndarray, "period bus"]
    ) -> None:
        self.of_bus, self.count = of_bus, int(of_bus.max()) + 1
        self.present = self.total(np.ones(of_bus.shape)) > 0
        """[period, island]: an outage of a line can split one for some periods."""
        weight = np.maximum(loads, 0.0)
        weight = np.where(self.by_bus(self.total(weight)) > 0, weight, 1.0)
        self.share = weight / self.by_bus(self.total(weight))
        """Each bus's share of its island's load, by period. Equal shares where there is none."""

    def total(self, by_bus: Float[np.ndarray, "period bus"]) -> Float[np.ndarray, "period island"]:
        place = self.of_bus + self.count * np.arange(len(by_bus))[:, None]
        sums = np.bincount(place.ravel(), by_bus.ravel(), self.count * len(by_bus))
        return sums.reshape(-1, self.count)

    def by_bus(self, by_island: np.ndarray) -> np.ndarray:
        return np.take_along_axis(by_island, self.of_bus, axis=1)

    def spread(self, columns: Columns, sign: float = 1.0) -> Term:
        """Columns by island as injections by bus, in proportion to the load."""
        return sign * self.share, self.by_bus(columns)


class Balance(Component):
    """The rows, and with a penalty their slacks. All are [period, island]."""

    def __init__(self, coupling: Coupling, islands: Islands) -> None:
        block, injection = coupling.block, coupling.variables.injection
        self.rows = coupling.add_rows(islands.present, [], 0.0, 0.0)
        sums = Entries(
            injection.ravel(), islands.by_bus(self.rows).ravel(), np.ones(injection.size)
        )
        coupling.add_rules(sums)
        self.short, self.surplus = (
            block.add_recourse(rule, islands.present, megawatts=_BEFORE_RESERVE)
            for rule in ("short", "excess")
        )
        coupling.define(injection, [islands.spread(self.short), islands.spread(self.surplus, -1)])

    def directions(self) -> list[list[Term]]:
        """Enough capacity, and little enough least output: in all, and in each island."""
        parts = [self.rows]
        if self.rows.shape[1] > 1:
            parts += [rows for rows in self.rows.T if (rows != ABSENT).any()]
        return [[(sign, rows)] for rows in parts for sign in (1.0, -1.0)]
