"""What the multipliers of a scenario's rows say to the thermal units, and nothing more.

For any multipliers, the cost of a commitment is at least `constant` plus each unit's own cost less
what it earns at `UnitPrices`. That is the Lagrangian, and the search needs no other view of the
system.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.lp.program import Entries

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    ByPeriod = Float[np.ndarray, " period"]


class UnitPrices(NamedTuple):
    """What a unit earns for each of its four variables. All are [period, unit], or 0."""

    on: Any = 0.0
    start: Any = 0.0
    power: Any = 0.0
    headroom: Any = 0.0


class Supply(NamedTuple):
    """All that is not thermal, as a stepped supply curve in each period."""

    need: ByPeriod
    """The load less the least that it gives, in MW."""
    price: Float[np.ndarray, "period step"]
    """By how much the price of energy must change for a step to be given."""
    width: Float[np.ndarray, "period step"]

    def bill(self, change: Float[np.ndarray, "period n"]) -> Float[np.ndarray, "period n"]:
        """What these changes of the price of energy add to `Duals.constant`."""
        price, width = self.price[:, None], self.width[:, None]
        profit = np.maximum(change[..., None] - price, 0) - np.maximum(-price, 0)
        return change * self.need[:, None] - (profit * width).sum(axis=-1)


class Limit(NamedTuple):
    """In each period, the most that the units can earn at `weights` must reach `need`."""

    weights: UnitPrices
    need: ByPeriod
    energy: float = 0.0
    """1 if a higher price of energy charges for missing it, -1 if a lower one does, or else 0."""


class Linking(NamedTuple):
    """The rows that span periods, as a store's balance does, and the columns in them."""

    first: Int[np.ndarray, " row"]
    last: Int[np.ndarray, " row"]
    row_bounds: Float[np.ndarray, "2 row"]
    entries: Entries
    """(column, row, coefficient), numbered among these columns and rows."""
    column_period: Int[np.ndarray, " column"]
    column_bounds: Float[np.ndarray, "2 column"]
    unit_entries: Entries
    """(place in `UnitPrices` as one array, row, coefficient)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Duals:
    units: UnitPrices
    constant: ByPeriod
    supply: Supply
    recourse: Float[np.ndarray, "limit period"]
    """What a MW by which each `Limit` is missed costs, beyond what these prices charge for it.
    Infinite where its rule is hard."""
    linking: Linking | None = None
    multipliers: Float[np.ndarray, " row"] | None = None
    reduced_costs: Float[np.ndarray, " column"] | None = None
    """These two are of the rows and columns in `linking`."""

    def links_differ(self, other: Duals) -> Bool[np.ndarray, " period-1"]:
        """Between which periods the two put different prices on what is carried over."""
        crossings, changed = np.zeros(len(self.constant) + 1), self._changed(other)
        if self.linking and changed.any():
            crossings[:-1] += np.bincount(self.linking.first[changed], minlength=len(self.constant))
            crossings[:-1] -= np.bincount(self.linking.last[changed], minlength=len(self.constant))
        return crossings.cumsum()[:-2] > 0

    def with_links_of(
        self, base: Duals, between: Bool[np.ndarray, " period-1"] | None = None
    ) -> Duals:
        """With the base's multipliers on the rows that span periods, or only on those that cross
        from a period marked in `between` to the next. The result can be split there, any part of it
        can stand beside the base's other periods, and the sum is still a bound."""
        if not self._changed(base).any():
            return self
        assert self.linking and self.multipliers is not None and base.multipliers is not None
        own, periods, multipliers = self.linking, len(self.constant), base.multipliers
        if between is not None:
            passed = np.append(0, np.cumsum(between))
            multipliers = np.where(
                passed[own.last] > passed[own.first], multipliers, self.multipliers
            )
        change = multipliers - self.multipliers
        reduced = self.reduced_costs - own.entries.dot(change, len(own.column_period))
        noise = 1e-9 * np.abs(change).max()
        columns = least(reduced, own.column_bounds[0], own.column_bounds[1], noise)
        columns -= least(self.reduced_costs, *own.column_bounds)
        rows = least(multipliers, *own.row_bounds) - least(self.multipliers, *own.row_bounds)
        constant = self.constant + np.bincount(own.column_period, columns, periods)
        constant += np.bincount(own.last, rows, periods)
        units = self.units
        if own.unit_entries.row.size:
            prices = np.array(units)
            units = UnitPrices(
                *prices + own.unit_entries.dot(change, prices.size).reshape(prices.shape)
            )
        return replace(
            self,
            units=units,
            constant=constant,
            multipliers=multipliers,
            reduced_costs=reduced,
        )

    def _changed(self, other: Duals) -> Bool[np.ndarray, " row"]:
        if self.multipliers is None or other.multipliers is None:
            return np.zeros(0, dtype=bool)
        size = np.abs(self.multipliers) + np.abs(other.multipliers)
        return np.abs(self.multipliers - other.multipliers) > 1e-7 * size + 1e-12 * size.max(
            initial=0
        )


def least(slope: Any, lower: np.ndarray, upper: np.ndarray, noise: float = np.inf) -> np.ndarray:
    """The least of each slope·x between its bounds. A slope under `noise` needs no bound."""
    best = np.where(slope > 0, lower, upper)
    return slope * np.where(np.isinf(best) & (np.abs(slope) <= noise), 0.0, best)
