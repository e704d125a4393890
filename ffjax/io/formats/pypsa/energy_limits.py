"""PyPSA's limits on sums over all snapshots: global constraints, and a generator's own."""

from __future__ import annotations

import math

import numpy as np

from ffjax.io.findings import quoted
from ffjax.io.formats.causes import BEYOND
from ffjax.io.formats.pypsa.assets import Asset, PypsaNetwork
from ffjax.model import Constraint, Term

_ON_CAPACITY = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)
"""The types of global constraint that bind extendable assets only."""


def read_energy_sums(asset: Asset, sign: float) -> None:
    """Add a constraint for a generator's `e_sum_min` and `e_sum_max`."""
    least, most = asset.number("e_sum_min", -math.inf), asset.number("e_sum_max", math.inf)
    if (least, most) != (-math.inf, math.inf):
        term = Term(asset.name, "power", asset.source.emission_scale / sign)
        asset.source.constraints.append(
            Constraint(f"{asset.name} energy", "case", (term,), least, most)
        )


def read_energy_limits(source: PypsaNetwork) -> float | None:
    """The emission cap, if there is one. Other global constraints become constraints."""
    caps = []
    for asset in source.assets("GlobalConstraint"):
        asset.asked |= {"carrier_attribute", "sense", "bus"}
        kind, subject, sense = (asset.static[k] for k in ("type", "carrier_attribute", "sense"))
        constant = asset.number("constant")
        if kind in _ON_CAPACITY:
            continue
        if sense not in ("<=", ">=", "==", "="):
            asset.error("sense", f"must be <=, >= or ==, but is {quoted(str(sense))}")
        terms = _terms(asset, kind, subject)
        if (kind, subject, sense) == ("primary_energy", "co2_emissions", "<="):
            caps += [constant] * bool(terms or constant >= 0)
        elif terms:
            least = -math.inf if sense == "<=" else constant
            most = math.inf if sense == ">=" else constant
            source.constraints.append(Constraint(asset.name, "case", terms, least, most))
    return min(caps, default=None)


def _terms(asset: Asset, kind: str, subject: str) -> tuple[Term, ...]:
    """What each generator's MWh adds to the sum that a global constraint bounds."""
    source, network = asset.source, asset.source.network
    if kind == "operational_limit":
        rates = {subject: 1.0}
    elif kind == "primary_energy" and subject in network.carriers.select_dtypes("number"):
        rates = {name: rate for name, rate in network.carriers[subject].fillna(0).items() if rate}
    else:
        asset.error("type", f"is {quoted(f'{kind} {subject}')}, {BEYOND}")
        return ()
    for table, cyclic in (
        (network.storage_units, "cyclic_state_of_charge"),
        (network.stores, "e_cyclic"),
    ):
        counted = table.index[table["active"] & table["carrier"].isin(rates) & ~table[cyclic]]
        if len(counted):
            asset.error("type", f"counts the level of {quoted(str(counted[0]))}, {BEYOND}")
    table = network.generators
    table = table[table["active"] & table["carrier"].isin(rates)]
    weights = table["carrier"].map(rates).astype(float) / table["sign"] * source.emission_scale
    if kind == "primary_energy":
        efficiency = network.get_switchable_as_dense("Generator", "efficiency")[table.index]
        if np.ptp(efficiency.to_numpy(), axis=0).any() or not efficiency.to_numpy().all():
            asset.error("type", f"divides by an efficiency that is 0 or changes, {BEYOND}")
        weights /= efficiency.iloc[0]
    return tuple(
        Term(source.names["Generator", str(name)], "power", weight)
        for name, weight in weights.items()
    )
