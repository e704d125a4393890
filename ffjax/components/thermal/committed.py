"""The thermal units under a fixed commitment: a column for each cost segment, and ramp rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.base import table
from ffjax.components.coupling import Coupling
from ffjax.lp.basis import UNKNOWN, Vertex
from ffjax.lp.program import ABSENT, Entries, Solution, earlier, values_of
from ffjax.model import Feature
from ffjax.model.costs import segments_of
from ffjax.model.ramps import ROUNDING, Envelope, headroom_of, ramps_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Mask = Bool[np.ndarray, "period unit"]
    ByUnit = Float[np.ndarray, "period unit"]

# A polynomial is cut at these shares of its range either side of the last solution. The chords
# overstate its curvature by a bounded factor, so each pass removes most of the remaining error.
_CUTS = np.concatenate([-(4.0 ** -np.arange(9)), [0.0], 4.0 ** -np.arange(8, -1, -1)])
_SETTLED_MW = 1e-5
_AROUND = 2


class UnitsStart(NamedTuple):
    """The units' part of a vertex, by period and unit, for the same commitment in another scenario.

    A status is `UNKNOWN` where there is no such column or row.
    """

    steps: np.ndarray
    withheld: np.ndarray
    ramp_rows: np.ndarray
    reach_rows: np.ndarray


class CommittedUnits:
    """A unit's output is the sum of its steps, of which the first starts at 0 MW.

    A unit gets its steps in a period once a commitment has it on there. The commitment and the
    start-up, shut-down and initial limits are in the steps' bounds. A ramp gets its row once it is
    broken. Reserve is the ceiling less the output, less what is withheld because the unit cannot
    ramp that far.
    """

    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self._program, self._case = coupling, coupling.block.program, coupling.case
        self._segments = segments = segments_of(self._case.fleet)
        fleet, shape = self._case.fleet, self._case.available.shape
        self._rank = np.arange(len(segments.unit)) - segments.first[segments.unit]
        self._bends = np.bincount(segments.unit, segments.curved, shape[1]) > 0
        depth = max(self._rank.max(initial=0) + 1, (len(_CUTS) - 1) * self._bends.any())
        self.steps = np.full((*shape, depth), ABSENT, dtype=np.int32)
        self._withheld, self._ramp_rows, self._reach_rows = np.full((3, *shape), ABSENT, np.int32)
        self._centre = np.broadcast_to((fleet.p_min + fleet.p_max) / 2, shape)
        self._output = Entries.join([])
        self._headroom = coupling.variables.headroom[:, : shape[1]]
        self._reserved = np.isin(self._headroom, coupling.rules.row) & fleet.gives_reserve
        """Where some rule counts a unit's headroom."""
        self.stated = np.zeros(shape, dtype=bool)
        """Where a unit has its columns."""
        self.extend(self.stated)

    def extend(self, on: Bool[np.ndarray, "period unit"]) -> None:
        """Add the columns that a commitment lacks."""
        program, case, segments = self._program, self._case, self._segments
        new, self.stated = on & ~self.stated, self.stated | on
        steps, straight = np.full_like(self.steps, ABSENT), ~self._bends[segments.unit]
        steps[:, segments.unit, self._rank] = program.add_columns(
            new[:, segments.unit] & straight, segments.slope + case.extra_cost[:, segments.unit]
        )
        count = (len(_CUTS) - 1) * self._bends.any()
        chords = np.ones(((new & self._bends).sum(), count), dtype=bool)
        steps[new & self._bends, :count] = program.add_columns(chords)
        self.steps, self._curved = np.maximum(self.steps, steps), self.stated & self._bends
        self._chords = self.steps[self._curved, :count]
        self._straight = np.where(straight, self.steps[:, segments.unit, self._rank], ABSENT)

        output = table([(1.0, steps)])
        self._output = Entries.join([self._output, output])
        spare = output.kept(self._reserved.ravel()[output.row])
        self._coupling.supply(
            case.columns.units, power=output, headroom=spare._replace(value=-spare.value)
        )

    def commit(
        self, on: Bool[np.ndarray, "period unit"], limits: Envelope, guess: ByUnit | None
    ) -> None:
        """Set the bounds for a commitment, whose `envelope` is `limits`."""
        program, segments, case = self._program, self._segments, self._case
        self._running = on if case.tripped is None else on & ~case.tripped
        if (self._running & ~self.stated).any():
            self.extend(self._running)
        self._limits, self._linked = limits, on & earlier(on, 1, False) & ramps_of(case).linked
        present, first = self._straight != ABSENT, self._rank == 0
        for bounds, mw in ((program.lower, limits.low), (program.upper, limits.high)):
            filled = np.minimum(mw[:, segments.unit], segments.end)
            filled = np.where(first, filled, np.maximum(filled - segments.start, 0.0))
            bounds[self._straight[present]] = filled[present]
        starts = on & np.vstack([case.fleet.initial_hours < 0, ~on[:-1]])
        self._coupling.set_given(on, starts, limits.ceiling * self._reserved)
        self._cut_polynomials(self._centre if guess is None else guess)
        if guess is not None and Feature.RAMPS in case.features:
            self._add_ramps(
                guess, headroom_of(case, limits, guess).sum(axis=1)[:, None] < case.reserve[:, None]
            )
        self._bound_ramps()

    def warm_start(self, vertex: Vertex) -> UnitsStart:
        columns, rows = (np.append(own, UNKNOWN) for own in vertex.grown(self._program)[:2])
        statuses = columns[self.steps], columns[self._withheld]
        return UnitsStart(*statuses, rows[self._ramp_rows], rows[self._reach_rows])

    def start_from(self, start: UnitsStart, vertex: Vertex) -> Vertex:
        """After `commit`: add the start's rows, and put its statuses into a vertex."""
        self._add_rows(start.ramp_rows != UNKNOWN, start.reach_rows != UNKNOWN, around=0)
        self._bound_ramps()
        vertex = vertex.grown(self._program)
        places = self.steps, self._withheld, self._ramp_rows, self._reach_rows
        for statuses, own, status in zip(
            [vertex.columns] * 2 + [vertex.rows] * 2, places, start, strict=True
        ):
            statuses[own[own != ABSENT]] = status[own != ABSENT]
        return vertex

    def power(self, solution: Solution) -> ByUnit:
        place, column, _ = self._output
        total = np.bincount(place, values_of(column, solution), self.stated.size)
        return np.clip(total.reshape(self.stated.shape), self._limits.low, self._limits.high)

    def cost(self, power: ByUnit) -> float:
        """The running cost of these outputs."""
        cost = self._segments.cost(power) + self._case.extra_cost * power
        return float(cost[self._running].sum())

    def multipliers(self, duals: Float[np.ndarray, " row"]) -> tuple[ByUnit, ByUnit]:
        """Those of the ramps up, reserve included, and of the ramps down."""
        ramp, reach = values_of(self._ramp_rows, duals), values_of(self._reach_rows, duals)
        return np.maximum(-ramp, 0.0) + np.maximum(reach, 0.0), np.maximum(ramp, 0.0)

    def add_broken_ramps(self, solution: Solution) -> bool:
        """Give a row to each ramp that a solution breaks. Returns whether there was one."""
        if Feature.RAMPS not in self._case.features:
            return False
        power, needed = self.power(solution), self._reserved
        if needed.any():
            true = headroom_of(self._case, self._limits, power)
            needed = self._coupling.falls_short(solution, self._headroom, true * needed)
        added = self._add_ramps(power, needed)
        if added:
            self._bound_ramps()
        return added

    def _add_ramps(self, power: ByUnit, needed: Bool[np.ndarray, "period #unit"]) -> bool:
        """`needed` is where a rule would fall short if headroom were limited by the ramps."""
        case, limits = self._case, self._limits
        before = earlier(power, 1)
        reach = before + case.fleet.ramp_up + ROUNDING
        broken = (power > reach) | (before - power > case.fleet.ramp_down + ROUNDING)
        held_back = needed & (limits.ceiling > reach)
        return self._add_rows(broken & self._linked, held_back & self._linked)

    def _add_rows(self, ramps: Mask, reaches: Mask, around: int = _AROUND) -> bool:
        """Rows for these ramps, and for the reach of these headrooms. Mending one ramp breaks the
        next, so those around a new one get theirs too."""
        program, stated = self._program, self.stated & earlier(self.stated, 1, False)
        broken, held_back = (
            ramps & (self._ramp_rows == ABSENT),
            reaches & (self._reach_rows == ABSENT),
        )
        held_back &= self._reserved & stated
        if not (broken.any() or held_back.any()):
            return False
        near = np.logical_or.reduce(
            [earlier(broken, lag, False) for lag in range(-around, around + 1)]
        )
        broken = near & stated & (self._ramp_rows == ABSENT)
        previous = earlier(self.steps, 1)
        rows = program.add_rows(broken, [(1, self.steps), (-1, previous)])
        self._ramp_rows[broken] = rows[broken]
        withheld = program.add_columns(held_back)
        self._withheld[held_back] = withheld[held_back]
        self._coupling.define(self._headroom, [(-1.0, withheld)])
        rows = program.add_rows(held_back, [(1, withheld), (1, previous)])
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
        program, limits = self._program, self._limits
        self._centre = np.clip(centre, limits.low, limits.high)
        offsets = (limits.high - limits.low) * _CUTS[:, None, None]
        cuts = np.clip(self._centre + offsets, limits.low, limits.high)
        rises, widths = (
            np.diff(own[:, self._curved].T) for own in (self._segments.cost(cuts), cuts)
        )
        slope = np.divide(rises, widths, np.zeros(widths.shape), where=widths > 1e-9)
        low, extra = limits.low[self._curved, None], self._case.extra_cost[self._curved, None]
        program.cost[self._chords] = slope + extra
        program.upper[self._chords] = widths
        program.lower[self._chords[:, :1]] = low
        program.upper[self._chords[:, :1]] += low
