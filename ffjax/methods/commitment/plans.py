"""Every unit's cheapest on/off plan for given hourly costs, by dynamic programming.

A plan alternates spells on and off. `entered[s]` is the cheapest way to the start of a spell at
boundary s, less what the hours before s would cost in that kind of spell; so a spell's own hours
need no sum. A spell ends at t by a minimum over the last few `entered` and over `older`, the
running minimum of the rest.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.methods.commitment.rules import Rules, Spells

Hourly = Float[Array, "period firefly unit"]
Plans = Bool[Array, "period firefly unit"]


class Best(NamedTuple):
    on: Plans
    start_cost: Float[Array, "firefly unit"]


def cheapest(rules: Rules, costs: list[Hourly], start_costs: bool) -> Best:
    """`costs` are those of an hour on rather than off, for each mode of `offers.MODES` in use."""
    periods, *lanes = costs[0].shape
    depth_on, depth_off = len(rules.on.fee), len(rules.off.fee)

    def pad(hourly: Hourly, before: int, after: int) -> Array:
        return jnp.pad(hourly, ((before, after), (0, 0), (0, 0)))

    # By boundary: the extra cost of starting there, of stopping there, and of a single hour on.
    starting = stopping = single = None
    if len(costs) > 1:
        steady, first, final, only = costs
        starting = pad(first - steady, 0, 1)
        stopping = pad((final - steady)[:-1], 1, 1)
        single = pad((only - first - final + steady)[:-1], 1, 1)

    def endings(on: bool, entered: Array, older: Array, t: Array | None) -> list[Array]:
        """The cost of ending a spell of each length, at boundary t or at all of them."""
        spells: Spells = rules.on if on else rules.off
        depth = len(spells.fee)

        def at(table: Array, shift: int = 0) -> Array:
            if t is None:
                return table[shift : shift + periods + 1]
            return lax.dynamic_slice_in_dim(table, t + shift, 1, allow_negative_indices=False)

        shortest, longest = at(spells.shortest)[:, None], at(spells.longest)[:, None]
        inside = at(jnp.arange(periods + 1) < periods)[:, None, None]
        options = [jnp.broadcast_to(at(spells.opening)[:, None], at(older).shape)]
        for length in range(1, depth + 1):
            value = at(entered, depth - length) if length < depth else at(older)
            toll = (
                jnp.where(inside, spells.fee[length - 1][None, None], 0)
                if start_costs and not on
                else 0.0
            )
            if on and length == 1 and single is not None:
                value = value + at(single)
            options.append(
                value + jnp.where((shortest <= length) & (length <= longest), toll, jnp.inf)
            )
        return options

    def row(table: Array, t: Array) -> Array:
        return lax.dynamic_slice_in_dim(table, t, 1, allow_negative_indices=False)

    def put(table: Array, value: Array, t: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(table, value, t, 0, allow_negative_indices=False)

    def age(spells: Spells, entered: Array, older: Array, t: Array) -> Array:
        kept = jnp.minimum(row(older, jnp.maximum(t - 1, 0)), row(entered, t))
        alive = row(spells.longest, t)[:, None] >= len(spells.fee)
        return put(older, jnp.where(alive, kept, jnp.inf), t)

    def forward(t: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        run, entered_on, entered_off, older_on, older_off = carry
        older_off = age(rules.off, entered_off, older_off, t)
        start = _least(endings(False, entered_off, older_off, t)) - run
        entered_on = put(
            entered_on, start if starting is None else start + row(starting, t), t + depth_on
        )
        older_on = age(rules.on, entered_on, older_on, t)
        stop = _least(endings(True, entered_on, older_on, t)) + run
        entered_off = put(
            entered_off, stop if stopping is None else stop + row(stopping, t), t + depth_off
        )
        return (
            run + jnp.where(t < periods, row(costs[0], t), 0),
            entered_on,
            entered_off,
            older_on,
            older_off,
        )

    def empty(extra: int) -> Array:
        return jnp.full((periods + 1 + extra, *lanes), jnp.inf, jnp.float32)

    run, entered_on, entered_off, older_on, older_off = lax.fori_loop(
        0,
        periods + 1,
        forward,
        (jnp.zeros((1, *lanes)), empty(depth_on), empty(depth_off), empty(0), empty(0)),
    )

    # Which length won at each boundary is worked out afterwards, for all boundaries at once.
    _, length_on = _choose(endings(True, entered_on, older_on, None))
    _, length_off = _choose(endings(False, entered_off, older_off, None))
    boundary = jnp.arange(periods + 1)[:, None, None]

    def pointer(length: Array, depth: int, on: int) -> Array:
        """4 × (where the spell began), + 2 if that is only the latest it can have, + 1 if on."""
        begins = jnp.where(length == 0, -1, boundary - length)
        return 4 * begins + jnp.where(length == depth, 2, 0) + on

    pointer_on, pointer_off = pointer(length_on, depth_on, 1), pointer(length_off, depth_off, 0)

    def backward(step: Array, trail: Array) -> Array:
        t = periods - 1 - step
        spell = row(trail, t + 1)
        on = spell & 1 == 1
        won = jnp.where(
            on,
            row(entered_on, t + depth_on) <= row(older_on, t + depth_on),
            row(entered_off, t + depth_off) <= row(older_off, t + depth_off),
        )
        begins = (t <= spell >> 2) & ((spell & 2 == 0) | won)
        before = jnp.where(on, row(pointer_off, t), row(pointer_on, t))
        return put(trail, jnp.where(begins, before, spell), t)

    value_on = _least(endings(True, entered_on, older_on, periods))
    value_off = _least(endings(False, entered_off, older_off, periods))
    closing = jnp.where(value_on + run < value_off, pointer_on[-1:], pointer_off[-1:])
    closing = lax.optimization_barrier(closing)
    trail = lax.fori_loop(0, periods, backward, jnp.broadcast_to(closing, (periods + 1, *lanes)))
    on = trail & 1 == 1
    if not start_costs:
        return Best(on[1:], jnp.zeros(lanes))
    paid = jnp.broadcast_to(rules.off.opening[:, None], length_off.shape)
    for length in range(1, depth_off + 1):
        paid = jnp.where(length_off == length, rules.off.fee[length - 1][None, None], paid)
    return Best(on[1:], jnp.sum(jnp.where(on[1:] & ~on[:-1], paid[:-1], 0), axis=0))


def cheapest_cost(rules: Rules, costs: list[np.ndarray]) -> Float[np.ndarray, " unit"]:
    """What the cheapest plans cost: the forward pass alone, in float64, for the bound."""
    periods, units = costs[0].shape
    steady, first, final, only = costs if len(costs) > 1 else costs * 4
    zero = np.zeros((1, units))
    run = np.vstack([zero, np.cumsum(steady, axis=0)])
    starting = np.vstack([first - steady, zero])
    stopping = np.vstack([zero, (final - steady)[:-1], zero])
    single = np.vstack([zero, (only - first - final + steady)[:-1], zero])

    def tolls(spells: Spells) -> np.ndarray:
        """[boundary, length, unit], the longest length first."""
        length = np.arange(len(spells.fee), 0, -1)[:, None]
        fits = (spells.shortest[:, None] <= length) & (length <= spells.longest[:, None])
        toll = np.where(fits, spells.fee[::-1], np.inf)
        toll[-1] = np.where(fits[-1], 0, np.inf)
        return toll

    toll = tolls(rules.on), tolls(rules.off)
    toll[0][:, -1] += single
    entered = [np.full((periods + 1 + len(spells.fee), units), np.inf) for spells in rules]
    for t in range(periods + 1):
        ends = []
        for spells, past, fees in zip(rules, entered, toll, strict=True):
            depth = len(spells.fee)
            if t:  # row t takes over the running minimum from the row before
                alive = spells.longest[t] >= depth
                past[t] = np.where(alive, np.minimum(past[t - 1], past[t]), np.inf)
            ends.append(np.minimum((past[t : t + depth] + fees[t]).min(axis=0), spells.opening[t]))
        entered[0][t + len(rules.on.fee)] = ends[1] - run[t] + starting[t]
        entered[1][t + len(rules.off.fee)] = ends[0] + run[t] + stopping[t]
    return np.minimum(ends[0] + run[-1], ends[1])


def _least(options: list[Array]) -> Array:
    least = options[0]
    for option in options[1:]:
        least = jnp.minimum(least, option)
    return least


def _choose(options: list[Array]) -> tuple[Array, Array]:
    least, index = options[0], jnp.zeros(options[0].shape, jnp.int32)
    for position, option in enumerate(options[1:], 1):
        index = jnp.where(option < least, position, index)
        least = jnp.minimum(least, option)
    return least, index
