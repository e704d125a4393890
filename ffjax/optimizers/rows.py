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
    """A stable `argsort` of values without NaN. A few dozen in float32 are ranked pair by pair."""
    if len(values) > _FEW or values.dtype != jnp.float32:
        return jnp.argsort(values)
    count, padding = len(values), (0, -len(values) % _LANES)
    # As integers in the same order, one comparison also settles a tie by the index.
    bits = lax.bitcast_convert_type(jnp.pad(values, padding, constant_values=jnp.inf), jnp.int32)
    keys = lax.optimization_barrier(jnp.where(bits < 0, -(bits & 0x7FFFFFFF), bits))
    index = jnp.arange(len(keys), dtype=jnp.int32)
    earlier = (index[None] < index[:count, None]).astype(jnp.int32)
    ahead = keys[None] < keys[:count, None] + earlier
    rank = jnp.pad(_by_register(ahead.astype(jnp.int32)), padding, constant_values=-1)
    rank = lax.optimization_barrier(rank)
    return _by_register(jnp.where(rank[None] == index[:count, None], index[None], 0))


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
        # Without the barrier, each shift would work its factors out anew.
        padded = lax.optimization_barrier(_after_ones(factors, margin))
        factors = reduce(operator.mul, [padded[:, margin - by :][:, :columns] for by in shifts])
        covered, skipped = covered * _RADIX, 0
    return factors


def _after_ones(table: Array, margin: int) -> Array:
    if margin <= _LANES:
        return jnp.pad(table, ((0, 0), (margin, 0)), constant_values=1)
    # A wider pad, or a fill of two dimensions, takes several times as long as this.
    ones = lax.optimization_barrier(jnp.ones(table.size + len(table) * margin, table.dtype))
    return lax.dynamic_update_slice(ones.reshape(len(table), -1), table, (0, margin))
