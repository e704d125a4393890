"""Renewables: a column a period, between that period's limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.program import LinearProgram
from ffjax.formulation.resources.base import Resource, series
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.formulation.highs import Solution


class Renewables(Resource):
    """Those alike in bus, cost and emissions are one pool, with its columns at the first of them.

    Each then gives the same share of its range.
    """

    def __init__(self, program: LinearProgram, case: Case) -> None:
        plants, costs = case.curtailable, case.renewable_cost
        kinds = zip(plants, case.column_buses[case.columns.renewables], costs.T, strict=True)
        firsts: dict[tuple[int, float, bytes], int] = {}
        pools = [
            firsts.setdefault((bus, plant.emissions, cost.tobytes()), at)
            for at, (plant, bus, cost) in enumerate(kinds)
        ]
        self._pool = np.array(pools, int)
        own = np.array([series(plants, end, len(costs)) for end in ("p_min", "p_max")])
        pooled = np.zeros(own.shape)
        np.add.at(pooled.T, self._pool, own.T)
        self.power = [(1, program.add_columns(np.logical_or(*pooled), costs, *pooled))]

        self._least, (self._pool_least, pool_most) = own[0], pooled[..., self._pool]
        span = pool_most - self._pool_least
        self._share = np.divide(own[1] - own[0], span, np.zeros(span.shape), where=span > 0)

    def read(self, solution: Solution) -> Float[np.ndarray, "period resource"]:
        above = super().read(solution)[:, self._pool] - self._pool_least
        return self._least + self._share * above
