"""The rules on output: limits, zones, ramps, shed load and reserve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.violation import SYSTEM_TOLERANCE, UNIT_TOLERANCE, Breach, breaches, excesses
from ffjax.model import Case, RampRule, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float


def kron_losses(
    case: Case, power: Float[np.ndarray, "*run period name"]
) -> Float[np.ndarray, "*run period"]:
    """P·B·P + B0·P + B00 in each period; 0 for a case without a loss formula."""
    if case.kron is None:
        return np.zeros(np.shape(power)[:-1])
    thermal = np.asarray(power, dtype=np.float64)[..., : len(case.units)]
    per_mw = thermal @ case.kron.quadratic + case.kron.linear
    return (per_mw * thermal).sum(axis=-1) + case.kron.constant


def headroom(case: Case, schedule: Schedule) -> Float[np.ndarray, "period unit"]:
    """The MW that each thermal unit could add within its limits, even if it gives no reserve."""
    return _headroom(History(case, [schedule]))[0]


def _headroom(history: History) -> Float[np.ndarray, "run period unit"]:
    case, units, on = history.case, history.units, history.on
    top = case.available
    if units.ramped:
        from_off = units.startup_limit
        if case.pglib_ramps:
            from_off = np.minimum(from_off, units.p_min + units.ramp_up)
        top = np.fmin(top, np.where(history.was_on, history.power_before + units.ramp_up, from_off))
        if case.ramp_rule != RampRule.UCJL:
            top[:, :-1] = np.minimum(top[:, :-1], np.where(on[:, 1:], np.inf, units.shutdown_limit))
    return np.maximum(top - history.power, 0.0) * (on & ~history.tables.outage)


def reserve_held(history: History) -> Float[np.ndarray, "run period"]:
    """The MW of headroom on the units, stores and reservoirs that give reserve."""
    case = history.case
    held = _headroom(history) @ history.units.gives_reserve.astype(np.float64)
    for at, plant in enumerate((*case.storage, *case.reservoirs), case.columns.storage.start):
        if plant.gives_reserve:  # type: ignore[attr-defined]
            held += np.maximum(plant.p_max - history.all_power[..., at], 0.0)  # type: ignore[attr-defined]
    return held


def check_limits(history: History) -> Iterator[Breach]:
    case, units, tables = history.case, history.units, history.tables
    on, power, names = history.on, history.power, case.names
    margin = UNIT_TOLERANCE / 2  # most stacks pass this quicker and stricter test
    inside = (power >= units.p_min - margin) & (power <= case.available + margin)
    if not ((on & inside) | (~on & (power == 0))).all():
        below, above = units.p_min - power, power - case.available
        running = on & ~tables.outage
        derated = case.available < units.p_max
        for rule, where, amount in (
            ("off", ~on, np.abs(power)),
            ("p_min", running, below),
            ("p_max", running & ~derated, above),
            ("available", running & derated, above),
        ):
            yield from breaches(rule, where & (amount > UNIT_TOLERANCE), amount, names)
    yield from breaches("outage", on & tables.outage, power, names)

    if units.zone_unit.size:
        at = power[..., units.zone_unit]
        depth = np.minimum(at - units.zone_low, units.zone_high - at) * on[..., units.zone_unit]
        yield from excesses(
            [names[i] for i in units.zone_unit], UNIT_TOLERANCE, prohibited_zone=depth
        )

    if case.curtailable:
        output = history.all_power[..., case.columns.renewables]
        yield from excesses(
            names[case.columns.renewables],
            UNIT_TOLERANCE,
            p_min=tables.renewable_min - output,
            p_max=output - tables.renewable_max,
        )
    if case.unserved_cost is not None:
        shed = history.all_power[..., case.columns.unserved]
        load = np.maximum(case.bus_loads[:, case.shed_buses], 0.0)
        outside = np.maximum(-shed, shed - load)
        yield from excesses(names[case.columns.unserved], UNIT_TOLERANCE, unserved=outside)


def check_ramps(history: History) -> Iterator[Breach]:
    if not history.units.ramped:
        return
    case, units, on, was_on = history.case, history.units, history.on, history.was_on
    power, before = history.power, history.power_before
    # Measured above p_min, as pglib-uc does. Between two periods on, p_min cancels.
    rise = np.where(on, power - units.p_min, 0.0) - np.where(was_on, before - units.p_min, 0.0)
    bound = on | was_on if case.pglib_ramps else on & was_on
    for rule, where, amount in (
        ("ramp_up", bound, rise - units.ramp_up),
        ("ramp_down", bound, -rise - units.ramp_down),
        ("startup_limit", on & ~was_on, power - units.startup_limit),
        ("shutdown_limit", was_on & ~on, before - units.shutdown_limit),
    ):
        yield from breaches(rule, where & (amount > UNIT_TOLERANCE), amount, case.names)


def check_reserve(history: History) -> Iterator[Breach]:
    if history.tables.reserved and history.case.reserve_shortfall_cost is None:
        short = (history.case.reserve - reserve_held(history))[..., None]
        yield from breaches("reserve", ~(short <= SYSTEM_TOLERANCE), short)
