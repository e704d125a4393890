"""One commitment for more scenarios than are searched as they are."""

import time

import numpy as np

from ffjax.exact.economic import by_merit, dispatch_scenarios_by_merit
from ffjax.exact.every_scenario import dispatch_each
from ffjax.exact.scenarios import checked_cost, joined
from ffjax.model import Case
from ffjax.problems.base import Found
from ffjax.search.decided import Decided


def dispatched(case: Case, deadline: float) -> Decided:
    """The answer for a case whose commitment is given."""
    on, start, bound = case.must_on, None, None
    if case.scenarios and by_merit(case):
        schedules = dispatch_scenarios_by_merit(case, on)
    else:
        kept = dispatch_each(
            case, on, lambda lp, own: (own.schedule, own.bound, lp.warm_start(own)), deadline
        )
        if None in kept:
            return Decided.unsolved(time.monotonic() >= deadline)
        schedules, bounds, starts = zip(*kept, strict=True)
        bound = float(np.average(bounds, weights=case.scenarios and case.scenarios.probability))
        start = starts[case.scenarios.likeliest if case.scenarios else 0]
    schedule = joined(case, schedules)
    if (cost := checked_cost(case, schedule)) == np.inf:
        return Decided.unsolved(is_late=False)
    found = Found(best=schedule, cost=cost, first=schedule, curve=np.array([cost]), evaluations=0)
    return Decided(found, cost if bound is None else bound, start)
