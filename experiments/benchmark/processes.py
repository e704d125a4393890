"""Whole commands, timed from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

FFJAX = [sys.executable, "-m", "ffjax"]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """Peak resident memory."""


def run(command: Sequence[str], cores: int | None = None) -> Usage:
    """Run in a folder of its own, on the first `cores` cores or on all."""
    # Each command sets its own devices, and keeps its bytecode as an installed one would.
    dropped = ("JAX_NUM_CPU_DEVICES", "PYTHONDONTWRITEBYTECODE")
    environment = {key: value for key, value in os.environ.items() if key not in dropped}
    if cores:
        command = [
            "taskset",
            "-c",
            ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores])),
            *command,
        ]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(seconds, usage.ru_maxrss / 1024)


def solve(words: Sequence[str], cores: int | None = None) -> tuple[Usage, dict]:
    """One untracked solving command, and its result.json."""
    with tempfile.TemporaryDirectory() as folder:
        usage = run([*FFJAX, *words, "tracking=none", f"output={folder}"], cores)
        return usage, json.loads(next(Path(folder).rglob("result.json")).read_text())
