"""Where resources and rules meet.

A resource says what its variables are, in terms of its own columns: z = M·x + constant. A rule
bounds a weighted sum R·z of variables. The program gets the product R·M, so no rule names a kind of
resource, and multipliers y on the rules put the prices Rᵀ·y on the variables.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ffjax.components.block import Block
from ffjax.lp.program import Columns, Entries, Solution, Term, values_of
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float
    from numpy.typing import ArrayLike


class Variables(NamedTuple):
    """A table [period, n] for each kind of variable: of their numbers, values or prices."""

    on: Any
    start: Any
    """These two have a column for each thermal unit."""
    power: Any
    headroom: Any
    """These two have one for each resource and link, as a schedule does. Headroom is in MW, and 0
    for a resource that gives no reserve."""
    injection: Any
    """Supply less load at each bus, in MW."""


class DenseRows(Protocol):
    """Rows over all the buses' injections, whose coefficients are worked out and not stored."""

    def enter(self, supply: Entries) -> None:
        """Put new columns into the rows. The entries' rows are period·buses + bus."""

    def prices(self, duals: Float[np.ndarray, " row"]) -> Float[np.ndarray, "period bus"]: ...


class Coupling:
    """The variables of one scenario, and the rows on them."""

    def __init__(self, block: Block, case: Case) -> None:
        self.block, self.case = block, case
        counts = [len(case.units)] * 2 + [case.columns.links.stop] * 2 + [case.bus_loads.shape[1]]
        self._spans = list(pairwise(accumulate([0, *(block.periods * count for count in counts)])))
        self.count = self._spans[-1][1]
        self.variables = self.tables(np.arange(self.count, dtype=np.int32))
        self.rules = Entries.join([])
        """Rᵀ, in order of variable: (variable, the program's row, coefficient)."""
        self._definitions = [Entries.join([])]
        """M: (variable, the program's column, coefficient)."""
        self.constant = np.zeros(self.count)
        self.given = np.zeros(self.count)
        """The part of `constant` that a fixed commitment of the thermal units gives."""
        self.tables(self.constant).injection[:] = -case.bus_loads
        self.dense: DenseRows | None = None

    def tables(self, flat: np.ndarray) -> Variables:
        """A vector with an element for each variable, as views by kind."""
        periods = self.block.periods
        return Variables._make(
            flat[a:b].reshape(periods, -1 if b > a else 0) for a, b in self._spans
        )

    def period_of(self, variables: Columns) -> Columns:
        return np.concatenate([np.indices(own.shape)[0].ravel() for own in self.variables])[
            variables
        ]

    @property
    def definitions(self) -> Entries:
        if len(self._definitions) > 1:
            self._definitions = [Entries.join(self._definitions)]
        return self._definitions[0]

    def add_rows(
        self,
        where: Bool[np.ndarray, "..."],
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        own: Iterable[Term] = (),
        period: ArrayLike | None = None,
    ) -> Columns:
        """As `Block.add_rows`, but the `terms` hold variables. `own` terms hold columns."""
        rows = self.block.add_rows(where, own, lower, upper, period=period)
        if where.any():
            number, variable, value = Entries.of(where, terms)
            self.add_rules(Entries(variable, rows[where][number], value))
        return rows

    def add_rules(self, rules: Entries) -> None:
        """Fill rows that have no variables yet. The entries are (variable, row, coefficient)."""
        rules = rules.by_row()
        self.rules = Entries.join([self.rules, rules]).by_row()
        self._enter(self.definitions, rules)
        self._shift_bounds(rules, self.constant)

    def define(self, variables: Columns, terms: Iterable[Term], dense: bool = True) -> None:
        """Add these terms in columns to a table of variables.

        All of a column's terms must come in one call, of this or of `supply`. Injections that are
        not `dense` stay out of the `DenseRows`.
        """
        number, column, value = Entries.of(np.ones(variables.shape, dtype=bool), terms)
        self._define(Entries(variables.ravel()[number], column, value), dense)

    def _define(self, definitions: Entries, dense: bool = True) -> None:
        """The same, given as (variable, column, coefficient)."""
        if not definitions.row.size:
            return
        self._definitions.append(definitions)
        self._enter(definitions, self.rules)
        if self.dense and dense:
            supply = definitions._replace(row=definitions.row - self._spans[-1][0])
            self.dense.enter(supply.kept(supply.row >= 0))

    def supply(self, place: slice, **tables: Entries) -> None:
        """Define variables of some of a schedule's columns, by kind. Their `power` enters at their
        buses. The entries' rows are period·resources + resource."""
        own = self.variables
        parts = [(getattr(own, kind)[:, place], entries) for kind, entries in tables.items()]
        parts.append((own.injection[:, self.case.column_buses[place]], tables["power"]))
        self._define(
            Entries.join(part._replace(row=table.ravel()[part.row]) for table, part in parts)
        )

    def add_constants(self, variables: Columns, values: ArrayLike) -> None:
        """Before any dense row is added."""
        values = np.broadcast_to(values, variables.shape)
        if values.any():
            change = np.bincount(variables.ravel(), values.ravel(), self.count)
            self.constant = self.constant + change
            self._shift_bounds(self.rules, change)

    def set_given(self, on: np.ndarray, start: np.ndarray, headroom: np.ndarray) -> None:
        """The constant parts of the thermal units' variables, in place of those set before."""
        given = np.zeros(self.count)
        own = self.tables(given)
        own.on[:], own.start[:], own.headroom[:, : on.shape[1]] = on, start, headroom
        self._shift_bounds(self.rules, given - self.given)
        self.constant, self.given = self.constant + given - self.given, given

    def values(self, solution: Solution) -> Variables:
        return self.tables(self.definitions.dot(solution, self.count) + self.constant)

    def falls_short(
        self, solution: Solution, variables: Columns, instead: np.ndarray
    ) -> Bool[np.ndarray, "..."]:
        """Which of these variables are in a rule whose lower bound is missed, if they have these
        values instead of a solution's."""
        values, lower = self.definitions.dot(solution, self.count), self.block.program.row_lower
        values[variables] = instead - self.constant[variables]
        missed = self.rules.transposed.dot(values, len(lower)) < lower - 1e-6
        return np.bincount(self.rules.row, missed[self.rules.column], self.count)[variables] > 0

    def prices(self, duals: Float[np.ndarray, " row"]) -> Float[np.ndarray, " variable"]:
        """What the rules pay for one more of each variable."""
        variable, row, value = self.rules
        prices = np.bincount(variable, value * values_of(row, duals), self.count) + 0.0
        if self.dense:
            self.tables(prices).injection[:] += self.dense.prices(duals)
        return prices

    def _enter(self, definitions: Entries, rules: Entries) -> None:
        column, row, value = definitions.transposed.times(rules)
        if row.size:
            self.block.program.add_entries(*Entries(row, column, value).summed())

    def _shift_bounds(self, rules: Entries, constant: np.ndarray) -> None:
        program = self.block.program
        shift = rules.transposed.dot(constant, len(program.row_lower))
        program.row_lower, program.row_upper = program.row_lower - shift, program.row_upper - shift
