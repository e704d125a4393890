"""`hydra/sweeper=basic`: Hydra's own multirun, with a job and a result folder for each point."""

from __future__ import annotations

import time
from contextlib import chdir
from pathlib import Path

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig

from ffjax.cli.compose import Composer, config_errors
from ffjax.cli.grid import SweepGrid, flatten, interpolates, resolved
from ffjax.cli.paths import escape, quote
from ffjax.cli.request import OutputPath
from ffjax.cli.session import Session, carry_out, environment
from ffjax.cli.terminal import warn
from ffjax.errors import FfjaxError, InputError
from ffjax.results.claim import HYDRA_SWEEP, locked
from ffjax.results.folder import MANIFEST
from ffjax.study.preparation import placed, planned
from ffjax.study.recipe import OF_THE_COMMAND, Grid, Recipe
from ffjax.study.settings import checked
from ffjax.tracking.credentials import without_credentials

_URI_VARIABLE = "FFJAX_TRACKING_URI"


def sweep_job_by_job(
    composer: Composer, typed: dict[str, Override], grid: SweepGrid, destination: OutputPath
) -> int:
    if not grid.config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise InputError("hydra/sweeper must be fused, the default, or basic")
    by_key = {key: str(override.input_line) for key, override in typed.items()}
    if "case" in grid.sweeps:  # Hydra knows nothing of patterns of files
        by_key["case"] = "case=" + ",".join(map(quote, grid.axes["case"].values()))
    variables = {}
    first = next(grid.values())
    if grid.trials or first["extend"]:
        raise InputError(
            "Tuning and extend=true need one result folder, so not hydra/sweeper=basic"
        )
    if without_credentials(uri := first["tracking.uri"] or "") != uri:
        # Hydra writes the config and the overrides into the folder, and this may hold a password.
        variables[_URI_VARIABLE] = uri
        by_key["tracking.uri"] = f"tracking.uri=${{oc.env:{_URI_VARIABLE}}}"
    path, lines = destination.take(), list(by_key.values())
    _refuse_if_taken(path, lines)
    path.mkdir(parents=True, exist_ok=True)
    lines += [f"hydra.sweep.dir={quote(escape(str(path)))}", "hydra.mode=MULTIRUN"]
    with locked(path), config_errors(), environment(variables):
        batches = composer.hydra.multirun(composer.name, run_job, lines)
    statuses = {job.return_value for jobs in batches for job in jobs}
    return 0 if 0 in statuses else min(statuses)


def run_job(config: DictConfig) -> int:
    """Returns an exit status, so that one failing job does not sink the others."""
    began, runtime = time.monotonic(), HydraConfig.get().runtime
    try:
        values = {
            key: checked(key, resolved(config, key) if interpolates(value) else value)
            for key, value in flatten(config).items()
        }
        # Whatever hydra.job.chdir says, a relative path means what it meant where it was typed.
        with chdir(runtime.cwd):
            study = planned(Recipe(grids=[Grid(values)], sweeps={}, multirun=True))
            command = {
                key: value for key, value in values.items() if key.startswith(OF_THE_COMMAND)
            }
            work = placed(study, Path(runtime.output_dir), command)
            return carry_out(work, Session(command=command, began=began, figures=False))
    except FfjaxError as error:
        warn(f"ffjax: {error}")
        return error.exit_status


def _refuse_if_taken(path: Path, lines: list[str]) -> None:
    """Hydra overwrites multirun.yaml before any job has looked at its own folder."""
    taken = (path / MANIFEST).exists()
    if (path / HYDRA_SWEEP).exists():
        try:
            earlier = yaml.safe_load((path / HYDRA_SWEEP).read_bytes())
            taken |= _study(earlier["hydra"]["overrides"]["task"]) != _study(lines)
        except (yaml.YAMLError, KeyError, TypeError):
            taken = True
    if taken:
        raise InputError(
            f"{path} holds the results of another study. Nothing was changed: choose another output"
        )


def _study(lines: list[str]) -> list[str]:
    return [
        line for line in lines if not line.startswith(("hydra", "output", "tracking", "device"))
    ]
