"""`method=paper` in a batch, against the same method as a vectorised NumPy loop."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np

from experiments.benchmark.options import Options
from ffjax.batch import devices
from ffjax.check import verify
from ffjax.io import load_case
from ffjax.model import Case, Schedule, runtimes
from ffjax.optimizers.base import PAPER_COOLING
from ffjax.problems.paper.repair import STRIDES
from ffjax.problems.run import Limits, Run, Swarm
from ffjax.solver import Solver

OURS = "ffjax method=paper"
THREADS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "PJRT_NPROC", "JAX_NUM_CPU_DEVICES"


def numpy_day(case: Case, run: Run, dtype: type = np.float64) -> Schedule:
    """The paper's method for linear costs. Only the hours and the iterations are loops."""
    times, ahead = runtimes.times_of(case), runtimes.hours_bound(case)
    available = np.where(case.outage, 0.0, case.available)
    rng, hours = np.random.default_rng(run.seed), times.initial_hours
    on, power = np.zeros(available.shape, bool), np.zeros(available.shape)
    p_max = case.fleet.p_max.astype(dtype)
    for t in range(len(on)):
        later = slice(t + 1, t + 1 + ahead)
        options = runtimes.options(times, hours, t, available[later])
        limits = runtimes.later_limits(options, case.net_demand[later], case.net_demand[later])
        repair = _repair_for(case, t, options, limits, dtype)
        positions = p_max * rng.random((run.fireflies, len(p_max)), dtype)
        best = np.inf
        for iteration in range(run.iterations + 1):
            committed, outputs, costs = repair(positions)
            brightest = costs.argmin()
            if costs[brightest] < best:
                best, on[t], power[t] = costs[brightest], committed[brightest], outputs[brightest]
            reach = run.alpha * PAPER_COOLING ** (iteration / run.iterations) * p_max
            positions = _attract(positions, costs, run)
            positions += 2 * reach * rng.random(positions.shape, dtype) - reach
            positions = np.maximum(p_max - np.abs(p_max - np.abs(positions)), 0)
        hours = runtimes.carried(hours, on[t][None])
    return Schedule(on, power)


def _attract(positions: np.ndarray, costs: np.ndarray, run: Run) -> np.ndarray:
    """The engine's own shortcut: one Gram matrix, and all the pulls as one product."""
    order = np.argsort(costs)
    centred = positions - positions[order[0]]
    ranked, norms = centred[order], np.einsum("fu,fu->f", centred, centred)
    distance2 = np.maximum(norms[order, None] + norms - 2 * ranked @ centred.T, 0)
    # Left to underflow, exp would take a slow path.
    nearness = np.exp(-np.minimum(run.gamma * distance2, 60))
    beta = (run.beta_min + (run.beta0 - run.beta_min) * nearness) * (costs[order, None] < costs)
    kept = np.cumprod(1 - beta, axis=0)
    beta[1:] *= kept[:-1]
    return positions + beta.T @ ranked - (1 - kept[-1])[:, None] * centred


def _repair_for(
    case: Case,
    t: int,
    options: runtimes.Options,
    limits: tuple[np.ndarray, np.ndarray],
    dtype: type,
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]:
    fleet, load = case.fleet, dtype(case.net_demand[t])
    scale = np.where(options.may & ~options.must, 1 / fleet.p_max, 0)
    offset = np.where(options.must, 2, options.may - 1.0)
    columns = scale, offset, fleet.p_min, case.available[t], fleet.cost_linear, fleet.cost_fixed
    scale, offset, low, high, price, fixed = (column.astype(dtype) for column in columns)
    effect, spare = np.ascontiguousarray(limits[0].T, dtype), limits[1].astype(dtype)
    big_m = 4 * (high @ price + fixed.sum())

    def repair(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rank, cut = positions * scale + offset, np.zeros((len(positions), 1), dtype)
        for stride in STRIDES:
            capacity = (rank >= cut + stride).astype(dtype) @ high
            cut[capacity >= load] += stride
        on = (rank >= cut).astype(dtype)
        asked = np.minimum(np.maximum(positions, low), high) * on
        missing = load - asked.sum(axis=1)
        room = np.where(missing[:, None] > 0, high, low) * on - asked
        reach = np.maximum(np.abs(room.sum(axis=1)), 1e-12)
        power = asked + np.minimum(np.abs(missing) / reach, 1)[:, None] * room
        shortfall = np.maximum(np.abs(missing) - reach, 0)
        shortfall += np.maximum(on @ effect - spare, 0).sum(axis=1)
        costs = np.where(shortfall > 5e-4, big_m * (1 + shortfall), power @ price + on @ fixed)
        return on, power, costs

    return repair


def _timed(work: Callable, item: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work(item)
    return time.perf_counter() - began, result


def on_every_core(work: Callable, items: Iterable[Any]) -> tuple[float, list]:
    """Seconds an item with a single-threaded process on each core, start-up apart; and results."""
    with (
        mock.patch.dict(os.environ, dict.fromkeys(THREADS, "1")),
        ProcessPoolExecutor(devices.cores(), get_context("spawn")) as pool,
    ):
        seconds, results = zip(*pool.map(partial(_timed, work), items), strict=True)
    return statistics.median(seconds) / devices.cores(), list(results)


def in_a_batch(solver: Solver, runs: list[Run], repeats: int) -> tuple[float, list[float]]:
    """Seconds a run, settling and checking included, once compiled; and the costs."""
    list(solver.run(runs[:1], Limits()))
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        costs = [
            outcome.cost or np.inf for batch in solver.run(runs, Limits()) for outcome in batch
        ]
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds) / len(runs), costs


def compile_seconds(case: str, method: str, device: str, runs: list[Run]) -> float:
    """What a batch spends compiling in a new process with an empty cache, as the peers have."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, FFJAX_CACHE_DIR=cache),
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return pool.submit(_compile_seconds, case, method, device, runs).result()


def _compile_seconds(case: str, method: str, device: str, runs: list[Run]) -> float:
    solver = Solver(load_case(case), method, device)
    list(solver.run(runs, Limits()))
    return solver.compile_seconds


def _numpy_cost(case: Case, dtype: type, run: Run) -> float:
    verdict = verify(case, numpy_day(case, run, dtype))
    return verdict.cost if verdict.feasible else np.inf


def measure(options: Options) -> list[dict]:
    device, repeats, quick = options.device, options.repeats, options.quick
    case = load_case("sni-weekday")
    solver = Solver(case, "paper", device)
    swarm, count = Swarm(iterations=40 if quick else None), (2 if quick else 8) * devices.cores()
    runs = [solver.resolve(swarm, seed) for seed in range(count)]
    codes: dict[str, Callable] = {OURS: partial(in_a_batch, solver, runs, 1)}
    for dtype in (np.float64, np.float32):
        work, few = partial(_numpy_cost, case, dtype), runs[: 2 * devices.cores()]
        codes[f"NumPy loop, {dtype.__name__}"] = partial(on_every_core, work, few)
    # Taking turns spreads the machine's noise evenly.
    rounds = [{name: code() for name, code in codes.items()} for _ in range(repeats)]
    seconds = {name: statistics.median(turn[name][0] for turn in rounds) for name in codes}
    compiling = compile_seconds(case.name, "paper", device, runs)
    return [
        {
            "code": name,
            "runs": len(costs),
            "seconds a run": round(seconds[name], 3),
            "ffjax is faster by": round(seconds[name] / seconds[OURS], 1),
            "median cost": round(statistics.median(costs)),
            "compile seconds": round(compiling * (name == OURS), 1),
        }
        for name, (_, costs) in rounds[0].items()
    ]
