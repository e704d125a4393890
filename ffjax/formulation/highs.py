"""The only module that talks to HiGHS."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.errors import InputError
from ffjax.formulation.basis import AT_LOWER, AT_UPPER, BASIC, Vertex
from ffjax.formulation.program import Entries, LinearProgram

if TYPE_CHECKING:
    from jaxtyping import Float

    Solution = Float[np.ndarray, " column"]


_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
_INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")
_GRACE = 2.0
"""Seconds past a deadline after which HiGHS is left to stop by itself."""
_START_PIVOTS, _ANY_PIVOTS = 2, 2**31 - 1
"""A guessed basis is given up after the first number of pivots a row. A cold start takes about
one, and a basis that is nearly singular can take hundreds."""


def _load(program: LinearProgram, **options: Any) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    if program.cost.size:
        entries = _packed(*Entries.join(program.entries), len(program.row_lower))
        sizes = len(program.cost), len(program.row_lower), len(entries[2])
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
        bounds = program.lower, program.upper, program.row_lower, program.row_upper
        integer = program.integer.astype(np.int32)
        _check(highs.passModel(*sizes, *form, program.cost, *bounds, *entries, integer))
    return highs


def _check(status: Any) -> None:
    if status.name == "kError":
        raise InputError("HiGHS refuses this case: its numbers are too large. Check their units")


def _packed(major: np.ndarray, minor: np.ndarray, value: np.ndarray, count: int) -> tuple[Any, ...]:
    """Entries in HiGHS's compressed form: by row if `major` holds their rows, else by column."""
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return starts.astype(np.int32), minor[order].astype(np.int32), value[order]


class LpSolution(NamedTuple):
    values: Solution
    duals: Float[np.ndarray, " row"]
    """The change of the objective for each unit by which a row's bounds rise."""
    objective: float


class Simplex:
    """A program's LP relaxation, kept in HiGHS so that each solve starts from the last basis.

    Between solves the program's costs and bounds may change, and it may gain rows and columns.
    """

    def __init__(self, program: LinearProgram, **options: Any) -> None:
        self.program = program
        self.infeasible = False
        """Whether the last solve proved that there is no solution."""
        # Devex pricing, since steepest-edge weights are worked out anew whenever a row is added.
        defaults = {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": 1}
        self._options, self._sent = defaults | options, LinearProgram()
        self._first_basis: Any = None
        self.start: Vertex | None = None
        """If set, the next solve starts here, and not from the last basis."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Simplex:
        """A copy starts from this one's basis, and takes no memory in HiGHS until it is solved."""
        twin = Simplex(deepcopy(self.program, memo), **self._options)
        started = "_highs" in vars(self)
        twin._first_basis = (self._sent, self._highs.getBasis()) if started else self._first_basis
        return twin

    @cached_property
    def _highs(self) -> Any:
        self._sent, basis = self._first_basis or (self._sent, None)
        highs = _load(self._sent, **self._options)
        if basis is not None and basis.valid:
            highs.setBasis(basis)
        return highs

    def solve(self, deadline: float = math.inf) -> LpSolution | None:
        """The optimum. None if there is none, or if the deadline came first."""
        self._send_changes()
        pivots = _ANY_PIVOTS if self.start is None else _START_PIVOTS * len(self._sent.row_lower)
        self._send_start()
        highs, status = self._highs, self._run(deadline, pivots)
        if status not in ("kOptimal", "kModelEmpty", "kTimeLimit"):
            # An old or a guessed basis can be too ill-conditioned to go on from.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            status = self._run(deadline)
        self.infeasible = status in _INFEASIBLE
        if status not in ("kOptimal", "kModelEmpty"):
            return None
        solution = highs.getSolution()
        values = np.fromiter(solution.col_value, float, len(self.program.cost))
        duals = np.fromiter(solution.row_dual, float, len(self.program.row_lower))
        return LpSolution(values, duals, float(self.program.cost @ values) + self.program.offset)

    def vertex(self, last: LpSolution) -> Vertex:
        """That of the last solve, which gave this solution."""
        columns = np.where(last.values > self._sent.lower, AT_UPPER, AT_LOWER)
        rows = np.where(np.isinf(self._sent.row_lower) | (last.duals < 0), AT_UPPER, AT_LOWER)
        basic = self._highs.getBasicVariables()[1]
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
        return Vertex(columns, rows, last.duals)

    def _send_start(self) -> None:
        import highspy

        if self.start is None:
            return
        columns, rows, _ = self.start.completed(self.program)
        names = np.array([highspy.HighsBasisStatus(at) for at in (AT_LOWER, BASIC, AT_UPPER)])
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = names[columns].tolist(), names[rows].tolist()
        basis.alien, self.start = True, None
        self._highs.setBasis(basis)

    def _run(self, deadline: float, pivots: int = _ANY_PIVOTS) -> str:
        left = deadline - time.monotonic()
        if left <= 0:
            return "kTimeLimit"
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        self._highs.setOptionValue("simplex_iteration_limit", pivots)
        self._highs.run()
        return str(self._highs.getModelStatus().name)

    def _send_changes(self) -> None:
        highs = self._highs
        new, old = self.program, self._sent
        width, height = len(old.cost), len(old.row_lower)

        def changed(*names: str) -> tuple[Any, ...]:
            pairs = [(getattr(old, name), getattr(new, name)) for name in names]
            differs = np.logical_or.reduce([was != now[: len(was)] for was, now in pairs])
            at = np.flatnonzero(differs).astype(np.int32)
            return len(at), at, *(now[at] for _, now in pairs)

        for send, change in (
            (highs.changeColsCost, changed("cost")),
            (highs.changeColsBounds, changed("lower", "upper")),
            (highs.changeRowsBounds, changed("row_lower", "row_upper")),
        ):
            if change[0]:
                _check(send(*change))

        row, column, value = Entries.join(new.entries[len(old.entries) :])
        above = row < height
        if count := len(new.cost) - width:
            entries = _packed(column[above] - width, row[above], value[above], count)
            data = new.cost[width:], new.lower[width:], new.upper[width:]
            _check(highs.addCols(count, *data, len(entries[2]), *entries))
        if count := len(new.row_lower) - height:
            entries = _packed(row[~above] - height, column[~above], value[~above], count)
            bounds = new.row_lower[height:], new.row_upper[height:]
            _check(highs.addRows(count, *bounds, len(entries[2]), *entries))
        self._sent = new.copy()


@dataclass(frozen=True, eq=False)
class MilpAnswer:
    solution: Solution | None = None
    bound: float = -math.inf
    infeasible: bool = False
    """Proven, unless some part of the program was held fixed."""
    timed_out: bool = False


def solve(
    program: LinearProgram,
    deadline: float,
    *,
    settle_at: float = math.inf,
    start: Solution | None = None,
    on_solution: Callable[[Solution], bool] | None = None,
    cancel: threading.Event | None = None,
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
    highs = _load(program, **options)
    cancel, satisfied = cancel or threading.Event(), threading.Event()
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
            reported = replace(reported, bound=event.data_out.mip_dual_bound)
        until = min(settle_at, deadline) if event.data_out.mip_primal_bound < math.inf else deadline
        event.interrupt(time.monotonic() >= until or satisfied.is_set() or cancel.is_set())

    if mixed:
        highs.cbMipImprovingSolution.subscribe(improved)
        highs.cbMipInterrupt.subscribe(poll)
    else:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(cancel.is_set()))
    if start is not None and mixed:
        known = np.flatnonzero(~np.isnan(start))
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 1e-3))
    if not in_threads([highs.run], cancel, deadline + _GRACE):
        with reporting:
            given_up = True
            return reported

    status, info, found = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    if status in _INFEASIBLE:
        return MilpAnswer(infeasible=True)
    solution = np.array(found.col_value) if info.primal_solution_status == _FEASIBLE else None
    timed_out = status == "kTimeLimit" or (status == "kInterrupt" and time.monotonic() >= deadline)
    if mixed:
        trusted = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
        return MilpAnswer(solution, info.mip_dual_bound if trusted else -math.inf, False, timed_out)
    if status != "kOptimal":
        return MilpAnswer(timed_out=timed_out)
    return MilpAnswer(solution, info.objective_function_value)


def in_threads(
    jobs: list[Callable[[], object]], cancel: threading.Event, until: float = math.inf
) -> bool:
    """Run the jobs side by side. HiGHS is deaf to Ctrl-C, so this thread listens for it.

    Returns whether they all ended by the time `until`. Those that did not are left running.
    """
    errors: list[BaseException] = []
    finished = threading.Semaphore(0)

    def guarded(job: Callable[[], object]) -> None:
        try:
            job()
        except BaseException as error:
            errors.append(error)
            cancel.set()
        finally:
            finished.release()

    running = len(jobs)
    try:
        for job in jobs:
            threading.Thread(target=guarded, args=(job,), daemon=True).start()
        while running and time.monotonic() < until:
            running -= finished.acquire(timeout=0.1)
    except BaseException:
        cancel.set()
        # Inside a MILP's long LP HiGHS does not look up. It then ends with the process.
        for _ in range(running):
            finished.acquire(timeout=0.5)
        raise
    if errors:
        raise errors[0]
    return not running
