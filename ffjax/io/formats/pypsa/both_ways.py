"""PyPSA lets a StorageUnit charge and discharge at once, and so waste energy. ffjax does not.

That pays only where power has a negative value. The reader warns unless it can rule that out.
"""

from __future__ import annotations

import math

import numpy as np

from ffjax.io.findings import Findings, quoted
from ffjax.io.formats.topology import Forest
from ffjax.model import Case


def warn_of_both_ways(case: Case, label: str, findings: Findings) -> None:
    lossy = [
        store
        for store in case.storage
        if store.p_max and store.p_charge
        if store.charge_efficiency * store.discharge_efficiency < 1
    ]
    if lossy and (cause := _why_power_may_be_unwanted(case)):
        action = (
            "may cost more than in PyPSA, where a StorageUnit may charge and discharge at once "
            f"to be rid of power ({cause}); ffjax never does that with"
        )
        for store in lossy:
            findings.warn(label, action, quoted(store.name))


def _why_power_may_be_unwanted(case: Case) -> str:
    """What could give power a negative value, or "" if nothing can."""
    costs = [case.series["cost_by_period"], case.renewable_cost]
    costs.append(np.array([thing.cost_linear for thing in (*case.storage, *case.links)]))  # type: ignore[attr-defined]
    costs.append(np.array([(unit.cost_quadratic, unit.emissions) for unit in case.units]))
    costs.append(np.array([plant.emissions for plant in case.curtailable]))
    if any((cost < 0).any() for cost in costs):
        return "a cost is negative"
    spare = case.bus_loads.copy()
    floors = [unit.p_min for unit in case.units]
    floors += [np.maximum(plant.p_min, 0.0) for plant in case.curtailable]
    for bus, floor in zip(case.column_buses, floors, strict=False):
        spare[:, bus] -= floor
    if spare.min() < 0:
        return "the least outputs at a bus can exceed its load"
    if any(min(unit.ramp_up, unit.ramp_down) < math.inf for unit in case.units):
        return "ramp limits can hold output above the load"
    if (
        case.constraints
        or any(store.energy_final_max < math.inf for store in case.storage)
        or any((link.flow_min or 0.0) > 0 for link in case.links)
    ):
        return "a flow, an output or a final level is prescribed"
    if case.network and Forest(case.network.buses, case.network.lines).has_loop:
        return "congestion in a loop of lines can make a price negative"
    return ""
