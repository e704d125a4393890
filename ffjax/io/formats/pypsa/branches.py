"""PyPSA's lines, transformers and links."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ffjax.io.findings import quoted
from ffjax.io.formats.bounds import NEGLIGIBLE
from ffjax.io.formats.causes import BEYOND
from ffjax.io.formats.pypsa.assets import COMMITMENT, Asset, reverse_name
from ffjax.model import Line
from ffjax.model.network import BASE_MVA


def read_line(asset: Asset) -> Line:
    source, target = _ends(asset)
    is_ac = asset.source.network.buses["carrier"].get(source, "AC") == "AC"
    # PyPSA's impedances are per unit on 1 MVA.
    reactance = BASE_MVA * asset.number("x_pu_eff" if is_ac else "r_pu_eff", 0.0)
    if not 0 < abs(reactance) < math.inf:
        asset.error("x" if is_ac else "r", "is 0 or undefined; a DC power flow needs it")
        reactance = 1.0
    ratings = asset.share_of(asset.size("s_nom", math.inf), "s_max_pu")
    if ratings.min() < 0:
        asset.error("s_max_pu", "must not be negative")
    shift = asset.number("phase_shift") if asset.kind == "Transformer" else 0.0
    least, most = -ratings, ratings
    has_angle_limit = asset.kind == "Transformer" or asset.static["carrier"] == "AC"
    if (angle := asset.size("v_ang_max", math.inf)) < math.inf and has_angle_limit:
        if reactance < 0 or not is_ac:
            asset.error("v_ang_max", f"is set without a positive reactance, {BEYOND}")
        least = np.maximum(least, math.radians(-angle - shift) * BASE_MVA / reactance)
        most = np.minimum(most, math.radians(angle - shift) * BASE_MVA / reactance)
    ratings = np.maximum(-least, most)
    asset.bound("flow", np.array([least, most]), np.array([-ratings, ratings]))
    limit = float(ratings.max())
    # A line with no rating stays in PyPSA's network, where 0 MW available would take it out.
    available = np.where(ratings < limit, np.maximum(ratings, NEGLIGIBLE), math.inf)
    return Line(
        name=asset.name,
        from_bus=source,
        to_bus=target,
        reactance=reactance,
        limit=limit,
        shift=shift,
        available=available if np.isfinite(available).any() else None,
    )


def read_link(asset: Asset) -> list[Line]:
    """The link. One that has a cost and can flow both ways is two links, one for each way."""
    source, target = _ends(asset)
    link = Line(name=asset.name, from_bus=source, to_bus=target)
    wanted = np.array(asset.within_set_point(*asset.power_range()))
    asset.asked |= COMMITMENT | {"p_init", "efficiency", "marginal_cost"}
    ports = [key[3:] for key in asset.static if key[:3] == "bus" and key[3:].isdigit()][2:]
    for port in ports:
        asset.asked |= {f"{key}{port}" for key in ("bus", "efficiency", "delay", "cyclic_delay")}
        if isinstance(bus := asset.static[f"bus{port}"], str) and bus and wanted.any():
            asset.error(f"bus{port}", f"gives it a third end, {BEYOND}")
    for way, switch in (("up", "start_up"), ("down", "shut_down")):
        if asset.ramp(way) < asset.swing():
            is_stated = asset.size(f"ramp_limit_{way}", math.inf) < math.inf
            asset.error(f"ramp_limit_{way if is_stated else switch}", f"limits its ramp, {BEYOND}")
    if not wanted.any():
        return [_within(asset, link, wanted)]

    efficiency, cost = asset.number("efficiency"), asset.number("marginal_cost")
    link = replace(link, efficiency=efficiency, cost_linear=cost * asset.source.cost_scale)
    if not 0 < efficiency <= 1:
        asset.error("efficiency", f"must be above 0 and at most 1, but is {efficiency:g}")
    if cost and (cost * wanted).min() == -math.inf:
        asset.error("p_nom", "is infinite, and its flow earns marginal_cost; give it a finite one")
    if not link.one_way or wanted.min() >= 0:
        return [_within(asset, link, wanted)]
    if efficiency != 1:
        asset.error("efficiency", f"makes it gain energy when it flows from bus1, {BEYOND}")
    back = Line(
        name=reverse_name(asset.name),
        from_bus=target,
        to_bus=source,
        cost_linear=-link.cost_linear,
    )
    action = "added a second link for the flow from bus1, whose cost PyPSA counts as negative, to"
    asset.source.findings.note(asset.source.label, action, quoted(asset.name))
    forth_range, back_range = np.maximum(wanted, 0.0), np.maximum(-wanted[::-1], 0.0)
    return [_within(asset, link, forth_range), _within(asset, back, back_range)]


def _within(asset: Asset, link: Line, wanted: np.ndarray) -> Line:
    """The link, held to a range of flow in each period: [least, most]."""
    least, limit = float(wanted[0].min()), max(float(wanted[1].max()), 0.0)
    either_way = np.abs(wanted).max(axis=0)
    available = np.where(either_way < either_way.max(), either_way, math.inf)
    link = replace(
        link,
        limit=limit,
        flow_min=None if least == (0 if link.one_way else -limit) else least,
        available=available if np.isfinite(available).any() else None,
    )
    asset.bound("flow", wanted, link.flow_range(asset.source.periods), link.name)
    return link


def _ends(asset: Asset) -> tuple[str, str]:
    source, target = asset.bus("bus0"), asset.bus("bus1")
    if source == target:
        asset.error("bus1", "is its bus0 too")
    return source, target
