"""Hands a program to HiGHS, and runs it so that it can be interrupted."""

from __future__ import annotations

import threading
from functools import partial
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.lp.interrupt import Interrupt, in_threads, interruptible
from ffjax.lp.program import Entries, LinearProgram

INFEASIBLE = ("kInfeasible", "kUnboundedOrInfeasible")
_BRIEF_ENTRIES = 20_000
"""A program with fewer entries is solved so soon that a signal can wait for it."""


def load(program: LinearProgram, **options: Any) -> Any:
    """A HiGHS instance with one thread. By default each calling thread would start half as many
    as there are cores, and ffjax already calls it from a thread on every core."""
    import highspy

    highs: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    if program.cost.size:
        entries = packed(*Entries.join(program.entries), len(program.row_lower))
        sizes = len(program.cost), len(program.row_lower), len(entries[2])
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset
        bounds = program.lower, program.upper, program.row_lower, program.row_upper
        integer = program.integer.astype(np.int32)
        check(highs.passModel(*sizes, *form, program.cost, *bounds, *entries, integer))
    return highs


def run(highs: Any) -> None:
    """Solve. Python handles signals only in its main thread, which therefore only waits."""
    if threading.current_thread() is threading.main_thread() and highs.getNumNz() > _BRIEF_ENTRIES:
        in_threads([partial(run, highs)], Interrupt())
        return
    # The simplex method looks at its time limit at every pivot.
    with interruptible(partial(highs.setOptionValue, "time_limit", 0.0)):
        if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
            # Other code has used HiGHS in this thread, and its number of threads is then fixed.
            highs.setOptionValue("threads", 0)
            highs.run()


def check(status: Any) -> None:
    if status.name == "kError":
        raise InputError("HiGHS refuses this case: its numbers are too large. Check their units")


def packed(major: np.ndarray, minor: np.ndarray, value: np.ndarray, count: int) -> tuple[Any, ...]:
    """Entries in HiGHS's compressed form: by row if `major` holds their rows, else by column."""
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return starts.astype(np.int32), minor[order].astype(np.int32), value[order]
