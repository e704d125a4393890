"""A case's thermal units as arrays. Idle ones pad the fleet, so that like fleets share programs."""

from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Bool, Float

from ffjax.decomposition import modes, offers, rules
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.rules import Rules
from ffjax.model import Case, Feature, Fleet
from ffjax.model.cache import derived
from ffjax.model.padding import padded, shared_size

Tree = TypeVar("Tree")


class Units(NamedTuple):
    rules: Rules
    offers: tuple[Offers, ...]
    """One for each scenario."""
    probability: Float[np.ndarray, " scenario"]
    start_costs: bool
    """Whether any start or stop has a cost."""
    owed: float
    """The stop costs of the units that are on before the first period: see `offers.of`."""
    merit_price: Float[np.ndarray, "period 1"]
    """The full-load cost of the last unit that a priority list needs."""
    price_scale: float
    """A typical price of a MW for a period."""
    size: Float[np.ndarray, "1 unit"]

    @property
    def mode_count(self) -> int:
        return len(self.offers[0].low)

    def modes_of(self, on: np.ndarray) -> Bool[np.ndarray, "mode period unit"]:
        fleet = self.offers[0]
        return np.array(modes.masks(on, fleet.before, fleet.free, self.mode_count))

    def padded(self, table: Any) -> Any:
        """A table whose last axis is the case's units, with zeros for the idle ones."""
        if np.ndim(table) == 0:
            return table
        wide = np.zeros((*table.shape[:-1], self.size.size), table.dtype)
        wide[..., : table.shape[-1]] = table
        return wide

    def mean(self, tables: Any) -> Any:
        """The expected value of a table for each scenario."""
        if len(self.probability) == 1:
            return next(iter(tables))
        return sum(p * table for p, table in zip(self.probability.tolist(), tables, strict=True))


def units_of(case: Case, scenarios: list[tuple[Case, float]]) -> Units:
    """`scenarios` are the case's, with their probabilities."""
    limits, fleets = _tables(case, [own for own, _ in scenarios])
    size = padded_sizes(case)
    cost = offers.cost(fleets[0], fleets[0].width.sum(axis=0))
    full_load = (cost / np.maximum(size, 1e-9)).mean(axis=0)
    order = np.flatnonzero(case.fleet.p_max > 0)
    order = order[np.argsort(full_load[order], kind="stable")] if order.size else np.zeros(1, int)
    offered = np.cumsum(np.where(case.outage, 0, case.available)[:, order], axis=1)
    load = (case.net_demand + case.reserve - case.curtailable_range[1])[:, None]
    price = full_load[order][np.minimum((offered < load).sum(axis=1), len(order) - 1), None]
    # The floor is for days that free units could serve alone.
    scale = max(np.abs(price).mean(), 0.1 * np.median(np.abs(full_load[order])))
    return Units(
        rules=limits,
        offers=fleets,
        probability=np.array([probability for _, probability in scenarios]),
        start_costs=bool(case.features & {Feature.START_COSTS, Feature.STOP_COSTS}),
        owed=float(case.fleet.stop_cost[case.fleet.initial_hours > 0].sum()),
        merit_price=price,
        price_scale=float(scale or np.abs(full_load).max() or 1.0),
        size=size,
    )


def padded_sizes(case: Case) -> Float[np.ndarray, "1 unit"]:
    return np.pad(case.fleet.p_max, (0, shared_size(len(case.units)) - len(case.units)))[None]


def _tables(case: Case, scenarios: list[Case]) -> tuple[Rules, tuple[Offers, ...]]:
    """Cases that differ only in demand or weather share them."""
    counts_starts = any(t.variable == "start" for own in case.constraints for t in own.terms)
    tables = [case.must_on, case.must_off]
    tables += [table for own in scenarios for table in (own.available, own.extra_cost)]
    key = case.ramp_rule, case.first_period == 1, counts_starts, *map(np.ndarray.tobytes, tables)
    kept = _last_tables(case.fleet)
    last_key, found = kept[0]
    if last_key != key:
        wide = [padded(own, shared_size(len(case.units))) for own in scenarios]
        held = rules.held(wide)
        fleets = [offers.of(own, held[1]) for own in wide]
        count = max(offers.modes_needed(fleet, counts_starts) for fleet in fleets)
        fleets = [offers.in_modes(fleet, count) for fleet in fleets]
        found = rules.of(wide, sum(modes.reach(count))), tuple(fleets)
        kept[0] = key, found
    return found


@derived
def _last_tables(fleet: Fleet) -> list[tuple[Any, Any]]:
    """One pair of a key and its tables. It is replaced whole, so threads need no lock."""
    return [(None, None)]


def single(tree: Tree) -> Tree:
    """The same arrays in float32, for the search."""
    return jax.tree.map(
        lambda a: a if np.asarray(a).dtype == bool else np.asarray(a, np.float32), tree
    )


def only(units: np.ndarray, tree: Tree) -> Tree:
    """The same arrays for some of the units."""
    return jax.tree.map(lambda table: table.take(units, axis=-1), tree)
