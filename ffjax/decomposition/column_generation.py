"""Prices for a whole system, by column generation (Dantzig and Wolfe, 1960).

Storage, reservoirs and lines answer a price with all or nothing, so a subgradient ascent would
oscillate. Here an LP holds them exactly, and its duals are the prices. At those prices each unit's
best plan is found by dynamic programming, and joins the LP.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.components.base import table
from ffjax.components.duals import Limit
from ffjax.components.model import Model, WarmStart
from ffjax.components.radial import radial_lines_of
from ffjax.decomposition import offers
from ffjax.decomposition.cuts import Cut, Multipliers, Point
from ffjax.decomposition.master import Master
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.regrets import Planner
from ffjax.decomposition.response import Response, respond
from ffjax.decomposition.settings import SearchSettings
from ffjax.decomposition.units import Units, only, single
from ffjax.lp.program import LinearProgram
from ffjax.lp.simplex import Simplex
from ffjax.model import Case

SPREAD = np.array([0.0, -1.0, 1.0, -0.3, 0.3, -3.0, 3.0, 0.1])
"""The units plan at the prices, and at the prices moved by these multiples of a shrinking share."""


class Generated(NamedTuple):
    """The master's last solution."""

    bound: float
    point: Point
    share: Float[np.ndarray, "period unit"]
    """How much of each unit's mix of plans is on."""
    roundings: Bool[np.ndarray, "3 period unit"]
    limits: list[list[Limit]]
    starts: list[WarmStart]
    """These two are by scenario."""


def generate(
    scenarios: list[Case],
    units: Units,
    plan: Planner,
    penalty: float,
    settings: SearchSettings,
    soon: float,
    deadline: float,
) -> Generated | None:
    """None if stores or reservoirs cannot keep their own rules, or if no LP ends by the deadline.

    `penalty` is the price of a MW by which a hard rule is missed. If the master is not
    solved by the moment `soon`, the result has the first prices and the units' best plans at them.
    """
    count, tolerance = len(scenarios[0].units), settings.master_gap
    fleets = [only(np.arange(count), fleet) for fleet in units.offers]
    firsts = []
    for case, fleet in zip(scenarios, fleets, strict=True):
        if (first := _first_prices(case, fleet, penalty, tolerance, soon, deadline)) is None:
            return None
        firsts.append(first)
    point, limits, starts = (list(part) for part in zip(*firsts, strict=True))
    # Without start costs and ramps the first prices are nearly right.
    spread = settings.price_spread / (1 if units.mode_count > 1 or units.start_costs else 12)
    responses = _responses(units, point)
    on, _ = plan(_lane_costs(units, point, responses, spread))
    share = on[:, 0, :count]
    result = Generated(
        _bound(units, point, responses), tuple(point), share * 1.0, share[None], limits, starts
    )

    master = Master(scenarios, units, share, penalty, starts, settings.master_periods)
    bound, objective, last = result.bound, math.inf, None
    for number in range(1, settings.master_rounds + 1):
        # The first plans answer other prices, so they prove nothing about the master's.
        added = master.add_plans(on[..., :count]) or number == 1
        if (solution := master.solve(soon)) is None:
            break
        point = master.multipliers(solution)
        responses = _responses(units, point)
        bound = max(bound, _bound(units, point, responses))
        before, objective, last = objective, solution.objective + units.owed, solution
        starts = master.warm_starts()
        gap, moved = np.array([objective - bound, objective - before]) / max(abs(objective), 1e-9)
        stalled = number >= 5 and max(gap, 2 * abs(moved)) < 7 * tolerance
        if stalled or number == settings.master_rounds or time.monotonic() > soon:
            break
        if not master.refine(solution.values) and (gap < tolerance or not added):
            break
        spread = min(0.7 * spread, max(3 * gap, 0.002))
        on, _ = plan(_lane_costs(units, point, responses, spread))
    if last is None:
        return result
    share, roundings = master.share(last.values), master.roundings(last.values)
    return Generated(
        bound, tuple(point), share, _nearest_plans(units, roundings, plan), limits, starts
    )


def _nearest_plans(units: Units, wanted: np.ndarray, plan: Planner) -> np.ndarray:
    """For each commitment, the plans that keep the units' rules and differ from it the least."""
    weight = 10 * (np.abs(units.rules.off.switch_cost).max(axis=0) + 1)
    lanes = units.padded(wanted)[np.arange(len(SPREAD)) % len(wanted)].swapaxes(0, 1)
    on, _ = plan(single(np.array([np.where(lanes, -weight, weight)] * units.mode_count)))
    return on.swapaxes(0, 1)[: len(wanted), :, : wanted.shape[2]]


def _responses(units: Units, point: list[Multipliers]) -> list[Response]:
    pairs = zip(units.offers, point, strict=True)
    return [respond(fleet, own.prices(units), own.ramps) for fleet, own in pairs]


def _bound(units: Units, point: list[Multipliers], responses: list[Response]) -> float:
    constant = units.mean(own.duals.constant for own in point)
    return Cut(constant, units.mean(own.cost for own in responses)).bound(units) + units.owed


def _lane_costs(
    units: Units, point: list[Multipliers], responses: list[Response], spread: float
) -> Float[np.ndarray, "mode period lane unit"]:
    """By mode, the cost of a period on at each of the lanes' prices, to first order."""
    income = units.mean(
        (np.abs(units.padded(own.duals.units.power)) + 0.1 * units.price_scale)
        * (fleet.p_min + response.output)
        for own, fleet, response in zip(point, units.offers, responses, strict=True)
    )
    cost, income, moved = single(
        (units.mean(own.cost for own in responses), income, spread * SPREAD)
    )
    return cost[:, :, None] - moved[:, None] * income[:, :, None]


def _first_prices(
    case: Case, fleet: Offers, penalty: float, tolerance: float, soon: float, deadline: float
) -> tuple[Multipliers, list[Limit], WarmStart] | None:
    """From an LP in which each unit gives any output at its full-load cost."""
    span = offers.deliverable(fleet, fleet.width.sum(axis=0))
    mean_cost = offers.cost(fleet, span) / np.maximum(fleet.p_min + span, 1e-9)
    most, may_run = np.minimum(case.available, fleet.p_min + span), ~case.must_off
    program = LinearProgram()
    model = Model(program, case, penalty)
    radial_lines_of(case).leave_out_of(model.lines)
    least = np.minimum(case.must_on * fleet.p_min, most)
    output, reserved = (
        program.add_columns(may_run, mean_cost, least, most),
        case.fleet.gives_reserve,
    )
    weights = {"power": 1.0, "headroom": -1.0 * reserved, "on": ~case.must_on / (most + 1e-3)}
    coupling = model.coupling
    coupling.supply(
        case.columns.units, **{kind: table([(w, output)]) for kind, w in weights.items()}
    )
    coupling.set_given(case.must_on, 0 * most, case.available * may_run * reserved)
    simplex, before, first = Simplex(program), -math.inf, None
    while found := simplex.solve(soon if first else deadline):
        start = model.warm_start(simplex.vertex(found))
        first = Multipliers(model.lagrangian.duals(found)), model.lagrangian.limits, start
        # Rows that only move free energy about leave the prices as they are.
        if not model.refine(found.values) or found.objective - before < tolerance * abs(before):
            break
        before = found.objective
    return first
