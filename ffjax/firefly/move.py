"""The firefly move: equations 8, 10 and 11 of Oscullo and Pilaquinga (2022)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ffjax.firefly.noise import Key, uniform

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


def attract(positions: Positions, costs: Costs, settings: Settings, reach: float) -> Positions:
    """Pull each firefly toward every brighter one in turn, the brightest last.

    Distances are those at the start of the generation, in units of `reach`. The successive
    pulls then fold into one matrix product.
    """
    order = jnp.argsort(costs)
    centred = positions - positions[order[0]][None]  # keeps small distances exact in float32
    ranked = centred[order]
    norms = jnp.sum(centred**2, axis=1)
    gram = jnp.matmul(ranked, centred.T, precision=lax.Precision.HIGHEST)
    distance2 = jnp.maximum(norms[order][:, None] + norms[None] - 2 * gram, 0) / reach**2
    beta = settings.beta_min + (settings.beta0 - settings.beta_min) * jnp.exp(
        -settings.gamma * distance2
    )
    beta = jnp.where(costs[order][:, None] < costs[None], beta, 0)
    kept = lax.associative_scan(jnp.multiply, 1 - beta)  # what survives the pulls down to a rank
    weights = beta * jnp.concatenate([jnp.ones_like(kept[:1]), kept[:-1]])
    pulled = jnp.matmul(weights.T, ranked, precision=lax.Precision.HIGHEST)
    return positions + pulled - (1 - kept[-1])[:, None] * centred


def random_step(positions: Positions, alpha: Scalar, key: Key) -> Positions:
    """Add α·ε, with ε uniform in [-1, 1]."""
    return positions + alpha * (2 * uniform(key, positions.shape) - 1)
