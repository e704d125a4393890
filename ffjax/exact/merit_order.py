"""The cheapest dispatch of periods that no ramp ties together: equal marginal costs, in NumPy."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.costs import Pieces, pieces_of
from ffjax.exact.ramps import Envelope
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    Loading = Float[np.ndarray, "period piece"]
    Hourly = Float[np.ndarray, " period"]

_NEGLIGIBLE_MW = 1e-9


def load_by_merit(
    case: Case, limits: Envelope
) -> tuple[Float[np.ndarray, "period unit+1"], Hourly]:
    """The outputs, with the curtailable renewables as one last column, and the prices."""
    pieces = pieces_of(case)
    least, most = case.curtailable_range
    if case.curtailable:
        # Renewables make way for reserve even where a thermal unit would be cheaper.
        thermal = np.maximum(limits.ceiling.sum(axis=1) - case.reserve, limits.low.sum(axis=1))
        least = np.clip(case.net_demand - thermal, least, most)
    low, high = np.column_stack([limits.low, least]), np.column_stack([limits.high, most])
    need = case.net_demand - low.sum(axis=1)

    single = len(pieces.unit) == low.shape[1]
    begin, end = (low, high) if single else piece_ranges(pieces, low, high)
    if pieces.curved.any():
        load, prices = _equalise(pieces, begin - pieces.start, end - begin, need)
    else:
        load, prices = _stack(pieces, end - begin, need)
    return low + (load if single else np.add.reduceat(load, pieces.first, axis=1)), prices


def piece_ranges(
    pieces: Pieces,
    low: Float[np.ndarray, "period unit+1"],
    high: Float[np.ndarray, "period unit+1"],
) -> tuple[Loading, Loading]:
    """Where each piece begins and ends, in MW of its unit's output, between `low` and `high`."""
    begin = np.maximum(low[:, pieces.unit], pieces.start)
    return begin, np.maximum(np.minimum(high[:, pieces.unit], pieces.end), begin)


def _stack(pieces: Pieces, width: Loading, need: Hourly) -> tuple[Loading, Hourly]:
    """Straight pieces are filled in order of price."""
    order = pieces.merit_order
    ranked = width[:, order]
    filled = ranked.cumsum(axis=1)
    load = np.empty_like(width)
    load[:, order] = np.minimum(np.maximum(need[:, None] - filled + ranked, 0.0), ranked)
    level = _price_level(need, filled[:, -1])
    marginal = (filled > level[:, None]).argmax(axis=1)
    return load, np.where(filled[:, -1] > 0, pieces.slope[order[marginal]], np.nan)


def _price_level(need: Hourly, room: Hourly) -> Hourly:
    """The MW whose cost is the price: the next one, or the last if there is no next."""
    return np.maximum(np.minimum(need + _NEGLIGIBLE_MW, room - _NEGLIGIBLE_MW), 0.0)


def _equalise(
    pieces: Pieces, skip: Loading, width: Loading, need: Hourly
) -> tuple[Loading, Hourly]:
    """Find the two neighbouring ends of pieces that the price lies between, then the price."""
    count, order = len(pieces.unit), pieces.merit_order
    ends = np.column_stack([pieces.slope, pieces.end_slope])[order].ravel()
    stages = np.argsort(ends, kind="stable")
    stage_price = ends[stages]
    full_at = np.empty(count, dtype=int)
    full_at[order] = np.argsort(stages)[1::2]
    rise = pieces.end_slope - pieces.slope
    bend, cubic = np.maximum(pieces.bend, 1e-100), pieces.twist.any()

    def loading(stage: Int[np.ndarray, " period"], price: Hourly) -> Loading:
        gain = np.minimum(np.maximum(price[:, None] - pieces.slope, 0.0), rise)
        if cubic:
            mw = 2 * gain / (bend + np.sqrt(np.maximum(bend**2 + 4 * pieces.twist * gain, 0.0)))
        else:
            mw = gain / bend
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
    # cubic or a limit cuts a piece short. Then false position alternates with halving.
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
    return load, np.where(room > 0, price, np.nan)
