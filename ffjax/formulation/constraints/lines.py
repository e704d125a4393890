"""Line limits, intact and after each outage. A limit gets its row once a solution breaks it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.formulation.grid import INTACT, Grid
from ffjax.formulation.program import ABSENT, Columns, Entries, LinearProgram, values_of
from ffjax.formulation.resources.base import field
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    from ffjax.formulation.highs import Solution
    from ffjax.formulation.resources.shedding import Shedding

    ByBus = Float[np.ndarray, "period bus"]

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


def overload_prices(case: Case) -> Float[np.ndarray, " line"]:
    """Of a MW over the limit for a period: the line's own, else the case's, else NaN."""
    price = field(case.network.lines if case.network else (), "overload_cost")
    price[np.isnan(price)] = np.nan if case.overload_cost is None else case.overload_cost
    return price * case.step_hours


def limit_factors(grid: Grid, limits: Sequence[LineLimit]) -> Float[np.ndarray, "limit bus"]:
    """The flow against each limit for a MW injected at a bus."""
    return np.array([own.sign * grid.factors(own.line, own.outage) for own in limits])


def limit_ratings(grid: Grid, limits: Sequence[LineLimit]) -> Float[np.ndarray, " limit"]:
    """The MW that each limit leaves to the injections, after the flow that phase shifts cause."""
    _, line, outage, sign = np.transpose(limits)
    most = np.where(outage == INTACT, grid.limit[line], grid.emergency_limit[line])
    return most - sign * [grid.loop_flow(own.line, own.outage) for own in limits]


class LineLimits:
    """Rows sign·flow − overload ≤ limit, with the flow written in the buses' injections.

    `fixed` is the part of the injections that no column decides. A line may be overloaded at its
    own price or the case's; with neither, at `penalty` if there is one.
    """

    def __init__(
        self,
        program: LinearProgram,
        case: Case,
        grid: Grid,
        fixed: ByBus,
        shedding: Shedding,
        penalty: float | None,
    ) -> None:
        self._program, self._grid, self._fixed, self._shedding = program, grid, fixed, shedding
        self._island, price = grid.island[grid.ends[0]], overload_prices(case)
        self.hard = np.isnan(price)
        """The lines that the case does not allow to be overloaded."""
        self._price = np.where(self.hard, np.nan if penalty is None else penalty, price)
        self.overload: Columns = np.full((len(fixed), len(price)), ABSENT, dtype=np.int32)
        self.rows: dict[LineLimit, int] = {}
        self.ignored = np.zeros(len(price), int)
        """By line, a direction whose limit the caller states in its own way, or 0."""
        self.limited = np.zeros(shedding.pools.shape, dtype=bool)
        """[period, island]: whether it has a row."""
        self._supply: list[list[Entries]] = [[] for _ in fixed]
        """What the columns give in each period. The rows are buses, and the columns in order."""

    def broken(self, injections: ByBus, solution: Solution) -> list[LineLimit]:
        """Each period's worst broken limits that have no row yet, at most one a line."""
        excess, outage, sign = self._grid.worst(self._grid.flows(injections))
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

    def worst_outages(self, injections: ByBus) -> Int[np.ndarray, "period line"]:
        """The outage under which each overloaded line is worst, or -1 for the intact network."""
        return self._grid.worst(self._grid.flows(injections)).outage

    def add(self, limits: Iterable[LineLimit]) -> None:
        """Give each a row."""
        new = [limit for limit in dict.fromkeys(limits) if limit not in self.rows]
        if not new:
            return
        program, grid = self._program, self._grid
        period, line, _, _ = np.transpose(new)
        self.limited[period, self._island[line]] = True
        wanted = np.zeros(self.overload.shape, dtype=bool)
        wanted[period, line] = True
        wanted &= (self.overload == ABSENT) & ~np.isnan(self._price)
        self.overload[wanted] = program.add_columns(wanted, self._price)[wanted]

        overload, most = self.overload[period, line], limit_ratings(grid, new)
        rows = program.add_rows(np.ones(len(new), bool), [(-1, overload)], upper=most)
        self.rows.update(zip(new, rows.tolist(), strict=True))
        entries = []
        for t in np.unique(period):
            own = np.flatnonzero(period == t)
            factors = limit_factors(grid, [new[k] for k in own])
            program.row_upper[rows[own]] -= factors @ self._fixed[t]
            relief, pools = self._shedding.relief(t, factors, self._island[line[own]])
            entries.append(Entries(rows[own], pools, relief))
            self._supply[t] = [Entries.join(self._supply[t])]
            entries.append(_coefficients(rows[own], factors, *self._supply[t]))
        program.add_entries(*Entries.join(entries))

    def enter(self, supply: Entries) -> None:
        """Put new columns into the rows, present and future. Theirs are period·buses + bus."""
        periods, buses = self._fixed.shape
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
                factors = limit_factors(self._grid, limits)
                entries.append(_coefficients(rows, factors, self._supply[t][-1]))
        self._program.add_entries(*Entries.join(entries))

    def congestion(self, duals: Float[np.ndarray, " row"]) -> ByBus:
        """What the limits add to the price at each bus."""
        added = np.zeros(self._fixed.shape)
        prices = values_of(np.fromiter(self.rows.values(), int), duals)
        for (period, line, outage, sign), price in zip(self.rows, prices.tolist(), strict=True):
            if price:
                added[period] += price * sign * self._grid.factors(line, outage)
        return added


def _coefficients(
    rows: Columns, factors: Float[np.ndarray, "limit bus"], supply: Entries
) -> Entries:
    """The entries in one period's rows, from its supply by bus. A column's entries are adjacent."""
    starts = np.flatnonzero(np.diff(supply.column, prepend=ABSENT))
    values = np.add.reduceat(factors[:, supply.row] * supply.value, starts, axis=1)
    row, column = np.nonzero(np.abs(values) > _NOISE)
    return Entries(rows[row], supply.column[starts][column], values[row, column])
