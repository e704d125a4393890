"""Sums, products and ranks along rows, in forms that XLA vectorises on a CPU."""

import operator
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

_LANES = 16
_RADIX = 7
_FEW = 64


def row_sum(table: Any) -> Any:
    """`table.sum(axis=1)`. Rows of a few registers are added register by register first."""
    if isinstance(table, Array) and table.shape[1] in range(4 * _LANES, 11 * _LANES, _LANES):
        return _by_register(table)
    return table.sum(axis=1)


def order_of(values: Float[Array, " row"]) -> Int[Array, " row"]:
    """A stable `argsort`. A few dozen values are ranked sooner by comparing all pairs."""
    if len(values) > _FEW:
        return jnp.argsort(values)
    padded = jnp.pad(values, (0, -len(values) % _LANES), constant_values=jnp.inf)
    index = jnp.arange(len(padded), dtype=jnp.int32)
    own, other = padded[:, None], padded[None]
    ahead = jnp.where(index[None] < index[:, None], other <= own, other < own)
    rank = _by_register(ahead.astype(jnp.int32))
    return _by_register(jnp.where(rank[None] == index[:, None], index[None], 0))[: len(values)]


def _by_register(table: Array) -> Array:
    """The sums of rows that fill whole registers."""
    registers = [table[:, at : at + _LANES] for at in range(0, table.shape[1], _LANES)]
    return reduce(operator.add, registers).sum(axis=1, dtype=table.dtype)


def product_before(factors: Float[Array, "row column"]) -> Float[Array, "row column"]:
    """The product of the entries to the left of each, in fewer passes than `cumprod` takes."""
    columns, covered, skipped = factors.shape[1], 1, 1
    while covered < columns or skipped:
        shifts = range(skipped, min(covered * _RADIX, columns) + skipped, covered)
        margin = shifts[-1] + -shifts[-1] % _LANES
        padded = jnp.pad(factors, ((0, 0), (margin, 0)), constant_values=1)
        padded = lax.optimization_barrier(padded)  # or each shift would work its factors out anew
        factors = reduce(operator.mul, [padded[:, margin - by :][:, :columns] for by in shifts])
        covered, skipped = covered * _RADIX, 0
    return factors
