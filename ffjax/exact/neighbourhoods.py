"""Which unit-hours polish frees next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.lp.program import earlier
from ffjax.model import Case, costs

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Mask = Bool[np.ndarray, "period unit"]
    Score = Float[np.ndarray, "period unit"]

_FIRST_SIZE = 600
_SHORTEST_WINDOW = 8
_NEAR_MARGIN = 0.1


def widened(mask: Mask, hours: int) -> Mask:
    return np.logical_or.reduce([earlier(mask, lag, False) for lag in range(-hours, hours + 1)])


def most_doubted(doubt: Score, count: int) -> Mask:
    """The most doubted unit-hours, with an hour either side so that a switch can move."""
    chosen = np.zeros(doubt.size, dtype=bool)
    chosen[np.argsort(-doubt, axis=None, kind="stable")[:count]] = True
    return widened(chosen.reshape(doubt.shape) & (doubt > 0), 1)


def far_from_margin(case: Case, prices: Score) -> Mask:
    """Where the price is well above or below all of a unit's marginal costs."""
    segments = costs.segments_of(case.fleet)
    lowest = segments.slope[segments.first]
    highest = np.maximum.reduceat(segments.end_slope, segments.first)
    return np.maximum(prices - highest, lowest - prices) > _NEAR_MARGIN * np.abs(prices)


class Windows:
    """Blocks of some units over some hours. They grow while HiGHS finishes them, else shrink."""

    def __init__(self, case: Case, prices: Score, doubt: Score) -> None:
        self._rng = np.random.default_rng(0)
        self._choosable = ~case.fleet.must_run
        periods = len(prices)
        self._lengths = sorted({min(periods, _SHORTEST_WINDOW * k) for k in (1, 2, 3, 6)})
        self._size = dict.fromkeys(self._lengths, float(_FIRST_SIZE))
        self._turn = 0

        # A unit is worth freeing where the price is near its average cost at full load.
        average = costs.segments_of(case.fleet).cost(case.fleet.p_max) / np.maximum(
            case.fleet.p_max, 1e-9
        )
        price = np.nan_to_num(prices)
        distance = np.abs(price - average) / np.maximum(np.abs(price) + np.abs(average), 1e-12)
        self._interest = 0.02 + np.exp(-distance / 0.05) + 2.0 * (doubt > 0)

    def draw(self, on: Mask, relaxed: Score | None) -> tuple[int, slice, Mask]:
        """The window's length, its hours, and the unit-hours freed."""
        periods = len(on)
        length = self._lengths[self._turn % len(self._lengths)]
        self._turn += 1
        interest = self._interest + 2.0 * (on != np.vstack([on[:1], on[:-1]]))
        weight = np.ones(periods)
        if relaxed is not None:
            apart = np.abs(relaxed - on)
            interest = interest + 10.0 * (apart > 1e-6)
            weight += apart.sum(axis=1)
        centre = self._rng.choice(periods, p=weight / weight.sum())
        count = int(np.ceil(self._size[length] / length))
        # Once every unit fits, the window grows in time instead.
        span = max(length, int(self._size[length] / max(self._choosable.sum(), 1)))
        first = int(np.clip(centre - span // 2, 0, max(periods - span, 0)))
        hours = slice(first, first + span)
        draws = self._rng.exponential(size=on.shape[1]) / interest[hours].max(axis=0)
        free = np.zeros_like(on)
        free[hours, np.argsort(np.where(self._choosable, draws, np.inf))[:count]] = True
        return length, hours, free

    def learn(self, length: int, share_of_time: float) -> None:
        self._size[length] *= 1.4 if share_of_time < 0.4 else 0.7 if share_of_time > 0.95 else 1.0
