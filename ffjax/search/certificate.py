"""A lower bound on the expected cost, from one commitment's dispatch in every scenario.

The mean of the dispatches' cuts bounds every commitment. But a dispatch that has capacity to spare
puts no price on it, so the cut alone would let the units that insure against the worst scenario go
off. Each period's tightest limits therefore get multipliers too, by column generation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.components.duals import UnitPrices
from ffjax.decomposition import modes, offers, rules
from ffjax.decomposition.cuts import Cut, Multipliers
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.regrets import LANES, Planner
from ffjax.decomposition.response import most_earned, respond
from ffjax.decomposition.units import Units, units_of
from ffjax.exact.dispatcher import Dispatcher
from ffjax.exact.every_scenario import Chain
from ffjax.lp.program import LinearProgram
from ffjax.lp.simplex import Simplex
from ffjax.model import Case
from ffjax.model.padding import padded
from ffjax.search.lessons import ramp_prices

_STEEP = 3.0
"""A scenario is scarce if its prices, times its probability, exceed so many typical prices."""
_ROUNDS, _CLOSE = 40, 1e-5


class Tally(NamedTuple):
    """What some scenarios' dispatches add to the bound."""

    cut: Cut
    """The sum of their cuts, each times its probability."""
    miss: Float[np.ndarray, "limit period"]
    need: Float[np.ndarray, "limit period"]
    price: Float[np.ndarray, "limit period"]
    terms: Float[np.ndarray, "limit period mode unit"]
    """These four are of the scenario in which the commitment is nearest to missing each limit."""
    scarce: tuple[int, ...] = ()

    def joined(self, other: Tally) -> Tally:
        count = min(len(self.miss), len(other.miss))
        is_worse = other.miss[:count] > self.miss[:count]
        miss, need, price, terms = (
            np.where(
                is_worse.reshape(count, -1, *[1] * (own.ndim - 2)), theirs[:count], own[:count]
            )
            for own, theirs in zip(self[1:5], other[1:5], strict=True)
        )
        cut = Cut(*map(np.add, self.cut, other.cut))
        return Tally(cut, miss, need, price, terms, self.scarce + other.scarce)


class Certificate:
    """For a case with scenarios."""

    def __init__(self, case: Case) -> None:
        assert case.scenarios
        self._scenarios, mean = case.scenarios, case.with_series()
        self.units: Units = units_of(mean, [(mean, 1.0)])
        self._never_off = self.units.padded(rules.held([mean])[1])

    def tally(
        self, on: Bool[np.ndarray, "period unit"], deadline: float, capped: bool, chain: Chain
    ) -> Tally | None:
        """If `capped`, a scenario's prices are kept as low however unlikely it is."""
        units, total = self.units, None
        where = units.modes_of(units.padded(on))
        for at, dispatcher, found in chain:
            probability, fleet = self._scenarios.probability[at], self._offers(dispatcher.case)
            steep = _STEEP * units.price_scale / (1.0 if capped else max(probability, 1e-9))
            is_scarce = (
                max(np.abs(prices).max(initial=0) for prices in found.duals.units[2:]) > steep
            )
            if is_scarce:  # such prices would make a poor cut, so missing a MW is made cheaper
                dispatcher = Dispatcher(dispatcher.case, steep / _STEEP, dispatcher.model.limits)
                found = dispatcher.solve(on, deadline=deadline) or found
            own = Multipliers(found.duals, ramp_prices(units, found))
            cost = respond(fleet, own.prices(units), own.ramps).cost
            limits = dispatcher.model.lagrangian.limits
            terms = np.zeros((len(limits), *cost.shape), np.float32)
            for table, limit in zip(terms, limits, strict=True):
                table += most_earned(fleet, UnitPrices._make(map(units.padded, limit.weights)))
            need = np.array([limit.need for limit in limits])
            miss = need - np.einsum("lmtu,mtu->lt", terms, where)
            cut = Cut(probability * found.duals.constant, probability * cost)
            price = max(probability, 1e-9) * found.duals.recourse / len(limits)
            new = Tally(cut, miss, need, price, terms.swapaxes(1, 2), (at,) * bool(is_scarce))
            total = total.joined(new) if total else new
        return total

    def bound(self, tallies: Sequence[Tally], on: np.ndarray, plan: Planner) -> float:
        """From the tallies of all the scenarios, for the commitment that they are of."""
        units, total = self.units, tallies[0]
        for other in tallies[1:]:
            total = total.joined(other)
        cut, usable = total.cut, np.isfinite(total.need)
        # The terms were rounded to float32, so the needs give way by more than that could matter.
        need, terms = np.where(usable, total.need - 1e-6 * np.abs(total.need), 0), total.terms
        price = np.minimum(total.price, 1e3 * units.price_scale)
        program, fleet = LinearProgram(), units.offers[0]
        mixes = program.add_rows(np.ones(units.size.size, bool), [], 1.0, 1.0)
        rows = program.add_rows(usable, [(1.0, program.add_columns(usable, price))], lower=need)
        simplex, best = Simplex(program), cut.bound(units)
        plans = units.padded(on)[:, None]
        starts, known = rules.start_cost(units.rules, plans[:, 0])[None], set()
        for _ in range(_ROUNDS):
            where = np.array(
                modes.masks(plans, fleet.before[None], fleet.free[None], units.mode_count)
            )
            new = np.zeros(starts.shape, bool)
            for lane, unit in np.ndindex(new.shape):
                new[lane, unit] = (key := (unit, plans[:, lane, unit].tobytes())) not in known
                known.add(key)
            cost = np.einsum("mtu,mtlu->lu", cut.terms, where) + starts
            columns = program.add_columns(new, cost)
            program.add_entries(mixes, columns, 1.0)
            gives = np.einsum("ktmu,mtlu->ktlu", terms, where)
            program.add_entries(rows[..., None], columns[new], gives[:, :, new])
            if (found := simplex.solve()) is None:
                break
            rent = np.clip(found.duals[rows] * usable, 0, price)
            earned = np.einsum("kt,ktmu->mtu", rent, terms)
            best = max(
                best, Cut(cut.constant + (rent * need).sum(axis=0), cut.terms - earned).bound(units)
            )
            if found.objective + cut.constant.sum() - best < _CLOSE * abs(best):
                break
            shares = np.append(1.0, np.linspace(0, 1.5, LANES - 1))[:, None]
            plans, starts = plan(
                (cut.terms[:, :, None] - shares * earned[:, :, None]).astype(np.float32)
            )
        return best + units.owed

    def _offers(self, scenario: Case) -> Offers:
        if not self._scenarios.varying.keys() & {"available", "cost_by_period"}:
            return self.units.offers[0]
        own = offers.of(padded(scenario, self.units.size.size), self._never_off)
        return offers.in_modes(own, self.units.mode_count)
