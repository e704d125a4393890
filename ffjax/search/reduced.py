"""The reduced problem: the plans of the free units, while the other units keep theirs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.batch.program import Program
from ffjax.decomposition import modes, offers, plans, rules
from ffjax.decomposition.cuts import Cut
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.settings import SearchSettings
from ffjax.decomposition.units import only, single
from ffjax.search import descent, swarm
from ffjax.search.estimate import Estimate, Modes
from ffjax.search.pool import Pool

Commitment = Bool[np.ndarray, "period unit"]


@dataclass(frozen=True, eq=False)
class ReducedProblem:
    """The swarm's arrays, and the way from its positions and costs back to the whole case."""

    arrays: swarm.Arrays
    shape: descent.DescentShape
    free: Int[np.ndarray, " free"]
    reference: Commitment
    offset: float
    """The part of the cost that the swarm's float32 sums leave out."""
    where: Modes
    estimated: Float[np.ndarray, " period"]
    """The reference commitment's modes, and its costs by the estimate."""

    def with_cuts(self, pool: Pool, proximity: float = 0.0) -> "ReducedProblem":
        """`proximity` is the cost of each MW and period that leaves the reference commitment."""
        learned, units = pool.columns(self.where, self.estimated, self.free), self.arrays.units
        terms = np.concatenate([units.terms, learned.terms], axis=1)
        if proximity:
            change = np.where(self.reference[:, self.free], -proximity, proximity) * units.size
            for priced in slice(self.shape.trials), slice(-pool.width, None):
                terms[:, priced] += change[:, None, None]
        constant = np.hstack([units.constant, learned.constant], dtype=np.float32)
        units = units._replace(constant=constant, terms=terms, blocks=learned.blocks)
        shape = self.shape._replace(learned=pool.width)
        return replace(self, arrays=self.arrays._replace(units=units), shape=shape)

    def program(self, fireflies: int, iterations: int) -> Program:
        return swarm.program(self.shape, self.arrays, fireflies, iterations)

    def commitment(
        self, position: Float[np.ndarray, "*run coordinate"]
    ) -> Bool[np.ndarray, "*run period unit"]:
        on = np.tile(self.reference, (*position.shape[:-1], 1, 1))
        on[..., self.free] = position.reshape(*on.shape[:-1], -1) > 0
        return on

    def estimate(self, cost: Any) -> Any:
        """The whole cost that a firefly's cost stands for. NaN if it misses a hard limit."""
        cost = np.asarray(cost, float)
        return np.where(cost < self.arrays.big_m / 2, cost + self.offset, np.nan)


def gaining_units(relaxation: Relaxation, where: Modes, cut: Cut) -> Int[np.ndarray, " gaining"]:
    """The units that gain by a new plan at a commitment's prices, the most for its size first."""
    units = relaxation.units
    now = modes.pick(where, cut.terms).sum(axis=0) + rules.start_cost(
        units.rules, np.logical_or.reduce(where)
    )
    gain = now - plans.cheapest_cost(units.rules, cut.terms)
    order = np.argsort(-gain / np.sqrt(units.size[0] + 1e-9), kind="stable")
    return order[gain[order] > 1e-3 * units.price_scale]


def free_units(
    relaxation: Relaxation, count: int, turn: int, gaining: Int[np.ndarray, " gaining"]
) -> Int[np.ndarray, " free"]:
    """Up to a third are `gaining`. The others are those that mix plans, then those that lose least
    by a change. Ties, as among copies of a unit, go in an order that differs with `turn`."""
    regret, gaining = relaxation.regret.min(axis=0), gaining[: count // 3]
    shuffle = np.arange(len(regret)) * 0.618034 * (1 + turn) % 1
    order = np.lexsort((shuffle, np.where(relaxation.mixed, -1, regret)))
    return np.sort(np.concatenate([gaining, order[~np.isin(order, gaining)]])[:count])


def reduce(
    estimate: Estimate,
    free: Int[np.ndarray, " free"],
    on: Commitment,
    settings: SearchSettings,
    is_later: bool = False,
) -> ReducedProblem:
    """The problem of these units, in which the others keep the plans `on`.

    Half of a later swarm starts at that commitment, and all others from the relaxation's plans.
    """
    relaxation, units = estimate.relaxation, estimate.relaxation.units
    fleet, size, where = units.offers[0], units.size, units.modes_of(on)
    trial_costs, misses = estimate.trial_costs(where), estimate.misses(where)
    estimated = trial_costs.max(axis=1) + estimate.penalties(misses)
    reduced = relaxation.cut.terms[..., free]
    # How far each period lies above the relaxation's cut says where mutations are worth most.
    loss = np.nan_to_num(estimated - estimate.floor.at(where), posinf=0.0)
    stake = np.abs(reduced).max(axis=(0, 1)) + np.abs(units.rules.off.switch_cost[:, free]).max(
        axis=0
    )
    pull_cost = 4 * (stake + units.price_scale * size[:, free]) + 1e-9
    level = units.mean(
        np.abs(own.power) + own.headroom for own in (m.prices(units) for m in relaxation.point)
    )
    sizes = size[0, free][size[0, free] > 0]
    full_load = np.abs(offers.cost(fleet, offers.deliverable(fleet, fleet.width.sum(axis=0)))).max(
        axis=0
    )
    arrays = swarm.Arrays(
        units=descent.FreeUnits(
            rules=only(free, units.rules),
            reference=where[..., free].swapaxes(0, 1) * 1.0,
            constant=np.hstack([trial_costs - estimated[:, None], misses.T]),
            terms=np.ascontiguousarray(estimate.terms(free).transpose(2, 0, 1, 3)),
            blocks=np.zeros((len(on), 0)),
            limit_prices=estimate.limit_prices.T,
            before=fleet.before[:, free],
            free=fleet.free[:, free],
            size=size[:, free],
            penalty=estimate.penalty,
            least_miss=np.median(sizes) / 2 if sizes.size else 1.0,
        ),
        reduced=reduced,
        floor=-loss - np.einsum("mtu,mtu->t", reduced, where[..., free]),
        ideal=relaxation.ideal[:, free],
        regret=relaxation.regret[:, free],
        share=relaxation.share[:, free],
        at_reference=0.5 * is_later,
        no_descent=settings.no_descent * is_later,
        splitting=settings.splitting,
        pull_cost=pull_cost,
        price_pull=(level + 0.5 * units.price_scale)[:, free] * size[:, free] / pull_cost,
        flip_weight=np.where(size > 0, np.maximum(size, 1e-9) ** -0.5, 0)[:, free],
        big_m=4 * len(on) * (full_load.sum() + pull_cost.sum()),
    )
    shape = descent.DescentShape(
        trial_costs.shape[1], 0, settings.descent_rounds, units.start_costs
    )
    starts = rules.start_cost(units.rules, on)
    offset = estimated.sum() + starts.sum() - starts[free].sum()
    return ReducedProblem(single(arrays), shape, free, on, float(offset), where, estimated)
