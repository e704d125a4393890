"""UnitCommitment.jl's thermal and profiled generators."""

from __future__ import annotations

import math

import numpy as np

from ffjax.io.findings import quoted
from ffjax.io.formats.causes import BEYOND
from ffjax.io.formats.records import Record
from ffjax.io.formats.ucjl.file import File
from ffjax.io.unit_rules import unit_faults
from ffjax.model import Renewable, Unit

_CURVE_MW, _CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
_RAMP_KEYS = {
    "ramp_up": "Ramp up limit (MW)",
    "ramp_down": "Ramp down limit (MW)",
    "startup_limit": "Startup limit (MW)",
    "shutdown_limit": "Shutdown limit (MW)",
}


def read_generator(file: File, name: str, record: Record) -> Unit | Renewable:
    kind = str(record.get("Type") or "Thermal").lower()
    if kind not in ("thermal", "profiled"):
        record.error("Type", f"must be Thermal or Profiled, but is {quoted(kind)}")
    if kind != "profiled":
        return _thermal(file, name, record)
    least = file.series(record, "Minimum power (MW)", 0.0)
    most = file.series(record, "Maximum power (MW)")
    if (above := np.flatnonzero(least > most + 1e-6)).size:
        record.error("Minimum power (MW)", f"is above the maximum in period {above[0] + 1}")
    cost = file.series(record, "Cost ($/MW)", signed=True) * file.per_hour
    return Renewable(name, np.minimum(least, most), most, file.bus(record), cost=cost)


def _thermal(file: File, name: str, record: Record) -> Unit | Renewable:
    power, cost = (
        np.array([file.by_period(record, key, p, signed) for p in record.listed(key)])
        for key, signed in ((_CURVE_MW, False), (_CURVE_COST, True))
    )
    if len(power) != len(cost) or not len(power):
        record.error(_CURVE_MW, f"and {_CURVE_COST} must list the same points, 1 or more")
        power = cost = np.full((1, file.periods), math.nan)
    elif (np.diff(power, axis=0) < 0).any():
        record.error(_CURVE_MW, "must list its points by rising output")
    cost = cost * file.per_hour
    ramps = {field: record.number(key, math.inf) for field, key in _RAMP_KEYS.items()}
    hours, before = record.get("Initial status (h)"), record.get("Initial power (MW)")
    if hours is not None and not record.number("Initial status (h)", signed=True):
        record.error("Initial status (h)", "must not be 0")
    if (hours is None) != (before is None):
        record.error("Initial status (h)", "and Initial power (MW) must be given together")
    hours = hours if isinstance(hours, float) else None
    before = None if before is None else record.number("Initial power (MW)")
    fixed = _fixed_states(file, record)
    if not (must_run := bool((fixed == 1).all())):
        file.fixed[name] = fixed
    unit = Unit(
        name=name,
        bus=file.bus(record),
        p_min=float(power[0, 0]),
        p_max=float(power[-1, 0]),
        cost_curve=_convex_curve(file, name, power[:, 0], cost[:, 0]),
        min_up=record.number("Minimum uptime (h)", 1.0),
        min_down=record.number("Minimum downtime (h)", 1.0),
        initial_hours=hours,
        initial_power=0.0 if hours and hours < 0 and before and before <= 1e-3 else before,
        ramp_up=ramps["ramp_up"] * file.per_hour,
        ramp_down=ramps["ramp_down"] * file.per_hour,
        startup_limit=max(ramps["startup_limit"], float(power[0, 0])),
        shutdown_limit=ramps["shutdown_limit"],
        start_costs=_start_costs(file, name, record),
        must_run=must_run,
        gives_reserve=_gives_reserve(file, record),
    )
    if ramps["startup_limit"] < unit.p_min:
        _note_repair(file, "raised the start-up limit to the minimum output", name)
    if (np.ptp(power, axis=1) > 0).any() or (np.ptp(cost, axis=1) > 0).any():
        return _varying_plant(file, unit, record, power, cost)
    for field, message in unit_faults(unit):
        record.error("Initial power (MW)" if field == "initial_power" else _CURVE_MW, message)
    return unit


def _fixed_states(file: File, record: Record) -> np.ndarray:
    """1 where the unit must be on, 0 where it must be off, and otherwise -1."""
    key, fixed = "Commitment status", np.full(file.periods, -1, np.int8)
    states = record.listed(key)
    if any(state not in (True, False, None) for state in states):
        record.error(key, "must list true, false or null for each time step")
    elif len(states) == file.periods:
        fixed[:] = [-1 if state is None else bool(state) for state in states]
    elif any(state is not None for state in states):
        record.error(key, f"has {len(states):,} values for {file.periods:,} time steps")
    must_run = file.series(record, "Must run?", 0.0) > 0
    if (clash := np.flatnonzero(must_run & (fixed == 0))).size:
        record.error(key, f"is false in period {clash[0] + 1}, where Must run? is true")
    fixed[must_run] = 1
    return fixed


def _varying_plant(
    file: File, unit: Unit, record: Record, power: np.ndarray, cost: np.ndarray
) -> Renewable:
    """Before format 0.4, a renewable was a free thermal unit with a varying curve."""
    is_unramped = all(getattr(unit, field) >= power.max() for field in _RAMP_KEYS)
    is_free = not cost.any() and not any(price for _, price in unit.start_costs)
    in_reserve = unit.gives_reserve and (file.products is None or any(file.products.values()))
    if in_reserve or not (is_unramped and is_free and (unit.must_run or not power[0].any())):
        record.error(_CURVE_MW, f"or its costs change with time, {BEYOND} for a thermal unit")
    may_run = file.fixed.get(unit.name, 1) != 0
    return Renewable(unit.name, power[0] * may_run, power[-1] * may_run, unit.bus)


def _gives_reserve(file: File, record: Record) -> bool:
    provides = file.constant(record, "Provides spinning reserves?", 1.0)
    key = "Reserve eligibility"
    if file.products is None:
        return bool(provides)
    named = [file.member(record, key, name, file.products) for name in record.listed(key)]
    return any(map(file.products.get, named)) or not any(file.products.values())


def _convex_curve(
    file: File, name: str, power: np.ndarray, cost: np.ndarray
) -> tuple[tuple[float, float], ...]:
    distinct = np.r_[True, np.diff(power) > 0]
    widths, rises = np.diff(power)[distinct[1:]], np.diff(cost)[distinct[1:]]
    slopes = np.maximum.accumulate(rises / widths)
    if (slopes - rises / widths > 1e-5 * file.per_hour).any():
        _note_repair(file, "made the cost curve convex", name)
        rises = slopes * widths
    elif distinct.all():
        return tuple(zip(power.tolist(), cost.tolist(), strict=True))
    totals = np.r_[cost[0], rises].cumsum()
    return tuple(zip(power[distinct].tolist(), totals.tolist(), strict=True))


def _start_costs(file: File, name: str, record: Record) -> tuple[tuple[float, float], ...]:
    keys = {"Startup delays (h)": 1.0, "Startup costs ($)": 0.0}
    lags, costs = (record.numbers(k, record.listed(k) or [keys[k]], False) for k in keys)
    if len(lags) != len(costs):
        record.error("Startup delays (h)", "must be as many as the Startup costs ($)")
        return ()
    if (np.diff(lags) <= 0).any():
        _note_repair(file, "made the start-up delays rise", name)
        for k in range(1, len(lags)):
            lags[k] = lags[k] if lags[k] > lags[k - 1] else lags[k - 1] + 1 / file.per_hour
    if (np.diff(costs) < 0).any():
        _note_repair(file, "made the start-up costs rise", name)
        costs = np.maximum.accumulate(costs)
    categories = tuple(zip(lags.tolist(), costs.tolist(), strict=True)) if costs.any() else ()
    step = 1 / file.per_hour
    up, down = (max(record.number(f"Minimum {k}time (h)", 1.0), step) for k in ("up", "down"))
    if not (costs[0] < costs[-1] and lags[0] > down):
        return categories
    # A start before the first delay fits no category but the last, which is always allowed.
    first = record.number("Initial status (h)", 0.0, signed=True)
    longest = (file.periods - 1) * step + max(-first, 0.0)
    if 2 * down + up < lags[-1] and max(2 * down + up, lags[0]) <= longest:
        action = (
            "may cost more than in UnitCommitment.jl, which can count a restart's delay from an "
            "earlier stop than the last, for"
        )
        file.findings.warn(file.top.label, action, quoted(name))
    return ((down, float(costs[-1])), *categories)


def _note_repair(file: File, action: str, name: str) -> None:
    file.findings.note(file.top.label, f"{action}, as UnitCommitment.jl does, for", quoted(name))
