"""The firefly algorithm on any objective."""

import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from ffjax.errors import InputError
from ffjax.firefly import engine
from ffjax.firefly.move import Costs, Positions, Settings
from ffjax.firefly.noise import Key, uniform

Vector = Float[Array, " coordinate"]
Objective = Callable[[Vector], Float[Array, ""]]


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
) -> Minimum:
    """Minimise a JAX function of one float32 vector between two bounds.

    Steps and distances are in shares of `upper - lower`. Settings and seeds may be arrays: they
    broadcast, and all the runs are one batch. The search is compiled once for each objective,
    size and number of runs.
    """
    low, high = _box(lower, upper)
    for name, size, least in (("fireflies", fireflies, 1), ("iterations", iterations, 0)):
        if not isinstance(size, int | np.integer) or size < least:
            raise InputError(f"{name}={size}: give a whole number of at least {least}")
    settings, shape = _batch(seed, alpha=alpha, gamma=gamma, beta0=beta0, beta_min=beta_min)
    sizes = operator.index(fireflies), operator.index(iterations)
    found = _search(objective, *sizes, low, high, settings)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), found)


def _box(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    low, high = _broadcast(lower=np.atleast_1d(lower), upper=upper)
    if (
        low.ndim != 1
        or not low.size
        or not (np.isfinite([low, high]).all() and (low <= high).all())
    ):
        raise InputError("lower and upper must be finite vectors, with lower ≤ upper")
    return low.astype(np.float32), high.astype(np.float32)


def _batch(seed: ArrayLike, **numbers: ArrayLike) -> tuple[Settings, tuple[int, ...]]:
    seeds, *columns = _broadcast(seed=seed, **numbers)
    if seeds.dtype.kind not in "iu" or (seeds < 0).any():
        raise InputError("seed must be whole numbers from 0 to 2**64 - 1")
    for name, column in zip(numbers, columns, strict=True):
        if not (np.isfinite(column) & (column >= 0)).all():
            raise InputError(f"{name} must be finite and at least 0")
    high, low = np.divmod(seeds.ravel().astype(np.uint64), 2**32)
    words = np.column_stack([low, high]).astype(np.uint32)
    return Settings._make([*(c.ravel().astype(np.float32) for c in columns), words]), seeds.shape


def _broadcast(**arrays: ArrayLike) -> tuple[np.ndarray, ...]:
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError as error:
        shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast: {shapes}") from error


@partial(jax.jit, static_argnums=(0, 1, 2))
def _search(
    objective: Objective, fireflies: int, iterations: int, low: Vector, high: Vector, runs: Settings
) -> Minimum:
    def in_box(shares: Vector) -> Vector:
        return jnp.clip(low * (1 - shares) + high * shares, low, high)

    def evaluate(shares: Positions, key: Key) -> tuple[Positions, Costs]:
        shares = jnp.clip(shares, 0, 1)
        costs = jax.vmap(lambda one: jnp.asarray(objective(in_box(one)), jnp.float32))(shares)
        if costs.shape != (fireflies,):
            raise InputError(f"the objective must return a scalar, not shape {costs.shape[1:]}")
        return shares, costs

    def run(settings: Settings) -> Minimum:
        problem = engine.Problem(lambda key: uniform(key, (fireflies, len(low))), evaluate)
        empty = engine.blank(fireflies, len(low), iterations)
        state = engine.fly(problem, settings, empty, 0, iterations + 1)
        return Minimum(in_box(state.best), state.best_cost, state.curve)

    return jax.vmap(run)(runs)
