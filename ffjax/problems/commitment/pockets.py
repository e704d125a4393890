"""Cuts for load pockets: parts of a network whose lines cannot bring in all of their load.

The hourly cuts price a line as the relaxation did, at the little that congestion costs while the
pocket has enough units on. With one too few, load is shed or the line overloaded, at a far higher
price. A dispatch teaches that only for the periods in which it happens. These cuts know it
beforehand, for every period in which the relaxation met the limit.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ffjax.formulation.constraints.lines import overload_prices
from ffjax.formulation.grid import INTACT, grid_of
from ffjax.formulation.resources.base import field, series
from ffjax.model import Case
from ffjax.problems.commitment.learning import LearnedCut
from ffjax.relaxation.decomposition import padded
from ffjax.relaxation.solution import PENALTY, Relaxation

POCKETS = 2
"""The most limits that get a cut in a period. Those that the fewest stops would break come first."""


class _Supplies(NamedTuple):
    """Every source of power but shed load, the units first. A link is one at each end."""

    bus: Int[np.ndarray, " supply"]
    low: Float[np.ndarray, "period supply"]
    high: Float[np.ndarray, "period supply"]


def pocket_cuts(case: Case, relaxation: Relaxation, base: LearnedCut) -> list[LearnedCut]:
    """`base`, plus the MW over a limit that no dispatch can avoid times their least price.

    Each is the Lagrangian at a higher price on that limit, or under it, and so is a valid cut.
    """
    solved = relaxation.one_bus and relaxation.one_bus.solved
    if not (solved and case.network and solved.start.limits):
        return []
    grid, whole, count = grid_of(case.network), relaxation.stated, len(case.units)
    limits, supplies = solved.start.limits, _supplies(case, relaxation)
    period, line, outage, sign = np.transpose(limits)
    factors = sign[:, None] * np.array([grid.factors(own.line, own.outage) for own in limits])
    inside = grid.island == grid.island[grid.ends[0, line], None]
    loads = case.bus_loads[period] * inside
    low, high = (table[period] * inside[:, supplies.bus] for table in supplies[1:])

    # The flow is least if the supplies that add least to it give most. The last one that the load
    # needs then balances any change, so the factors are taken relative to its bus.
    order = np.argsort(factors[:, supplies.bus], axis=1)
    given = np.take_along_axis(high - low, order, axis=1).cumsum(axis=1)
    needed = (given < np.minimum(loads.sum(axis=1) - low.sum(axis=1), given[:, -1])[:, None]).sum(
        axis=1
    )
    each = np.arange(len(limits))
    factors = (factors - factors[each, supplies.bus[order[each, needed]], None]) * inside
    weight = factors[:, supplies.bus]
    flow = np.minimum(weight * low, weight * high)
    most = np.where(outage == INTACT, grid.limit[line], grid.emergency_limit[line])
    most = most - sign * [grid.loop_flow(own.line, own.outage) for own in limits]
    excess = flow[:, count:].sum(axis=1) - (factors * loads).sum(axis=1) - most

    paid = np.zeros((len(case.demand), len(grid.limit)))
    np.add.at(paid, (period, line), -solved.start.vertex.duals[-len(limits) :])
    price = np.fmin(overload_prices(case)[line] - paid[period, line], PENALTY * whole.price_scale)
    if case.unserved_cost is not None:
        dearer = case.unserved_cost * case.step_hours - solved.duals.energy[period]
        relief = np.where(loads > 0, np.maximum(-factors, 0), 0)
        price = np.minimum(price, (np.maximum(dearer, 0) / (relief + 1e-12)).min(axis=1))

    room, step = (
        -excess - flow[:, :count].sum(axis=1),
        np.abs(flow[:, :count]).max(axis=1, initial=0),
    )
    stops = np.where((price > 1e-6) & (step > 0), room / (step + 1e-12), np.inf)
    # Parallel lines give the same limit twice.
    _, ranked = np.unique(np.c_[period, stops.round(6)], axis=0, return_index=True)
    ranked = ranked[stops[ranked] < STOPS]
    rank = np.arange(len(ranked)) - np.searchsorted(period[ranked], period[ranked])
    ends = whole.offers.p_min + np.array([whole.offers.low, whole.offers.high])
    cuts = []
    for number in range(min(POCKETS, rank.max(initial=-1) + 1)):
        own = ranked[rank == number]
        constant, terms = base.constant.copy(), base.terms.copy()
        constant[period[own]] += price[own] * excess[own]
        rate = padded(whole, price[own, None] * weight[own, :count])
        terms[:, period[own]] += (rate * ends[:, :, period[own]]).min(axis=0)
        cuts.append(LearnedCut(constant, terms, base.block))
    return cuts


STOPS = 1e9


def _supplies(case: Case, relaxation: Relaxation) -> _Supplies:
    """The units give their range as far as the relaxation has them on."""
    assert case.network
    periods, share = len(case.demand), relaxation.share[:, : len(case.units)]
    most, least = field(case.links, "limit"), field(case.links, "flow_min")
    most = np.minimum(most, np.abs(case.bus_loads).sum(axis=1).max())
    least = np.where(np.isnan(least), -most, least)
    ranges = [
        (share * case.fleet.p_min, share * case.available),
        (series(case.curtailable, "p_min", periods), series(case.curtailable, "p_max", periods)),
        (-field(case.storage, "p_charge"), field(case.storage, "p_max")),
        (np.zeros(len(case.reservoirs)), field(case.reservoirs, "p_max")),
        (least, most),
        (-most, -least),
    ]
    low, high = (
        np.hstack([np.broadcast_to(own, (periods, own.shape[-1])) for own in side])
        for side in zip(*ranges, strict=True)
    )
    sources = [case.network.index[link.from_bus] for link in case.links]
    buses = np.append(case.column_buses[: case.columns.unserved.start], np.array(sources, int))
    return _Supplies(buses, low, high)
