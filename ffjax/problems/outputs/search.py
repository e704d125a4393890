"""The swarm over outputs. A position is a dispatch in MW, then the number of its commitment."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ffjax.optimizers import loop
from ffjax.optimizers.base import Costs, Generation, Positions, Problem, Scalar, Settings, Strength
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.optimizers.rows import row_sum
from ffjax.problems.outputs import horizon
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.focus import Focus
from ffjax.problems.outputs.hour import snap, take_up_slack
from ffjax.problems.outputs.physics import Outputs
from ffjax.problems.outputs.space import Space

LONGEST_STEP = 8
"""The most hours over which a unit takes the same step."""
SWITCHES = 0.1
"""The share of moves that try another commitment."""
EXCHANGES = 0.5
"""With a responding block, the share of moves that change a few periods whatever each costs."""


class Sizes(NamedTuple):
    fireflies: int
    iterations: int
    ramped: bool
    """Whether ramps link the hours."""


def blank(sizes: Sizes, space: Space, settings: Settings) -> loop.State:
    candidates, periods, units = space.bounds.on.shape
    coordinates = periods * units + (candidates > 1)
    return loop.blank(settings, sizes.fireflies, coordinates, sizes.iterations)


def advance(
    sizes: Sizes, space: Space, settings: Settings, state: loop.State, span: loop.Span | None
) -> loop.State:
    reach = jnp.sqrt(len(space.load) * jnp.sum(space.stride**2)) + 1e-6
    one_hour = (
        space.bounds.on.shape[:2] == (1, 1) and space.reserve is None and space.response is None
    )
    problem = (_one_hour if one_hour else _horizon)(sizes, space, reach)
    return loop.fly(problem, settings, state, span)


def _levels(space: Space, fireflies: int, key: Key) -> Focus:
    """The level of focus that each firefly takes in this generation."""
    count = space.focus.low.shape[1]
    if count == 1:
        return space.focus
    level = (uniform(fold(key, 2), (fireflies,)) * count).astype(jnp.int32)
    return jax.tree.map(lambda table: jnp.take(table, level, axis=1, mode="clip"), space.focus)


def _mutate(
    space: Space, alpha: Strength, power: Outputs, focus: Focus, draws: Outputs
) -> tuple[Outputs, Outputs]:
    """A random step for a few units, and the radius within which a corner then catches each."""
    size = (2 * draws - 1) * focus.rarity
    stepped = jnp.abs(size) < 1
    # A smooth cost needs steps of every scale; a cusped one, whole valve intervals.
    step = alpha * space.stride * jnp.where(space.cusped, size, size * size * size)
    return (
        jnp.where(stepped, jnp.clip(power + step, focus.low, focus.high), power),
        jnp.where(space.cusped, laws.UNLIMITED, jnp.where(stepped, jnp.abs(step) / 2, 0)),
    )


def _exchanges(space: Space, fireflies: int, key: Key) -> horizon.Hourly:
    """A bias that makes some fireflies take about two new periods and keep all the others.

    Moving water from one period to another makes one of the two dearer, so a splice that weighs
    each period alone would never do it.
    """
    periods = len(space.load)
    draws = uniform(key, (periods + 1, fireflies))
    bias = jnp.where(draws[1:] * periods < 2, -1.0, 1.0) * space.big_m / (100 * periods)
    return jnp.where(draws[:1] < EXCHANGES, bias, 0)


def _one_hour(sizes: Sizes, space: Space, reach: Scalar) -> Problem:
    physics, low, high = space.physics, space.bounds.low[0], space.bounds.high[0]
    shape = sizes.fireflies, low.shape[1]

    def start(key: Key) -> Positions:
        drawn = laws.leave_zones(physics, low + uniform(key, shape) * (high - low), low, high)
        return laws.spread(physics, drawn, low, high, space.load)[0]

    def mutation(positions: Positions, alpha: Strength, key: Key) -> Positions:
        focus = jax.tree.map(lambda table: table[0], _levels(space, sizes.fireflies, key))
        return snap(
            physics, *_mutate(space, alpha, positions, focus, uniform(key, shape)), low, high
        )

    def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
        costs = lax.optimization_barrier(laws.running_cost(physics, positions))  # used twice
        power, extra, left = take_up_slack(physics, positions, costs, low, high, space.load)
        cost = row_sum(jnp.where(space.bounds.on[0], costs, 0))
        shortfall = jnp.maximum(left - laws.tolerance(space.load), 0)
        return power, laws.penalised(cost + extra + space.fixed_cost, shortfall, space.big_m)

    return Problem(
        start, evaluate, low, high, mutation=mutation, cooling=1.0, reach=reach, greedy=True
    )


def _horizon(sizes: Sizes, space: Space, reach: Scalar) -> Problem:
    """The random step is taken inside `evaluate`, which knows the limits that the ramps leave."""
    candidates, periods, units = space.bounds.on.shape
    fireflies = sizes.fireflies

    def days(positions: Positions) -> horizon.Days:
        return positions[:, : periods * units].reshape(fireflies, periods, units).swapaxes(0, 1)

    def positions_of(power: horizon.Days, choice: Array) -> Positions:
        flat = power.swapaxes(0, 1).reshape(fireflies, -1)
        return jnp.column_stack([flat, choice.astype(jnp.float32)]) if candidates > 1 else flat

    def start(key: Key) -> Positions:
        low, high = space.physics.p_min[None], space.bounds.high.max(axis=0)[:, None]
        power = low + uniform(key, (1, fireflies, units)) * (high - low)
        return positions_of(power, jnp.arange(fireflies, dtype=jnp.int32) % candidates)

    def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
        key, fresh, alpha, previous = generation
        length, phase, switch = uniform(fold(key, 1), (3, fireflies))
        choice = jnp.zeros(1, jnp.int32)
        if candidates > 1:
            tried = jnp.floor(switch / SWITCHES * candidates)
            choice = jnp.where(~fresh & (switch < SWITCHES), tried, jnp.round(positions[:, -1]))
            choice = choice.astype(jnp.int32).clip(0, candidates - 1)
        bounds = jax.tree.map(lambda table: table[choice].swapaxes(0, 1), space.bounds)

        draws = uniform(key, (periods, fireflies, units))
        if sizes.ramped:  # an output can go far only together with its neighbours in time
            hours = jnp.arange(periods, dtype=jnp.float32)[:, None]
            spell = (hours / (LONGEST_STEP**length)[None] + phase[None]).astype(jnp.int32)
            draws = draws[spell % periods, jnp.arange(fireflies, dtype=jnp.int32)[None]]
        focus = _levels(space, fireflies, key)
        asked, radius = jax.vmap(partial(_mutate, space, alpha))(days(positions), focus, draws)
        new = horizon.decode(space, bounds, sizes.ramped, asked, radius)
        old = jnp.where(fresh, new, days(previous))
        bias = 0.0 if space.response is None else _exchanges(space, fireflies, fold(key, 3))
        power, cost, shortfall = horizon.splice(space, bounds, sizes.ramped, old, new, bias)
        cost += space.fixed_cost[choice]
        if space.response is not None:
            cost += horizon.imbalance_cost(space, power)
        if space.cuts is not None:
            cost = jnp.maximum(cost, horizon.cut_cost(space, bounds, power))
        cost = laws.penalised(cost, shortfall, space.big_m)
        return positions_of(power, choice), cost

    def edge(power: Array, choice: float) -> Array:
        flat = power.reshape(1, -1)
        return jnp.pad(flat, ((0, 0), (0, int(candidates > 1))), constant_values=choice)

    return Problem(
        start,
        evaluate,
        lower=edge(space.bounds.low.min(axis=0), -0.5),
        upper=edge(space.bounds.high.max(axis=0), candidates - 0.5),
        mutation=lambda positions, *_: positions,
        cooling=1.0,
        reach=reach,
        greedy=True,
    )
