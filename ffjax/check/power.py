"""The rules on output: limits, zones, ramps, shed load and surplus."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.violation import UNIT_TOLERANCE, Breach, breaches, excesses
from ffjax.model import Case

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


def check_limits(history: History) -> Iterator[Breach]:
    case, units, tables = history.case, history.units, history.tables
    on, power, names, available = history.running, history.power, case.names, tables.available
    margin = UNIT_TOLERANCE / 2  # most stacks pass this quicker and stricter test
    inside = (power >= units.p_min - margin) & (power <= available + margin)
    if not ((on & inside) | (~on & (power == 0))).all():
        below, above = units.p_min - power, power - available
        running = on & ~tables.outage
        derated = available < units.p_max
        for rule, where, amount in (
            ("off", ~history.on, np.abs(power)),
            ("outage", history.on & ~on, np.abs(power)),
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
            p_min=tables.series["renewable_min"] - output,
            p_max=output - tables.series["renewable_max"],
        )
    if case.unserved_cost is not None:
        shed = history.all_power[..., case.columns.unserved]
        outside = np.maximum(-shed, shed - np.maximum(tables.bus_loads, 0.0))
        yield from excesses(names[case.columns.unserved], UNIT_TOLERANCE, unserved=outside)
    if case.surplus_cost is not None:
        taken = history.all_power[..., case.columns.surplus]
        yield from excesses(names[case.columns.surplus], UNIT_TOLERANCE, surplus=taken)


def check_ramps(history: History) -> Iterator[Breach]:
    if not history.units.ramped:
        return
    case, units, on, was_on = history.case, history.units, history.on, history.was_on
    power, before = history.power, history.power_before
    # Measured above p_min, as pglib-uc does. Between two periods on, p_min cancels.
    rise = np.where(on, power - units.p_min, 0.0) - np.where(was_on, before - units.p_min, 0.0)
    bound = on | was_on if case.pglib_ramps else on & was_on
    for rule, where, amount in (
        ("ramp_up", bound & ~history.unramped_starts, rise - units.ramp_up),
        ("ramp_down", bound, -rise - units.ramp_down),
        ("startup_limit", on & ~was_on, power - units.startup_limit),
        ("shutdown_limit", was_on & ~on, before - units.shutdown_limit),
    ):
        broken = where & ~history.unlinked & (amount > UNIT_TOLERANCE)
        yield from breaches(rule, broken, amount, case.names)
