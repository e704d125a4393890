"""The thermal units' outputs in one scenario of the master LP.

A cell is one unit in one period and mode. A cell on which all of the unit's plans agree needs no
row, and has a column for each cost segment. Any other has a column for each end of a segment, and a
row in which their weights add up to its share of the mix. Ramp rows are added when a solution
breaks them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.components.model import Model
from ffjax.decomposition import modes, offers
from ffjax.decomposition.offers import Offers
from ffjax.lp.program import ABSENT, Columns, Entries, Solution, values_of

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


class Cells:
    """`first` has the cells of the units' first plans."""

    def __init__(
        self, model: Model, fleet: Offers, first: Bool[np.ndarray, "period unit mode"]
    ) -> None:
        self.model, self._fleet, self._first = model, fleet, first
        self._knots, cost = _knots(fleet)
        self._cost, shape = cost * model.block.probability, first.shape[:2]
        self._ceiling = np.maximum(np.moveaxis(fleet.ceiling, 0, -1), self._knots[..., 0])
        self._p_min = np.broadcast_to(fleet.p_min, shape)
        self._ramps = np.array(
            [np.broadcast_to(own, shape) for own in (fleet.ramp_up, fleet.ramp_down)]
        )
        self._width = np.diff(self._knots)
        self._width[self._width < 1e-9] = 0
        self._ramp_rows = np.full((3, *shape), ABSENT)
        self.share_rows = np.full(first.shape, ABSENT)
        own = model.coupling.variables
        variables = np.array([own.on, own.start, own.headroom[:, : shape[1]]])
        self._counted = np.where(np.isin(variables, model.coupling.rules.row), variables, ABSENT)
        """The variables `on`, `start` and `headroom` that some rule counts."""
        self._counted[2][:, fleet.gives_reserve[0] == 0] = ABSENT

        program = model.program
        self._least = program.add_columns(first[..., None], self._cost[..., :1], 1.0, 1.0)
        slope = np.diff(self._cost) / np.maximum(self._width, 1e-9)
        self._fill = program.add_columns(
            first[..., None] & (self._width > 0), slope, 0.0, self._width
        )
        self._columns = _CellColumns.of(self._least, 1.0, self._knots[..., :1])
        self._columns = self._columns.joined(_CellColumns.of(self._fill, 0.0, 1.0))
        self._define(self._columns)

    def open(self, cells: Bool[np.ndarray, "period unit mode"]) -> tuple[Columns, Columns]:
        """Give these cells their rows, and columns for the ends of their segments.

        Returns the rows, and each one's columns.
        """
        program, first = self.model.program, self._first
        program.lower[self._least[cells & first]] = 0.0
        fill = self._fill[cells]
        program.upper[fill[fill != ABSENT]] = 0.0
        wanted = np.concatenate([~first[..., None], self._width > 0], axis=-1) & cells[..., None]
        ends = program.add_columns(wanted, self._cost, 0.0, 1.0)
        rows = program.add_rows(cells, [(1.0, self._least), (1.0, ends)], 1.0 * first, 1.0 * first)
        self.share_rows[cells] = rows[cells]

        added = _CellColumns.of(ends, 1.0, self._knots)
        self._columns = self._columns.joined(added)
        self._define(added)
        place, column, value = self._ramp_terms(added)
        program.add_entries(self._ramp_rows.ravel()[place], column, value)
        return rows[cells], np.hstack([self._least[cells], fill, ends[cells]])

    def add_broken_ramps(self, values: Solution) -> bool:
        """Add the ramp rows that a solution breaks. Returns whether there were any."""
        if self._first.shape[2] == 1:
            return False
        used = np.flatnonzero(values_of(self._columns.column, values))
        terms = self._ramp_terms(_CellColumns(*(own[used] for own in self._columns)))
        excess = terms.dot(values, self._ramp_rows.size).reshape(self._ramp_rows.shape)
        broken = (excess > BROKEN) & (self._ramp_rows == ABSENT)
        broken[REACH] &= self._counted[2] != ABSENT
        if not broken.any():
            return False
        program = self.model.program
        withheld = program.add_columns(broken[REACH], 0.0, 0.0, self._ceiling.max(axis=-1))
        self.model.coupling.define(self._counted[2], [(-1.0, withheld)])
        rows = program.add_rows(broken, [], upper=0.0)
        program.add_entries(rows[REACH], withheld, -1.0)
        place, column, value = self._ramp_terms(self._columns)
        program.add_entries(rows.ravel()[place], column, value)
        self._ramp_rows[broken] = rows[broken]
        return True

    def ramp_prices(self, duals: np.ndarray) -> Float[np.ndarray, "2 period unit"]:
        """The multipliers of rising and of falling."""
        prices = np.maximum(-values_of(self._ramp_rows, duals), 0) / self.model.block.probability
        return np.array([prices[RISE] + prices[REACH], prices[FALL]])

    def _define(self, own: _CellColumns) -> None:
        """Enter these columns in the units' variables."""
        coupling, cell = self.model.coupling, (own.period, own.unit)
        place = own.period * self._first.shape[1] + own.unit
        tables = {"power": Entries(place, own.column, own.share * self._p_min[cell] + own.output)}
        starts = own.share * ~modes.links(self._first.shape[2])[0, own.mode]
        spare = own.share * self._ceiling[(*cell, own.mode)] - own.output
        values = {"on": own.share, "start": starts, "headroom": spare}
        for (kind, value), counted in zip(values.items(), self._counted, strict=True):
            tables[kind] = Entries(place, own.column, value).kept(counted[cell] != ABSENT)
        coupling.supply(coupling.case.columns.units, **tables)

    def _ramp_terms(self, own: _CellColumns) -> Entries:
        """These columns' entries in rows that must be 0 or less, for the step into each period.

        The rows are numbered by their place in `_ramp_rows`. The first period has none, since its
        limits are in the cells' own bounds.
        """
        fleet, (_, periods, units) = self._fleet, self._ramp_rows.shape
        inside = own.period > 0, own.period < periods - 1
        follows, continues = modes.links(len(fleet.low))[:, own.mode] & inside
        up, down = self._ramps[:, own.period, own.unit] * own.share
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


def _knots(fleet: Offers) -> tuple[np.ndarray, np.ndarray]:
    """The outputs at the ends of each cell's segments, and their costs, as [*cell, end]."""
    pieces = CHORDS if fleet.curvature.any() else 1
    knots = np.cumsum(np.repeat(fleet.width / pieces, pieces, axis=0), axis=0)
    straight = (fleet.curvature == 0) & (np.arange(len(knots)) % pieces < pieces - 1)[:, None, None]
    knots = np.maximum.accumulate(np.where(straight, 0, knots), axis=0)
    if fleet.line_room.size:
        knots = np.sort(np.concatenate([knots + 0 * fleet.base, fleet.line_room]), axis=0)
    high = np.maximum(fleet.high, fleet.low)
    ends = fleet.low, high, np.minimum(knots, high.max(axis=0))[:, None]
    least, most, inner = (np.moveaxis(own, (-2, -1, -3), (0, 1, 2)) for own in ends)
    cheapest, costliest, between = (
        np.moveaxis(offers.cost(fleet, own), (-2, -1, -3), (0, 1, 2)) for own in ends
    )
    least, most, cheapest, costliest = (
        own[..., None] for own in (least, most, cheapest, costliest)
    )
    cost = np.where(inner <= least, cheapest, np.where(inner >= most, costliest, between))
    return (
        np.concatenate([least, np.clip(inner, least, most)], axis=-1),
        np.concatenate([cheapest, cost], axis=-1),
    )
