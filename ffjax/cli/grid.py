"""Hydra's sweep syntax to points, without composing a config for each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from ffjax.cli.axis import Axis
from ffjax.cli.compose import SECTIONS, Composer, refuse_key
from ffjax.cli.paths import SWEEPABLE_PATHS, is_function, quote
from ffjax.errors import InputError
from ffjax.results.folder import dotted
from ffjax.study.recipe import Grid, Space, probes
from ffjax.study.settings import KEYS, LISTS, MAX_RUNS, Pairs, checked, in_order, is_key, is_tunable

MAX_CONFIGS = 1_000
FOR_THE_WHOLE_COMMAND = ("output", "tracking", "hydra", "strict", "extend", "tune")
_WHOLE = KEYS.keys() - {"optimizer"}


@dataclass(frozen=True)
class SweepGrid:
    """One composed config, and the keys that vary over it."""

    config: DictConfig
    axes: dict[str, Axis]
    choices: Pairs = ()

    @property
    def sweeps(self) -> dict[str, str]:
        """Each swept key, with its sweep as it was written."""
        return {key: axis.sweep for key, axis in self.axes.items() if axis.sweep is not None}

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        return flatten(self.config)

    @cached_property
    def trials(self) -> int | None:
        """`tune.trials`. An interval, or validation, without it is an error."""
        trials = self._fixed["tune.trials"]
        trials = checked(
            "tune.trials", resolved(self.config, "tune.trials") if interpolates(trials) else trials
        )
        asks = [f"{key}={axis.sweep}" for key, axis in self.axes.items() if axis.interval]
        asks += (
            ["tune.validate"]
            if "tune.validate" in self.axes or self._fixed["tune.validate"]
            else []
        )
        if trials is None and asks:
            raise InputError(
                f"{asks[0]} is for tuning: add tune.trials=100, or as many as you want"
            )
        return trials

    @cached_property
    def space(self) -> Space:
        """The keys that it tunes."""
        space: Space = {}
        for key in in_order(filter(is_tunable, self.sweeps)) if self.trials else ():
            axis = self.axes[key]
            if axis.count > MAX_RUNS:
                raise InputError(f"{key}={axis.sweep} has too many values: use interval(a,b)")
            values = {checked(key, value) for value in axis.values()}
            space[key] = axis.interval or tuple(sorted(values, key=lambda x: (x is not None, x)))
        if self.trials and not space:
            raise InputError(
                "tune.trials needs something to tune, as in 'swarm.alpha=interval(0.01,1)': a key "
                "under swarm, optimizer.params or search with an interval, a choice or a range"
            )
        return space

    def size(self) -> float:
        """How many runs, without listing them. In tuning, those of one trial."""
        axes = {key: axis for key, axis in self.axes.items() if key not in self.space}
        points = math.prod(axis.count for axis in axes.values())
        if points > MAX_RUNS:
            return points
        if "runs" not in axes:
            return points * next(self.values())["runs"]
        counts = [n for n in axes["runs"].values() if isinstance(n, int | float)]
        return points * sum(counts) / axes["runs"].count

    def values(self) -> Iterator[dict[str, Any]]:
        """Each point's checked values by key, in an order that is the same however it is typed."""
        base, axes, late = self._checked
        if late:
            HydraConfig.instance().set_config(self.config)
        for combination in itertools.product(*axes.values()):
            point = dict(zip(axes, combination, strict=True))
            if late:
                for key, value in point.items():
                    if isinstance(value, str | int | float | None):
                        OmegaConf.update(self.config, key, value, force_add=True)
                for key in late:
                    if interpolates(point.get(key, base[key])):
                        point[key] = resolved(self.config, key)
                    point[key] = checked(key, point[key])
            yield base | point

    def plain(self) -> list[Grid]:
        """Its points as one grid; or as one each, if a key follows a swept one."""
        _, axes, late = self._checked
        swept = {key: tuple(values) for key, values in axes.items() if len(values) > 1}
        points = list(self.values()) if late else [next(self.values())]
        if late and self.space and any(self._follows_tuned(key) for key in late):
            raise InputError("A key cannot follow a tuned key by interpolation")
        if any(key in swept or len({point[key] for point in points}) > 1 for key in late):
            return [Grid(point, {}, self.choices) for point in points]
        return [Grid({k: v for k, v in points[0].items() if k not in swept}, swept, self.choices)]

    def _follows_tuned(self, key: str) -> bool:
        return any("${" + tuned + "}" in str(self._fixed.get(key)) for tuned in self.space)

    @cached_property
    def _checked(self) -> tuple[dict[str, Any], dict[str, list[Any]], list[str]]:
        """The values that are set, those that are swept, and the keys that are interpolated."""
        base = self._fixed | dict.fromkeys(self.axes)
        base = {key: base[key] for key in in_order(base)}
        axes = {key: self.axes[key].values() for key in base if key in self.axes}
        axes |= {key: [probes(span)[-1]] for key, span in self.space.items()}
        late = [key for key in base if any(map(interpolates, axes.get(key, [base[key]])))]
        for key in base:
            if key in axes and key not in late:
                axes[key] = [checked(key, value) for value in axes[key]]
            elif key not in late:
                base[key] = checked(key, base[key])
        return base, axes, late


def grids(
    composer: Composer, overrides: dict[str, Override], given: dict[str, Axis]
) -> list[SweepGrid]:
    """One grid, or one for each option of the config groups that are swept.

    `given` are keys with values from Python, which need not be text.
    """
    found, size = [], 0.0
    for grid in _expand(composer, overrides, given, ()):
        found.append(grid)
        size += grid.size()
        if grid.trials:  # the optimisers share the trials
            size = max(size, grid.size() * grid.trials)
        if size > MAX_RUNS or len(found) > MAX_CONFIGS:
            raise InputError(
                f"This sweep has {size:,.0f} runs or more, and the limit is {MAX_RUNS:,}: "
                "narrow it, or split it over several commands"
            )
    return found


def fixed_lines(overrides: dict[str, Override]) -> list[str]:
    """The overrides that are not sweeps, as Hydra takes them."""
    return [str(o.input_line) for o in overrides.values() if not o.is_sweep_override()]


def flatten(config: DictConfig) -> dict[str, Any]:
    """The config's own values by dotted key, unresolved. A key that ffjax lacks is an error."""
    own = config.items_ex(resolve=False, keys=[key for key in config if key != "hydra"])
    nested = {k: OmegaConf.to_container(v) if OmegaConf.is_config(v) else v for k, v in own}
    flat = dotted(nested, _WHOLE)
    if flat.get("tracking") in ("none", "mlflow"):
        # A config file has set the group's name as a value, as one would on the command line.
        flat |= {"tracking.enabled": flat.pop("tracking") != "none", "tracking.experiment": None}
    if any(key.startswith("experiment.") for key in flat):
        raise InputError("An experiment file must begin with the line `# @package _global_`")
    if "optimizer._target_" in flat and "optimizer.name" not in flat and "hydra" in config:
        flat["optimizer.name"] = config.hydra.runtime.choices.get("optimizer")
    for key in flat:
        if not is_key(key):
            refuse_key(key)
    return dict.fromkeys(KEYS) | flat


def resolved(config: DictConfig, key: str) -> Any:
    value = OmegaConf.select(config, key)
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _expand(
    composer: Composer, overrides: dict[str, Override], given: dict[str, Axis], choices: Pairs
) -> Iterator[SweepGrid]:
    listed = {key: o for key, o in overrides.items() if key in LISTS and o.is_sweep_override()}
    overrides = {key: override for key, override in overrides.items() if key not in listed}
    given = given | {key: Axis.listing([Axis.of(o).values()]) for key, o in listed.items()}
    for key, override in overrides.items():
        if not override.is_sweep_override():
            continue
        if composer.is_group(key) and not key.startswith(FOR_THE_WHOLE_COMMAND):
            for option in map(str, Axis.of(override).values()):
                chosen = overrides | {key: composer.parse(override.get_key_element(), option)}
                yield from _expand(composer, chosen, given, (*choices, (key, option)))
            return
        if key in (*SECTIONS, "optimizer.params") or key.startswith(FOR_THE_WHOLE_COMMAND):
            raise InputError(f"{override.input_line}: {key} cannot be swept")
    config = composer.compose(fixed_lines(overrides))
    params = _params(composer, config)
    params = {key: o for key, o in params.items() if key not in overrides and key not in given}
    if any(
        composer.is_group(key)
        or not is_key(key)
        or key.startswith((*FOR_THE_WHOLE_COMMAND, *LISTS))
        for key in params
    ):
        yield from _expand(composer, params | overrides, given, choices)
        return
    swept = params | {key: o for key, o in overrides.items() if o.is_sweep_override()}
    axes = {key: Axis.of(override) for key, override in swept.items()} | given
    cases = axes.get("case") or Axis.listing([flatten(config)["case"]])
    if (matched := cases.with_files()) is not cases:
        axes["case"] = matched
    yield SweepGrid(config, axes, choices)


def _params(composer: Composer, config: DictConfig) -> dict[str, Override]:
    params = config.hydra.sweeper.get("params")
    overrides = []
    for key, value in dotted(OmegaConf.to_container(params) if params else {}, _WHOLE).items():
        items = value if isinstance(value, list) else [value]
        if key in SWEEPABLE_PATHS and not (is_function(str(value)) or str(value)[:1] in "'\""):
            paths = items if isinstance(value, list) else str(value).split(",")
            items = [None if path in (None, "null") else quote(str(path).strip()) for path in paths]
        text = ",".join("null" if item is None else str(item) for item in items)
        overrides.append(composer.parse(key, text))
    return {override.key_or_group: override for override in overrides}


def interpolates(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(interpolates, value))
    return isinstance(value, str) and "${" in value
