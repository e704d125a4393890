"""The firefly algorithm with the sequential moves of Yang (2008)."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from ffjax.optimizers.base import Costs, Params, Population, Positions, Problem
from ffjax.optimizers.firefly import attractiveness
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.optimizers.rows import order_of

_STEPS = 105
"""The stream of the random steps within a generation's."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Yang:
    """The fireflies move in order of cost, each toward every cheaper one where that one now is.

    Each pull is followed by a random step, so the cheapest firefly does not move.
    """

    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> "_Swarm":
        return _Swarm(problem)

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float:
        return 1.0


@dataclass(frozen=True)
class _Swarm:
    problem: Problem

    def init(self, key: Key, positions: Positions, costs: Costs, params: Params) -> Population:
        return Population(positions, costs)

    def ask(self, key: Key, state: Population, params: Params) -> tuple[Positions, Population]:
        """A firefly has made all its moves before it pulls another. So the double loop over pairs
        equals one loop over the pullers, in which all the dimmer fireflies move at once."""
        problem, order, key = self.problem, order_of(state.costs), fold(key, _STEPS)
        step = problem.cooled(params) * (problem.upper - problem.lower)

        def pull(rank: Array, positions: Positions) -> Positions:
            toward = positions[order[rank]][None] - positions
            distance2 = (toward * toward).sum(axis=1, keepdims=True)
            move = attractiveness(distance2, params, problem.reach) * toward
            if problem.mutation is None:
                move += step * (2 * uniform(fold(key, rank), move.shape, dtype=move.dtype) - 1)
            is_dimmer = state.costs[order[rank]] < state.costs
            return jnp.where(is_dimmer[:, None], positions + move, positions)

        return lax.fori_loop(0, len(order) - 1, pull, state.positions), state

    def tell(
        self, key: Key, positions: Positions, costs: Costs, state: Population, params: Params
    ) -> Population:
        return self.problem.select(state, Population(positions, costs))
