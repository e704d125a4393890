"""The thermal units under a fixed commitment: a column for each cost segment, and ramp rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.program import ABSENT, Entries, Linear, LinearProgram, earlier, values_of
from ffjax.model import Case, Feature
from ffjax.model.costs import segments_of
from ffjax.model.ramps import ROUNDING, Envelope, reserve_offered

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.formulation.highs import Solution

    ByUnit = Float[np.ndarray, "period unit"]

# A polynomial is cut at these shares of its range either side of the last solution. The chords
# overstate its curvature by a bounded factor, so each pass removes most of the remaining error.
_CUTS = np.concatenate([-(4.0 ** -np.arange(9)), [0.0], 4.0 ** -np.arange(8, -1, -1)])
_SETTLED_MW = 1e-5


class CommittedUnits:
    """A unit's output is the sum of its steps, of which the first starts at 0 MW.

    A unit gets its steps in a period once a commitment has it on there. The commitment and the
    start-up, shut-down and initial limits are in the steps' bounds. A ramp gets its row once it is
    broken. Reserve is the ceiling less the output, less what is withheld because the unit cannot
    ramp that far.
    """

    def __init__(self, program: LinearProgram, case: Case) -> None:
        self._program, self._case = program, case
        self._segments = segments = segments_of(case.fleet)
        fleet, shape = case.fleet, case.available.shape
        self._rank = np.arange(len(segments.unit)) - segments.first[segments.unit]
        depth = max(self._rank.max(initial=0) + 1, (len(_CUTS) - 1) * segments.curved.any())
        self.steps = np.full((*shape, depth), ABSENT, dtype=np.int32)
        self._withheld, self._ramp_rows, self._reach_rows = np.full((3, *shape), ABSENT, np.int32)
        self._ceilings = np.full(shape, ABSENT, dtype=np.int32)
        self._centre = np.broadcast_to((fleet.p_min + fleet.p_max) / 2, shape)
        self._output = Entries.join([])
        self.stated = np.zeros(shape, dtype=bool)
        """Where a unit has its columns."""

    def extend(self, on: Bool[np.ndarray, "period unit"]) -> tuple[Linear, Linear]:
        """Add the columns that a commitment lacks. Returns their output and their headroom."""
        program, case, segments, fleet = self._program, self._case, self._segments, self._case.fleet
        new, self.stated = on & ~self.stated, self.stated | on
        steps, curved = np.full_like(self.steps, ABSENT), segments.curved[segments.first]
        steps[:, segments.unit, self._rank] = program.add_columns(
            new[:, segments.unit] & ~segments.curved,
            segments.slope + case.extra_cost[:, segments.unit],
        )
        count = (len(_CUTS) - 1) * curved.any()
        chords = np.ones(((new & curved).sum(), count), dtype=bool)
        steps[new & curved, :count] = program.add_columns(chords)
        self.steps, self._curved = np.maximum(self.steps, steps), self.stated & curved
        self._chords = self.steps[self._curved, :count]
        self._straight = np.where(segments.curved, ABSENT, self.steps[:, segments.unit, self._rank])

        reserved = (case.reserve > 0)[:, None] & fleet.gives_reserve
        slow = fleet.ramp_up < fleet.p_max - fleet.p_min
        slow = slow & earlier(self.stated, 1, False) & self.stated
        withheld = program.add_columns(reserved & slow & (self._withheld == ABSENT))
        # One fixed column a period holds the sum of the ceilings, as the first unit's.
        first = reserved & (reserved.cumsum(axis=1) == 1)
        ceilings = program.add_columns(first & (self._ceilings == ABSENT))
        self._withheld = np.maximum(self._withheld, withheld)
        self._ceilings = np.maximum(self._ceilings, ceilings)
        output = Linear.of(on.shape, [(1, steps)]).entries
        spare = Linear.of(on.shape, [(1, ceilings), (-1, withheld)]).entries
        self._output = Entries.join([self._output, output])
        return Linear(output), Linear(Entries.join([spare, output._replace(value=-output.value)]))

    def commit(self, limits: Envelope, guess: ByUnit | None) -> None:
        """Set the bounds for a commitment that has its columns."""
        program, segments = self._program, self._segments
        self._limits, self._linked = limits, limits.on & earlier(limits.on, 1, False)
        present, first = self._straight != ABSENT, self._rank == 0
        for bounds, mw in ((program.lower, limits.low), (program.upper, limits.high)):
            filled = np.minimum(mw[:, segments.unit], segments.end)
            filled = np.where(first, filled, np.maximum(filled - segments.start, 0.0))
            bounds[self._straight[present]] = filled[present]
        period, unit = np.nonzero(self._ceilings != ABSENT)
        total = (limits.ceiling @ self._case.fleet.gives_reserve)[period]
        program.lower[self._ceilings[period, unit]] = program.upper[
            self._ceilings[period, unit]
        ] = total
        self._cut_polynomials(self._centre if guess is None else guess)
        if guess is not None and Feature.RAMPS in self._case.features:
            self._add_ramps(guess, np.zeros(len(guess)))
        self._bound_ramps()

    def power(self, solution: Solution) -> ByUnit:
        place, column, _ = self._output
        total = np.bincount(place, values_of(column, solution), self.stated.size)
        return np.clip(total.reshape(self.stated.shape), self._limits.low, self._limits.high)

    def cost(self, power: ByUnit) -> float:
        """The running cost of these outputs."""
        cost = self._segments.cost(power) + self._case.extra_cost * power
        return float(cost[self._limits.on].sum())

    def multipliers(self, duals: Float[np.ndarray, " row"]) -> tuple[ByUnit, ByUnit]:
        """Those of the ramps up, reserve included, and of the ramps down."""
        ramp, reach = values_of(self._ramp_rows, duals), values_of(self._reach_rows, duals)
        return np.maximum(-ramp, 0.0) + np.maximum(reach, 0.0), np.maximum(ramp, 0.0)

    def add_broken_ramps(
        self, solution: Solution, other_reserve: Float[np.ndarray, " period"]
    ) -> bool:
        """Give a row to each ramp that a solution breaks. Returns whether there was one."""
        if Feature.RAMPS not in self._case.features:
            return False
        added = self._add_ramps(self.power(solution), other_reserve)
        if added:
            self._bound_ramps()
        return added

    def _add_ramps(self, power: ByUnit, other_reserve: Float[np.ndarray, " period"]) -> bool:
        case, limits, program = self._case, self._limits, self._program
        before = earlier(power, 1)
        reach = before + case.fleet.ramp_up + ROUNDING
        broken = (power > reach) | (before - power > case.fleet.ramp_down + ROUNDING)
        broken &= self._linked & (self._ramp_rows == ABSENT)
        short = reserve_offered(case, limits, power) + other_reserve < case.reserve - ROUNDING
        held_back = short[:, None] & self._linked & (limits.ceiling > reach)
        held_back &= (self._withheld != ABSENT) & (self._reach_rows == ABSENT)
        if not (broken.any() or held_back.any()):
            return False
        previous = earlier(self.steps, 1)
        rows = program.add_rows(broken, [(1, self.steps), (-1, previous)])
        self._ramp_rows[broken] = rows[broken]
        rows = program.add_rows(held_back, [(1, self._withheld), (1, previous)])
        self._reach_rows[held_back] = rows[held_back]
        return True

    def _bound_ramps(self) -> None:
        """A ramp's row binds only between two periods on."""
        program, fleet = self._program, self._case.fleet
        up, down = (
            np.where(self._linked, ramp, np.inf) for ramp in (fleet.ramp_up, fleet.ramp_down)
        )
        stated = self._ramp_rows != ABSENT
        program.row_lower[self._ramp_rows[stated]] = -down[stated]
        program.row_upper[self._ramp_rows[stated]] = up[stated]
        stated = self._reach_rows != ABSENT
        program.row_lower[self._reach_rows[stated]] = (self._limits.ceiling - up)[stated]

    def move_chords(self, solution: Solution) -> bool:
        """Cut the polynomials anew around a solution, unless it has settled. Returns whether."""
        if not self._chords.size:
            return False
        power = self.power(solution)
        moved = np.abs(power - self._centre)[self._curved].max() >= _SETTLED_MW
        if moved:
            self._cut_polynomials(power)
        return bool(moved)

    def _cut_polynomials(self, centre: ByUnit) -> None:
        if not self._chords.size:
            return
        program, segments, limits = self._program, self._segments, self._limits
        self._centre = np.clip(centre, limits.low, limits.high)
        own = segments.first[np.nonzero(self._curved)[1], None]
        tables = limits.low, limits.high, self._centre, self._case.extra_cost
        low, high, middle, extra = (table[self._curved, None] for table in tables)
        cuts = np.clip(middle + (high - low) * _CUTS, low, high) - segments.start[own]
        a, b = cuts[:, :-1], cuts[:, 1:]
        slope = segments.slope[own] + segments.quadratic[own] * (a + b)
        program.cost[self._chords] = slope + segments.cubic[own] * (a * a + a * b + b * b) + extra
        program.upper[self._chords] = b - a
        program.lower[self._chords[:, :1]] = low
        program.upper[self._chords[:, :1]] += low
