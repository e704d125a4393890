"""PyPSA's generators, as units and renewables."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffjax.io.findings import quoted
from ffjax.io.formats.bounds import NEGLIGIBLE
from ffjax.io.formats.pypsa.assets import COMMITMENT, Asset
from ffjax.io.formats.pypsa.energy_limits import read_energy_sums
from ffjax.model import Renewable, Unit

_WAYS = ("up", "down")


class Generator(NamedTuple):
    """A unit and its series."""

    unit: Unit
    available: np.ndarray
    """MW."""
    price: np.ndarray
    """Per MWh."""
    fixed: np.ndarray
    """1 where it must be on, 0 where it must be off, and otherwise -1."""


def needs_unit(asset: Asset) -> bool:
    """Whether a generator has more to it than limits and a price."""
    ramps = [asset.series(f"ramp_limit_{way}", optional=True) for way in _WAYS]
    is_ramped = np.isfinite(ramps).any() and asset.size("p_nom", math.inf) < math.inf
    is_ramped |= min(map(asset.ramp, _WAYS)) < math.inf
    curved = asset.series("marginal_cost_quadratic").any()
    return bool(asset.number("committable") or curved or is_ramped)


def read_renewable(asset: Asset) -> Renewable:
    asset.asked |= COMMITMENT | {"p_init"}
    least, most = asset.within_set_point(*asset.power_range())
    if not (sign := asset.number("sign")):
        asset.error("sign", "must not be 0")
        sign = 1.0
    least, most = np.sort([least * sign, most * sign], axis=0)
    price = asset.series("marginal_cost") * asset.source.cost_scale / sign
    read_energy_sums(asset, sign)
    is_variable, size = "p_max_pu" in asset.dynamic, asset.size("p_nom", math.inf) * sign
    return Renewable(
        asset.name,
        least,
        most,
        asset.bus(),
        technology=asset.static["carrier"],
        cost=price if np.ptp(price) else float(price[0]),
        emissions=_emissions(asset) / sign,
        variable=is_variable,
        capacity=max(size, float(most.max())) if is_variable and size > 0 else math.inf,
    )


def read_unit(asset: Asset) -> Generator:
    source, size = asset.source, asset.size("p_nom")
    least, most = size * asset.series("p_min_pu"), size * asset.series("p_max_pu")
    if least.min() < 0:
        asset.error("p_min_pu", f"must not be negative, but is {least.min() / size:g}")
    price = asset.series("marginal_cost") * source.cost_scale
    before = asset.size("p_init", math.inf)
    unit = Unit(
        name=asset.name,
        bus=asset.bus(),
        technology=asset.static["carrier"],
        p_min=float(least.min()),
        p_max=float(max(most.max(), least.min())),
        cost_linear=float(price[0]),
        cost_quadratic=asset.number("marginal_cost_quadratic") * source.cost_scale,
        ramp_up=asset.ramp("up") / source.hours,
        ramp_down=asset.ramp("down") / source.hours,
        initial_power=before if before < math.inf else None,
        emissions=_emissions(asset),
    )
    read_energy_sums(asset, 1.0)
    generator = Generator(unit, np.maximum(most, 0.0), price, np.full(source.periods, -1))
    if asset.number("committable"):
        generator = _committed(asset, generator, is_out=most < least)
    else:
        generator = _always_on(asset, generator, np.array([least, most]))
    unit = generator.unit
    if unit.initial_power == 0 and unit.p_min:
        # PyPSA ramps a unit that was on from 0 MW, which a case would take as no initial power.
        return generator._replace(unit=replace(unit, initial_power=NEGLIGIBLE))
    return generator


def _always_on(asset: Asset, generator: Generator, stated: np.ndarray) -> Generator:
    asset.asked |= COMMITMENT
    unit, hours = generator.unit, asset.source.hours
    wanted = np.array(asset.within_set_point(*stated))
    asset.bound("power", wanted, np.array([np.full_like(stated[0], unit.p_min), stated[1]]))
    unit = replace(unit, must_run=True, initial_hours=hours)
    if not generator.available.all():
        # With nothing available it is off, and PyPSA ramps it to and from 0 MW.
        rise, fall = unit.ramp_up * hours, unit.ramp_down * hours
        unit = replace(unit, startup_limit=rise, shutdown_limit=fall)
    return generator._replace(unit=unit)


def _committed(asset: Asset, generator: Generator, is_out: np.ndarray) -> Generator:
    """`is_out` marks the snapshots in which PyPSA cannot have it on."""
    unit, available, _, fixed = generator
    source, hours = asset.source, asset.source.hours
    if unit.p_max:
        asset.number("p_min_pu")
    up, down = asset.size("up_time_before"), asset.size("down_time_before")
    min_up, min_down = asset.size("min_up_time"), asset.size("min_down_time")
    before = -down if down else up or -max(min_down, 1)
    start_cost = asset.size("start_up_cost")
    unit = replace(
        unit,
        cost_fixed=asset.number("stand_by_cost") * source.cost_scale,
        min_up=min_up * hours,
        min_down=min_down * hours,
        initial_hours=before * hours,
        initial_power=unit.initial_power if before > 0 else None,
        startup_limit=asset.switch_limit("up"),
        shutdown_limit=asset.switch_limit("down"),
        start_costs=((hours, start_cost),) if start_cost else (),
        stop_cost=asset.size("shut_down_cost"),
    )
    _warn_of_floors(asset, unit)

    # An outage would turn off a unit that PyPSA lets idle at 0 MW.
    limits = unit.ramp_up, unit.ramp_down, unit.startup_limit, unit.shutdown_limit
    has_ties = start_cost or unit.stop_cost or max(min_up, min_down) > 1 or unit.cost_fixed < 0
    if has_ties or min(limits) < math.inf:
        available = np.where((available == 0) & ~is_out, NEGLIGIBLE, available)
        unit = replace(unit, p_max=max(unit.p_max, float(available.max())))
    # An outage would also cut a minimum up time short, which a fixed stop does not.
    if min_up > 1 and unit.p_max:
        available, fixed = np.where(is_out, unit.p_max, available), np.where(is_out, 0, fixed)

    set_point = asset.series("p_set", optional=True)
    if np.isfinite(set_point).any():
        free = np.full(source.periods, math.inf)
        asset.bound("power", np.array([set_point, set_point]), np.array([-free, free]))
        fixed = np.where((set_point > 1e-6) & ~is_out, 1, fixed)
    return generator._replace(unit=unit, available=available, fixed=fixed)


def _warn_of_floors(asset: Asset, unit: Unit) -> None:
    """As a side effect, PyPSA's ramp rows bound the output from below beside a start or a stop."""
    size, source = asset.size("p_nom"), asset.source
    lowest_before_stop = min(unit.p_min, math.inf if (p := unit.initial_power) is None else p)
    for way, limit, lowest, floor in (
        ("up", unit.startup_limit, lowest_before_stop, "stop below ramp_limit_start_up"),
        ("down", unit.shutdown_limit, unit.p_min, "start below ramp_limit_shut_down"),
    ):
        ramp = asset.size(f"ramp_limit_{way}", math.inf)
        if min(limit, ramp) == math.inf:
            continue
        limit, ramp = size if math.isinf(limit) else limit, 1.0 if math.isinf(ramp) else ramp
        if limit - ramp * size > lowest + 1e-6:
            action = f"may cost less than in PyPSA, which lets no unit {floor} − ramp_limit_{way}"
            source.findings.caution(source.label, f"{action}; ffjax lets", quoted(unit.name))


def _emissions(asset: Asset) -> float:
    if not (rate := asset.source.emission_rates.get(asset.static["carrier"], 0.0)):
        asset.asked.add("efficiency")
        return 0.0
    if not (efficiency := asset.size("efficiency")):
        asset.error("efficiency", "is 0, so its emissions are undefined")
    return rate / (efficiency or 1.0) * asset.source.emission_scale
