"""What a commitment must provide in each period, as sums over the units that are on."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ffjax.components.duals import UnitPrices
from ffjax.decomposition.cuts import Point
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.response import most_earned

_NO_NEED = -1e9


class Limits(NamedTuple):
    """Each is met where the terms of the units that are on add up to its need, in MW."""

    need: Float[np.ndarray, "limit period"]
    terms: Float[np.ndarray, "limit mode period unit"]
    scenario: Int[np.ndarray, "limit period"]
    direction: Int[np.ndarray, "limit period"]
    """Its place in that scenario's list in `Relaxation.limits`."""

    @classmethod
    def of(cls, relaxation: Relaxation, most: int) -> "Limits":
        """In each period, up to `most` of the limits that the relaxation's mix is nearest to
        missing, each from the scenario where it is nearest."""
        periods, count = np.arange(len(relaxation.share)), max(map(len, relaxation.limits))
        found = [_nearest(relaxation, direction) for direction in range(count)]
        # The count is even, so that like cases share a compiled program.
        found += [(np.inf + 0 * periods, _NO_NEED + 0 * periods, *found[0][2:])] * (count % 2)
        spare, *tables = map(np.array, zip(*found, strict=True))
        order = np.argsort(spare, axis=0, kind="stable")[:most]
        need, terms, scenario = (table[order, periods] for table in tables)
        return cls(need, terms.swapaxes(1, 2), scenario, order % count)

    def prices(
        self, relaxation: Relaxation, base: Point, changes: list[Float[np.ndarray, "period trial"]]
    ) -> Float[np.ndarray, "limit period"]:
        """What a missed MW adds to the expected cost, beyond what the base's prices charge for it
        with the price of energy changed by up to `changes`. Infinite for a hard limit."""
        prices = np.full(self.need.shape, np.inf)
        for scenario, (own, change) in enumerate(zip(base, changes, strict=True)):
            if np.isinf(own.duals.recourse).all():
                continue
            energy = np.array([limit.energy for limit in relaxation.limits[scenario]])
            beyond = own.duals.recourse - np.multiply.outer(energy, change).max(axis=2)
            beyond = np.maximum(beyond, 0) * max(relaxation.units.probability[scenario], 1e-9)
            limit, period = np.nonzero(self.scenario == scenario)
            prices[limit, period] = beyond[self.direction[limit, period], period]
        return prices


def _nearest(relaxation: Relaxation, direction: int) -> tuple[np.ndarray, ...]:
    """By period: the MW that the mix has to spare, the need, the terms and the scenario."""
    units, periods = relaxation.units, np.arange(len(relaxation.share))
    scenarios = [at for at, own in enumerate(relaxation.limits) if direction < len(own)]
    need = np.maximum([relaxation.limits[at][direction].need for at in scenarios], _NO_NEED)
    terms = np.zeros((len(scenarios), *units.offers[0].low.shape))
    for table, at in zip(terms, scenarios, strict=True):
        weights = relaxation.limits[at][direction].weights
        table += most_earned(units.offers[at], UnitPrices._make(map(units.padded, weights)))
    spare = (terms[:, 0] * relaxation.share).sum(axis=-1) - need
    spare[np.minimum(terms.min(axis=1), 0).sum(axis=-1) >= need] = np.inf  # it cannot be missed
    worst = spare.argmin(axis=0)
    chosen = (table[worst, periods] for table in (spare, need, terms.swapaxes(1, 2)))
    return *chosen, np.array(scenarios)[worst]
