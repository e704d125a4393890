"""A mixed-integer program, solved once by HiGHS's branch and bound."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ffjax.lp.highs import INFEASIBLE, load, run
from ffjax.lp.interrupt import Interrupt, in_threads
from ffjax.lp.program import LinearProgram, Solution

_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
_GRACE = 1.0
"""Seconds past a deadline after which HiGHS is left to stop by itself."""


@dataclass(frozen=True, eq=False)
class MilpAnswer:
    solution: Solution | None = None
    bound: float = -math.inf
    infeasible: bool = False
    """Proven, unless some part of the program was held fixed."""
    timed_out: bool = False
    out_of_nodes: bool = False


def solve(
    program: LinearProgram,
    deadline: float,
    *,
    settle_at: float = math.inf,
    start: Solution | None = None,
    on_solution: Callable[[Solution], bool] | None = None,
    **options: Any,
) -> MilpAnswer:
    """Solve until `deadline`, or until `settle_at` if there is a solution by then.

    `on_solution` sees each improving solution, and returns whether it is good enough. Some stages
    of HiGHS never look at the clock. If it overruns, the answer is what it had reported by then.
    """
    if time.monotonic() >= deadline:
        return MilpAnswer(timed_out=True)
    if not program.cost.size:
        return MilpAnswer(program.cost, program.offset)
    highs = load(program, **options)
    cancel, satisfied = Interrupt(), threading.Event()
    mixed = bool(program.integer.any())

    reported, reporting, given_up = MilpAnswer(timed_out=True), threading.Lock(), False
    # To complete a partial start HiGHS solves a smaller MILP, whose bounds are not this one's.
    has_own_bounds = (
        start is None
        or np.isin(np.flatnonzero(program.integer), np.flatnonzero(~np.isnan(start))).all()
    )

    def improved(event: Any) -> None:
        nonlocal reported
        solution = np.array(event.data_out.mip_solution)
        with reporting:
            reported = replace(reported, solution=solution)
            if on_solution is not None and not given_up and on_solution(solution):
                satisfied.set()

    def poll(event: Any) -> None:
        nonlocal reported
        if has_own_bounds:
            with reporting:
                reported = replace(reported, bound=event.data_out.mip_dual_bound)
        until = min(settle_at, deadline) if event.data_out.mip_primal_bound < math.inf else deadline
        event.interrupt(time.monotonic() >= until or satisfied.is_set() or cancel.is_set())

    if mixed:
        highs.cbMipImprovingSolution.subscribe(improved)
        highs.cbMipInterrupt.subscribe(poll)
    if start is not None and mixed:
        known = np.flatnonzero(~np.isnan(start))
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 1e-3))
    if not in_threads([partial(run, highs)], cancel, deadline + _GRACE):
        cancel.set()
        with reporting:
            given_up = True
            return reported

    status, info, found = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    if status in INFEASIBLE:
        return MilpAnswer(infeasible=True)
    solution = np.array(found.col_value) if info.primal_solution_status == _FEASIBLE else None
    timed_out = status == "kTimeLimit" or (status == "kInterrupt" and time.monotonic() >= deadline)
    if mixed:
        trusted = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
        bound = info.mip_dual_bound if trusted else -math.inf
        return MilpAnswer(solution, bound, False, timed_out, status == "kSolutionLimit")
    if status != "kOptimal":
        return MilpAnswer(timed_out=timed_out)
    return MilpAnswer(solution, info.objective_function_value)
