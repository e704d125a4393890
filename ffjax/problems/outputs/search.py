"""The swarm over outputs. A position is a dispatch in MW, in which a negative number stands
for a unit that is off."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from ffjax.optimizers import loop
from ffjax.optimizers.base import Costs, Generation, Positions, Problem, Scalar, Settings, Strength
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.optimizers.rows import row_sum
from ffjax.problems.outputs import free, horizon, moves
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.hour import snap, take_up_slack
from ffjax.problems.outputs.space import Space

EXCHANGES = 0.5
"""With a responding block, the share of moves that change a few periods whatever each costs."""


class Sizes(NamedTuple):
    fireflies: int
    iterations: int
    ramped: bool
    """Whether ramps link the hours."""


def blank(sizes: Sizes, space: Space, settings: Settings) -> loop.State:
    return loop.blank(settings, sizes.fireflies, space.bounds.on.size, sizes.iterations)


def advance(
    sizes: Sizes, space: Space, settings: Settings, state: loop.State, span: loop.Span | None
) -> loop.State:
    reach = jnp.sqrt(len(space.load) * jnp.sum(space.stride**2)) + 1e-6
    if space.rules is not None:
        problem = free.problem(space, space.rules, sizes.fireflies, sizes.ramped, reach)
    elif len(space.load) == 1 and space.reserve is None and space.response is None:
        problem = _one_hour(sizes, space, reach)
    else:
        problem = _one_commitment(sizes, space, reach)
    return loop.fly(problem, settings, state, span)


def _exchanges(space: Space, fireflies: int, key: Key) -> horizon.Hourly:
    """A bias that makes some fireflies take about two new periods and keep all the others.

    Moving water from one period to another makes one of the two cost more, so a splice that weighs
    each period alone would never do it.
    """
    periods = len(space.load)
    draws = uniform(key, (periods + 1, fireflies))
    bias = jnp.where(draws[1:] * periods < 2, -1.0, 1.0) * space.big_m / (100 * periods)
    return jnp.where(draws[:1] < EXCHANGES, bias, 0)


def _one_hour(sizes: Sizes, space: Space, reach: Scalar) -> Problem:
    physics, low, high = space.physics, space.bounds.low, space.bounds.high
    shape = sizes.fireflies, low.shape[1]

    def start(key: Key) -> Positions:
        drawn = laws.leave_zones(physics, low + uniform(key, shape) * (high - low), low, high)
        return laws.spread(physics, drawn, low, high, space.load)[0]

    def mutation(positions: Positions, alpha: Strength, key: Key) -> Positions:
        focus = jax.tree.map(lambda table: table[0], moves.levels(space, sizes.fireflies, key))
        return snap(
            physics, *moves.mutate(space, alpha, positions, focus, uniform(key, shape)), low, high
        )

    def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
        costs = lax.optimization_barrier(laws.running_cost(physics, positions))  # used twice
        power, extra, left = take_up_slack(physics, positions, costs, low, high, space.load)
        cost = row_sum(jnp.where(space.bounds.on, costs, 0))
        shortfall = jnp.maximum(left - laws.tolerance(space.load), 0)
        return power, laws.penalised(cost + extra + space.fixed_cost, shortfall, space.big_m)

    return Problem(
        start, evaluate, low, high, mutation=mutation, cooling=1.0, reach=reach, greedy=True
    )


def _one_commitment(sizes: Sizes, space: Space, reach: Scalar) -> Problem:
    """The random step is taken inside `evaluate`, which knows the limits that the ramps leave."""
    bounds = jax.tree.map(lambda table: table[:, None], space.bounds)
    shared = jax.tree.map(lambda table: table[None], bounds)

    def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
        key, fresh, alpha, parents = generation
        asked, radius = moves.stepped(
            space, sizes.ramped, moves.days_of(space, positions), alpha, key
        )
        new = horizon.decode(space, bounds, sizes.ramped, asked, radius)
        old = jnp.where(fresh, new, moves.days_of(space, parents))
        options = horizon.choices(space, shared, sizes.ramped, jnp.stack([old, new]))
        bias = 0.0 if space.response is None else _exchanges(space, sizes.fireflies, fold(key, 3))
        path = horizon.splice(space, options, bias)
        power = jnp.where(path[..., None], new, old)
        cost, shortfall = horizon.along(space, options, path)
        cost += space.fixed_cost
        if space.response is not None:
            cost += horizon.imbalance_cost(space, power)
        if space.cuts is not None:
            cost = jnp.maximum(cost, horizon.cut_cost(space, bounds, power))
        return moves.positions_of(power), laws.penalised(cost, shortfall, space.big_m)

    return Problem(
        lambda key: moves.positions_of(moves.random_days(space, sizes.fireflies, key)),
        evaluate,
        lower=space.bounds.low.reshape(1, -1),
        upper=space.bounds.high.reshape(1, -1),
        mutation=lambda positions, *_: positions,
        cooling=1.0,
        reach=reach,
        greedy=True,
    )
