"""The model of one scenario: every component but the thermal units, which the caller states."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.balance import Balance, Islands
from ffjax.components.base import Component
from ffjax.components.block import Block
from ffjax.components.constraints import Constraints
from ffjax.components.coupling import Coupling
from ffjax.components.emissions import EmissionCurves, emission_cap
from ffjax.components.lagrangian import Lagrangian
from ffjax.components.lines import LineLimit, LineLimits
from ffjax.components.links import Links
from ffjax.components.renewables import Renewables
from ffjax.components.reserve import Reserve
from ffjax.components.reservoirs import Reservoirs
from ffjax.components.shedding import Shedding
from ffjax.components.storage import Stores
from ffjax.components.thermal.committed import UnitsStart
from ffjax.lp.basis import Vertex
from ffjax.lp.program import Columns, LinearProgram, Solution
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


class WarmStart(NamedTuple):
    """The part of a vertex that means the same in every program of a case that has a penalty."""

    limits: tuple[LineLimit, ...]
    vertex: Vertex
    """Of the columns and rows that a `Model` begins with, and then of the limits' rows."""
    units: UnitsStart | None = None
    """If it is from a dispatch."""


class Model:
    """Adds one scenario of a case to a program. `probability` and `penalty` are as for `Block`.

    The caller then defines the thermal units' variables in `coupling`. Until `refine` finds nothing
    to add, the program is a relaxation.
    """

    def __init__(
        self,
        program: LinearProgram,
        case: Case,
        penalty: float | None = None,
        limits: Iterable[LineLimit] = (),
        probability: float = 1.0,
    ) -> None:
        self.program, self.case, earlier_entries = program, case, len(program.entries)
        self.block = Block(program, len(case.demand), probability, penalty)
        self.coupling = coupling = Coupling(self.block, case)

        self.lines = LineLimits(coupling) if case.network else None
        of_bus = self.lines.topology.islands if self.lines else np.zeros(case.bus_loads.shape, int)
        self.islands = Islands(of_bus, case.bus_loads)
        self.balance = Balance(coupling, self.islands)
        self.reserve = Reserve(coupling, self.balance)
        self.constraints = Constraints(coupling, case.constraints + emission_cap(case))
        self.stores = Stores(coupling) if case.storage else None
        self.reservoirs = Reservoirs(coupling) if case.reservoirs else None
        priced = (1, case.unserved_cost), (-1, case.surplus_cost)
        self._pools = [
            Shedding(coupling, self.islands, sign, price)
            for sign, price in priced
            if price is not None
        ]
        is_capped = case.emission_cap is not None
        curves = EmissionCurves(coupling, self.constraints.sums[-1]) if is_capped else None
        parts = [
            self.balance,
            self.reserve,
            self.constraints,
            Renewables(coupling),
            Links(coupling),
        ]
        parts += filter(None, (self.stores, self.reservoirs, curves, *self._pools, self.lines))
        self.components: list[Component] = parts

        self._first_size, self._first_entries = self.block.size, program.entries[earlier_entries:]
        if self.lines:
            self.lines.pools = self._pools
        self.add_limits(limits)

    def refine(self, solution: Solution) -> bool:
        """Add the rows and columns that a solution shows are missing. Returns whether any were."""
        before = self.block.size
        for component in self.components:
            component.refine(solution)
        return self.block.size != before

    def schedule(
        self,
        solution: Solution,
        on: Bool[np.ndarray, "period unit"],
        power: Float[np.ndarray, "period unit"],
    ) -> Schedule:
        """A solution's schedule, given its thermal part."""
        others = self.coupling.values(solution).power[:, on.shape[1] :]
        whole = np.hstack([power, others, *(pool.power(solution) for pool in self._pools)])
        running = np.ones(whole.shape, dtype=bool)
        running[:, : on.shape[1]] = on
        return Schedule(running, whole, *self.reservoirs.water(solution) if self.reservoirs else ())

    @cached_property
    def lagrangian(self) -> Lagrangian:
        directions = [own for component in self.components for own in component.directions()]
        return Lagrangian(self.coupling, self._first_size, self._first_entries, directions)

    @property
    def limits(self) -> tuple[LineLimit, ...]:
        """The line limits that have rows. They hold for any program of the same case."""
        return tuple(self.lines.rows) if self.lines else ()

    def add_limits(self, limits: Iterable[LineLimit]) -> None:
        if self.lines:
            self.lines.add(limits)

    def warm_start(self, vertex: Vertex) -> WarmStart:
        """The part of a vertex of this program that another of the case can start from."""
        (columns, rows), vertex = self._common(self.limits), vertex.grown(self.program)
        duals = vertex.duals[rows] / self.block.probability
        return WarmStart(self.limits, Vertex(vertex.columns[columns], vertex.rows[rows], duals))

    def start_from(self, start: WarmStart, vertex: Vertex | None = None) -> Vertex:
        """The same in this program, which gets rows for its limits, beside what `vertex` knows."""
        self.add_limits(start.limits)
        vertex = vertex.grown(self.program) if vertex else Vertex.unknown(self.program)
        columns, rows = self._common(start.limits)
        if (len(columns), len(rows)) == (len(start.vertex.columns), len(start.vertex.rows)):
            vertex.columns[columns], vertex.rows[rows] = start.vertex[:2]
            vertex.duals[rows] = start.vertex.duals * self.block.probability
        return vertex

    def _common(self, limits: Iterable[LineLimit]) -> tuple[Columns, Columns]:
        """The columns and rows that it began with, and the rows of these limits."""
        width, height = self._first_size
        lines = [self.lines.rows[limit] for limit in limits] if self.lines else []
        return self.block.columns[:width], np.append(self.block.rows[:height], np.array(lines, int))
