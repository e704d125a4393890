"""Repair and improvement in one: units answer the true cost of each hour with their best plans."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.batch.fusion import stored
from ffjax.problems.commitment.cuts import Cuts
from ffjax.relaxation.modes import masks, pick
from ffjax.relaxation.plans import Plans
from ffjax.relaxation.rules import Rules


class Core(NamedTuple):
    """The units whose plans are searched, and the cuts that price them."""

    rules: Rules
    cuts: Cuts
    before: Bool[Any, "1 core"]
    free: Bool[Any, "1 core"]
    size: Float[Any, "1 core"]
    unusable: Float[Any, "mode period core"]
    """The cost of modes that ramps rule out."""
    penalty: Float[Any, ""]
    """What a missed MW costs."""
    least_miss: Float[Any, ""]
    """MW added to any miss, so that the smallest is worth mending."""


class DescentShape(NamedTuple):
    """The cuts' columns are `trials` prices, `soft` limits whose misses are already in money and
    only cost that, the limits that must hold, and last the `learned` cuts."""

    trials: int
    soft: int
    learned: int
    start_costs: bool


Modes = Float[Array, "period firefly core"]
"""0 where a unit is off, and otherwise 1 + its mode. A CPU vectorises these, and not booleans."""


class Commitments(NamedTuple):
    modes: Modes
    start_cost: Float[Array, "firefly core"]


def modes_of(core: Core, on: Plans) -> Modes:
    where = masks(on, core.before[None], core.free[None], len(core.unusable))
    return stored(pick(where, np.arange(1, len(where) + 1, dtype=np.float32)))


def in_mode(modes: Modes, values: Iterable[Array]) -> Array:
    """The value of the mode that each unit is in, or zero where it is off."""
    values = list(values)
    return pick([modes == number + 1 for number in range(len(values))], values)


def hourly(shape: DescentShape, core: Core, modes: Modes) -> Array:
    """[period, firefly]: the cost with penalties. A learned cut counts in equal parts."""
    sums = _spread(shape, core, _sums(core, modes), shared=True)
    return _hour_cost(shape, core, list(sums.swapaxes(0, 1)), core.penalty)[0]


def appraise(shape: DescentShape, core: Core, plan: Commitments) -> tuple[Array, Array]:
    """Each firefly's cost with penalties, and whether it misses a limit."""
    sums = _sums(core, plan.modes)
    columns = list(sums.swapaxes(0, 1))[: sums.shape[1] - shape.learned]
    cost, missed = _hour_cost(shape._replace(learned=0), core, columns, core.penalty)
    total, misses = cost.sum(axis=0) + plan.start_cost.sum(axis=1), (missed > 0).any(axis=0)
    if shape.learned:
        total += _best_blocks(core.cuts.blocks, _excess(shape, sums))
    if len(core.unusable) == 1:
        return total, misses
    barred = in_mode(plan.modes, core.unusable[:, :, None]).sum(axis=(0, 2))
    return total + barred, misses | (barred > 0)


def adopt(
    core: Core,
    plan: Commitments,
    answer: Commitments,
    costs: Float[Array, "mode period firefly core"],
    movable: Bool[Array, "firefly core"],
    lost: Float[Array, "firefly 1"] | None = None,
) -> Commitments:
    """Adopt the best of the units' answers to `costs`, which are those of `costs_of_being_on`.

    Hours are priced apart, so changes that touch different hours add up, and are all made.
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
        rate = jnp.where(core.size < lost, gain / (core.size + 1e-9), 0)
        ahead = jnp.where(rate[:, :, None] > rate[:, None], core.size[..., None], 0).sum(axis=1)
        wins = jnp.where(lost > 0, (rate > 0) & (ahead < lost), wins)
    wins = stored(wins.astype(jnp.float32)) > 0
    return Commitments(
        jnp.where(wins[None], answer.modes, plan.modes),
        jnp.where(wins, answer.start_cost, plan.start_cost),
    )


def _sums(core: Core, modes: Modes) -> Float[Array, "period column firefly"]:
    reference, constant, terms, _ = core.cuts
    periods, columns, count, _ = terms.shape
    chosen = modes[:, :, None] == jnp.arange(1, count + 1, dtype=jnp.float32)[None, None, :, None]
    # Fused into the product, this step would take several times as long as it does.
    changed = stored(chosen.astype(jnp.float32) - reference[:, None])
    flat = terms.reshape(periods, columns, -1), changed.reshape(*modes.shape[:2], -1)
    sums = jnp.einsum("tcu,tfu->tcf", *flat, precision=lax.Precision.HIGHEST)
    return sums + constant[..., None]


def _excess(shape: DescentShape, sums: Array) -> Float[Array, "period learned firefly"]:
    """By how much each learned cut lies above the cost by the trial prices."""
    return sums[:, -shape.learned :] - sums[:, : shape.trials].max(axis=1, keepdims=True)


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


def _spread(shape: DescentShape, core: Core, sums: Array, shared: bool = False) -> Array:
    """The columns as one period sees them. A learned cut's is the period's cost by the trial
    prices, plus what the cut adds to its whole block or, if `shared`, an equal part of that."""
    if not shape.learned:
        return sums
    blocks, excess = core.cuts.blocks, _excess(shape, sums)
    together = (blocks[:, None] == blocks[None]).astype(jnp.float32)
    total = jnp.einsum("tsc,scf->tcf", together, excess, precision=lax.Precision.HIGHEST)
    if shared:
        total /= together.sum(axis=1)[..., None]
    cost = sums[:, : shape.trials].max(axis=1, keepdims=True)
    return jnp.concatenate([sums[:, : -shape.learned], cost + total], axis=1)


def _hour_cost(
    shape: DescentShape, core: Core, sums: list[Array], penalty: Array
) -> tuple[Array, Array]:
    last_limit = len(sums) - shape.learned
    misses = [jnp.maximum(column, 0) for column in sums[shape.trials : last_limit]]
    priced = sums[: shape.trials] + sums[last_limit:]
    cost = reduce(jnp.add, misses[: shape.soft], reduce(jnp.maximum, priced))
    missed = reduce(jnp.add, misses[shape.soft :])
    return cost + jnp.where(missed > 0, penalty * (missed + core.least_miss), 0), missed


def costs_of_being_on(
    shape: DescentShape, core: Core, modes: Modes, penalty: Array
) -> Float[Array, "period mode firefly core"]:
    """What an hour costs with one unit in each mode, over the hour with that unit off."""
    sums = _spread(shape, core, _sums(core, modes))[..., None]
    terms = core.cuts.terms[..., None, :]  # [period, column, mode, 1, core]
    columns = range(sums.shape[1])

    def cost(columns: Iterable[Array], penalty: Array = penalty) -> Array:
        return _hour_cost(shape, core, list(columns), penalty)[0]

    # Without the barriers XLA works their arrays out again for each use.
    if len(core.unusable) == 1:  # the hour as it is gives one of the two costs
        sign = 1 - 2 * modes
        flipped = cost(sums[:, at] + sign * terms[:, at, 0] for at in columns)
        return stored(sign * (flipped - cost(sums.swapaxes(0, 1))))[:, None]
    others = stored(sums - in_mode(modes[:, None], jnp.moveaxis(terms, 2, 0)))
    off = stored(cost(others.swapaxes(0, 1)))
    costs = cost((others[:, at, None] + terms[:, at] for at in columns), penalty[None])
    unusable = core.unusable.swapaxes(0, 1)[:, :, None]
    return stored(costs + (unusable - off[:, None]))
