"""Marginal prices: the cost of one more MWh of demand, with the commitment fixed."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check import cost_table, headroom
from ffjax.exact.economic import NEEDS_LP, dispatch, dispatch_by_lp, dispatch_within
from ffjax.formulation import Dispatcher
from ffjax.formulation.constraints.losses import loss_gradient
from ffjax.formulation.dispatcher import load_weights
from ffjax.model import Case, Feature, Schedule
from ffjax.model.ramps import ROUNDING, Envelope, envelope
from ffjax.model.zones import zone_bounds

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_ONLY_LOCAL = {Feature.VALVE_POINTS, Feature.NONCONVEX_COSTS, Feature.KRON_LOSSES}
_STEP = 1e-3
_MANY_OUTPUTS = 2000
"""Above this many units times periods, a thermal case with ramps takes its dispatch's own duals."""


class SystemPrices(NamedTuple):
    """Prices per MWh, NaN where no more is to be had, and the value of water per hm³."""

    mean: Float[np.ndarray, " period"]
    """Weighted by load."""
    by_bus: Float[np.ndarray, "period bus"] | None = None
    water: Float[np.ndarray, "period reservoir"] | None = None


def system_prices(case: Case, schedule: Schedule) -> SystemPrices:
    """Those of the commitment's cheapest dispatch where that can be found, else these outputs'."""
    on, hours = schedule.on[:, case.columns.units], case.step_hours
    within = zone_bounds(case, schedule) if Feature.ZONES in case.features else None
    limits, coupled = envelope(case, on, within), case.features & NEEDS_LP
    if limits is None or (case.features & _ONLY_LOCAL and not coupled):
        return SystemPrices(_cheapest_increment(case, schedule) / hours)
    if not coupled and (Feature.RAMPS not in case.features or on.size > _MANY_OUTPUTS):
        found = dispatch(case, on) if within is None else dispatch_within(case, on, within)
        if found is not None:
            rising = _room_to_rise(case, limits)
            return SystemPrices(np.where(rising, found.prices / hours, np.nan))

    if within is None:
        dispatcher, solved = dispatch_by_lp(case, on, keep=False)
    else:
        dispatcher = Dispatcher(case)
        solved = dispatcher.solve(on, within)
    if solved is None:
        return SystemPrices(np.full(len(on), np.nan))
    by_bus, weights = dispatcher.next_mw_prices() / hours, load_weights(case)
    return SystemPrices(
        np.where(weights > 0, by_bus * weights, 0.0).sum(axis=1),
        by_bus if case.network else None,
        solved.duals.water + 0.0 if case.reservoirs else None,
    )


def _room_to_rise(case: Case, limits: Envelope) -> Bool[np.ndarray, " period"]:
    """Where the capacity covers more than demand and reserve."""
    capacity = np.minimum(limits.high.sum(axis=1), limits.ceiling.sum(axis=1) - case.reserve)
    spare = capacity + case.curtailable_range[1] - case.net_demand
    return (spare > ROUNDING) | (case.unserved_cost is not None)


def _cheapest_increment(case: Case, schedule: Schedule) -> Float[np.ndarray, " period"]:
    """The least cost of a delivered MW among the units that can rise with nothing else changed."""
    count = len(case.units)
    on, power = schedule.on[:, :count], schedule.power[:, :count]
    # One step clear of the output, so that a unit on a kink is priced on its upper side.
    near, far = (
        cost_table(case, Schedule(schedule.on, schedule.power + k * _STEP))[0] for k in (1, 2)
    )
    delivered = 1 - loss_gradient(case, power)
    room = np.minimum(headroom(case, schedule), zone_bounds(case, schedule)[1] - power)
    fall = power[:-1] - np.where(on[1:], power[1:], case.fleet.p_min)
    bound = on[1:] | case.pglib_ramps
    room[:-1] = np.minimum(room[:-1], np.where(bound, case.fleet.ramp_down - fall, np.inf))
    spare = headroom(case, schedule).sum(axis=1) - case.reserve
    room[(case.reserve > 0) & (spare < _STEP)] = 0.0
    usable = (room > 2 * _STEP) & (delivered > 0)
    offers = np.where(usable, (far - near) / _STEP / np.where(usable, delivered, 1), np.inf)
    renewable = schedule.power[:, case.columns.renewables].sum(axis=1)
    curtailed = case.curtailable_range[1] - renewable > _STEP
    if case.unserved_cost is not None:
        offers = np.minimum(offers, case.unserved_cost * case.step_hours)
    prices = np.minimum(offers.min(axis=1, initial=np.inf), np.where(curtailed, 0.0, np.inf))
    return np.where(np.isfinite(prices), prices, np.nan)
