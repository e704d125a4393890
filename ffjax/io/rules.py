"""What makes a whole case contradictory, whichever format it came in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.names import Roster
from ffjax.io.commitment_rules import commitment_faults
from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.water_rules import reservoir_faults
from ffjax.model import Case, Network, Storage
from ffjax.model.uncertainty import check_scenarios

_SLACK = 1e-6


class Fault(NamedTuple):
    """What is wrong, and the cell of the tables that would hold the cause."""

    table: str
    row: int
    """Among the table's things."""
    column: str
    message: str
    """It begins with the thing's name."""


def check_case(case: Case, label: str, findings: Findings) -> None:
    """Record the faults of a case that was read from the file `label`, and refuse its size."""
    periods = len(case.demand)
    limits.check_size(label, case.columns.reservoirs.stop, periods)
    if network := case.network:
        outages = sum(line.contingency for line in network.branches)
        limits.check_network(label, len(network.buses), len(network.branches), outages, periods)
    if case.scenarios:
        check_scenarios(label, len(case.scenarios), case.width, periods)
    for _, _, message in commitment_faults(case):
        findings.error(label, message, "commitment")
    for fault in case_faults(case):
        findings.error(label, fault.message, (fault.table, fault.column))


def case_faults(case: Case) -> Iterator[Fault]:
    yield from _name_faults(case)
    faults = list(_resource_faults(case))
    yield from faults or _scenario_faults(case)
    if case.network:
        faults = list(_network_faults(case, case.network))
        yield from faults or _island_faults(case, case.network)


def _resource_faults(case: Case) -> Iterator[Fault]:
    for index, renewable in enumerate(case.curtailable):
        if (above := np.flatnonzero(renewable.p_min > renewable.p_max + _SLACK)).size:
            least, most = renewable.p_min[above[0]], renewable.p_max[above[0]]
            message = (
                f"{quoted(renewable.name)}: in period {case.periods[above[0]]} it has {most:g} MW "
                f"available, which is below its least output of {least:g} MW"
            )
            yield Fault("renewables", index, "p_max", message)
    for index, store in enumerate(case.storage):
        for column, message in _storage_faults(store, len(case.demand), case.step_hours):
            yield Fault("storage", index, column, f"{quoted(store.name)}: {message}")
    for index, column, message in reservoir_faults(case):
        name = quoted(case.reservoirs[index].name)
        yield Fault("reservoirs", index, column, f"{name}: {message}")


def _scenario_faults(case: Case) -> Iterator[Fault]:
    """The faults of the scenarios that are extreme in some resource's series."""
    if not (scenarios := case.scenarios):
        return
    suspects = set()
    for name in scenarios.varying.keys() & {"inflow", "storage_inflow"}:
        totals = scenarios.varying[name].sum(axis=1)
        suspects |= {*totals.argmin(axis=0).tolist(), *totals.argmax(axis=0).tolist()}
    for name in scenarios.varying.keys() & {"storage_available", "reservoir_available"}:
        suspects.update(scenarios.varying[name].min(axis=1).argmin(axis=0).tolist())
    if scenarios.varying.keys() & {"renewable_min", "renewable_max"}:
        room = scenarios.renewable_max - scenarios.renewable_min
        suspects.add(int(room.min(axis=(1, 2)).argmin()))
    for at in sorted(suspects):
        for fault in _resource_faults(case.scenario(at)):
            yield fault._replace(
                message=f"{fault.message}, in scenario {quoted(scenarios.names[at])}"
            )


def _resources(case: Case) -> dict[str, list[tuple[str, str]]]:
    """Each table's (name, bus)."""
    return {
        "units": [(unit.name, unit.bus) for unit in case.units],
        "renewables": [(renewable.name, renewable.bus) for renewable in case.curtailable],
        "storage": [(store.name, store.bus) for store in case.storage],
        "reservoirs": [(reservoir.name, reservoir.bus) for reservoir in case.reservoirs],
    }


def _name_faults(case: Case) -> Iterator[Fault]:
    lines = [(line.name, "") for line in case.network.branches] if case.network else []
    taken = dict.fromkeys(case.names[case.columns.unserved], "the rows of unserved load")
    taken |= dict.fromkeys(case.names[case.columns.surplus], "the rows of surplus power")
    for table, named in {**_resources(case), "lines": lines}.items():
        for index, (name, _) in enumerate(named):
            if name in taken:
                message = f"{quoted(name)} is a name in {taken[name]} too; names must be unique"
                yield Fault(table, index, "line" if table == "lines" else "unit", message)
            taken.setdefault(name, table)


def _storage_faults(store: Storage, periods: int, hours: float) -> Iterator[tuple[str, str]]:
    for column in ("charge_efficiency", "discharge_efficiency"):
        if not 0 < (share := getattr(store, column)) <= 1:
            yield column, f"{column} must be above 0 and at most 1, but is {share:g}"
    if not 0 <= store.standing_loss < 1:
        yield "standing_loss", f"standing_loss must be below 1, but is {store.standing_loss:g}"
    for column in ("energy_min", "energy_initial", "energy_final"):
        # PyPSA's initial level is what is left after the first period's loss.
        kept = (1 - store.standing_loss) ** max(hours, 1) if column == "energy_initial" else 1.0
        if (energy := getattr(store, column) or 0.0) * kept > store.energy_max + _SLACK:
            yield column, f"{column} {energy:g} is above energy_max {store.energy_max:g}"
            return
    if store.inflow is not None and store.inflow.min() < 0:
        yield "unit", f"its inflow must not be negative, but is {store.inflow.min():g} MW"
    if store.least_final > store.energy_final_max + _SLACK:
        yield "energy_final_max", f"it must end with at least {store.least_final:g} MWh"
    if store.energy_initial is not None:
        cap = np.full(periods, np.inf) if store.available is None else store.available
        charged = np.minimum(store.p_charge, cap).sum() * store.charge_efficiency
        inflow = 0.0 if store.inflow is None else store.inflow.sum()
        most = store.energy_initial + (charged + inflow) * hours
        if store.least_final > most + 1e-3:
            yield (
                "energy_final",
                f"it must end with {store.least_final:g} MWh, but charging throughout gives "
                f"{most:g} MWh",
            )


def _network_faults(case: Case, network: Network) -> Iterator[Fault]:
    buses = Roster(network.buses, "bus")

    def unknown(name: str, bus: str) -> str:
        cause = buses.unknown(bus) if bus else "it needs a bus, since the case has lines"
        return f"{quoted(name)}: {cause}"

    for table, named in _resources(case).items():
        for index, (name, bus) in enumerate(named):
            if bus not in network.index:
                yield Fault(table, index, "bus", unknown(name, bus))
    for index, line in enumerate(network.branches):
        for column, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
            if bus not in network.index:
                yield Fault("lines", index, column, unknown(line.name, bus))
        is_link = line.reactance is None
        for column, is_wrong, cause in (
            ("to_bus", line.from_bus == line.to_bus, "it runs from a bus to itself"),
            ("reactance", line.reactance == 0, "its reactance is 0; leave it empty for a link"),
            ("shift", is_link and line.shift, "a link, with no reactance, can have no shift"),
            ("flow_min", not is_link and line.flow_min is not None, "only a link has a flow_min"),
            ("flow_min", (line.flow_min or 0) > line.limit, "flow_min is above its limit"),
            ("efficiency", not 0 < line.efficiency <= 1, "efficiency must be above 0, at most 1"),
            (
                "efficiency" if line.efficiency != 1 else "cost_linear",
                not is_link and line.one_way,
                "only a link, with no reactance, has an efficiency or a cost",
            ),
            (
                "flow_min",
                line.one_way and (line.flow_min or 0) < 0,
                "an efficiency or a cost makes it one-way, so flow_min must be 0 or more",
            ),
        ):
            if is_wrong:
                yield Fault("lines", index, column, f"{quoted(line.name)}: {cause}")


def _island_faults(case: Case, network: Network) -> Iterator[Fault]:
    """Load that no line or link joins to any supply, where it may not be shed."""
    from ffjax.io.topology import Forest  # SciPy is slow to import, and only a network needs it

    if case.unserved_cost is not None:
        return
    islands = Forest(network.buses, network.branches).island
    supplied = islands[case.column_buses[: case.columns.reservoirs.stop]]
    totals = np.zeros((islands.max() + 1, len(case.demand)))
    np.add.at(totals, islands, case.bus_loads.T)
    for island in np.setdiff1d(np.flatnonzero(totals.max(axis=1) > 1e-3), supplied):
        members = np.flatnonzero(islands == island)
        bus = int(members[case.bus_loads[:, members].max(axis=0).argmax()])
        message = (
            f"{quoted(network.buses[bus])}: its load is on an island with no supply (the buses "
            f"{listing([quoted(network.buses[at]) for at in members])}); add a line to it, "
            "or set unserved_cost"
        )
        yield Fault("buses", bus, "bus", message)
