"""From an `OptimizerChoice` to the strategy that the loop runs, and from numbers to `Settings`."""

import inspect
import json
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from ffjax import usercode
from ffjax.errors import InputError
from ffjax.optimizers import loop
from ffjax.optimizers.base import SWARM_PARAMS, Record, Settings, Strategy
from ffjax.optimizers.choice import (
    RIVALS,
    Given,
    OptimizerChoice,
    choose,
    evosax_version,
    param_names,
)
from ffjax.optimizers.external import External, as_by_default
from ffjax.optimizers.firefly import Firefly
from ffjax.optimizers.pso import ParticleSwarm
from ffjax.optimizers.uniform import Uniform
from ffjax.optimizers.yang import Yang

OWN: dict[str, Strategy] = {
    "firefly": Firefly(),
    "levy": Firefly(levy=True),
    "random": Firefly(attraction=False),
    "yang": Yang(),
    "uniform": Uniform(),
    "pso": ParticleSwarm(),
}


def completed(choice: OptimizerChoice, fireflies: int) -> OptimizerChoice:
    """The choice with its default numbers filled in. Unknown params and options are refused.

    It loads the optimiser's code, but starts no device.
    """
    defaults, known = _numbers(choice, fireflies)
    for name, _ in choice.params:
        if name not in known:
            raise InputError(
                f"optimizer.params.{name}: optimizer={choice.name} has no such number. "
                + (f"It has {', '.join(known)}" if known else "It has none")
            )
    if taken := {*defaults, *dict(choice.params)} & {*SWARM_PARAMS, "progress"}:
        raise InputError(
            f"optimizer.params.{min(taken)}: every optimiser is already given a number of that "
            "name. Use that one, or another name"
        )
    return choose(choice, defaults | dict(choice.params))


def require_reported(names: tuple[str, ...], choice: OptimizerChoice, fireflies: int) -> None:
    """Refuse names to record that the optimiser does not report. It starts no device."""
    _trace_record(names, choice, fireflies, _code(choice))


@lru_cache(256)
def _trace_record(
    names: tuple[str, ...], choice: OptimizerChoice, fireflies: int, code: Given | None
) -> None:
    """`code` is an argument so that an edited optimiser is traced again."""
    settings = settings_for(choice, dict.fromkeys((*SWARM_PARAMS, *dict(choice.params)), 0.0), 0)
    recording = settings._replace(record=Record(names))
    with jax.enable_x64(False):
        jax.eval_shape(lambda traced: loop.blank(traced, fireflies, 2, 0), recording)


def strategy(choice: OptimizerChoice) -> Strategy:
    """The strategy of a choice. It is the same object for as long as the code stays the same."""
    return _strategy(choice.structure, _code(choice))


def settings_for(
    choice: OptimizerChoice,
    numbers: Mapping[str, ArrayLike],
    seeds: ArrayLike,
    precision: str = "float32",
) -> Settings:
    """Settings as NumPy arrays. `numbers` has the swarm's params and the optimiser's own."""
    high, low = np.divmod(np.asarray(seeds, np.uint64), np.uint64(2**32))
    params: Any = {name: np.asarray(column, precision) for name, column in numbers.items()}
    return Settings(strategy(choice), params, np.stack([low, high], -1).astype(np.uint32))  # type: ignore[arg-type]


def _code(choice: OptimizerChoice) -> Given | None:
    """The class, function or object that the choice names; None for the package's own."""
    if isinstance(choice.target, Given):
        return choice.target
    if choice.target is not None:
        if choice.target.startswith("evosax."):
            evosax_version(choice.name)
        return Given(usercode.load("optimizer._target_", choice.target))
    if choice.name not in RIVALS:
        return None
    try:
        from ffjax.optimizers import rivals
    except ImportError as error:
        raise InputError(
            f"optimizer={choice.name} needs evosax ({error}): pip install 'ffjax[rivals]'"
        ) from error
    return Given(getattr(rivals, choice.name))


@lru_cache(64)
def _strategy(choice: OptimizerChoice, code: Given | None) -> Strategy:
    options = json.loads(choice.options)
    if code is None:
        if options:
            raise InputError(f"optimizer.{min(options)}: optimizer={choice.name} has no such key")
        return OWN[choice.name]
    if choice.target is None:
        return External(choice.name, _rival(partial(code.value, **options), choice))
    if _is_evosax(code.value):
        from ffjax.optimizers.rivals import target

        return External(choice.name, _rival(partial(target, code.value, **options), choice))
    return External(choice.name, lambda *sizes: _instance(choice.name, code.value, options))


def _is_evosax(code: Any) -> bool:
    bases = code.__mro__ if isinstance(code, type) else ()
    return any(base.__module__.startswith("evosax.") for base in bases)


def _rival(make: Callable[..., Any], choice: OptimizerChoice) -> Callable[[int, int], Any]:
    def with_params(fireflies: int, coordinates: int) -> Any:
        rival = make(fireflies, coordinates)
        rival.given = tuple(name for name, _ in choice.params)
        return rival

    return with_params


def _instance(name: str, code: Any, options: dict[str, Any]) -> Any:
    """A user's optimiser: a class or factory called with the options, or an object as it is."""
    built = code(**options) if inspect.isclass(code) or inspect.isfunction(code) else code
    if missing := [m for m in ("init", "ask", "tell") if not callable(getattr(built, m, None))]:
        raise InputError(
            f"optimizer={name} has no method {' or '.join(missing)}: it needs init, ask and tell"
        )
    return built


def _numbers(choice: OptimizerChoice, fireflies: int) -> tuple[dict[str, float], list[str]]:
    """An optimiser's default numbers, and the names of all that can be set."""
    code, own = _code(choice), strategy(choice)
    if code is None or not isinstance(own, External):
        return {}, list(param_names(choice.name))
    if choice.target is None or _is_evosax(code.value):
        return {}, _evosax_names(own, fireflies)
    with as_by_default(f"optimizer={choice.name}"):
        defaults = dict(getattr(own.make(fireflies, 2), "params", None) or {})
    # Without declared defaults, the config's params are all there is to go by.
    return defaults, list(defaults or dict(choice.params))


@lru_cache(256)
def _evosax_names(rival: External, fireflies: int) -> list[str]:
    names: list[str] = []
    make: Any = rival.make
    with as_by_default(f"optimizer={rival.name}"):  # traced, so that no device is started
        jax.eval_shape(lambda: names.extend(make(fireflies, 2).names))
    return names
