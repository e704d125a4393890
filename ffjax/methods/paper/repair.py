"""From the powers that a firefly asks for to an hour's dispatch. The repair is blind to cost."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ffjax.firefly.move import Costs, Positions
from ffjax.methods import runtimes
from ffjax.methods.outputs import physics
from ffjax.methods.paper.rules import Day, Hour

HALVINGS = 5
"""Of the range in which the least request that is granted may lie."""


class Dispatch(NamedTuple):
    on: Bool[Array, "firefly unit"]
    power: Float[Array, "firefly unit"]
    cost: Costs
    shortfall: Costs
    """MW by which this hour, or for certain a later one, breaks a rule."""


def repair(day: Day, hour: Hour, positions: Positions) -> Dispatch:
    """A position is each unit's power as a share of p_max."""
    asked = jnp.clip(positions * day.p_max, hour.low, hour.high)
    on = _commit(hour, positions, asked)
    low, high = jnp.where(on, hour.low, 0), jnp.where(on, hour.high, 0)
    power = physics.leave_zones(day.physics, jnp.where(on, asked, 0), low, high)
    power = physics.spread(day.physics, power, low, high, hour.load)

    cost = jnp.where(on, physics.running_cost(day.physics, power) + hour.start_cost, 0)
    shortfall = jnp.abs(physics.delivered(day.physics, power) - hour.load)
    if hour.reserve is not None:
        shortfall += jnp.maximum(hour.reserve - (high - power).sum(axis=1), 0)
    if day.physics.zones is not None:
        shortfall += physics.zone_depth(day.physics, power).sum(axis=1)
    if len(hour.needed_later):
        shortfall += _later_shortfall(day, hour, on, power)
    shortfall = jnp.maximum(shortfall - physics.tolerance(hour.load), 0)
    return Dispatch(on, power, cost.sum(axis=1), shortfall)


def _commit(hour: Hour, positions: Positions, asked: Array) -> Bool[Array, "firefly unit"]:
    """Shut down the units that ask for the least, as long as the others ask for enough."""
    rank = jnp.where(hour.options.must, 2, jnp.where(hour.options.may, positions, -1))
    cut = jnp.zeros((len(positions), 1), jnp.float32)
    for halving in range(HALVINGS):
        higher = cut + 0.5**halving * 2 ** (HALVINGS - 1) / (2**HALVINGS - 1) * 1.000001
        enough = jnp.where(rank >= higher, asked, 0).sum(axis=1) >= hour.load
        if hour.reserve is not None:
            capacity = jnp.where(rank >= higher, hour.high, 0).sum(axis=1)
            enough &= capacity >= hour.load + hour.reserve
        cut = jnp.where(enough[:, None], higher, cut)
    return rank >= cut


def _later_shortfall(day: Day, hour: Hour, on: Array, power: Array) -> Costs:
    """MW that later hours will lack or have in excess, whatever is done in between."""
    look, needed, room = hour.options, hour.needed_later, hour.room_later
    if day.ramps is None:
        effect, spare = runtimes.later_limits(look, needed, room)
        excess = jnp.matmul(on.astype(jnp.float32), effect.T, precision="highest") - spare[None]
    else:
        k = jnp.arange(1, len(needed) + 1, dtype=jnp.float32)[:, None]
        rise = jnp.where(look.unbroken, k * day.ramps.up, physics.UNLIMITED)[None]
        fall = jnp.where(
            look.unbroken & (look.least_if_on > 0), k * day.ramps.down, physics.UNLIMITED
        )[None]
        on, power = on[:, None], power[:, None]
        most = jnp.minimum(look.most_if_on[None], power + rise)
        least = jnp.maximum(look.least_if_on[None], power - fall)
        most = jnp.where(on, most, look.most_if_off[None]).sum(axis=2)
        least = jnp.where(on, least, look.least_if_off[None]).sum(axis=2)
        excess = jnp.concatenate([needed[None] - most, least - room[None]], axis=1)
    return jnp.maximum(excess - physics.tolerance(day.p_max.sum()), 0).sum(axis=1)
