"""Pytrees of NumPy arrays, with and without a leading axis. JAX is imported on first use."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np


def signature(tree: Any) -> Hashable:
    """What pytrees must have in common to be stacked."""
    leaves, structure = _tree().flatten(tree)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def size(tree: Any) -> int:
    """In bytes."""
    return sum(leaf.nbytes for leaf in _tree().leaves(tree))


def stack(trees: Sequence[Any]) -> Any:
    return _combine(np.stack, trees)


def concatenate(trees: Sequence[Any]) -> Any:
    return _combine(np.concatenate, trees)


def as_numpy(tree: Any) -> Any:
    """It waits for arrays that a device is still working out."""
    return _tree().map(np.asarray, tree)


def repeated(tree: Any, count: int) -> Any:
    """With a leading axis of so many copies."""
    return _tree().map(lambda leaf: leaf[None].repeat(count, axis=0), tree)


def take(tree: Any, at: Any) -> Any:
    """Index the leading axis of every array."""
    return _tree().map(lambda leaf: leaf[at], tree)


def _combine(join: Callable[[Any], np.ndarray], trees: Sequence[Any]) -> Any:
    return _tree().map(lambda *leaves: join(leaves), *trees)


def _tree() -> Any:
    import jax

    return jax.tree
