"""The cheapest dispatch under ramps: one LP, which gets a ramp's row only once that is broken."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.costs import pieces_of
from ffjax.exact.highs import Simplex
from ffjax.exact.merit_order import piece_ranges
from ffjax.exact.program import ABSENT, Program, Rows, earlier, values_of
from ffjax.exact.ramps import ROUNDING, Envelope, reserve_offered
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Outputs = Float[np.ndarray, "period unit+1"]

# A polynomial is cut at these shares of its range either side of the last solution. The chords
# overstate its curvature by a bounded factor, so each pass removes most of the remaining error.
_CUTS = np.concatenate([-(4.0 ** -np.arange(9)), [0.0], 4.0 ** -np.arange(8, -1, -1)])
_MOST_PASSES = 30


def obey_ramps(
    case: Case, limits: Envelope, outputs: Outputs, prices: Float[np.ndarray, " period"]
) -> tuple[Outputs, Float[np.ndarray, " period"]]:
    """Turn the best dispatch that ignores ramps into the best one that obeys them."""
    broken = _broken(case, limits, outputs[:, :-1])
    if not broken.any():
        return outputs, prices
    lp = _RampedProgram(case, limits)
    stated = np.zeros_like(broken)
    for _ in range(_MOST_PASSES):
        centre = outputs
        lp.cut_polynomials(centre)
        while True:
            lp.state(broken)
            stated |= broken
            outputs, prices = lp.solve()
            broken = _broken(case, limits, outputs[:, :-1]) & ~stated
            if not broken.any():
                break
        if not lp.curved.any() or np.abs(outputs - centre)[lp.curved].max() < 1e-5:
            break
    return outputs, prices


def _broken(
    case: Case, limits: Envelope, power: Float[np.ndarray, "period unit"]
) -> Bool[np.ndarray, "3 period unit"]:
    """Ramps up that are broken, ramps down, and ramps that hold back reserve which is needed."""
    linked = limits.on & earlier(limits.on, 1, False)
    before = earlier(power, 1)
    reach = before + case.fleet.ramp_up + ROUNDING
    short = (case.reserve > 0) & (reserve_offered(case, limits, power) < case.reserve - ROUNDING)
    falls = before - power > case.fleet.ramp_down + ROUNDING
    return linked & np.array([power > reach, falls, short[:, None] & (limits.ceiling > reach)])


class _RampedProgram:
    """A unit-hour's output is its lowest plus its steps, each a straight stretch of cost."""

    def __init__(self, case: Case, limits: Envelope) -> None:
        self.case, self.limits, self.pieces = case, limits, pieces_of(case)
        pieces, program = self.pieces, Program()
        least, most = case.curtailable_range
        self.low = np.column_stack([limits.low, least])
        self.high = np.column_stack([limits.high, most])
        self.curved = pieces.curved[pieces.first] & (self.high > self.low)

        begin, end = piece_ranges(pieces, self.low, self.high)
        straight = program.add_columns((end > begin) & ~pieces.curved, pieces.slope, 0, end - begin)
        rank = np.arange(len(pieces.unit)) - pieces.first[pieces.unit]
        chords = len(_CUTS) - 1 if self.curved.any() else 0
        self.steps = np.full((*self.low.shape, max(rank.max() + 1, chords)), ABSENT, np.int32)
        self.steps[:, pieces.unit, rank] = straight
        self.chords = program.add_columns(np.ones((self.curved.sum(), chords), dtype=bool))
        self.steps[self.curved, :chords] = self.chords

        # Missing a MW costs more than any chain of ramps could save. Demand goes before reserve.
        self.penalty = 1e4 * max(np.abs([pieces.slope, pieces.end_slope]).max(), 1e-3)
        hours, reserved = np.ones(len(least), dtype=bool), case.reserve > 0
        short, excess = (program.add_columns(hours, 1.01 * self.penalty) for _ in range(2))
        reserve_short = program.add_columns(reserved, self.penalty)
        self.withheld = program.add_columns(
            reserved[:, None] & (limits.ceiling > earlier(limits.low, 1) + case.fleet.ramp_up)
        )
        need = case.net_demand - self.low.sum(axis=1)
        program.add_rows(hours, [(1, self.steps), (1, short), (-1, excess)], need, need)
        # Thermal output is written as demand less the rest, which keeps these rows short.
        spare = limits.ceiling.sum(axis=1) - (case.net_demand - least) - case.reserve
        terms = [(1, self.withheld), (-1, self.steps[:, -1]), (-1, short), (1, excess)]
        program.add_rows(reserved, [*terms, (-1, reserve_short)], upper=spare)
        self.simplex = Simplex(program)

    def state(self, broken: Bool[np.ndarray, "3 period unit"]) -> None:
        fleet, low = self.case.fleet, self.limits.low
        now, before = self.steps[:, :-1], earlier(self.steps[:, :-1], 1)
        rise = low - earlier(low, 1)
        limited = -fleet.ramp_down - rise, fleet.ramp_up - rise
        beyond = self.limits.ceiling - earlier(low, 1) - fleet.ramp_up
        rows = [
            Rows.of(broken[0] | broken[1], limited[0], [(1, now), (-1, before)], limited[1]),
            Rows.of(broken[2], beyond, [(1, self.withheld), (1, before)], np.inf),
        ]
        self.simplex.add_rows(Rows.join(rows))

    def cut_polynomials(self, centre: Outputs) -> None:
        if not self.chords.size:
            return
        pieces = self.pieces
        piece = pieces.first[np.nonzero(self.curved)[1], None]
        low, high, middle = (table[self.curved, None] for table in (self.low, self.high, centre))
        cuts = np.clip(middle + (high - low) * _CUTS, low, high) - pieces.start[piece]
        a, b = cuts[:, :-1], cuts[:, 1:]
        slope = pieces.slope[piece] + pieces.bend[piece] * (a + b) / 2
        slope += pieces.twist[piece] * (a * a + a * b + b * b) / 3
        self.simplex.change_columns(self.chords, slope, b - a)

    def solve(self) -> tuple[Outputs, Float[np.ndarray, " period"]]:
        solution, duals = self.simplex.solve()
        outputs = self.low + values_of(self.steps, solution).sum(axis=2)
        reserved = self.case.reserve > 0
        prices = duals[: len(reserved)]
        prices[reserved] -= duals[len(reserved) :][: reserved.sum()]
        undefined = np.abs(prices) > self.penalty / 20
        return np.clip(outputs, self.low, self.high), np.where(undefined, np.nan, prices)
