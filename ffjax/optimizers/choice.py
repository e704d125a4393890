"""Which optimiser a run uses, and with what numbers: plain values that can be stored and sent."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata, util
from numbers import Real
from typing import Any

from ffjax import usercode
from ffjax.errors import InputError

DEFAULTS: dict[str, dict[str, float]] = {
    "firefly": {},
    "levy": {"exponent": 1.5},
    "yang": {},
    "random": {},
    "uniform": {},
    "de": {"differential_weight": 0.5, "crossover_rate": 0.9, "elitism": 0.0},
    "pso": {"inertia_coeff": 0.7298, "cognitive_coeff": 1.49618, "social_coeff": 1.49618},
    "cma_es": {"std_init": 0.3},
}
"""The built-in optimisers and their own numbers. docs/optimizers.md gives the sources."""
NAMES = tuple(DEFAULTS)
RIVALS = ("de", "cma_es")
"""The built-in optimisers that are evosax's."""
COOLED = ("firefly", "levy", "yang", "random")
"""Those that also take `cooling`, whose default is the problem's."""
RECORDABLE = ("diversity", "population")
"""What `record` can keep of any optimiser."""
FEWEST = 4
"""Individuals: DE picks three others, and CMA-ES needs two parents to adapt its covariance."""
RANGES = {
    **{(name, "cooling"): (1e-30, 1) for name in COOLED},
    ("levy", "exponent"): (0.3, 1.99),
    ("de", "differential_weight"): (0, 2),
    ("de", "crossover_rate"): (0, 1),
    ("de", "elitism"): (0, 1),
    ("pso", "inertia_coeff"): (-2, 2),
    ("pso", "cognitive_coeff"): (-10, 10),
    ("pso", "social_coeff"): (-10, 10),
    ("cma_es", "std_init"): (1e-9, 1e3),
}


@dataclass(frozen=True, eq=False)
class Given:
    """An optimiser given as an object. It equals only itself, whatever its own `==` does."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Given) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)


@dataclass(frozen=True, slots=True)
class OptimizerChoice:
    """An optimiser by name or by target. Make one with `choose`."""

    name: str
    target: str | Given | None = None
    """A user's class or object; None for a built-in optimiser."""
    options: str = "{}"
    """The arguments of its constructor, as JSON. Each value needs a compiled program of its own."""
    params: tuple[tuple[str, float], ...] = ()
    """Its numbers, sorted by name. Runs that differ in these alone share a batch."""

    @property
    def structure(self) -> "OptimizerChoice":
        """This choice with its numbers zeroed. Runs of equal structure can share a program."""
        if not self.params:
            return self
        return replace(self, params=tuple((name, 0.0) for name, _ in self.params))

    def fingerprint(self) -> str:
        """A hash that changes with the optimiser's code and options, but not with its params."""
        code = ""
        if self.target is not None:
            target = self.target
            code = usercode.fingerprint(target.value if isinstance(target, Given) else target)
            if isinstance(target, str) and target.startswith("evosax."):
                code += "in the problem's own units"  # earlier runs used the unit box
        elif self.name in RIVALS:
            code = evosax_version(self.name)
        return hashlib.sha256(repr((self.name, code, self.options)).encode()).hexdigest()


FIREFLY = OptimizerChoice("firefly")


def choose(optimizer: Any = "firefly", params: Mapping[str, Any] | None = None) -> OptimizerChoice:
    """The choice that a name, a target, a config, a class or an object stands for.

    A config is a mapping with `name` or `_target_`, and optionally `params`; its other keys go to
    the constructor. `params` given here override those of the config. Nothing is imported yet.
    """
    if isinstance(optimizer, OptimizerChoice):
        choice, given = optimizer, dict(optimizer.params)
    else:
        if isinstance(optimizer, str) and not set(optimizer) & {":", "."}:
            optimizer = {"name": optimizer}
        options = dict(optimizer) if isinstance(optimizer, Mapping) else {"_target_": optimizer}
        given = options.pop("params", None) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"optimizer.params={given}: give names and numbers")
        choice = _named(options.pop("name", None), options.pop("_target_", None), options)
    builtin = choice.name if choice.target is None else ""
    stated = {name: x for name, x in {**given, **(params or {})}.items() if x is not None}
    numbers = DEFAULTS.get(builtin, {}) | {
        name: _number(builtin, name, value) for name, value in stated.items()
    }
    return replace(choice, params=tuple(sorted(numbers.items())))


def param_names(name: str) -> tuple[str, ...]:
    """The params of a built-in optimiser, other than the further ones that evosax has."""
    return (*DEFAULTS[name], "cooling") if name in COOLED else tuple(DEFAULTS[name])


def is_complete(choice: OptimizerChoice, fireflies: int) -> bool:
    """Whether a choice is known to be valid without importing JAX or evosax."""
    if choice.target is not None or choice.options != "{}":
        return False
    if choice.name in RIVALS:
        evosax_version(choice.name)
    return dict(choice.params).keys() <= set(param_names(choice.name)) and fireflies >= FEWEST


def evosax_version(name: str) -> str:
    """The installed version of evosax, or an error that says how to get it."""
    version = _installed_evosax() if util.find_spec("evosax") else None
    if version is None:
        raise InputError(
            f"optimizer={name} needs evosax, which is not installed: pip install 'ffjax[rivals]'"
        )
    return version


@cache
def _installed_evosax() -> str | None:
    try:
        return metadata.version("evosax")
    except metadata.PackageNotFoundError:
        return None


def _named(name: Any, target: Any, options: dict[str, Any]) -> OptimizerChoice:
    if target is None and name not in NAMES:
        raise InputError(
            f"optimizer={name}: choose one of {', '.join(NAMES)}, or a config with a _target_"
        )
    try:
        text = json.dumps(options, sort_keys=True)
    except TypeError as error:
        raise InputError(f"optimizer: the options must be plain values: {error}") from error
    if target is None:
        return OptimizerChoice(name, options=text)
    found = usercode.absolute(target) if isinstance(target, str) else Given(target)
    return OptimizerChoice(str(name or usercode.short_name(target)), found, text)


def _number(builtin: str, name: str, value: Any) -> float:
    low, high = RANGES.get((builtin, name), (-3e38, 3e38))
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        span = f" from {low:g} to {high:g}" if (builtin, name) in RANGES else ""
        raise InputError(f"optimizer.params.{name}={value}: must be a finite number{span}")
    return float(value)
