"""The Benders master problem that the swarm searches: an estimate by period, and learned cuts."""

import numpy as np

from ffjax.decomposition.cuts import Point
from ffjax.decomposition.relaxation import Relaxation
from ffjax.decomposition.settings import SearchSettings
from ffjax.search.dispatches import Commitment, Dispatches
from ffjax.search.estimate import Estimate
from ffjax.search.lessons import BlockCut, Lesson, blocks
from ffjax.search.limits import Limits
from ffjax.search.pool import Pool
from ffjax.search.reduced import ReducedProblem, free_units, gaining_units, reduce

_MOST_LIMITS = 6


class MasterProblem:
    """It is centred on the best commitment so far. Its attributes are replaced and never changed,
    so a shallow copy is a master problem of its own."""

    def __init__(
        self, relaxation: Relaxation, settings: SearchSettings, trials: int, cuts: int
    ) -> None:
        self._relaxation, self._settings, self._trials, self._cuts = (
            relaxation,
            settings,
            trials,
            cuts,
        )
        self._limits = Limits.of(relaxation, _MOST_LIMITS)
        self._centre: Commitment | None = None
        self._pool: Pool | None = None
        self._plain: ReducedProblem | None = None
        self._gaining: np.ndarray | None = None

    def reduced(
        self, dispatches: Dispatches, count: int, turn: int = 0, proximity: float = 0.0
    ) -> ReducedProblem:
        """The problem of so many free units for a round, with the cuts if it has room for any."""
        relaxation, best = self._relaxation, dispatches.incumbent
        on = best.on if best else relaxation.roundings[0]
        if on is not self._centre:
            follows = best and not best.misses and self._settings.recentre
            self._centre_on(on, best.lesson.point if best and follows else relaxation.base)
        if self._cuts and not self._pool:
            self._fill_pool(dispatches.lessons)
        if self._gaining is None and best and turn and count < on.shape[1]:
            self._gaining = gaining_units(relaxation, best.lesson.where, best.lesson.cut)
        gaining = np.empty(0, int) if self._gaining is None else self._gaining
        free = free_units(relaxation, count, turn, gaining)
        plain = self._plain
        if not (plain and np.array_equal(plain.free, free)):
            plain = reduce(self._estimate, free, on, self._settings, is_later=turn > 0)
            self._plain = plain if turn else None
        return plain.with_cuts(self._pool, proximity) if self._pool else plain

    def learn(self, lesson: Lesson) -> None:
        if self._pool:
            relaxation, estimated = self._relaxation, self._estimate.cost(lesson.where)
            by_period = bool(self._settings.period_cuts)
            cuts = lesson.cuts(
                relaxation.rounded, self._estimate.base, by_period, self._settings.master_periods
            )
            least = self._settings.least_gain * abs(relaxation.bound) / len(estimated)
            self._pool = self._pool.extended(cuts, lesson.where, estimated, least)

    def _centre_on(self, on: Commitment, base: Point) -> None:
        penalty = self._settings.miss_price * self._relaxation.units.price_scale
        self._estimate = Estimate(self._relaxation, self._limits, base, on, self._trials, penalty)
        self._centre, self._pool, self._plain, self._gaining = on, None, None, None

    def _fill_pool(self, lessons: list[Lesson]) -> None:
        """With the relaxation's cuts, and those of the latest dispatches."""
        relaxation, estimate = self._relaxation, self._estimate
        whole = BlockCut(relaxation.cut, blocks(relaxation.units, relaxation.point, estimate.base))
        by_period = BlockCut(estimate.floor, np.arange(len(whole.block)))
        self._pool = Pool.of(self._cuts, whole, by_period)
        for lesson in lessons[-self._cuts :]:
            self.learn(lesson)
