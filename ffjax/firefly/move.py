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
    ranked_costs = _rows(costs, order)
    # Measured from the brightest, small distances stay exact in float32.
    centred = positions - _rows(positions, order[:1])
    ranked = _rows(centred, order)
    gram = lax.dot_general(ranked, centred, (((1,), (1,)), ((), ())), lax.Precision.HIGHEST)
    norms = jnp.sum(centred * centred, axis=1)
    distance2 = jnp.maximum(_rows(norms, order)[:, None] + norms[None] - 2 * gram, 0)
    nearness = jnp.exp(-settings.gamma / reach**2 * distance2)
    beta = settings.beta_min + (settings.beta0 - settings.beta_min) * nearness
    beta = lax.optimization_barrier(jnp.where(ranked_costs[:, None] < costs[None], beta, 0))
    survives, kept = _running_product(1 - beta)  # of a pull, after the brighter ones that follow
    pulled = jnp.matmul((beta * survives).T, ranked, precision=lax.Precision.HIGHEST)
    return positions + pulled - (1 - kept)[:, None] * centred


def _rows(array: Array, order: Array) -> Array:
    return array.at[order].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _running_product(factors: Float[Array, "row column"]) -> tuple[Array, Array]:
    """The product of the rows above each row, and of all rows.

    It works on blocks of 8 rows, then on their products: fewer passes than `cumprod` takes.
    """
    rows, columns = factors.shape
    size = min(rows, 8)
    blocks = jnp.pad(factors, ((0, -rows % size), (0, 0)), constant_values=1)
    blocks = blocks.reshape(-1, size, columns)
    place = jnp.arange(size, dtype=jnp.int32)[None, :, None]
    above, whole = jnp.ones_like(blocks), blocks[:, -1]
    for row in range(size - 1):
        above *= jnp.where(place > row, blocks[:, row, None], 1)
        whole *= blocks[:, row]
    if len(blocks) == 1:
        return above[0], whole[0]
    earlier, product = lax.optimization_barrier(_running_product(lax.optimization_barrier(whole)))
    return (above * earlier[:, None]).reshape(-1, columns)[:rows], product


def random_step(positions: Positions, alpha: Scalar, key: Key) -> Positions:
    """Add α·ε, with ε uniform in [-1, 1]."""
    return positions + alpha * (2 * uniform(key, positions.shape) - 1)
