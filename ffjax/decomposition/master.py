"""The restricted master LP of a Dantzig-Wolfe decomposition by unit.

Each unit runs a mix of the on/off plans that it has been given, the same in every scenario, and its
outputs stay continuous. A plan's column holds only its differences from the unit's first plan.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.components.model import Model, WarmStart
from ffjax.components.radial import radial_lines_of
from ffjax.decomposition import modes
from ffjax.decomposition.cells import Cells
from ffjax.decomposition.cuts import Multipliers
from ffjax.decomposition.units import Units, only
from ffjax.lp.basis import UNKNOWN, Vertex
from ffjax.lp.program import ABSENT, LinearProgram, Solution, values_of
from ffjax.lp.simplex import LpSolution, Simplex
from ffjax.model import Case

_LEAST_WEIGHT = 1e-6
"""The weight of a scenario that is less likely. Its multipliers still give a valid bound."""


class Master:
    """Grows by `add_plans` and `refine`. Each `solve` starts from the last."""

    def __init__(
        self,
        scenarios: list[Case],
        units: Units,
        first: Bool[np.ndarray, "period unit"],
        start_cost: Float[np.ndarray, " unit"],
        penalty: float,
        starts: list[WarmStart],
    ) -> None:
        self._units, self._start_cost = units, start_cost.astype(float)
        self.program = program = LinearProgram()
        program.offset = float(self._start_cost.sum())
        every = np.arange(len(start_cost))
        self._first = self._cells(first, every)
        self._opened = np.zeros(self._first.shape, dtype=bool)
        self._mix_rows = program.add_rows(every >= 0, [], upper=1.0)
        self._plans, self._owners, self._weights = first, every, np.full(len(every), ABSENT)
        self._known = set(_keys(first, every))

        self._scenarios, self._vertex = [], Vertex.unknown(program)
        parts = zip(scenarios, units.offers, units.probability, starts, strict=True)
        for case, fleet, probability, start in parts:
            model = Model(program, case, penalty, probability=max(probability, _LEAST_WEIGHT))
            radial_lines_of(case).leave_out_of(model.lines)
            self._scenarios.append(Cells(model, only(every, fleet), self._first))
            self._vertex = model.start_from(start, self._vertex)
        self._simplex = Simplex(program)
        self._simplex.start = self._vertex

    def solve(self, deadline: float) -> LpSolution | None:
        """The optimum, from the last one. None if there is none, or at the deadline."""
        if solution := self._simplex.solve(deadline):
            self._vertex = self._simplex.vertex(solution)
        return solution

    def warm_starts(self) -> list[WarmStart]:
        """For each scenario, from the last solve."""
        return [own.model.warm_start(self._vertex) for own in self._scenarios]

    def multipliers(self, found: LpSolution) -> list[Multipliers]:
        ramped, padded = self._units.mode_count > 1, self._units.padded
        return [
            Multipliers(
                own.model.lagrangian.duals(found),
                padded(own.ramp_prices(found.duals)) if ramped else None,
            )
            for own in self._scenarios
        ]

    def refine(self, values: Solution) -> bool:
        """Add the rows that a solution breaks. Returns whether there were any."""
        grown = [own.add_broken_ramps(values) | own.model.refine(values) for own in self._scenarios]
        return any(grown)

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
        opened = [own.open(touched & ~self._opened) for own in self._scenarios]
        self._opened |= touched
        self._price(opened)

        cost = start_cost[lane, unit] - self._start_cost[unit]
        weights = program.add_columns(unit >= 0, cost, 0.0, 1.0)
        program.add_entries(self._mix_rows[unit], weights, 1.0)
        for own in self._scenarios:
            rows = own.share_rows[period, unit[plan], mode]
            program.add_entries(rows, weights[plan], -change[period, plan, mode])
        self._plans = np.hstack([self._plans, plans])
        self._owners = np.append(self._owners, unit)
        self._weights = np.append(self._weights, weights)
        return len(new)

    def share(self, values: Solution) -> Float[np.ndarray, "period unit"]:
        """How much of each unit's mix is on."""
        share = np.zeros(self._first.shape[1::-1])
        np.add.at(share, self._owners, (self._plans * self._mix(values)).T)
        return share.T

    def roundings(self, values: Solution) -> Bool[np.ndarray, "3 period unit"]:
        """Of the plans that each unit mixes: the heaviest, the most on, and the least on."""
        weights, count = self._mix(values), len(self._mix_rows)
        hours, unused = self._plans.sum(axis=0), np.where(weights > 1e-6, 0, np.inf)
        scores = weights, hours + weights - unused, weights - hours - unused
        firsts = np.searchsorted(np.sort(self._owners), np.arange(count))
        return np.array([self._plans[:, np.lexsort((-s, self._owners))[firsts]] for s in scores])

    def _mix(self, values: Solution) -> Float[np.ndarray, " plan"]:
        weights = values_of(self._weights, values)
        weights[: len(self._mix_rows)] = 1 - np.bincount(self._owners, weights)
        return weights

    def _cells(self, on: np.ndarray, units: np.ndarray) -> Bool[np.ndarray, "period plan mode"]:
        fleet = self._units.offers[0]
        where = modes.masks(on, fleet.before[:, units], fleet.free[:, units], len(fleet.low))
        return np.stack(where, axis=-1)

    def _price(
        self, opened: list[tuple[Int[np.ndarray, " cell"], Int[np.ndarray, "cell n"]]]
    ) -> None:
        """Start the next solve with each of these new rows priced at the best of its columns.

        At a price of 0 the plans that touch them would all seem alike, and cost many pivots.
        """
        program = self.program
        self._simplex.start = self._vertex = start = self._vertex.grown(program)
        reduced = np.where(program.upper > 0, program.reduced_costs(start.duals), np.inf)
        for rows, columns in opened:
            present = columns != ABSENT
            start.columns[columns[present]] = UNKNOWN
            start.duals[rows] = np.where(present, reduced[columns], np.inf).min(axis=1)


def _keys(plans: Bool[np.ndarray, "period plan"], units: np.ndarray) -> list[tuple[int, bytes]]:
    return list(zip(units.tolist(), map(bytes, np.packbits(plans, axis=0).T), strict=True))
