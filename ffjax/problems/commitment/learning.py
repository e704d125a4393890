"""What an exact dispatch teaches the search: Benders cuts (Benders, 1962) from its duals.

The dispatch's duals price every other commitment, and the sum over all periods is a lower bound
that is exact at the commitment dispatched. One such sum says little about a commitment that
differs in many periods. So the periods are split into blocks, between which no ramp binds and
stored energy has the relaxation's value, and each block is a cut of its own.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ffjax.formulation import LpDispatch
from ffjax.formulation.program import earlier
from ffjax.model import Case
from ffjax.relaxation import modes, offers, rules, system
from ffjax.relaxation.decomposition import padded, unit_prices
from ffjax.relaxation.solution import Relaxation
from ffjax.relaxation.system import Multipliers, System

LINKED = 0.01
"""Two periods are in one block if what passes between them is priced at more than this
share of a typical unit's cost for a period."""


class LearnedCut(NamedTuple):
    """A block costs at least the sum, over its periods, of `constant` and the terms of all on."""

    constant: Float[np.ndarray, " period"]
    terms: Float[np.ndarray, "mode period unit"]
    block: Int[np.ndarray, " period"]
    """Numbered from 0, in order of time."""

    def at(self, where: np.ndarray) -> Float[np.ndarray, " period"]:
        """The value in each period for a commitment's modes."""
        return self.constant + np.einsum("mtu,mtu->t", self.terms, where)


def hourly_prices(relaxation: Relaxation) -> Multipliers:
    """The prices of the hourly cuts that learned ones build on. They charge nothing for ramps."""
    dual = relaxation.prices
    return dual._replace(ramp_up=dual.ramp_up[:, :0], ramp_down=dual.ramp_down[:, :0])


def relaxation_cut(relaxation: Relaxation) -> LearnedCut:
    """The cut of the relaxation's own prices. Unlike the hourly cuts, it prices reserve."""
    terms = system.best_hours(relaxation.system.offers, hourly_prices(relaxation)).cost
    return LearnedCut(relaxation.bill, system.single(terms), np.arange(len(relaxation.bill)))


def cuts_from(case: Case, relaxation: Relaxation, dispatch: LpDispatch) -> list[LearnedCut]:
    """The cut that is exact at a dispatch. If it values stored energy anew, and so has long
    blocks, it is followed by a weaker one with short blocks."""
    whole, one_bus, schedule = relaxation.stated, relaxation.one_bus, dispatch.schedule
    fleet, thermal = whole.offers, case.columns.units
    on = padded(whole, schedule.on[:, thermal])
    output = np.maximum(padded(whole, schedule.power[:, thermal]) - fleet.p_min, 0)
    dual = unit_prices(case, whole, dispatch.duals, dispatch.ramp_up, dispatch.ramp_down)
    where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))

    # The cost of each period, with what passes between periods valued as the hourly cuts do.
    running = offers.cost(fleet, output) - offers.overload_cost(fleet, output)
    cost = (running * on).sum(axis=1) + whole.supply.cost[:, 0]
    cost += dispatch.other_costs + (one_bus.transfers(schedule) if one_bus else 0)
    tension = np.zeros(len(on) - 1)
    if whole.ramped:
        tension += (dual.ramp_up * fleet.ramp_up + dual.ramp_down * fleet.ramp_down)[1:].sum(axis=1)

    def blocks(tension: np.ndarray) -> np.ndarray:
        slight = LINKED * whole.price_scale * np.median(case.fleet.p_max)
        return np.cumsum(np.append(False, tension <= slight))

    lent = system.single(_lent(whole, dual, on, blocks(tension)))
    terms = system.best_hours(relaxation.rounded.offers, lent).cost
    constant = cost - np.einsum("mtu,mtu->t", terms, where)
    if one_bus is None:
        return [LearnedCut(constant, terms, blocks(tension))]
    # What the transfers leave unexplained is laid where stored energy could not answer its price.
    forgone, rest = one_bus.forgone(schedule, dispatch.duals), dispatch.objective - cost.sum()
    rest -= rules.start_cost(whole.rules, on).sum()
    stored, capped = one_bus.revalued(dispatch.duals)
    weight = forgone + 1e-9
    exact = LearnedCut(
        constant + rest * weight / weight.sum(), terms, blocks(tension + capped + stored)
    )
    weak = LearnedCut(constant - forgone, terms, blocks(tension + capped))
    return [exact] if weak.block[-1] == exact.block[-1] else [exact, weak]


def _lent(whole: System, dual: Multipliers, on: np.ndarray, block: np.ndarray) -> Multipliers:
    """With ramp prices, inside blocks, for the units that are not on: those of the likest that is.

    The dispatch leaves theirs open, and any keep the cut valid. At zero, a unit would seem to ramp
    for nothing, and every swap of twins would promise a gain.
    """
    if not whole.ramped:
        return dual
    fleet, linked = whole.offers, on & earlier(on, 1, False)
    span = np.maximum(fleet.width.sum(axis=0)[0], 1e-9)
    slope = (fleet.slope * fleet.width).sum(axis=0)[0] / span
    inside = (block == earlier(block, 1))[:, None]

    def lent(price: np.ndarray, ramp: np.ndarray) -> np.ndarray:
        slow = np.flatnonzero(ramp < span - 1e-6)
        slow = slow[np.lexsort((slope[slow], np.round(10 * ramp[slow] / span[slow])))]
        lenders, place = linked[:, slow], np.arange(len(slow))
        below = np.maximum.accumulate(np.where(lenders, place, -2 * len(slow)), axis=1)
        above = np.minimum.accumulate(np.where(lenders, place, 3 * len(slow))[:, ::-1], axis=1)
        above = above[:, ::-1]
        nearest = np.where(place - below <= above - place, below, above).clip(0, len(slow) - 1)
        price = price.copy()
        price[:, slow] = np.take_along_axis(price[:, slow], nearest, axis=1) * (lenders | inside)
        return price

    return dual._replace(
        ramp_up=lent(dual.ramp_up, fleet.ramp_up[0]),
        ramp_down=lent(dual.ramp_down, fleet.ramp_down[0]),
    )
