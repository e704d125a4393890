"""Cuts for load pockets: parts of a network whose lines cannot bring in all of their load.

The hourly cuts price a line as the relaxation did, at the little that congestion costs while the
pocket has enough units on. With one too few, load is shed or the line overloaded, at a far higher
price. A dispatch teaches that only for the periods in which it happens. These cuts know it
beforehand, for every period in which the relaxation met the limit.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ffjax.formulation.constraints.lines import limit_factors, limit_ratings, overload_prices
from ffjax.formulation.grid import Grid, grid_of
from ffjax.formulation.resources.base import field, series
from ffjax.formulation.resources.links import link_range
from ffjax.model import Case
from ffjax.problems.commitment.learning import LearnedCut
from ffjax.relaxation.decomposition import Decomposition, padded
from ffjax.relaxation.solution import PENALTY, Relaxation

POCKETS = 2
"""The most limits that get a cut in a period: those that the fewest stops would break."""


class _Flows(NamedTuple):
    """The least flow against each limit, as the units' outputs decide it."""

    factors: Float[np.ndarray, "limit bus"]
    """The flow for each MW injected at a bus."""
    excess: Float[np.ndarray, " limit"]
    """MW over the limit with no unit on, and all else giving what helps most."""
    by_unit: Float[np.ndarray, "limit unit"]
    """The least that each unit adds to that, as far as the relaxation has it on."""


def pocket_cuts(case: Case, relaxation: Relaxation, base: LearnedCut) -> list[LearnedCut]:
    """`base`, plus the MW over a limit that no dispatch can avoid times their least price.

    Each is the Lagrangian at a higher price on that limit, or under it, and so is a valid cut.
    """
    solved = relaxation.one_bus and relaxation.one_bus.solved
    if not (solved and case.network and solved.start.limits):
        return []
    whole, period = relaxation.stated, np.transpose(solved.start.limits)[0]
    flows = _least_flows(case, grid_of(case.network), solved)
    price = _further_prices(case, solved, flows, PENALTY * whole.price_scale)

    room = -flows.excess - flows.by_unit.sum(axis=1)
    largest = np.abs(flows.by_unit).max(axis=1, initial=0)
    stops = np.where((price > 1e-6) & (largest > 0), room / (largest + 1e-12), np.inf)
    # Parallel lines give the same limit twice.
    _, ranked = np.unique(np.c_[period, stops.round(6)], axis=0, return_index=True)
    ranked = ranked[np.isfinite(stops[ranked])]
    rank = np.arange(len(ranked)) - np.searchsorted(period[ranked], period[ranked])

    ends = whole.offers.p_min + np.array([whole.offers.low, whole.offers.high])
    buses, cuts = case.column_buses[case.columns.units], []
    for number in range(min(POCKETS, rank.max(initial=-1) + 1)):
        own = ranked[rank == number]
        constant, terms = base.constant.copy(), base.terms.copy()
        constant[period[own]] += price[own] * flows.excess[own]
        rate = padded(whole, price[own, None] * flows.factors[own][:, buses])
        terms[:, period[own]] += (rate * ends[:, :, period[own]]).min(axis=0)
        cuts.append(LearnedCut(constant, terms, base.block))
    return cuts


def _least_flows(case: Case, grid: Grid, solved: Decomposition) -> _Flows:
    assert case.network
    limits, count = solved.start.limits, len(case.units)
    period, line, _, _ = np.transpose(limits)
    inside = grid.island == grid.island[grid.ends[0, line], None]
    factors, loads = limit_factors(grid, limits), case.bus_loads[period] * inside
    buses = case.column_buses[: case.columns.links.start]
    low, high = (table[period] * inside[:, buses] for table in _ranges(case, solved))

    # The flow is least if the plants that add least to it give most. The last one that the load
    # needs then balances any change, so the factors are taken relative to its bus.
    order = np.argsort(factors[:, buses], axis=1)
    given = np.take_along_axis(high - low, order, axis=1).cumsum(axis=1)
    needed = np.minimum(loads.sum(axis=1) - low.sum(axis=1), given[:, -1])
    each = np.arange(len(limits))
    last = buses[order[each, (given < needed[:, None]).sum(axis=1)]]
    factors = (factors - factors[each, last, None]) * inside

    by_plant = _least(factors[:, buses], low, high)
    sources = np.array([case.network.index[link.from_bus] for link in case.links], int)
    along = factors[:, case.column_buses[case.columns.links]] - factors[:, sources]
    others = by_plant[:, count:].sum(axis=1) + _least(along, *link_range(case)).sum(axis=1)
    excess = others - (factors * loads).sum(axis=1) - limit_ratings(grid, limits)
    return _Flows(factors, excess, by_plant[:, :count])


def _ranges(case: Case, solved: Decomposition) -> Float[np.ndarray, "2 period plant"]:
    """The least and the most that each unit, renewable, store and reservoir gives."""
    periods, share = len(case.demand), solved.share[:, : len(case.units)]
    kinds = [
        (share * case.fleet.p_min, share * case.available),
        (series(case.curtailable, "p_min", periods), series(case.curtailable, "p_max", periods)),
        (-field(case.storage, "p_charge"), field(case.storage, "p_max")),
        (np.zeros(len(case.reservoirs)), field(case.reservoirs, "p_max")),
    ]
    sides = zip(*kinds, strict=True)
    return np.array([np.hstack([own + np.zeros((periods, 1)) for own in side]) for side in sides])


def _least(slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return slope * np.where(slope > 0, low, np.where(slope < 0, high, 0))


def _further_prices(
    case: Case, solved: Decomposition, flows: _Flows, most: float
) -> Float[np.ndarray, " limit"]:
    """How far each limit's price can rise before overloading the line or shedding load pays."""
    period, line, _, _ = np.transpose(solved.start.limits)
    overload = overload_prices(case)
    paid = np.zeros((len(case.demand), len(overload)))
    np.add.at(paid, (period, line), -solved.start.vertex.duals[-len(period) :])
    price = np.fmin(overload[line] - paid[period, line], most)
    if case.unserved_cost is None:
        return price
    dearer = case.unserved_cost * case.step_hours - solved.duals.energy[period]
    relief = np.where(case.bus_loads[period] > 0, np.maximum(-flows.factors, 0), 0)
    shed = np.divide(dearer, relief, out=np.full(relief.shape, np.inf), where=relief > 0)
    return np.minimum(price, shed.min(axis=1))
