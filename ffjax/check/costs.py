"""What each resource costs and emits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.reserve import reserve_missing
from ffjax.check.tables import column
from ffjax.check.water import water_costs
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float


def cost_table(
    case: Case, schedule: Schedule
) -> tuple[Float[np.ndarray, "period unit"], Float[np.ndarray, "period unit"]]:
    """Each thermal unit's running cost, emission price included, and its start or stop cost."""
    history = History(case, [schedule])
    switching = np.zeros(history.on.shape[1:])
    switching[history.switches.period, history.switches.unit] = switch_costs(history)
    running = running_costs(history)
    if case.emission_price:
        running += case.emission_price * emissions(history)[..., case.columns.units]
    return running[0], switching


def running_costs(history: History) -> Float[np.ndarray, "run period unit"]:
    case, units, power = history.case, history.units, history.power
    rate = units.linear
    if units.curved:
        rate = rate + power * (units.quadratic + power * units.cubic)
    cost = rate * power
    cost += units.fixed
    if units.curve_units.size:
        at = power[..., units.piece_unit]
        inside = (at >= units.piece_from) & (at < units.piece_to)
        pieces = inside * (units.piece_base + units.piece_slope * at)
        cost[..., units.curve_units] = np.add.reduceat(pieces, units.first_piece, axis=-1)
    if history.tables.has_costs_by_period:
        cost += (history.tables.series["cost_by_period"] - units.linear) * power
    if units.valved:
        angle = units.valve_frequency * (units.p_min - power)
        cost += np.abs(units.valve_amplitude * np.sin(angle))
    cost *= history.running
    cost *= case.step_hours
    return cost


def switch_costs(history: History) -> Float[np.ndarray, " switch"]:
    units, switches = history.units, history.switches
    lags = units.lags[switches.unit]
    reached = ((lags <= switches.periods_before[:, None]) & np.isfinite(lags)).sum(axis=1)
    starts = units.start_costs[switches.unit, np.maximum(reached - 1, 0)]
    return np.where(switches.is_start, starts, units.stop_cost[switches.unit])


def resource_costs(history: History) -> dict[str, Float[np.ndarray, "run period column"]]:
    """The costs of the kinds of column besides units, by `ColumnSlices`' names."""
    case, power, hours = history.case, history.all_power, history.case.step_hours
    costs = {}
    if case.curtailable:
        output = power[..., case.columns.renewables]
        costs["renewables"] = history.tables.series["renewable_price"] * output * hours
    if case.storage:
        output = power[..., case.columns.storage]
        price = np.where(
            output > 0, column(case.storage, "cost_linear"), -column(case.storage, "charge_cost")
        )
        costs["storage"] = price * output * hours
    if case.reservoirs:
        costs["reservoirs"] = water_costs(history)
    if (price := column(case.links, "cost_linear")).any():
        costs["links"] = price * power[..., case.columns.links] * hours
    if case.surplus_cost is not None:
        costs["surplus"] = -case.surplus_cost * power[..., case.columns.surplus] * hours
    if case.unserved_cost is not None:
        costs["unserved"] = case.unserved_cost * power[..., case.columns.unserved] * hours
    return costs


def shortfall_costs(history: History) -> Float[np.ndarray, "run period"]:
    """What missing reserve costs, for a case that puts a price on it."""
    case = history.case
    return reserve_missing(history) * (case.reserve_shortfall_cost or 0.0) * case.step_hours


def emissions(history: History) -> Float[np.ndarray, "run period name"]:
    """In tonnes."""
    case, power = history.case, history.power
    emitted = history.all_power * (history.tables.emissions * case.step_hours)
    if history.units.emission_curve.any():
        fixed, quadratic, amplitude, exponent = history.units.emission_curve
        hourly = fixed + quadratic * power**2 + amplitude * np.exp(exponent * power)
        emitted[..., case.columns.units] += hourly * history.running * case.step_hours
    return emitted
