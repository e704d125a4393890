"""How cheap the schedules are, with default settings."""

import statistics
from collections.abc import Iterator

import numpy as np

import ffjax
from experiments.benchmark.options import Options
from experiments.benchmark.references import CASCADES, THERMAL, above, best_known
from ffjax.problems.run import Limits, Swarm
from ffjax.solver import Solver


def measure(options: Options) -> Iterator[dict]:
    for source in options.chosen([*THERMAL, *CASCADES, *options.days]):
        case = ffjax.load_case(source)
        solver = Solver(case, "guided", options.device)
        seeds = options.runs or (6 if options.quick or source in options.days else 30)
        runs = [solver.resolve(Swarm(), seed) for seed in range(seeds)]
        # A run that is decoded in an array with cheaper ones leaves out its first population.
        in_arrays = solver.search(runs[0], np.inf).decodes_arrays
        batches = [[run] for run in runs] if in_arrays else [runs]
        outcomes = [one for own in batches for some in solver.run(own, Limits()) for one in some]
        costs = [outcome.cost or np.inf for outcome in outcomes]
        first = statistics.median(outcome.initial_cost or np.inf for outcome in outcomes)
        reference = best_known(case.name, *costs)
        yield {
            "case": case.name,
            "best known": f"{reference:,.2f}" if reference else "none",
            "runs": len(runs),
            "first population": above(first, reference),
            "best": above(min(costs), reference),
            "median": above(statistics.median(costs), reference),
            "worst": above(max(costs), reference),
            "bound": above(outcomes[0].bound, reference),
        }


def polished(options: Options) -> Iterator[dict]:
    limit = options.limit or (20 if options.quick else 240)
    for day in options.chosen(options.days):
        case = ffjax.load_case(day)
        result = ffjax.solve(case, polish=True, time_limit=limit, device=options.device)
        reference = best_known(case.name, result.cost)
        yield {
            "case": case.name,
            "swarm": above(result.swarm_cost, reference),
            "after polish": above(result.cost, reference),
            "seconds": round(result.search_seconds),
        }
