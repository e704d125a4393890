"""From a solving command's words, through Hydra, to a request."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from ffjax.cli.axis import Axis
from ffjax.cli.compose import Composer, config_errors
from ffjax.cli.grid import SweepGrid, fixed_lines, flatten, grids
from ffjax.cli.paths import escape
from ffjax.cli.request import OutputPath, Request
from ffjax.errors import InputError
from ffjax.solver.settings import require
from ffjax.study.recipe import OF_THE_COMMAND, Recipe
from ffjax.study.settings import LISTS, is_key

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster

MAX_TASKS = 1_000
_LAUNCHERS = {"BasicLauncher": None, "LocalLauncher": "local", "SlurmLauncher": "slurm"}


def interpret(
    words: list[str], given: dict[str, Axis] | None = None
) -> Request | Callable[[], int]:
    """The request; or, if Hydra serves it itself, a call that gives the exit status.

    `given` are further keys, with values from Python.
    """
    with config_errors():
        composer = Composer(words)
        typed = composer.typed()
        swept = [
            str(o.input_line)
            for key, o in typed.items()
            if o.is_sweep_override() and key not in LISTS
        ]
        if composer.show(fixed_lines(typed)):
            return lambda: 0
        found = grids(composer, typed, given or {})
        config, hydra = found[0].config, found[0].config.hydra
        asked = composer.arguments.multirun or hydra.mode == RunMode.MULTIRUN
        if swept and not (asked or found[0].trials or hydra.sweeper.get("params")):
            raise InputError(f"{swept[0]} is a sweep: add -m")
        multirun = asked or bool(hydra.sweeper.get("params") or found[0].sweeps)
        _as_a_job(config)
        values = next(found[0].values())
        destination = _destination(values["output"], config, multirun)
        if multirun and "_target_" in hydra.sweeper:
            from ffjax.cli.basic import sweep_job_by_job

            return partial(sweep_job_by_job, composer, typed, found[0], destination)

        kind = _launcher(hydra)
        return Request(
            recipe=Recipe(
                grids=[plain for grid in found for plain in grid.plain()],
                sweeps=_sweeps(found, typed),
                multirun=multirun,
                space={key: span for grid in found for key, span in grid.space.items()},
            ),
            command={key: value for key, value in values.items() if key.startswith(OF_THE_COMMAND)},
            stated=partial(_stated, found, typed),
            environment=partial(_environment, config),
            destination=destination,
            cluster=partial(_cluster, kind, config) if kind else None,
        )


def _as_a_job(config: DictConfig, folder: Path | None = None) -> None:
    """Let `${hydra:...}` resolve, as it does in the one job of a plain Hydra program."""
    with read_write(config.hydra):
        config.hydra.job.num, config.hydra.job.id = 0, "0"
        if folder is not None:
            config.hydra.runtime.output_dir = escape(str(folder.absolute()))
    HydraConfig.instance().set_config(config)


def _sweeps(found: list[SweepGrid], typed: dict[str, Override]) -> dict[str, str]:
    sweeps = {key: text for grid in found for key, text in grid.sweeps.items()}
    for key in dict.fromkeys(key for grid in found for key, _ in grid.choices):
        options = dict.fromkeys(dict(grid.choices).get(key) for grid in found)
        is_typed = key in typed and typed[key].is_sweep_override()
        sweeps[key] = typed[key].get_value_string() if is_typed else ",".join(filter(None, options))
    return sweeps


def _stated(found: list[SweepGrid], typed: dict[str, Override]) -> set[str]:
    defaults = flatten(Composer([]).compose([]))
    keys = {key for key in typed if is_key(key)}
    for grid in found:
        keys |= {key for key, value in flatten(grid.config).items() if value != defaults.get(key)}
        keys |= {*grid.axes, *dict(grid.choices)}
    return keys | {"optimizer"} if keys & {"optimizer.name", "optimizer._target_"} else keys


def _destination(output: str | None, config: DictConfig, multirun: bool) -> OutputPath:
    if output is not None:
        return OutputPath(Path(output))
    node = config.hydra.sweep if multirun else config.hydra.run
    return OutputPath(Path(str(node.dir)), "${now:" in str(OmegaConf.to_container(node)))


def _environment(config: DictConfig, folder: Path) -> dict[str, str]:
    with config_errors():
        _as_a_job(config, folder)
        return {name: str(value) for name, value in config.hydra.job.env_set.items()}


def _launcher(hydra: DictConfig) -> str | None:
    target = str(hydra.launcher.get("_target_")).rpartition(".")[2]
    if target not in _LAUNCHERS:
        raise InputError(
            f"A fused sweep runs here or through submitit, not through {target}. "
            "Add hydra/sweeper=basic to make each point a job of that launcher"
        )
    return _LAUNCHERS[target]


def _cluster(kind: Any, config: DictConfig, path: Path) -> Cluster:
    from ffjax.study.cluster import Cluster

    with config_errors():
        hydra = config.hydra
        tasks = hydra.sweeper.get("tasks", 1)
        require("hydra.sweeper.tasks", tasks, 1, MAX_TASKS, whole=True)
        with read_write(hydra):
            hydra.sweep.dir = escape(str(path.resolve()))
        _as_a_job(config, path)
        parameters: Any = OmegaConf.to_container(hydra.launcher, resolve=True)
        return Cluster(kind, tasks, parameters)
