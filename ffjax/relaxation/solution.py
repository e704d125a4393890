"""A case's solved relaxation: its prices, its bound, and what the units do at those prices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from ffjax.batch.runner import Runner
from ffjax.formulation.coupling import WarmStart
from ffjax.formulation.outlets import outlets_of
from ffjax.model import Case, Feature
from ffjax.relaxation import decomposition, modes, offers, plans, prices, rules, system
from ffjax.relaxation.one_bus import OneBus
from ffjax.relaxation.system import Multipliers, System

DECOMPOSED = frozenset(
    {
        Feature.PRICED_RENEWABLES,
        Feature.SHEDDING,
        Feature.RESERVE_SHORTFALL,
        Feature.EMISSION_CAP,
        Feature.NETWORK,
        Feature.STORAGE,
        Feature.RESERVOIRS,
    }
)
"""With any of these the prices come from column generation, and otherwise from the ascent."""
SWITCHING = frozenset({Feature.START_COSTS, Feature.STOP_COSTS})
SMALL_FLEET = 32
"""Units. So few leave a duality gap that is far wider than what a longer ascent would close."""
PENALTY = 30.0
"""What a missed MW costs in the search, in typical prices."""
MASTER_PENALTY = 1000.0
"""The same in the master LP, whose bound is weak wherever missing a MW is the cheaper choice."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    """All runs of a case share this. Tables have a column for each of the system's padded units."""

    stated: System
    """The thermal units with their own costs."""
    system: System
    """The case on one bus, which for a case with no other resources is `stated`."""
    prices: Multipliers
    bill: Float[np.ndarray, " period"]
    """The part of the Lagrangian in each period that the thermal units do not choose."""
    bound: float
    start_costs: bool
    roundings: Bool[np.ndarray, "rounding period unit"]
    """Commitments in which each unit has one of the plans that it mixes, the likeliest first."""
    share: Float[np.ndarray, "period unit"]
    """How much of the mix is on."""
    ideal: Bool[np.ndarray, "period unit"]
    """Each unit's best plan at the prices."""
    regret: Float[np.ndarray, "period unit"]
    """How much more its best plan costs with this period forced the other way."""
    carried: Float[np.ndarray, "period unit"] | None = None
    """Its mean output above p_min in the periods that `modes.carries`. From the ascent only."""
    one_bus: OneBus | None = None
    start: WarmStart | None = None
    """For a dispatch: the master's last basis, and the line limits that were found to bind."""

    @cached_property
    def rounded(self) -> System:
        """`stated` in float32, which is enough for the tables of cuts, and twice as quick."""
        return system.single(self.stated)

    @cached_property
    def reduced_costs(self) -> Float[np.ndarray, "mode period unit"]:
        """The cost of a period on, net of the prices."""
        return system.respond(self.system, self.prices).cost

    @property
    def mixed(self) -> Bool[np.ndarray, " unit"]:
        """The units that mix plans."""
        return np.logical_or.reduce(np.abs(self.share - 0.5) < 0.48)


def relax(case: Case, runner: Runner, deadline: float = math.inf) -> Relaxation:
    """Past the deadline, column generation ends after its present round, with a weaker bound."""
    whole = system.of(case)
    start_costs = bool(case.features & SWITCHING)
    if case.features & DECOMPOSED:
        plan = partial(runner.call, _cheapest, start_costs, system.single(whole.rules))
        penalty = MASTER_PENALTY * float(whole.price_scale)
        whole = whole._replace(offers=offers.with_outlets(whole.offers, outlets_of(case), penalty))
        if solved := decomposition.decompose(case, whole, plan, penalty, deadline):
            return _decomposed(case, whole, start_costs, plan, solved)
    steps = 100 if not whole.ramped else 150 if len(case.units) <= SMALL_FLEET else 400
    shape = prices.AscentShape(steps, start_costs, quick_compile=not whole.ramped)
    ascent = runner.call(prices.ascend, shape, system.single(whole))
    dual = jax.tree.map(lambda price: price.astype(float), ascent.prices)
    output, often = ascent.late.carried
    return Relaxation(
        stated=whole,
        system=whole,
        prices=dual,
        bill=system.bill(whole, dual.energy, dual.reserve)[:, 0],
        bound=-np.inf if case.features & DECOMPOSED else prices.bound(whole, dual),
        start_costs=start_costs,
        roundings=ascent.late.on[None],
        share=ascent.late.share,
        ideal=ascent.ideal,
        regret=ascent.regret,
        carried=output / np.maximum(often, 1e-6),
    )


def sketch(case: Case) -> Relaxation:
    """Tables of the shapes that the ascent gives, with no search: every unit is on."""
    whole = system.of(case)
    table, price = np.ones(whole.offers.low.shape[1:]), whole.merit_price
    ramps = table if whole.ramped else table[:, :0]
    return Relaxation(
        stated=whole,
        system=whole,
        prices=Multipliers(price, 0 * price, 0 * ramps, 0 * ramps),
        bill=price[:, 0],
        bound=-np.inf,
        start_costs=bool(case.features & SWITCHING),
        roundings=table[None] > 0,
        share=table,
        ideal=table > 0,
        regret=table,
        carried=table,
    )


def _decomposed(
    case: Case,
    whole: System,
    start_costs: bool,
    plan: decomposition.Planner,
    solved: decomposition.Decomposition,
) -> Relaxation:
    one_bus = OneBus(case, whole, solved)
    ideal, regret = _regrets(whole, solved.prices, plan)
    pad = partial(decomposition.padded, whole)
    return Relaxation(
        stated=whole,
        system=one_bus.system,
        prices=one_bus.prices,
        bill=one_bus.bill,
        bound=solved.bound,
        start_costs=start_costs,
        roundings=pad(solved.roundings),
        share=pad(solved.share),
        ideal=ideal,
        regret=regret,
        one_bus=one_bus,
        start=solved.start,
    )


def _cheapest(start_costs: bool, limits: rules.Rules, costs: Any) -> plans.Best:
    return plans.cheapest(limits, costs, start_costs)


def _regrets(
    whole: System, dual: Multipliers, plan: decomposition.Planner
) -> tuple[np.ndarray, np.ndarray]:
    """The ideal plans and the regrets, with the planner that the decomposition has compiled."""
    fleet, lanes = whole.offers, len(decomposition.SPREAD)
    costs = system.respond(whole, dual).cost[:, :, None]
    force = 30 * (np.abs(costs[0]).max(axis=0) + whole.rules.off.switch_cost.max(axis=0))
    force += 30 * whole.price_scale * whole.size

    def pushed(push: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        on, start_cost = plan((costs + push).astype(np.float32))
        where = modes.masks(on, fleet.before[None], fleet.free[None], len(costs))
        return on, modes.pick(where, costs).sum(axis=0) + start_cost

    ideal, least = pushed(np.zeros((lanes, 1)))
    regret = np.full(ideal[:, 0].shape, np.inf)
    lap = np.arange(len(ideal))[:, None, None] % prices.LAP
    for first in range(0, lap.max() + 1, lanes):
        forced = lap == np.arange(first, first + lanes)[:, None]
        on, cost = pushed(forced * np.where(ideal, force, -force))
        flipped = forced & (on != ideal)
        each = np.maximum(cost - least, 0) / np.maximum(flipped.sum(axis=0), 1)
        regret = np.minimum(regret, np.where(flipped, each, np.inf).min(axis=1))
    return ideal[:, 0], regret
