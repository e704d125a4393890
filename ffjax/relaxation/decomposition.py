"""Prices for a whole system, by column generation (Dantzig and Wolfe, 1960).

Storage, reservoirs and lines answer a price with all or nothing, so a subgradient ascent would
oscillate. Here an LP holds them exactly, and its duals are the prices. At those prices each unit's
best plan is found by dynamic programming, and joins the LP.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from ffjax import formulation
from ffjax.formulation import Coupling, Linear, LinearProgram, Simplex
from ffjax.formulation.coupling import WarmStart
from ffjax.formulation.outlets import outlets_of
from ffjax.model import Case, Schedule
from ffjax.relaxation import offers, plans, rules, system
from ffjax.relaxation.master import Master
from ffjax.relaxation.system import Multipliers, System

ROUNDS = 40
SPREAD = np.array([0.0, -1.0, 1.0, -0.3, 0.3, -3.0, 3.0, 0.1])
"""The units plan at the prices, and at the prices moved by these multiples of a shrinking share."""
FIRST_SPREAD, NARROW_SPREAD = 0.06, 0.005
"""That share at first. Without start costs and ramps the first prices are nearly right."""
TOLERANCE = 3e-5
"""The share of the cost by which the master may end above the bound."""
FEW_ROUNDS, STALLED = 5, 2e-4
"""From this round on it may be this far above, once a round moves it by under half as much."""

Planner = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""The cheapest plans and their start-up costs, for costs as [mode, period, lane, unit]."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Decomposition:
    """The master's last solution. The units are those of the case, without padding."""

    bound: float
    prices: Multipliers
    """The energy price is by unit: see `unit_prices`."""
    duals: formulation.Prices
    share: Float[np.ndarray, "period unit"]
    """How much of each unit's mix of plans is on."""
    roundings: Bool[np.ndarray, "3 period unit"]
    schedule: Schedule
    """With the units' mixed outputs."""
    other_costs: Float[np.ndarray, " period"]
    """Of all that is neither thermal nor stored."""
    stored_cost: float
    """What storage and reservoirs cost over the whole case, the value of water included."""
    reserve: Float[np.ndarray, " period"]
    """What the thermal units must hold."""
    start: WarmStart


def unit_prices(
    case: Case, whole: System, duals: formulation.Prices, ramp_up: Any, ramp_down: Any
) -> Multipliers:
    """An LP's duals as the prices that the system's units are paid."""
    buses = case.column_buses[case.columns.units]
    energy = duals.energy[:, buses] - duals.emission * case.fleet.emissions
    outlets = outlets_of(case)  # their limits are in the units' own costs
    energy[:, outlets.unit] += outlets.rents(duals.energy)
    if not whole.ramped:
        return Multipliers(padded(whole, energy), duals.reserve[:, None], *[energy[:, :0]] * 2)
    return Multipliers(
        padded(whole, energy),
        duals.reserve[:, None],
        padded(whole, ramp_up),
        padded(whole, ramp_down),
    )


def padded(whole: System, table: np.ndarray) -> np.ndarray:
    """A table whose last axis is the case's units, with zeros for the system's spare units."""
    spare = whole.size.shape[1] - table.shape[-1]
    return np.pad(table, [(0, 0)] * (table.ndim - 1) + [(0, spare)])


def decompose(
    case: Case, whole: System, plan: Planner, penalty: float, deadline: float = math.inf
) -> Decomposition | None:
    """None if the storage or the reservoirs cannot keep their own rules.

    `penalty` is the price of a MW by which a coupling constraint is missed.
    """
    count = len(case.units)
    envelope = _envelope_prices(case, whole, penalty)
    if envelope is None:
        return None
    prices, start = envelope
    responses = system.respond(whole, prices)
    spread = FIRST_SPREAD if whole.ramped or whole.rules.off.switch_cost.any() else NARROW_SPREAD

    def offer() -> tuple[np.ndarray, np.ndarray]:
        on, start_cost = plan(_lane_costs(whole, prices, responses, spread))
        return on[..., :count], start_cost[:, :count].astype(float)

    on, start_cost = offer()
    fleet = system.only(np.arange(count), whole.offers)
    master = Master(case, fleet, on[:, 0], start_cost[0], penalty, start)
    coupling, bound, objective = master.coupling, -math.inf, math.inf
    for number in range(1, ROUNDS + 1):
        # The first plans answer the envelope's prices, so they prove nothing about the master's.
        added = master.add_plans(on, start_cost) or number == 1
        solution = master.solve()
        if solution is None:
            return None
        duals = coupling.prices(solution.duals)
        prices = unit_prices(case, whole, duals, *master.ramp_prices(solution.duals))
        responses = system.respond(whole, prices)
        own = plans.cheapest_cost(whole.rules, responses.cost).sum()
        bound = max(bound, coupling.dual_value(solution.duals) + own)
        before, objective, values = objective, solution.objective, solution.values
        gap, moved = np.array([objective - bound, objective - before]) / max(abs(objective), 1e-9)
        stalled = number >= FEW_ROUNDS and max(abs(gap), 2 * abs(moved)) < STALLED
        if stalled or number == ROUNDS or time.monotonic() > deadline:
            break
        grown = master.add_broken_ramps(values) | coupling.refine(values)
        if not grown and (abs(gap) < TOLERANCE or not added):
            break
        spread = min(0.7 * spread, max(3 * gap, 0.002))
        on, start_cost = offer()
    share, power = master.mix(values)
    costs = coupling.costs(values)
    return Decomposition(
        bound=bound + offers.stops_owed(case),
        prices=prices,
        duals=duals,
        share=share,
        roundings=master.roundings(values),
        schedule=coupling.schedule(values, share > 0, power),
        other_costs=costs.by_period,
        stored_cost=costs.spanning,
        reserve=coupling.thermal_reserve(values),
        start=master.warm_start,
    )


def _lane_costs(
    whole: System, prices: Multipliers, responses: system.Response, spread: float
) -> Float[np.ndarray, "mode period lane unit"]:
    """By mode, the cost of an hour on at each of the lanes' prices, to first order."""
    moved = spread * SPREAD[:, None] * (np.abs(prices.energy) + 0.1 * whole.price_scale)[:, None]
    power = whole.offers.p_min + responses.output
    moved, cost, power = system.single((moved, responses.cost, power))
    return cost[:, :, None] - moved * power[:, :, None]


def _envelope_prices(
    case: Case, whole: System, penalty: float
) -> tuple[Multipliers, WarmStart] | None:
    """First prices and line limits, from units that give any output at their full-load cost."""
    fleet = system.only(np.arange(len(case.units)), whole.offers)
    span = offers.deliverable(fleet, fleet.width.sum(axis=0))
    mean_cost: Float[np.ndarray, "period unit"] = offers.cost(fleet, span) / np.maximum(
        fleet.p_min + span, 1e-9
    )
    never_on, never_off = rules.blocked(case)
    program = LinearProgram()
    most = np.minimum(case.available, fleet.p_min + span)
    output = program.add_columns(~never_on, mean_cost, never_off * fleet.p_min, most)
    shape = output.shape
    coupling = Coupling(
        program,
        case,
        Linear.of(shape, [(1.0, output)]),
        Linear.of(shape, [(-1.0, output)], case.available * ~never_on),
        penalty=penalty,
    )
    outlets_of(case).leave_out_of(coupling)
    simplex, before = Simplex(program), -math.inf
    while solution := simplex.solve():
        vertex, objective = simplex.vertex(solution), solution.objective
        # Rows that only move free energy about leave the prices as they are.
        if not coupling.refine(solution.values) or objective - before < TOLERANCE * abs(objective):
            duals, still = coupling.prices(solution.duals), np.zeros(shape)
            return unit_prices(case, whole, duals, still, still), coupling.warm_start(vertex)
        before = objective
    return None
