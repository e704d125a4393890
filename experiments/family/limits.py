"""Line limits, reserve and emission rules, fitted to a drawn schedule."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from experiments.family.draw import Draw
from ffjax.check import account, headroom, line_loading
from ffjax.model import (
    Case,
    Schedule,
)


def with_line_limits(draw: Draw, case: Case, schedule: Schedule) -> Case:
    """Limit most lines to a little over their largest flow, intact and after any outage."""
    network = case.network
    if network is None:
        return case
    # With equal limits, the state that loads a line most is the one with its largest flow.
    alike = tuple(replace(line, limit=1.0, emergency_limit=None) for line in network.lines)
    probe = replace(case, network=replace(network, branches=alike + network.links))
    loading = line_loading(probe, schedule)
    floor = 0.02 * float(case.demand.mean())
    intact = np.maximum(np.abs(loading.flow).max(axis=0), floor).tolist()
    worst = np.maximum(loading.worst_flow.max(axis=0), floor).tolist()
    lines = []
    for line, usual, most in zip(network.lines, intact, worst, strict=True):
        margin = draw.margin()
        limits = [(usual * margin, most * margin), (most * margin, None), (math.inf, None)]
        limit, emergency = draw.rng.choices(limits, [2, 2, 1])[0]
        lines.append(replace(line, limit=limit, emergency_limit=emergency))
    return replace(
        case,
        network=replace(network, branches=(*lines, *network.links)),
        overload_cost=draw.price(200, 2_000) if draw.chance(0.15) else None,
    )


def with_reserve(draw: Draw, case: Case, schedule: Schedule) -> Case:
    if draw.chance(0.35):
        return case
    held = headroom(case, schedule) @ [unit.gives_reserve for unit in case.units]
    if case.reserve_hours is not None:  # so that stores and reservoirs have to give some
        held = account(case, schedule).reserve
    return replace(
        case,
        reserve=np.minimum(held / draw.margin(), case.demand * draw.rng.choice([0.05, 0.15])),
        reserve_shortfall_cost=draw.price(100, 1_000) if draw.chance(0.15) else None,
    )


def with_emission_rules(draw: Draw, case: Case, schedule: Schedule) -> Case:
    emitted = float(account(case, schedule).emissions.sum())
    return replace(
        case,
        emission_price=draw.price(5, 40) if draw.chance(0.2) else 0.0,
        emission_cap=emitted * draw.rng.choice([1.001, 1.02]) if draw.chance(0.3) else None,
    )
