"""The commitments that a run has dispatched exactly, the best of them, and what they taught."""

from __future__ import annotations

import copy
import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from ffjax.components.radial import radial_lines_of
from ffjax.decomposition.cuts import cut_of
from ffjax.decomposition.relaxation import Relaxation
from ffjax.exact.dispatcher import SERVED_MW, Dispatcher
from ffjax.exact.scenarios import joined
from ffjax.model import Case, Schedule
from ffjax.search.lessons import Lesson, multipliers_of

Commitment = Bool[np.ndarray, "period unit"]


class Incumbent(NamedTuple):
    """The cheapest commitment or, while none is feasible, the one that misses by least."""

    misses: bool
    objective: float
    on: Commitment
    lesson: Lesson


class Dispatches:
    """Not safe to share between threads: each run takes its own `copy`."""

    def __init__(self, case: Case, relaxation: Relaxation) -> None:
        self._case, self._relaxation = case, relaxation
        self.best: Schedule | None = None
        self.cost = math.inf
        self.incumbent: Incumbent | None = None
        self.lessons: list[Lesson] = []
        self._seen: set[bytes] = set()

    def copy(self) -> Dispatches:
        """The same knowledge with LPs of its own, whose duals no other run can affect."""
        twin = copy.copy(self)
        twin._seen, twin.lessons = set(self._seen), list(self.lessons)
        if "_dispatchers" in vars(self):
            twin._dispatchers = [own.copy() for own in self._dispatchers]
        return twin

    def release(self) -> None:
        """Free the LPs' memory in HiGHS."""
        for own in vars(self).get("_dispatchers", ()):
            own.release()

    def __contains__(self, on: Commitment) -> bool:
        return np.packbits(on).tobytes() in self._seen

    def add(self, on: Commitment, deadline: float) -> Lesson | None:
        """Dispatch a commitment in every scenario. None if that has been done, or cannot be."""
        if on in self:
            return None
        self._seen.add(np.packbits(on).tobytes())
        units, found, point = self._relaxation.units, [], []
        cutoff = self.cost if len(self._dispatchers) == 1 else math.inf
        for dispatcher in self._dispatchers:
            if (own := dispatcher.solve(on, deadline=deadline, cutoff=cutoff)) is None:
                return None
            found.append(own)
            point.append(multipliers_of(units, dispatcher, own))
        lesson = Lesson(
            units.modes_of(on), tuple(point), cut_of(self._relaxation.rounded, tuple(point))
        )
        self.lessons.append(lesson)
        misses = any(own.slack > SERVED_MW for own in found)
        objective = units.mean(own.objective if misses else own.cost for own in found)
        if self.incumbent is None or (misses, objective) < self.incumbent[:2]:
            self.incumbent = Incumbent(misses, objective, on, lesson)
            if not misses:
                self.best, self.cost = (
                    joined(self._case, [own.schedule for own in found]),
                    objective,
                )
        return lesson

    @cached_property
    def _dispatchers(self) -> list[Dispatcher]:
        relaxation = self._relaxation
        starts = relaxation.starts or itertools.repeat(None)
        return [
            Dispatcher(case, relaxation.penalty, radial_lines_of(case).limits(), start)
            for case, start in zip(relaxation.scenarios, starts, strict=False)
        ]
