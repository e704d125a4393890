"""What follows from a schedule: its costs by part, emissions, levels and flows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.check.constraints import ConstraintSums
from ffjax.check.costs import (
    emissions,
    resource_costs,
    running_costs,
    shortfall_costs,
    switch_costs,
)
from ffjax.check.history import History
from ffjax.check.network import Transmission
from ffjax.check.reserve import counted_headroom
from ffjax.check.storage import energies
from ffjax.check.water import volumes
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Float


@dataclass(frozen=True, eq=False)
class Account:
    """A schedule's consequences, as the checker works them out."""

    parts: dict[str, Float[np.ndarray, " period"]]
    """The cost by cause: running, starts, stops and, where the case has them, renewables, storage,
    reservoirs (the water used), links, unserved, surplus, emissions, reserve_shortfall, overloads
    and constraints (their penalties)."""
    costs: Float[np.ndarray, "period name"]
    """The cost by column of the schedule: all but missing reserve, overloads and penalties."""
    emissions: Float[np.ndarray, "period name"]
    """Tonnes."""
    unserved: Float[np.ndarray, "period bus"]
    """MW."""
    reserve: Float[np.ndarray, " period"]
    """MW of headroom that count as reserve."""
    energy: Float[np.ndarray, "boundary store"]
    """MWh before the first period, then at the end of each."""
    volume: Float[np.ndarray, "boundary reservoir"]
    """hm³, likewise."""
    flows: Float[np.ndarray, "period branch"]
    """MW on `Network.branches`, lines and links alike, positive from `from_bus`."""
    overload: Float[np.ndarray, "period line"]
    """The worst excess of each of `Network.lines` in MW, intact or after an outage."""


def account(case: Case, schedule: Schedule) -> Account:
    """Work out a schedule's costs, emissions, levels and flows, feasible or not."""
    history, periods = History(case, [schedule]), len(case.demand)
    power, emitted, switches = history.all_power[0], emissions(history)[0], history.switches
    running, switching = running_costs(history)[0], switch_costs(history)
    parts = {
        "running": running.sum(axis=1),
        "starts": np.bincount(switches.period, switching * switches.is_start, periods),
        "stops": np.bincount(switches.period, switching * ~switches.is_start, periods),
    }
    costs = case.emission_price * emitted
    costs[:, case.columns.units] += running
    costs[switches.period, switches.unit] += switching
    for kind, cost in resource_costs(history).items():
        costs[:, getattr(case.columns, kind)] += cost[0]
        parts[kind] = cost[0].sum(axis=1)
    if case.emission_price:
        parts["emissions"] = case.emission_price * emitted.sum(axis=1)
    if case.reserve_shortfall_cost:
        parts["reserve_shortfall"] = shortfall_costs(history)[0]

    unserved = np.zeros(case.bus_loads.shape)
    unserved[:, case.shed_buses] = power[:, case.columns.unserved]
    flows = overload = np.zeros((periods, 0))
    transmission = Transmission(history) if case.network else None
    if transmission:
        flows, overload = transmission.branch_flows[0], transmission.overload[0]
        if not np.isnan(transmission.grid.overload_cost).all():
            parts["overloads"] = transmission.overload_costs[0].sum(axis=1)
    if any(constraint.penalty is not None for constraint in case.constraints):
        parts["constraints"] = ConstraintSums(history, transmission).penalties()[0]
    return Account(
        parts=parts,
        costs=costs,
        emissions=emitted,
        unserved=unserved,
        reserve=counted_headroom(history)[0].sum(axis=1),
        energy=energies(history)[0],
        volume=volumes(history)[0],
        flows=flows,
        overload=overload,
    )
