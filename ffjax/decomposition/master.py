"""The restricted master LP of a Dantzig-Wolfe decomposition by unit.

Each unit runs a mix of the on/off plans that it has been given, the same in every scenario, and its
outputs stay continuous. A plan's column holds only its differences from the unit's first plan.

A long horizon is cut into windows, in each of which a unit mixes its plans anew. That keeps the LP
sparse and its rounds few. It loosens the rules at the windows' edges, which cannot make the bound
wrong, since that is worked out from the prices by the units' own programmes.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from ffjax.components.model import Model, WarmStart
from ffjax.components.radial import radial_lines_of
from ffjax.decomposition import modes, rules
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
        penalty: float,
        starts: list[WarmStart],
        longest: int,
    ) -> None:
        """`first` has each unit's first plan, and no window has more than `longest` periods."""
        (periods, count), self._units = first.shape, units
        self._window = np.arange(periods) * -(-periods // longest) // periods
        self._edges = np.flatnonzero(np.diff(self._window, prepend=-1))
        self.program = program = LinearProgram()
        every = np.arange(count)
        self._first, self._start_cost = self._cells(first, every), self._start_costs(first, every)
        program.offset = float(self._start_cost.sum())
        self._opened = np.zeros(self._first.shape, dtype=bool)
        self._mix_rows = program.add_rows(np.ones(self._start_cost.shape, bool), [], upper=1.0)
        self._plans, self._owners, self._weights = (
            first,
            every,
            np.full(self._mix_rows.shape, ABSENT),
        )
        """The weights are [window, plan]."""
        self._known = {key for window in self._keys(self._first, every) for key in window}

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

    def add_plans(self, on: Bool[np.ndarray, "period lane unit"]) -> int:
        """Give the units these plans, unless they have them. Returns how many columns are new."""
        program = self.program
        lane, unit = np.nonzero((on != self._plans[:, None, : on.shape[2]]).any(axis=0))
        cells, new = (
            self._cells(on[:, lane, unit], unit),
            np.zeros((len(self._edges), len(unit)), bool),
        )
        for window, keys in enumerate(self._keys(cells, unit)):
            for at, key in enumerate(keys):
                new[window, at] = key not in self._known
                self._known.add(key)
        if not (kept := new.any(axis=0)).any():
            return 0
        plans, unit, new = on[:, lane[kept], unit[kept]], unit[kept], new[:, kept]
        change = (cells[:, kept] * 1.0 - self._first[:, unit]) * new[self._window, :, None]
        period, plan, mode = np.nonzero(change)
        touched = np.zeros(self._first.shape, bool)
        touched[period, unit[plan], mode] = True
        opened = [own.open(touched & ~self._opened) for own in self._scenarios]
        self._opened |= touched
        self._price(opened)

        cost = self._start_costs(plans, unit) - self._start_cost[:, unit]
        weights = program.add_columns(new, cost, 0.0, 1.0)
        program.add_entries(self._mix_rows[:, unit], weights, 1.0)
        for own in self._scenarios:
            rows = own.share_rows[period, unit[plan], mode]
            program.add_entries(
                rows, weights[self._window[period], plan], -change[period, plan, mode]
            )
        self._plans = np.hstack([self._plans, plans])
        self._owners = np.append(self._owners, unit)
        self._weights = np.hstack([self._weights, weights])
        return int(new.sum())

    def share(self, values: Solution) -> Float[np.ndarray, "period unit"]:
        """How much of each unit's mix is on."""
        share = np.zeros(self._first.shape[1::-1])
        np.add.at(share, self._owners, (self._plans * self._mix(values)[self._window]).T)
        return share.T

    def roundings(self, values: Solution) -> Bool[np.ndarray, "3 period unit"]:
        """Of the plans that each unit mixes in each window: the heaviest, the most on, and the
        least on. They may break a unit's rules where windows meet."""
        weights, count = self._mix(values), self._mix_rows.shape[1]
        hours = np.add.reduceat(self._plans, self._edges, dtype=int)
        unused = np.where(weights > 1e-6, 0, np.inf)
        scores = np.array([weights, hours + weights - unused, weights - hours - unused])
        order = np.lexsort((-scores, np.broadcast_to(self._owners, scores.shape)))
        chosen = order[..., np.searchsorted(np.sort(self._owners), np.arange(count))]
        return np.take_along_axis(self._plans[None], chosen[:, self._window], axis=2)

    def _mix(self, values: Solution) -> Float[np.ndarray, "window plan"]:
        weights = values_of(self._weights, values)
        weights[:, : self._mix_rows.shape[1]] = [1 - np.bincount(self._owners, w) for w in weights]
        return weights

    def _start_costs(self, on: np.ndarray, units: np.ndarray) -> Float[np.ndarray, "window plan"]:
        return np.add.reduceat(rules.start_costs(only(units, self._units.rules), on), self._edges)

    def _keys(self, cells: np.ndarray, units: np.ndarray) -> list[list[tuple[int, int, bytes]]]:
        """For each window, what tells the plans apart in it."""
        codes = (cells * np.arange(1, cells.shape[2] + 1, dtype=np.uint8)).max(axis=2).T
        return [
            [
                (window, unit, plan.tobytes())
                for unit, plan in zip(units.tolist(), part, strict=True)
            ]
            for window, part in enumerate(np.split(codes, self._edges[1:], axis=1))
        ]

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
