"""The firefly move: equations 8, 10 and 11 of Oscullo and Pilaquinga (2022)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ffjax.firefly.noise import Key, uniform
from ffjax.firefly.rows import order_of, product_before, row_sum

Positions = Float[Array, "firefly coordinate"]
Costs = Float[Array, " firefly"]
Scalar = Float[Array, ""]

PAPER_COOLING = 1e-4 / 0.9
"""What is left of α after the last iteration (equation 11)."""


class Settings(NamedTuple):
    """All that differs between the runs of a batch."""

    alpha: Scalar
    gamma: Scalar
    beta0: Scalar
    beta_min: Scalar
    seed: Key


def attract(
    positions: Positions, costs: Costs, settings: Settings, reach: float | Scalar
) -> Positions:
    """Pull each firefly toward every brighter one in turn, the brightest last.

    Distances are those at the start of the generation, in units of `reach`. The successive
    pulls then fold into one matrix product.
    """

    def strength(distance2: Array, pulls: Array) -> Array:
        nearness = jnp.exp(-settings.gamma / reach**2 * jnp.maximum(distance2, 0))
        beta = settings.beta_min + (settings.beta0 - settings.beta_min) * nearness
        return jnp.where(pulls, beta, 0)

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


def random_step(positions: Positions, alpha: Scalar, key: Key) -> Positions:
    """Add α·ε, with ε uniform in [-1, 1]."""
    return positions + alpha * (2 * uniform(key, positions.shape) - 1)
