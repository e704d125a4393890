"""A case as a PyPSA network, and a schedule as a network's set points and results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ffjax.io.formats.operation import AcData, Operation, is_out
from ffjax.io.formats.pypsa.assets import case_names, reverse_name
from ffjax.io.formats.pypsa.files import new_network
from ffjax.model import Case, Line
from ffjax.model.network import BASE_MVA

if TYPE_CHECKING:
    import pypsa

Record = dict[str, Any]
"""An asset's inputs. An array is a series by snapshot."""
_NO_LIMIT = 1e6
"""A per-unit limit that stands for none, where PyPSA needs a finite rating."""


def network_of(operation: Operation, ac: AcData) -> pypsa.Network:
    """The network of a case that did not come from PyPSA, with its schedule."""
    case, network = operation.case, new_network("writing a PyPSA network")
    network.name = case.name
    network.set_snapshots(list(case.periods))
    network.snapshot_weightings.loc[:, :] = case.step_hours
    network.snapshot_weightings["objective"] *= case.cost_weight
    buses = {
        bus: {"v_nom": ac.base_kv.get(bus, 1.0), "v_mag_pu_set": ac.voltage.get(bus, 1.0)}
        for bus in operation.buses
    }
    add(network, "Bus", buses)
    loads = {
        bus: {"bus": bus, "p_set": load, "q_set": ac.reactive_load.get(bus, 0.0)}
        for bus, load in zip(operation.buses, operation.loads.T, strict=True)
        if load.any() or np.any(ac.reactive_load.get(bus, 0.0))
    }
    add(network, "Load", loads)
    shunts = {
        bus: {"bus": bus, "b": mvar / buses[bus]["v_nom"] ** 2}
        for bus in buses
        if (mvar := ac.shunt.get(bus))
    }
    add(network, "ShuntImpedance", shunts)
    generators = _units(operation) | _other_generators(operation)
    for name, record in generators.items():
        bus = record["bus"] = operation.bus_of[name]
        is_held = bus in ac.voltage or not ac.voltage
        record["control"] = "Slack" if bus in ac.references else "PV" if is_held else "PQ"
    add(network, "Generator", generators)
    add(network, "StorageUnit", _stores(operation))
    add(network, "Link", {link.name: _link(operation, link) for link in case.links})
    lines = {line.name: line for line in case.branches if line.reactance is not None}
    for name in switched_lines(operation):
        lines |= _split_for_outage(network, operation, lines[name])
    records = {name: _line(operation, line, ac) for name, line in lines.items()}
    add(network, "Line", {name: r for name, r in records.items() if "tap_ratio" not in r})
    add(network, "Transformer", {name: r for name, r in records.items() if "tap_ratio" in r})
    carriers = {"AC", *(record["carrier"] for record in generators.values())} - {""}
    network.add("Carrier", sorted(carriers))
    set_schedule(network, operation)
    return network


def add(network: pypsa.Network, kind: str, records: Mapping[str, Record]) -> None:
    """Add assets of a kind at once. What a record leaves out keeps PyPSA's default."""
    if not records:
        return
    static, series = dict[str, Record](), dict[str, Record]()
    for name, record in records.items():
        static[name] = {}
        for key, value in record.items():
            if isinstance(value, np.ndarray) and (value != value[0]).any():
                series.setdefault(key, {})[name] = value
            else:
                static[name][key] = value[0] if isinstance(value, np.ndarray) else value
    defaults = network.components[kind].defaults["default"]
    keys = dict.fromkeys(key for row in static.values() for key in row)
    columns: Record = {
        key: [row.get(key, defaults[key]) for row in static.values()] for key in keys
    }
    network.add(kind, list(records), **columns)
    for key, values in series.items():
        set_series(network, kind, key, values)


def set_series(network: pypsa.Network, kind: str, key: str, values: Mapping[str, Any]) -> None:
    """Give some assets a series, in place of any that they have."""
    dynamic = network.components[kind].dynamic
    kept = dynamic[key].drop(columns=list(values), errors="ignore")
    frame = pd.concat([kept, pd.DataFrame(values, network.snapshots, dtype=float)], axis=1)
    dynamic[key] = frame.rename_axis(columns=kept.columns.name)


def set_schedule(network: pypsa.Network, operation: Operation) -> None:
    """Make the schedule the set points of a power flow, and the network's results."""
    case = operation.case
    power = dict(zip(case.names, operation.power.T, strict=True))
    flows = dict(zip((branch.name for branch in case.branches), operation.flows.T, strict=True))
    arriving = {branch.name: branch.efficiency for branch in case.branches}
    levels = dict(zip(case.names[case.columns.storage], operation.energy[1:].T, strict=True))
    on = dict(zip(case.names, operation.on.T, strict=True))
    slack = [case.names[at] for at in operation.slack_columns if operation.power[:, at].any()]
    buses = operation.buses if case.network else network.buses.index[:1]
    at_bus = {name: buses[at] for name, at in zip(case.names, case.column_buses, strict=True)}
    records = {name: _slack(case, power[name]) | {"bus": at_bus[name]} for name in slack}
    add(network, "Generator", records)

    series: dict[tuple[str, str], Record] = {}
    signs, committable = network.generators["sign"], network.generators["committable"]
    for (kind, own), name in case_names(network).items():
        values: Record = {}
        if name in flows:
            flow = flows[name] - flows.get(reverse_name(name), 0.0)
            values = {"p0": flow, "p1": -flow * arriving[name]}
            values |= {"p_set": flow} if kind == "Link" else {}
        elif kind == "Generator":
            values = dict.fromkeys(("p_set", "p"), power[name] / signs[own])
            values |= {"status": on[name]} if committable[own] else {}
        elif name in levels:
            level = "e" if kind == "Store" else "state_of_charge"
            values = {"p_set": power[name], "p": power[name], level: levels[name]}
        for key, value in values.items():
            series.setdefault((kind, key), {})[own] = value
    if np.isfinite(operation.prices).any():
        series["Bus", "marginal_price"] = dict(zip(buses, operation.prices.T, strict=True))
    for (kind, key), values in series.items():
        set_series(network, kind, key, values)


def _slack(case: Case, power: np.ndarray) -> Record:
    """Shed load or surplus, as a generator."""
    is_surplus = power.sum() < 0
    price = -(case.surplus_cost or 0.0) if is_surplus else case.unserved_cost or 0.0
    record = _ranged(np.minimum(power, 0.0), np.maximum(power, 0.0))
    return record | {"marginal_cost": price / case.cost_weight}


def _ranged(least: np.ndarray, most: np.ndarray) -> Record:
    """A capacity and the shares of it that give a range of MW."""
    sizes = np.abs([least, most])
    size = float(sizes.max() if np.isinf(sizes).all() else sizes[np.isfinite(sizes)].max())
    if np.isinf(sizes).any() and size in (0, math.inf):
        return {"p_nom": math.inf, "p_min_pu": np.sign(least), "p_max_pu": np.sign(most)}
    low, high = np.clip(np.array([least, most]) / (size or 1.0), -_NO_LIMIT, _NO_LIMIT)
    return {"p_nom": size, "p_min_pu": low, "p_max_pu": high}


def _units(operation: Operation) -> dict[str, Record]:
    case, records = operation.case, {}
    for at, unit in enumerate(case.units):
        size, timed = unit.p_max or 1.0, case.fleet.units[at]
        fixed, slope = unit.cost_fixed, case.emission_price * unit.emissions
        if unit.cost_curve:
            (low, at_low), (high, at_high) = unit.cost_curve[0], unit.cost_curve[-1]
            chord = (at_high - at_low) / (high - low) if high > low else 0.0
            fixed, slope = at_low - chord * low, slope + chord
        before = timed.initial_hours
        if before is None:  # it was free, so it has long been as it starts
            before = max(timed.min_up, 1) if operation.on[0, at] else -max(timed.min_down, 1)
        limits = {
            "ramp_limit_up": timed.ramp_up,
            "ramp_limit_down": timed.ramp_down,
            "ramp_limit_start_up": unit.startup_limit,
            "ramp_limit_shut_down": unit.shutdown_limit,
        }
        records[unit.name] = {
            "carrier": unit.technology,
            "committable": True,
            "p_nom": unit.p_max,
            "p_min_pu": unit.p_min / size,
            "p_max_pu": case.available[:, at] / size,
            "p_init": math.nan if unit.initial_power is None else unit.initial_power,
            "marginal_cost": (case.series["cost_by_period"][:, at] + slope) / case.cost_weight,
            "marginal_cost_quadratic": unit.cost_quadratic / case.cost_weight,
            "stand_by_cost": fixed / case.cost_weight,
            "start_up_cost": unit.start_costs[0][1] if unit.start_costs else 0.0,
            "shut_down_cost": unit.stop_cost,
            "min_up_time": int(timed.min_up),
            "min_down_time": int(timed.min_down),
            "up_time_before": int(max(before, 0)),
            "down_time_before": int(max(-before, 0)),
            **{key: mw / size for key, mw in limits.items() if mw < math.inf},
        }
    return records


def _other_generators(operation: Operation) -> dict[str, Record]:
    case, records = operation.case, {}
    prices = case.renewable_cost.T / case.step_hours / case.cost_weight
    for plant, price in zip(case.curtailable, prices, strict=True):
        record = _ranged(plant.p_min, plant.p_max)
        records[plant.name] = record | {"carrier": plant.technology, "marginal_cost": price}
    for reservoir, cap in zip(case.reservoirs, case.series["reservoir_available"].T, strict=True):
        most = np.minimum(cap, reservoir.p_max)
        record = _ranged(np.minimum(most, reservoir.p_min), most)
        records[reservoir.name] = record | {"carrier": "hydro"}
    return records


def _stores(operation: Operation) -> dict[str, Record]:
    case, records = operation.case, {}
    for at, store in enumerate(case.storage):
        cap = case.series["storage_available"][:, at]
        record = _ranged(-np.minimum(cap, store.p_charge), np.minimum(cap, store.p_max))
        # PyPSA takes no loss from the initial level.
        kept = (1 - store.standing_loss) ** case.step_hours
        records[store.name] = record | {
            "bus": operation.bus_of[store.name],
            "max_hours": store.energy_max / (record["p_nom"] or 1.0),
            "efficiency_store": store.charge_efficiency,
            "efficiency_dispatch": store.discharge_efficiency,
            "standing_loss": store.standing_loss,
            "state_of_charge_initial": operation.energy[0, at] * kept,
            "marginal_cost": store.cost_linear / case.cost_weight,
            "inflow": case.series["storage_inflow"][:, at],
        }
    return records


def _link(operation: Operation, link: Line) -> Record:
    return _ranged(*link.flow_range(len(operation.power))) | {
        "bus0": link.from_bus,
        "bus1": link.to_bus,
        "efficiency": link.efficiency,
        "marginal_cost": link.cost_linear / operation.case.cost_weight,
    }


def _line(operation: Operation, line: Line, ac: AcData) -> Record:
    """A Line, or with a `tap_ratio` a Transformer. Only a Transformer can shift the phase."""
    assert line.reactance is not None
    periods = len(operation.power)
    out, ratings = is_out(line, periods), line.ratings(periods)[0]
    ratings = np.where(out, line.limit, ratings)
    size = float(ratings[np.isfinite(ratings)].max(initial=0.0)) or BASE_MVA
    record = {"s_nom": size, "s_max_pu": np.minimum(ratings / size, _NO_LIMIT)}
    tap = ac.tap.get(line.name, 1.0)
    if line.shift or tap != 1:
        base = size / BASE_MVA  # a Transformer's impedance is per unit on its rating
        record |= {"tap_ratio": tap, "phase_shift": line.shift, "model": "pi"}
    else:
        base = ac.base_kv.get(line.from_bus, 1.0) ** 2 / BASE_MVA  # and a Line's is in ohms
        record = {"s_nom": math.inf} if np.isinf(ratings).all() else record
    return record | {
        "bus0": line.from_bus,
        "bus1": line.to_bus,
        "x": line.reactance / tap * base,
        "r": ac.resistance.get(line.name, 0.0) * base,
        "b": ac.charging.get(line.name, 0.0) / base,
        "active": not out.all(),
    }


def switched_lines(operation: Operation) -> list[str]:
    """The lines that are out in some periods only."""
    lines = operation.case.network.lines if operation.case.network else ()
    outages = {line.name: is_out(line, len(operation.power)) for line in lines}
    return [name for name, out in outages.items() if out.any() and not out.all()]


def _split_for_outage(network: pypsa.Network, operation: Operation, line: Line) -> dict[str, Line]:
    """The two halves of a line, with a bus between them. PyPSA has one topology for all snapshots.

    While the line is out, a link returns all that the second half carries, so that the first
    half carries nothing and the rest of the network sees no line.
    """
    assert line.reactance is not None
    middle, half = f"{line.name} (outage)", line.reactance / 2
    ends = [operation.buses.index(bus) for bus in (line.from_bus, line.to_bus)]
    returned = np.zeros(len(operation.power))
    for at in np.flatnonzero(is_out(line, len(returned))).tolist():
        forest, flows = operation.forest(at)
        at_from, at_to = forest.angles(flows)[ends]
        returned[at] = (at_from - at_to - math.radians(line.shift)) * BASE_MVA / half
    network.add("Bus", middle)
    record = {"bus0": line.to_bus, "bus1": middle, "p_set": returned}
    add(network, "Link", {middle: _ranged(returned, returned) | record})
    return {
        line.name: replace(line, to_bus=middle, reactance=half),
        middle: Line(name=middle, from_bus=middle, to_bus=line.to_bus, reactance=half),
    }
