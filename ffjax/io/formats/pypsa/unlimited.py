"""Finite capacities in place of PyPSA's infinite ones, too large for any optimum to reach."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.formats.causes import BEYOND
from ffjax.model import Case, Renewable, Storage

_MARGIN = 10.0


def with_finite_capacities(case: Case, label: str, findings: Findings) -> Case:
    """The case, with each infinite limit of a renewable or a store replaced."""
    plants = [r for r in case.curtailable if not np.isfinite([r.p_min, r.p_max]).all()]
    stores = [store for store in case.storage if store.energy_max == math.inf]
    if not (plants or stores):
        return case
    names = [quoted(resource.name) for resource in (*plants, *stores)]  # type: ignore[attr-defined]
    if _may_trade_without_limit(case, plants):
        message = f"the infinite capacities of {listing(names)} may make the cost unbounded"
        findings.error(label, f"{message}, {BEYOND}; give them finite ones")
    most = _most_power(case)
    for name in names:
        findings.note(label, f"took {most:g} MW, more than can be used, as the capacity of", name)

    def finite_plant(plant: Renewable) -> Renewable:
        least, limit = np.clip([plant.p_min, plant.p_max], -most, most)
        return replace(plant, p_min=least, p_max=limit, variable=False)

    def finite_store(store: Storage) -> Storage:
        power = min(store.p_charge, most)
        gain = power * len(case.demand) + (0.0 if store.inflow is None else store.inflow.sum())
        level = max(store.energy_initial or 0.0, store.least_final) + gain * case.step_hours
        return replace(store, p_max=min(store.p_max, most), p_charge=power, energy_max=level)

    return replace(
        case,
        curtailable=tuple(finite_plant(r) if r in plants else r for r in case.curtailable),
        storage=tuple(finite_store(s) if s in stores else s for s in case.storage),
    )


def _most_power(case: Case) -> float:
    """A power of ten, well above all loads and finite capacities together after all losses."""
    sizes = [np.abs(case.bus_loads).max(axis=0), case.available.max(axis=0)]
    sizes += [np.abs([plant.p_min, plant.p_max]).T for plant in case.curtailable]
    sizes += [
        np.array([s.p_max, s.p_charge, s.least_final / case.step_hours]) for s in case.storage
    ]
    sizes += [np.abs([branch.limit, branch.flow_min or 0.0]) for branch in case.branches]
    sizes += [np.abs([row.at_least, row.at_most]) for row in case.constraints]
    finite = [np.nan_to_num(size, posinf=0.0) for size in sizes]
    total = 1.0 + sum(size.max() if size.ndim > 1 else size.sum() for size in finite)
    total /= math.prod(link.efficiency for link in case.links if link.limit == math.inf)
    if any(store.p_charge == math.inf for store in case.storage):
        total *= len(case.demand)  # it may take in one period what all the others need
    return 10.0 ** math.ceil(math.log10(_MARGIN * total))


def _may_trade_without_limit(case: Case, plants: list[Renewable]) -> bool:
    """Whether an unlimited supply costs less than an unlimited use of it earns."""
    offers, bids = np.full(len(case.demand), math.inf), np.full(len(case.demand), -math.inf)
    for plant in plants:
        offers = np.minimum(offers, np.where(np.isinf(plant.p_max), plant.cost, math.inf))
        bids = np.maximum(bids, np.where(np.isinf(plant.p_min), plant.cost, -math.inf))
    stores = [store for store in case.storage if store.p_charge == math.inf]
    links = [link for link in case.links if link.limit == math.inf]
    if stores:
        bids[:] = max(bids.max(), *(-store.charge_cost for store in stores), 0.0)
    if any(link.efficiency < 1 for link in links):
        bids = np.maximum(bids, 0.0)
    return bool((offers < bids).any())
