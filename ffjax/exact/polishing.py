"""Polish: HiGHS improves a schedule, over one part of its commitment at a time."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact import highs
from ffjax.exact.formulation import Formulation
from ffjax.exact.incumbent import Incumbent
from ffjax.exact.milp import MILP_FEATURES
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


def polish(
    case: Case,
    schedule: Schedule,
    doubt: Float[np.ndarray, "period unit"] | None = None,
    deadline: float = math.inf,
    gap: float | None = None,
    bound: float | None = None,
) -> Schedule:
    best = Incumbent(case)
    if case.features - MILP_FEATURES or not best.offer(schedule):
        return schedule
    formulation = Formulation(case)
    on = schedule.on[:, : len(case.units)]
    program = formulation.program
    if doubt is not None:
        fixed = formulation.on[doubt == 0]
        program.lower[fixed] = program.upper[fixed] = on[doubt == 0]
    answer = highs.solve(program, min(deadline, time.monotonic() + 60), start=formulation.hint(on))
    if answer.solution is not None:
        best.offer_solution(formulation, answer.solution)
    return best.schedule or schedule
