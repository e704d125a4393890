"""Everything in a case but the thermal units: the other resources, and the rows that couple all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.formulation.basis import Vertex
from ffjax.formulation.constraints.balance import Balance, Islands
from ffjax.formulation.constraints.emissions import EmissionCap
from ffjax.formulation.constraints.lines import LineLimit, LineLimits
from ffjax.formulation.constraints.reserve import Reserve
from ffjax.formulation.grid import grid_of
from ffjax.formulation.program import (
    ABSENT,
    Columns,
    Entries,
    Linear,
    LinearProgram,
    Term,
    values_of,
)
from ffjax.formulation.resources.base import Resource
from ffjax.formulation.resources.links import Links
from ffjax.formulation.resources.renewables import Renewables
from ffjax.formulation.resources.reservoirs import Reservoirs
from ffjax.formulation.resources.shedding import Shedding
from ffjax.formulation.resources.storage import Stores
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from ffjax.formulation.highs import Solution

    ByPeriod = Float[np.ndarray, " period"]

NEGLIGIBLE_MW = 1e-5
_DUAL_TOLERANCE = 1e-5


class Prices(NamedTuple):
    """The duals of the coupling rows. Energy and reserve are per MW for one period."""

    energy: Float[np.ndarray, "period bus"]
    reserve: ByPeriod
    emission: float
    """Per tonne: what the cap adds to the case's emission price."""
    storage: Float[np.ndarray, "period store"]
    """Per MWh stored."""
    water: Float[np.ndarray, "period reservoir"]
    """Per hm³."""


class Slacks(NamedTuple):
    """By how much a solution misses the rules, in MW. Priced shedding and overloads are not."""

    short: ByPeriod
    surplus: ByPeriod
    reserve: ByPeriod
    overload: ByPeriod
    emissions: float
    """Tonnes over the cap."""


class Costs(NamedTuple):
    """The cost of all that is not thermal, with the slacks' penalties."""

    by_period: ByPeriod
    spanning: float
    """Of what spans periods, and is not in `by_period`: storage, water and the emission cap."""
    penalties: float
    """The slacks' part of the two."""

    @property
    def total(self) -> float:
        return float(self.by_period.sum() + self.spanning)


class WarmStart(NamedTuple):
    """The part of a vertex that means the same in every program of a case that has slacks."""

    limits: tuple[LineLimit, ...]
    vertex: Vertex
    """Of the columns and rows that a `Coupling` begins with, and then of the limits' rows."""


class Coupling:
    """Adds the non-thermal resources and the coupling rows to a program.

    The caller states the thermal units: `output` and `headroom` give each unit's MW and reserve
    in each period from the caller's own columns. With a `penalty`, every coupling row has a slack
    at that cost a MW. Until `refine` finds nothing to add, the program is a relaxation.
    """

    def __init__(
        self,
        program: LinearProgram,
        case: Case,
        output: Linear,
        headroom: Linear,
        penalty: float | None = None,
        limits: Iterable[LineLimit] = (),
    ) -> None:
        self.program, self.case = program, case
        self._spans: list[tuple[range, range]] = []
        self._constants = output.constant, headroom.constant
        with self._owning():
            self._build(output, headroom, penalty)
        self.add_limits(limits)

    @contextmanager
    def _owning(self) -> Iterator[None]:
        """Note the columns and rows that are added meanwhile, which are not the caller's."""
        program = self.program
        width, height = len(program.cost), len(program.row_lower)
        yield
        self._spans.append((range(width, len(program.cost)), range(height, len(program.row_lower))))

    def _build(self, output: Linear, headroom: Linear, penalty: float | None) -> None:
        program, case = self.program, self.case
        grid = grid_of(case.network) if case.network else None
        self.islands = Islands(grid.island if grid else np.zeros(1, int), case.bus_loads)
        self.stores, self.reservoirs = Stores(program, case), Reservoirs(program, case)
        links, self._shedding = Links(program, case), Shedding(program, case, self.islands)
        columns = case.columns
        self._resources: list[tuple[Resource, slice]] = [
            (Renewables(program, case), columns.renewables),
            (self.stores, columns.storage),
            (self.reservoirs, columns.reservoirs),
            (links, columns.links),
        ]

        given = np.broadcast_to(output.constant, case.available.shape)
        self._fixed = -case.bus_loads
        np.add.at(self._fixed.T, case.column_buses[columns.units], given.T)
        self._supply = Entries.join([])
        self.balance = Balance(program, -self.islands.total(self._fixed), penalty)
        # Headroom is mostly a limit less the output. Adding the balance to the reserve row cancels
        # the outputs, which leaves it far shorter.
        self._folded = bool(case.reserve.any()) and _cancels(output.entries, headroom.entries)
        held = np.broadcast_to(headroom.constant, given.shape) @ case.fleet.gives_reserve
        held = held + sum(np.nansum(kind.reserve_up_to) for kind in (self.stores, self.reservoirs))
        need = case.reserve - held - self._folded * self._fixed.sum(axis=1)
        self.reserve = Reserve(program, case, need, penalty)
        self.cap = EmissionCap(program, case, penalty)
        if case.emission_cap is not None:
            program.row_upper[self.cap.row] -= (given @ case.fleet.emissions).sum()
        self.lines = (
            LineLimits(program, case, grid, self._fixed, self._shedding, penalty) if grid else None
        )

        self.add_thermal(output, headroom)
        for kind, place in self._resources:
            if place.start == place.stop:
                continue
            power = self._linear(kind.power)
            supply = self._at_buses(power, case.column_buses[place])
            if kind is links:
                supply = Entries.join([supply, self._at_buses(power, links.from_buses, -1)])
            gives = np.zeros(place.stop - place.start)
            if kind.reserve_up_to is not None:
                gives = -1.0 * ~np.isnan(kind.reserve_up_to)
            self._enter(supply, self._by_period(power, gives))
            self._enter_emissions(power, place)
        share, of_bus = self.islands.share, self.islands.of_bus
        self.add_supply(
            [(share, self.balance.short[:, of_bus]), (-share, self.balance.surplus[:, of_bus])]
        )
        pools = self._shedding.pools
        program.add_entries(self.balance.rows, pools, 1)
        program.add_entries(self.reserve.rows[:, None], pools, self._folded)

    def add_thermal(self, output: Linear, headroom: Linear) -> None:
        """Enter more of the caller's columns, as in column generation. Constants are not read."""
        case, units = self.case, self.case.columns.units
        spare = self._by_period(headroom, case.fleet.gives_reserve)
        self._enter(self._at_buses(output, case.column_buses[units]), spare)
        self._enter_emissions(output, units)

    def add_supply(self, terms: list[Term]) -> None:
        """Enter columns that give MW at buses. The terms are [period, bus]."""
        self._enter(Entries.of(np.ones(self._fixed.shape, dtype=bool), terms), Entries.join([]))

    @property
    def limits(self) -> tuple[LineLimit, ...]:
        """The line limits that have rows. They hold for any program of the same case."""
        return tuple(self.lines.rows) if self.lines else ()

    def add_limits(self, limits: Iterable[LineLimit]) -> None:
        if self.lines:
            with self._owning():
                self.lines.add(limits)

    def warm_start(self, vertex: Vertex) -> WarmStart:
        """The part of a vertex of this program that another of the case can start from."""
        (columns, rows), vertex = self._common(self.limits), vertex.grown(self.program)
        own = Vertex(vertex.columns[columns], vertex.rows[rows], vertex.duals[rows])
        return WarmStart(self.limits, own)

    def vertex(self, start: WarmStart) -> Vertex:
        """The same in this program, which gets rows for its limits."""
        self.add_limits(start.limits)
        (columns, rows), vertex = self._common(start.limits), Vertex.unknown(self.program)
        vertex.columns[columns], vertex.rows[rows], vertex.duals[rows] = start.vertex
        return vertex

    def _common(self, limits: Iterable[LineLimit]) -> tuple[Columns, Columns]:
        """The columns and rows that it began with, and the rows of these limits."""
        columns, rows = (np.arange(span.start, span.stop) for span in self._spans[0])
        lines = [self.lines.rows[limit] for limit in limits] if self.lines else []
        return columns, np.append(rows, np.array(lines, int))

    def injections(self, solution: Solution) -> Float[np.ndarray, "period bus"]:
        """Supply less load at each bus of the network."""
        place, column, value = self._supply
        supplied = np.bincount(place, value * values_of(column, solution), self._fixed.size)
        return self._fixed + supplied.reshape(self._fixed.shape) + self._shedding.pooled(solution)

    def broken_limits(self, solution: Solution) -> list[LineLimit]:
        """The worst line limits that a solution breaks and that have no row."""
        return self.lines.broken(self.injections(solution), solution) if self.lines else []

    def refine(self, solution: Solution) -> bool:
        """Add the rows and columns that a solution shows are missing. Returns whether any were."""
        broken = self.broken_limits(solution)
        with self._owning():
            if self.lines:
                if (shed := self._shedding.split(solution, self.lines.limited)) is not None:
                    self.add_supply([(1, shed)])
                self.lines.add(broken)
            self.reservoirs.head.cut(solution)
        return any(self._spans[-1])

    def prices(self, duals: Float[np.ndarray, " row"]) -> Prices:
        reserve = values_of(self.reserve.rows, duals)
        energy = values_of(self.balance.rows, duals) + self._folded * reserve[:, None]
        energy = energy[:, self.islands.of_bus]
        return Prices(
            energy + self.lines.congestion(duals) if self.lines else energy,
            np.maximum(reserve, 0.0),
            max(-values_of(self.cap.row, duals).item(), 0.0),
            -values_of(self.stores.balance, duals),
            -values_of(self.reservoirs.balance, duals) / self.reservoirs.hm3,
        )

    def dual_value(self, duals: Float[np.ndarray, " row"]) -> float:
        """The part of the Lagrangian that is not thermal.

        With each unit's least cost less its earnings at `prices(duals)`, it is a lower bound.
        """
        program = self.program
        columns, rows = (
            np.fromiter(chain(*spans), int) for spans in zip(*self._spans, strict=True)
        )
        own = np.zeros(len(program.row_lower))
        own[rows] = values_of(rows, duals)
        reduced = program.reduced_costs(own)
        prices, (output, headroom) = self.prices(own), self._constants
        fleet, buses = self.case.fleet, self.case.column_buses[self.case.columns.units]
        earned = (prices.energy[:, buses] - prices.emission * fleet.emissions) * output
        earned += prices.reserve[:, None] * fleet.gives_reserve * headroom
        return (
            _least(own, program.row_lower, program.row_upper)
            + _least(reduced[columns], program.lower[columns], program.upper[columns])
            + float(earned.sum())
        )

    def slacks(self, solution: Solution) -> Slacks:
        totals = [values_of(columns, solution).sum(axis=1) for columns in self._slack_columns()]
        short, surplus, reserve, overload = (mw * (mw >= NEGLIGIBLE_MW) for mw in totals)
        tonnes = values_of(self.cap.excess, solution).item()
        return Slacks(short, surplus, reserve, overload, tonnes * (tonnes >= NEGLIGIBLE_MW))

    def costs(self, solution: Solution) -> Costs:
        spent = self.program.cost[: len(solution)] * solution

        def by_period(tables: list[Columns]) -> ByPeriod:
            return values_of(np.hstack(tables), spent).sum(axis=1)

        stored = (self.stores, self.reservoirs)
        kinds = [kind for kind, _ in self._resources if kind not in stored]
        tables = [columns for kind in (*kinds, self._shedding) for columns in kind.priced]
        tables.append(self.reserve.bought[:, None])
        if self.lines:
            tables.append(self.lines.overload[:, ~self.lines.hard])
        slacks = by_period(self._slack_columns())
        over_cap = values_of(self.cap.excess, spent).item()
        energy = by_period([columns for kind in stored for columns in kind.priced]).sum()
        spanning, penalties = float(energy + over_cap), float(slacks.sum() + over_cap)
        return Costs(by_period(tables) + slacks, spanning, penalties)

    def reserve_given(self, solution: Solution) -> ByPeriod:
        """The MW of reserve from storage and reservoirs."""
        given = np.zeros(len(self._fixed))
        for kind in (self.stores, self.reservoirs):
            if kind.reserve_up_to.size:
                given += np.nansum(kind.reserve_up_to - kind.read(solution), axis=1)
        return given

    def thermal_reserve(self, solution: Solution) -> ByPeriod:
        """The MW of reserve that a solution leaves to the thermal units."""
        waived = values_of(self.reserve.short, solution) + values_of(self.reserve.bought, solution)
        return self.case.reserve - self.reserve_given(solution) - waived

    def schedule(
        self,
        solution: Solution,
        on: Bool[np.ndarray, "period unit"],
        power: Float[np.ndarray, "period unit"],
    ) -> Schedule:
        """A solution's schedule, given its thermal part."""
        others = [kind.read(solution) for kind, _ in self._resources]
        whole = np.hstack([power, *others, self._shedding.read(solution)])
        running = np.ones(whole.shape, dtype=bool)
        running[:, self.case.columns.units] = on
        water = self.reservoirs.water(solution) if self.case.reservoirs else ()
        return Schedule(running, whole, *water)

    @property
    def slack_columns(self) -> Columns:
        """Every slack that there is so far."""
        columns = np.concatenate([*self._slack_columns(), self.cap.excess], axis=None)
        return columns[columns != ABSENT]

    def _slack_columns(self) -> list[Columns]:
        short = self.balance.short
        overload = self.lines.overload[:, self.lines.hard] if self.lines else short[:, :0]
        return [short, self.balance.surplus, self.reserve.short[:, None], overload]

    def _linear(self, terms: list[Term]) -> Linear:
        return Linear.of(terms[0][1].shape, terms)

    def _at_buses(self, power: Linear, buses: Int[np.ndarray, " n"], sign: int = 1) -> Entries:
        """Entries whose rows are period·buses + bus."""
        row, column, value = power.entries
        period, own = np.divmod(row, max(len(buses), 1))
        return Entries(period * self._fixed.shape[1] + buses[own], column, sign * value)

    def _by_period(self, table: Linear, weights: np.ndarray) -> Entries:
        """The weighted sum over each period, as entries whose rows are periods."""
        row, column, value = table.entries
        period, own = np.divmod(row, max(len(weights), 1))
        return Entries(period, column, value * weights[own])

    def _add_to(self, rows: Columns, entries: Entries) -> None:
        row, column, value = entries.summed()
        self.program.add_entries(rows.ravel()[row], column, value)

    def _enter(self, supply: Entries, spare: Entries) -> None:
        """Put new columns into the balance, the reserve and the line limits."""
        if not (supply.row.size or spare.row.size):
            return
        period, bus = np.divmod(supply.row, self._fixed.shape[1])
        island = period * self.islands.count + self.islands.of_bus[bus]
        self._add_to(self.balance.rows, supply._replace(row=island))
        if self.case.reserve.any():
            parts = [spare, supply._replace(row=period)] if self._folded else [spare]
            self._add_to(self.reserve.rows, Entries.join(parts))
        if self.lines:
            self.lines.enter(supply)
            self._supply = Entries.join([self._supply, supply])

    def _enter_emissions(self, power: Linear, place: slice) -> None:
        if self.case.emission_cap is not None:
            entries = self._by_period(power, self.cap.rates[place])
            self._add_to(self.cap.row, entries._replace(row=0 * entries.row))


def _cancels(first: Entries, second: Entries) -> bool:
    """Whether the sum of two matrices has no more entries than the second."""
    return len(Entries.join([first, second]).summed().row) <= len(second.summed().row)


def _least(slope: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The least of slope·x between the bounds. A slope within HiGHS's tolerance of 0 needs none."""
    best = np.where(slope > 0, lower, upper)
    return float(slope @ np.where(np.isinf(best) & (np.abs(slope) < _DUAL_TOLERANCE), 0.0, best))
