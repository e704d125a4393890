"""What each resource earns at the bus prices, and why a thermal unit runs at a loss."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax import check
from ffjax.model import Case, Constraint

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.solver.result import Result

    Mask = Bool[np.ndarray, " period"]

COLUMNS = ("unit", "energy", "revenue", "cost", "profit", "uplift", "reason")
LEAST_LOSS = 0.005
"""A smaller loss needs no reason."""
_TOLERANCE = 1e-3
_MOST_SPANS = 3


class Settlement:
    """Of a result's schedule, in a case without scenarios."""

    def __init__(self, case: Case, result: Result, account: check.Account) -> None:
        assert result.schedule is not None
        self._case, self._result, self._account = case, result, account
        self._schedule, count = result.schedule, case.columns.reservoirs.stop
        by_bus = result.bus_prices
        if by_bus is None:
            price = np.nan if result.prices is None else result.prices[:, None]
            by_bus = np.broadcast_to(price, case.bus_loads.shape)
        self._prices = by_bus[:, case.column_buses[:count]]
        self._energy = self._schedule.power[:, :count] * case.step_hours
        # A period with no price leaves a revenue unknown only if there is energy to pay for.
        self._revenue = np.where(self._energy == 0, 0.0, self._energy * self._prices)
        self._revenue *= case.cost_weight

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """The `COLUMNS` of each unit, renewable, store and reservoir. A link earns rent."""
        energies, revenues = self._energy.sum(axis=0), self._revenue.sum(axis=0)
        costs = self._account.costs.sum(axis=0)
        for at, (energy, revenue) in enumerate(zip(energies, revenues, strict=True)):
            profit = revenue - costs[at]
            uplift = np.maximum(-profit, 0.0) if at < len(self._case.units) else 0.0
            reason = "; ".join(self._reasons(at)) if uplift > LEAST_LOSS else ""
            yield self._case.names[at], energy, revenue, costs[at], profit, uplift, reason

    def _reasons(self, unit: int) -> Iterator[str]:
        """Each period in which it loses money counts under the first cause that holds there."""
        on = self._schedule.on[:, unit]
        left = on & (self._account.costs[:, unit] - self._revenue[:, unit] > 1e-9)
        explained = False
        for cause, where in self._causes(unit):
            if (own := left & where).any():
                left, explained = left & ~own, True
                yield f"{cause} in {_spans(self._case, own)}"
        if not explained:
            yield "its start-up and no-load costs, or its least output, are not in the price"

    def _causes(self, unit: int) -> Iterator[tuple[str, Any]]:
        case, result, fleet = self._case, self._result, self._case.fleet
        on, power = self._schedule.on[:, unit], self._schedule.power[:, unit]
        yield "must_run", fleet.must_run[unit]
        yield "the fixed commitment", case.must_on[:, unit]
        served = fleet.initial_hours[unit] + np.arange(len(on))
        is_held = (fleet.initial_hours[unit] > 0) & (served < fleet.min_up[unit])
        yield "min_up from before the first period", is_held
        for at, row in enumerate(case.constraints):
            yield f"the constraint {row.name}", self._needed_by(at, row, unit)
        if fleet.gives_reserve[unit]:
            spare = self._account.reserve - case.reserve - self._headroom[:, unit] - power
            is_priced = False if result.reserve_prices is None else result.reserve_prices > 0
            yield "reserve", (case.reserve > 0) & (is_priced | (spare < -_TOLERANCE))
        if result.line_prices is not None and result.prices is not None:
            is_behind = self._prices[:, unit] > result.prices + _TOLERANCE
            is_behind &= result.line_prices.max(axis=1, initial=0.0) > 0
            lines = result.line_prices[is_behind].argmax(axis=1) if is_behind.any() else ()
            for line in np.unique(lines):
                is_highest = result.line_prices.argmax(axis=1) == line
                yield f"the limit of {case.branches[line].name}", is_behind & is_highest
        others = self._capacity - case.available[:, unit]
        yield "capacity for the demand", others < case.net_demand - _TOLERANCE
        stretch = np.cumsum(on & ~np.r_[False, on[:-1]])
        length = np.bincount(stretch, on)[stretch]
        yield "min_up", (length > 1) & (length <= fleet.min_up[unit])

    def _needed_by(self, number: int, row: Constraint, unit: int) -> Mask:
        """The periods of the row's sums that would miss a bound without the unit."""
        case, needed = self._case, np.zeros(len(self._case.demand), bool)
        variables = {
            "power": self._schedule.power[:, unit],
            "on": self._schedule.on[:, unit],
            "headroom": self._headroom[:, unit] * case.fleet.gives_reserve[unit],
        }
        terms = [t for t in row.terms if t.name == case.names[unit] and t.variable in variables]
        if not terms:
            return needed
        own = np.sum([term.coefficient * variables[term.variable] for term in terms], axis=0)
        hours = 1.0 if row.over == "period" else case.step_hours
        for span, value in zip(row.spans(case), self._sums[number], strict=True):
            part = own[span.start : span.stop].sum() * hours
            is_short = part > 0 and value - part < row.at_least - _TOLERANCE
            is_over = part < 0 and value - part > row.at_most + _TOLERANCE
            needed[span.start : span.stop] = is_short or is_over
        return needed

    @cached_property
    def _capacity(self) -> Float[np.ndarray, " period"]:
        """The MW of all that could run, on or not."""
        case = self._case
        plants = sum(s.p_max for s in case.storage) + sum(r.p_max for r in case.reservoirs)
        return (case.available * ~case.must_off).sum(axis=1) + case.curtailable_range[1] + plants

    @cached_property
    def _headroom(self) -> Float[np.ndarray, "period unit"]:
        return check.headroom(self._case, self._schedule)

    @cached_property
    def _sums(self) -> list[Float[np.ndarray, " sum"]]:
        return check.constraint_values(self._case, self._schedule)


def _spans(case: Case, where: Mask) -> str:
    """As in "periods 3, 7 to 9"."""
    edges = np.flatnonzero(np.diff(where, prepend=False, append=False)) + case.first_period
    texts = [f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in edges.reshape(-1, 2)]
    more = " and later" if len(texts) > _MOST_SPANS else ""
    return f"period{'s' if where.sum() > 1 else ''} {', '.join(texts[:_MOST_SPANS])}{more}"
