"""Counter-based random numbers: a hash of a key and a position, cheaper than threefry on a CPU."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.random import define_prng_impl
from jax.typing import DTypeLike
from jaxtyping import Array, Float, UInt32

Key = UInt32[Array, "2"]


def _scramble(word: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """A bijection in which every input bit reaches every output bit (MurmurHash3's constants)."""
    word = (word ^ (word >> 16)) * jnp.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * jnp.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def fold(key: Key, number: Array | int) -> Key:
    """A key for the stream that `number` names."""
    low = _scramble(key[0] + jnp.uint32(0x9E3779B9) * (jnp.asarray(number, jnp.uint32) + 1))
    high = _scramble(key[1] ^ low)
    # A chain of these hashes, fused into a lookup by their draw, takes LLVM minutes to compile.
    return lax.optimization_barrier(jnp.stack([low + _scramble(high + 1), high]))


def bits(key: Key, shape: tuple[int, ...], skip: int = 0) -> UInt32[Array, "..."]:
    counter = lax.iota(jnp.uint32, math.prod(shape)).reshape(shape) + jnp.uint32(skip)
    return _scramble((counter * jnp.uint32(0x9E3779B9) + key[0]) ^ key[1])


def uniform(
    key: Key, shape: tuple[int, ...], skip: int = 0, dtype: DTypeLike = jnp.float32
) -> Float[Array, "..."]:
    """Uniform in [0, 1), with 24 bits: the numbers of the key that follow its first `skip`."""
    return (bits(key, shape, skip) >> 8).astype(jnp.int32).astype(dtype) * 2.0**-24


def _wide_bits(key: Key, width: int, shape: tuple[int, ...]) -> Array:
    low = bits(key, shape).astype(f"uint{width}")
    if width <= 32:
        return low
    return bits(key, shape, skip=low.size).astype(low.dtype) << 32 | low


_NOISE = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: fold(jnp.zeros(2, jnp.uint32), seed),
    split=lambda key, shape: lax.optimization_barrier(bits(key, (*shape, 2))),
    random_bits=_wide_bits,
    fold_in=fold,
    name="ffjax_noise",
)


def as_jax_key(key: Key) -> Array:
    """A key that puts this generator behind `jax.random`, for libraries that draw in the loop.

    On a CPU, threefry would take much of a generation's time.
    """
    return jax.random.wrap_key_data(key, impl=_NOISE)
