"""The one search loop: any optimiser on any problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ffjax.optimizers.base import (
    Costs,
    Generation,
    Optimizer,
    Population,
    Positions,
    Problem,
    Scalar,
    Settings,
)
from ffjax.optimizers.external import External
from ffjax.optimizers.history import observe
from ffjax.optimizers.noise import fold

Tree = TypeVar("Tree")
_START, _EVALUATE, _SCALE, _TELL = 0, 0, 101, 102
"""The streams of random numbers: generation 0's, and three within each generation's."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Span:
    """The steps to take in one call: from `first` up to, but not including, `last`."""

    first: Any
    last: Any
    rushed: Any = False
    """Time is up: do the least that still gives an answer."""
    trips: int | None = field(default=None, metadata={"static": True})
    """If set, the loop makes exactly this many passes, and those from `last` on change nothing.
    A GPU waits for the host at every pass of a loop whose length the compiler does not know."""

    def repeat(self, body: Callable[[Array, Tree], Tree], state: Tree) -> Tree:
        """`lax.fori_loop` over the span."""
        if self.trips is None:
            first, last = (jnp.asarray(end, jnp.int32) for end in (self.first, self.last))
            return lax.fori_loop(first, last, body, state)

        def masked(trip: Array, state: Tree) -> Tree:
            step = self.first + trip
            return either(step < self.last, body(jnp.minimum(step, self.last - 1), state), state)

        return lax.fori_loop(jnp.int32(0), jnp.int32(self.trips), masked, state)


class State(NamedTuple):
    positions: Positions
    costs: Costs
    """The population that the problem's selection leaves, whichever optimiser moves it."""
    first: Float[Array, " coordinate"]
    """The best position of the first population."""
    best: Float[Array, " coordinate"]
    best_cost: Scalar
    curve: Float[Array, " generation"]
    """The best cost so far: in the first population, then after each iteration."""
    memory: Any
    """The optimiser's state. None if that is the population itself."""
    nans: Int[Array, " firefly"] | None = None
    """If the state starts with zeros here: how many of each individual's costs were NaN."""
    history: dict[str, Array] | None = None
    """What `Settings.record` names, with a leading axis of generations."""


def blank(settings: Settings, fireflies: int, coordinates: int, iterations: int) -> State:
    """The state before generation 0. Only its shapes matter, and those of `settings`."""
    positions = jnp.zeros((fireflies, coordinates), settings.dtype)
    costs, zero = jnp.zeros(fireflies, settings.dtype), jnp.zeros((), settings.dtype)
    any_problem = Problem(lambda key: positions, lambda found, _: (found, costs))
    optimizer = settings.optimizer.bind(any_problem, fireflies, coordinates)
    params = {**settings.params, "progress": zero}
    memory = jax.eval_shape(optimizer.init, settings.seed, positions, costs, params)
    observed = partial(observe, settings.record.names, any_problem, optimizer)
    rows = jax.eval_shape(observed, Population(positions, costs), memory, params)
    history = {name: jnp.zeros((iterations + 1, *x.shape), x.dtype) for name, x in rows.items()}
    memory = None if isinstance(memory, Population) else memory
    return State(
        positions=positions,
        costs=costs,
        first=positions[0],
        best=positions[0],
        best_cost=zero,
        curve=jnp.zeros(iterations + 1, settings.dtype),
        memory=jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), memory),
        history=history or None,
    )


def fly(problem: Problem, settings: Settings, state: State, span: Span | None = None) -> State:
    """Run the generations of `span`, by default all of them.

    Generation 0 evaluates the first population, and each later one moves and evaluates it. They
    share one loop body, so that the problem's evaluation is compiled once.
    """
    span = span or Span(0, len(state.curve))
    # An outside optimiser's param of this name is its own.
    if "cooling" in settings.params and not isinstance(settings.optimizer, External):
        problem = problem._replace(cooling=settings.params["cooling"])
    optimizer = settings.optimizer.bind(problem, *state.positions.shape)
    drawn = problem.start(fold(settings.seed, _START))
    if problem.seeds is not None:
        seeds = problem.seeds[: len(drawn)]
        drawn = jnp.concatenate([seeds, drawn[len(seeds) :]])
    state = state._replace(positions=jnp.where(span.first == 0, drawn, state.positions))

    def body(generation: Array, state: State) -> State:
        return _step(problem, optimizer, settings, state, generation)

    return span.repeat(body, state)


def either(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` on pytrees. Unlike `lax.cond`, it never makes a GPU wait for the host."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def _step(
    problem: Problem, optimizer: Optimizer, settings: Settings, state: State, number: Array
) -> State:
    key, fresh = fold(settings.seed, number), number == 0
    progress = jnp.maximum(number - 1, 0).astype(settings.dtype) / max(len(state.curve) - 1, 1)
    params = {**settings.params, "progress": progress}
    old = Population(state.positions, state.costs)

    moved, memory = optimizer.ask(key, old if state.memory is None else state.memory, params)
    scale = settings.optimizer.step_scale(fold(key, _SCALE), len(moved), params)
    alpha = problem.cooled(params) * jnp.where(fresh, 1.0, scale)
    alpha = alpha.reshape(-1, 1)
    if problem.boundary is not None:
        moved = problem.boundary(moved)
    if problem.mutation is not None:
        moved = problem.mutation(moved, alpha, key)
    # The barrier keeps each use in the evaluation from working the move out again.
    moved = lax.optimization_barrier(jnp.where(fresh, old.positions, moved))
    generation = Generation(fold(key, _EVALUATE), fresh, alpha, old.positions)
    if problem.local_search is not None:
        moved = problem.local_search(moved, generation)
    moved, priced = problem.evaluate(moved, generation)
    new = Population(moved, jnp.where(jnp.isnan(priced), jnp.inf, priced))

    positions, costs = problem.select(old, new, fresh)
    if state.memory is not None:
        own = fold(key, _TELL)
        told = optimizer.tell(own, *new, memory, params)
        memory = either(fresh, optimizer.init(own, *new, params), told)

    history = state.history
    if history is not None:
        row = observe(settings.record.names, problem, optimizer, new, memory, params)
        history = {name: kept.at[number].set(row[name]) for name, kept in history.items()}

    at = jnp.argmin(costs)
    improved = fresh | (costs[at] < state.best_cost)
    best = jnp.where(improved, positions[at], state.best)
    best_cost = jnp.where(improved, costs[at], state.best_cost)
    return State(
        positions=positions,
        costs=costs,
        first=jnp.where(fresh, best, state.first),
        best=best,
        best_cost=best_cost,
        curve=state.curve.at[number].set(best_cost),
        memory=None if state.memory is None else memory,
        nans=None if state.nans is None else state.nans + jnp.isnan(priced).astype(jnp.int32),
        history=history,
    )
