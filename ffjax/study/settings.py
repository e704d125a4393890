"""The type of each config key, and one point of a study with all of them checked."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ffjax import methods
from ffjax.batch import devices
from ffjax.decomposition.settings import SearchSettings
from ffjax.errors import InputError
from ffjax.model import Case, Scenario
from ffjax.model.scenario import KEYS as SCENARIO_KEYS
from ffjax.problems.run import Run, Swarm
from ffjax.solver.settings import RANGES, require
from ffjax.study.periods import parse_periods

MAX_RUNS, MAX_TRIALS = 1_000_000, 100_000
PARAMS, OBJECTIVE_PARAMS, SEARCH = "optimizer.params.", "objective.params.", "search."
OBJECTIVE_KEYS = (
    *(f"objective.{name}" for name in ("function", "lower", "upper", "dimensions", "optimum")),
    *(f"objective.{name}" for name in ("suite", "id", "instance")),
)
WHOLE_KEYS = ("swarm.fireflies", "swarm.iterations", "swarm.evaluations")
LISTS = ("record", "tune.validate")
"""The keys whose one value is a list, so that `a,b` is no sweep."""

Check = Callable[[str, Any], Any]
Pairs = tuple[tuple[str, Any], ...]


@dataclass(frozen=True, kw_only=True)
class GroupSettings:
    """What runs must share to have one result. A plain field is the config key of its name."""

    case: str | Case
    method: str
    runs: int | None
    """None once it is planned, unless it is swept and so tells groups apart."""
    periods: int | str | None
    polish: Any
    """True, False or "auto"."""
    time_limit: float | None
    gap: float | None
    baseline: str | None
    device: str
    horizon: float | None
    lookahead: float | None
    after: str | None
    strict: bool | None
    commit: str | None
    commitment: str | None
    precision: str | None
    sample: Pairs = ()
    """The `sample` keys that are set."""
    optimizer: Pairs = ()
    """The keys that are set of `optimizer` and below it, other than its params."""
    objective: Pairs = ()
    """The `objective` keys that are set, other than its params."""
    choices: Pairs = ()
    """The option taken in each config group that is swept, such as `experiment`."""


@dataclass(frozen=True, slots=True)
class RunSettings:
    """What may differ between the runs of one group, besides the scenario and the seed."""

    given: Pairs
    """The keys that are set, sorted."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> RunSettings:
        given = ((k, v) for k, v in values.items() if v is not None and k.startswith(_OF_A_RUN))
        return cls(tuple(sorted(given)))

    def changed(self, values: Mapping[str, Any]) -> RunSettings:
        return RunSettings.of({**dict(self.given), **values})

    def under(self, prefix: str) -> dict[str, Any]:
        """The values of the keys that begin with `prefix`, by the rest of their names."""
        return {k.removeprefix(prefix): v for k, v in self.given if k.startswith(prefix)}

    @property
    def swarm(self) -> Swarm:
        record = {key: value for key, value in self.given if key == "record"}
        return Swarm(**self.under("swarm."), **record)


@dataclass(frozen=True, slots=True)
class Point:
    shared: GroupSettings
    scenario: Scenario
    own: RunSettings
    seeds: range

    @classmethod
    def of(cls, values: Mapping[str, Any], choices: Pairs = ()) -> Point:
        """From values by dotted key, which have been through `checked`."""
        given = {key: value for key, value in values.items() if value is not None}
        optimizer = (k for k in given if is_optimizer_key(k) and not k.startswith(PARAMS))
        shared = GroupSettings(
            **{key: values.get(key) for key in PLAIN_KEYS},  # type: ignore[arg-type]
            sample=tuple((key, given[key]) for key in SAMPLE_KEYS if key in given),
            optimizer=tuple((key, given[key]) for key in sorted(optimizer)),
            objective=tuple((key, given[key]) for key in OBJECTIVE_KEYS if key in given),
            choices=choices,
        )
        seeds = range(given["seed"], given["seed"] + given["runs"])
        return cls(shared, Scenario.from_keys(given), RunSettings.of(given), seeds)


def is_optimizer_key(key: str) -> bool:
    return key.partition(".")[0] == "optimizer"


def is_key(key: str) -> bool:
    """Whether ffjax has this key. Those of an optimiser, a function or the search are checked by
    whatever takes them."""
    return key in KEYS or key.startswith(("optimizer.", OBJECTIVE_PARAMS, SEARCH))


def is_tunable(key: str) -> bool:
    """Whether it is a number of the search, and no part of the problem."""
    return key.startswith(("swarm.", PARAMS, SEARCH))


def in_order(keys: Iterable[str]) -> list[str]:
    """The keys in the one order that makes a sweep the same however it is typed."""
    keys = set(keys)
    return [*(key for key in KEYS if key in keys), *sorted(keys - KEYS.keys())]


def numbers_of(run: Run) -> dict[str, Any]:
    """A run's values of the keys that become further columns of runs.csv when they are swept."""
    named = {
        PARAMS: run.optimizer.params,
        OBJECTIVE_PARAMS: run.objective_params,
        SEARCH: run.search,
    }
    numbers = {prefix + name: value for prefix, pairs in named.items() for name, value in pairs}
    return numbers | {"swarm.evaluations": run.budget}


def key_values(keys: Sequence[str], scenario: dict[str, Any], run: Run) -> tuple[float, ...]:
    """A run's values of these keys, with NaN for unset. `scenario` has its values by key."""
    values = (
        scenario | (_SEARCH_DEFAULTS if run.fireflies else {}) | numbers_of(run) if keys else {}
    )
    return tuple(math.nan if values.get(key) is None else values[key] for key in keys)


def checked(key: str, value: Any) -> Any:
    """The value in its key's type, or an error that names both."""
    if value is None or (isinstance(value, str) and not value):
        if key in _REQUIRED:
            raise InputError(f"{key} needs a value")
        return None
    check = KEYS.get(key) or next(c for start, c in _OPEN_KEYS.items() if key.startswith(start))
    if isinstance(value, list) and check not in (_bounds, _option, _names):
        listed = ",".join(map(str, value))
        raise InputError(f"{key} takes one value. To sweep it, write -m {key}={listed}")
    return check(key, value)


def number(low: float, high: float = math.inf, *, whole: bool) -> Check:
    def check(key: str, value: Any) -> float:
        if isinstance(value, str):  # as from ${oc.env:NAME}
            with suppress(ValueError):
                value = int(value) if value.strip().lstrip("+-").isdecimal() else float(value)
        if whole and isinstance(value, float) and value.is_integer():
            value = int(value)  # 1e3, or the 50.0 that pandas makes of a column with empty cells
        require(key, value, low, high, whole=whole)
        return int(value) if whole else float(value)

    return check


_any_number = number(-1e300, 1e300, whole=False)


def _limit(key: str, value: Any) -> float | None:
    seconds_or_share = number(0, whole=False)(key, value)
    return None if seconds_or_share == math.inf else seconds_or_share


def _bounds(key: str, value: Any) -> float | tuple[float, ...]:
    if isinstance(value, list | tuple):
        return tuple(_any_number(key, item) for item in value)
    return _any_number(key, value)


def _option(key: str, value: Any) -> Any:
    """Any value, made hashable."""
    if isinstance(value, dict):
        raise InputError(f"{key}={value}: give each of its keys a value of its own")
    return tuple(_option(key, item) for item in value) if isinstance(value, list) else value


def _choice(options: tuple[str, ...]) -> Check:
    def check(key: str, value: Any) -> str:
        if value not in options:
            raise InputError(f"{key}={value}: choose one of {', '.join(options)}")
        return value

    return check


def _flag(key: str, value: Any) -> bool:
    if isinstance(value, str):
        value = {"true": True, "1": True, "false": False, "0": False}.get(value.lower(), value)
    if value not in (True, False):
        raise InputError(f"{key}={value}: must be true or false")
    return bool(value)


def _polish(key: str, value: Any) -> bool | str:
    try:
        return "auto" if str(value).lower() == "auto" else _flag(key, value)
    except InputError:
        raise InputError(f"{key}={value}: must be true, false or auto") from None


def _number_or_flag(key: str, value: Any) -> Any:
    if str(value).lower() in ("true", "false"):
        return _flag(key, value)
    return value if isinstance(value, int) else _any_number(key, value)


def _names(key: str, value: Any) -> tuple[Any, ...] | None:
    """One value or a list, as a tuple without repeats."""
    listed = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, list | dict | None) for item in listed):
        raise InputError(f"{key}={value}: give one name, or a list of names")
    return tuple(dict.fromkeys(listed)) or None


def _text(key: str, value: Any) -> str:
    if isinstance(value, dict):
        raise InputError(f"{key}={value}: must be text")
    return str(value)


def _path(key: str, value: Any) -> str:
    # Not every shell expands a ~ that follows an =.
    text = _text(key, value)
    return str(Path(text).expanduser()) if text.startswith(("~/", f"~{os.sep}")) else text


def _case(key: str, value: Any) -> str | Case:
    return value if isinstance(value, Case) else _path(key, value)


def _function(key: str, value: Any) -> Any:
    return value if callable(value) else _path(key, value)


def _periods(key: str, value: Any) -> int | str:
    first, last = parse_periods(value)
    return first if first == last else f"{first}-{last}"


_REQUIRED = {"case", "method", "seed", "runs", "polish", "device"}
_SEARCH_DEFAULTS = {SEARCH + name: value for name, value in vars(SearchSettings()).items()}
_OF_A_RUN = ("swarm.", "record", PARAMS, OBJECTIVE_PARAMS, SEARCH)
_OPEN_KEYS: dict[str, Check] = {
    PARAMS: _any_number,
    OBJECTIVE_PARAMS: _any_number,
    SEARCH: _number_or_flag,
    "optimizer.": _option,
}
PLAIN_KEYS = tuple(field.name for field in fields(GroupSettings) if field.default != ())

KEYS: dict[str, Check] = {
    "case": _case,
    "method": _choice(methods.NAMES),
    "optimizer": _option,
    "objective.function": _function,
    "objective.lower": _bounds,
    "objective.upper": _bounds,
    "objective.dimensions": number(1, whole=True),
    "objective.optimum": _any_number,
    "objective.suite": _text,
    "objective.id": number(0, whole=True),
    "objective.instance": number(0, whole=True),
    "precision": _choice(("float32", "float64")),
    "sample.count": number(1, whole=True),
    "sample.seed": number(0, 2**63 - 1, whole=True),
    **{f"sample.{name}": number(0, whole=False) for name in ("demand", "renewables", "inflows")},
    "sample.correlation_hours": number(0, whole=False),
    "commit": _choice(("once", "each")),
    "commitment": _path,
    **{key: number(0, whole=key == "model.step_minutes") for key in SCENARIO_KEYS},
    **{
        f"swarm.{key}": number(*span, whole=key in ("fireflies", "iterations"))
        for key, span in RANGES.items()
    },
    "swarm.evaluations": number(1, whole=True),
    "record": _names,
    "seed": number(0, 2**63 - 1, whole=True),
    "runs": number(1, MAX_RUNS, whole=True),
    "periods": _periods,
    "horizon": number(0, 1e6, whole=False),
    "lookahead": number(0, 1e6, whole=False),
    "after": _path,
    "polish": _polish,
    "time_limit": _limit,
    "gap": _limit,
    "baseline": _path,
    "strict": _flag,
    "device": _choice(devices.CHOICES),
    "tune.trials": number(1, MAX_TRIALS, whole=True),
    "tune.validate": _names,
    "output": _path,
    "extend": _flag,
    "tracking.enabled": _flag,
    "tracking.uri": _text,
    "tracking.experiment": _text,
}
SAMPLE_KEYS = tuple(key for key in KEYS if key.startswith("sample."))
