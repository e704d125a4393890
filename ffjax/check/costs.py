"""The price of a schedule."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float


def cost_table(
    case: Case, schedule: Schedule
) -> tuple[Float[np.ndarray, "period unit"], Float[np.ndarray, "period unit"]]:
    """Each thermal unit's running cost and start cost in each period."""
    history = History(case, schedule)
    starts = np.zeros(history.on.shape)
    starts[history.switches.period, history.switches.unit] = switch_costs(history)
    return running_costs(history), starts


def running_costs(history: History) -> Float[np.ndarray, "period unit"]:
    fleet, tables, power = history.case.fleet, history.tables, history.power
    rate = fleet.cost_linear
    if tables.curved:
        rate = rate + power * (fleet.cost_quadratic + power * fleet.cost_cubic)
    cost = fleet.cost_fixed + rate * power
    if tables.curve_units.size:
        at = power[:, tables.piece_unit]
        inside = (at >= tables.piece_from) & (at < tables.piece_to)
        pieces = inside * (tables.piece_base + tables.piece_slope * at)
        cost[:, tables.curve_units] = np.add.reduceat(pieces, tables.first_piece, axis=1)
    if tables.valved:
        angle = fleet.valve_frequency * (fleet.p_min - power)
        cost += np.abs(fleet.valve_amplitude * np.sin(angle))
    return np.where(history.on, cost, 0.0)


def switch_costs(history: History) -> Float[np.ndarray, " switch"]:
    tables, switches = history.tables, history.switches
    if not tables.lags.size:
        return np.zeros(len(switches.unit))
    lags = tables.lags[switches.unit]
    reached = ((lags <= switches.hours_before[:, None]) & np.isfinite(lags)).sum(axis=1)
    costs = tables.start_costs[switches.unit, np.maximum(reached - 1, 0)]
    return np.where(switches.is_start, costs, 0.0)
