"""Pure random search: every generation is drawn anew, uniformly in the box."""

from dataclasses import dataclass

import jax

from ffjax.optimizers.base import Costs, Params, Population, Positions, Problem
from ffjax.optimizers.noise import Key, fold, uniform

_DRAWS = 106
"""The stream of the draws within a generation's."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Uniform:
    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> "_Sampler":
        return _Sampler(problem)

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float:
        return 1.0


@dataclass(frozen=True)
class _Sampler:
    problem: Problem

    def init(self, key: Key, positions: Positions, costs: Costs, params: Params) -> Population:
        return Population(positions, costs)

    def ask(self, key: Key, state: Population, params: Params) -> tuple[Positions, Population]:
        shares = uniform(fold(key, _DRAWS), state.positions.shape, dtype=state.positions.dtype)
        return self.problem.lower + shares * (self.problem.upper - self.problem.lower), state

    def tell(
        self, key: Key, positions: Positions, costs: Costs, state: Population, params: Params
    ) -> Population:
        return Population(positions, costs)
