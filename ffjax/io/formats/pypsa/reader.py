"""A PyPSA network as a case."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError
from ffjax.io.findings import Findings
from ffjax.io.formats.causes import BEYOND, by_cause
from ffjax.io.formats.pypsa import files
from ffjax.io.formats.pypsa.assets import PypsaNetwork
from ffjax.io.formats.pypsa.both_ways import warn_of_both_ways
from ffjax.io.formats.pypsa.branches import read_line, read_link
from ffjax.io.formats.pypsa.energy_limits import read_energy_limits
from ffjax.io.formats.pypsa.generators import needs_unit, read_renewable, read_unit
from ffjax.io.formats.pypsa.storage import read_storage_unit, read_store
from ffjax.io.formats.pypsa.unlimited import with_finite_capacities
from ffjax.io.rules import check_case
from ffjax.model import Case, Network

if TYPE_CHECKING:
    import pypsa


def read_pypsa(name: str, given: Path | pypsa.Network, findings: Findings) -> Case | None:
    """The case, or None if it has faults. They go to the findings."""
    label = given.name if isinstance(given, Path) else name
    with files.quiet_pypsa(label, findings), by_cause(findings) as causes:
        network = files.open_network(given) if isinstance(given, Path) else given
        for what, is_used in (
            ("investment periods", network.has_investment_periods),
            ("stochastic scenarios", network.has_scenarios),
        ):
            if is_used:
                raise InputError(f"{label}: has {what}, {BEYOND}")
        if isinstance(given, Path):
            _choose_capacities(given, network, findings)
        try:
            network.calculate_dependent_values()
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{label}: PyPSA cannot work out its lines: {error}") from None
        return _assemble(name, PypsaNetwork(label, network, causes))


def _choose_capacities(path: Path, network: pypsa.Network, findings: Findings) -> None:
    findings.mapping_name = str(files.mapping_of(path))
    if not files.asks_optimised(path, findings):
        return
    if not files.has_optimum(network):
        raise InputError(
            f"{findings.mapping_name}: asks for optimised capacities, but {path.name} holds none. "
            "Run PyPSA's optimize() on it, and save it again"
        )
    files.fix_capacities(network)
    findings.note(path.name, "is read at its optimised capacities; the cost leaves out investment")


def _assemble(name: str, source: PypsaNetwork) -> Case | None:
    generators, curtailable = [], []
    for asset in source.assets("Generator"):
        if needs_unit(asset):
            generators.append(read_unit(asset))
        else:
            curtailable.append(read_renewable(asset))
    storage = [read_storage_unit(asset) for asset in source.assets("StorageUnit")]
    storage += [read_store(asset) for asset in source.assets("Store")]
    branches = [read_line(a) for kind in ("Line", "Transformer") for a in source.assets(kind)]
    branches += [link for asset in source.assets("Link") for link in read_link(asset)]
    loads = np.zeros((source.periods, len(source.buses)))
    for asset in source.assets("Load"):
        if (at := source.buses.get(asset.bus())) is not None:
            loads[:, at] -= asset.number("sign") * asset.series("p_set")
    if len(processes := getattr(source.network, "processes", ())):
        source.findings.error(source.label, f"has {len(processes):,} of Process, {BEYOND}")
    if not (generators or curtailable or storage):
        source.findings.error(source.label, "has no active Generator")
    emission_cap = read_energy_limits(source)
    if source.causes.found:
        return None

    def by_period(field: str) -> np.ndarray:
        series = [getattr(generator, field) for generator in generators]
        return np.reshape(series, (len(generators), source.periods)).T.copy()

    prices, fixed = by_period("price"), by_period("fixed").astype(np.int8)
    grid = Network(
        buses=tuple(source.buses),
        branches=tuple(branches),
        load_share=np.zeros(len(source.buses)),
        loads=loads,
    )
    case = Case(
        name=name,
        units=tuple(generator.unit for generator in generators),
        demand=loads.sum(axis=1),
        losses=np.zeros(source.periods),
        hydro=np.zeros(source.periods),
        renewables=np.zeros(source.periods),
        reserve=np.zeros(source.periods),
        available=by_period("available"),
        curtailable=tuple(curtailable),
        storage=tuple(storage),
        network=grid if len(source.buses) > 1 else None,
        cost_by_period=prices if (prices != prices[0]).any() else None,
        step_minutes=round(source.hours * 60),
        start_hour=source.start_hour,
        emission_cap=emission_cap,
        constraints=tuple(source.constraints),
        fixed=fixed if (fixed >= 0).any() else None,
        cost_weight=source.cost_scale or 1.0,
    )
    case = with_finite_capacities(case, source.label, source.findings)
    check_case(case, source.label, source.findings)
    if not source.findings.count:
        warn_of_both_ways(case, source.label, source.findings)
    return case
