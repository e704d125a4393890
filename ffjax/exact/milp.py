"""Solve a whole case with HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ffjax.components.head import is_concave
from ffjax.errors import InputError
from ffjax.exact.formulation import Formulation
from ffjax.exact.incumbent import BestSchedule
from ffjax.exact.lazy import round_relaxation, solve_relaxation
from ffjax.lp import mip
from ffjax.lp.program import Solution
from ffjax.model import Case, Feature, Schedule, costs

DEFAULT_GAP = 1e-4
MILP_FEATURES = frozenset(Feature) - {Feature.VALVE_POINTS, Feature.KRON_LOSSES}
MOST_CELLS = 5_000_000
_FINEST_GAP = 1e-8
_FIRST_GAP = 1e-3
_MOST_REFINEMENTS = 20
_LAST_DISPATCH = 0.5
"""Seconds past the deadline in which the last commitment may still be dispatched."""
_WORTH_A_RESTART = 0.03
"""A solution this near the bound breaks line limits that the optimum is likely to meet too."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MilpResult:
    schedule: Schedule | None = None
    cost: float | None = None
    bound: float | None = None
    proven_infeasible: bool = False
    stopped_by: Literal["time_limit", "gap", "target"] | None = None
    """None if the optimum, or infeasibility, was proven."""
    witness: Case | None = None
    """For a case with many scenarios, the case with a few of them that is infeasible already."""
    incumbents: tuple[tuple[float, float], ...] = ()
    """(seconds since the call, the checker's cost) of each improvement."""


def refusals(case: Case) -> list[str]:
    """What the case has that a mixed-integer linear program cannot state exactly."""
    refused: list[str] = sorted(case.features - MILP_FEATURES)
    if plants := [plant.name for plant in case.reservoirs if not is_concave(plant)]:
        refused.append(f"{Feature.HEAD} and is not concave, as that of {plants[0]}")
    return refused


def solve_milp(
    case: Case,
    deadline: float = math.inf,
    gap: float | None = None,
    target: float | None = None,
    on_incumbent: Callable[[float, float], object] | None = None,
    start: Schedule | None = None,
    nodes: int | None = None,
) -> MilpResult:
    """Stop at the deadline, within the proven gap, or with a schedule that costs at most `target`.

    The gap is by default 1e-4, or 0 if there is a target. `on_incumbent(seconds, cost)` is told of
    each improvement, on HiGHS's thread. HiGHS begins with the schedule `start`, and with `nodes`
    it ends after so many nodes of branch and bound.
    """
    if refused := refusals(case):
        raise InputError(f"method=milp does not handle {' or '.join(refused)}")
    if case.scenarios and len(case.scenarios) * case.available.size > MOST_CELLS:
        raise InputError(
            f"method=milp takes at most {MOST_CELLS:,} scenarios × units × periods. "
            "Use method=guided"
        )
    if gap is None:
        gap = DEFAULT_GAP if target is None else 0.0
    gap, goal = max(gap, _FINEST_GAP), -math.inf if target is None else target
    began, best, bound = time.monotonic(), BestSchedule(case, deadline + _LAST_DISPATCH), -math.inf
    best.offer(start)
    options = {} if nodes is None else {"mip_max_nodes": nodes}
    incumbents: list[tuple[float, float]] = []

    def record(formulation: Formulation, solution: Solution) -> bool:
        if best.offer_solution(formulation, solution):
            incumbents.append((time.monotonic() - began, best.cost))
            if on_incumbent is not None:
                on_incumbent(*incumbents[-1])
        return best.cost <= goal

    def ends_round(formulation: Formulation, solution: Solution) -> bool:
        """Whether to stop HiGHS: at the target or gap, or to add line limits before it goes on."""
        if record(formulation, solution) or best.within(gap, bound):
            return True
        if not formulation.breaks_limits(solution):
            return False
        objective = formulation.program.cost @ solution
        too_cheap = best.cost - objective > max(gap, DEFAULT_GAP) * abs(objective)
        return bool(too_cheap and objective - bound < _WORTH_A_RESTART * abs(bound))

    # Understated polynomials use up a share of the gap. If that proves too much, they are made
    # exact at the outputs just found, and the program is solved again.
    approximate = any(map(costs.is_polynomial, case.fleet.units))
    search_gap = gap / (1 + gap) * (0.75 if approximate else 1.0)
    refinements, error = _MOST_REFINEMENTS * approximate, max(gap, DEFAULT_GAP) / 4
    seen: tuple[Schedule, ...] = ()
    formulation = Formulation(case, error)
    formulation.add_radial_lines()
    if relaxed := solve_relaxation(formulation, deadline):
        bound = relaxed.objective
        if np.allclose(relaxed.values[formulation.on], formulation.commitment(relaxed.values)):
            record(formulation, relaxed.values)
        elif (
            first := round_relaxation(formulation, relaxed.values, deadline, _FIRST_GAP)
        ) is not None:
            record(formulation, first)
            formulation.add_limits(best.limits)
    answer = mip.MilpAnswer()
    while best.cost > goal and not best.within(gap, bound):
        on = None if best.schedule is None else best.schedule.on[:, : len(case.units)]
        answer = mip.solve(
            formulation.program,
            deadline,
            start=None if on is None else formulation.hint(on),
            on_solution=partial(ends_round, formulation),
            mip_rel_gap=search_gap,
            **options,
        )
        bound = max(bound, answer.bound)
        if answer.solution is None:
            break
        if record(formulation, answer.solution) or answer.timed_out or best.within(gap, bound):
            break
        solved = formulation.as_solved(answer.solution)
        if formulation.refine(answer.solution):
            formulation.add_limits(best.limits)
            continue
        if not refinements or answer.out_of_nodes:
            break
        refinements -= 1
        seen += tuple(filter(None, (solved, best.redispatched(solved))))
        formulation = Formulation(case, error, seen, limits=formulation.limits)
        formulation.add_radial_lines()
        solve_relaxation(formulation, deadline)

    stopped_by: Literal["time_limit", "gap", "target"] | None = None
    if best.cost <= goal:
        stopped_by = "target"
    elif answer.timed_out:
        stopped_by = "time_limit"
    elif best.schedule is not None and not best.within(2 * _FINEST_GAP, bound):
        stopped_by = "gap"
    return MilpResult(
        schedule=best.schedule,
        cost=None if best.schedule is None else best.cost,
        bound=min(bound, best.cost) if math.isfinite(bound) else None,
        proven_infeasible=answer.infeasible and best.schedule is None,
        stopped_by=stopped_by,
        incumbents=tuple(incumbents),
    )
