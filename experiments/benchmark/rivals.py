"""The rival optimisers in our runner: how fast they evaluate, and how they rank."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
from omegaconf import OmegaConf

import ffjax
from experiments.benchmark.metaheuristics import (
    FIREFLIES,
    evosax_batch,
    evosax_rate,
    jax_objective,
)
from experiments.benchmark.numpy_paper import in_a_batch
from experiments.benchmark.options import Options
from experiments.benchmark.references import BEST_KNOWN, above
from experiments.pages import DOCS
from ffjax.batch import devices
from ffjax.io import load_case
from ffjax.problems.run import Swarm
from ffjax.solver import Objective, ObjectiveSolver

RIVALS = {"de": "DifferentialEvolution", "cma_es": "CMA_ES"}


def measure(options: Options) -> list[dict]:
    """Beside evosax's own vmapped loop, on valve40's `spread` objective and the same cores."""
    device, repeats, quick = options.device, options.repeats, options.quick
    case, iterations = load_case("valve40"), 50 if quick else 500
    costs, evaluations = jax_objective(case, "spread"), FIREFLIES * (iterations + 1)
    objective = Objective(lambda shares: costs(shares[None])[0], 0, 1, len(case.units))
    solver, swarm = ObjectiveSolver(objective, device), Swarm(iterations=iterations)
    solver.start()
    each = 256 if solver.device == "gpu" else 8 if quick else 32
    count = each * (1 if solver.device == "gpu" else devices.cores())
    rows = []
    for name, algorithm in RIVALS.items():
        runs = [solver.resolve(swarm, seed, name) for seed in range(count)]
        ours = in_a_batch(solver, runs, repeats)[0]
        batch = partial(evosax_batch, case, "spread", algorithm, iterations, solver.device, repeats)
        theirs = evosax_rate(batch, solver.device, each)[0]
        rows.append(
            {
                "optimiser": f"`{name}`",
                "runs": count,
                "evaluations a second in ffjax": round(evaluations / ours),
                "in evosax's own loop": round(evaluations / theirs),
                "ratio": round(theirs / ours, 2),
            }
        )
    return rows


def ranks(options: Options) -> Iterator[dict]:
    """`experiment=rivals`, as each optimiser's mean rank over the cases."""
    settings = {"experiment": "rivals", "device": options.device, "tracking": "none"}
    if runs := options.runs or 2 * options.quick:
        settings["runs"] = runs
    experiment = OmegaConf.load(DOCS.parent / "conf/experiment/rivals.yaml").hydra.sweeper.params
    settings["case"] = options.chosen(experiment.case.split(","))
    with tempfile.TemporaryDirectory() as scratch:
        folder = ffjax.sweep(settings | {"output": options.output or scratch})
        for method in experiment.method.split(","):
            comparison = ffjax.compare(folder, method=method)
            table = comparison.table()
            # A problem's name is its case's, and then any remark on the data.
            known = [BEST_KNOWN[problem.split()[0].rstrip(",")] for problem in table["problem"]]
            table["ratio"] = table["median"] / known
            for name, row in comparison.ranks().iterrows():
                own = table[table["contender"] == name]
                yield {
                    "method": f"`{method}`",
                    "optimiser": f"`{name}`",
                    "cases × seeds": f"{len(own)} × {own['runs'].max()}",
                    "mean rank": f"{row['mean_rank']:.2f}",
                    "p": f"Friedman {comparison.friedman.p_value:.2g}"
                    if np.isnan(row["p_holm"])
                    else f"{row['p_holm']:.2g}",
                    "median case, % above": above(own["ratio"].median(), 1),
                    "worst case, % above": above(own["ratio"].max(), 1),
                }
