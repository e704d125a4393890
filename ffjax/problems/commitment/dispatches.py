"""The commitments that a search has dispatched exactly, the best of them, and their cuts."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from ffjax import exact
from ffjax.check import cost_table
from ffjax.formulation import Dispatcher, LpDispatch
from ffjax.formulation.outlets import outlets_of
from ffjax.model import Case, Feature, Schedule
from ffjax.problems.commitment import cuts, learning
from ffjax.problems.commitment.learning import LearnedCut
from ffjax.problems.commitment.limits import Shortfalls
from ffjax.problems.commitment.pockets import pocket_cuts
from ffjax.problems.commitment.pool import COLUMNS, WHOLE_SYSTEM_COLUMNS, Pool
from ffjax.relaxation import modes
from ffjax.relaxation.decomposition import padded
from ffjax.relaxation.solution import DECOMPOSED, PENALTY, Relaxation

ESTIMATED = DECOMPOSED | {Feature.RAMPS, Feature.RESERVE_EXCLUSIONS}
"""With any of these the hourly cuts only estimate a commitment's cost."""
SLACK = 5e-4
"""MW that a dispatch may leave unserved: half of what the checker allows."""
NEAR = 0.01
"""A commitment within this share of the best cost is learned closely, and others roughly."""
LEAST_NEWS = 5e-5
"""The share of a period's mean cost that a cut must add to the estimate to be kept."""
SLACK_PRICE = 2000.0
"""What the dispatch pays for a missed MW, in typical prices."""


class Incumbent(NamedTuple):
    """The cheapest commitment or, while none is feasible, the one that misses by least."""

    rank: tuple[bool, float]
    on: Bool[np.ndarray, "period unit"]
    cut: LearnedCut


class Dispatches:
    """Not safe to share between threads: each run takes its own `copy`."""

    def __init__(self, case: Case, relaxation: Relaxation) -> None:
        self._case, self._relaxation = case, relaxation
        self.learns = bool(case.features & ESTIMATED)
        self.best: Schedule | None = None
        self.cost = math.inf
        self.incumbent: Incumbent | None = None
        self._seen: set[bytes] = set()
        width = WHOLE_SYSTEM_COLUMNS if relaxation.one_bus else COLUMNS
        self.pool: Pool | None = None
        if self.learns:
            first = learning.relaxation_cut(relaxation)
            self.pool = Pool.of(width, first, *pocket_cuts(case, relaxation, first))
        self.shortfalls = Shortfalls.none(relaxation.system) if relaxation.system.ramped else None

    def copy(self) -> Dispatches:
        """The same knowledge with an LP of its own, whose duals no other run can affect."""
        twin = copy.copy(self)
        twin._seen = set(self._seen)
        if "_dispatcher" in vars(self):
            twin._dispatcher = self._dispatcher.copy()
        return twin

    def add(self, on: Bool[np.ndarray, "period unit"]) -> bool:
        """Dispatch a commitment, unless that has been done. Returns whether it was new."""
        if (key := np.packbits(on).tobytes()) in self._seen:
            return False
        self._seen.add(key)
        own = on[:, : len(self._case.units)]
        if self.learns:
            exactly = self._dispatcher.solve(own)
            if exactly is not None:
                self._learn(on, exactly)
                self._offer(exactly.schedule, exactly.slack, exactly.cost)
        elif (found := exact.dispatch(self._case, own)) is not None:
            self._offer(found.schedule, found.slack, np.sum(cost_table(self._case, found.schedule)))
        return True

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        case = self._case
        priced = case.unserved_cost, case.overload_cost, case.reserve_shortfall_cost
        dearest = max(price or 0.0 for price in priced) * case.step_hours
        typical = float(self._relaxation.system.price_scale)
        penalty, start = max(SLACK_PRICE * typical, 10 * dearest), self._relaxation.start
        return Dispatcher(case, penalty, outlets_of(case).limits(), start)

    def _offer(self, schedule: Schedule, slack: float, cost: float) -> None:
        if slack <= SLACK and cost < self.cost:
            self.best, self.cost = schedule, float(cost)

    def _learn(self, on: np.ndarray, found: LpDispatch) -> None:
        relaxation, fleet = self._relaxation, self._relaxation.system.offers
        taught = learning.cuts_from(self._case, relaxation, found)
        where = np.array(modes.masks(on, fleet.before, fleet.free, len(fleet.low)))
        hourly = cuts.hourly_cost(relaxation.system, where)
        if self.shortfalls and self.best is None and found.slack > SLACK:
            power = padded(relaxation.system, found.schedule.power[:, self._case.columns.units])
            self.shortfalls = self.shortfalls.tightened(relaxation.system, where, power, found)
        assert self.pool
        near = found.objective - self.cost < NEAR * abs(found.cost)
        least = LEAST_NEWS * abs(found.cost) / len(on)
        self.pool = self.pool.extended(taught, where, hourly, least, 0.002 if near else 0.1)
        penalty = PENALTY * float(self._relaxation.system.price_scale)
        rank = found.slack > SLACK, found.cost + penalty * found.slack
        if self.incumbent is None or rank < self.incumbent.rank:
            self.incumbent = Incumbent(rank, on, taught[0])
