"""The JSON format of the pglib-uc benchmark library."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.cells.words import word_set
from ffjax.io.findings import quoted
from ffjax.io.formats.causes import Causes
from ffjax.io.formats.records import Record
from ffjax.io.unit_rules import ordered_curve, unit_faults
from ffjax.model import Case, RampRule, Renewable, Unit

_CASE_KEYS = word_set("time_periods demand reserves thermal_generators renewable_generators")
_RENEWABLE_KEYS = word_set("name power_output_minimum power_output_maximum")
_THERMAL_KEYS = _RENEWABLE_KEYS | word_set(
    "must_run ramp_up_limit ramp_down_limit ramp_startup_limit ramp_shutdown_limit time_up_minimum "
    "time_down_minimum power_output_t0 unit_on_t0 time_up_t0 time_down_t0 startup "
    "piecewise_production"
)
_KEY_OF = {
    "p_min": "power_output_minimum",
    "cost_curve": "piecewise_production",
    "initial_power": "power_output_t0",
}


def read_pglib(name: str, label: str, document: object, causes: Causes) -> Case | None:
    """The case, or None if it has faults."""
    if not isinstance(document, dict) or not document.get("thermal_generators"):
        raise InputError(
            f"{label}: is not a pglib-uc case: it has no thermal_generators. "
            "Nor has it the Parameters of a UnitCommitment.jl case"
        )
    top = Record(label, "", document, causes)
    top.check_keys(_CASE_KEYS)
    thermal, renewable = top.members("thermal_generators"), top.members("renewable_generators")
    listed = document.get("demand")
    periods = top.whole("time_periods", len(listed) if isinstance(listed, list) else None)
    limits.check_size(label, len(thermal) + len(renewable), periods)
    if not periods:
        top.error("time_periods", "must be at least 1")
    for twice in {
        n for n, k in Counter(n.strip() for n in [*thermal, *renewable]).items() if k > 1
    }:
        causes.findings.error(label, f"two generators are called {quoted(twice)}")

    demand, reserve = top.series("demand", periods), top.series("reserves", periods, optional=True)
    units = tuple(_unit(key, record) for key, record in thermal.items())
    curtailable = tuple(_renewable(key, record, periods) for key, record in renewable.items())
    if causes.found:
        return None
    return Case(
        name=name,
        units=units,
        demand=demand,
        losses=np.zeros(periods),
        hydro=np.zeros(periods),
        renewables=np.zeros(periods),
        reserve=reserve,
        available=np.tile([unit.p_max for unit in units], (periods, 1)),
        curtailable=curtailable,
        ramp_rule=RampRule.PGLIB,
    )


def _unit(name: str, record: Record) -> Unit:
    record.check_keys(_THERMAL_KEYS)
    hours = None
    if not record.content.keys().isdisjoint(("unit_on_t0", "time_up_t0", "time_down_t0")):
        is_on = record.whole("unit_on_t0", most=1)
        key = "time_up_t0" if is_on else "time_down_t0"
        hours = record.whole(key) * (1 if is_on else -1)
        if not hours:
            record.error(key, f"must be at least 1, as unit_on_t0 is {is_on}")
    points = record.items("piecewise_production")
    if not points:
        record.error("piecewise_production", "needs at least one point")
    starts = {max(1, item.whole("lag")): item.number("cost") for item in record.items("startup")}
    has_power = record.content.get("power_output_t0") is not None
    unit = Unit(
        name=name,
        p_min=record.number("power_output_minimum"),
        p_max=record.number("power_output_maximum"),
        cost_curve=ordered_curve((p.number("mw"), p.number("cost", signed=True)) for p in points),
        min_up=max(1, record.whole("time_up_minimum", 1)),
        min_down=max(1, record.whole("time_down_minimum", 1)),
        initial_hours=hours,
        initial_power=record.number("power_output_t0") if has_power else None,
        ramp_up=record.number("ramp_up_limit", math.inf),
        ramp_down=record.number("ramp_down_limit", math.inf),
        startup_limit=record.number("ramp_startup_limit", math.inf),
        shutdown_limit=record.number("ramp_shutdown_limit", math.inf),
        start_costs=tuple(sorted(starts.items())),
        must_run=bool(record.whole("must_run", 0, most=1)),
    )
    for field, message in unit_faults(unit):
        record.error(_KEY_OF[field], message)
    return unit


def _renewable(name: str, record: Record, periods: int) -> Renewable:
    record.check_keys(_RENEWABLE_KEYS)
    least = record.series("power_output_minimum", periods, optional=True)
    most = record.series("power_output_maximum", periods)
    if (above := np.flatnonzero(least > most + 1e-6)).size:
        record.error("power_output_minimum", f"is above the maximum in period {above[0] + 1}")
    return Renewable(name, np.minimum(least, most), most)
