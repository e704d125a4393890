"""Whole commands, timed from outside."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
FFJAX = [sys.executable, "-m", "ffjax"]
# A child starts with its parent's peak memory, so a small process must stand between.
_WATCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """Peak resident memory."""


def environment() -> dict[str, str]:
    """For a child, which must find this checkout from any folder and share a GPU with others."""
    paths = [ROOT, *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(Path(path).absolute()) for path in paths),
        "PYTHONDONTWRITEBYTECODE": "",  # as an installed command has it
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    }


def run(command: Sequence[str], cores: Sequence[int] = ()) -> Usage:
    """Run in a folder of its own, on these cores or else on all."""
    if cores:
        command = ["taskset", "-c", ",".join(map(str, cores)), *command]
    with tempfile.TemporaryDirectory() as folder:
        watched = [sys.executable, "-c", _WATCHER, *command]
        told = subprocess.check_output(watched, cwd=folder, env=environment())
    return Usage(*map(float, told.split()))


def solve(words: Sequence[str], cores: Sequence[int] = ()) -> tuple[Usage, dict]:
    """One untracked solving command, and its result.json."""
    with tempfile.TemporaryDirectory() as folder:
        usage = run([*FFJAX, *words, "tracking=none", f"output={folder}"], cores)
        return usage, json.loads(next(Path(folder).rglob("result.json")).read_text())
