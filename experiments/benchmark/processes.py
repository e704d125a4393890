"""Whole commands, timed from outside."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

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


def run(command: Sequence[str], cores: Sequence[int] = ()) -> Usage:
    """Run in a folder of its own, on these cores or else on all."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as an installed command has it
    if cores:
        command = ["taskset", "-c", ",".join(map(str, cores)), *command]
    with tempfile.TemporaryDirectory() as folder:
        watched = [sys.executable, "-c", _WATCHER, *command]
        told = subprocess.check_output(watched, cwd=folder, env=environment)
    return Usage(*map(float, told.split()))


def solve(words: Sequence[str], cores: Sequence[int] = ()) -> tuple[Usage, dict]:
    """One untracked solving command, and its result.json."""
    with tempfile.TemporaryDirectory() as folder:
        usage = run([*FFJAX, *words, "tracking=none", f"output={folder}"], cores)
        return usage, json.loads(next(Path(folder).rglob("result.json")).read_text())
