"""A function of one vector, minimised between two bounds."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from ffjax.batch.program import Program
from ffjax.errors import InputError
from ffjax.optimizers import loop
from ffjax.optimizers.base import Costs, Generation, Params, Positions, Problem, Settings
from ffjax.optimizers.noise import Key, bits, uniform
from ffjax.problems.function import Function as Function
from ffjax.problems.function import Vector, has_callbacks
from ffjax.problems.run import Outcome, Run
from ffjax.problems.settings import history_of

PROBES, PROBED_CELLS = 4096, 2**20
"""The most points, and coordinates in all, at which a function that gave only NaN is tried."""


class ObjectiveSizes(NamedTuple):
    function: Any
    """A `Function` or a `BbobFunction`."""
    fireflies: int
    iterations: int


class Box(NamedTuple):
    lower: Float[Any, " coordinate"]
    upper: Float[Any, " coordinate"]
    instance: Any = None
    """The arrays of a suite's instance, which its function is given."""

    def at(self, shares: Any) -> Any:
        """The point at these shares of the way from `lower` to `upper`."""
        return (self.lower * (1 - shares) + self.upper * shares).clip(self.lower, self.upper)


class ObjectiveState(NamedTuple):
    search: loop.State
    position: Vector
    """The best point, between the bounds."""


def blank(sizes: ObjectiveSizes, box: Box, settings: Settings) -> ObjectiveState:
    search = loop.blank(settings, sizes.fireflies, len(box.lower), sizes.iterations)
    return ObjectiveState(search._replace(nans=jnp.zeros(sizes.fireflies, jnp.int32)), search.best)


def advance(
    sizes: ObjectiveSizes,
    box: Box,
    settings: Settings,
    state: ObjectiveState,
    span: loop.Span | None = None,
) -> ObjectiveState:
    """Search the unit box, whose points are shares of the way between the bounds."""
    params = settings.objective_params or {}

    def evaluate(shares: Positions, generation: Generation) -> tuple[Positions, Costs]:
        return shares, _costs(sizes.function, box, params, shares, generation.key)

    problem = Problem(
        start=lambda key: uniform(key, state.search.positions.shape, dtype=settings.dtype),
        evaluate=evaluate,
        boundary=lambda shares: shares.clip(0, 1),
        own_bounds=(box.lower[None], box.upper[None]),
    )
    search = loop.fly(problem, settings, state.search, span)
    return ObjectiveState(search, box.at(search.best))


def _costs(
    function: Callable[..., Any], box: Box, params: Params, shares: Positions, key: Key
) -> Costs:
    """The function at each point, each with a random key of its own."""
    each = jax.vmap(lambda one, own: function(box.at(one), own, params, box.instance))
    return each(shares, bits(key, (len(shares), 2)))


class ObjectiveEncoding:
    """A function as a program for the runner, and a run's state as its outcome."""

    bound: float | None = None

    def __init__(self, function: Any, box: Box) -> None:
        self._function, self._box, self.dimensions = function, box, len(box.lower)
        self._precision = box.lower.dtype.name
        self._nans = self._evaluations = 0
        self._has_callbacks: dict[tuple[str, ...], bool] = {}
        self._is_defined: dict[tuple[tuple[str, float], ...], bool] = {}

    def check(self, names: tuple[str, ...]) -> None:
        """Refuse a function that cannot be used with the params of these names."""
        if names not in self._has_callbacks and isinstance(self._function, Function):
            self._function.require_params(names)
            traced = self._function.traced(self.dimensions, self._precision, names)
            calls_back = has_callbacks(traced.jaxpr)
            if calls_back and self._precision == "float64" and not jax.enable_x64.value:
                raise InputError(
                    f"{self._function.label} has a Python callback, which JAX runs in float64 only "
                    "if the whole process does. For precision=float64, set JAX_ENABLE_X64=1"
                )
            self._has_callbacks[names] = calls_back

    def program(self, fireflies: int, iterations: int) -> Program:
        return Program(
            advance=advance,
            blank=blank,
            static=ObjectiveSizes(self._function, fireflies, iterations),
            data=self._box,
            steps=iterations + 1,
            work=fireflies * (4 * self.dimensions + fireflies),
            x64=self._precision == "float64",
            has_callbacks=any(self._has_callbacks.values()),
        )

    def decode(self, run: Run, state: Any, steps: int) -> Outcome:
        """Read one run's state, as NumPy arrays, after `steps` generations."""
        label, position = self._function.label, state.position.astype(np.float64)
        curve = state.search.curve[:steps].astype(np.float64)
        evaluations, nans = steps * run.fireflies, int(state.search.nans.sum(dtype=np.int64))
        if curve[-1] == -np.inf:
            where = np.array2string(position, threshold=8, separator=", ")
            raise InputError(f"{label} returned -inf at {where}, so it has no least value")
        if nans == evaluations and not self._is_ever_defined(run.objective_params):
            given = "".join(f", with objective.params.{n}={x:g}" for n, x in run.objective_params)
            raise InputError(f"{label} returned NaN at every point tried between the bounds{given}")
        self._nans, self._evaluations = self._nans + nans, self._evaluations + evaluations
        first, last = (float(cost) if np.isfinite(cost) else None for cost in curve[[0, -1]])
        return Outcome(
            run=run,
            position=None if last is None else position,
            cost=last,
            initial_cost=first,
            evaluations=evaluations,
            curve=np.where(np.isfinite(curve), curve, np.nan),
            history=history_of(state.search.history, steps),
        )

    def remark(self) -> str:
        """How often the function was NaN in the runs decoded so far, if ever."""
        if not self._nans:
            return ""
        return (
            f"{self._function.label} returned NaN in {self._nans:,} of {self._evaluations:,} "
            "evaluations. Those points counted as infinitely costly."
        )

    def _is_ever_defined(self, params: tuple[tuple[str, float], ...]) -> bool:
        """Tells a faulty function from a short run that missed where the function is defined."""
        if params not in self._is_defined:
            shape = max(PROBED_CELLS // self.dimensions, 1), self.dimensions
            shares = np.random.default_rng(0).random(shape, self._box.lower.dtype)[:PROBES]
            numbers = {name: np.asarray(value, self._precision) for name, value in params}
            with jax.enable_x64(self._precision == "float64"):
                probe = jax.jit(partial(_costs, self._function))
                values = probe(self._box, numbers, shares, np.zeros(2, np.uint32))
                self._is_defined[params] = not np.isnan(values).all()
        return self._is_defined[params]


def box_of(lower: ArrayLike, upper: ArrayLike, precision: str = "float32") -> Box:
    """Bounds as vectors of that precision. One of the two may be a scalar."""
    try:
        low, high = np.broadcast_arrays(np.atleast_1d(lower), upper)
    except ValueError as error:
        shapes = f"lower {np.shape(lower)}, upper {np.shape(upper)}"
        raise InputError(f"these shapes do not broadcast: {shapes}") from error
    numeric = low.dtype.kind in "iuf" and high.dtype.kind in "iuf"
    if not (numeric and low.ndim == 1 and low.size) or not (
        (np.abs([low, high]) <= np.finfo(np.float32).max).all() and (low <= high).all()
    ):
        raise InputError("lower and upper must be finite vectors, with lower ≤ upper")
    down, up = low.astype(precision), high.astype(precision)
    # Rounded inward, where that leaves room, so that no position lies outside the given bounds.
    inner_low = np.where(down < low, np.nextafter(down, up), down)
    inner_high = np.where(up > high, np.nextafter(up, down), up)
    return Box(np.minimum(inner_low, inner_high), inner_high)
