"""The one search loop. An encoding supplies a `Problem`; the loop does the rest."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.firefly.move import (
    PAPER_COOLING,
    Costs,
    Positions,
    Scalar,
    Settings,
    attract,
    random_step,
)
from ffjax.firefly.noise import Key, fold


class Problem(NamedTuple):
    """How positions start, wander and are judged."""

    start: Callable[[Key], Positions]
    evaluate: Callable[[Positions, Key], tuple[Positions, Costs]]
    """Returns the positions, repaired if need be, and the costs that belong to those."""
    wander: Callable[[Positions, Scalar, Key], Positions] = random_step
    cooling: float = PAPER_COOLING
    reach: float | Scalar = 1.0
    """The distance that counts as r = 1."""
    greedy: bool = False
    """Whether a firefly takes back a move that made it dimmer."""
    distinct: bool = False
    """Whether greedy ones keep to different costs: a copy takes any move, and none makes a copy."""


class State(NamedTuple):
    positions: Positions
    costs: Costs
    first: Float[Array, " coordinate"]
    """The best position of the first population."""
    best: Float[Array, " coordinate"]
    best_cost: Scalar
    curve: Float[Array, " generation"]
    """The best cost so far: in the first population, then after each iteration."""


def blank(fireflies: int, coordinates: int, iterations: int) -> State:
    """The state before generation 0. Only its shapes matter."""
    return State(
        positions=jnp.zeros((fireflies, coordinates), jnp.float32),
        costs=jnp.zeros(fireflies, jnp.float32),
        first=jnp.zeros(coordinates, jnp.float32),
        best=jnp.zeros(coordinates, jnp.float32),
        best_cost=jnp.zeros((), jnp.float32),
        curve=jnp.zeros(iterations + 1, jnp.float32),
    )


def step(problem: Problem, settings: Settings, state: State, generation: Array) -> State:
    """Generation 0 draws the first population; each later one moves it. Both evaluate it once."""
    key = fold(settings.seed, generation)
    fresh = generation == 0

    def move() -> Positions:
        elapsed = (generation - 1).astype(jnp.float32) / max(len(state.curve) - 1, 1)
        pulled = attract(state.positions, state.costs, settings, problem.reach)
        return problem.wander(pulled, settings.alpha * problem.cooling**elapsed, key)

    moved = lax.cond(fresh, lambda: problem.start(key), move)
    positions, costs = problem.evaluate(moved, fold(key, 0))
    costs = jnp.where(jnp.isnan(costs), jnp.inf, costs)
    if problem.greedy:
        stays = state.costs < costs
        if problem.distinct:
            stays = (stays & ~_repeated(state.costs)) | _taken(costs, state.costs)
        stays &= ~fresh
        positions = jnp.where(stays[:, None], state.positions, positions)
        costs = jnp.where(stays, state.costs, costs)

    brightest = jnp.argmin(costs)
    improved = fresh | (costs[brightest] < state.best_cost)
    best = jnp.where(improved, positions[brightest], state.best)
    best_cost = jnp.where(improved, costs[brightest], state.best_cost)
    first = jnp.where(fresh, best, state.first)
    return State(
        positions, costs, first, best, best_cost, state.curve.at[generation].set(best_cost)
    )


def _taken(new: Costs, old: Costs) -> Bool[Array, " firefly"]:
    """Whose new cost is another firefly's old one, or the new one of an earlier firefly."""
    held = (old[:, None] == new[None]) & ~jnp.eye(len(new), dtype=bool)
    return (held.any(axis=0) & jnp.isfinite(new)) | _repeated(new)


def _repeated(costs: Costs) -> Bool[Array, " firefly"]:
    return jnp.triu(costs[:, None] == costs[None], 1).any(axis=0) & jnp.isfinite(costs)


def fly(
    problem: Problem, settings: Settings, state: State, first: Array | int, last: Array | int
) -> State:
    """Run the generations from `first` up to, but not including, `last`."""
    return lax.fori_loop(
        jnp.asarray(first, jnp.int32),
        jnp.asarray(last, jnp.int32),
        lambda generation, state: step(problem, settings, state, generation),
        state,
    )
