"""Starts the tasks, keeps them within the time allowed, and prints their tables.

This process never starts JAX, so it holds none of the card's memory.
"""

import json
import math
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from experiments.benchmark import processes
from experiments.benchmark.gpu.jobs import CHECKED, TIMED
from experiments.benchmark.options import Options
from experiments.pages import markdown
from ffjax.batch.devices import cores

SECONDS = 460.0
"""For the whole command on a GPU."""
CHECKS_END, COMPILATION_ENDS = 0.3, 0.5
"""The shares of that time by which the first two stages must end."""
CHECK_RUNS, QUICK_RUNS = 32, 8
MOST_AT_ONCE = 12
"""Processes that share the card while nothing is being timed."""


@dataclass
class Tasks:
    """Runs tasks in child processes that share a new cache of programs."""

    options: Options
    cache: str
    seconds: float
    began: float = field(default_factory=time.monotonic)

    @property
    def device(self) -> dict[str, Any]:
        rehearsed = self.options.device == "cpu"
        return {"device": "cpu" if rehearsed else "gpu", "rehearsed": rehearsed}

    def left(self, share: float = 1.0) -> float:
        """The seconds until this share of the time has gone."""
        return self.began + share * self.seconds - time.monotonic()

    def run(self, seconds: float, side: dict[str, Any], **arguments: Any) -> dict[str, Any]:
        """The figures that a task gave, with `error` if it did not come to its end."""
        if seconds <= 0:
            return {"error": "no time was left"}
        # The checks' programs must not shorten the compile times. A quick run does reuse them.
        is_apart = arguments["task"] == "check" and not self.options.quick
        cache = f"{self.cache}/checks" if is_apart else self.cache
        environment = processes.environment() | {"FFJAX_CACHE_DIR": cache}
        if self.device["device"] == "gpu" and side["device"] == "cpu":
            environment["JAX_PLATFORMS"] = "cpu"
        task = json.dumps({"side": side, **arguments})
        try:
            ended = subprocess.run(
                [sys.executable, "-m", "experiments.benchmark.gpu.child", task],
                env=environment,
                capture_output=True,
                timeout=None if seconds == math.inf else seconds,
                check=False,
            )
        except subprocess.TimeoutExpired as late:
            return _figures(late.stdout) | {"error": f"stopped after {seconds:.0f} s"}
        if not ended.returncode:
            return _figures(ended.stdout)
        said = ended.stderr.decode(errors="replace").strip()
        print(f"{task} failed:\n{said[-2000:]}", file=sys.stderr, flush=True)
        errors = [line for line in said.splitlines() if "Error" in line and line[0].isalpha()]
        cause = errors[-1] if errors else f"exit status {ended.returncode}"
        return _figures(ended.stdout) | {"error": cause[:200].replace("|", "/")}

    def side_by_side(self, ends: float, tasks: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        """Several at a time, until the share `ends` of the time has gone."""
        pool = ThreadPoolExecutor(min(max(cores() * 3 // 4, 1), MOST_AT_ONCE))
        try:
            yield from pool.map(lambda task: self.run(self.left(ends), **task), tasks)
        finally:
            pool.shutdown(cancel_futures=True)


def main(options: Options) -> int:
    """Returns the exit status: 1 if any row failed."""
    seconds = options.limit or (math.inf if options.device == "cpu" else SECONDS)
    with tempfile.TemporaryDirectory() as cache:
        tasks = Tasks(options, cache, seconds)
        found = tasks.run(tasks.left(CHECKS_END), tasks.device, task="describe")
        if "error" in found:
            print(f"The device could not be started: {found['error']}")
            return 1
        print(
            f"{found['device']}, {cores()} cores, Python {platform.python_version()}, "
            f"JAX {found['jax']}"
        )
        if tasks.device["rehearsed"]:
            print("This is a rehearsal: a CPU runs the GPU's code. No figure is a GPU's.")
        rows = [*_printed("Results", _checks(tasks)), *_printed("Speed", _timings(tasks))]
    failed = sum(row["verdict"] != "ok" for row in rows)
    print(f"\n{failed} of {len(rows)} rows failed, in {time.monotonic() - tasks.began:.0f} s.")
    return int(failed > 0 or not rows)


def _checks(tasks: Tasks) -> Iterator[dict[str, Any]]:
    names = _chosen(CHECKED, tasks.options)
    runs = QUICK_RUNS if tasks.options.quick else CHECK_RUNS
    work = [{"side": tasks.device, "task": "check", "name": name, "runs": runs} for name in names]
    for name, found in zip(names, tasks.side_by_side(CHECKS_END, work), strict=True):
        yield {
            "job": name,
            "feasible runs": f"{found['feasible']} of {runs}" if "feasible" in found else "",
            "median cost on the device": _cell(found.get("device"), ",.10g"),
            "on the CPU": _cell(found.get("cpu"), ",.10g"),
            "verdict": found.get("error", "ok"),
        }


def _timings(tasks: Tasks) -> Iterator[dict[str, Any]]:
    """The programs are compiled side by side. Then each timing has the machine to itself."""
    names, quick = _chosen(TIMED, tasks.options), tasks.options.quick
    widths = [min(TIMED[name].device_runs, QUICK_RUNS if quick else math.inf) for name in names]
    work = [
        {"side": tasks.device, "task": "compile", "name": name, "runs": runs}
        for name, runs in zip(names, widths, strict=True)
    ]
    compiled = list(tasks.side_by_side(COMPILATION_ENDS, work))
    for done, (name, runs, first) in enumerate(zip(names, widths, compiled, strict=True)):
        # A row may take twice its share of the time that is left.
        end = time.monotonic() + tasks.left() * min(2 / (len(names) - done), 1)
        timing = {"task": "time", "name": name, "limited": True}
        sizes = {"runs": runs, "warm_up": 0 if quick else runs}
        device = tasks.run(end - time.monotonic(), tasks.device, **sizes, **timing)
        host, two = _on_cores(tasks, end, timing, cores()), {}
        if cores() > 2:
            two = _on_cores(tasks, end, timing | {"limited": False}, 2)
        errors = [own["error"] for own in (first, device, host, two) if "error" in own]
        yield _timing_row(name, runs, first | device, host, two if cores() > 2 else host) | {
            "verdict": errors[0] if errors else "ok"
        }


def _on_cores(tasks: Tasks, end: float, timing: dict[str, Any], count: int) -> dict[str, Any]:
    each = min(TIMED[timing["name"]].core_runs, 1 if tasks.options.quick else math.inf)
    sizes = {"cores": count, "runs": each * count or 1, "warm_up": 0 if tasks.options.quick else 1}
    return tasks.run(end - time.monotonic(), {"device": "cpu"}, **sizes, **timing)


def _timing_row(name: str, runs: int, device: dict, host: dict, two: dict) -> dict[str, Any]:
    def ratio(other: dict, kind: str) -> str:
        return _cell(device[kind] / other[kind], ".3g") if kind in device.keys() & other else ""

    return {
        "job": name,
        "runs": runs,
        "runs a second": _cell(device.get("plain"), ",.1f"),
        "on all cores": _cell(host.get("plain"), ",.1f"),
        "ratio": ratio(host, "plain"),
        "ratio to two cores": ratio(two, "plain"),
        "host's share": _cell(device.get("plain host"), ".1%"),
        "with `time_limit`: runs a second": _cell(device.get("limited"), ",.1f"),
        "its ratio": ratio(host, "limited"),
        "its host's share": _cell(device.get("limited host"), ".1%"),
        "compile, s": _cell(device.get("compile"), ".1f"),
        "device MB": _cell(device.get("device MB"), ",.0f"),
        "host MB": _cell(device.get("host MB"), ",.0f"),
    }


def _printed(title: str, rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    print(f"\n## {title}\n", flush=True)
    for number, row in enumerate(rows):
        table = markdown([row])
        print(table.splitlines()[-1] if number else table, flush=True)
        yield row


def _chosen(names: Iterable[str], options: Options) -> list[str]:
    patterns = options.only.split(",")
    return [name for name in names if any(fnmatchcase(name, own) for own in patterns)]


def _figures(printed: bytes | None) -> dict[str, Any]:
    lines = [line for line in (printed or b"").splitlines() if line.startswith(b'{"')]
    return {key: value for line in lines for key, value in json.loads(line).items()}


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
