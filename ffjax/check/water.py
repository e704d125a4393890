"""Reservoirs' volumes, and the rules on water and hydro power."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.tables import column
from ffjax.check.violation import (
    SYSTEM_TOLERANCE,
    UNIT_TOLERANCE,
    VOLUME_TOLERANCE,
    Breach,
    excesses,
)

if TYPE_CHECKING:
    from jaxtyping import Float

_ANY_FLOW = 1e12
"""m³/s that stand for no limit, where infinity would be multiplied by 0."""


def volumes(history: History) -> Float[np.ndarray, "run boundary reservoir"]:
    """hm³ before the first period, then at the end of each."""
    case, periods = history.case, len(history.case.demand)
    release, inflow = history.water.sum(axis=0), history.tables.series["inflow"]
    place = {reservoir.name: at for at, reservoir in enumerate(case.reservoirs)}
    gain = np.zeros((len(release), periods + 1, len(place)))
    for at, reservoir in enumerate(case.reservoirs):
        gain[:, 1:, at] += inflow[..., at] - release[..., at]
        if reservoir.downstream:
            delay = round(reservoir.delay / case.step_hours)
            arriving = gain[:, 1:, place[reservoir.downstream]]
            for t in range(min(delay, periods)):
                is_known = delay - t <= len(reservoir.released)
                arriving[:, t] += (
                    reservoir.released[t - delay] if is_known else reservoir.initial_flow
                )
            arriving[:, delay:] += release[:, : max(periods - delay, 0), at]
    seconds = 60 * case.step_minutes
    return column(case.reservoirs, "volume_initial") + gain.cumsum(axis=1) * (seconds / 1e6)


def water_costs(history: History) -> Float[np.ndarray, "run period reservoir"]:
    """By how much the worth of each reservoir's water falls in each period."""
    reservoirs, volume = history.case.reservoirs, volumes(history)
    costs = -np.nan_to_num(column(reservoirs, "water_value")) * np.diff(volume, axis=1)
    for at, reservoir in enumerate(reservoirs):
        if reservoir.water_curve:
            starts, values = np.transpose(reservoir.water_curve)
            low, high = np.r_[-np.inf, starts[1:]], np.r_[starts[1:], np.inf]
            within = np.clip(volume[..., at, None], low, high)
            costs[..., at] = -np.diff(within, axis=1) @ values
    return costs


def _hydro_power(
    history: History,
    flow: Float[np.ndarray, "run period reservoir"],
    volume: Float[np.ndarray, "run period reservoir"],
) -> Float[np.ndarray, "run period reservoir"]:
    stated = partial(column, history.case.reservoirs)
    return (
        flow * (stated("productivity") + stated("power_qq") * flow + stated("power_vq") * volume)
        + volume * (stated("power_v") + stated("power_vv") * volume)
        + stated("power_constant")
    )


def hydro_headroom(history: History) -> Float[np.ndarray, "run period reservoir"]:
    """The MW that each reservoir could add."""
    case, stated = history.case, partial(column, history.case.reservoirs)
    room = history.tables.hydro_max - history.all_power[..., case.columns.reservoirs]
    if case.reserve_hours is None:
        return room
    flow, volume = history.water[0], volumes(history)[:, 1:]
    most = np.minimum(stated("flow_max"), _ANY_FLOW)
    if case.reserve_hours:
        held = (volume - stated("volume_min")) * 1e6
        most = np.minimum(most, flow + held / (3600 * case.reserve_hours))
    # Past the top of a concave power curve, more flow gives less power.
    slope, bend = stated("productivity") + stated("power_vq") * volume, stated("power_qq")
    best = np.divide(slope, -2 * bend, out=np.full(slope.shape, np.inf), where=bend < 0)
    raised = np.maximum(flow, np.minimum(most, best))
    gain = _hydro_power(history, raised, volume) - _hydro_power(history, flow, volume)
    return np.minimum(room, gain)


def check_water(history: History) -> Iterator[Breach]:
    case = history.case
    if not case.reservoirs:
        return
    stated = partial(column, case.reservoirs)
    names = case.names[case.columns.reservoirs]
    power = history.all_power[..., case.columns.reservoirs]
    (flow, spill), volume = history.water, volumes(history)[:, 1:]
    yield from excesses(
        names,
        UNIT_TOLERANCE,
        flow_min=stated("flow_min") - flow,
        flow_max=flow - stated("flow_max"),
        spill_min=-spill,
        spill_max=spill - stated("spill_max"),
    )
    is_last = (np.arange(len(case.demand)) == len(case.demand) - 1)[:, None]
    least, final = stated("volume_min"), stated("least_final")
    yield from excesses(
        names,
        VOLUME_TOLERANCE,
        volume_min=least - volume,
        volume_max=volume - stated("volume_max"),
        volume_final=np.where(is_last & (final > least), final - volume, 0.0),
        volume_final_max=np.where(is_last, volume - stated("volume_final_max"), 0.0),
    )
    most = history.tables.hydro_max
    is_derated = most < stated("p_max")
    yield from excesses(
        names,
        SYSTEM_TOLERANCE,
        hydro_power=np.abs(power - _hydro_power(history, flow, volume)),
        p_min=np.minimum(stated("p_min"), most) - power,
        p_max=np.where(is_derated, 0.0, power - most),
        available=np.where(is_derated, power - most, 0.0),
    )
    if np.isfinite([stated("ramp_up"), stated("ramp_down")]).any():
        yield from _check_ramps(history)


def _check_ramps(history: History) -> Iterator[Breach]:
    case, most = history.case, history.tables.hydro_max
    stated = partial(column, case.reservoirs)
    power, initial = history.all_power[..., case.columns.reservoirs], stated("initial_power")
    rise = np.diff(power, axis=1, prepend=np.broadcast_to(initial, power[:, :1].shape))
    offered = np.diff(most, axis=1, prepend=most[:, :1])
    # An initial power outside the first period's limits shows that what is available has changed.
    offered[:, 0] = np.clip(initial, np.minimum(stated("p_min"), most[:, 0]), most[:, 0]) - initial
    offered[:, 0][np.abs(offered[:, 0]) <= SYSTEM_TOLERANCE] = 0.0
    yield from excesses(
        case.names[case.columns.reservoirs],
        SYSTEM_TOLERANCE,
        ramp_up=np.where(offered > 0, 0.0, rise - stated("ramp_up") * case.step_hours),
        ramp_down=np.where(offered < 0, 0.0, -rise - stated("ramp_down") * case.step_hours),
    )
