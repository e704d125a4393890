"""The mixed-integer program: one commitment, and the model of each scenario under it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import table
from ffjax.components.lines import LineLimit
from ffjax.components.model import Model
from ffjax.components.radial import radial_lines_of
from ffjax.components.thermal.output import add_output
from ffjax.components.thermal.running_costs import add_running_costs, first_knots, more_knots
from ffjax.components.thermal.switching import SwitchColumns, add_switches
from ffjax.exact.scenarios import dispatches_of, joined, scenarios_of
from ffjax.lp.program import ABSENT, Columns, LinearProgram, Solution, Term, values_of
from ffjax.model import Case, Schedule, costs

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_LEAST_WEIGHT = 1e-9
"""A scenario of probability 0 must still be served."""


class Stage:
    """The second stage in one scenario: the units' outputs, and all else."""

    def __init__(self, model: Model, switches: SwitchColumns, knots: list[np.ndarray]) -> None:
        self.model, program, case = model, model.program, model.case
        coupling, fleet, earlier_costs = model.coupling, case.fleet, program.cost.copy()
        running = switches.running(case)
        self.on = running.on
        self.above, capacity, reach = add_output(program, case, running)
        program.cost[:] = 0.0
        add_running_costs(program, case, running, self.above, knots)
        for cost, columns in self.supply(case.extra_cost):
            program.cost[columns[columns != ABSENT]] += cost[columns != ABSENT]
        program.cost *= model.block.probability
        program.cost[: len(earlier_costs)] += earlier_costs

        spare = [(weight * fleet.gives_reserve, own) for weight, own in reach + self.supply(-1.0)]
        variables = {"power": self.supply(1.0), "headroom": spare}
        variables |= {"on": [(1.0, switches.on)], "start": [(1.0, switches.start)]}
        coupling.supply(case.columns.units, **{kind: table(own) for kind, own in variables.items()})
        self.loss = program.add_columns(
            model.block.every() & (case.kron is not None), lower=-np.inf
        )
        if case.kron is not None:
            share = case.network.load_share if case.network else 1.0
            coupling.define(coupling.variables.injection, [(-share, self.loss[:, None])])
        # Implied by the rest, but as a knapsack in the binaries it gives HiGHS its cover cuts.
        priced = case.unserved_cost, case.reserve_shortfall_cost
        if (model.block.penalty, case.kron, *priced) == (None,) * 4:
            others = case.curtailable_range[1] + sum(r.p_max for r in case.storage)
            others = others + sum(r.p_max for r in case.reservoirs)
            peak = case.net_demand + case.reserve
            program.add_rows(model.block.every(), capacity, lower=peak - others)

    def supply(self, weights: float | Float[np.ndarray, "period unit"]) -> list[Term]:
        """The thermal outputs, each times its weight."""
        return [(weights * self.model.case.fleet.p_min, self.on), (weights, self.above)]

    def add_radial_lines(self) -> None:
        """Rows output − limit·on ≤ overload for the units' own lines. They tighten the LP."""
        model, radial = self.model, radial_lines_of(self.model.case)
        if model.lines and radial.unit.size:
            model.add_limits(radial.limits())
            room = radial.limit - model.case.fleet.p_min[radial.unit]
            terms = [(-room, self.on[:, radial.unit]), (1.0, self.above[:, radial.unit])]
            terms.append((-1.0, model.lines.overload[:, radial.line]))
            model.program.add_rows(np.ones(room.shape, bool), terms, upper=0.0)

    def schedule(self, solution: Solution, on: Bool[np.ndarray, "period unit"]) -> Schedule:
        above = values_of(self.above, solution)
        power = (on & (self.on != ABSENT)) * (self.model.case.fleet.p_min + above)
        return self.model.schedule(solution, on, power)


class Formulation:
    """Valve terms are left out. Kron losses are a free variable a period, for the caller to tie.

    `error` is the share by which polynomial costs may be understated; they are exact at the
    outputs of the schedules `exact_at`. `penalty` and `limits` are as for `Model`. The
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
        self.case, self.program, scenarios = case, LinearProgram(), scenarios_of(case)
        switches = add_switches(self.program, case, [own for own, _ in scenarios])
        self.on = switches.on
        self.stages: list[Stage] = []
        for number, (own, probability) in enumerate(scenarios):
            knots = [first_knots(unit, error) for unit in case.fleet.units]
            for i, unit in enumerate(case.fleet.units):
                for schedule in exact_at if costs.is_polynomial(unit) else ():
                    at = dispatches_of(schedule)[number]
                    knots[i] = more_knots(unit, knots[i], at.power[at.on[:, i], i])
            model = Model(self.program, own, penalty, limits, max(probability, _LEAST_WEIGHT))
            self.stages.append(Stage(model, switches, knots))

    @property
    def limits(self) -> tuple[LineLimit, ...]:
        """The line limits that every scenario has a row for."""
        first, *others = (stage.model.limits for stage in self.stages)
        shared = set(first).intersection(*others)
        return tuple(limit for limit in first if limit in shared)

    @property
    def slack_columns(self) -> Columns:
        return np.concatenate([stage.model.block.slack_columns for stage in self.stages])

    def add_limits(self, limits: Iterable[Iterable[LineLimit]]) -> None:
        """Give each scenario rows for its own."""
        for stage, own in zip(self.stages, limits, strict=False):
            stage.model.add_limits(own)

    def add_radial_lines(self) -> None:
        for stage in self.stages:
            stage.add_radial_lines()

    def breaks_limits(self, solution: Solution) -> bool:
        """Whether a solution overloads a line that has no row yet."""
        return any(own.model.lines and own.model.lines.broken(solution) for own in self.stages)

    def refine(self, solution: Solution, binaries: bool = True) -> bool:
        """Add what a solution shows to be missing, `binaries` or not. Returns whether any was."""
        before = len(self.program.cost), len(self.program.row_lower)
        for stage in self.stages:
            if binaries and stage.model.stores:
                stage.model.stores.add_directions(solution)
            stage.model.refine(solution)
        return before != (len(self.program.cost), len(self.program.row_lower))

    def commitment(self, solution: Solution) -> Bool[np.ndarray, "period unit"]:
        return solution[self.on] > 0.5

    def hint(self, on: Bool[np.ndarray, "period unit"]) -> Solution:
        """A commitment as a partial solution, NaN elsewhere, for HiGHS to complete."""
        values = np.full(len(self.program.cost), np.nan)
        values[self.on] = on
        return values

    def as_solved(self, solution: Solution) -> Schedule:
        on = self.commitment(solution)
        return joined(self.case, [stage.schedule(solution, on) for stage in self.stages])
