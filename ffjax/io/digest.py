"""A case's hash."""

from __future__ import annotations

import math
from dataclasses import MISSING, Field, fields, replace
from hashlib import sha256
from typing import Any

import numpy as np

from ffjax.model import Case, RampRule, Scenarios, Unit
from ffjax.model.unit import INSTANT

# Stored results hold hashes of these fields alone. Any other field enters the hash where it is
# not at its default, so a new field changes no hash that is stored.
_FIRST_UNIT_FIELDS = (
    *("name", "p_max", "p_min", "plant", "technology", "cost_fixed", "cost_linear"),
    *("cost_quadratic", "cost_cubic", "cost_curve", "valve_amplitude", "valve_frequency"),
    *("min_up", "min_down", "max_up", "initial_hours", "initial_power", "ramp_up", "ramp_down"),
    *("startup_limit", "shutdown_limit", "start_costs", "must_run", "prohibited_zones"),
)
_ARRAYS = ("demand", "losses", "hydro", "renewables", "reserve", "available")
_FIRST_FIELDS = (*_ARRAYS, "name", "units", "kron", "curtailable", "ramp_rule", "first_period")
_UNSTATED = {"available": np.inf, "inflow": 0.0}
"""A resource's optional series that holds only this says as much as None."""


def case_hash(case: Case) -> str:
    """A digest of all that the case states, whatever its name or the form it was read from."""
    if case.scenarios:
        return _scenarios_hash(case, case.scenarios)
    if case.constraints:
        rows = (row for constraint in case.constraints for row in constraint.within(case))
        case = replace(case, constraints=tuple(rows))
    if case.fixed is not None and (case.fixed < 0).all():
        case = replace(case, fixed=None)
    units = [_canonical(_first_fields(unit, case.step_minutes == 60)) for unit in case.units]
    names = case.names[: case.columns.renewables.stop]
    digest = sha256(ascii([units, names, case.pglib_ramps, case.first_period]).encode())
    arrays = [getattr(case, name) for name in _ARRAYS]
    arrays += [limit for r in case.curtailable for limit in (r.p_min, r.p_max)]
    if case.kron:
        arrays += [case.kron.quadratic, case.kron.linear, np.array(case.kron.constant)]
    for array in arrays:
        digest.update(_bytes(array))

    idle = () if case.network else ("bus",)
    later = [
        # The start hour only labels the periods, and stored hashes were made without it.
        _changed(case, (*_FIRST_FIELDS, "cost_weight", "start_hour")),
        case.ramp_rule not in (RampRule.TABLES, RampRule.PGLIB) and str(case.ramp_rule),
        *(_changed(unit, (*_FIRST_UNIT_FIELDS, *idle)) for unit in case.units),
        # A renewable's capacity bounds samples alone, and a sampled case has a hash of its own.
        *(_changed(r, ("name", "p_min", "p_max", "capacity", *idle)) for r in case.curtailable),
    ]
    if any(later):
        digest.update(ascii(later).encode())
    return digest.hexdigest()[:16]


def _scenarios_hash(case: Case, scenarios: Scenarios) -> str:
    """Of the stated numbers alone: their means may differ in the last digit between machines."""
    differing = {n: s for n, s in sorted(scenarios.varying.items()) if (s != s[0]).any()}
    first = case.with_series(**{name: stack[0] for name, stack in scenarios.varying.items()})
    parts = scenarios.names, scenarios.probability, scenarios.sampled, tuple(differing.items())
    stated = case_hash(first), _canonical((*parts, case.outage))
    return sha256(ascii(stated).encode()).hexdigest()[:16]


def _first_fields(unit: Unit, is_hourly: bool) -> tuple[Any, ...]:
    stated = {name: getattr(unit, name) for name in _FIRST_UNIT_FIELDS}
    if is_hourly:
        # By the hour, no minimum time is one hour, and "more than 4 hours" is 5.
        stated["min_up"], stated["min_down"] = unit.min_up or 1, unit.min_down or 1
        stated["start_costs"] = tuple(
            (math.floor(lag) + 1 if lag in (0, math.floor(lag) + INSTANT) else lag, cost)
            for lag, cost in unit.start_costs
        )
    return tuple(stated.values())


def _changed(thing: Any, but: tuple[str, ...] = ()) -> list[tuple[str, object]]:
    """The fields of a dataclass that are not at their defaults."""
    if not getattr(thing, "forced_outage_rate", 0):
        but = (*but, "repair_hours")  # alone it has no effect, and a release did not read it
    return [
        (field.name, _canonical(value))
        for field in fields(thing)
        if field.name not in but and not _is_default(field, value := getattr(thing, field.name))
    ]


def _is_default(field: Field[Any], value: object) -> bool:
    if isinstance(value, np.ndarray):
        unstated = _UNSTATED.get(field.name)
        return field.default is None and unstated is not None and bool((value == unstated).all())
    return field.default is not MISSING and value == field.default


def _canonical(value: object) -> object:
    """The same for 1, 1.0 and a NumPy scalar."""
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, int | float | np.number | np.bool_):
        return float(value) + 0.0
    if isinstance(value, tuple):
        return [_canonical(part) for part in value]
    if isinstance(value, np.ndarray):
        digest = sha256()
        for block in np.array_split(np.atleast_1d(value), 1 + value.size // 1_000_000):
            digest.update(_bytes(block))
        return digest.hexdigest()
    return _changed(value)


def _bytes(array: np.ndarray) -> bytes:
    return (np.asarray(array) + 0.0).astype("<f8").tobytes()
