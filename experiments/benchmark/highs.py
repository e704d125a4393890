"""How long HiGHS needs to reach the cost that one default `guided` run reaches.

HiGHS gets the formulation of `method=milp`, and stops at its first schedule that is as cheap, to
a part in a million. It need prove nothing, while guided's time includes its bound.
"""

import statistics
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import NamedTuple

import ffjax
from experiments.benchmark import fleets
from experiments.benchmark.options import Options
from experiments.benchmark.references import above
from ffjax import exact

PATIENCE = 100
"""HiGHS is stopped after this many times guided's search, or after `LONGEST` seconds."""
LONGEST = 90.0
BUNDLED = ["sni-weekday", "sni-saturday", "sni-sunday", "sni-holiday"]
BUNDLED += ["island40", "kazarlis10", "kazarlis100"]


class Chase(NamedTuple):
    """HiGHS's try at a cost: how long it took or was given, and its best cost by then."""

    seconds: float
    reached: bool
    cost: float | None

    def shown(self, per: float = 1.0) -> str:
        """The seconds divided by `per`, marked if they are only a lower limit."""
        return f"{'' if self.reached else '> '}{self.seconds / per:.{1 + (per == 1)}f}"


def measure(options: Options) -> Iterator[dict]:
    seeded = {case.name: case for case in map(fleets.like_sni, range(1, 5))}
    for source in options.chosen([*BUNDLED, *seeded, *options.days]):
        case = seeded.get(source) or ffjax.load_case(source)
        result, ours = timed(case, options)
        allowed, tries = min(PATIENCE * ours, options.limit or LONGEST), []
        for _ in range(options.repeats):
            tries.append(chase(case, result.cost, allowed))
            if not tries[-1].reached or tries[-1].seconds > 10:  # long runs vary little
                break
        theirs = sorted(tries, key=lambda own: own.seconds)[len(tries) // 2]
        yield {
            "case": case.name,
            "guided, s": f"{ours:.2f}",
            "HiGHS, s": theirs.shown(),
            "guided is faster by": theirs.shown(ours),
            "HiGHS's cost then, % above": above(theirs.cost, result.cost),
        }


def timed(case: ffjax.Case, options: Options) -> tuple[ffjax.Result, float]:
    """One default run, and its median search seconds once compiled."""
    first = ffjax.solve(case, polish=False, device=options.device)
    # On copies, so that no dispatch is remembered from the run before.
    again = (
        ffjax.solve(replace(case), polish=False, device=options.device)
        for _ in range(options.repeats)
    )
    return first, statistics.median(result.search_seconds for result in again)


def chase(case: ffjax.Case, cost: float, allowed: float) -> Chase:
    """In a process of its own, which is ended on time: HiGHS can overrun its limit by minutes."""
    context, target = get_context("spawn"), cost + 1e-6 * abs(cost)
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_solve, args=(replace(case), target, allowed, theirs))
    process.start()
    theirs.close()
    try:
        ours.recv()
        began, best = time.monotonic(), None
        with suppress(EOFError):  # it ended by itself, short of the target
            while ours.poll(max(began + allowed - time.monotonic(), 0)):
                seconds, best = ours.recv()
                if best <= target:
                    return Chase(seconds, True, best)
        return Chase(min(time.monotonic() - began, allowed), False, best)
    finally:
        process.kill()
        process.join()


def _solve(case: ffjax.Case, target: float, allowed: float, pipe: Connection) -> None:
    """Send a word once the libraries are loaded, then (seconds, cost) of each improvement."""
    exact.solve_milp(ffjax.load_case("kazarlis10").window(1, 2))
    pipe.send("ready")
    deadline = time.monotonic() + allowed
    exact.solve_milp(case, deadline, target=target, on_incumbent=lambda *found: pipe.send(found))
