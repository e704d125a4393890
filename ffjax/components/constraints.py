"""The user's own constraints: bounds on weighted sums of variables, by period, day or case."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.base import Component
from ffjax.components.coupling import Coupling
from ffjax.components.topology import topology_of
from ffjax.lp.program import ABSENT, Columns, Entries, Term
from ffjax.model import Constraint

if TYPE_CHECKING:
    from jaxtyping import Float, Int


class Sums(NamedTuple):
    """The rows of one constraint, in the order of its `spans`, and the columns that miss them."""

    constraint: Constraint
    rows: Columns
    last_period: Int[np.ndarray, " sum"]
    under: Columns
    over: Columns
    megawatts: float
    """The MW of power that move a sum by 1, at the least."""


class Constraints(Component):
    """`constraints` may hold more than the case's own."""

    def __init__(self, coupling: Coupling, constraints: tuple[Constraint, ...]) -> None:
        self._coupling, case = coupling, coupling.case
        self._columns = {name: at for at, name in enumerate(case.names)} if constraints else {}
        self.sums = [self._add(constraint) for constraint in constraints]

    def directions(self) -> list[list[Term]]:
        found: list[list[Term]] = []
        for own in self.sums:
            if own.constraint.over == "period":
                rows = np.full(self._coupling.block.periods, ABSENT)
                rows[own.last_period] = own.rows
                bounds = (1, own.constraint.at_least), (-1, own.constraint.at_most)
                found += [[(sign * own.megawatts, rows)] for sign, b in bounds if np.isfinite(b)]
        return found

    def _add(self, constraint: Constraint) -> Sums:
        coupling, case = self._coupling, self._coupling.case
        spans, hours = constraint.spans(case), case.step_hours
        last, every = np.array([span[-1] for span in spans], int), np.ones(len(spans), dtype=bool)
        sum_of = np.full(coupling.block.periods, ABSENT)
        for number, span in enumerate(spans):
            sum_of[span] = number
        is_hourly = constraint.over == "period"
        weights, loop_flow = self._weights(constraint, 1.0 if is_hourly else hours)
        shift = np.bincount(sum_of + 1, loop_flow, len(spans) + 1)[1:]

        tables, size = coupling.tables(np.abs(weights)), np.maximum(case.fleet.p_max, 1e-6)
        per_mw = [(tables.on + tables.start) / size, *tables[2:]]
        megawatts = 1 / (max(table.max(initial=0.0) for table in per_mw) or 1.0)
        price = np.nan if constraint.penalty is None else constraint.penalty * hours**is_hourly
        under, over = (
            coupling.block.add_recourse(
                "constraint", every & np.isfinite(bound), price, megawatts=megawatts, period=last
            )
            for bound in (constraint.at_least, constraint.at_most)
        )
        bounds = constraint.at_least - shift, constraint.at_most - shift
        rows = coupling.add_rows(every, [], *bounds, own=[(1, under), (-1, over)], period=last)
        variables = np.flatnonzero(weights)
        number = sum_of[coupling.period_of(variables)]
        entries = Entries(variables, np.append(rows, [ABSENT])[number], weights[variables])
        coupling.add_rules(entries.kept(number != ABSENT))
        return Sums(constraint, rows, last, under, over, megawatts)

    def _weights(
        self, constraint: Constraint, hours: float
    ) -> tuple[Float[np.ndarray, " variable"], Float[np.ndarray, " period"]]:
        """Each variable's coefficient, and what phase shifts add to the sum in each period."""
        coupling, case = self._coupling, self._coupling.case
        weights, loop_flow = np.zeros(coupling.count), np.zeros(coupling.block.periods)
        tables = coupling.tables(weights)._asdict()
        for name, variable, coefficient in constraint.terms:
            weight = coefficient * (1.0 if variable == "start" else hours)
            if name in self._columns:  # a link's flow is its column's power
                tables["power" if variable == "flow" else variable][:, self._columns[name]] += (
                    weight
                )
                continue
            assert case.network
            line = [own.name for own in case.network.lines].index(name)
            for t, grid in enumerate(topology_of(case).grids):
                tables["injection"][t] += weight * grid.factors(line)
                loop_flow[t] += weight * grid.loop_flow(line)
        return weights, loop_flow
