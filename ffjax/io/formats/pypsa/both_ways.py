"""PyPSA lets a StorageUnit charge and discharge at once, and so waste energy. ffjax does not.

That pays only where power has a negative value. Where the data give a reason for that, the reader
warns, and `strict` refuses. Where they merely cannot rule it out, as in any meshed network, it
warns under `strict` too.
"""

from __future__ import annotations

import math

import numpy as np

from ffjax.io.findings import Findings, quoted
from ffjax.io.topology import Forest
from ffjax.model import Case, Unit

_RAMPS = "ramp limits can hold output above the load"


def warn_of_both_ways(case: Case, label: str, findings: Findings) -> None:
    lossy = [
        store
        for store in case.storage
        if store.p_max and store.p_charge
        if store.charge_efficiency * store.discharge_efficiency < 1
    ]
    if not lossy:
        return
    reason = _why_power_is_unwanted(case)
    if cause := reason or _what_leaves_it_open(case):
        action = (
            "may cost more than in PyPSA, where a StorageUnit may charge and discharge at once "
            f"to be rid of power ({cause}); ffjax never does that with"
        )
        report = findings.warn if reason else findings.caution
        for store in lossy:
            report(label, action, quoted(store.name))


def _why_power_is_unwanted(case: Case) -> str:
    """What pays for power, or forces it on the system whatever the schedule. "" if nothing does."""
    costs = [case.series["cost_by_period"], case.renewable_cost]
    costs.append(np.array([thing.cost_linear for thing in (*case.storage, *case.links)]))  # type: ignore[attr-defined]
    costs.append(np.array([(unit.cost_quadratic, unit.emissions) for unit in case.units]))
    costs.append(np.array([plant.emissions for plant in case.curtailable]))
    if any((cost < 0).any() for cost in costs):
        return "a cost is negative"
    always_on = [unit for unit in case.units if unit.must_run]
    least = sum(unit.p_min for unit in always_on)
    if np.any(least + sum(plant.p_min for plant in case.curtailable) > case.demand):
        return "the least outputs exceed the load"
    if any(map(_is_ramped, always_on)):
        return _RAMPS
    if (
        case.constraints
        or any(store.energy_final_max < math.inf for store in case.storage)
        or any((link.flow_min or 0.0) > 0 for link in case.links)
    ):
        return "a flow, an output or a final level is prescribed"
    return ""


def _what_leaves_it_open(case: Case) -> str:
    """What could give power a negative value under some commitment or congestion, or ""."""
    spare = case.bus_loads.copy()
    floors = [unit.p_min for unit in case.units]
    floors += [np.maximum(plant.p_min, 0.0) for plant in case.curtailable]
    for bus, floor in zip(case.column_buses, floors, strict=False):
        spare[:, bus] -= floor
    if spare.min() < 0:
        return "the least outputs at a bus can exceed its load"
    if any(map(_is_ramped, case.units)):
        return _RAMPS
    if case.network and Forest(case.network.buses, case.network.lines).has_loop:
        return "congestion in a loop of lines can make a price negative"
    return ""


def _is_ramped(unit: Unit) -> bool:
    return min(unit.ramp_up, unit.ramp_down) < math.inf
