"""Networks, water and storage: one default `guided` command, against `milp` and other tools."""

import logging
import statistics
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import ffjax
from experiments.benchmark.highs import chase
from experiments.benchmark.options import Options, name_of
from experiments.benchmark.processes import solve
from experiments.benchmark.references import GUROBI, PYPSA, SYSTEMS, above, best_known
from ffjax.io import bundled_cases

PATIENCE = 10
"""`milp` is stopped after this many times guided's search, or `SHORTEST` seconds if longer."""
SHORTEST = 2.0


def measure(options: Options) -> Iterator[dict]:
    sources = (name if name in bundled_cases() else options.find(name) for name in SYSTEMS)
    for source in options.chosen(filter(None, sources)):
        yield _race(source, options)


def _race(source: str | Path, options: Options) -> dict:
    name, case = name_of(source), ffjax.load_case(source)
    tries = [
        solve([f"case={source}", "polish=false", f"device={options.device}"])
        for _ in range(options.repeats)
    ]
    ours = statistics.median(result["seconds"]["search"] for _, result in tries)
    result = tries[0][1]
    allowed = max(PATIENCE * ours, SHORTEST)
    theirs = chase(case, result["cost"], min(allowed, options.limit or allowed))
    reference = best_known(name, result["cost"], theirs.cost)
    if name in PYPSA:
        other = f"PyPSA {_optimize_seconds(source):.2f}"
    else:
        other = f"Gurobi {GUROBI[name][1]} †" if name in GUROBI else ""
    return {
        "case": name,
        "buses": len(case.network.buses) if case.network else 1,
        "first population": above(result["initial_cost"] or float("inf"), reference),
        "swarm": above(result["swarm_cost"] or float("inf"), reference)
        if result["evaluations"]
        else "no search",
        "proven gap, %": above(result["cost"], result["bound"]),
        "search, s": f"{ours:.2f}",
        "peak MB": round(max(usage.megabytes for usage, _ in tries)),
        "`milp`, s": theirs.shown(),
        "faster by": theirs.shown(ours),
        "its own tool, s": other,
    }


def _optimize_seconds(path: str | Path) -> float:
    """One `Network.optimize()` with HiGHS at PyPSA's defaults, the network already read."""
    import pypsa

    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.ERROR)
    quiet = {"solver_options": {"output_flag": False}, "progress": False}
    network = pypsa.Network(path)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        network.copy().optimize(network.snapshots[:1], **quiet)  # loads its libraries
        began = time.perf_counter()
        status = network.optimize(**quiet)
    assert status == ("ok", "optimal")
    return time.perf_counter() - began
