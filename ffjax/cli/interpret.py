"""From a solving command's words, through Hydra, to a request."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from ffjax.cli.compose import Composer, config_errors
from ffjax.cli.grid import Grid, fixed_lines, grids
from ffjax.cli.paths import escape
from ffjax.cli.request import Destination, Request
from ffjax.errors import InputError
from ffjax.solver.settings import require
from ffjax.study.settings import Point

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster

MAX_TASKS = 1_000
_LAUNCHERS = {"BasicLauncher": None, "LocalLauncher": "local", "SlurmLauncher": "slurm"}


def interpret(words: list[str]) -> Request | Callable[[], int]:
    """The request; or, if Hydra serves it itself, a call that gives the exit status."""
    with config_errors():
        composer = Composer(words)
        typed = composer.typed()
        swept = [str(o.input_line) for o in typed.values() if o.is_sweep_override()]
        if composer.show(fixed_lines(typed)):
            return lambda: 0
        found = grids(composer, typed)
        config, hydra = found[0].config, found[0].config.hydra
        multirun = (
            composer.arguments.multirun
            or hydra.mode == RunMode.MULTIRUN
            or bool(hydra.sweeper.get("params"))
        )
        if swept and not multirun:
            raise InputError(f"{swept[0]} is a sweep: add -m")
        values = next(found[0].values())
        destination = _destination(values["output"], config, multirun)
        if multirun and "_target_" in hydra.sweeper:
            from ffjax.cli.basic import sweep_job_by_job

            return partial(sweep_job_by_job, composer, typed, config, destination)

        sweeps = {key: text for grid in found for key, text in grid.sweeps.items()}
        sweeps |= {
            key: typed[key].get_value_string() for key, _ in found[0].choices if key in typed
        }
        kind = _launcher(hydra)
        return Request(
            points=_points(found),
            values=values,
            sweeps=sweeps,
            multirun=multirun,
            environment=dict(hydra.job.env_set),
            destination=destination,
            cluster=partial(_cluster, kind, hydra) if kind else None,
        )


def _points(found: list[Grid]) -> Iterator[Point]:
    with config_errors():
        for grid in found:
            yield from grid.points()


def _destination(output: str | None, config: DictConfig, multirun: bool) -> Destination:
    if output is not None:
        return Destination(Path(output))
    node = config.hydra.sweep if multirun else config.hydra.run
    return Destination(Path(str(node.dir)), "${now:" in str(OmegaConf.to_container(node)))


def _launcher(hydra: DictConfig) -> str | None:
    target = str(hydra.launcher.get("_target_")).rpartition(".")[2]
    if target not in _LAUNCHERS:
        raise InputError(
            f"A fused sweep runs here or through submitit, not through {target}. "
            "Add hydra/sweeper=basic to make each point a job of that launcher"
        )
    return _LAUNCHERS[target]


def _cluster(kind: Any, hydra: DictConfig, path: Path) -> Cluster:
    from ffjax.study.cluster import Cluster

    with config_errors():
        tasks = hydra.sweeper.get("tasks", 1)
        require("hydra.sweeper.tasks", tasks, 1, MAX_TASKS, whole=True)
        with read_write(hydra):
            hydra.sweep.dir = escape(str(path.resolve()))
        parameters: Any = OmegaConf.to_container(hydra.launcher, resolve=True)
        return Cluster(kind, tasks, parameters)
