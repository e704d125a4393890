"""Line limits, intact and after each outage. A limit gets its row once a solution breaks it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.base import Component, field
from ffjax.components.coupling import Coupling
from ffjax.components.grid import INTACT
from ffjax.components.shedding import Shedding
from ffjax.components.topology import topology_of
from ffjax.lp.program import ABSENT, Columns, Entries, Solution, values_of
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float

_BROKEN_MW = 1e-6
_ADDED_A_PERIOD = 10
"""Relieving the worst lines relieves many others, which then never need a row."""
_NOISE = 1e-11
"""A flow factor under this is the rounding error of a 0."""


class LineLimit(NamedTuple):
    """One line's limit in one direction. Periods count from 0, lines as in `Network.lines`."""

    period: int
    line: int
    outage: int
    """The lost line, or -1 for the intact network."""
    sign: int
    """1 limits the flow from `from_bus`, and -1 the flow to it."""

    def __deepcopy__(self, memo: dict[int, object]) -> LineLimit:
        return self


def overload_prices(case: Case) -> Float[np.ndarray, " line"]:
    """Of a MW over the limit for a period: the line's own, else the case's, else NaN."""
    price = field(case.network.lines if case.network else (), "overload_cost")
    price[np.isnan(price)] = np.nan if case.overload_cost is None else case.overload_cost
    return price * case.step_hours


class LineLimits(Component):
    """Rows sign·flow − overload ≤ limit, with the flow written in the buses' injections."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self.topology = coupling, topology_of(coupling.case)
        self._price = overload_prices(coupling.case)
        self.hard = np.isnan(self._price)
        """The lines that the case does not allow to be overloaded."""
        periods = coupling.block.periods
        self.overload: Columns = np.full((periods, len(self._price)), ABSENT, dtype=np.int32)
        self.rows: dict[LineLimit, int] = {}
        self.ignored = np.zeros(len(self._price), int)
        """By line, a direction whose limit the caller states in its own way, or 0."""
        self.pools: list[Shedding] = []
        self._supply: list[list[Entries]] = [[] for _ in range(periods)]
        """What the columns give in each period. The rows are buses, and the columns in order."""
        coupling.dense = self

    def broken(self, solution: Solution) -> list[LineLimit]:
        """Each period's worst broken limits that have no row yet, at most one a line."""
        excess, outage, sign = self.topology.worst(self._coupling.values(solution).injection)
        excess = (excess - values_of(self.overload, solution)) * (sign != self.ignored)
        found = []
        for period in np.flatnonzero((excess > _BROKEN_MW).any(axis=1)).tolist():
            row = excess[period]
            lines = np.flatnonzero(row > _BROKEN_MW)
            limits = (
                LineLimit(period, line, int(outage[period, line]), int(sign[period, line]))
                for line in lines[np.argsort(-row[lines], kind="stable")].tolist()
            )
            most = max(_ADDED_A_PERIOD, len(lines) // 4)
            found += [limit for limit in limits if limit not in self.rows][:most]
        return found

    def refine(self, solution: Solution) -> None:
        self.add(self.broken(solution))

    def add(self, limits: Iterable[LineLimit]) -> None:
        """Give each a row."""
        new = [limit for limit in dict.fromkeys(limits) if limit not in self.rows]
        if not new:
            return
        coupling, block = self._coupling, self._coupling.block
        period, line, outage, sign = np.transpose(new)
        wanted = np.zeros(self.overload.shape, dtype=bool)
        wanted[period, line] = True
        wanted &= self.overload == ABSENT
        self.overload[wanted] = block.add_recourse("overload", wanted, self._price)[wanted]

        every, overload = np.ones(len(new), bool), self.overload[period, line]
        rows = block.add_rows(every, [(-1, overload)], period=period)
        self.rows.update(zip(new, rows.tolist(), strict=True))
        entries, fixed = [], coupling.tables(coupling.constant).injection
        for t in np.unique(period):
            own, grid = np.flatnonzero(period == t), self.topology.grids[t]
            factors, lines = self.factors([new[k] for k in own]), line[own]
            most = np.where(outage[own] == INTACT, grid.limit[lines], grid.emergency_limit[lines])
            shifted = sign[own] * [grid.loop_flow(line[k], outage[k]) for k in own]
            block.program.row_upper[rows[own]] = most - shifted - factors @ fixed[t]
            island = grid.island[grid.ends[0, lines]]
            for pool in self.pools:
                pool.limited[t, island] = True
                relief, columns = pool.relief(t, factors, island)
                entries.append(Entries(rows[own], columns, relief))
            self._supply[t] = [Entries.join(self._supply[t])]
            entries.append(_coefficients(rows[own], factors, *self._supply[t]))
        block.program.add_entries(*Entries.join(entries))

    def factors(self, limits: Sequence[LineLimit]) -> Float[np.ndarray, "limit bus"]:
        """The flow against each limit for a MW injected at a bus."""
        grids = self.topology.grids
        return np.array([sign * grids[t].factors(line, lost) for t, line, lost, sign in limits])

    def enter(self, supply: Entries) -> None:
        """Put new columns into the rows, present and future."""
        periods, buses = self._coupling.variables.injection.shape
        period, bus = np.divmod(supply.row, buses)
        order = np.lexsort((supply.column, period))
        ends = np.searchsorted(period[order], np.arange(periods + 1))
        by_period: dict[int, list[LineLimit]] = {}
        for limit in self.rows:
            by_period.setdefault(limit.period, []).append(limit)
        entries = []
        for t in np.flatnonzero(np.diff(ends)).tolist():
            own = order[ends[t] : ends[t + 1]]
            self._supply[t].append(Entries(bus[own], supply.column[own], supply.value[own]))
            if limits := by_period.get(t):
                rows = np.array([self.rows[limit] for limit in limits])
                entries.append(_coefficients(rows, self.factors(limits), self._supply[t][-1]))
        self._coupling.block.program.add_entries(*Entries.join(entries))

    def prices(self, duals: Float[np.ndarray, " row"]) -> Float[np.ndarray, "period bus"]:
        """What the limits add to the price at each bus."""
        added, grids = np.zeros(self._coupling.variables.injection.shape), self.topology.grids
        for (period, line, outage, sign), price in self.binding(duals).items():
            added[period] -= price * sign * grids[period].factors(line, outage)
        return added

    def binding(self, duals: Float[np.ndarray, " row"]) -> dict[LineLimit, float]:
        """What one more MW of each limit would save, where that is anything."""
        prices = -values_of(np.fromiter(self.rows.values(), int, len(self.rows)), duals)
        return {own: price for own, price in zip(self.rows, prices.tolist(), strict=True) if price}


def _coefficients(
    rows: Columns, factors: Float[np.ndarray, "limit bus"], supply: Entries
) -> Entries:
    """The entries in one period's rows, from its supply by bus. A column's entries are adjacent."""
    if not supply.row.size:
        return supply
    starts = np.flatnonzero(np.diff(supply.column, prepend=ABSENT))
    values = np.add.reduceat(factors[:, supply.row] * supply.value, starts, axis=1)
    row, column = np.nonzero(np.abs(values) > _NOISE)
    return Entries(rows[row], supply.column[starts][column], values[row, column])
