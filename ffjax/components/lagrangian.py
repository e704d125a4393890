"""Reads `Duals` and `Limit`s off a scenario's columns and rows, whatever they stand for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.coupling import Coupling
from ffjax.components.duals import Duals, Limit, Linking, Supply, UnitPrices, least
from ffjax.lp.program import ABSENT, Entries, Term, values_of
from ffjax.lp.simplex import LpSolution

if TYPE_CHECKING:
    from jaxtyping import Float

_NOISE = 1e-9
"""A sum of coefficients under this is the rounding error of a 0."""


class Lagrangian:
    """`size` and `entries` are the columns, rows and coefficients that the model began with. Every
    row that spans periods is among them."""

    def __init__(
        self,
        coupling: Coupling,
        size: tuple[int, int],
        entries: list[Entries],
        directions: list[list[Term]],
    ) -> None:
        self._coupling, self._block, self._directions = coupling, coupling.block, directions
        self._columns, self._rows = self._block.columns[: size[0]], self._block.rows[: size[1]]
        row, column, value = Entries.join(entries)
        self._entries = Entries(row - self._rows[0], np.searchsorted(self._columns, column), value)
        self._steps_of: tuple[int, np.ndarray, np.ndarray] | None = None

    def duals(self, found: LpSolution) -> Duals:
        """Those of an optimum of the program as it is now, for this scenario's own costs."""
        block, program = self._block, self._block.program
        duals = found.duals / block.probability
        reduced = values_of(block.columns, found.reduced_costs) / block.probability
        low, high = program.lower[block.columns], program.upper[block.columns]
        row_duals = values_of(block.rows, duals)
        by_row = least(row_duals, *self._row_bounds(block.rows))
        constant = np.bincount(block.row_period, by_row, block.periods)
        constant += np.bincount(block.column_period, least(reduced, low, high), block.periods)
        linking, rows, columns = self._linking
        return Duals(
            units=self.unit_prices(self._coupling.prices(duals)),
            constant=constant,
            supply=self._supply(reduced, low, high),
            recourse=self._recourse(reduced),
            linking=linking,
            multipliers=row_duals[rows],
            reduced_costs=reduced[columns],
        )

    def unit_prices(self, prices: Float[np.ndarray, " variable"]) -> UnitPrices:
        case, own = self._coupling.case, self._coupling.tables(prices)
        units = case.columns.units
        power = own.power[:, units] + own.injection[:, case.column_buses[units]]
        return UnitPrices(
            own.on, own.start, power, own.headroom[:, units] * case.fleet.gives_reserve
        )

    @property
    def limits(self) -> list[Limit]:
        """What each of the components' `directions` asks of the thermal units."""
        return self._limits[0]

    def _recourse(self, reduced: np.ndarray) -> Float[np.ndarray, "limit period"]:
        (limits, (limit, column, helps)), block = self._limits, self._block
        price = np.full((len(limits), block.periods), np.inf)
        np.minimum.at(price, (limit, block.column_period[column]), reduced[column] / helps)
        return np.maximum(price, 0)

    @cached_property
    def _limits(self) -> tuple[list[Limit], Entries]:
        """With the priced columns that ease them, as (limit, column, MW for each unit)."""
        block, program, (row, column, value) = self._block, self._block.program, self._entries
        period, rows = block.column_period[: len(self._columns)], self._rows
        is_recourse = np.isin(self._columns, block.recourse)
        is_priced = is_recourse & ~np.isin(self._columns, block.slack_columns)
        bounds = program.lower[self._columns], program.upper[self._columns]
        row_bounds, eased = self._row_bounds(rows), []
        limits: list[Limit] = []
        for direction in self._directions:
            duals = np.zeros(len(program.row_lower))
            for weight, own in direction:
                duals[own[own != ABSENT]] += weight
            helps = np.bincount(column, duals[rows][row] * value, len(self._columns))
            helps[np.abs(helps) < _NOISE] = 0.0
            asked = least(duals[rows], *row_bounds)
            need = np.bincount(block.row_period[: len(rows)], asked, block.periods)
            need += np.bincount(period, least(-helps * ~is_recourse, *bounds, 0.0), block.periods)
            usable = np.flatnonzero(is_priced & (helps > 0))
            eased.append(Entries(np.full(len(usable), len(limits)), usable, helps[usable]))
            prices = self._coupling.prices(duals)
            energy = np.sign(self._coupling.tables(prices).injection.sum())
            limits.append(Limit(self.unit_prices(prices), need, float(energy)))
        return limits, Entries.join(eased)

    def _row_bounds(self, rows: np.ndarray) -> Float[np.ndarray, "2 row"]:
        """As they are with no commitment given."""
        program, coupling = self._block.program, self._coupling
        given = coupling.rules.transposed.dot(coupling.given, len(program.row_lower))
        return np.array([program.row_lower[rows], program.row_upper[rows]]) + given[rows]

    @cached_property
    def _linking(self) -> tuple[Linking, np.ndarray, np.ndarray]:
        """With the places of its rows and its columns among the block's."""
        block, coupling, (row, column, value) = self._block, self._coupling, self._entries
        variable, ruled, weight = coupling.rules
        ruled = ruled - self._rows[0]
        began = ruled < len(self._rows)
        rules = Entries(variable, ruled, weight).kept(began)
        first, last = np.tile(block.row_period[: len(self._rows)], (2, 1))
        places = np.concatenate([row, rules.column])
        periods = np.concatenate([block.column_period[column], coupling.period_of(rules.row)])
        np.minimum.at(first, places, periods)
        np.maximum.at(last, places, periods)
        spans = first < last
        rows, number = np.flatnonzero(spans), np.cumsum(spans) - 1
        columns, place = np.unique(column[spans[row]], return_inverse=True)

        own, units = coupling.variables, coupling.case.columns.units
        at_bus = own.injection[:, coupling.case.column_buses[units]]
        tables = np.array([own.on, own.start, own.power[:, units], own.headroom[:, units]])
        places = np.arange(tables.size).reshape(tables.shape)
        counts = np.ones(tables.shape)
        counts[3] = coupling.case.fleet.gives_reserve
        of_units = Entries.join(
            [
                Entries(places.ravel(), tables.ravel(), counts.ravel()),
                Entries(places[2].ravel(), at_bus.ravel(), counts[2].ravel()),
            ]
        ).times(rules.kept(spans[rules.column]))
        program, stated = block.program, self._columns[columns]
        linking = Linking(
            first[rows],
            last[rows],
            self._row_bounds(self._rows[rows]),
            Entries(place, number[row[spans[row]]], value[spans[row]]),
            block.column_period[columns],
            np.array([program.lower[stated], program.upper[stated]]),
            of_units._replace(column=number[of_units.column]),
        )
        return linking, rows, columns

    def _supply(self, reduced: np.ndarray, low: np.ndarray, high: np.ndarray) -> Supply:
        """Each column that supplies power is a step, at the price that its reduced cost gives."""
        case, (gain, steps) = self._coupling.case, self._steps()
        most = 2 * (case.fleet.p_max.sum() + np.abs(case.bus_loads).sum(axis=1).max())
        ends = np.clip(np.sort([gain * low[steps], gain * high[steps]], axis=0), -most, most)
        ends[:, steps == ABSENT] = 0.0
        fixed = self._coupling.tables(self._coupling.constant).injection.sum(axis=1)
        return Supply(-fixed - ends[0].sum(axis=1), reduced[steps] / gain, ends[1] - ends[0])

    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """[period, step]: the MW that each gives at a value of 1, and its place in the block."""
        block, coupling = self._block, self._coupling
        if not self._steps_of or self._steps_of[0] != len(block.columns):
            supply = coupling.definitions
            supply = supply.kept(supply.row >= coupling.variables.injection[0, 0])
            gain = np.bincount(supply.column, supply.value, len(block.program.cost))[block.columns]
            own = np.flatnonzero(np.abs(gain) > _NOISE)
            own = own[np.argsort(block.column_period[own], kind="stable")]
            period = block.column_period[own]
            rank = np.arange(len(own)) - np.searchsorted(period, period)
            steps = np.full((block.periods, rank.max(initial=-1) + 1), ABSENT)
            steps[period, rank] = own
            self._steps_of = len(block.columns), np.where(steps == ABSENT, 1.0, gain[steps]), steps
        return self._steps_of[1:]
