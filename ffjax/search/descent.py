"""Repair and improvement in one: units answer the cost of each period with their best plans."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.batch.fusion import stored
from ffjax.decomposition.modes import masks, pick
from ffjax.decomposition.plans import Plans
from ffjax.decomposition.rules import Rules

_SHORT_HORIZON = 96
"""Up to so many periods a product that grows with their square is quicker than a scatter."""


class FreeUnits(NamedTuple):
    """The units whose plans are searched, and the columns that price them.

    A limit's column sums to the MW by which it is missed, and any other to a cost less the period's
    at the reference commitment. Sums count from that commitment, which keeps them small and so
    exact in float32.
    """

    rules: Rules
    reference: Float[Any, "period mode unit"]
    """1 in the mode that a unit is in, and otherwise 0."""
    constant: Float[Any, "period column"]
    """The sums at the reference commitment."""
    terms: Float[Any, "period column mode unit"]
    """What each unit adds to them when on."""
    blocks: Float[Any, "period learned"]
    """For each learned cut, the number of each period's block."""
    limit_prices: Float[Any, "period limit"]
    """Of a missed MW. Infinite for a hard limit."""
    before: Bool[Any, "1 unit"]
    free: Bool[Any, "1 unit"]
    size: Float[Any, "1 unit"]
    penalty: Float[Any, ""]
    """What a missed MW of a hard limit costs, and the most that any does in the descent."""
    least_miss: Float[Any, ""]
    """MW that the descent adds to such a miss, so that the smallest is worth mending."""


class DescentShape(NamedTuple):
    """The columns are `trials` prices, then the limits, and last the `learned` cuts."""

    trials: int
    learned: int
    rounds: int
    start_costs: bool


Modes = Float[Array, "period firefly unit"]
"""0 where a unit is off, and otherwise 1 + its mode. A CPU vectorises these, and not booleans."""


class Commitments(NamedTuple):
    modes: Modes
    start_cost: Float[Array, "firefly unit"]


def modes_of(units: FreeUnits, on: Plans) -> Modes:
    where = masks(on, units.before[None], units.free[None], units.reference.shape[1])
    return stored(pick(where, np.arange(1, len(where) + 1, dtype=np.float32)))


def in_mode(modes: Modes, values: Iterable[Array]) -> Array:
    """The value of the mode that each unit is in, or zero where it is off."""
    values = list(values)
    return pick([modes == number + 1 for number in range(len(values))], values)


def period_costs(shape: DescentShape, units: FreeUnits, modes: Modes) -> Array:
    """[period, firefly]: the cost with penalties. A learned cut counts in equal parts."""
    sums = _spread(shape, units, _sums(units, modes), shared=True)
    return _steered(shape, units, list(sums.swapaxes(0, 1)), units.penalty)


def appraise(shape: DescentShape, units: FreeUnits, plan: Commitments) -> tuple[Array, Array]:
    """Each firefly's cost with penalties, and whether it misses a hard limit."""
    sums = _sums(units, plan.modes)
    cost = _estimated(shape, units, sums)
    total = cost.sum(axis=0) + plan.start_cost.sum(axis=1)
    if shape.learned:
        total += _best_blocks(units.blocks, sums[:, -shape.learned :] - cost[:, None])
    missed = _misses(shape, sums) > 0
    return total, (missed & jnp.isinf(units.limit_prices)[..., None]).any(axis=(0, 1))


def adopt(
    units: FreeUnits,
    plan: Commitments,
    answer: Commitments,
    costs: Float[Array, "mode period firefly unit"],
    movable: Bool[Array, "firefly unit"],
    lost: Float[Array, "firefly 1"] | None = None,
) -> Commitments:
    """Adopt the best of the units' answers to `costs`, which are those of `costs_of_being_on`.

    Periods are priced apart, so changes that touch different periods add up, and are all made.
    A firefly that has `lost` some MW takes smaller units instead, by their gain for each MW, until
    they make up for it. One at a time, they would all lose to a twin of the unit that it lost.
    """
    saved = (in_mode(plan.modes, costs) - in_mode(answer.modes, costs)).sum(axis=0)
    gain = jnp.where(movable, saved + plan.start_cost - answer.start_cost, 0)
    # Like units gain alike: a small tilt leaves one winner among them.
    gain *= 1 + 1e-6 * jnp.arange(gain.shape[1], dtype=jnp.float32)[None]
    touches = jnp.minimum(abs(plan.modes - answer.modes), 1)
    gain, touches = stored((gain, touches))
    highest = (touches * gain[None]).max(axis=2, keepdims=True)
    wins = (gain > 0) & (gain >= (touches * highest).max(axis=0))
    if lost is not None:
        rate = jnp.where(units.size < lost, gain / (units.size + 1e-9), 0)
        ahead = jnp.where(rate[:, :, None] > rate[:, None], units.size[..., None], 0).sum(axis=1)
        wins = jnp.where(lost > 0, (rate > 0) & (ahead < lost), wins)
    wins = stored(wins.astype(jnp.float32)) > 0
    return Commitments(
        jnp.where(wins[None], answer.modes, plan.modes),
        jnp.where(wins, answer.start_cost, plan.start_cost),
    )


def _sums(units: FreeUnits, modes: Modes) -> Float[Array, "period column firefly"]:
    reference, constant, terms = units.reference, units.constant, units.terms
    periods, columns, count, _ = terms.shape
    chosen = modes[:, :, None] == jnp.arange(1, count + 1, dtype=jnp.float32)[None, None, :, None]
    # Fused into the product, this step would take several times as long as it does.
    changed = stored(chosen.astype(jnp.float32) - reference[:, None])
    flat = terms.reshape(periods, columns, -1), changed.reshape(*modes.shape[:2], -1)
    sums = jnp.einsum("tcu,tfu->tcf", *flat, precision=lax.Precision.HIGHEST)
    return sums + constant[..., None]


def _misses(shape: DescentShape, sums: Array) -> Float[Array, "period limit firefly"]:
    return sums[:, shape.trials : sums.shape[1] - shape.learned]


def _estimated(
    shape: DescentShape, units: FreeUnits, sums: Array
) -> Float[Array, "period firefly"]:
    """Each period's cost without the learned cuts, as `Estimate.cost` gives it."""
    price = jnp.where(jnp.isinf(units.limit_prices), units.penalty, units.limit_prices)
    penalties = (price[..., None] * _misses(shape, sums)).max(axis=1)
    return sums[:, : shape.trials].max(axis=1) + jnp.maximum(penalties, 0)


def _best_blocks(blocks: Array, excess: Array) -> Float[Array, " firefly"]:
    """The largest sum of `excess` over blocks that do not overlap, by dynamic programming."""
    edge = jnp.ones_like(blocks[:1], bool)
    changes = jnp.concatenate([edge, blocks[1:] != blocks[:-1], edge])[..., None]

    def step(carry: tuple[Array, Array], period: tuple[Array, ...]) -> tuple[Any, None]:
        (closed, running), (begins, ends, own) = carry, period
        running = jnp.where(begins, closed[None], running) + own
        return (jnp.maximum(closed, jnp.where(ends, running, 0).max(axis=0)), running), None

    start = jnp.zeros_like(excess[0, 0]), jnp.zeros_like(excess[0])
    return lax.scan(step, start, (changes[:-1], changes[1:], excess))[0][0]


def _spread(shape: DescentShape, units: FreeUnits, sums: Array, shared: bool = False) -> Array:
    """The columns as one period sees them. A learned cut's is the period's estimated cost, plus
    what the cut adds to its whole block or, if `shared`, an equal part of that."""
    if not shape.learned:
        return sums
    cost = _estimated(shape, units, sums)[:, None]
    total = _block_sums(units.blocks, sums[:, -shape.learned :] - cost)
    if shared:
        total /= _block_sums(units.blocks, jnp.ones_like(total[..., :1]))
    return jnp.concatenate([sums[:, : -shape.learned], cost + total], axis=1)


def _block_sums(blocks: Array, table: Array) -> Float[Array, "period learned n"]:
    """For each period, the table's sum over its block. A block's number is its first period."""
    if len(blocks) <= _SHORT_HORIZON:
        together = (blocks[:, None] == blocks[None]).astype(jnp.float32)
        return jnp.einsum("tsc,scf->tcf", together, table, precision=lax.Precision.HIGHEST)
    place = blocks.astype(jnp.int32), jnp.arange(blocks.shape[1])[None]
    return jnp.zeros_like(table).at[place].add(table)[place]


def _steered(shape: DescentShape, units: FreeUnits, sums: list[Array], penalty: Array) -> Array:
    """A period's cost as the descent sees it, from columns whose first axis is the period."""
    last_limit, penalties = len(sums) - shape.learned, []
    for miss, price in zip(sums[shape.trials : last_limit], units.limit_prices.T, strict=True):
        price = price.reshape(-1, *[1] * (miss.ndim - 1))
        least = jnp.where(price > units.penalty, units.least_miss, 0)
        penalties.append(jnp.where(miss > 0, jnp.minimum(price, penalty) * (miss + least), 0))
    cost = reduce(jnp.maximum, sums[: shape.trials]) + reduce(jnp.maximum, penalties)
    return reduce(jnp.maximum, sums[last_limit:], cost)


def costs_of_being_on(
    shape: DescentShape, units: FreeUnits, modes: Modes, penalty: Array
) -> Float[Array, "period mode firefly unit"]:
    """What a period costs with one unit in each mode, over the period with that unit off."""
    sums = _spread(shape, units, _sums(units, modes))[..., None]
    terms = units.terms[..., None, :]  # [period, column, mode, 1, units]
    columns = range(sums.shape[1])

    def cost(columns: Iterable[Array], penalty: Array = penalty) -> Array:
        return _steered(shape, units, list(columns), penalty)

    # Without the barriers XLA works their arrays out again for each use.
    if units.reference.shape[1] == 1:  # the period as it is gives one of the two costs
        sign = 1 - 2 * modes
        flipped = cost(sums[:, at] + sign * terms[:, at, 0] for at in columns)
        return stored(sign * (flipped - cost(sums.swapaxes(0, 1))))[:, None]
    others = stored(sums - in_mode(modes[:, None], jnp.moveaxis(terms, 2, 0)))
    off = stored(cost(others.swapaxes(0, 1)))
    costs = cost((others[:, at, None] + terms[:, at] for at in columns), penalty[None])
    return stored(costs - off[:, None])
