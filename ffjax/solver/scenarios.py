"""What a solver does for a case with scenarios, beyond finding one commitment for all of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ffjax import exact
from ffjax.check import verify_scenarios
from ffjax.exact.every_scenario import dispatch_every
from ffjax.exact.scenarios import dispatches_of, joined
from ffjax.model import Case, Schedule
from ffjax.problems.run import Limits, Outcome, Run
from ffjax.solver.result import MeanForecast
from ffjax.solver.together import run_together

_PRICED_ALONE = 20
"""Up to so many scenarios get their prices from LPs of their own, if the search left none."""


def solve_apart(
    case: Case, solver_of: Callable[[Case], Any], runs: Sequence[Run], limits: Limits
) -> tuple[list[Outcome], str, float]:
    """Each run's outcome if every scenario has its own commitment, as with perfect foresight.

    Also the cause if some scenario has no schedule, and the seconds spent on compiling.
    """
    assert case.scenarios
    names, numbers, compiled = case.scenarios.names, {}, 0.0
    found: dict[Run, list[Any]] = {run: [None] * len(names) for run in runs}

    def jobs() -> Any:
        for at in range(len(names)):
            if at and not limits.seconds_left:
                return
            solver = solver_of(case.scenario(at, shared=False))
            numbers[solver] = at, 0
            yield solver, runs

    for solver, outcomes in run_together(jobs(), limits):
        at, done = numbers.pop(solver)
        for outcome in outcomes:
            if outcome.schedule is None:
                result = solver.conclude(outcome, limits, keep_idle=True)
                if result.schedule is None:
                    cause = f"Scenario {names[at]} has no schedule.\n{result.message}"
                    proven = result.status == "infeasible"
                    return (
                        [Outcome(run=run, proven_infeasible=proven) for run in runs],
                        cause,
                        compiled,
                    )
                outcome = replace(
                    outcome, schedule=result.schedule, bound=result.bound, evaluations=0
                )
            found[outcome.run][at] = replace(outcome, doubt=None)
        if done + len(outcomes) < len(runs):
            numbers[solver] = at, done + len(outcomes)
        else:
            compiled += solver.compile_seconds
    return [_expected(case, run, own) for run, own in found.items()], "", compiled


def _expected(case: Case, run: Run, outcomes: list[Outcome | None]) -> Outcome:
    parts = [own for own in outcomes if own]
    if len(parts) < len(outcomes):
        return Outcome(run=run, stopped_by="time_limit")

    def mean(values: list[Any]) -> Any:
        assert case.scenarios
        return None if any(own is None for own in values) else case.scenarios.probability @ values

    schedule = joined(case, [own.schedule for own in parts])  # type: ignore[misc]
    cost, bound = (
        exact.checked_cost(case, schedule, shared=False),
        mean([own.bound for own in parts]),
    )
    initial, curves = mean([own.initial_cost for own in parts]), [own.curve for own in parts]
    return Outcome(
        run=run,
        schedule=schedule if cost < math.inf else None,
        cost=cost if cost < math.inf else None,
        initial_cost=initial and float(initial),
        bound=bound and float(bound),
        evaluations=sum(own.evaluations for own in parts),
        curve=mean(curves) if len(set(map(len, curves))) == 1 else np.empty(0),
        stopped_by=next(filter(None, (own.stopped_by for own in parts)), None),
    )


def scenario_prices(
    case: Case, dispatches: Sequence[Schedule], shared: bool, deadline: float
) -> np.ndarray | None:
    if len(dispatches) > _PRICED_ALONE:
        return None
    pairs = ((case.scenario(at, shared), own) for at, own in enumerate(dispatches))
    return np.array([exact.system_prices(*pair, deadline).prices for pair in pairs])


def mean_forecast(case: Case, planned: Schedule | None, deadline: float) -> MeanForecast | None:
    """How a schedule that was made for the mean of the scenarios fares in each of them."""
    if planned is None:
        return None
    on = planned.on[:, case.columns.units]
    schedule = dispatch_every(case, on, deadline).schedule
    if schedule is None:
        return MeanForecast(on, None, None) if Limits(deadline).seconds_left else None
    verdict = verify_scenarios(case, dispatches_of(schedule))
    return MeanForecast(on, verdict.cost, verdict.outcomes.risk()["eens"])
