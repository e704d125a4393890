"""A case's solved relaxation: its prices, its bound, and what the units do at those prices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from ffjax.batch.runner import Runner
from ffjax.components.duals import Duals, Limit, Supply, UnitPrices
from ffjax.components.model import WarmStart
from ffjax.components.radial import radial_lines_of
from ffjax.decomposition import ascent, column_generation, offers, plans, rules
from ffjax.decomposition.cuts import Cut, Multipliers, Point, cut_of
from ffjax.decomposition.regrets import Planner, regrets
from ffjax.decomposition.settings import SearchSettings
from ffjax.decomposition.units import Units, single, units_of
from ffjax.exact.dispatcher import highest_recourse_price
from ffjax.exact.economic import NEEDS_LP
from ffjax.exact.scenarios import scenarios_of
from ffjax.model import Case, Feature

_SMALL_FLEET = 32
"""Units. So few leave a duality gap that is far wider than what a longer ascent would close."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    """All runs of a case share this. Tables have a column for each of the padded units."""

    units: Units
    scenarios: list[Case]
    penalty: float
    """The price of a MW by which an LP misses a hard rule."""
    point: Point
    base: Point
    """The multipliers around which the search first estimates a commitment's cost."""
    limits: list[list[Limit]]
    starts: list[WarmStart] | None = None
    """These two are by scenario. A dispatch starts from the master's last basis."""
    bound: float
    roundings: Bool[np.ndarray, "rounding period unit"]
    """Commitments in which each unit has one of the plans that it mixes, the likeliest first."""
    share: Float[np.ndarray, "period unit"]
    """How much of the mix is on."""
    ideal: Bool[np.ndarray, "period unit"]
    """Each unit's best plan at the prices."""
    regret: Float[np.ndarray, "period unit"]
    """How much more its best plan costs with this period forced the other way."""
    cut: Cut
    """That of `point`. Its terms are the units' reduced costs."""

    @cached_property
    def rounded(self) -> Units:
        """With the offers in float32, which is enough for the search's cuts, and twice as quick."""
        return self.units._replace(offers=single(self.units.offers))

    @cached_property
    def mixed(self) -> Bool[np.ndarray, " unit"]:
        """The units that mix plans."""
        return np.logical_or.reduce(np.abs(self.share - 0.5) < 0.48)


def by_ascent(case: Case) -> bool:
    """Whether only demand, reserve and free renewables couple the units, so no LP is needed."""
    own = {Feature.RESERVE_EXCLUSIONS, Feature.COSTS_BY_PERIOD}
    return not case.features & (
        (NEEDS_LP - own) | {Feature.SHEDDING, Feature.SURPLUS, Feature.TRIPS}
    )


def relax(
    case: Case,
    runner: Runner,
    settings: SearchSettings,
    soon: float = math.inf,
    deadline: float = math.inf,
) -> Relaxation | None:
    """None if some resource cannot keep its own rules, or if the deadline left no prices.

    From the moment `soon`, it ends as soon as it has any prices.
    """
    scenarios = scenarios_of(case)
    units, cases = units_of(case, scenarios), [own for own, _ in scenarios]
    penalty = slack_penalty(case, units, settings)
    if by_ascent(case):
        ramped, system = units.mode_count > 1, ascent.system_of(case, units)
        steps = settings.ascent_steps * (
            1 if not ramped else 1.5 if len(case.units) <= _SMALL_FLEET else 4
        )
        shape = ascent.AscentShape(int(steps), units.start_costs, quick_compile=not ramped)
        found = _ascended(case, units, penalty, runner.call(ascent.ascend, shape, single(system)))
        return found if found.bound < math.inf else None

    pairs = zip(units.offers, map(radial_lines_of, cases), strict=True)
    units = units._replace(offers=tuple(offers.with_radial_lines(*own, penalty) for own in pairs))
    plan = planner(runner, units)
    solved = column_generation.generate(cases, units, plan, penalty, settings, soon, deadline)
    if solved is None or solved.bound == math.inf:
        return None
    cut = cut_of(units, solved.point)
    ideal, regret = regrets(units, cut.terms, plan)
    return Relaxation(
        units=units,
        scenarios=cases,
        penalty=penalty,
        point=solved.point,
        base=solved.point,
        limits=solved.limits,
        starts=solved.starts,
        bound=solved.bound,
        roundings=units.padded(solved.roundings),
        share=units.padded(solved.share),
        ideal=ideal,
        regret=regret,
        cut=cut,
    )


def slack_penalty(case: Case, units: Units, settings: SearchSettings) -> float:
    return max(settings.slack_price * units.price_scale, 10 * highest_recourse_price(case))


def planner(runner: Runner, units: Units) -> Planner:
    return partial(runner.call, _cheapest, units.start_costs, single(units.rules))


def _cheapest(start_costs: bool, limits: rules.Rules, costs: Any) -> plans.Best:
    return plans.cheapest(limits, costs, start_costs)


def sketch(case: Case) -> Relaxation:
    """Tables of the shapes that the ascent gives, with no search: every unit is on."""
    units = units_of(case, [(case, 1.0)])
    table, price = np.ones(units.offers[0].base.shape), units.merit_price
    prices = (
        np.array([price, 0 * price]),
        np.zeros((2, len(table), table.shape[1] * (units.mode_count > 1))),
    )
    return _ascended(case, units, 1.0, ascent.Ascent(prices, table > 0, table, table > 0, table))


def _ascended(case: Case, units: Units, penalty: float, found: ascent.Ascent) -> Relaxation:
    """The ascent's prices on demand and reserve, in the form that `Lagrangian` gives an LP's."""
    (energy, reserve), ramps = (prices.astype(float) for prices in found.prices)
    (least, most), demand = case.curtailable_range, case.net_demand
    every, hard = np.ones(case.available.shape), np.full((1, len(demand)), np.inf)
    supply = Supply(demand - least, -energy, (most - least)[:, None])
    bill = energy[:, 0] * demand - np.maximum(energy[:, 0] * least, energy[:, 0] * most)

    def multipliers(reserve: np.ndarray, ramps: np.ndarray) -> Point:
        prices = UnitPrices(power=energy * every, headroom=reserve * every)
        duals = Duals(
            units=prices, constant=bill + reserve[:, 0] * case.reserve, supply=supply, recourse=hard
        )
        return (Multipliers(duals, ramps if ramps.size else None),)

    limits = [
        Limit(UnitPrices(power=every, headroom=every), demand - most + case.reserve),
        Limit(UnitPrices(power=-every), least - demand),
    ]
    if units.mode_count > 1 or case.curtailable or not case.fleet.gives_reserve.all():
        limits.append(Limit(UnitPrices(power=0 * every, headroom=every), case.reserve))
        limits.append(Limit(UnitPrices(power=every), demand - most))
    point = multipliers(reserve, ramps)
    cut = cut_of(units, point)
    # The estimate holds the reserve as a limit, so it leaves out what ramps charge for reserve.
    energy_only = np.array([np.maximum(ramps[0] - reserve, 0), ramps[1]])
    return Relaxation(
        units=units,
        scenarios=[case],
        penalty=penalty,
        point=point,
        base=multipliers(0 * reserve, energy_only),
        limits=[limits],
        bound=cut.bound(units),
        roundings=found.sample[None],
        share=found.share,
        ideal=found.ideal,
        regret=found.regret,
        cut=cut,
    )
