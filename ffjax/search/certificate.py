"""A lower bound on the expected cost, from one commitment's dispatch in every scenario.

The mean of the dispatches' cuts bounds every commitment. But a dispatch that has capacity to spare
puts no price on it, so the cut alone would let the units that insure against the worst scenario go
off. Each period's tightest limits therefore get multipliers too, by column generation.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import starmap

import numpy as np
from jaxtyping import Bool

from ffjax.batch.runner import Runner
from ffjax.components.duals import UnitPrices
from ffjax.decomposition import modes, offers, rules
from ffjax.decomposition.cuts import Cut, Multipliers
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.regrets import LANES
from ffjax.decomposition.relaxation import planner
from ffjax.decomposition.units import Units, units_of
from ffjax.exact.dispatcher import Dispatcher, LpDispatch
from ffjax.exact.every_scenario import Chain
from ffjax.lp.program import LinearProgram
from ffjax.lp.simplex import Simplex
from ffjax.model import Case
from ffjax.model.padding import padded
from ffjax.search.lessons import ramp_prices
from ffjax.search.tally import Priced, Tally, tally

_STEEP = 3.0
"""The most typical prices that a scenario's prices, times its probability, may reach in a cut."""
_ROUNDS, _CLOSE = 40, 1e-5


class Certificate:
    """For a case with scenarios."""

    def __init__(self, case: Case, runner: Runner) -> None:
        assert case.scenarios
        self._scenarios, mean = case.scenarios, case.with_series()
        self._runner = runner
        self.units: Units = units_of(mean, [(mean, 1.0)])
        self._never_off = self.units.padded(rules.held([mean])[1])

    def tally(
        self, on: Bool[np.ndarray, "period unit"], deadline: float, capped: bool, chain: Chain
    ) -> Tally | None:
        """If `capped`, a scenario's prices are kept as low however unlikely it is."""
        units = self.units

        def priced(at: int, dispatcher: Dispatcher, found: LpDispatch) -> Priced:
            probability, fleet = self._scenarios.probability[at], self._offers(dispatcher.case)
            steep = _STEEP * units.price_scale / (1.0 if capped else max(probability, 1e-9))
            if max(np.abs(prices).max(initial=0) for prices in found.duals.units[2:]) > steep:
                # Such prices would make a poor cut, so missing a MW is made cheaper.
                start = dispatcher.warm_start(found)
                dispatcher = Dispatcher(dispatcher.case, steep / _STEEP, start=start)
                found = dispatcher.solve(on, deadline=deadline) or found
            limits = dispatcher.model.lagrangian.limits
            return Priced(
                probability=probability,
                fleet=fleet,
                prices=Multipliers(found.duals).prices(units),
                ramps=ramp_prices(units, found),
                constant=found.duals.constant,
                weights=[UnitPrices._make(map(units.padded, own.weights)) for own in limits],
                need=np.array([own.need for own in limits]),
                price=max(probability, 1e-9) * found.duals.recourse / len(limits),
            )

        return tally(self._runner, units.modes_of(units.padded(on)), starmap(priced, chain))

    def bound(self, tallies: Sequence[Tally], on: np.ndarray) -> float:
        """From the tallies of all the scenarios, for the commitment that they are of."""
        units, total = self.units, reduce(Tally.joined, tallies)
        plan = planner(self._runner, units)
        cut, usable = total.cut, np.isfinite(total.need)
        need, terms = np.where(usable, total.need, 0), total.terms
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
        # A trip gives these a value for each period, and all scenarios must have one shape.
        tables = np.broadcast_arrays(own.p_min, own.ramp_up, own.ramp_down, own.base)
        own = own._replace(p_min=tables[0], ramp_up=tables[1], ramp_down=tables[2])
        return offers.in_modes(own, self.units.mode_count)
