"""Marginal prices: the cost of one more MWh of demand, with the commitment fixed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check import cost_table, headroom
from ffjax.components.model import WarmStart
from ffjax.exact.dispatcher import Dispatcher, LpDispatch, load_weights
from ffjax.exact.economic import NEEDS_LP, dispatch
from ffjax.exact.losses import loss_gradient
from ffjax.lp.program import values_of
from ffjax.model import Case, Feature, Schedule
from ffjax.model.ramps import ROUNDING, Envelope, envelope
from ffjax.model.zones import zone_bounds

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_ONLY_LOCAL = {Feature.VALVE_POINTS, Feature.NONCONVEX_COSTS, Feature.KRON_LOSSES}
_STEP = 1e-3
_MANY_OUTPUTS = 2000
"""Above this many units times periods, a thermal case with ramps takes its dispatch's own duals."""
_PROBE_MW = 1e-4
_SMALL_LP = 20_000
"""Periods times columns."""


class SystemPrices(NamedTuple):
    """The fields are those of `Result`, which says what each holds."""

    prices: Float[np.ndarray, " period"]
    bus_prices: Float[np.ndarray, "period bus"] | None = None
    water_values: Float[np.ndarray, "period reservoir"] | None = None
    line_prices: Float[np.ndarray, "period branch"] | None = None
    reserve_prices: Float[np.ndarray, " period"] | None = None
    constraint_prices: tuple[Float[np.ndarray, " sum"], ...] | None = None
    emission_cap_price: float | None = None


def system_prices(
    case: Case, schedule: Schedule, deadline: float = math.inf, start: WarmStart | None = None
) -> SystemPrices:
    """Those of the commitment's cheapest dispatch where that can be found, else these outputs'.

    An LP begins at `start`. If it does not end by the deadline, the prices are NaN.
    """
    on, hours = schedule.on[:, case.columns.units], case.step_hours * case.cost_weight
    within = zone_bounds(case, schedule) if Feature.ZONES in case.features else None
    limits, coupled = envelope(case, on, within), case.features & NEEDS_LP
    if limits is None or (case.features & _ONLY_LOCAL and not coupled):
        return SystemPrices(_cheapest_increment(case, schedule) / hours)
    if not coupled and (Feature.RAMPS not in case.features or on.size > _MANY_OUTPUTS):
        found = dispatch(case, on, within, deadline)
        prices = np.nan if found is None else found.prices[:, 0] / hours
        return SystemPrices(np.where(_room_to_rise(case, limits), prices, np.nan))

    dispatcher = Dispatcher(case, start=start)
    if (solved := dispatcher.solve(on, within, deadline, cutoff=-math.inf)) is None:
        return SystemPrices(np.full(len(on), np.nan))
    prices = _of_rules(dispatcher, solved)
    by_bus, weights = _next_mw_prices(dispatcher, solved, deadline) / hours, load_weights(case)
    mean = np.where(weights > 0, by_bus * weights, 0.0).sum(axis=1)
    return prices._replace(prices=mean, bus_prices=by_bus if case.network else None)


def _of_rules(dispatcher: Dispatcher, solved: LpDispatch) -> SystemPrices:
    """All but the prices of energy."""
    case, model = dispatcher.case, dispatcher.model
    duals, hours = solved.optimum.duals / case.cost_weight + 0.0, case.step_hours
    water = lines = None
    if model.reservoirs:
        water = values_of(model.reservoirs.balance, duals) / -model.reservoirs.hm3 + 0.0
    if model.lines:
        lines = np.zeros((len(case.demand), len(case.branches)))
        place = [at for at, line in enumerate(case.branches) if line.reactance is not None]
        for limit, price in model.lines.binding(duals).items():
            lines[limit.period, place[limit.line]] += price / hours
        if case.links:  # what the difference between its ends' prices leaves, after its cost
            bus = model.coupling.tables(model.coupling.prices(duals)).injection / hours
            for at, link in enumerate(case.branches):
                if link.reactance is None and case.network:
                    start, end = (
                        bus[:, case.network.index[b]] for b in (link.from_bus, link.to_bus)
                    )
                    rent = link.efficiency * end - start - link.cost_linear / case.cost_weight
                    lines[:, at] = np.maximum(rent, 0) if link.one_way else np.abs(rent)
    sums = [
        np.abs(values_of(own.rows, duals)) / (hours if own.constraint.over == "period" else 1)
        for own in model.constraints.sums
    ]
    return SystemPrices(
        prices=np.empty(0),
        water_values=water,
        line_prices=lines,
        reserve_prices=values_of(model.reserve.rows, duals) / hours if case.reserve.any() else None,
        constraint_prices=tuple(sums[: len(case.constraints)]) or None,
        emission_cap_price=None if case.emission_cap is None else float(sums[-1][0]),
    )


def _next_mw_prices(
    dispatcher: Dispatcher, solved: LpDispatch, deadline: float
) -> Float[np.ndarray, "period bus"]:
    """For the last commitment, the cost of a MW more for one period. NaN if none is to be had.

    Where an output lies on a limit, the LP's duals are anywhere between the cost of the last MW
    and of the next. So each period's load is raised a little in turn. In a large LP that is
    done only for the periods whose price changes when all loads move at once, some up and some
    down, and then the other way.
    """
    case, program, coupling = dispatcher.case, dispatcher.program, dispatcher.model.coupling
    weights, periods = load_weights(case), np.arange(len(case.demand))
    energy = coupling.tables(coupling.prices(solved.optimum.duals)).injection
    extra = program.add_columns(periods >= 0, upper=0.0)
    coupling.define(coupling.variables.injection, [(-weights, extra[:, None])])

    def prices(more: np.ndarray) -> Float[np.ndarray, "period bus"]:
        program.lower[extra] = program.upper[extra] = more * _PROBE_MW
        found = dispatcher.optimum(deadline)
        return coupling.tables(coupling.prices(found.duals)).injection if found else energy

    doubted = periods
    if len(periods) * len(program.cost) > _SMALL_LP:
        move = np.random.default_rng(0).normal(0.5, 1.0, len(periods))
        above, below = ((prices(more) * weights).sum(axis=1) for more in (move, -move))
        doubted = np.flatnonzero(~np.isclose(above, below, rtol=1e-3))
    for t in doubted:
        energy[t] = prices(periods == t)[t]
    if case.unserved_cost is not None:
        shed = np.where(case.bus_loads >= 0, case.unserved_cost * case.step_hours, np.inf)
        energy = np.minimum(energy, shed)
    return np.where(np.abs(energy) > dispatcher.penalty / 20, np.nan, energy) + 0.0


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
