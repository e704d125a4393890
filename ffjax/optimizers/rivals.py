"""evosax's algorithms as optimisers. This module needs the `rivals` extra."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import jax
import jax.numpy as jnp
from evosax import algorithms
from evosax.algorithms.distribution_based.base import DistributionBasedAlgorithm
from jax.custom_batching import sequential_vmap
from jaxtyping import Array

from ffjax.errors import InputError
from ffjax.optimizers import noise
from ffjax.optimizers.base import Costs, Params, Positions
from ffjax.optimizers.choice import FEWEST
from ffjax.optimizers.external import as_by_default


class Evosax:
    """One evosax algorithm of given sizes. A param replaces the default of the same name."""

    uses_own_units = True
    """evosax's default steps suit a problem's own scale. `de` and `cma_es` have defaults for the
    unit box instead."""

    def __init__(
        self, algorithm: Callable[..., Any], fireflies: int, coordinates: int, **options: Any
    ) -> None:
        solution = jnp.zeros(coordinates, float)
        self.algorithm = algorithm(population_size=fireflies, solution=solution, **options)
        self.defaults = self.algorithm.default_params
        self.given: tuple[str, ...] = ()
        """The params that the user or our defaults set."""
        # A distribution is fitted to its own samples: repaired ones would bias its step size.
        self.keeps_samples = isinstance(self.algorithm, DistributionBasedAlgorithm)

    @property
    def names(self) -> list[str]:
        """The defaults that are single numbers."""
        values = {field.name: getattr(self.defaults, field.name) for field in fields(self.defaults)}
        return [name for name, x in values.items() if x is not None and not jnp.ndim(x)]

    def init(self, key: Array, positions: Positions, costs: Costs, params: Params) -> Any:
        start = (positions[jnp.argmin(costs)],) if self.keeps_samples else (positions, costs)
        return self.algorithm.init(_hashed(key), *start, self._own(params))

    def ask(self, key: Array, state: Any, params: Params) -> tuple[Positions, Any]:
        ask, arguments = self.algorithm.ask, (_hashed(key), state, self._own(params))
        if not (self.keeps_samples and any(jnp.ndim(x) > 1 for x in jax.tree.leaves(state))):
            return ask(*arguments)
        # On a CPU the runs factorise their covariances in turn: a batch of them would wait for
        # XLA's threads, which other runs keep busy.
        in_turn = sequential_vmap(as_by_default("evosax")(ask))
        return jax.lax.platform_dependent(*arguments, cpu=in_turn, default=ask)

    def tell(
        self, key: Array, positions: Positions, costs: Costs, state: Any, params: Params
    ) -> Any:
        return self.algorithm.tell(_hashed(key), positions, costs, state, self._own(params))[0]

    def metrics(self, state: Any, params: Params) -> dict[str, Array]:
        """The single numbers of evosax's state, such as `std`."""
        values = {field.name: getattr(state, field.name) for field in fields(state)}
        return {name: x for name, x in values.items() if getattr(x, "shape", None) == ()}

    def _own(self, params: Params) -> Any:
        return self.defaults.replace(**{name: params[name] for name in self.given})


class _InUnitBox(Evosax):
    uses_own_units = False


class _RescaledCma(_InUnitBox):
    """CMA-ES whose covariance keeps its scale, while the step size takes up the change.

    evosax adds 1e-8 to the covariance's diagonal in each generation. In float64 that would undo
    what a converging run has learnt of an ill-conditioned function.
    """

    def ask(self, key: Array, state: Any, params: Params) -> tuple[Positions, Any]:
        return super().ask(key, _rescaled(state, 1e6), params)  # evosax caps entries at 1e8

    def tell(
        self, key: Array, positions: Positions, costs: Costs, state: Any, params: Params
    ) -> Any:
        return _rescaled(super().tell(key, positions, costs, state, params), 1.0)


def _rescaled(state: Any, largest: float) -> Any:
    """The same distribution, with `largest` as the covariance's largest entry."""
    factor = largest / jnp.abs(state.C).max()
    root = jnp.sqrt(factor)
    return state.replace(C=state.C * factor, p_c=state.p_c * root, std=state.std / root)


def target(
    algorithm: Callable[..., Any], fireflies: int, coordinates: int, **options: Any
) -> Evosax:
    """Any algorithm. It is built outside the trace, since some constructors need real numbers."""
    with jax.ensure_compile_time_eval():
        return Evosax(algorithm, fireflies, coordinates, **options)


def de(fireflies: int, coordinates: int, num_diff: int = 1) -> Evosax:
    """Differential evolution (Storn and Price, 1997): DE/rand/1/bin, or best/1 with `elitism`."""
    _require_enough("de", fireflies, max(FEWEST, 2 + 2 * num_diff))
    return _InUnitBox(algorithms.DifferentialEvolution, fireflies, coordinates, num_diff=num_diff)


def cma_es(fireflies: int, coordinates: int, separable_above: int = 100) -> Evosax:
    """CMA-ES (Hansen, 2016), or in many dimensions sep-CMA-ES (Ros and Hansen, 2008).

    A full covariance takes time cubic in the coordinates, and is learnt in generations quadratic
    in them. A diagonal one has fewer entries, so its learning rates are (n + 2) / 3 times higher.
    """
    _require_enough("cma_es", fireflies, FEWEST)
    separable = coordinates > separable_above
    is_float64 = jnp.result_type(float) == jnp.float64
    rival = (_RescaledCma if is_float64 and not separable else _InUnitBox)(
        algorithms.Sep_CMA_ES if separable else algorithms.CMA_ES, fireflies, coordinates
    )
    c_1, c_mu = rival.defaults.c_1, rival.defaults.c_mu
    faster = jnp.minimum((coordinates + 2) / 3, 1 / (c_1 + c_mu)) if separable else 1.0
    # The box is 1 wide. Without a floor, a converged run would divide by a step size of 0.
    floor = 1e-18 if is_float64 else 1e-9
    rival.defaults = rival.defaults.replace(
        c_1=c_1 * faster, c_mu=c_mu * faster, std_min=floor, std_max=1e3
    )
    return rival


def _hashed(key: Array) -> Array:
    return noise.as_jax_key(jax.random.key_data(key))


def _require_enough(name: str, fireflies: int, least: int) -> None:
    if fireflies < least:
        raise InputError(f"swarm.fireflies={fireflies}: optimizer={name} needs at least {least}")
