"""Polish: HiGHS improves a schedule, over one part of its commitment at a time."""

from __future__ import annotations

import math
import threading
import time
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.incumbent import BestSchedule
from ffjax.exact.milp import DEFAULT_GAP, refusals
from ffjax.exact.neighbourhoods import Windows, far_from_margin, most_doubted, widened
from ffjax.exact.reduction import reduce
from ffjax.formulation import Formulation, highs
from ffjax.formulation.program import ABSENT
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from ffjax.exact.neighbourhoods import Mask, Score

_SECONDS_IF_NO_DEADLINE = 300.0
_MOST_DOUBTED = 600
_MANY_UNIT_HOURS = 10_000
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
    best = BestSchedule(case)
    if not case.units:
        return schedule
    if refusals(case) or time.monotonic() >= deadline or not best.offer(schedule):
        return schedule
    if gap is not None and bound is not None and best.within(gap, bound):
        return schedule
    search = _Search(best, doubt, deadline, gap, -math.inf if bound is None else bound)
    highs.in_threads([search.follow_doubt, search.follow_relaxation], search.over)
    return best.schedule or schedule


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
        self.formulation = Formulation(case, _SEARCH_GAP, (self.schedule,), limits=best.limits)
        self.formulation.add_outlets()
        entries = len(self.formulation.program.rows.value)
        self.slice = 8.0 + entries / 1e5
        # HiGHS overruns its limit by more on a larger program, and a dispatch comes after it.
        self.deadline = (deadline if limited else began + _SECONDS_IF_NO_DEADLINE) - entries / 5e5
        self.relaxed: Score | None = None
        self.opened, self.fruitless = False, 0
        self.over, self.lock = threading.Event(), threading.Lock()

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
        answer = highs.solve(program, self.deadline, cancel=self.over)
        if answer.solution is not None:
            self._refine(answer.solution)
            self.bound = max(self.bound, answer.bound)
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
        steady = self._steady_outputs(base, free, hours) & (formulation.above != ABSENT)
        held = formulation.above[steady]
        above = (power - self.case.fleet.p_min * on)[steady].clip(0, program.upper[held])
        program.lower[held] = program.upper[held] = above
        reduced = reduce(program)
        answer = highs.solve(
            reduced.program,
            min(self.deadline, time.monotonic() + seconds),
            start=formulation.hint(on)[: len(reduced.kept)][reduced.kept],
            cancel=self.over,
            mip_rel_gap=_SEARCH_GAP,
        )
        whole = answer.solution is not None
        if answer.solution is not None:
            solution = reduced.expand(answer.solution)
            self._adopt(solution, on)
            whole = not self._refine(solution) and len(program.row_lower) == len(
                formulation.program.row_lower
            )
        self.fruitless = (
            0 if self.best.cost < cost - _WORTHWHILE * abs(cost) else self.fruitless + 1
        )
        if (free | self.case.fleet.must_run).all() and not steady.any():
            self.bound = max(self.bound, answer.bound)
            if whole and not answer.timed_out:
                self.over.set()

    def _refine(self, solution: highs.Solution) -> bool:
        """Add the rows that the solution or its dispatch showed to be missing."""
        with self.lock:
            refined = self.formulation.refine(solution)
            self.formulation.coupling.add_limits(self.best.limits)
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

    def _adopt(self, solution: highs.Solution, base: Mask) -> None:
        """If the other worker has moved on meanwhile, try both sets of changes together too."""
        found, latest = self.formulation.commitment(solution), self.on
        self.best.offer_solution(self.formulation, solution)
        if (latest != base).any() and (found != base).any():
            merged = self.best.dispatch(np.where(found != base, found, latest))
            self.best.offer(None if merged is None else merged.schedule)
