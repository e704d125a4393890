"""Optimisers from outside the package, which work in the unit box with `jax.random` keys."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ffjax import usercode
from ffjax.errors import InputError
from ffjax.optimizers.base import (
    Costs,
    Optimizer,
    Params,
    Positions,
    Problem,
    Scalar,
    shares_between,
)
from ffjax.optimizers.noise import Key


class ExternalCode:
    """Marks a static value that holds code from outside the package.

    Our source does not determine a program that contains one, so the runner traces it anew.
    """


@jax.tree_util.register_static
@dataclass(frozen=True, eq=False)
class External(ExternalCode):
    """The strategy of an `Optimizer` that knows nothing of problems."""

    name: str
    make: Callable[[int, int], Optimizer]
    """(fireflies, coordinates) -> the optimiser."""

    def bind(self, problem: Problem, fireflies: int, coordinates: int) -> "_Translated":
        with as_by_default(f"optimizer={self.name}"):
            return _Translated(
                self.name, self.make(fireflies, coordinates), problem, (fireflies, coordinates)
            )

    def step_scale(self, key: Key, fireflies: int, params: Params) -> float:
        return 1.0


@contextmanager
def as_by_default(what: str) -> Iterator[None]:
    """Trace outside code with JAX's default promotion rules, and report its errors as its own."""
    with (
        usercode.blamed(what),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.default_matmul_precision("highest"),
    ):
        yield


def reflected(positions: Positions) -> Positions:
    """Positions folded into the unit box, as between two mirrors."""
    return abs(positions - 2 * jnp.round(positions / 2))


@dataclass(frozen=True)
class _Translated:
    """Translates positions and keys between the loop and an outside optimiser.

    Positions that leave the box are clipped, and `tell` gets them as the problem repaired them.
    An optimiser with `keeps_samples` is told its own samples instead, which are reflected into the
    box, unless the problem's mutation has replaced them. One with `uses_own_units` works in the
    user's units of the problem, and not in the unit box.
    """

    name: str
    inner: Optimizer
    problem: Problem
    shape: tuple[int, int]

    def init(self, key: Key, positions: Positions, costs: Costs, params: Params) -> tuple[Any]:
        with as_by_default(f"optimizer={self.name}: init"):
            state = self.inner.init(wrapped(key), self._told(positions), costs, params)
            return (jax.tree.map(_strongly_typed, state),)

    def ask(self, key: Key, state: tuple[Any], params: Params) -> tuple[Positions, Any]:
        with as_by_default(f"optimizer={self.name}: ask"):
            answer = self.inner.ask(wrapped(key), state[0], params)
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise InputError(f"optimizer={self.name}: ask must return (positions, state)")
            asked = jnp.asarray(answer[0], params["alpha"].dtype)
        if asked.shape != self.shape:
            raise InputError(
                f"optimizer={self.name}: ask must return positions of shape {self.shape}, "
                f"not {asked.shape}"
            )
        shares = asked if self._units is None else shares_between(asked, *self._units)
        shares = reflected(shares) if self._keeps_samples else shares
        shares = jnp.where(jnp.isnan(shares), 0.5, shares).clip(0, 1)
        lower, upper = self.problem.lower, self.problem.upper
        return lower + shares * (upper - lower), (state[0], answer[1], asked)

    def tell(
        self, key: Key, positions: Positions, costs: Costs, state: Any, params: Params
    ) -> tuple[Any]:
        before, between, asked = state
        told = asked if self._keeps_samples else self._told(positions)
        with as_by_default(f"optimizer={self.name}: tell"):
            after = self.inner.tell(wrapped(key), told, costs, between, params)
            shapes = [jax.tree.map(jnp.shape, tree) for tree in (before, after)]
            if shapes[0] != shapes[1]:
                raise InputError(
                    f"optimizer={self.name}: tell must return a state with the shapes that init "
                    f"gave, {shapes[0]}, not {shapes[1]}"
                )
            return (jax.tree.map(_like, after, before),)

    def metrics(self, state: tuple[Any], params: Params) -> dict[str, Scalar]:
        report = getattr(self.inner, "metrics", None)
        with as_by_default(f"optimizer={self.name}: metrics"):
            values = report(state[0], params) if callable(report) else {}
            if not isinstance(values, Mapping) or any(map(jnp.ndim, values.values())):
                raise InputError(f"optimizer={self.name}: metrics must return a dict of scalars")
            return {name: jnp.asarray(value) for name, value in values.items()}

    @property
    def _keeps_samples(self) -> bool:
        return getattr(self.inner, "keeps_samples", False) and self.problem.mutation is None

    @property
    def _units(self) -> tuple[Any, Any] | None:
        """The optimiser's box, if it is not the unit box."""
        if not getattr(self.inner, "uses_own_units", False):
            return None
        return self.problem.own_bounds or (self.problem.lower, self.problem.upper)

    def _told(self, positions: Positions) -> Positions:
        if self._units is None:
            return self.problem.shares(positions)
        return self.problem.in_own_units(positions)


def wrapped(key: Key) -> Array:
    """The key as `jax.random` takes it."""
    return jax.random.wrap_key_data(key, impl="threefry2x32")


def _strongly_typed(leaf: Any) -> Array:
    if jax.dtypes.issubdtype(jnp.asarray(leaf).dtype, jax.dtypes.prng_key):
        raise TypeError("the state holds a random key; use the key that each call is given")
    return jnp.asarray(leaf, jnp.asarray(leaf).dtype)


def _like(new: Any, old: Array) -> Array:
    if jnp.issubdtype(jnp.result_type(new), jnp.floating) and old.dtype.kind in "iub":
        raise TypeError("it returns a float where init gave a whole number; write 0.0 for 0 there")
    return jnp.asarray(new).astype(old.dtype)
