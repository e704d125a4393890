"""How the plan of the whole case steers a window: by the worth of water, and by budgets."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.emissions import emission_cap
from ffjax.model import Case, Constraint, Feature, Term
from ffjax.model.resources import HM3_PER_FLOW_HOUR
from ffjax.results.sums import goes_on
from ffjax.season import SeasonPlan
from ffjax.season.plan import highest_price, mwh_per_hm3

if TYPE_CHECKING:
    from jaxtyping import Float

BANDS = (0.05, 0.25)
"""Distances from the plan's volume, as shares of what a reservoir can release in the window."""
PREMIUMS = (0.01, 0.1)
"""What water is worth more within each band below that volume, and less within each above it, as
shares of its usual worth. Further below, it is worth running any thermal unit for."""


class Steering:
    """Periods count from 0 in the whole case."""

    def __init__(self, case: Case, plan: SeasonPlan) -> None:
        self._case, self._plan = case, plan
        self._highest, self._mwh = highest_price(case), mwh_per_hm3(case)

    def water_curve(self, at: int, start: int, stop: int) -> tuple[tuple[float, float], ...]:
        """The plan's water value at the plan's volume, rising below it and falling above it.

        With one value at all volumes, a window would have no reason to return to the plan.
        """
        case, plan, mwh = self._case, self._plan, max(float(self._mwh[at]), 1e-3)
        plant, value = case.reservoirs[at], float(plan.prices.water[stop, at])
        flow = plant.p_max / plant.productivity if plant.productivity > 0 else math.inf
        release = min(plant.flow_max, flow) * HM3_PER_FLOW_HOUR * case.step_hours * (stop - start)
        near, far = np.multiply(
            BANDS, min(release or math.inf, plant.volume_max - plant.volume_min)
        )
        usual = max(abs(value), mwh * max(plan.energy_price, PREMIUMS[1] * self._highest))
        small, large = np.multiply(PREMIUMS, usual)
        values = value + np.array([large + mwh * self._highest, large, small, -small, -large])
        shed = math.inf if case.unserved_cost is None else mwh * case.unserved_cost
        if value < (limit := (1 - PREMIUMS[0]) * shed):  # the plan sheds no load to keep this water
            values = values.clip(max=limit)
        volumes = plan.volumes[stop, at] + np.array([-math.inf, -far, -near, 0.0, near])
        points = zip(
            volumes.clip(min=plant.volume_min), values.clip(min=min(value, 0.0)), strict=True
        )
        return tuple({float(volume): float(worth) for volume, worth in points}.items())

    def periods_after(self, row: Constraint, stop: int) -> int:
        """For how many periods one of the row's sums goes on after the first `stop`."""
        case, last = self._case, self._case.periods[stop - 1]
        if not goes_on(row, last, case.step_minutes):
            return 0
        end = min(row.last_period or case.periods[-1], case.periods[-1])
        if row.over == "day":
            day = (last - 1) * case.step_minutes // (24 * 60) + 1
            end = min(end, math.ceil(day * 24 * 60 / case.step_minutes))
        return end - last

    def sum(
        self, at: int, row: Constraint, own: range, later: int
    ) -> tuple[list[Constraint], Constraint]:
        """For a sum of which a window has the periods `own`, before so many `later` ones: the
        bounds that the rest cannot do without, and a budget that may be missed at a price.

        `row` has the bounds that are left for them all.
        """
        least, most = self._range(row) * later
        at_least = row.at_least - most if math.isfinite(row.at_least) else -math.inf
        at_most = row.at_most - least if math.isfinite(row.at_most) else math.inf
        needed = replace(row, at_least=float(at_least), at_most=float(at_most))
        low, high = self._range(row) * len(own)
        can_bind = at_least > low or at_most < high
        return [needed] if can_bind else [], self._budget(at, row, own, later)

    def emissions(
        self, window: Case, start: int, stop: int, easing: float
    ) -> tuple[float | None, list[Constraint]]:
        """A window's cap, and its budget. No constraint can state a budget for emission curves, so
        there the cap is the budget."""
        if (left := window.emission_cap) is None:
            return None, []
        (row,), units = emission_cap(window), window.units
        fixed = (Term(unit.name, "on", unit.emissions_fixed) for unit in units)
        terms = tuple(term for term in (*row.terms, *fixed) if term.coefficient)
        later = len(self._case.demand) - stop
        budget = self._budget(-1, replace(row, terms=terms), range(start, stop), later)
        if Feature.EMISSION_CURVES in window.features:
            tonnes = min(max(budget.at_most, 0.0), left)
            return tonnes + easing * (left - tonnes), []
        return left, [budget] if terms else []

    def _budget(self, at: int, row: Constraint, own: range, later: int) -> Constraint:
        """What the plan uses, and the window's share of what the plan leaves over or lacks."""
        used, in_all = (
            self._plan.sums[[own.stop, own.stop + later], at] - self._plan.sums[own[0], at]
        )
        share = len(own) / (len(own) + later)
        least, most = (float(used + (b - in_all) * share) for b in (row.at_least, row.at_most))
        sizes = {unit.name: unit.p_max for unit in self._case.units}
        per_mwh = max(
            (
                abs(coefficient) / (max(sizes[name], 1e-6) if variable in ("on", "start") else 1)
                for name, variable, coefficient in row.terms
            ),
            default=0.0,
        )
        price = abs(float(self._plan.prices.sums[own[-1], at]))
        price += max(PREMIUMS[1] * price, self._highest / (per_mwh or 1.0))
        penalty = price if row.penalty is None else min(price, row.penalty)
        return replace(row, at_least=least, at_most=most, penalty=penalty)

    def _range(self, row: Constraint) -> Float[np.ndarray, " 2"]:
        """The least and the most that one period can add to a sum."""
        case, total = self._case, np.zeros(2)
        limits = {plant.name: (0.0, plant.p_max) for plant in case.units + case.reservoirs}
        limits |= {store.name: (-store.p_charge, store.p_max) for store in case.storage}
        limits |= {r.name: (r.p_min.min(), r.p_max.max()) for r in case.curtailable}
        for name, variable, coefficient in (term for term in row.terms if term.coefficient):
            low, high = limits.get(name, (-math.inf, math.inf))
            ends = {"on": (0, 1), "start": (0, 1), "headroom": (0, high - low)}
            weight = coefficient * (1.0 if variable == "start" else case.step_hours)
            total += np.sort(np.multiply(weight, ends.get(variable, (low, high))))
        return total
