"""Stored energy, and the rules on storage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.tables import column
from ffjax.check.violation import SYSTEM_TOLERANCE, UNIT_TOLERANCE, Breach, excesses
from ffjax.model import Storage

if TYPE_CHECKING:
    from jaxtyping import Float


def energies(history: History) -> Float[np.ndarray, "run boundary store"]:
    """MWh before the first period, then at the end of each.

    A schedule states neither what a store spills nor the level of a cyclic one. A store with
    inflows gets the highest levels that its limits allow, and so does any under `reserve_hours`.
    Another cyclic store gets the lowest levels that close its cycle, or the nearest to that.
    """
    case, stores = history.case, history.case.storage
    power = history.all_power[..., case.columns.storage]
    gain = -case.step_hours * np.where(
        power > 0,
        power / column(stores, "discharge_efficiency"),
        power * column(stores, "charge_efficiency"),
    )
    kept = (1 - column(stores, "standing_loss")) ** case.step_hours
    levels = _lowest_levels(stores, gain, kept)
    inflow = history.tables.series["storage_inflow"] * case.step_hours
    is_high = inflow.any(axis=1, keepdims=True) | (case.reserve_hours is not None)
    if is_high.any():
        return np.where(is_high, _highest_levels(stores, gain, inflow, kept), levels)
    return levels


def _lowest_levels(
    stores: tuple[Storage, ...],
    gain: Float[np.ndarray, "run period store"],
    kept: Float[np.ndarray, " store"],
) -> Float[np.ndarray, "run boundary store"]:
    runs, periods, _ = gain.shape
    added = np.zeros((runs, periods + 1, len(stores)))
    for t in range(periods):
        added[:, t + 1] = kept * added[:, t] + gain[:, t]
    left = np.maximum(kept ** np.arange(periods + 1)[:, None], 1e-100)

    lowest = ((column(stores, "energy_min") - added) / left).max(axis=1)
    lowest = np.maximum(lowest, column(stores, "least_final"))
    highest = ((column(stores, "energy_max") - added) / left).min(axis=1)
    closing = np.divide(added[:, -1], 1 - left[-1], out=lowest.copy(), where=left[-1] < 1)
    # Rounding in the powers must not push a level that loses little outside its limits.
    within = np.maximum(np.minimum(closing, highest), lowest)
    cyclic = np.where(abs(within - closing) * (1 - left[-1]) <= SYSTEM_TOLERANCE, within, closing)
    stated = column(stores, "energy_initial")
    return np.where(np.isnan(stated), cyclic, stated)[:, None] * left + added


def _highest_levels(
    stores: tuple[Storage, ...],
    gain: Float[np.ndarray, "run period store"],
    inflow: Float[np.ndarray, "#run period store"],
    kept: Float[np.ndarray, " store"],
) -> Float[np.ndarray, "run boundary store"]:
    """The levels when an inflow is spilled only to keep within an upper limit, then or later."""
    runs, periods, _ = gain.shape
    most, stated = column(stores, "energy_max"), column(stores, "energy_initial")
    least_gain, most_gain = gain + np.minimum(inflow, 0.0), gain + inflow

    def filled(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        levels = np.empty((runs, periods + 1, len(stores)))
        levels[:, -1] = end
        for t in reversed(range(periods)):
            levels[:, t] = np.minimum(most, (levels[:, t + 1] - least_gain[:, t]) / kept)
        levels[:, 0] = np.where(np.isnan(start), levels[:, 0], start)
        for t in range(periods):
            left = kept * levels[:, t]
            reach = left + least_gain[:, t], left + most_gain[:, t]
            levels[:, t + 1] = np.clip(levels[:, t + 1], *reach)
        return levels

    end = np.minimum(most, column(stores, "energy_final_max"))
    levels = filled(stated, end)
    if not (is_cyclic := np.isnan(stated)).any():
        return levels
    # A cycle cannot start higher than it can end, nor lose more than it can gain.
    gained = (most_gain * kept ** np.arange(periods)[::-1, None]).sum(axis=1)
    lost = 1 - kept**periods
    steady = np.divide(
        gained + SYSTEM_TOLERANCE / 2, lost, out=np.full(gained.shape, np.inf), where=lost > 0
    )
    start = np.minimum(np.minimum(levels[:, 0], levels[:, -1]), steady)
    return filled(np.where(is_cyclic, start, stated), np.where(is_cyclic, start, end))


def storage_headroom(history: History) -> Float[np.ndarray, "run period store"]:
    """The MW that each store could add."""
    case, stores = history.case, history.case.storage
    top = np.minimum(column(stores, "p_max"), history.tables.series["storage_available"])
    room = top - history.all_power[..., case.columns.storage]
    if not case.reserve_hours:
        return room
    held = energies(history)[:, 1:] - column(stores, "energy_min")
    return np.minimum(room, held * column(stores, "discharge_efficiency") / case.reserve_hours)


def check_storage(history: History) -> Iterator[Breach]:
    case, stores = history.case, history.case.storage
    if not stores:
        return
    names, power = case.names[case.columns.storage], history.all_power[..., case.columns.storage]
    yield from excesses(
        names,
        UNIT_TOLERANCE,
        p_max=power - column(stores, "p_max"),
        p_charge=-power - column(stores, "p_charge"),
        available=np.abs(power) - history.tables.series["storage_available"],
    )
    levels = energies(history)
    start, level = levels[:, :1], levels[:, 1:]
    is_last = (np.arange(len(case.demand)) == len(case.demand) - 1)[:, None]
    is_cyclic = np.isnan(column(stores, "energy_initial"))
    least, final = column(stores, "energy_min"), column(stores, "least_final")
    yield from excesses(
        names,
        SYSTEM_TOLERANCE,
        energy_min=least - level,
        energy_max=level - column(stores, "energy_max"),
        energy_final=np.where(is_last & (final > least), final - level, 0.0),
        energy_final_max=np.where(is_last, level - column(stores, "energy_final_max"), 0.0),
        energy_cycle=np.where(is_last & is_cyclic, np.abs(level - start), 0.0),
    )
