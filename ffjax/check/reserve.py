"""Headroom, and the rule on reserve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.history import History
from ffjax.check.storage import storage_headroom
from ffjax.check.tables import column
from ffjax.check.violation import SYSTEM_TOLERANCE, Breach, breaches
from ffjax.check.water import hydro_headroom
from ffjax.model import Case, RampRule, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float


def headroom(case: Case, schedule: Schedule) -> Float[np.ndarray, "period unit"]:
    """The MW that each thermal unit could add within its limits, even if it gives no reserve."""
    return _unit_headroom(History(case, [schedule]))[0]


def _unit_headroom(history: History) -> Float[np.ndarray, "run period unit"]:
    case, units, top = history.case, history.units, history.tables.available
    if units.ramped:
        from_off = units.startup_limit
        if case.pglib_ramps:
            ramp = np.where(history.unramped_starts, np.inf, units.ramp_up)
            from_off = np.minimum(from_off, units.p_min + ramp)
        reach = np.where(history.was_on, history.power_before + units.ramp_up, from_off)
        top = np.fmin(top, np.where(history.unlinked, np.inf, reach))
        if case.ramp_rule != RampRule.UCJL:
            is_free = history.on[:, 1:] | history.unlinked[:, 1:]
            top[:, :-1] = np.minimum(top[:, :-1], np.where(is_free, np.inf, units.shutdown_limit))
    return np.maximum(top - history.power, 0.0) * (history.running & ~history.tables.outage)


def counted_headroom(history: History) -> Float[np.ndarray, "run period name"]:
    """The MW that the reserve counts, for each of a schedule's columns."""
    case, counted = history.case, np.zeros(history.all_power.shape)
    counted[..., case.columns.units] = _unit_headroom(history) * history.units.gives_reserve
    for kind, measure in (("storage", storage_headroom), ("reservoirs", hydro_headroom)):
        if any(gives := [plant.gives_reserve for plant in getattr(case, kind)]):
            counted[..., getattr(case.columns, kind)] = np.maximum(measure(history), 0.0) * gives
    return counted


def reserve_missing(history: History) -> Float[np.ndarray, "run period"]:
    """The MW by which the headroom falls short of the reserve."""
    if not history.tables.reserved:
        return np.zeros(history.on.shape[:2])
    return np.maximum(history.tables.reserve - counted_headroom(history).sum(axis=-1), 0.0)


def reserve_warnings(case: Case, schedule: Schedule) -> list[str]:
    """A line if the reserve is met only by headroom that has too little energy behind it."""
    plants = [*case.storage, *case.reservoirs]
    if case.reserve_hours is not None or not any(column(plants, "gives_reserve")):
        return []
    counted, backed = (
        counted_headroom(History(variant, [schedule]))[0]
        for variant in (case, replace(case, reserve_hours=1.0))
    )
    short = np.minimum(case.reserve, counted.sum(axis=1)) - backed.sum(axis=1)
    if short.max() <= SYSTEM_TOLERANCE:
        return []
    t = int(short.argmax())
    name = case.names[int((counted - backed)[t].argmax())]
    return [
        f"the reserve counts headroom that could not be kept up for an hour: {short[t]:.4g} MW in "
        f"period {case.periods[t]}, most of it on {name}. Set reserve_hours to count only what "
        "the turbines and the stored energy can give"
    ]


def check_reserve(history: History) -> Iterator[Breach]:
    if history.case.reserve_shortfall_cost is None:
        short = reserve_missing(history)[..., None]
        yield from breaches("reserve", ~(short <= SYSTEM_TOLERANCE), short)
