"""A case whose answer takes no swarm: its commitment is given, or it has no relaxation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ffjax.batch.program import Program
from ffjax.components.model import WarmStart
from ffjax.problems.base import Found
from ffjax.problems.run import NO_LIMITS, Limits, Run


@dataclass(frozen=True, eq=False)
class Decided:
    """Every run gets the same answer, and no evaluation is counted."""

    found: Found
    bound: float | None = None
    start: WarmStart | None = None

    @classmethod
    def unsolved(cls, is_late: bool) -> "Decided":
        stopped_by: Any = "time_limit" if is_late else None
        return cls(Found(best=None, curve=np.array([np.nan]), evaluations=0, stopped_by=stopped_by))

    def program(self, fireflies: int, iterations: int) -> Program:
        return Program(advance=_stay, blank=_blank, static=None, data=(), steps=1, work=2**24)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        return self.found


def _blank(static: None, data: Any, settings: Any) -> Any:
    return np.zeros(1, np.float32)


def _stay(static: None, data: Any, settings: Any, state: Any, span: Any) -> Any:
    return state
