"""The solving command: from its words to a study, and from the study to an exit status."""

from __future__ import annotations

import itertools
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write

from ffjax.batch.devices import use_all_cores
from ffjax.cli import summary
from ffjax.cli.compose import Composer, config_errors
from ffjax.cli.grid import Grid, fixed_lines, grids
from ffjax.cli.paths import escape
from ffjax.cli.terminal import Bar, say
from ffjax.errors import InputError
from ffjax.results.claim import claim
from ffjax.solver.settings import require
from ffjax.study.manifest import describe
from ffjax.study.plan import Plan, plan
from ffjax.study.run import finish

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster

MAX_TASKS = 1_000
_LAUNCHERS = {"BasicLauncher": None, "LocalLauncher": "local", "SlurmLauncher": "slurm"}


def solve(words: list[str], began: float) -> int:
    with config_errors():
        composer = Composer(words)
        typed = composer.typed()
        swept = [str(o.input_line) for o in typed.values() if o.is_sweep_override()]
        if composer.show(fixed_lines(typed)):
            return 0
        found = grids(composer, typed)
        hydra = found[0].config.hydra
        multirun = (
            composer.arguments.multirun
            or hydra.mode == RunMode.MULTIRUN
            or bool(hydra.sweeper.get("params"))
        )
        if swept and not multirun:
            raise InputError(f"{swept[0]} is a sweep: add -m")
        values = next(found[0].values())
        os.environ.update(hydra.job.env_set)
        if multirun and "_target_" in hydra.sweeper:
            from ffjax.cli.basic import sweep_job_by_job

            return sweep_job_by_job(composer, typed, found[0].config, values["output"])

        sweeps = {key: text for grid in found for key, text in grid.sweeps.items()}
        sweeps |= {
            key: typed[key].get_value_string() for key, _ in found[0].choices if key in typed
        }
        kind = _launcher(hydra)
        if kind is None:
            use_all_cores()
        points = itertools.chain.from_iterable(map(Grid.points, found))
        study = plan(points, sweeps, here=kind is None)
        path = output_folder(values["output"], found[0].config, multirun)
        cluster = _cluster(kind, hydra, path) if kind else None
    figures = multirun and study.size > 1
    return carry_out(study, path, values, sweeps, began=began, figures=figures, cluster=cluster)


def carry_out(
    study: Plan,
    path: Path,
    values: dict[str, Any],
    sweeps: dict[str, str],
    *,
    began: float,
    figures: bool = False,
    cluster: Cluster | None = None,
) -> int:
    """Fill the folder, with the tracker following it, and tell the user."""
    with claim(path, *describe(study, _recorded(values | sweeps, path))) as folder:
        tracker = None
        if values["tracking.enabled"]:
            from ffjax.tracking import Tracker

            tracker = Tracker(path, values["tracking.uri"], values["tracking.experiment"])
            tracker.start()
        try:
            with Bar("searching", study.size) as bar:
                account = finish(
                    study, folder, began=began, figures=figures, cluster=cluster, watch=bar.show
                )
            status = summary.tell(study, folder, account, began)
            if tracker:
                with Bar("logging", len(folder.table())) as bar:
                    lines = tracker.finish(bar.show_totals())
                say("\n".join(lines))
        except BaseException as error:
            if tracker:
                tracker.abort()
            error.add_note(f"Finished runs are kept: the same command with output={path} goes on.")
            raise
    return status


def output_folder(output: str | None, config: DictConfig, multirun: bool) -> Path:
    """`output`, or else Hydra's folder. One named after the clock is never shared."""
    if output is not None:
        return Path(output)
    node = config.hydra.sweep if multirun else config.hydra.run
    path = Path(str(node.dir))
    if "${now:" not in str(OmegaConf.to_container(node)):
        return path
    path.parent.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count(1):
        candidate = path.with_name(f"{path.name}-{attempt}") if attempt > 1 else path
        try:
            candidate.mkdir()
        except FileExistsError:
            continue
        break
    return candidate


def _recorded(values: dict[str, Any], path: Path) -> dict[str, Any]:
    """The config as the folder keeps it: nested, and without a server's password."""
    uri = values["tracking.uri"] and re.sub(r"//[^/]*@", "//", values["tracking.uri"])
    config: dict[str, Any] = {}
    for key, value in (values | {"output": str(path), "tracking.uri": uri}).items():
        section, _, name = key.rpartition(".")
        (config.setdefault(section, {}) if section else config)[name] = value
    return config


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

    tasks = hydra.sweeper.get("tasks", 1)
    require("hydra.sweeper.tasks", tasks, 1, MAX_TASKS, whole=True)
    with read_write(hydra):
        hydra.sweep.dir = escape(str(path.resolve()))
    parameters: Any = OmegaConf.to_container(hydra.launcher, resolve=True)
    return Cluster(kind, tasks, parameters)
