"""The mixed-integer program: the thermal units with their binaries, and everything else."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.constraints.lines import LineLimit
from ffjax.formulation.coupling import Coupling
from ffjax.formulation.outlets import outlets_of
from ffjax.formulation.program import ABSENT, Linear, LinearProgram, Term, values_of
from ffjax.formulation.thermal.output import add_output
from ffjax.formulation.thermal.running_costs import add_running_costs, first_knots, more_knots
from ffjax.formulation.thermal.switching import add_switches
from ffjax.model import Case, Schedule, costs

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.formulation.highs import Solution


class Formulation:
    """Valve terms are left out. Kron losses are a free variable a period, for the caller to tie.

    `error` is the share by which polynomial costs may be understated; they are exact at the
    outputs of the schedules `exact_at`. `penalty` and `limits` are as for `Coupling`. The
    program is a relaxation until `refine` has nothing to add.
    """

    def __init__(
        self,
        case: Case,
        error: float = 1e-3,
        exact_at: tuple[Schedule, ...] = (),
        penalty: float | None = None,
        limits: Iterable[LineLimit] = (),
    ) -> None:
        self.case, self.program = case, LinearProgram()
        program, shape = self.program, case.available.shape
        self.switches = add_switches(program, case)
        self.on = self.switches.on
        self.above, capacity, reach = add_output(program, case, self.switches)
        knots = [first_knots(unit, error) for unit in case.fleet.units]
        for i, unit in enumerate(case.fleet.units):
            for schedule in exact_at if costs.is_polynomial(unit) else ():
                knots[i] = more_knots(unit, knots[i], schedule.power[schedule.on[:, i], i])
        add_running_costs(program, case, self.switches, self.above, knots)
        for cost, columns in self.supply(case.extra_cost):
            program.cost[columns[columns != ABSENT]] += cost[columns != ABSENT]

        output, headroom = (
            Linear.of(shape, self.supply(1.0)),
            Linear.of(shape, reach + self.supply(-1.0)),
        )
        self.coupling = coupling = Coupling(program, case, output, headroom, penalty, limits)
        self.loss = program.add_columns(np.full(shape[0], case.kron is not None), lower=-np.inf)
        if case.kron is not None:
            share = case.network.load_share if case.network else 1.0
            coupling.add_supply([(-share, self.loss[:, None])])
        # Implied by the rest, but as a knapsack in the binaries it gives HiGHS its cover cuts.
        if (penalty, case.kron, case.unserved_cost, case.reserve_shortfall_cost) == (None,) * 4:
            others = case.curtailable_range[1] + sum(r.p_max for r in case.storage)
            others = others + sum(r.p_max for r in case.reservoirs)
            peak = case.net_demand + case.reserve
            program.add_rows(np.ones(len(peak), dtype=bool), capacity, lower=peak - others)

    def add_outlets(self) -> None:
        """Rows output − limit·on ≤ overload for the units' own lines. They tighten the LP."""
        outlets, lines = outlets_of(self.case), self.coupling.lines
        if lines and outlets.unit.size:
            self.coupling.add_limits(outlets.limits())
            room = outlets.limit - self.case.fleet.p_min[outlets.unit]
            terms = [(-room, self.on[:, outlets.unit]), (1.0, self.above[:, outlets.unit])]
            terms.append((-1.0, lines.overload[:, outlets.line]))
            self.program.add_rows(np.ones(room.shape, bool), terms, upper=0.0)

    def refine(self, solution: Solution) -> bool:
        """Add what a solution shows to be missing. Returns whether anything was."""
        directed = self.coupling.stores.add_directions(solution)
        return self.coupling.refine(solution) or directed

    def supply(self, weights: float | Float[np.ndarray, "period unit"]) -> list[Term]:
        """The thermal outputs, each times its weight."""
        return [(weights * self.case.fleet.p_min, self.on), (weights, self.above)]

    def commitment(self, solution: Solution) -> Bool[np.ndarray, "period unit"]:
        return solution[self.on] > 0.5

    def hint(self, on: Bool[np.ndarray, "period unit"]) -> Solution:
        """A commitment as a partial solution, NaN elsewhere, for HiGHS to complete."""
        values = np.full(len(self.program.cost), np.nan)
        values[self.on] = on
        return values

    def as_solved(self, solution: Solution) -> Schedule:
        on = self.commitment(solution)
        power = on * (self.case.fleet.p_min + values_of(self.above, solution))
        return self.coupling.schedule(solution, on, power)
