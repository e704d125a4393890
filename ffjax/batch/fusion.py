"""Hints to XLA on which operations share a kernel. None of them changes a result.

The CPU's two are attributes of a call. A version of XLA that does not know them ignores them, and
launches each step of a loop on its own.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

Tree = TypeVar("Tree")


def one_kernel(compute: Callable[[], Tree]) -> Tree:
    """`compute()` as a single CPU kernel, loops included, so that their steps need no launches.

    Such a kernel can hold no reduction, matrix product, sort, scatter or `behind_barrier`.
    """
    return set_xla_metadata(jax.jit(compute)(), inlineable="false", xla_cpu_small_call="true")


def behind_call(compute: Callable[[], Tree]) -> Tree:
    """`compute()`, which is not fused into its users. For use inside `one_kernel`."""
    return set_xla_metadata(jax.jit(compute)(), inlineable="false")


def behind_barrier(compute: Callable[[], Tree]) -> Tree:
    """The same anywhere else."""
    return lax.optimization_barrier(compute())
