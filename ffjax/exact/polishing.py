"""Polish: HiGHS improves a schedule, over one part of its commitment at a time."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.formulation import Formulation
from ffjax.exact.incumbent import BestSchedule
from ffjax.exact.milp import DEFAULT_GAP, refusals, solve_milp
from ffjax.exact.neighbourhoods import Windows, far_from_margin, most_doubted, widened
from ffjax.lp import mip
from ffjax.lp.interrupt import Interrupt, in_threads
from ffjax.lp.program import ABSENT, Solution
from ffjax.lp.reduction import reduce
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from ffjax.exact.neighbourhoods import Mask, Score

_SECONDS_IF_NO_DEADLINE = 300.0
_MOST_DOUBTED = 600
_MANY_UNIT_HOURS = 10_000
_WHOLE_CELLS, _MOST_CELLS = 4_000, 100_000
"""Scenarios × units × periods up to which `tighten` frees all of a case, and any of it."""
_NODE_CELLS, _TIGHT_GAP = 400_000, 1e-3
"""It ends after this many nodes times cells, or within this gap."""
_SEARCH_GAP = 1e-5
_WORTHWHILE = 1e-5
"""A smaller gain, as a share of the cost, does not keep the search going."""
_FRUITLESS_WITH_DEADLINE, _FRUITLESS_WITHOUT = 40, 8
_DISPATCH_MARGIN = 4
"""Hours either side of a window in which outputs may still change."""


def polish(
    case: Case,
    schedule: Schedule,
    doubt: Score | None = None,
    deadline: float = math.inf,
    gap: float | None = None,
    bound: float | None = None,
) -> Schedule:
    """A schedule that costs no more; the same one if HiGHS cannot model the case or do better.

    It ends at the deadline, once within `gap` of `bound` or of a bound of its own, or when it
    stops gaining.
    """
    best = BestSchedule(case, deadline + 0.5)
    if not case.units:
        return schedule
    if refusals(case) or time.monotonic() >= deadline or not best.offer(schedule):
        return schedule
    if gap is not None and bound is not None and best.within(gap, bound):
        return schedule
    if case.scenarios:  # the extensive form, as a whole
        until = min(deadline, time.monotonic() + _SECONDS_IF_NO_DEADLINE)
        is_small = len(case.scenarios) * case.available.size <= _MOST_CELLS
        return (
            solve_milp(case, until, gap, start=schedule).schedule if is_small else None
        ) or schedule
    search = _Search(best, doubt, deadline, gap, -math.inf if bound is None else bound)
    in_threads([search.follow_doubt, search.follow_relaxation], search.over)
    return best.schedule or schedule


def tighten(
    case: Case, schedule: Schedule, doubt: Score | None, deadline: float = math.inf
) -> tuple[Schedule, float]:
    """A schedule that costs no more, and a lower bound, from a bounded amount of work.

    The work is counted in nodes of branch and bound, so the result does not depend on the clock.
    In a large case only the most doubted unit-periods are free, and then there is no bound.
    """
    cells = len(case.scenarios or [case]) * case.available.size
    if refusals(case) or not 0 < cells <= _MOST_CELLS:
        return schedule, -math.inf
    whole, on = cells <= _WHOLE_CELLS, schedule.on[:, : len(case.units)]
    part = case
    if not whole:
        free = most_doubted(0 * on if doubt is None else np.nan_to_num(doubt), _MOST_DOUBTED // 3)
        part = replace(case, fixed=np.where(free & ~case.must_on & ~case.must_off, -1, on))
    nodes = max(_NODE_CELLS // cells, 1)
    found = solve_milp(part, deadline, _TIGHT_GAP, start=schedule, nodes=nodes)
    return (
        found.schedule or schedule,
        found.bound if whole and found.bound is not None else -math.inf,
    )


class _Search:
    """Two workers that share the best schedule. Each has its own opening, then both try windows."""

    def __init__(
        self,
        best: BestSchedule,
        doubt: Score | None,
        deadline: float,
        gap: float | None,
        bound: float,
    ) -> None:
        began, case = time.monotonic(), best.case
        self.best, self.case, self.gap, self.bound = best, case, gap, bound
        self.doubt = np.zeros(case.available.shape) if doubt is None else np.nan_to_num(doubt)
        limited = math.isfinite(deadline)
        self.patience = _FRUITLESS_WITH_DEADLINE if limited else _FRUITLESS_WITHOUT
        self.windows = Windows(case, best.prices(self.on), self.doubt)
        self.formulation = Formulation(case, _SEARCH_GAP, (self.schedule,))
        self.formulation.add_limits(best.limits)
        self.formulation.add_radial_lines()
        entries = len(self.formulation.program.rows.value)
        self.slice = 8.0 + entries / 1e5
        # HiGHS overruns its limit by more on a larger program, and a dispatch comes after it.
        self.deadline = (deadline if limited else began + _SECONDS_IF_NO_DEADLINE) - entries / 5e5
        self.relaxed: Score | None = None
        self.opened, self.fruitless = False, 0
        self.over, self.lock = Interrupt(), threading.Lock()

    @property
    def schedule(self) -> Schedule:
        assert self.best.schedule is not None
        return self.best.schedule

    @property
    def on(self) -> Mask:
        return self.schedule.on[:, : len(self.case.units)]

    def follow_doubt(self) -> None:
        self._improve(most_doubted(self.doubt, _MOST_DOUBTED), self.slice)
        self._try_windows()

    def follow_relaxation(self) -> None:
        with self.lock:
            program = self.formulation.program.copy()
        program.integer[:] = False
        answer = mip.solve(program, self.deadline)
        if answer.solution is not None:
            self._refine(answer.solution)
            self._raise_bound(answer.bound)
            self.relaxed = answer.solution[self.formulation.on]
            self._improve(widened(np.abs(self.relaxed - self.on) > 1e-6, 1), 2 * self.slice)
            units = (np.abs(self.relaxed - self.on) > 1e-6).any(axis=0)
            self._improve(np.broadcast_to(units, self.on.shape), 3 * self.slice)
        self.opened = True
        self._try_windows()

    def _finished(self) -> bool:
        # With no gap asked for, the openings are always played, since the bound may be loose.
        gap = self.gap if self.gap is not None else DEFAULT_GAP if self.opened else 0.0
        if self.best.within(gap, self.bound) or (self.opened and self.fruitless >= self.patience):
            self.over.set()
        return self.over.is_set() or time.monotonic() >= self.deadline

    def _try_windows(self) -> None:
        while not self._finished():
            with self.lock:
                length, hours, free = self.windows.draw(self.on, self.relaxed)
            began = time.monotonic()
            self._improve(free, self.slice, hours)
            with self.lock:
                self.windows.learn(length, (time.monotonic() - began) / self.slice)

    def _improve(self, free: Mask, seconds: float, hours: slice | None = None) -> None:
        """Solve with the commitment fixed outside `free`, which may lie within `hours`."""
        if self._finished():
            return
        formulation, base, cost = self.formulation, self.schedule, self.best.cost
        on, power = (table[:, : free.shape[1]] for table in (base.on, base.power))
        with self.lock:
            program = formulation.program.copy()
        held = formulation.on[~free]
        program.lower[held] = program.upper[held] = on[~free]
        steady = self._steady_outputs(base, free, hours) & (formulation.stages[0].above != ABSENT)
        held = formulation.stages[0].above[steady]
        above = (power - self.case.fleet.p_min * on)[steady].clip(0, program.upper[held])
        program.lower[held] = program.upper[held] = above
        reduced = reduce(program)
        answer = mip.solve(
            reduced.program,
            min(self.deadline, time.monotonic() + seconds),
            start=formulation.hint(on)[: len(reduced.kept)][reduced.kept],
            mip_rel_gap=_SEARCH_GAP,
        )
        whole = answer.solution is not None
        if answer.solution is not None:
            solution = reduced.expand(answer.solution)
            self._adopt(solution, on)
            whole = not self._refine(solution) and len(program.row_lower) == len(
                formulation.program.row_lower
            )
        with self.lock:
            gained = self.best.cost < cost - _WORTHWHILE * abs(cost)
            self.fruitless = 0 if gained else self.fruitless + 1
        if (free | self.case.must_on | self.case.must_off).all() and not steady.any():
            self._raise_bound(answer.bound)
            if whole and not answer.timed_out:
                self.over.set()

    def _raise_bound(self, bound: float) -> None:
        with self.lock:
            self.bound = max(self.bound, bound)

    def _refine(self, solution: Solution) -> bool:
        """Add the rows that the solution or its dispatch showed to be missing."""
        with self.lock:
            refined = self.formulation.refine(solution)
            self.formulation.add_limits(self.best.limits)
        return refined

    def _steady_outputs(self, base: Schedule, free: Mask, hours: slice | None) -> Mask:
        """Outputs to fix so that the LPs stay small. The dispatch afterwards frees them again."""
        steady = np.zeros(free.shape, dtype=bool)
        if hours is not None:
            steady[: max(hours.start - _DISPATCH_MARGIN, 0)] = True
            steady[hours.stop + _DISPATCH_MARGIN :] = True
        if free.size > _MANY_UNIT_HOURS:
            prices = self.best.prices(base.on[:, : free.shape[1]])
            steady |= far_from_margin(self.case, prices) & ~widened(free, _DISPATCH_MARGIN)
        return steady

    def _adopt(self, solution: Solution, base: Mask) -> None:
        """If the other worker has moved on meanwhile, try both sets of changes together too."""
        found, latest = self.formulation.commitment(solution), self.on
        self.best.offer_solution(self.formulation, solution)
        if (latest != base).any() and (found != base).any():
            merged = self.best.dispatch(np.where(found != base, found, latest))
            self.best.offer(None if merged is None else merged.schedule)
