"""The swarm alone on seeded fleets with ramps, against the optimum that `milp` proves."""

import time
from collections.abc import Iterator

import numpy as np

from experiments.benchmark import fleets
from experiments.benchmark.highs import LONGEST, timed
from experiments.benchmark.options import Options
from ffjax import Case, exact

PROOF = 1e-6
"""The gap at which `milp` has proven its optimum."""


def measure(options: Options) -> Iterator[dict]:
    count = options.runs or (2 if options.quick else 40)
    races = [_race(fleets.ramped_fleet(seed), options) for seed in range(count)]
    first, swarm, gap, ours, theirs = np.array(races).T
    for name, values, digits in [
        ("first population, % above the optimum", first, 4),
        ("swarm, % above the optimum", swarm, 4),
        ("`guided`'s proven gap, %", gap, 2),
        ("`guided`'s search, s", ours, 2),
        ("`milp`'s proof, s", theirs, 2),
        ("`guided` is faster by", theirs / ours, 1),
    ]:
        spread = {"least": values.min(), "median": np.median(values), "most": values.max()}
        yield {f"over {count} fleets": name} | {
            key: f"{round(value, digits) + 0:.{digits}f}".replace("inf", "infeasible")
            for key, value in spread.items()
        }


def _race(case: Case, options: Options) -> tuple[float, ...]:
    result, ours = timed(case, options)
    began = time.monotonic()
    proof = exact.solve_milp(case, began + (options.limit or LONGEST), PROOF)
    theirs = time.monotonic() - began
    # Without a proof, the bound stands in for the optimum, which can only count against the swarm.
    optimum = proof.bound if proof.stopped_by == "time_limit" else proof.cost
    costs = np.array([result.initial_cost or np.inf, result.swarm_cost or np.inf])
    return *(100 * (costs / optimum - 1)), 100 * result.gap, ours, theirs
