"""`hydra/sweeper=basic`: Hydra's own multirun, with a job and a result folder for each point."""

from __future__ import annotations

import os
import time
from pathlib import Path

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from ffjax.cli.compose import Composer, config_errors
from ffjax.cli.grid import flatten
from ffjax.cli.paths import escape, quote
from ffjax.cli.request import Destination
from ffjax.cli.solve import carry_out
from ffjax.cli.terminal import warn
from ffjax.errors import FfjaxError, InputError
from ffjax.results.claim import HYDRA_SWEEP, locked
from ffjax.results.folder import MANIFEST
from ffjax.study.plan import plan
from ffjax.study.settings import Point, checked


def sweep_job_by_job(
    composer: Composer, typed: dict[str, Override], config: DictConfig, destination: Destination
) -> int:
    if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise InputError("hydra/sweeper must be fused, the default, or basic")
    os.environ.update(config.hydra.job.env_set)
    path = destination.take()
    lines = [str(override.input_line) for override in typed.values()]
    _refuse_if_taken(path, lines)
    path.mkdir(parents=True, exist_ok=True)
    lines += [f"hydra.sweep.dir={quote(escape(str(path)))}", "hydra.mode=MULTIRUN"]
    with locked(path), config_errors():
        batches = composer.hydra.multirun(composer.name, run_job, lines)
    statuses = {job.return_value for jobs in batches for job in jobs}
    return 0 if 0 in statuses else min(statuses)


def run_job(config: DictConfig) -> int:
    """Returns an exit status, so that one failing job does not sink the others."""
    began = time.monotonic()
    try:
        values = {
            key: checked(key, OmegaConf.select(config, key, default=value))
            for key, value in flatten(config).items()
        }
        path = Path(HydraConfig.get().runtime.output_dir)
        return carry_out(plan([Point.of(values)], []), path, values, {}, began=began)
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
