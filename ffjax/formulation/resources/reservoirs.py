"""Reservoirs: turbine flow, spill, and the water balance of a cascade with delays."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.program import Columns, LinearProgram, Term, earlier, values_of
from ffjax.formulation.resources.base import Resource, field, series
from ffjax.formulation.resources.head import Head
from ffjax.model import Case
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Float

    Table = Float[np.ndarray, "period reservoir"]


class Reservoirs(Resource):
    """`gain` is the volume less the initial volume, in periods of 1 m³/s, which scales the LP."""

    reserve_up_to: Float[np.ndarray, " resource"]

    def __init__(self, program: LinearProgram, case: Case) -> None:
        plants = case.reservoirs
        stated = partial(field, plants)
        every = np.ones((len(case.demand), len(plants)), dtype=bool)
        self.hm3 = HM3_PER_FLOW_HOUR * case.step_hours
        """The volume of one unit of `gain`."""
        productivity, linear = stated("productivity"), stated("has_head") == 0
        plain = linear & (productivity > 0) & (stated("power_v") == 0)
        plain &= stated("power_constant") == 0
        self.output = program.add_columns(every & ~plain, 0, 0, stated("p_max"))
        """ABSENT for a plant whose power is a multiple of its flow, which spares a row too."""
        scale = np.where(plain, productivity, 1.0)
        full = np.minimum(stated("flow_max"), np.where(plain, stated("p_max") / scale, np.inf))
        self.flow = program.add_columns(every, 0, stated("flow_min"), full)
        self.spill = program.add_columns(every, 0, 0, stated("spill_max"))
        self.power = [(scale, np.where(plain, self.flow, self.output))]
        self.reserve_up_to = np.where(stated("gives_reserve"), stated("p_max"), np.nan)

        initial = stated("volume_initial")
        least, most = every * stated("volume_min"), np.where(every, stated("volume_max"), 0.0)
        least[-1], most[-1] = (
            stated("least_final"),
            np.minimum(most[-1], stated("volume_final_max")),
        )
        self.gain = program.add_columns(
            every, 0, (least - initial) / self.hm3, (most - initial) / self.hm3
        )
        program.cost[self.gain[-1]] = -np.nan_to_num(stated("water_value")) * self.hm3

        inflow = own_and_earlier_inflows(case)
        terms: list[Term] = [
            (1, self.gain),
            (-1, earlier(self.gain, 1)),
            (1, self.flow),
            (1, self.spill),
        ]
        self.balance = program.add_rows(every, terms, inflow, inflow)
        for above, below, delay in cascade(case):
            for release in (self.flow, self.spill):
                program.add_entries(self.balance[:, below], earlier(release[:, above], delay), -1)

        terms = [(1, self.output), (-productivity, self.flow)]
        terms.append((-stated("power_v") * self.hm3, self.gain))
        rest = stated("power_v") * initial + stated("power_constant")
        program.add_rows(every & linear & ~plain, terms, rest, rest)
        self.head = Head(program, case, self)

    @property
    def priced(self) -> list[Columns]:
        return [self.gain]

    def water(self, solution: Float[np.ndarray, " column"]) -> tuple[Table, Table]:
        """Turbine flow and spill. What a plant need not turbine for its power is spilled."""
        flow, spill = values_of(self.flow, solution), values_of(self.spill, solution)
        diverted = self.head.diverted(solution)
        return flow - diverted, spill + diverted


def cascade(case: Case) -> list[tuple[int, int, int]]:
    """(reservoir, the one below it, the delay in periods), for each that has one below."""
    index = {plant.name: at for at, plant in enumerate(case.reservoirs)}
    return [
        (at, index[plant.downstream], round(plant.delay / case.step_hours))
        for at, plant in enumerate(case.reservoirs)
        if plant.downstream
    ]


def own_and_earlier_inflows(case: Case) -> Table:
    """Each reservoir's own inflow, and what was released above it before the first period."""
    inflow = series(case.reservoirs, "inflow", len(case.demand)).copy()
    for above, below, delay in cascade(case):
        plant = case.reservoirs[above]
        history = [*[plant.initial_flow] * delay, *plant.released]
        under_way = history[len(history) - delay :][: len(inflow)]
        inflow[: len(under_way), below] += under_way
    return inflow
