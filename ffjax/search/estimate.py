"""The cost of each period as a function of the commitment, in a form that a matrix product gives.

With what periods hand to each other priced, a period's cheapest dispatch costs the most, over all
prices of energy, of price × demand less the profits of the units that are on. A few trial prices a
period come close enough to rank commitments, and are exact when they include the marginal one.
"""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.components.duals import Supply
from ffjax.decomposition import modes, offers
from ffjax.decomposition.cuts import Point, cut_of
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.response import charges
from ffjax.decomposition.units import only, single
from ffjax.search.limits import Limits

Modes = Bool[np.ndarray, "mode period unit"]

TOLERANCE = 2e-4
"""MW by which a limit may seem missed, for float32's sake. The checker allows five times this."""
_OFF_WEIGHT = 0.2
"""How much a unit that is off counts in the supply curve that trial prices come from."""


class Estimate:
    """A lower bound on each period's cost, from the multipliers `base` with the price of energy
    varied. The trial prices are placed for commitments near `around`. `penalty` is the price of a
    MW by which a hard limit is missed."""

    def __init__(
        self,
        relaxation: Relaxation,
        limits: Limits,
        base: Point,
        around: Bool[np.ndarray, "period unit"],
        trials: int,
        penalty: float,
    ) -> None:
        self.relaxation, self.limits, self.base, self.penalty = relaxation, limits, base, penalty
        self._units, units = relaxation.rounded, relaxation.units
        self._tables, self._changes, constants = [], [], []
        where, offsets = units.modes_of(around), _offsets(relaxation, trials - 1)
        for fleet, own, probability in zip(units.offers, base, units.probability, strict=True):
            per_mw, fixed, _ = charges(fleet, own.prices(units), own.ramps)
            tables = np.broadcast_arrays(fleet.low, fleet.high, per_mw, fixed)
            change = _clearing_prices(fleet, tables, where, own.duals.supply, offsets)
            steepest = penalty / max(probability, 1e-9)
            change = np.c_[np.zeros(len(change)), change.clip(-steepest, steepest)]
            change = change.astype(np.float32)
            self._tables.append(single(list(tables)))
            self._changes.append(change)
            constants.append(
                own.duals.constant[:, None] + own.duals.supply.bill(change.astype(float))
            )
        self._constant = units.mean(constants) + units.owed / len(around)
        self.limit_prices = limits.prices(relaxation, base, self._changes)
        pairs = zip(relaxation.point, base, strict=True)
        self.floor = cut_of(self._units, tuple(own.with_links_of(other) for own, other in pairs))
        """The relaxation's prices as a cut for each period alone."""

    def trial_costs(self, where: Modes) -> Float[np.ndarray, "period trial"]:
        """A commitment's cost at each trial price."""
        running = np.flatnonzero(where.any(axis=(0, 1)))
        where, costs = where[..., running], []
        for fleet, tables, change in zip(
            self._units.offers, self._tables, self._changes, strict=True
        ):
            chosen = [np.einsum("mtu,mtu->tu", table[..., running], where) for table in tables]
            costs.append(
                (_net_cost(only(running, fleet), chosen, change) * where.any(axis=0)).sum(
                    axis=-1, dtype=float
                )
            )
        return self._constant + self._units.mean(costs).T

    def misses(self, where: Modes) -> Float[np.ndarray, "limit period"]:
        """The MW by which a commitment misses each limit. Negative where it has some to spare."""
        return self.limits.need - np.einsum("lmtu,mtu->lt", self.limits.terms, where) - TOLERANCE

    def penalties(self, misses: Float[np.ndarray, "limit period"]) -> Float[np.ndarray, " period"]:
        price = np.where(np.isinf(self.limit_prices), self.penalty, self.limit_prices)
        return (price * misses).max(axis=0, initial=0)

    def cost(self, where: Modes) -> Float[np.ndarray, " period"]:
        return self.trial_costs(where).max(axis=1) + self.penalties(self.misses(where))

    def terms(self, free: Int[np.ndarray, " free"]) -> Float[np.ndarray, "column mode period free"]:
        """What each of these units adds to the trial costs, and then to the misses."""
        parts = zip(self._units.offers, self._tables, self._changes, strict=True)
        priced = self._units.mean(
            _net_cost(*only(free, (fleet, tables)), change) for fleet, tables, change in parts
        )
        return np.concatenate([priced, -self.limits.terms[..., free]], dtype=np.float32)


def _net_cost(fleet: Offers, tables: Any, change: np.ndarray) -> np.ndarray:
    """Cost less income at each trial price, as [trial, ..., period, unit]."""
    low, high, per_mw, fixed = tables
    change = change.T.reshape(-1, *[1] * (low.ndim - 2), len(change), 1)
    output = offers.output(fleet, change - per_mw, low, high)
    return offers.cost(fleet, output) + (per_mw - change) * output + (fixed - change * fleet.p_min)


def _offsets(relaxation: Relaxation, count: int) -> Float[np.ndarray, " trial"]:
    """Changes of the thermal supply in MW, from a part of a small unit to two large ones."""
    sizes = relaxation.units.size[0]
    doubtful = sizes[relaxation.mixed]
    sizes = doubtful if len(doubtful) > 3 else sizes[sizes > 0] if sizes.any() else np.ones(1)
    steps = np.geomspace(0.15 * np.median(sizes), 2 * sizes.max(), max(count // 2, 1))
    return np.concatenate([[0.0], np.outer(steps, [1, -1]).ravel()])[:count]


def _clearing_prices(
    fleet: Offers, tables: Any, where: Modes, supply: Supply, offsets: np.ndarray
) -> Float[np.ndarray, "period trial"]:
    """The change of price at which each period clears, with these MW more to be supplied."""
    on = np.logical_or.reduce(where)
    low, high, per_mw = (np.where(on, modes.pick(where, table), table[0]) for table in tables[:3])
    pieces = 8 if fleet.curvature.any() else 1
    along = ((np.arange(pieces) + 0.5) / pieces)[:, None, None, None]
    edges = np.cumsum(fleet.width, axis=0)
    bottom, top = (
        np.clip(edge, low, np.maximum(offers.deliverable(fleet, high), low))
        for edge in (edges - fleet.width, edges)
    )
    price = fleet.slope + 2 * fleet.curvature * (bottom + along * (top - bottom))
    price = price + per_mw + fleet.surcharge

    def by_period(table: np.ndarray, others: np.ndarray) -> np.ndarray:
        table = np.broadcast_to(table, price.shape).transpose(2, 0, 1, 3)
        return np.hstack([table.reshape(len(on), -1), others])

    width, prices = (top - bottom) / pieces, by_period(price, supply.price)
    order = np.arange(len(on))[:, None], np.argsort(prices, axis=1, kind="stable")
    running = by_period(width * on, supply.width)[order].cumsum(axis=1)
    offered = by_period(width * np.where(on, 1, _OFF_WEIGHT), supply.width)[order].cumsum(axis=1)
    wanted = (supply.need - (on * (fleet.p_min + low)).sum(axis=1))[:, None]
    wanted = np.clip(wanted, 1e-9, running[:, -1:])
    step = order[0], (running < wanted).sum(axis=1, keepdims=True)
    marks = np.clip(offered[step] - (running[step] - wanted) + offsets, 1e-9, offered[:, -1:])
    chosen = np.array([row.searchsorted(mark) for row, mark in zip(offered, marks, strict=True)])
    return prices[order][order[0], chosen]
