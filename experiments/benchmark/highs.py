"""How long HiGHS needs to reach the cost that one default `guided` run reaches.

HiGHS gets the formulation of `method=milp`, and stops at its first schedule that is as cheap, to
a part in a million. It need prove nothing, while guided's time includes its bound.
"""

import statistics
import time
from dataclasses import replace
from pathlib import Path

import ffjax
from experiments.benchmark import fleets
from ffjax import exact

PATIENCE = 100
"""HiGHS is stopped after this many times guided's search, or after `LONGEST` seconds."""
LONGEST = 90.0


def measure(device: str, repeats: int, quick: bool, days: list[Path]) -> list[dict]:
    cases = [ffjax.load_case("sni-weekday")]
    if not quick:
        cases += [ffjax.load_case(f"sni-{day}") for day in ("saturday", "sunday", "holiday")]
        cases += [fleets.like_sni(seed) for seed in range(1, 5)]
        cases += map(ffjax.load_case, ["island40", "kazarlis10", "kazarlis100"])
    cases += map(ffjax.load_case, days)
    return [_race(case, device, repeats) for case in cases]


def _race(case: ffjax.Case, device: str, repeats: int) -> dict:
    first = ffjax.solve(case, device=device)
    ours = statistics.median(
        ffjax.solve(_afresh(case), device=device).search_seconds for _ in range(repeats)
    )
    allowed, times = min(PATIENCE * ours, LONGEST), []
    for _ in range(repeats):
        result = exact.solve_milp(case, time.monotonic() + allowed, target=first.cost * (1 + 1e-6))
        reached = result.stopped_by == "target"
        times.append(result.incumbents[-1][0] if reached else allowed)
        if not reached or times[-1] > 10:  # it is deterministic, and long runs vary little
            break
    theirs, sign = statistics.median(times), "" if reached else "> "
    behind = "no schedule" if result.cost is None else f"{100 * (result.cost / first.cost - 1):.4f}"
    return {
        "case": case.name,
        "guided, s": f"{ours:.2f}",
        "HiGHS, s": f"{sign}{theirs:.1f}",
        "guided is sooner by": f"{sign}{theirs / ours:.1f}",
        "HiGHS's cost then, % above": behind,
    }


def _afresh(case: ffjax.Case) -> ffjax.Case:
    """A copy, so that no dispatch is remembered from the run before."""
    return replace(case)
