"""Sums, products and ranks along rows, in forms that XLA vectorises on a CPU."""

import operator
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

_LANES = 16
_RADIX = 7
_FEW = 64


def row_sum(table: Any) -> Any:
    """`table.sum(axis=1)`. Rows of a few registers are added register by register first."""
    columns = table.shape[1]
    if isinstance(table, Array) and columns in range(4 * _LANES, 11 * _LANES, _LANES):
        table = reduce(
            operator.add, [table[:, at : at + _LANES] for at in range(0, columns, _LANES)]
        )
    return table.sum(axis=1)


def order_of(values: Float[Array, " row"]) -> Int[Array, " row"]:
    """A stable `argsort`. A few dozen values are ranked sooner by comparing all pairs."""
    if len(values) > _FEW:
        return jnp.argsort(values)
    index = jnp.arange(len(values), dtype=jnp.float32)
    earlier = index[:, None] < index[None]
    ahead = jnp.where(earlier, values[:, None] <= values[None], values[:, None] < values[None])
    ones = jnp.ones_like(index)
    rank = ones @ ahead.astype(jnp.float32)
    return (index @ (rank[:, None] == index[None]).astype(jnp.float32)).astype(jnp.int32)


def product_before(factors: Float[Array, "row column"]) -> Float[Array, "row column"]:
    """The product of the entries to the left of each, in fewer passes than `cumprod` takes."""
    columns, covered, skipped = factors.shape[1], 1, 1
    while covered < columns or skipped:
        shifts = range(skipped, min(covered * _RADIX, columns) + skipped, covered)
        padded = jnp.pad(factors, ((0, 0), (shifts[-1], 0)), constant_values=1)
        factors = reduce(operator.mul, [padded[:, shifts[-1] - by :][:, :columns] for by in shifts])
        covered, skipped = covered * _RADIX, 0
    return factors
