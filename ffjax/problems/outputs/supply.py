"""What serves the load besides the thermal units, as blocks that the swarm treats like units."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ffjax.model import Case, Feature

COUPLING = frozenset(
    {
        Feature.NETWORK,
        Feature.STORAGE,
        Feature.RESERVOIRS,
        Feature.EMISSION_CAP,
        Feature.RESERVE_SHORTFALL,
        Feature.CONSTRAINTS,
    }
)
"""The features that the swarm over outputs cannot price exactly."""


class BlockSupply(NamedTuple):
    """A block is always on, has no ramps and gives no reserve. Its output may be negative."""

    low: Float[np.ndarray, "period block"]
    high: Float[np.ndarray, "period block"]
    price: Float[np.ndarray, "period block"]
    """The cost of a MW for one period."""


class BlockResponse(NamedTuple):
    """An estimate of how a block's cost bends around a reference, where the block stands for
    resources that couple the periods.

    A deviation d from `power` is worth E = Σ price·d + quadratic·d² over the periods. It costs E,
    and on top of that `overdraft`·E if E is positive or `surplus`·|E| if it is negative: water
    that is not there must come from a unit that leaves its valve point, and water that is left
    over may have no other use.
    """

    power: Float[Any, "period 1"]
    price: Float[Any, "period 1"]
    quadratic: Float[Any, ""]
    overdraft: Float[Any, ""]
    surplus: Float[Any, ""]


class BendersCuts(NamedTuple):
    """Benders cuts. Valve ripples apart, outputs P cost at least constant + slope·(P − origin)."""

    origin: Float[Any, "period 1 unit"]
    constant: Float[Any, " cut"]
    slope: Float[Any, "cut period unit"]


class Blocks:
    """The renewables, shed load and surplus of one bus. Those with equal costs are one block."""

    def __init__(self, case: Case) -> None:
        columns = [(r.p_min, r.p_max) for r in case.curtailable]
        prices = list(case.renewable_cost.T)
        if case.unserved_cost is not None:
            load = np.maximum(case.net_demand, 0)
            columns.append((0 * load, load))
            prices.append(np.full(len(load), case.unserved_cost * case.step_hours))
        if case.surplus_cost is not None:
            most = case.available.sum(axis=1) + case.curtailable_range[1] - case.net_demand
            columns.append((-np.maximum(most, 0), 0 * most))
            prices.append(np.full(len(most), -case.surplus_cost * case.step_hours))
        periods = len(case.demand)
        self._low, self._high = np.reshape(columns, (-1, 2, periods)).transpose(1, 2, 0)
        price, block = np.unique(np.reshape(prices, (-1, periods)), axis=0, return_inverse=True)
        self._block = block.ravel()
        member = self._block[:, None] == np.arange(len(price))
        self.supply = BlockSupply(self._low @ member, self._high @ member, price.T)

    def share_out(
        self, power: Float[np.ndarray, "*run period block"]
    ) -> Float[np.ndarray, "*run period column"]:
        """Each resource's output. Those of one block give the same share of their range."""
        low, high, _ = self.supply
        share = (power - low) / np.maximum(high - low, 1e-12)
        return self._low + share[..., self._block] * (self._high - self._low)
