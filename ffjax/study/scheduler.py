"""What cluster tasks need of the machine: Slurm's environment and queue, and the local GPUs."""

from __future__ import annotations

import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

_PREFIXES = ("SLURM_", "SLURMD_", "SBATCH_", "SRUN_", "SQUEUE_", "SCANCEL_", "SUBMITIT_")
_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")
"""They say how to reach the cluster."""
_SUBMITIT_SETTINGS = ("SUBMITIT_PREEMPT_SIGNAL", "SUBMITIT_LOG_LEVEL")
"""A task must listen for the signal that its batch script asks Slurm to send."""
_CLUSTERS = ("SBATCH_CLUSTERS", "SLURM_CLUSTERS")
_SITE_DEFAULTS = ("account", "partition", "qos", "reservation", "constraint", "wckey")
_JOB_GPUS = ("CUDA_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL", "ROCR_VISIBLE_DEVICES")

COMPLETED = "COMPLETED"
ENDED_EARLY = frozenset(
    {"BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED"}
    | {"TIMEOUT"}
)


@contextmanager
def slurm_environment(launcher: Mapping[str, Any]) -> Iterator[None]:
    """Hide the variables that would change what sbatch, srun, squeue and scancel do.

    Inside a job they describe that job: its SLURM_MEM_PER_CPU beside a task's own
    SLURM_MEM_PER_NODE makes srun fail. They also override a batch script, so a default such as
    SBATCH_ACCOUNT stays only if `launcher`, the keys of hydra.launcher, does not set the same.
    """
    chosen = _options(launcher)
    kept = {*_KEPT, *_SUBMITIT_SETTINGS, *(() if chosen["clusters"] else _CLUSTERS)}
    kept |= {f"SBATCH_{key.upper()}" for key in _SITE_DEFAULTS if not chosen.get(key)}
    gpus = _JOB_GPUS if "SLURM_JOB_ID" in os.environ else ()
    names = [name for name in os.environ if name.startswith(_PREFIXES) or name in gpus]
    hidden = {name: os.environ.pop(name) for name in names if name not in kept}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _options(launcher: Mapping[str, Any]) -> dict[str, Any]:
    """The options of the batch script. sbatch takes both --clusters and --cluster."""
    options = {**(launcher.get("additional_parameters") or {}), **launcher}
    return options | {"clusters": options.get("clusters") or options.get("cluster")}


def destination(launcher: Mapping[str, Any]) -> list[str]:
    """The options with which squeue and scancel reach the clusters that sbatch submits to.

    Each cluster numbers its own jobs, so they are also limited to this user's.
    """
    named = [_options(launcher)["clusters"], *map(os.environ.get, _CLUSTERS)]
    clusters = next(filter(None, named), None)
    return [f"--clusters={clusters}", f"--user={os.getuid()}"] if clusters else []


def cancel(array: str, where: Sequence[str]) -> None:
    """Cancel every job of an array. `where` is its `destination`."""
    subprocess.run(["scancel", *where, array], check=False)


def job_states(array: str, where: Sequence[str]) -> dict[str, str] | None:
    """The state of each job of an array that Slurm still knows, or None if it does not answer.

    submitit asks sacct, which knows nothing on a cluster without accounting.
    """
    command = ["squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i %T"]
    answer = subprocess.run(
        [*command, *where, f"--jobs={array}"], capture_output=True, text=True, check=False
    )
    if answer.returncode and "Invalid job id" not in answer.stderr:
        return None
    lines = map(str.split, answer.stdout.splitlines())
    return {words[0]: words[1] for words in lines if len(words) > 1}


def local_gpus() -> list[str]:
    """The GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them. Starts no CUDA."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in visible.replace(" ", "").split(",") if name not in ("", "-1")]
    if not shutil.which("nvidia-smi"):
        return []
    command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    return [] if answer.returncode else answer.stdout.split()


def share_gpus(gpus: list[str], tasks: int, each: int) -> list[dict[str, str]]:
    """Environment variables for each local task, which give it the next `each` of the GPUs."""
    each = min(each, len(gpus))
    # By default JAX takes three quarters of a card's memory at once.
    shared = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"} if tasks * each > len(gpus) else {}
    turns = (range(task * each, (task + 1) * each) for task in range(tasks))
    names = (",".join(gpus[at % len(gpus)] for at in turn) for turn in turns)
    return [{"CUDA_VISIBLE_DEVICES": own, **shared} for own in names]
