"""Evaluations a second and median cost on valve40, beside evosax and NiaPy.

All get 50 × 501 evaluations a run, the same cores, and their own default settings. A position must
become a balanced dispatch before it has a cost, and that repair matters more than the optimiser.
So each runs with two objectives:

- `spread`: all units move the same share of the way to their limits, as is usual.
- `valve points`: `guided`'s own, in which units snap to valve points and one takes up the slack.

Peers run fewer runs, since their rate does not depend on the number.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from experiments.benchmark.numpy_paper import compile_seconds, in_a_batch, on_every_core
from experiments.benchmark.options import Options
from ffjax.batch import devices
from ffjax.firefly import minimize
from ffjax.io import load_case
from ffjax.model import Case
from ffjax.problems.outputs import hour, physics
from ffjax.problems.run import Swarm
from ffjax.solver import Solver

FIREFLIES = 50
OURS = "ffjax method=guided"
OBJECTIVES = ("spread", "valve points")


def jax_objective(case: Case, repair: str) -> Callable[[jax.Array], jax.Array]:
    """The costs of rows of positions, which are shares of each unit's range."""
    laws, load = physics.narrowed((physics.physics_of(case), case.net_demand))
    low, high = physics.narrowed((case.fleet.p_min[None], case.fleet.p_max[None]))

    def costs(shares: jax.Array) -> jax.Array:
        inside = jnp.clip(shares, 0, 1)
        power = low + inside * (high - low)
        if repair == "spread":
            power, left = physics.spread(laws, power, low, high, load)
        else:
            power = hour.snap(laws, power, jnp.full_like(power, np.inf), low, high)
            before = physics.running_cost(laws, power)
            power, _, left = hour.take_up_slack(laws, power, before, low, high, load)
        # Without the last term, CMA-ES drifts out of the box, where the cost is flat.
        outside = jnp.square(shares - inside).sum(axis=1)
        return physics.running_cost(laws, power).sum(axis=1) + 1e3 * left + 10 * outside

    return costs


def evosax_run(name: str, objective: Callable, units: int, iterations: int, seed: Any) -> jax.Array:
    from evosax import algorithms

    algorithm = getattr(algorithms, name)(FIREFLIES, jnp.zeros(units))
    params, keys = algorithm.default_params, jax.random.split(jax.random.key(seed), iterations + 3)
    if name == "CMA_ES":  # Hansen's advice: start in the box, with 0.3 of its width
        params = params.replace(std_init=jnp.float32(0.3))
        state, keys = (
            algorithm.init(keys[0], jax.random.uniform(keys[1], (units,)), params),
            keys[2:],
        )
    else:
        population = jax.random.uniform(keys[1], (FIREFLIES, units))
        state, keys = algorithm.init(keys[0], population, objective(population), params), keys[3:]

    def generation(state: Any, key: jax.Array) -> tuple[Any, jax.Array]:
        asking, telling = jax.random.split(key)
        population, state = algorithm.ask(asking, state, params)
        costs = objective(population)
        return algorithm.tell(telling, population, costs, state, params)[0], costs.min()

    return jnp.nanmin(jax.lax.scan(generation, state, keys)[1])


def evosax_batch(
    case: Case, repair: str, name: str, iterations: int, device: str, repeats: int, seeds: range
) -> tuple[float, list[float], float]:
    """Seconds a run, costs, and seconds to compile, for runs vmapped on one device."""
    run = partial(evosax_run, name, jax_objective(case, repair), len(case.units), iterations)
    placed = jax.device_put(np.array(seeds, np.int32), devices.find(device)[0])
    began = time.perf_counter()
    compiled = jax.jit(jax.vmap(run)).lower(placed).compile()
    compiling, seconds = time.perf_counter() - began, []
    for _ in range(repeats):
        began = time.perf_counter()
        costs = compiled(placed).tolist()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds) / len(seeds), costs, compiling


def evosax_rate(batch: Callable, device: str, runs: int) -> tuple[float, list[float], float]:
    """On a CPU each core has a process: on two devices of one, CMA-ES's batched eigh deadlocks."""
    if device == "gpu":
        return batch(range(runs))
    shares = [range(core * runs, (core + 1) * runs) for core in range(devices.cores())]
    seconds, costs, compiling = zip(*on_every_core(batch, shares)[1], strict=True)
    every_cost = [cost for share in costs for cost in share]
    return statistics.median(seconds) / len(shares), every_cost, statistics.median(compiling)


def niapy_run(case: Case, repair: str, evaluations: int, seed: int) -> float:
    from niapy.algorithms.basic import FireflyAlgorithm
    from niapy.problems import Problem
    from niapy.task import Task

    fleet, demand = case.fleet, case.net_demand[0]
    low, high, spacing = fleet.p_min, fleet.p_max, np.pi / fleet.valve_frequency

    def cost(power: np.ndarray) -> np.ndarray:
        ripple = np.abs(fleet.valve_amplitude * np.sin(fleet.valve_frequency * (low - power)))
        return (
            fleet.cost_fixed + (fleet.cost_linear + fleet.cost_quadratic * power) * power + ripple
        )

    class Dispatch(Problem):
        def _evaluate(self, shares: np.ndarray) -> float:
            power = low + shares * (high - low)
            if repair == "spread":
                missing = demand - power.sum()
                room = (high if missing > 0 else low) - power
                return cost(power + room * (missing / room.sum())).sum()
            point = low + np.round((power - low) / spacing) * spacing
            power = np.where(high - power < np.abs(point - power), high, point)
            missing, costs = demand - power.sum(), cost(power)
            shifted = power + missing
            extra = (cost(shifted) - costs)[(shifted >= low) & (shifted <= high)]
            return costs.sum() + (extra.min() if extra.size else 1e3 * abs(missing))

    task = Task(Dispatch(len(low), 0, 1), max_evals=evaluations)
    return float(FireflyAlgorithm(population_size=FIREFLIES, seed=seed).run(task)[1])


def _minimize_rate(
    objective: Callable, units: int, iterations: int, runs: int, repeats: int
) -> Any:
    def one(shares: jax.Array) -> jax.Array:
        return objective(shares[None])[0]

    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        box = np.zeros(units), np.ones(units)
        costs = minimize(one, *box, iterations=iterations, seed=np.arange(runs)).cost.tolist()
        seconds.append(time.perf_counter() - began)
    median = statistics.median(seconds[1:])
    return median / runs, costs, seconds[0] - median


def measure(options: Options) -> list[dict]:
    device, repeats, quick = options.device, options.repeats, options.quick
    case, iterations = load_case("valve40"), 50 if quick else 500
    units, evaluations = len(case.units), FIREFLIES * (iterations + 1)
    solver = Solver(case, "guided", device)
    swarm = Swarm(fireflies=FIREFLIES, iterations=iterations)
    runs = [solver.resolve(swarm, seed) for seed in range(32 if quick else 256)]
    timing = in_a_batch(solver, runs, repeats)

    def row(name: str, repair: str, seconds: float, costs: list, compiling: float = 0.0) -> dict:
        # Timed again beside each peer, so that both meet the machine in the same state.
        ours = seconds if name == OURS else in_a_batch(solver, runs, repeats)[0]
        return {
            "optimiser": name,
            "repair": repair,
            "runs": len(costs),
            "evaluations a second": round(evaluations / seconds),
            "ffjax is faster by": round(seconds / ours, 1),
            "median cost": round(statistics.median(costs), 1),
            "compile seconds": round(compiling, 1),
        }

    rows = [row(OURS, "valve points", *timing, compile_seconds(case.name, "guided", device, runs))]
    each = 256 if solver.device == "gpu" else 2 if quick else 8
    for repair in OBJECTIVES:
        objective = jax_objective(case, repair)
        timing = _minimize_rate(objective, units, iterations, 2 * each, repeats)
        rows.append(row("ffjax.firefly.minimize, one device", repair, *timing))
        for name in ("CMA_ES", "DifferentialEvolution", "PSO"):
            batch = partial(evosax_batch, case, repair, name, iterations, solver.device, repeats)
            rows.append(row(f"evosax {name}", repair, *evosax_rate(batch, solver.device, each)))
        work = partial(niapy_run, case, repair, evaluations)
        timing = on_every_core(work, range(max(repeats, 1 if quick else 4) * devices.cores()))
        rows.append(row("NiaPy FireflyAlgorithm", repair, *timing))
    return rows
