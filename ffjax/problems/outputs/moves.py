"""The random steps of the swarm over outputs, and the layout of its positions."""

from functools import partial

import jax
import jax.numpy as jnp

from ffjax.optimizers.base import Positions, Strength
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.focus import Focus
from ffjax.problems.outputs.horizon import Days
from ffjax.problems.outputs.physics import Outputs
from ffjax.problems.outputs.space import Space

LONGEST_STEP = 8
"""The most hours over which a unit takes the same step."""


def levels(space: Space, fireflies: int, key: Key) -> Focus:
    """The level of focus that each firefly takes in this generation."""
    count = space.focus.low.shape[1]
    if count == 1:
        return space.focus
    level = (uniform(fold(key, 2), (fireflies,)) * count).astype(jnp.int32)
    return jax.tree.map(lambda table: jnp.take(table, level, axis=1, mode="clip"), space.focus)


def mutate(
    space: Space, alpha: Strength, power: Outputs, focus: Focus, draws: Outputs
) -> tuple[Outputs, Outputs]:
    """A random step for a few units, and the radius within which a corner then catches each."""
    size = (2 * draws - 1) * focus.rarity
    moves = jnp.abs(size) < 1
    # A smooth cost needs steps of every scale; a cusped one, whole valve intervals.
    step = alpha * space.stride * jnp.where(space.cusped, size, size * size * size)
    return (
        jnp.where(moves, jnp.clip(power + step, focus.low, focus.high), power),
        jnp.where(space.cusped, laws.UNLIMITED, jnp.where(moves, jnp.abs(step) / 2, 0)),
    )


def days_of(space: Space, positions: Positions) -> Days:
    return positions.reshape(len(positions), *space.bounds.on.shape).swapaxes(0, 1)


def positions_of(days: Days) -> Positions:
    return days.swapaxes(0, 1).reshape(days.shape[1], -1)


def random_days(space: Space, fireflies: int, key: Key) -> Days:
    """Outputs that have the same share of each unit's range in every period."""
    low, high = space.physics.p_min[None], space.bounds.high[:, None]
    return low + uniform(key, (1, fireflies, high.shape[2])) * (high - low)


def stepped(
    space: Space, ramped: bool, power: Days, alpha: Strength, key: Key
) -> tuple[Days, Days]:
    """`mutate` for every period."""
    periods, fireflies, _ = power.shape
    draws = uniform(key, power.shape)
    if ramped:  # an output can go far only together with its neighbours in time
        length, phase = uniform(fold(key, 1), (2, fireflies))
        hours = jnp.arange(periods, dtype=jnp.float32)[:, None]
        stretch = (hours / (LONGEST_STEP**length)[None] + phase[None]).astype(jnp.int32)
        draws = draws[stretch % periods, jnp.arange(fireflies, dtype=jnp.int32)[None]]
    return jax.vmap(partial(mutate, space, alpha))(power, levels(space, fireflies, key), draws)
