"""The units' best responses in many scenarios, summed on the device a slice at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from ffjax.batch import trees
from ffjax.batch.runner import Runner
from ffjax.components.duals import UnitPrices
from ffjax.decomposition.cuts import Cut
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.response import RampPrices, most_earned, respond

_CPU_BYTES = 2**24
"""What a slice may take on a CPU."""
_DEVICE_SHARE = 1 / 64
"""The share of an accelerator's memory that a slice may take. Each core of the host sends one."""
_MOST_SCENARIOS = 16
"""A wider slice would only wait longer for its dispatches."""


class Priced(NamedTuple):
    """One scenario with the multipliers of its dispatch. The units are padded."""

    probability: float
    fleet: Offers
    prices: UnitPrices
    ramps: RampPrices
    constant: Float[np.ndarray, " period"]
    weights: list[UnitPrices]
    need: Float[np.ndarray, "limit period"]
    """These two are of its `Limit`s."""
    price: Float[np.ndarray, "limit period"]
    """The most that the multiplier of each limit may be."""


class Tally(NamedTuple):
    """What some scenarios add to the bound."""

    cut: Cut
    """The sum of their cuts, each times its probability."""
    miss: Float[np.ndarray, "limit period"]
    need: Float[np.ndarray, "limit period"]
    price: Float[np.ndarray, "limit period"]
    terms: Float[np.ndarray, "limit period mode unit"]
    """These four are of the scenario in which the commitment is nearest to missing each limit."""

    def joined(self, other: Tally) -> Tally:
        count = min(len(self.miss), len(other.miss))
        is_worse = other.miss[:count] > self.miss[:count]
        miss, need, price, terms = (
            np.where(
                is_worse.reshape(count, -1, *[1] * (own.ndim - 2)), theirs[:count], own[:count]
            )
            for own, theirs in zip(self[1:], other[1:], strict=True)
        )
        return Tally(Cut(*map(np.add, self.cut, other.cut)), miss, need, price, terms)


def tally(
    runner: Runner, where: Bool[np.ndarray, "mode period unit"], scenarios: Iterable[Priced]
) -> Tally | None:
    """For the commitment that is on in the modes `where`. None if there are no scenarios."""
    waiting, parts = iter(scenarios), []
    for first in waiting:
        width = slice_width(runner.memory, where.size, len(first.need))
        parts.append(_slice(runner, where, [first, *islice(waiting, width - 1)], width))
    return reduce(Tally.joined, parts) if parts else None


def slice_width(memory: int | None, cells: int, limits: int) -> int:
    """The scenarios in a slice, for a device of so many bytes. Each has a float64 table of `cells`
    for each limit, and about eight more for its offers and its response."""
    fits = int(memory * _DEVICE_SHARE if memory else _CPU_BYTES) // (8 * cells * (limits + 8))
    return 1 << (min(max(fits, 1), _MOST_SCENARIOS).bit_length() - 1)


def _slice(runner: Runner, where: np.ndarray, scenarios: Sequence[Priced], width: int) -> Tally:
    """Copies with no probability fill a short slice, so that all share one compiled program."""
    count = min(len(own.need) for own in scenarios)
    full = [*scenarios, *[scenarios[0]._replace(probability=0.0)] * (width - len(scenarios))]
    is_shared = all(own.fleet is full[0].fleet for own in full)
    fleets = trees.stack([own.fleet for own in full[: 1 if is_shared else width]])
    probability = np.array([own.probability for own in full])
    need, price = np.array([(own.need[:count], own.price[:count]) for own in full]).swapaxes(0, 1)
    tables = trees.stack([(own.prices, own.ramps, own.weights[:count]) for own in full])
    cost, miss, worst, terms = runner.call_in_float64(
        _summed, None, where, probability, fleets, *tables, need
    )
    need, price = (np.take_along_axis(own, worst[None], axis=0)[0] for own in (need, price))
    return Tally(Cut(probability @ [own.constant for own in full], cost), miss, need, price, terms)


def _summed(
    static: None,
    where: Any,
    probability: Any,
    fleets: Offers,
    prices: UnitPrices,
    ramps: RampPrices,
    weights: list[UnitPrices],
    need: Any,
) -> tuple[Any, ...]:
    """The expected cost of each period on. Then, for each limit and period: the largest miss, the
    scenario that has it, and what each unit gives to the limit there."""
    fleets = jax.tree.map(lambda own: jnp.broadcast_to(own, (len(need), *own.shape[1:])), fleets)
    cost = jnp.einsum("s,smtu->mtu", probability, jax.vmap(respond)(fleets, prices, ramps).cost)
    earned = jnp.stack([jax.vmap(most_earned)(fleets, own) for own in weights], axis=1)
    miss = need - jnp.where(where[None, None], earned, 0.0).sum(axis=(2, 4))
    worst = miss.argmax(axis=0)
    terms = jnp.take_along_axis(earned, worst[None, :, None, :, None], axis=0)[0]
    return cost, miss.max(axis=0), worst, terms.swapaxes(1, 2)
