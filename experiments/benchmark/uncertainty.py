"""One commitment for many scenarios, beside one scenario alone and beside the extensive form."""

from collections.abc import Iterator
from dataclasses import replace

import ffjax
from experiments.benchmark.highs import chase
from experiments.benchmark.options import Options, name_of
from experiments.benchmark.references import above
from ffjax.model import Sample

REFERENCES = {
    # By HiGHS: on the extensive form, and for the last two on five summary scenarios.
    "sni-forecast": 518598.6149,
    "wecc-3": 45720.3382,
    "wecc-10": None,
    "wecc-100": 46229.4937,
    "wecc-1000": 47095.7009,
}
RACED, PATIENCE = 10, 20
"""`milp` races on up to so many scenarios, and is stopped after so many times the search."""


def measure(options: Options) -> Iterator[dict]:
    sources = ["sni-forecast", *filter(None, map(options.find, list(REFERENCES)[1:]))]
    for source in options.chosen(sources):
        case = ffjax.load_case(source)
        alone = [_solved(case.scenario(0), options) for _ in range(2)][-1]
        result, count = _solved(case, options), len(case.scenarios)
        reference, ours = REFERENCES[name_of(source)] or result.cost, result.search_seconds
        allowed = min(PATIENCE * ours, options.limit or 1e9)
        yield {
            "case": case.name,
            "scenarios": f"{count:,}",
            "first population": above(result.initial_cost, reference),
            "swarm": above(result.cost, reference),
            "proven gap, %": f"{100 * result.gap:.4f}",
            "search, s": f"{ours:.1f}",
            "times one scenario's": f"{ours / alone.search_seconds:.1f}",
            "faster than `milp` by": chase(case, result.cost, allowed).shown(ours)
            if count <= RACED
            else "",
        }


def plan_test(options: Options) -> Iterator[dict]:
    """sni-weekday's own commitment, tested on samples of its demand."""
    day = replace(ffjax.load_case("sni-weekday"), unserved_cost=1500.0, surplus_cost=300.0)
    searched = [_solved(ffjax.load_case("sni-weekday"), options) for _ in range(2)][-1]
    fixed, count = (
        replace(day, fixed=searched.schedule.on.astype("int8")),
        100 if options.quick else 10_000,
    )
    tested = _solved(Sample(count=count, demand=0.05).apply(fixed), options, commit="each")
    yield {
        "samples": f"{count:,}",
        "dispatching and checking them, s": f"{tested.search_seconds:.1f}",
        "one search of the day, s": f"{searched.search_seconds:.2f}",
        "ratio": f"{tested.search_seconds / searched.search_seconds:.0f}",
    }


def _solved(case: ffjax.Case, options: Options, commit: str = "once") -> ffjax.Result:
    return ffjax.solve(case, polish=False, device=options.device, commit=commit)
