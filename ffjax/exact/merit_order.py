"""The cheapest dispatch of periods that no ramp ties together: equal marginal costs, in NumPy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.model.costs import Segments
from ffjax.model.ramps import ROUNDING

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    Loading = Float[np.ndarray, "period segment"]
    Outputs = Float[np.ndarray, "period unit"]
    ByPeriod = Float[np.ndarray, " period"]

_NEGLIGIBLE_MW = 1e-9


def load_by_merit(
    segments: Segments, low: Outputs, high: Outputs, demand: ByPeriod
) -> tuple[Outputs, ByPeriod]:
    """The cheapest outputs between `low` and `high`, and the cost of the next MW, or NaN."""
    need = demand - low.sum(axis=1)
    single = len(segments.unit) == low.shape[1]
    begin, end = low, high
    if not single:
        begin = np.maximum(low[:, segments.unit], segments.start)
        end = np.maximum(np.minimum(high[:, segments.unit], segments.end), begin)
    if segments.curved.any():
        load, prices = _equalise(segments, begin - segments.start, end - begin, need)
    else:
        load, prices = _stack(segments, end - begin, need)
    outputs = low + (load if single else np.add.reduceat(load, segments.first, axis=1))
    return outputs, np.where(high.sum(axis=1) - demand > ROUNDING, prices, np.nan)


def _stack(segments: Segments, width: Loading, need: ByPeriod) -> tuple[Loading, ByPeriod]:
    """Straight segments are filled in order of price."""
    order, rank = segments.merit_order
    ranked = width.take(order, axis=1)
    filled = ranked.cumsum(axis=1)
    load = np.minimum(np.maximum(need[:, None] - filled + ranked, 0.0), ranked)
    level = _price_level(need, filled[:, -1])
    marginal = (filled > level[:, None]).argmax(axis=1)
    return load.take(rank, axis=1), segments.slope[order[marginal]]


def _price_level(need: ByPeriod, room: ByPeriod) -> ByPeriod:
    """The MW whose cost is the price: the next one, or the last if there is no next."""
    return np.maximum(np.minimum(need + _NEGLIGIBLE_MW, room - _NEGLIGIBLE_MW), 0.0)


def _equalise(
    segments: Segments, skip: Loading, width: Loading, need: ByPeriod
) -> tuple[Loading, ByPeriod]:
    """Find the two neighbouring ends of segments that the price lies between, then the price."""
    count, order = len(segments.unit), segments.merit_order[0]
    ends = np.column_stack([segments.slope, segments.end_slope])[order].ravel()
    stages = np.argsort(ends, kind="stable")
    stage_price = ends[stages]
    full_at = np.empty(count, dtype=int)
    full_at[order] = np.argsort(stages)[1::2]
    rise = segments.end_slope - segments.slope
    curvature, cubic = np.maximum(2 * segments.quadratic, 1e-100), segments.cubic.any()

    def loading(stage: Int[np.ndarray, " period"], price: ByPeriod) -> Loading:
        gain = np.minimum(np.maximum(price[:, None] - segments.slope, 0.0), rise)
        if cubic:
            mw = (
                2
                * gain
                / (curvature + np.sqrt(np.maximum(curvature**2 + 12 * segments.cubic * gain, 0.0)))
            )
        else:
            mw = gain / curvature
        partial = np.minimum(np.maximum(mw - skip, 0.0), width)
        return np.where(stage[:, None] >= full_at, width, partial)

    room = width.sum(axis=1)
    level = _price_level(need, room)
    below, above = np.zeros(len(need), dtype=int), np.full(len(need), 2 * count - 1)
    for _ in range((2 * count - 2).bit_length()):
        middle = (below + above) // 2
        enough = loading(middle, stage_price[middle]).sum(axis=1) > level
        below, above = np.where(enough, below, middle), np.where(enough, middle, above)

    prices = stage_price[[below, above]]
    loads = np.array([loading(below, prices[0]), loading(above, prices[1])])
    periods, target = np.arange(len(need)), np.clip(need, 0.0, room)
    # Between stages supply is a straight line, and the first guess is exact, unless a cost is
    # cubic or a limit cuts a segment short. Then false position alternates with halving.
    for _ in range(60):
        totals = loads.sum(axis=2)
        share = np.clip((target - totals[0]) / np.maximum(totals[1] - totals[0], 1e-100), 0, 1)
        price = prices[0] + share * (prices[1] - prices[0])
        load = loads[0] + share[:, None] * (loads[1] - loads[0])
        unsettled = np.abs(loading(below, price) - load).max(axis=1) > 1e-7
        unsettled &= prices[1] - prices[0] > 1e-12 * np.abs(price)
        if not unsettled.any():
            break
        for guess in (price, prices.mean(axis=0)):
            inside = unsettled & (prices[0] <= guess) & (guess <= prices[1])
            trial = loading(below, guess)
            side = (trial.sum(axis=1) > target).astype(int)
            prices[side[inside], periods[inside]] = guess[inside]
            loads[side[inside], periods[inside]] = trial[inside]
    return load, price
