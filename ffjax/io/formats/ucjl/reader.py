"""One UnitCommitment.jl file as a case.

That format states costs, penalties and ramps for one time step. A case states them for an hour.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax.io import limits
from ffjax.io.findings import quoted
from ffjax.io.formats.causes import BEYOND, Causes
from ffjax.io.formats.records import Record
from ffjax.io.formats.ucjl.file import File
from ffjax.io.formats.ucjl.generators import read_generator
from ffjax.io.rules import check_case
from ffjax.model import Case, Line, Network, RampRule, Renewable, Storage, Unit
from ffjax.model.network import BASE_MVA


def read_ucjl(name: str, label: str, document: dict[str, Any], causes: Causes) -> Case | None:
    """The case, or None if it has faults."""
    file = File(Record(label, "", document, causes))
    return None if causes.found else _assemble(file, name)


def _assemble(file: File, name: str) -> Case | None:
    top, periods = file.top, file.periods
    generators = file.section("Generators")
    lines, stores = file.section("Transmission lines"), file.section("Storage units")
    flexible = file.section("Price-sensitive loads")
    columns = Counter(name.strip() for part in (generators, stores, flexible) for name in part)
    limits.check_size(top.label, columns.total(), periods)
    outages = _outages(file, lines)
    limits.check_network(top.label, len(file.buses), len(lines), len(outages), periods)
    for key, section in (("Buses", file.buses), ("Generators", generators)):
        if not section:
            top.error(key, "is missing or empty")
    for twice in (name for name, count in columns.items() if count > 1):
        file.findings.error(top.label, f"two resources are called {quoted(twice)}")

    loads = np.array([file.series(bus, "Load (MW)", signed=True) for bus in file.buses.values()])
    reserve, shortfall_cost = _reserve(file)
    plants = [read_generator(file, *item) for item in generators.items()]
    plants += [_flexible_load(file, *item) for item in flexible.items()]
    storage = tuple(_store(file, *item) for item in stores.items())
    branches = [_line(file, name, record, name in outages) for name, record in lines.items()]
    unserved_cost = file.price(file.parameters, "Power balance penalty ($/MW)", 1000.0)
    file.refuse_unread_keys()
    if top.causes.found:
        return None

    # With no lines, UnitCommitment.jl balances all buses as one.
    network = overload_cost = None
    if branches:
        [(overload_cost, _)] = Counter(k.overload_cost for k in branches).most_common(1)
        network = Network(
            buses=tuple(file.buses),
            branches=tuple(
                replace(k, overload_cost=None) if k.overload_cost == overload_cost else k
                for k in branches
            ),
            load_share=np.zeros(len(file.buses)),
            loads=loads.T.copy(),
        )
    units = tuple(plant for plant in plants if isinstance(plant, Unit))
    free = np.full(periods, -1, np.int8)
    fixed = np.transpose([file.fixed.get(unit.name, free) for unit in units])
    if reserve.any() and any(u.gives_reserve and u.ramp_down < math.inf for u in units):
        message = "reserve does not count against ramp-down limits, as in UnitCommitment.jl's "
        file.findings.note(top.label, f"{message}validator; in its default model it does")
    case = Case(
        name=name,
        units=units,
        demand=loads.sum(axis=0),
        losses=np.zeros(periods),
        hydro=np.zeros(periods),
        renewables=np.zeros(periods),
        reserve=reserve,
        available=np.tile([unit.p_max for unit in units], (periods, 1)),
        curtailable=tuple(plant for plant in plants if isinstance(plant, Renewable)),
        storage=storage,
        network=network,
        ramp_rule=RampRule.UCJL,
        step_minutes=file.step,
        unserved_cost=unserved_cost,
        overload_cost=overload_cost,
        reserve_shortfall_cost=shortfall_cost,
        fixed=fixed if (fixed >= 0).any() else None,
    )
    check_case(case, top.label, file.findings)
    return case


def _reserve(file: File) -> tuple[np.ndarray, float | None]:
    """The spinning reserve and the price of a shortfall. It sets `file.products`."""
    old, none = file.top.child("Reserves"), np.zeros(file.periods)
    penalty = file.series(file.parameters, "Reserve shortfall penalty ($/MW)", -1, signed=True)
    if old.content and not any(isinstance(part, dict) for part in old.content.values()):
        file.records.append(old)
        for key in ("Up-flexiramp (MW)", "Down-flexiramp (MW)"):
            if file.series(old, key, 0.0).any():
                old.error(key, f"is a flexiramp reserve, {BEYOND}")
        amount, source = file.series(old, "Spinning (MW)", 0.0), file.parameters
    else:
        amount, source, file.products = none, old, {}
        for name, record in file.section("Reserves").items():
            kind = str(record.get("Type")).lower()
            asked = file.series(record, "Amount (MW)")
            price = file.series(record, "Shortfall penalty ($/MW)", -1.0, signed=True)
            file.products[name] = bool(asked.any())
            if kind != "spinning":
                record.error("Type", f"is {quoted(kind)}; ffjax models spinning reserve only")
            elif asked.any() and amount.any():
                record.error("", f"is a second reserve product, {BEYOND}")
            elif asked.any():
                amount, penalty, source = asked, price, record
    if not amount.any() or (penalty < 0).all():
        return amount, None
    if np.ptp(penalty) > 0:
        source.error("", f"has a shortfall penalty that changes with time, {BEYOND}")
    return amount, float(penalty[0]) * file.per_hour


def _flexible_load(file: File, name: str, record: Record) -> Renewable:
    """Negative output at a positive price, so serving it earns the revenue."""
    demand = file.series(record, "Demand (MW)")
    revenue = file.series(record, "Revenue ($/MW)", signed=True) * file.per_hour
    none, bus = np.zeros(file.periods), file.bus(record)
    return Renewable(name, -demand, none, bus, "price-sensitive load", revenue, variable=False)


def _store(file: File, name: str, record: Record) -> Storage:
    for key in ("Minimum charge rate (MW)", "Minimum discharge rate (MW)"):
        if file.series(record, key, 0.0).any():
            record.error(key, f"is above 0, {BEYOND}")
    shares = {
        key: file.constant(record, key, default)
        for key, default in (
            ("Charge efficiency", 1.0),
            ("Discharge efficiency", 1.0),
            ("Loss factor", 0.0),
        )
    }
    for key, share in shares.items():
        if share > 1 or share == (key == "Loss factor"):
            record.error(key, f"must lie between 0 and 1, but is {share:g}")
    least = file.constant(record, "Minimum level (MWh)", 0.0)
    most = file.constant(record, "Maximum level (MWh)")
    if least > most:
        record.error("Minimum level (MWh)", "is above the Maximum level (MWh)")
    is_lossy = shares["Charge efficiency"] * shares["Discharge efficiency"] < 1
    both = file.series(record, "Allow simultaneous charging and discharging", 1.0)
    if is_lossy and both.any():
        action = "allows charging and discharging at once, which ffjax never does, for"
        file.findings.warn(file.top.label, action, quoted(name))
    return Storage(
        name=name,
        bus=file.bus(record),
        p_max=file.constant(record, "Maximum discharge rate (MW)"),
        p_charge=file.constant(record, "Maximum charge rate (MW)"),
        energy_min=least,
        energy_max=most,
        energy_initial=record.number("Initial level (MWh)", 0.0),
        energy_final=record.number("Last period minimum level (MWh)", least),
        energy_final_max=record.number("Last period maximum level (MWh)", math.inf),
        charge_efficiency=shares["Charge efficiency"],
        discharge_efficiency=shares["Discharge efficiency"],
        standing_loss=1 - (1 - shares["Loss factor"]) ** file.per_hour,
        cost_linear=file.price(record, "Discharge cost ($/MW)"),
        charge_cost=file.price(record, "Charge cost ($/MW)"),
    )


def _outages(file: File, lines: Collection[str]) -> set[str]:
    lost = set()
    for record in file.section("Contingencies").values():
        key = "Affected lines"
        named = [file.member(record, key, name, lines) for name in record.listed(key)]
        if len(named) > 1:
            record.error(key, f"loses several lines at once, {BEYOND}")
        for key in ("Affected generators", "Affected units"):
            if record.listed(key):
                record.error(key, f"loses a generator, {BEYOND}")
        lost.update(named)
    return lost


def _line(file: File, name: str, record: Record, is_lost: bool) -> Line:
    source, target = file.bus(record, "Source bus"), file.bus(record, "Target bus")
    if source == target and source in file.buses:
        record.error("Target bus", "is the Source bus too")
    susceptance = record.number("Susceptance (S)", signed=True)
    if not susceptance:
        record.error("Susceptance (S)", "must not be 0")
    limit = file.constant(record, "Normal flow limit (MW)", math.inf)
    emergency_limit = file.constant(record, "Emergency flow limit (MW)", math.inf)
    return Line(
        name=name,
        from_bus=source,
        to_bus=target,
        # Only ratios matter. The library's own files give MW per degree.
        reactance=math.radians(BASE_MVA) / (susceptance or math.nan),
        limit=limit,
        emergency_limit=None if emergency_limit == limit else emergency_limit,
        contingency=is_lost,
        overload_cost=file.price(record, "Flow limit penalty ($/MW)", 5000.0),
    )
