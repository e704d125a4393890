"""Hints to XLA on which operations share a kernel. None of them changes a result.

The CPU's two are attributes of a call. A version of XLA that does not know them ignores them, and
launches each step of a loop on its own.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

Tree = TypeVar("Tree")


def one_kernel(compute: Callable[[], Tree]) -> Tree:
    """`compute()` as a single CPU kernel, loops included, so that their steps need no launches.

    Such a kernel can hold no reduction, matrix product, sort, scatter or barrier.
    """
    return set_xla_metadata(jax.jit(compute)(), inlineable="false", xla_cpu_small_call="true")


def behind_call(compute: Callable[[], Tree]) -> Tree:
    """`compute()`, which is not fused into its users. For use inside `one_kernel`."""
    return set_xla_metadata(jax.jit(compute)(), inlineable="false")


def behind_barrier(compute: Callable[[], Tree]) -> Tree:
    """The same anywhere else."""
    return stored(compute())


def stored(arrays: Tree) -> Tree:
    """The arrays, worked out once and not again in each user's kernel. NumPy's pass through.

    On a CPU, a kernel that has a concatenation or a padding fused into it is not vectorised.
    """
    on_host = all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(arrays))
    return arrays if on_host else lax.optimization_barrier(arrays)
