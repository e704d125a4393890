"""An objective as the user states it: a function of their own, or one of a benchmark suite."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax import usercode
from ffjax.batch import devices
from ffjax.errors import InputError
from ffjax.problems.run import require_precision
from ffjax.solver.settings import require

if TYPE_CHECKING:
    from ffjax.problems.objective import ObjectiveEncoding

MAX_DIMENSIONS = 1_000_000
BBOB_FUNCTIONS, BBOB_BOUND, BBOB_MAX_DIMENSIONS = 24, 5.0, 1_000


@dataclass(frozen=True)
class Objective:
    """A JAX function of one vector, to be minimised between two bounds.

    Attributes:
        function: The function itself, `FILE.py:NAME` or `package.module:NAME`. If it has an
            argument `key`, each evaluation gets a new random key.
        lower, upper: Each a number or a list.
        dimensions: The vector's length, where both bounds are numbers.
        optimum: The function's least value, if it is known.
        params: Numbers that the function is given by name.
        suite: `bbob`, in place of `function` and the bounds. Costs are distances above the optimum.
        id, instance: The suite's function, from 1 to 24, and its instance, by default 1.
        precision: `float32` or `float64`. The default is `float32`, and `float64` for a suite.
    """

    function: str | Callable[..., Any] | None = None
    lower: Any = None
    upper: Any = None
    dimensions: int | None = None
    optimum: float | None = None
    params: Mapping[str, float] | Sequence[tuple[str, float]] | None = None
    suite: str | None = None
    id: int | None = None
    instance: int | None = None
    precision: str | None = None

    def __post_init__(self) -> None:
        values = self._of_function() if self.suite is None else self._of_suite()
        require_precision(values["precision"])
        bounds = values.get("lower", self.lower), values.get("upper", self.upper)
        lower, upper = _vectors(*bounds, self.dimensions)
        values |= {"lower": lower, "upper": upper, "dimensions": len(lower)}
        for name, value in (values | {"params": checked_params(self.params)}).items():
            object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        """Another process loads the function itself."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def name(self) -> str:
        if self.suite:
            return f"{self.suite}_f{self.id}_i{self.instance}_d{self.dimensions}"
        return usercode.short_name(self.function)

    def describe(self) -> dict[str, Any]:
        """What a result folder keeps of it for the analysis. Bounds are kept for a plane."""
        names = ["name", "suite", "id", "instance", "dimensions", "optimum", "precision"]
        names += ["lower", "upper"] if len(self.lower) <= 2 else []
        return {name: getattr(self, name) for name in names}

    def fingerprint(self) -> str:
        """A hash that changes with the function's source and with the other fields."""
        code = (self.name, _bbobax_version()) if self.suite else usercode.fingerprint(self.function)
        parts: tuple[Any, ...] = code, self.lower, self.upper
        further = self.optimum, self.params, self.precision
        if further != (None, (), "float32"):  # left out otherwise, so that older studies resume
            parts += further
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def traced_fingerprint(self, names: Iterable[str] = ()) -> str:
        """A hash that changes with what the function computes, its constants included.

        `names` are those of the params that its runs are given, beyond `params`.
        """
        if self.suite:
            return self.fingerprint()
        from ffjax.problems.function import digest_of, has_callbacks

        function = self._function
        given = {*names, *dict(self.params or ()), *function.required_params}
        with usercode.noting_data(self.function):
            traced = function.traced(len(self.lower), self.precision, sorted(given))
        # What a callback computes is not in the trace, so the data that it was given stands in.
        read = usercode.files(self.function) if has_callbacks(traced.jaxpr) else []
        contents = b"".join(hashlib.sha256(path.read_bytes()).digest() for path in read)
        return hashlib.sha256(digest_of(traced).encode() + contents).hexdigest()

    def encoding(self) -> ObjectiveEncoding:
        from ffjax.problems.objective import ObjectiveEncoding, box_of

        function, box = self._function, box_of(self.lower, self.upper, str(self.precision))
        if self.suite:
            box = box._replace(instance=function.instance(self.instance, self.precision))
        return ObjectiveEncoding(function, box)

    @cached_property
    def _function(self) -> Any:
        """Each `Objective` runs its file anew, so that it sees the data as it is now."""
        return devices.despite_backend(self._load)

    def _load(self) -> Any:
        import jax

        from ffjax.problems.function import Function

        if self.suite:
            from ffjax.problems.bbob import BbobFunction

            return BbobFunction(int(self.id or 0), len(self.lower), _bbobax_version())
        call = self.function
        if isinstance(call, str):
            with jax.enable_x64(self.precision == "float64"):  # for the arrays that the file makes
                call = usercode.load("objective.function", call, anew=True)
        label = f"objective.function={self.name}"
        if not callable(call):
            raise InputError(f"{label} is not a function: its type is {type(call).__name__}")
        return Function(label, call)

    def _of_function(self) -> dict[str, Any]:
        """The checked values that replace the given ones."""
        for name in self._given("id", "instance"):
            raise InputError(f"objective.{name} needs objective.suite=bbob")
        if lacking := [n for n in ("function", "lower", "upper") if getattr(self, n) is None]:
            given = self._given("function", "lower", "upper", "dimensions", "optimum", "params")
            needed = " and ".join(f"objective.{name}" for name in lacking)
            subject = f"objective.{given[0]}" if given else "An objective"
            raise InputError(f"{subject} needs {needed} too")
        values: dict[str, Any] = {"precision": self.precision or "float32"}
        if isinstance(self.function, str):
            values["function"] = usercode.absolute(self.function)
        if self.optimum is not None:
            require("objective.optimum", self.optimum, -1e300, 1e300, whole=False)
            values["optimum"] = float(self.optimum)
        return values

    def _of_suite(self) -> dict[str, Any]:
        if self.suite != "bbob":
            raise InputError(f"objective.suite={self.suite}: the only suite is bbob")
        own = {"lower": -BBOB_BOUND, "upper": BBOB_BOUND, "optimum": 0.0}
        for name in self._given("function", "params", *own):
            if name not in own or np.any(np.asarray(getattr(self, name), object) != own[name]):
                raise InputError(f"objective.{name} cannot be set with objective.suite=bbob")
        if lacking := [name for name in ("id", "dimensions") if getattr(self, name) is None]:
            needed = " and ".join(f"objective.{name}" for name in lacking)
            raise InputError(f"objective.suite=bbob needs {needed} too")
        instance = 1 if self.instance is None else self.instance
        require("objective.id", self.id, 1, BBOB_FUNCTIONS, whole=True)
        require("objective.instance", instance, 0, 2**31 - 1, whole=True)
        require("objective.dimensions", self.dimensions, 2, BBOB_MAX_DIMENSIONS, whole=True)
        _bbobax_version()
        return own | {"instance": instance, "precision": self.precision or "float64"}

    def _given(self, *names: str) -> list[str]:
        values = {name: getattr(self, name) for name in names} | {"params": self.params or None}
        return [name for name in names if values[name] is not None]


def checked_params(params: Any) -> tuple[tuple[str, float], ...]:
    """An objective's params as sorted pairs, without those that are unset."""
    stated = {name: value for name, value in dict(params or ()).items() if value is not None}
    for name, value in stated.items():
        if not _is_bound(value):
            raise InputError(f"objective.params.{name}={value}: must be a finite number")
    return tuple(sorted((name, float(value)) for name, value in stated.items()))


def _bbobax_version() -> str:
    if util.find_spec("bbobax") is None:
        raise InputError(
            "objective.suite=bbob needs bbobax, which is not installed: pip install 'ffjax[bbob]'"
        )
    return metadata.version("bbobax")


def _vectors(lower: Any, upper: Any, dimensions: Any) -> tuple[tuple[float, ...], ...]:
    """Both bounds as tuples of one length."""
    bounds, lengths = [], {}
    if dimensions is not None:
        require("objective.dimensions", dimensions, 1, MAX_DIMENSIONS, whole=True)
        lengths["objective.dimensions"] = dimensions
    for key, given in (("objective.lower", lower), ("objective.upper", upper)):
        bound = np.asarray(given, object)
        if bound.ndim > 1 or not bound.size or not all(map(_is_bound, bound.flat)):
            raise InputError(f"{key}={given}: give a finite number, or a list of them")
        bounds.append(bound.astype(float))
        lengths |= {key: len(bound)} if bound.ndim else {}
    if not lengths:
        raise InputError("objective.dimensions is needed, since both bounds are single numbers")
    if len(set(lengths.values())) > 1:
        stated = ", ".join(f"{key} {length}" for key, length in lengths.items())
        raise InputError(f"the vector's length differs between the keys: {stated}")
    low, high = (np.broadcast_to(bound, max(lengths.values())) for bound in bounds)
    if (low > high).any():
        at = int(np.argmax(low > high))
        raise InputError(
            f"objective.lower is above objective.upper in coordinate {at + 1}: "
            f"{low[at]:g} > {high[at]:g}"
        )
    return tuple(low.tolist()), tuple(high.tolist())


def _is_bound(value: Any) -> bool:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return number and math.isfinite(value) and abs(value) <= 3e38
