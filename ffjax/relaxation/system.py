"""A case as arrays, and what its units do when the constraints between them are only priced.

The functions take NumPy arrays (float64, on the host) and JAX arrays (float32, in the search).
"""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from ffjax.batch.fusion import stored
from ffjax.model import Case, Fleet
from ffjax.model.cache import derived
from ffjax.model.padding import padded, shared_size
from ffjax.relaxation import modes, offers, rules
from ffjax.relaxation.offers import Offers
from ffjax.relaxation.rules import Rules

Tree = TypeVar("Tree")


class Supply(NamedTuple):
    """All that is not a thermal unit, as one stepped supply curve above its least output."""

    cost: Float[Any, "period 1"]
    """At the least output."""
    price: Float[Any, "step period 1"]
    width: Float[Any, "step period 1"]


class System(NamedTuple):
    rules: Rules
    offers: Offers
    demand: Float[Any, "period 1"]
    reserve: Float[Any, "period 1"]
    curtailable: Float[Any, "2 period 1"]
    """The least and the most that `supply` may give."""
    supply: Supply
    other_reserve: Float[Any, "period 1"]
    """The most of `reserve` that need not come from thermal units."""
    merit_price: Float[Any, "period 1"]
    """The full-load cost of the last unit that a priority list needs."""
    price_scale: Float[Any, ""]
    unusable: Float[Any, "mode period unit"]
    """A cost that keeps plans out of a mode which the unit's ramps rule out."""

    @property
    def ramped(self) -> bool:
        return len(self.offers.low) > 1

    @property
    def size(self) -> Float[Any, "1 unit"]:
        return self.offers.p_min + self.offers.width.sum(axis=0)


class Multipliers(NamedTuple):
    energy: Float[Any, "period 1"]
    reserve: Float[Any, "period 1"]
    ramp_up: Float[Any, "period unit"]
    """Of the step into each period. Without ramps, this and `ramp_down` have no units."""
    ramp_down: Float[Any, "period unit"]


class Response(NamedTuple):
    """A unit's best hour on at some prices, in each mode."""

    cost: Float[Any, "mode period unit"]
    """Net of all that the prices pay and charge."""
    output: Float[Any, "mode period unit"]
    reserve: Float[Any, "mode period unit"]


def of(case: Case) -> System:
    unit_rules, fleet = _unit_tables(case)
    span = fleet.width.sum(axis=0)
    full_load = (offers.cost(fleet, span) / np.maximum(fleet.p_min + span, 1e-9)).mean(axis=0)
    order = np.flatnonzero(case.fleet.p_max > 0)
    order = order[np.argsort(full_load[order], kind="stable")] if order.size else np.zeros(1, int)
    offered = np.cumsum(np.where(case.outage, 0, case.available)[:, order], axis=1)
    load = (case.net_demand + case.reserve - case.curtailable_range[1])[:, None]
    price = full_load[order][np.minimum((offered < load).sum(axis=1), len(order) - 1), None]
    # The floor is for days that free units could serve alone.
    scale = max(np.abs(price).mean(), 0.1 * np.median(np.abs(full_load[order])))
    scale = scale or np.abs(full_load).max() or 1.0
    barred = 1e3 * (scale * (fleet.p_min + span) + np.abs(fleet.base).max(axis=0))
    least, most = case.curtailable_range[..., None]
    owed = np.full_like(least, offers.stops_owed(case) / len(least))
    return System(
        unit_rules,
        fleet,
        case.net_demand[:, None],
        case.reserve[:, None],
        case.curtailable_range[..., None],
        Supply(owed, 0 * least[None], (most - least)[None]),
        0 * least,
        price,
        np.array(scale),
        np.where(fleet.high < fleet.low - 1e-5, barred, 0),
    )


def _unit_tables(case: Case) -> tuple[Rules, Offers]:
    """Those of the padded units. Scenarios that differ in demand or weather share them."""
    kept = _last_tables(case.fleet)
    key = case.ramp_rule, case.available.tobytes(), case.extra_cost.tobytes()
    if (tables := kept.get(key)) is None:
        wide = padded(case, shared_size(len(case.units)))
        fleet = offers.of(wide)
        kept.clear()
        tables = kept[key] = rules.of(wide, sum(modes.reach(len(fleet.low)))), fleet
    return tables


@derived
def _last_tables(fleet: Fleet) -> dict[Hashable, tuple[Rules, Offers]]:
    return {}


def single(tree: Tree) -> Tree:
    """The same arrays in float32, for the search."""
    return jax.tree.map(lambda a: a if a.dtype == bool else np.asarray(a, np.float32), tree)


def only(units: np.ndarray, tree: Tree) -> Tree:
    """The same arrays for some of the units."""
    return jax.tree.map(lambda table: table.take(units, axis=-1), tree)


def price_level(system: System, prices: Multipliers) -> Float[Any, "period 1"]:
    """How large a change of price is in each hour."""
    return abs(prices.energy) + prices.reserve + 0.5 * system.price_scale


def ramp_charges(fleet: Offers, prices: Multipliers) -> tuple[Any, Any, Any]:
    """What the ramp prices charge, by mode: (for each MW of output, of reserve, for being on).

    Only a step between two hours on is priced. The modes' own limits cover starts and stops.
    """
    if not prices.ramp_up.size:
        return 0.0, 0.0, 0.0
    xp = prices.ramp_up.__array_namespace__()
    follows, continues = modes.links(len(fleet.low))[..., None, None].astype(np.float32)
    net = prices.ramp_up - prices.ramp_down
    onward = stored(xp.concatenate([net[1:], 0 * net[:1]]))
    allowance = prices.ramp_up * fleet.ramp_up + prices.ramp_down * fleet.ramp_down
    on_output = follows * net[None] - continues * onward[None]
    return on_output, follows * prices.ramp_up[None], -follows * allowance[None]


def respond(system: System, prices: Multipliers) -> Response:
    """With the cost of the modes that are `unusable`."""
    found = best_hours(system.offers, prices)
    return found._replace(cost=found.cost + system.unusable) if system.ramped else found


def best_hours(fleet: Offers, prices: Multipliers) -> Response:
    xp = prices.energy.__array_namespace__()
    low, high, ceiling = fleet.low, fleet.high, fleet.ceiling
    on_output, on_reserve, on_hour = ramp_charges(fleet, prices)
    fleet = jax.tree.map(lambda table: table[..., None, :, :], fleet)  # a mode axis
    energy = prices.energy[None]
    standby = xp.maximum(prices.reserve[None] * fleet.gives_reserve - on_reserve, 0)
    price = energy - on_output - standby
    output = offers.output(fleet, price, low, high)
    income = price * output + energy * fleet.p_min + standby * ceiling
    cost = offers.cost(fleet, output) - income + on_hour
    return Response(cost, output, xp.where(standby > 0, ceiling - output, 0))


def bill(system: System, energy: Any, reserve: Any = 0.0) -> Any:
    """What each hour's needs come to at these prices, less the profit of the other supply."""
    xp, supply = energy.__array_namespace__(), system.supply
    profit = (xp.maximum(energy[None] - supply.price, 0) * supply.width).sum(axis=0)
    served = system.demand - system.curtailable[0]
    return supply.cost + energy * served - profit + reserve * system.reserve
