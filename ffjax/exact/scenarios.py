"""A case's scenarios as cases of their own, and a commitment with a dispatch for each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ffjax.check import verify, verify_scenarios
from ffjax.model import Case, Schedule


@dataclass(frozen=True, eq=False)
class ScenarioSchedule(Schedule):
    """The likeliest scenario's schedule, with those of all the scenarios."""

    dispatches: tuple[Schedule, ...] = ()
    prices: np.ndarray | None = None
    """[scenario, period]: each dispatch's own price per MWh, where those are known."""


def scenarios_of(case: Case) -> list[tuple[Case, float]]:
    """Each scenario under a shared commitment, and its probability. A plain case is its own."""
    if case.scenarios is None:
        return [(case, 1.0)]
    return [(case.scenario(at), p) for at, p in enumerate(case.scenarios.probability.tolist())]


def joined(
    case: Case, dispatches: Sequence[Schedule], prices: np.ndarray | None = None
) -> Schedule:
    """One dispatch for each of `scenarios_of`, as the case's schedule."""
    if case.scenarios is None:
        return dispatches[0]
    own = dispatches[case.scenarios.likeliest]
    return ScenarioSchedule(own.on, own.power, own.flow, own.spill, tuple(dispatches), prices)


def dispatches_of(schedule: Schedule) -> tuple[Schedule, ...]:
    return schedule.dispatches if isinstance(schedule, ScenarioSchedule) else (schedule,)


def checked_cost(case: Case, schedule: Schedule | None, shared: bool = True) -> float:
    """The checker's cost, which for scenarios is the expected one. Infinite if it is refused."""
    if schedule is None:
        return math.inf
    if case.scenarios is None:
        verdict = verify(case, schedule)
        return verdict.cost if verdict.feasible else math.inf
    verdicts = verify_scenarios(case, dispatches_of(schedule), shared)
    return verdicts.cost if verdicts.feasible else math.inf
