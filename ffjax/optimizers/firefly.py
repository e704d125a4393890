"""The firefly algorithm, its variant with Lévy flights, and the control without attraction.

Equation numbers are those of Oscullo and Pilaquinga (2022), doi:10.33333/rp.vol50n1.04.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import gammaln, ndtri
from jaxtyping import Array

from ffjax.optimizers.base import Costs, Params, Population, Positions, Problem, Scalar, Strength
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.optimizers.rows import order_of, product_before, row_sum

LONGEST_STEP = 100.0
"""Lévy steps are cut off at this multiple of α."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Firefly:
    """Each individual is pulled toward every cheaper one, then takes a random step."""

    attraction: bool = True
    levy: bool = False
    """Whether steps have the heavy tails of a Lévy flight (Yang, 2010), or are uniform."""

    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> "_Swarm":
        return _Swarm(self, problem)

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float | Strength:
        return abs(levy_steps(key, (fireflies, 1), params["exponent"])) if self.levy else 1.0


@dataclass(frozen=True)
class _Swarm:
    """A `Firefly` on one problem. Its state is the population."""

    kind: Firefly
    problem: Problem

    def init(self, key: Key, positions: Positions, costs: Costs, params: Params) -> Population:
        return Population(positions, costs)

    def ask(self, key: Key, state: Population, params: Params) -> tuple[Positions, Population]:
        problem, moved = self.problem, state.positions
        if self.kind.attraction:
            moved = attract(*state, params, problem.reach)
        if problem.mutation is not None:
            return moved, state
        if self.kind.levy:
            noise = levy_steps(key, moved.shape, params["exponent"])
        else:
            noise = 2 * uniform(key, moved.shape, dtype=moved.dtype) - 1
        step = problem.cooled(params) * (problem.upper - problem.lower)
        return moved + step * noise, state  # equation 10

    def tell(
        self, key: Key, positions: Positions, costs: Costs, state: Population, params: Params
    ) -> Population:
        return self.problem.select(state, Population(positions, costs))


def attractiveness(distance2: Array, params: Params, reach: float | Scalar) -> Array:
    """β at a squared distance (equation 8)."""
    nearness = jnp.exp(-params["gamma"] / reach**2 * jnp.maximum(distance2, 0))
    return params["beta_min"] + (params["beta0"] - params["beta_min"]) * nearness


def attract(positions: Positions, costs: Costs, params: Params, reach: float | Scalar) -> Positions:
    """Pull each firefly toward every brighter one in turn, the brightest last.

    Distances are those at the start of the generation, in units of `reach`. The successive
    pulls then fold into one matrix product.
    """

    def strength(distance2: Array, pulls: Array) -> Array:
        return jnp.where(pulls, attractiveness(distance2, params, reach), 0)

    order = order_of(costs)
    # Measured from the brightest, small distances stay exact in float32 and its pull is a scaling.
    # The barrier lets the result overwrite the positions, which it no longer looks up.
    centred = lax.optimization_barrier(positions - _rows(positions, order[:1]))
    norms = row_sum(centred * centred)
    last_pull = strength(norms, _rows(costs, order[:1]) < costs)[:, None]
    if len(costs) <= 2:
        return positions - last_pull * centred

    pullers = order[1:-1]  # the dimmest pulls none
    ranked = _rows(centred, pullers)
    gram = jnp.matmul(centred, ranked.T, precision=lax.Precision.HIGHEST)
    distance2 = norms[:, None] + _rows(norms, pullers)[None] - 2 * gram
    beta = strength(distance2, _rows(costs, pullers)[None] < costs[:, None])
    survives = product_before(1 - beta)  # of a pull, after the brighter ones that follow it
    pulled = jnp.matmul(beta * survives, ranked, precision=lax.Precision.HIGHEST)
    kept = survives[:, -1:] * (1 - beta[:, -1:])
    return positions + (1 - last_pull) * pulled - (1 - (1 - last_pull) * kept) * centred


def _rows(array: Array, order: Array) -> Array:
    return array.at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


def levy_steps(key: Key, shape: tuple[int, ...], exponent: Scalar) -> Array:
    """Symmetric steps whose tails fall as |s|^-exponent, by Mantegna's (1994) algorithm."""
    log_ratio = gammaln(1 + exponent) - gammaln((1 + exponent) / 2)
    ratio = jnp.exp(log_ratio) * jnp.sin(jnp.pi * exponent / 2)
    sigma = (ratio / (exponent * 2 ** ((exponent - 1) / 2))) ** (1 / exponent)
    draws = (uniform(fold(key, at), shape, dtype=exponent.dtype) for at in (103, 104))
    u, v = (ndtri(draw.clip(1e-7, 1 - 1e-7)) for draw in draws)
    steps = sigma * u / jnp.maximum(abs(v), 1e-7) ** (1 / exponent)
    return steps.clip(-LONGEST_STEP, LONGEST_STEP)
