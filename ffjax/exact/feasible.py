"""Find some schedule for any case, or prove that there is none."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.dispatcher import SERVED_MW
from ffjax.exact.every_scenario import dispatch_every
from ffjax.exact.formulation import Formulation
from ffjax.exact.incumbent import BestSchedule
from ffjax.exact.lazy import solve_whole
from ffjax.exact.losses import bound_losses, linearise_losses
from ffjax.exact.milp import MilpResult, refusals, solve_milp
from ffjax.exact.screening import screen
from ffjax.lp import mip
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from ffjax.exact.losses import Power

_GAP = 1e-3
_FEW_SCENARIOS = 10
_PATIENCE = 20.0
"""Seconds after which the first schedule will do."""
_WITHIN_TOLERANCE = 9e-4
_PRICED_PASSES, _PASSES = 3, 15


def find_feasible(case: Case, deadline: float = math.inf, gap: float | None = None) -> MilpResult:
    """A schedule that passed the checker, and whether there is proven to be none.

    Where `method=milp` handles the case, it is that method's schedule.
    """
    if screen(case) is not None:
        return MilpResult(proven_infeasible=True)
    if case.scenarios and len(case.scenarios) > _FEW_SCENARIOS:
        return _serve_every_scenario(case, deadline, gap)
    is_linear = not refusals(case)
    if is_linear and not (found := solve_milp(case, deadline, gap)).proven_infeasible:
        return found
    schedule, proven = _any_schedule(case, deadline, tolerant=is_linear)
    return MilpResult(schedule=schedule, proven_infeasible=proven)


def _serve_every_scenario(case: Case, deadline: float, gap: float | None) -> MilpResult:
    """Solve for a few scenarios, and add those that the commitment fails, until there are none."""
    assert case.scenarios
    kept = [case.scenarios.likeliest]
    while time.monotonic() < deadline:
        few = case.select(kept, np.ones(len(kept)))
        found = solve_milp(few, deadline, _GAP if gap is None else gap)
        if found.schedule is None:
            return MilpResult(proven_infeasible=found.proven_infeasible, witness=few)
        tested = dispatch_every(case, found.schedule.on[:, case.columns.units], deadline)
        worst = np.argsort(-tested.missed, kind="stable")[:3].tolist()
        failed = [at for at in worst if tested.missed[at] > SERVED_MW and at not in kept]
        if not failed:
            return MilpResult(schedule=tested.schedule)
        kept += failed
    return MilpResult()


def _any_schedule(case: Case, deadline: float, tolerant: bool) -> tuple[Schedule | None, bool]:
    """If `tolerant`, it is known that no schedule meets the rules exactly."""
    best, settle_at = BestSchedule(case), time.monotonic() + _PATIENCE

    def solve(formulation: Formulation, most_slack: float = _WITHIN_TOLERANCE) -> mip.MilpAnswer:
        def limit_slacks() -> None:
            formulation.program.upper[formulation.slack_columns] = most_slack

        answer = solve_whole(
            formulation, deadline, limit_slacks, settle_at=settle_at, mip_rel_gap=_GAP
        )
        if answer.solution is not None:
            best.offer_solution(formulation, answer.solution)
        return answer

    formulation = _relaxation(case, [], tolerant)
    answer = solve(formulation)
    if answer.infeasible and not tolerant:
        formulation = _relaxation(case, [], tolerant=True)
        answer = solve(formulation)
    if case.kron is None or answer.solution is None:
        return best.schedule, answer.infeasible

    # Passes that minimise cost may swing between vertices. Those that only stay close converge.
    points: list[Power] = []
    while answer.solution is not None and len(points) < _PASSES:
        points.append(formulation.as_solved(answer.solution).power[:, : len(case.units)])
        priced = len(points) <= _PRICED_PASSES
        if best.schedule is not None and not priced:
            break
        formulation = _linearised(case, points[-1], priced)
        answer = solve(formulation, math.inf)
    if best.schedule is not None:
        return best.schedule, False
    proven = solve(_relaxation(case, points, tolerant=True)).infeasible
    return best.schedule, proven


def _relaxation(case: Case, points: list[Power], tolerant: bool) -> Formulation:
    """If `tolerant`, the coupling rules have slacks, to miss by what the checker allows."""
    formulation = Formulation(case, penalty=0.0 if tolerant else None)
    bound_losses(formulation, points)
    return formulation


def _linearised(case: Case, at: Power, priced: bool) -> Formulation:
    formulation = Formulation(case, penalty=0.0)
    linearise_losses(formulation, at)
    program = formulation.program
    if not priced:
        program.cost[:] = 0.0
        every = np.ones(at.shape, dtype=bool)
        rise, fall = program.add_columns(every, 1.0), program.add_columns(every, 1.0)
        program.add_rows(every, [*formulation.stages[0].supply(1.0), (-1, rise), (1, fall)], at, at)
    program.cost[formulation.slack_columns] = 1e3 * max(np.abs(program.cost).max(), 1.0)
    return formulation
