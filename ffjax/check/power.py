"""The rules on output: limits, zones, ramps, balance and reserve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.violation import Violation, breaches
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float

UNIT_TOLERANCE = 1e-4
SYSTEM_TOLERANCE = 1e-3


def kron_losses(
    case: Case, power: Float[np.ndarray, "period name"]
) -> Float[np.ndarray, " period"]:
    """P·B·P + B0·P + B00 in each period; 0 for a case without a loss formula."""
    if case.kron is None:
        return np.zeros(len(power))
    thermal = np.asarray(power, dtype=np.float64)[:, : len(case.units)]
    per_mw = thermal @ case.kron.quadratic + case.kron.linear
    return (per_mw * thermal).sum(axis=1) + case.kron.constant


def headroom(case: Case, schedule: Schedule) -> Float[np.ndarray, "period unit"]:
    """The reserve that each thermal unit offers: the MW it could add within its limits."""
    return _headroom(History(case, schedule))


def _headroom(history: History) -> Float[np.ndarray, "period unit"]:
    case, fleet, on = history.case, history.case.fleet, history.on
    top = case.available
    if history.tables.ramped:
        from_off = fleet.startup_limit
        if case.pglib_ramps:
            from_off = np.minimum(from_off, fleet.p_min + fleet.ramp_up)
        top = np.fmin(top, np.where(history.was_on, history.power_before + fleet.ramp_up, from_off))
        top[:-1] = np.minimum(top[:-1], np.where(on[1:], np.inf, fleet.shutdown_limit))
    return np.where(on & ~case.outage, np.maximum(top - history.power, 0.0), 0.0)


def check_limits(history: History) -> Iterator[Violation]:
    case, tables, on, power = history.case, history.tables, history.on, history.power
    below, above = on * case.fleet.p_min - power, power - on * case.available
    if not (below.max(initial=0) <= UNIT_TOLERANCE and above.max(initial=0) <= UNIT_TOLERANCE):
        running = on & ~case.outage
        derated = case.available < case.fleet.p_max
        for rule, where, amount in (
            ("off", ~on, np.abs(power)),
            ("p_min", running, below),
            ("p_max", running & ~derated, above),
            ("available", running & derated, above),
        ):
            yield from breaches(case, rule, where & (amount > UNIT_TOLERANCE), amount)
    yield from breaches(case, "outage", on & case.outage, power)

    if tables.zone_unit.size:
        at = power[:, tables.zone_unit]
        depth = np.minimum(at - tables.zone_low, tables.zone_high - at)
        inside = on[:, tables.zone_unit] & (depth > UNIT_TOLERANCE)
        yield from breaches(case, "prohibited_zone", inside, depth, tables.zone_unit)

    if case.curtailable:
        columns = np.arange(len(case.units), history.all_power.shape[1])
        output = history.all_power[:, columns]
        for rule, amount in (
            ("p_min", tables.renewable_min - output),
            ("p_max", output - tables.renewable_max),
        ):
            yield from breaches(case, rule, amount > UNIT_TOLERANCE, amount, columns)


def check_ramps(history: History) -> Iterator[Violation]:
    if not history.tables.ramped:
        return
    case, fleet, on, was_on = history.case, history.case.fleet, history.on, history.was_on
    power, before = history.power, history.power_before
    # Measured above p_min, as pglib-uc does. Between two hours on, p_min cancels.
    rise = np.where(on, power - fleet.p_min, 0.0) - np.where(was_on, before - fleet.p_min, 0.0)
    bound = on | was_on if case.pglib_ramps else on & was_on
    for rule, where, amount in (
        ("ramp_up", bound, rise - fleet.ramp_up),
        ("ramp_down", bound, -rise - fleet.ramp_down),
        ("startup_limit", on & ~was_on, power - fleet.startup_limit),
        ("shutdown_limit", was_on & ~on, before - fleet.shutdown_limit),
    ):
        yield from breaches(case, rule, where & (amount > UNIT_TOLERANCE), amount)


def check_system(history: History) -> Iterator[Violation]:
    case = history.case
    surplus = history.all_power.sum(axis=1) - case.net_demand
    if case.kron is not None:
        surplus -= kron_losses(case, history.power)
    # Written so that a NaN fails.
    for t in np.flatnonzero(~(np.abs(surplus) <= SYSTEM_TOLERANCE)):
        yield Violation("balance", None, case.periods[t], float(surplus[t]))
    if history.tables.reserved:
        short = case.reserve - _headroom(history).sum(axis=1)
        for t in np.flatnonzero(~(short <= SYSTEM_TOLERANCE)):
            yield Violation("reserve", None, case.periods[t], float(short[t]))
