"""PyPSA's StorageUnit and Store."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ffjax.io.formats.causes import BEYOND
from ffjax.io.formats.pypsa.assets import Asset
from ffjax.model import Storage


def read_storage_unit(asset: Asset) -> Storage:
    size = asset.size("p_nom")
    least, most = asset.share_of(size, "p_min_pu"), asset.share_of(size, "p_max_pu")
    if least.max() > 0:
        asset.error("p_min_pu", f"is above 0, {BEYOND}")
    if most.min() < 0:
        asset.error("p_max_pu", "must not be negative")
    inflow = asset.series("inflow")
    if inflow.min() < 0:
        asset.error("inflow", f"is negative, {BEYOND}")
    if (asset.series("spill_cost") * inflow).any():
        asset.error("spill_cost", f"is not 0, {BEYOND}")
    either_way = np.maximum(-least, most)
    available = np.where(either_way < either_way.max(), either_way, math.inf)
    hours = asset.size("max_hours", math.inf)
    store = Storage(
        name=asset.name,
        bus=asset.bus(),
        p_max=float(most.max()),
        p_charge=float(abs(least.min())),
        energy_max=size and size * hours,
        charge_efficiency=_efficiency(asset, "efficiency_store", least),
        discharge_efficiency=_efficiency(asset, "efficiency_dispatch", most),
        cost_linear=asset.size("marginal_cost") * asset.source.cost_scale,
        inflow=inflow if inflow.any() else None,
        available=available if np.isfinite(available).any() else None,
    )
    held = np.clip([[-store.p_charge], [store.p_max]], -available, available)
    asset.bound("power", np.array(asset.within_set_point(least, most)), held)
    asset.asked.add("p_nom_mod")
    inputs = "cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set"
    return _with_levels(asset, store, *inputs)


def _efficiency(asset: Asset, key: str, limits: np.ndarray) -> float:
    """An efficiency. It may be anything where the `limits` let no power flow that way."""
    shares = asset.series(key, optional=True)
    if not limits.any() and not (np.ptp(shares) == 0 and 0 < shares[0] <= 1):
        return 1.0
    if not 0 < (share := asset.number(key)) <= 1:
        asset.error(key, f"must be above 0 and at most 1, but is {share:g}")
    return share


def read_store(asset: Asset) -> Storage:
    """A Store has no power limit, so it gets one that it cannot reach."""
    size = asset.size("e_nom", math.inf)
    price = asset.number("marginal_cost") * asset.source.cost_scale
    least, most = (share and size * share for share in map(asset.size, ("e_min_pu", "e_max_pu")))
    power = max(most, asset.size("e_initial")) / asset.source.hours
    store = Storage(
        name=asset.name,
        bus=asset.bus(),
        p_max=power,
        p_charge=power,
        energy_min=least,
        energy_max=most,
        cost_linear=price,
        charge_cost=-price or 0.0,
    )
    held = np.outer([-power, power], np.ones(asset.source.periods))
    asset.bound("power", np.array(asset.within_set_point(*held)), held)
    return _with_levels(asset, store, "e_cyclic", "e_initial", "e_set")


def _with_levels(asset: Asset, store: Storage, cyclic: str, initial: str, end: str) -> Storage:
    """The store with its loss, and with the levels that PyPSA's three inputs give."""
    loss, start = asset.size("standing_loss"), asset.size(initial)
    if loss >= 1:
        asset.error("standing_loss", "must be below 1")
        loss = 0.0
    fixed = asset.series(end, optional=True)
    if np.isfinite(fixed[:-1]).any():
        asset.error(end, f"is set before the last snapshot, {BEYOND}")
    return replace(
        store,
        standing_loss=loss,
        # PyPSA takes no loss from the initial level.
        energy_initial=None if asset.number(cyclic) else start / (1 - loss) ** asset.source.hours,
        energy_final=float(np.fmax(fixed[-1], store.energy_min)),
        energy_final_max=float(np.fmin(fixed[-1], math.inf)),
    )
