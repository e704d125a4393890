"""A user's objective function: how it is called and checked, and what identifies it."""

import hashlib
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, subjaxprs
from jaxtyping import Array, Float

from ffjax.errors import InputError
from ffjax.optimizers.base import Params, Scalar
from ffjax.optimizers.external import ExternalCode, as_by_default, wrapped
from ffjax.optimizers.noise import Key

Vector = Float[Array, " coordinate"]


@dataclass(frozen=True, eq=False)
class Function(ExternalCode):
    """A user's function, whose result is checked and whose errors are reported as its own."""

    label: str
    """How messages name it."""
    call: Callable[..., Scalar]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self.call == other.call

    def __hash__(self) -> int:
        return hash(self.call) if isinstance(self.call, Hashable) else id(self.call)

    def __call__(self, position: Vector, key: Key, params: Params, instance: None = None) -> Scalar:
        noise = {"key": wrapped(key)} if self.is_noisy else {}
        with as_by_default(self.label):
            value = self.call(position, **params, **noise)
        if value is None or isinstance(value, str | tuple | list | dict):
            raise InputError(f"{self.label} must return a scalar, not {type(value).__name__}")
        with as_by_default(self.label):
            value = jnp.asarray(value)
        if value.shape:
            raise InputError(f"{self.label} must return a scalar, not shape {value.shape}")
        if value.dtype.kind == "c":
            raise InputError(f"{self.label} must return a real number, not {value.dtype}")
        return value.astype(position.dtype)

    @property
    def is_noisy(self) -> bool:
        """Whether it has an argument `key` that `functools.partial` has not fixed."""
        fixed = self.call.keywords if isinstance(self.call, partial) else {}
        return "key" in self._arguments and "key" not in fixed

    @property
    def required_params(self) -> list[str]:
        return [name for name in self._params if self._arguments[name].default is _REQUIRED]

    def require_params(self, names: Iterable[str]) -> None:
        """Refuse names that the function does not take, and the lack of one that it needs."""
        takes_any = len(self._params) + ("key" in self._arguments) < len(self._arguments)
        for name in names:
            if name == "key":
                raise InputError("objective.params.key: that argument is given a random key")
            if name not in self._params and not takes_any:
                raise InputError(
                    f"objective.params.{name}: {self.label} has no such argument. "
                    f"After the vector it has {', '.join(self._params) or 'none'}"
                )
        if lacking := [name for name in self.required_params if name not in names]:
            keys = " and ".join(f"objective.params.{name}" for name in lacking)
            raise InputError(f"{self.label} needs a value for {keys}")

    def traced(self, dimensions: int, precision: str, names: Iterable[str]) -> ClosedJaxpr:
        """The function as JAX sees it, with these params as inputs. It starts no device."""
        params = dict.fromkeys(names, jax.ShapeDtypeStruct((), precision))
        position = jax.ShapeDtypeStruct((dimensions,), precision)
        with jax.enable_x64(precision == "float64"):
            # A new function each time, since JAX would reuse the trace of an equal one.
            return jax.make_jaxpr(partial(self))(position, np.zeros(2, np.uint32), params)

    @property
    def _params(self) -> list[str]:
        named = (x.name for x in self._arguments.values() if x.kind != x.VAR_KEYWORD)
        return [name for name in named if name != "key"]

    @cached_property
    def _arguments(self) -> Mapping[str, inspect.Parameter]:
        """Those after the vector that can be given by name."""
        try:
            arguments = list(inspect.signature(self.call).parameters.values())[1:]
        except (TypeError, ValueError):  # some built-in functions have no signature
            return {}
        return {x.name: x for x in arguments if x.kind not in (x.POSITIONAL_ONLY, x.VAR_POSITIONAL)}


_REQUIRED = inspect.Parameter.empty


def has_callbacks(jaxpr: Jaxpr) -> bool:
    """Whether the traced code calls back into Python."""
    names = (equation.primitive.name for equation in jaxpr.eqns)
    own = any("callback" in name or name == "debug_print" for name in names)
    return own or any(map(has_callbacks, subjaxprs(jaxpr)))


def digest_of(traced: ClosedJaxpr) -> str:
    """A hash of the operations and of every constant, the same in any process and folder."""
    digest = hashlib.sha256()
    for part in _parts(traced):
        digest.update(part + b";")
    return digest.hexdigest()


def _equations(jaxpr: Jaxpr) -> list[Any]:
    """The operations as nested lists, with the variables numbered in order."""
    numbers = {var: at for at, var in enumerate((*jaxpr.constvars, *jaxpr.invars))}

    def operands(atoms: list[Any]) -> list[Any]:
        return [np.asarray(x.val) if isinstance(x, Literal) else numbers[x] for x in atoms]

    rows = []
    for own in jaxpr.eqns:
        rows.append([own.primitive.name, operands(own.invars), sorted(own.params.items())])
        for var in own.outvars:
            numbers[var] = len(numbers)
    return [*rows, operands(jaxpr.outvars)]


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, ClosedJaxpr):
        yield from _parts([_equations(value.jaxpr), value.consts])
    elif isinstance(value, Jaxpr):
        yield from _parts(_equations(value))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item)
    elif hasattr(value, "shape") and hasattr(value, "__array__"):
        is_key = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
        array = np.asarray(jax.random.key_data(value) if is_key else value)
        yield repr((array.shape, array.dtype.name)).encode() + array.tobytes()
    elif isinstance(value, str | int | float | np.generic | np.dtype | None):
        yield repr(value).encode()
    else:  # a rule for derivatives, a callback or a sharding, whose text may hold a path
        yield type(value).__name__.encode()
