"""`guided` on the generated family of small, tight systems, and what each heuristic adds there."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import ffjax
from experiments.benchmark.options import Options
from experiments.family import some_rules, system
from ffjax import exact

PROOF, LONGEST = 2e-5, 60.0
"""The gap at which `milp` has proven its optimum, and the seconds that it gets by default."""
ABLATIONS: dict[str, dict[str, float]] = {
    "the defaults": {},
    **{
        f"`{name}` at 0": {name: 0}
        for name in ("rounds", "recentre", "period_cuts", "proximity", "no_descent", "splitting")
    },
}


class Judged(NamedTuple):
    excess: float
    """Percent above the optimum."""
    fell_back: bool
    """Whether HiGHS had to find the schedule, though the commitment was not given."""
    is_wrong: bool
    seconds: float


def measure(options: Options) -> Iterator[dict]:
    seeds = range(options.runs or (2 if options.quick else 200))
    for name, settings in (("the swarm alone", {"polish": False}), ("default settings", {})):
        yield _row(name, [_judged(seed, options, **settings) for seed in seeds])


def ablation(options: Options) -> Iterator[dict]:
    seeds = range(options.runs or (2 if options.quick else 200))
    for name, search in ABLATIONS.items():
        yield _row(name, [_judged(seed, options, polish=False, search=search) for seed in seeds])


def _row(name: str, judged: list[Judged]) -> dict[str, str]:
    excess, fell_back, wrong, seconds = np.array(judged).T
    return {
        f"over {len(judged)} systems": name,
        "wrong": f"{wrong.sum():.0f}",
        "left to HiGHS": f"{fell_back.sum():.0f}",
        "median, % above": f"{max(np.median(excess), 0):.4f}",
        **{f"over {share}%": f"{(excess > share).sum()}" for share in (0.01, 0.5, 1, 3)},
        "worst, %": f"{excess[np.isfinite(excess)].max(initial=0):.2f}",
        "mean search, s": f"{seconds.mean():.2f}",
    }


def _judged(seed: int, options: Options, **settings: Any) -> Judged:
    case, proof = _solved(seed, options.limit or LONGEST)
    result = ffjax.solve(case, device=options.device, **settings)
    if result.cost is None or proof.cost is None or proof.bound is None:
        return Judged(np.inf, True, True, result.search_seconds)  # every system has a schedule
    slack = 1e-6 * abs(proof.cost)
    is_wrong = result.cost < proof.bound - slack or (result.bound or -np.inf) > proof.cost + slack
    # Without a proof, the bound stands in for the optimum, which can only count against the swarm.
    optimum = proof.bound if proof.stopped_by == "time_limit" else proof.cost
    fell_back = result.found_by == "highs" and not (case.must_on | case.must_off).all()
    excess = 100 * (result.cost - optimum) / abs(optimum)
    return Judged(excess, fell_back, is_wrong, result.search_seconds)


@cache
def _solved(seed: int, seconds: float) -> tuple[ffjax.Case, exact.MilpResult]:
    """Odd seeds also have the user's constraints, outages of anything and the like."""
    case = system(seed, some_rules(seed) if seed % 2 else ())
    return case, exact.solve_milp(case, time.monotonic() + seconds, PROOF)
