"""Particle swarm optimisation (Kennedy and Eberhart, 1995), with one global best."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ffjax.optimizers.base import Costs, Params, Positions, Problem
from ffjax.optimizers.noise import Key, fold, uniform

_DRAWS = 107
"""The stream of the random factors within a generation's."""
REBOUND = -0.5
"""The factor on a velocity that would cross a wall, as in Standard PSO 2011 (Clerc, 2012)."""


class Particles(NamedTuple):
    positions: Positions
    velocities: Positions
    bests: Positions
    """Each particle's best position so far."""
    best_costs: Costs


@jax.tree_util.register_static
@dataclass(frozen=True)
class ParticleSwarm:
    """Both random factors are drawn for each coordinate. A particle stops at a wall, and its
    velocity in that coordinate is reversed and halved."""

    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> "_Swarm":
        return _Swarm(problem)

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float:
        return 1.0


@dataclass(frozen=True)
class _Swarm:
    problem: Problem

    def init(self, key: Key, positions: Positions, costs: Costs, params: Params) -> Particles:
        return Particles(positions, jnp.zeros_like(positions), positions, costs)

    def ask(self, key: Key, state: Particles, params: Params) -> tuple[Positions, Particles]:
        positions, leader = state.positions, state.bests[jnp.argmin(state.best_costs)][None]
        own, social = uniform(fold(key, _DRAWS), (2, *positions.shape), dtype=positions.dtype)
        velocities = (
            params["inertia_coeff"] * state.velocities
            + params["cognitive_coeff"] * own * (state.bests - positions)
            + params["social_coeff"] * social * (leader - positions)
        )
        lower, upper, moved = self.problem.lower, self.problem.upper, positions + velocities
        velocities = jnp.where((moved < lower) | (moved > upper), REBOUND * velocities, velocities)
        return moved.clip(lower, upper), state._replace(velocities=velocities)

    def tell(
        self, key: Key, positions: Positions, costs: Costs, state: Particles, params: Params
    ) -> Particles:
        better = costs < state.best_costs
        return state._replace(
            positions=positions,
            bests=jnp.where(better[:, None], positions, state.bests),
            best_costs=jnp.where(better, costs, state.best_costs),
        )
