"""The cost of each hour as a function of the commitment, in a form that a matrix product gives.

By duality, an hour's cheapest dispatch costs the most, over all prices, of price × demand less the
profits of the units that are on. A few well-placed prices an hour come close enough to rank
commitments, and are exact when they include the marginal one. Whether the hour can be served at
all is a few more sums over the same units. Units outside the core keep their plans, and so are
constants.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.problems.commitment.limits import HourlyLimits
from ffjax.problems.commitment.pool import Columns
from ffjax.relaxation import modes, offers
from ffjax.relaxation.offers import Offers
from ffjax.relaxation.system import Multipliers, System, bill, only, ramp_charges, single

TOLERANCE = 2e-4
"""MW by which a limit may seem missed, for float32's sake. The checker allows five times this."""


class Cuts(NamedTuple):
    """Columns are trial prices, limits, then learned cuts. A limit's column sums to the amount by
    which it is missed; any other to a cost, less the hour's at the reference commitment.

    Sums count from the reference commitment, which keeps them small and so exact in float32.
    """

    reference: Float[Any, "period mode core"]
    """1 in the mode that a unit is in, and otherwise 0."""
    constant: Float[Any, "period column"]
    """The sums at the reference commitment."""
    terms: Float[Any, "period column mode core"]
    """What each unit of the core adds to them when on."""
    blocks: Float[Any, "period learned"]
    """For each of the last columns, which are learned cuts, the number of each period's block."""


def build(
    system: System,
    dual: Multipliers,
    on: Bool[np.ndarray, "period unit"],
    core: Int[np.ndarray, " core"],
    trials: int,
    limits: HourlyLimits,
) -> tuple[Cuts, Float[np.ndarray, " period"]]:
    """The cuts around the reference commitment `on`, and that commitment's hourly costs."""
    fleet = system.offers
    where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))
    hourly = _hourly_tables(system, dual)
    grid = _trial_prices(system, hourly[2][0], on, core, trials)
    chosen = tuple(np.einsum("mtu,mtu->tu", table, where) for table in hourly)
    sums = _trial_costs(system, chosen, grid, on)
    reference = sums.max(axis=1)
    missed = limits.needs - np.einsum("lmtu,mtu->lt", limits.terms, where) - TOLERANCE
    priced = _net_cost(*single((*only(core, (fleet, hourly)), grid)))
    terms = np.concatenate([priced, -limits.terms[..., core]], dtype=np.float32)
    cuts = Cuts(
        where[..., core].swapaxes(0, 1) * 1.0,
        np.hstack([sums - reference[:, None], missed.T]),
        np.ascontiguousarray(terms.transpose(2, 0, 1, 3)),
        np.zeros((len(on), 0)),
    )
    return cuts, reference


def hourly_cost(
    system: System, where: Bool[np.ndarray, "mode period unit"]
) -> Float[np.ndarray, " period"]:
    """A commitment's costs by merit order, with no price on ramps."""
    fleet, on = system.offers, np.logical_or.reduce(where)
    low, high, zero = modes.pick(where, fleet.low), modes.pick(where, fleet.high), 0 * system.size
    price, running = _supply_curve(system, 0.0, high, [on])
    marginal = _marginal(np.cumsum(running, axis=1), _above_minimum(system, on))
    grid = price[np.arange(len(on)), marginal, None]
    return _trial_costs(system, (low, high, zero, zero), grid, on)[:, 0]


def _hourly_tables(system: System, dual: Multipliers) -> tuple[np.ndarray, ...]:
    """By mode, period and unit: the limits, and what ramps charge for a MW and for being on."""
    fleet, zero = system.offers, 0 * system.size[None]
    on_output, _, on_hour = ramp_charges(fleet, dual)
    return fleet.low, fleet.high, on_output + zero, on_hour + zero


def _net_cost(fleet: Offers, hourly: tuple[np.ndarray, ...], grid: np.ndarray) -> np.ndarray:
    """Cost less income at each trial price, as [trial, ..., period, unit]."""
    low, high, on_output, on_hour = hourly
    price = grid.T.reshape(-1, *[1] * (low.ndim - 2), len(grid), 1)
    net = fleet._replace(
        base=fleet.base + on_hour - on_output * fleet.p_min,
        surcharge=fleet.surcharge + on_output - price,
    )
    return offers.cost(net, offers.output(net, np.zeros((), price.dtype), low, high))


def _trial_costs(
    system: System, hourly: tuple[np.ndarray, ...], grid: np.ndarray, on: np.ndarray
) -> Float[np.ndarray, "period trial"]:
    """`hourly` has the tables of the modes that the units are in."""
    running = np.flatnonzero(on.any(axis=0))
    costs = _net_cost(*only(running, (system.offers, hourly)), grid)
    return bill(system, grid) + (costs * on[:, running]).sum(axis=-1).T


def with_learned(cuts: Cuts, learned: Columns) -> Cuts:
    return cuts._replace(
        constant=np.hstack([cuts.constant, learned.constant], dtype=np.float32),
        terms=np.concatenate([cuts.terms, learned.terms], axis=1),
        blocks=learned.blocks.astype(np.float32),
    )


def with_proximal_term(cuts: Cuts, trials: int, cost: Float[np.ndarray, "1 core"]) -> Cuts:
    """Each period in which a unit leaves the reference commitment also costs this."""
    if not cost.any():
        return cuts
    priced = np.zeros(cuts.constant.shape[1], np.float32)
    priced[:trials] = priced[len(priced) - cuts.blocks.shape[1] :] = 1
    change = np.where(cuts.reference.any(axis=1), -cost, cost).astype(np.float32)
    return cuts._replace(terms=cuts.terms + priced[:, None, None] * change[:, None, None])


def _supply_curve(
    system: System, charge: Any, high: np.ndarray, fleets: list[np.ndarray]
) -> list[Float[np.ndarray, "period step"]]:
    """Each hour's rising prices, then the MW at each for some commitments, the fullest last."""
    fleet, supply = system.offers, system.supply
    units = np.flatnonzero(fleets[-1].any(axis=0))
    pieces = 8 if fleet.curvature.any() else 1
    along = ((np.arange(pieces) + 0.5) / pieces)[:, None, None, None]
    bottom = np.cumsum(fleet.width, axis=0) - fleet.width
    width = np.clip(offers.deliverable(fleet, high) - bottom, 0, fleet.width) / pieces
    step = fleet.slope + 2 * fleet.curvature * along * width * pieces + charge + fleet.surcharge

    def by_hour(table: np.ndarray, others: np.ndarray) -> np.ndarray:
        table = np.broadcast_to(table, step.shape)[..., units].transpose(2, 0, 1, 3)
        return np.hstack([table.reshape(len(high), table[0].size), others[..., 0].T])

    tables = [by_hour(step, supply.price), *(by_hour(width * on, supply.width) for on in fleets)]
    order = np.arange(len(high))[:, None], np.argsort(tables[0], axis=1, kind="stable")
    return [table[order] for table in tables]


def _above_minimum(system: System, on: np.ndarray) -> Float[np.ndarray, "period 1"]:
    least = (on * system.offers.p_min).sum(axis=1, keepdims=True)
    return system.demand - system.curtailable[0] - least


def _marginal(supplied: np.ndarray, wanted: np.ndarray) -> Int[np.ndarray, " period"]:
    """The step of a supply curve on which it reaches what is wanted, or else its whole."""
    return (supplied < np.minimum(wanted, supplied[:, -1:])).sum(axis=1)


def _trial_prices(
    system: System, charge: np.ndarray, on: np.ndarray, core: np.ndarray, trials: int
) -> Float[np.ndarray, "period trial"]:
    """The steps of each hour's supply curve that would cost most to miss."""
    possible = on.copy()
    possible[:, core] = True
    price, running, offered = _supply_curve(system, charge, system.offers.high[0], [on, possible])
    supplied = np.cumsum(running, axis=1)
    above_minimum = np.clip(_above_minimum(system, on), 0, supplied[:, -1:])
    distance = np.maximum(
        np.maximum(supplied - running - above_minimum, above_minimum - supplied), 0
    )
    swing = 2 * system.size[0, core].mean() + 1e-9
    weight = np.cumsum(
        (running + 0.2 * (offered - running)) / (1 + (distance / swing) ** 2), axis=1
    )

    # Equal prices count once, at the last of them.
    rise = np.diff(price, axis=1, append=price[:, -1:] + system.price_scale)
    distinct = rise > 0

    def since_previous(rising: np.ndarray) -> np.ndarray:
        held = np.maximum.accumulate(np.where(distinct, rising, 0), axis=1)
        return np.diff(held, axis=1, prepend=0)

    gap = rise + since_previous(price - price[:, :1])
    importance = np.sqrt(since_previous(weight) * np.minimum(gap, system.price_scale))

    # Sample in proportion to importance, no step twice.
    ranked = np.pad(-np.sort(-importance, axis=1), ((0, 0), (0, trials)))
    rest = np.cumsum(ranked[:, ::-1], axis=1)[:, ::-1][:, :trials]
    level = (rest / np.arange(trials, 0, -1)).min(axis=1, keepdims=True)
    chance = np.cumsum(np.minimum(importance / np.maximum(level, 1e-300), 1), axis=1)
    marks = (np.arange(trials) + 0.5) / trials * chance[:, -1:]
    chosen = np.array([row.searchsorted(mark) for row, mark in zip(chance, marks, strict=True)])
    # The nearest of those gives way to the price at which the reference commitment clears.
    marginal = _marginal(supplied, above_minimum)
    nearest = np.abs(chosen - marginal[:, None]).argmin(axis=1)
    chosen[np.arange(len(on)), nearest] = marginal
    return np.take_along_axis(price, chosen, axis=1)
