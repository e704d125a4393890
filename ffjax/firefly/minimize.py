"""The firefly algorithm on any objective."""

import operator
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from ffjax.errors import InputError
from ffjax.optimizers import choose
from ffjax.optimizers.base import Settings
from ffjax.optimizers.registry import completed, settings_for
from ffjax.problems import objective as problem
from ffjax.problems.run import require_precision

Objective = Callable[..., Float[Array, ""]]


class Minimum(NamedTuple):
    """What each run found. The leading axes are those of the settings, broadcast together."""

    position: Float[Array, "*run coordinate"]
    cost: Float[Array, "*run"]
    """The objective at `position`; infinite if it was NaN everywhere."""
    curve: Float[Array, "*run generation"]
    """The best cost so far: in the first population, then after each iteration."""


def minimize(
    objective: Objective,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    fireflies: int = 50,
    iterations: int = 500,
    alpha: ArrayLike = 0.8,
    gamma: ArrayLike = 1.0,
    beta0: ArrayLike = 1.0,
    beta_min: ArrayLike = 0.02,
    seed: ArrayLike = 0,
    optimizer: Any = "firefly",
    precision: str = "float32",
) -> Minimum:
    """Minimise a JAX function of one vector between two bounds.

    Steps and distances are in shares of `upper - lower`. Settings and seeds may be arrays: they
    broadcast, and all the runs are one batch. The search is compiled once for each objective,
    optimiser, size and number of runs. `optimizer` is as in `ffjax.solve`.
    """
    require_precision(precision)
    box = problem.box_of(lower, upper, precision)
    for name, size, least in (("fireflies", fireflies, 1), ("iterations", iterations, 0)):
        if not isinstance(size, int | np.integer) or size < least:
            raise InputError(f"{name}={size}: give a whole number of at least {least}")
    settings, shape = _batch(
        optimizer,
        fireflies,
        precision,
        seed,
        alpha=alpha,
        gamma=gamma,
        beta0=beta0,
        beta_min=beta_min,
    )
    function = problem.Function("the objective", objective)
    sizes = problem.ObjectiveSizes(function, operator.index(fireflies), operator.index(iterations))
    with jax.enable_x64(True) if precision == "float64" else nullcontext():
        found = _search(sizes, box, settings)
        return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), found)


def _batch(
    optimizer: Any, fireflies: int, precision: str, seed: ArrayLike, **numbers: ArrayLike
) -> tuple[Settings, tuple[int, ...]]:
    seeds, *columns = _broadcast(seed=seed, **numbers)
    if seeds.dtype.kind not in "iu" or (seeds < 0).any():
        raise InputError("seed must be whole numbers from 0 to 2**64 - 1")
    for name, column in zip(numbers, columns, strict=True):
        if not (np.isfinite(column) & (column >= 0)).all():
            raise InputError(f"{name} must be finite and at least 0")
    choice = completed(choose(optimizer), fireflies)
    flat = {name: column.ravel() for name, column in zip(numbers, columns, strict=True)}
    flat |= {name: np.full(seeds.size, value) for name, value in choice.params}
    return settings_for(choice, flat, seeds.ravel(), precision), seeds.shape


def _broadcast(**arrays: ArrayLike) -> tuple[np.ndarray, ...]:
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError as error:
        shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast: {shapes}") from error


@partial(jax.jit, static_argnums=0)
def _search(sizes: problem.ObjectiveSizes, box: problem.Box, runs: Settings) -> Minimum:
    def run(settings: Settings) -> Minimum:
        state = problem.advance(sizes, box, settings, problem.blank(sizes, box, settings))
        return Minimum(state.position, state.search.best_cost, state.search.curve)

    return jax.vmap(run)(runs)
