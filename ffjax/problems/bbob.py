"""The 24 noiseless BBOB functions (Hansen et al., 2009), from bbobax."""

from dataclasses import dataclass
from typing import Any

import bbobax
import jax
import jax.numpy as jnp
import numpy as np

from ffjax.optimizers.base import Params, Scalar
from ffjax.optimizers.external import as_by_default, wrapped
from ffjax.optimizers.noise import Key, as_jax_key
from ffjax.problems.function import Vector


@dataclass(frozen=True)
class BbobFunction:
    """One function in one dimension. Its instances are data, so they share a compiled program."""

    id: int
    dimensions: int
    version: str
    """That of bbobax, which tells compiled programs apart."""

    is_noisy = False

    @property
    def label(self) -> str:
        return f"BBOB's f{self.id}"

    def __call__(self, position: Vector, key: Key, params: Params, instance: Any) -> Scalar:
        """The distance above the optimum."""
        # bbobax draws the peaks of f21 and f22 from the instance's key in every generation.
        drawn = bbobax.BBOBParams(**instance | {"key": as_jax_key(instance["key"])})
        with as_by_default(self.label):
            value = self._problem.evaluate(wrapped(key), position, drawn).fitness
            return jnp.maximum(value, 0).astype(position.dtype)  # rounding may leave it below

    def instance(self, number: int, precision: str) -> dict[str, Any]:
        """An instance's optimum and rotations as NumPy arrays, drawn in float64 on the CPU."""
        cpu = jax.local_devices(backend="cpu")[0]
        with jax.enable_x64(True), jax.default_device(cpu), as_by_default(self.label):
            drawn = self._problem.sample(wrapped(jnp.array([self.id, number], np.uint32)))
            arrays = {name: np.asarray(getattr(drawn, name), precision) for name in _ARRAYS}
            return arrays | {"key": np.asarray(jax.random.key_data(drawn.key)), "noise_model": None}

    @property
    def _problem(self) -> Any:
        return list(bbobax.BBOB_PROBLEMS.values())[self.id - 1](num_dims=self.dimensions)


_ARRAYS = ("x_opt", "f_opt", "r", "q")
