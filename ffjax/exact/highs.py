"""The only module that talks to HiGHS."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.errors import InputError
from ffjax.exact.program import Columns, Program, Rows

if TYPE_CHECKING:
    from jaxtyping import Float

    Solution = Float[np.ndarray, " column"]


_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible


def _load(program: Program, **options: Any) -> Any:
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    rows = program.rows
    sizes = len(program.cost), len(rows.lower), len(rows.value)
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
    bounds = program.lower, program.upper, rows.lower, rows.upper
    integer = program.integer.astype(np.int32)
    status = highs.passModel(*sizes, *form, program.cost, *bounds, *_packed(rows), integer)
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses this case: its numbers are too large. Check their units")
    return highs


def _packed(rows: Rows) -> tuple[Any, Any, Any]:
    starts = np.searchsorted(rows.row, np.arange(len(rows.lower)))
    return starts.astype(np.int32), rows.column.astype(np.int32), rows.value


class Simplex:
    """A feasible LP that is changed and solved again, each time from the last basis."""

    def __init__(self, program: Program) -> None:
        self._highs = _load(program, presolve="off", solver="simplex")

    def add_rows(self, rows: Rows) -> None:
        self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(rows.row), *_packed(rows))

    def change_columns(self, columns: Columns, cost: np.ndarray, upper: np.ndarray) -> None:
        self._highs.changeColsCost(columns.size, columns.ravel(), cost.ravel())
        self._highs.changeColsBounds(
            columns.size, columns.ravel(), np.zeros(columns.size), upper.ravel()
        )

    def solve(self) -> tuple[Solution, Float[np.ndarray, " row"]]:
        """The values and the rows' duals."""
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            # An old basis can be too ill-conditioned to go on from.
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
            self._highs.run()
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


@dataclass(frozen=True, eq=False)
class Answer:
    solution: Solution | None = None
    bound: float = -math.inf
    infeasible: bool = False
    """Proven, unless some part of the program was held fixed."""
    timed_out: bool = False


def solve(
    program: Program,
    deadline: float,
    *,
    settle_at: float = math.inf,
    start: Solution | None = None,
    on_solution: Callable[[Solution], bool] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Answer:
    """Solve until `deadline`, or until `settle_at` if there is a solution by then.

    `on_solution` sees each improving solution, and returns whether it is good enough.
    """
    if time.monotonic() >= deadline:
        return Answer(timed_out=True)
    if not program.cost.size:
        return Answer(program.cost, program.offset)
    highs = _load(program, **options)
    cancel, satisfied = cancel or threading.Event(), threading.Event()
    mixed = bool(program.integer.any())

    def improved(event: Any) -> None:
        if on_solution is not None and on_solution(np.array(event.data_out.mip_solution)):
            satisfied.set()

    def poll(event: Any) -> None:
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
    in_threads([highs.run], cancel)

    status, info, found = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Answer(infeasible=True)
    solution = np.array(found.col_value) if info.primal_solution_status == _FEASIBLE else None
    timed_out = status == "kTimeLimit" or (status == "kInterrupt" and time.monotonic() >= deadline)
    if mixed:
        trusted = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
        return Answer(solution, info.mip_dual_bound if trusted else -math.inf, False, timed_out)
    if status != "kOptimal":
        return Answer(timed_out=timed_out)
    return Answer(solution, info.objective_function_value)


def in_threads(jobs: list[Callable[[], object]], cancel: threading.Event) -> None:
    """Run the jobs side by side. HiGHS is deaf to Ctrl-C, so this thread listens for it."""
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
        while running:
            running -= finished.acquire(timeout=0.1)
    except BaseException:
        cancel.set()
        # Inside a MILP's long LP HiGHS does not look up. It then ends with the process.
        for _ in range(running):
            finished.acquire(timeout=0.5)
        raise
    if errors:
        raise errors[0]
