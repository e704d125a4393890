"""One task of the GPU command, in a process of its own, so that its crash ends no other.

The argument is a JSON object. Each figure is written as soon as it is known, as a line of JSON.
"""

import json
import os
import resource
import statistics
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np

from experiments.benchmark.gpu.jobs import CHECKED, TIMED, Job
from ffjax import exact
from ffjax.problems.run import Limits, Outcome
from ffjax.solver import run_together

Figures = Iterator[dict[str, Any]]
GENEROUS_SECONDS = 3600.0
SIGNIFICANCE = 0.001
TOLERANCE = 1e-5
"""The share of a cost within which the device's median counts as the CPU's."""


@dataclass(frozen=True)
class Side:
    """Where runs are made."""

    device: str
    rehearsed: bool = False
    """Whether a CPU runs the code that a GPU would."""

    def entered(self) -> AbstractContextManager[Any]:
        from ffjax.batch.runner import Runner

        return patch.object(Runner, "accelerated", True) if self.rehearsed else nullcontext()

    def solve(self, job: Job, runs: int, limit: float | None = None) -> dict[Any, list[Outcome]]:
        """Each solver's outcomes."""
        with self.entered():
            work = list(job.work(self.device, runs))
            found: dict[Any, list[Outcome]] = {solver: [] for solver, _ in work}
            for solver, outcomes in run_together(work, Limits.from_now(limit, None)):
                found[solver] += outcomes
        if (made := sum(map(len, found.values()))) != runs:
            raise AssertionError(f"{made} of {runs} runs came back")
        if any(solver.device != self.device for solver in found if not solver.is_control):
            raise AssertionError(f"the swarms did not run on the {self.device}")
        return found


def describe(side: Side) -> Figures:
    import jax

    from ffjax.batch import devices

    found = devices.find(side.device)
    yield {"device": f"{len(found)} × {found[0].device_kind}", "jax": jax.__version__}


def check(side: Side, name: str, runs: int) -> Figures:
    """The same seeds on the device and on the CPU. Rounding parts their paths, so the costs are
    compared as two samples."""
    found = [own.solve(CHECKED[name], runs) for own in (side, Side("cpu"))]
    device, cpu = map(_checked_costs, found)
    yield {"feasible": int(np.isfinite(device).sum()), "device": np.median(device)}
    yield {"cpu": np.median(cpu)}
    if np.isinf(device).any() and np.isfinite(cpu).all():
        raise AssertionError("a run on the device is infeasible, and none on the CPU")
    if np.isinf(device).all():
        raise AssertionError("no run is feasible")
    if is_worse(device, cpu, paired=CHECKED[name].demand_levels):
        raise AssertionError("the device's costs are above the CPU's")


def is_worse(device: np.ndarray, cpu: np.ndarray, paired: bool = False) -> bool:
    """Whether the device's costs are higher, both significantly and by more than `TOLERANCE`.

    With `paired`, each run solves a problem of its own.
    """
    from scipy import stats

    if paired:
        device, cpu = device / cpu, np.ones_like(cpu)
    if np.median(device) <= np.median(cpu) + TOLERANCE * abs(np.median(cpu)):
        return False
    return stats.mannwhitneyu(device, cpu, alternative="greater").pvalue < SIGNIFICANCE


def _checked_costs(found: dict[Any, list[Outcome]]) -> np.ndarray:
    """Each run's cost, priced again from its schedule or position. Infinity if it has none."""
    costs = []
    for solver, outcomes in found.items():
        for outcome in outcomes:
            if outcome.cost is not None:
                _require_true(solver, outcome)
            costs.append(np.inf if outcome.cost is None else outcome.cost)
    return np.array(costs)


def _require_true(solver: Any, outcome: Outcome) -> None:
    if outcome.schedule is None:
        cost = float(solver.objective.function(outcome.position))
        single = solver.objective.precision == "float32"
        true = abs(outcome.cost - cost) <= (1e-4 if single else 1e-12) * (1 + cost)
    else:
        cost = exact.checked_cost(solver.case, outcome.schedule)
        true = abs(outcome.cost - cost) <= 1e-9 * abs(outcome.cost)
    if not true:
        raise AssertionError(f"seed {outcome.run.seed} reports {outcome.cost}, but costs {cost}")
    if outcome.bound is not None and outcome.bound > cost + 1e-7 * abs(cost):
        raise AssertionError(f"the bound {outcome.bound} is above the cost {cost}")


def compile_job(side: Side, name: str, runs: int) -> Figures:
    """Fill the cache with the job's programs."""
    yield {"compile": sum(solver.compile_seconds for solver in side.solve(TIMED[name], runs))}


def time_job(side: Side, name: str, runs: int, warm_up: int, limited: bool) -> Figures:
    """Runs a second of `seconds.search`, and if `limited` also with a generous `time_limit`."""
    job = TIMED[name]
    if warm_up:
        side.solve(job, warm_up)
    for kind, limit in [("plain", None), ("limited", GENEROUS_SECONDS)][: 1 + limited]:
        tries = [side.solve(job, runs, limit) for _ in range(5 if runs == 1 else 1)]
        search = statistics.median(sum(own.search_seconds for own in found) for found in tries)
        host = statistics.median(sum(own.host_seconds for own in found) for found in tries)
        yield {kind: runs / search, f"{kind} host": host / search} | _megabytes(side)


def _megabytes(side: Side) -> dict[str, float]:
    import jax

    figures = {"host MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}
    if used := jax.local_devices(backend=side.device)[0].memory_stats():
        figures["device MB"] = used["peak_bytes_in_use"] / 2**20
    return figures


TASKS = {"describe": describe, "check": check, "compile": compile_job, "time": time_job}


def main(task: str, side: dict[str, Any], cores: int | None = None, **arguments: Any) -> None:
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    for figures in TASKS[task](Side(**side), **arguments):
        print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
