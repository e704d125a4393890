"""The restricted master LP of a Dantzig-Wolfe decomposition by unit.

Each unit runs a mix of the on/off plans that it has been given, and its outputs stay continuous.
A cell is one unit in one period and mode. A plan's column holds only its differences from the
unit's first plan. So a cell on which all plans agree needs no row, and has a column for each cost
segment. Any other has a column for each end of a segment, and a row in which their weights add up
to its share of the mix. Ramp rows are added when a solution breaks them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.formulation import ABSENT, Coupling, Linear, LinearProgram, LpSolution, Simplex
from ffjax.formulation.basis import UNKNOWN
from ffjax.formulation.coupling import WarmStart
from ffjax.formulation.outlets import outlets_of
from ffjax.formulation.program import Entries, values_of
from ffjax.model import Case
from ffjax.relaxation import modes, offers
from ffjax.relaxation.offers import Offers

CHORDS = 6
"""Straight pieces that stand for a quadratic cost."""
BROKEN = 1e-4
"""MW by which a solution must miss a row that is left out before the row is added."""
RISE, FALL, REACH = range(3)
"""The ramp rows. The last limits the rise to the unit's ceiling, which is its reserve."""


class _CellColumns(NamedTuple):
    """Columns of cells, and what each gives at a value of 1."""

    column: Int[np.ndarray, " column"]
    period: Int[np.ndarray, " column"]
    unit: Int[np.ndarray, " column"]
    mode: Int[np.ndarray, " column"]
    share: Float[np.ndarray, " column"]
    output: Float[np.ndarray, " column"]
    """MW above p_min."""

    @classmethod
    def of(cls, columns: np.ndarray, share: float, output: np.ndarray | float) -> "_CellColumns":
        """From tables [period, unit, mode, any]."""
        at = np.nonzero(columns != ABSENT)
        output = np.broadcast_to(output, columns.shape)[at]
        return cls(columns[at], *at[:3], np.full(len(output), share), output)  # type: ignore[call-arg]

    def joined(self, other: "_CellColumns") -> "_CellColumns":
        return _CellColumns(*map(np.concatenate, zip(self, other, strict=True)))


class Master:
    """Grows by `add_plans` and `add_broken_ramps`. Each `solve` starts from the last."""

    def __init__(
        self,
        case: Case,
        fleet: Offers,
        first: Bool[np.ndarray, "period unit"],
        start_cost: Float[np.ndarray, " unit"],
        penalty: float,
        start: WarmStart,
    ) -> None:
        self._fleet, self._start_cost = fleet, start_cost
        self._knots, self._cost = _knots(fleet)
        self._ceiling = np.maximum(np.moveaxis(fleet.ceiling, 0, -1), self._knots[..., 0])
        self._width = np.diff(self._knots)
        self._width[self._width < 1e-9] = 0
        self._ramp_rows = np.full((3, *first.shape), ABSENT)
        self._share_rows = np.full(self._ceiling.shape, ABSENT)

        self.program = program = LinearProgram()
        program.offset = float(start_cost.sum())
        units = np.arange(len(start_cost))
        self._first = self._cells(first, units)
        self._mix_rows = program.add_rows(units >= 0, [], upper=1.0)
        self._plans, self._owners, self._weights = first, units, np.full(len(units), ABSENT)
        self._known = set(_keys(first, units))

        self._least = program.add_columns(self._first[..., None], self._cost[..., :1], 1.0, 1.0)
        slope = np.diff(self._cost) / np.maximum(self._width, 1e-9)
        self._fill = program.add_columns(
            self._first[..., None] & (self._width > 0), slope, 0.0, self._width
        )
        self._columns = _CellColumns.of(self._least, 1.0, self._knots[..., :1])
        self._columns = self._columns.joined(_CellColumns.of(self._fill, 0.0, 1.0))
        self.coupling = Coupling(program, case, *self._thermal(self._columns), penalty)
        outlets_of(case).leave_out_of(self.coupling)
        self._simplex, self._vertex = Simplex(program), self.coupling.vertex(start)
        self._simplex.start = self._vertex

    def solve(self) -> LpSolution | None:
        """The optimum, from the last one. None if there is none."""
        if solution := self._simplex.solve():
            self._vertex = self._simplex.vertex(solution)
        return solution

    @property
    def warm_start(self) -> WarmStart:
        return self.coupling.warm_start(self._vertex)

    def add_plans(
        self,
        on: Bool[np.ndarray, "period lane unit"],
        start_cost: Float[np.ndarray, "lane unit"],
    ) -> int:
        """Give the units these plans, unless they have them. Returns how many are new."""
        lane, unit = np.nonzero((on != self._plans[:, None, : on.shape[2]]).any(axis=0))
        places = dict(zip(_keys(on[:, lane, unit], unit), range(len(unit)), strict=True))
        if not (new := [at for key, at in places.items() if key not in self._known]):
            return 0
        self._known.update(places)
        program, lane, unit = self.program, lane[new], unit[new]
        plans = on[:, lane, unit]
        change = self._cells(plans, unit) * 1.0 - self._first[:, unit]
        period, plan, mode = np.nonzero(change)
        touched = np.zeros(self._first.shape, bool)
        touched[period, unit[plan], mode] = True
        self._open(touched & (self._share_rows == ABSENT))

        cost = start_cost[lane, unit] - self._start_cost[unit]
        weights = program.add_columns(unit >= 0, cost, 0.0, 1.0)
        program.add_entries(self._mix_rows[unit], weights, 1.0)
        rows = self._share_rows[period, unit[plan], mode]
        program.add_entries(rows, weights[plan], -change[period, plan, mode])
        self._plans = np.hstack([self._plans, plans])
        self._owners = np.append(self._owners, unit)
        self._weights = np.append(self._weights, weights)
        return len(new)

    def add_broken_ramps(self, values: np.ndarray) -> bool:
        """Add the ramp rows that a solution breaks. Returns whether there were any."""
        if self._first.shape[2] == 1:
            return False
        used = np.flatnonzero(values_of(self._columns.column, values))
        place, column, value = self._ramp_terms(_CellColumns(*(a[used] for a in self._columns)))
        excess = np.bincount(place, value * values[column], self._ramp_rows.size)
        broken = (excess.reshape(self._ramp_rows.shape) > BROKEN) & (self._ramp_rows == ABSENT)
        broken[REACH] &= self.coupling.case.reserve[:, None] * self._fleet.gives_reserve > 0
        if not broken.any():
            return False
        program, shape = self.program, broken.shape[1:]
        withheld = program.add_columns(broken[REACH], 0.0, 0.0, self._ceiling.max(axis=-1))
        self.coupling.add_thermal(Linear.of(shape, []), Linear.of(shape, [(-1.0, withheld)]))
        rows = program.add_rows(broken, [], upper=0.0)
        program.add_entries(rows[REACH], withheld, -1.0)
        place, column, value = self._ramp_terms(self._columns)
        program.add_entries(rows.ravel()[place], column, value)
        self._ramp_rows[broken] = rows[broken]
        return True

    def mix(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A solution's share on and its MW, each as [period, unit]."""
        own, shape = self._columns, self._first.shape[:2]
        place, value = own.period * shape[1] + own.unit, values_of(own.column, values)
        on, output = (
            np.bincount(place, value * gives, shape[0] * shape[1]).reshape(shape)
            for gives in (own.share, own.output)
        )
        return on, on * self._fleet.p_min + output

    def roundings(self, values: np.ndarray) -> Bool[np.ndarray, "3 period unit"]:
        """Of the plans that each unit mixes: the heaviest, the most on, and the least on."""
        weights, count = values_of(self._weights, values), len(self._mix_rows)
        weights[:count] = 1 - np.bincount(self._owners, weights)
        hours, unused = self._plans.sum(axis=0), np.where(weights > 1e-6, 0, np.inf)
        scores = weights, hours + weights - unused, weights - hours - unused
        firsts = np.searchsorted(np.sort(self._owners), np.arange(count))
        return np.array([self._plans[:, np.lexsort((-s, self._owners))[firsts]] for s in scores])

    def ramp_prices(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers of rising and of falling, as [period, unit]."""
        prices = np.maximum(-values_of(self._ramp_rows, duals), 0)
        return prices[RISE] + prices[REACH], prices[FALL]

    def _cells(self, on: np.ndarray, units: np.ndarray) -> Bool[np.ndarray, "period plan mode"]:
        fleet = self._fleet
        where = modes.masks(on, fleet.before[:, units], fleet.free[:, units], len(fleet.low))
        return np.stack(where, axis=-1)

    def _open(self, cells: Bool[np.ndarray, "period unit mode"]) -> None:
        """Give these cells their rows, and columns for the ends of their segments."""
        program, first = self.program, self._first
        program.lower[self._least[cells & first]] = 0.0
        fill = self._fill[cells]
        program.upper[fill[fill != ABSENT]] = 0.0
        wanted = np.concatenate([~first[..., None], self._width > 0], axis=-1) & cells[..., None]
        ends = program.add_columns(wanted, self._cost, 0.0, 1.0)
        rows = program.add_rows(cells, [(1.0, self._least), (1.0, ends)], 1.0 * first, 1.0 * first)
        self._share_rows[cells] = rows[cells]

        added = _CellColumns.of(ends, 1.0, self._knots)
        self._columns = self._columns.joined(added)
        self.coupling.add_thermal(*self._thermal(added))
        place, column, value = self._ramp_terms(added)
        program.add_entries(self._ramp_rows.ravel()[place], column, value)
        self._price(rows[cells], np.hstack([self._least[cells], fill, ends[cells]]))

    def _price(self, rows: Int[np.ndarray, " cell"], columns: Int[np.ndarray, "cell n"]) -> None:
        """Start the next solve with each of these new rows priced at the best of its columns.

        At a price of 0 the plans that touch them would all seem alike, and cost many pivots.
        """
        program, present = self.program, columns != ABSENT
        self._simplex.start = self._vertex = start = self._vertex.grown(program)
        start.columns[columns[present]] = UNKNOWN
        reduced = np.where(program.upper > 0, program.reduced_costs(start.duals), np.inf)
        start.duals[rows] = np.where(present, reduced[columns], np.inf).min(axis=1)

    def _thermal(self, own: _CellColumns) -> tuple[Linear, Linear]:
        """The output and the headroom that these columns give."""
        place = own.period * self._first.shape[1] + own.unit
        power = own.share * self._fleet.p_min[0, own.unit] + own.output
        spare = own.share * self._ceiling[own.period, own.unit, own.mode] - own.output
        return Linear(Entries(place, own.column, power)), Linear(Entries(place, own.column, spare))

    def _ramp_terms(self, own: _CellColumns) -> Entries:
        """These columns' entries in rows that must be 0 or less, for the step into each period.

        The rows are numbered by their place in `_ramp_rows`. The first period has none, since its
        limits are in the cells' own bounds.
        """
        fleet, (_, periods, units) = self._fleet, self._ramp_rows.shape
        inside = own.period > 0, own.period < periods - 1
        follows, continues = modes.links(len(fleet.low))[:, own.mode] & inside
        up, down = (ramp[0, own.unit] * own.share for ramp in (fleet.ramp_up, fleet.ramp_down))
        ceiling = own.share * self._ceiling[own.period, own.unit, own.mode]
        into = np.array([own.output - up, -own.output - down, ceiling - up])
        out_of = np.outer([-1, 1, -1], own.output[continues])
        place = (np.arange(3)[:, None] * periods + own.period) * units + own.unit
        return Entries.join(
            Entries(at.ravel(), np.tile(own.column[kept], 3), value.ravel())
            for at, kept, value in (
                (place[:, follows], follows, into[:, follows]),
                (place[:, continues] + units, continues, out_of),
            )
        )


def _keys(plans: Bool[np.ndarray, "period plan"], units: np.ndarray) -> list[tuple[int, bytes]]:
    return list(zip(units.tolist(), map(bytes, np.packbits(plans, axis=0).T), strict=True))


def _knots(fleet: Offers) -> tuple[np.ndarray, np.ndarray]:
    """The outputs at the ends of each cell's segments, and their costs, as [*cell, end]."""
    pieces = CHORDS if fleet.curvature.any() else 1
    knots = np.cumsum(np.repeat(fleet.width / pieces, pieces, axis=0), axis=0)
    straight = (fleet.curvature == 0) & (np.arange(len(knots)) % pieces < pieces - 1)[:, None, None]
    knots = np.maximum.accumulate(np.where(straight, 0, knots), axis=0)
    if fleet.outlet.size:
        knots = np.sort(np.concatenate([knots + 0 * fleet.base, fleet.outlet]), axis=0)
    high = np.maximum(fleet.high, fleet.low)
    knots = np.concatenate([fleet.low[None], np.clip(knots[:, None], fleet.low, high)])
    tables = knots, offers.cost(fleet, knots)
    knots, cost = (np.ascontiguousarray(table.transpose(2, 3, 1, 0)) for table in tables)
    return knots, cost
