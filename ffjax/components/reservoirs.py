"""Reservoirs: turbine flow, spill, and the water balance of a cascade with delays."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import Component, field, table
from ffjax.components.coupling import Coupling
from ffjax.components.head import Head
from ffjax.lp.program import Columns, Solution, Term, earlier, values_of
from ffjax.model import Case
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Float

    Table = Float[np.ndarray, "period reservoir"]

_SAME_MW = 1e-3
"""An initial power this near the first period's limits is within them."""


class Reservoirs(Component):
    """`gain` is the volume less the initial volume, in periods of 1 m³/s, which scales the LP."""

    def __init__(self, coupling: Coupling) -> None:
        case, block = coupling.case, coupling.block
        self._case, self._block = case, block
        self._stated = stated = partial(field, case.reservoirs)
        self._every = every = block.every(len(case.reservoirs))
        self.hm3 = HM3_PER_FLOW_HOUR * case.step_hours
        """The volume of one unit of `gain`."""
        self._most = np.minimum(stated("p_max"), case.series["reservoir_available"])
        self._least = np.minimum(stated("p_min"), self._most)

        # A plant whose power is a multiple of its flow needs no column and no row for it.
        productivity, linear = stated("productivity"), stated("has_head") == 0
        plain = linear & (productivity > 0) & (stated("power_v") == 0)
        plain &= stated("power_constant") == 0
        output = block.add_columns(every & ~plain, 0, self._least, self._most)
        scale = np.where(plain, productivity, 1.0)
        low = np.maximum(stated("flow_min"), np.where(plain, self._least / scale, -np.inf))
        high = np.minimum(stated("flow_max"), np.where(plain, self._most / scale, np.inf))
        self.flow = block.add_columns(every, 0, low, high)
        self.spill = block.add_columns(every, 0, 0, stated("spill_max"))
        self.gain = self._add_volumes()
        self.balance = self._add_balance()
        block.add_rows(every & linear & ~plain, *self._power_formula(output, self.flow))
        self.head = Head(block, case, self.hm3, output, self.gain, self.flow, self.spill)
        self._heads = [self.head]

        power: Term = scale, np.where(plain, self.flow, output)
        self._add_ramps(power)
        self._add_power(coupling, power)

    def refine(self, solution: Solution) -> None:
        for head in self._heads:
            head.cut(solution)

    def water(self, solution: Solution) -> tuple[Table, Table]:
        """Turbine flow and spill. What a plant need not turbine for its power is spilled."""
        flow, spill = values_of(self.flow, solution), values_of(self.spill, solution)
        diverted = self.head.diverted(solution)
        return flow - diverted, spill + diverted

    def _add_volumes(self) -> Columns:
        """The volumes, and what the last of them is worth."""
        stated, block, every, hm3 = self._stated, self._block, self._every, self.hm3
        initial, last = stated("volume_initial"), block.periods - 1
        least, most = every * stated("volume_min"), np.where(every, stated("volume_max"), 0.0)
        least[-1], most[-1] = stated("least_final"), np.fmin(most[-1], stated("volume_final_max"))
        cost = np.zeros(every.shape)
        cost[-1] = -np.nan_to_num(stated("water_value")) * hm3
        curved = [at for at, plant in enumerate(self._case.reservoirs) if plant.water_curve]
        cost[-1, curved] = 0.0
        gain = block.add_columns(every, cost, (least - initial) / hm3, (most - initial) / hm3)
        for at in curved:  # values fall with volume, so the lowest steps fill first
            plant = self._case.reservoirs[at]
            starts, values = np.transpose(plant.water_curve)
            lowest, highest = min(plant.volume_min, initial[at]), max(plant.volume_max, initial[at])
            ends = np.clip([lowest, *starts[1:], highest], lowest, highest)
            held = np.clip(initial[at], ends[:-1], ends[1:])
            bounds = (ends[:-1] - held) / hm3, (ends[1:] - held) / hm3
            steps = block.add_columns(np.ones(len(held), bool), -values * hm3, *bounds, period=last)
            terms = [(1, steps[None]), (-1, gain[-1:, at])]
            block.add_rows(np.ones(1, bool), terms, 0, 0, period=last)
        return gain

    def _add_balance(self) -> Columns:
        inflow = own_and_earlier_inflows(self._case)
        terms: list[Term] = [(1, self.gain), (-1, earlier(self.gain, 1))]
        terms += [(1, self.flow), (1, self.spill)]
        rows = self._block.add_rows(self._every, terms, inflow, inflow)
        for above, below, delay in cascade(self._case):
            for release in (self.flow, self.spill):
                self._block.program.add_entries(
                    rows[:, below], earlier(release[:, above], delay), -1
                )
        return rows

    def _power_formula(self, power: Columns, flow: Columns) -> tuple[list[Term], Table, Table]:
        """The terms and bounds of a row that ties power to flow, for plants without head."""
        stated = self._stated
        terms = [
            (1, power),
            (-stated("productivity"), flow),
            (-stated("power_v") * self.hm3, self.gain),
        ]
        rest = stated("power_v") * stated("volume_initial") + stated("power_constant")
        return terms, rest, rest

    def _add_ramps(self, power: Term) -> None:
        """A ramp gives way in the direction in which what is available has changed."""
        stated, (scale, columns) = self._stated, power
        initial = stated("initial_power")
        offered = np.diff(self._most, axis=0, prepend=self._most[:1])
        outside = np.clip(initial, self._least[0], self._most[0]) - initial
        offered[0] = np.where(np.abs(outside) > _SAME_MW, outside, 0.0)
        before = np.zeros(offered.shape)
        before[0] = initial
        up = before + np.where(offered > 0, np.inf, stated("ramp_up") * self._case.step_hours)
        down = before - np.where(offered < 0, np.inf, stated("ramp_down") * self._case.step_hours)
        terms = [power, (-scale, earlier(columns, 1))]
        self._block.add_rows(np.isfinite(up) | np.isfinite(down), terms, down, up)

    def _add_power(self, coupling: Coupling, power: Term) -> None:
        """Power, and headroom. With `reserve_hours` that reaches only as far as a raised flow
        which the water in the reservoir can keep up."""
        case, block, stated = self._case, self._block, self._stated
        reserved, place = self._every & (stated("gives_reserve") > 0), case.columns.reservoirs
        headroom: list[Term] = [(-power[0] * reserved, power[1])]
        if case.reserve_hours is None:
            coupling.add_constants(coupling.variables.headroom[:, place], self._most * reserved)
        else:
            reach = block.add_columns(reserved, 0, 0, self._most)
            raised = block.add_columns(reserved, 0, stated("flow_min"), stated("flow_max"))
            headroom.append((1.0, reach))
            terms, _, rest = self._power_formula(reach, raised)
            block.add_rows(reserved & (stated("has_head") == 0), terms, upper=rest)
            self._heads.append(Head(block, case, self.hm3, reach, self.gain, raised, self.spill))
            if case.reserve_hours:
                rate = case.step_hours / case.reserve_hours
                held = (stated("volume_initial") - stated("volume_min")) / self.hm3
                terms = [(1, raised), (-1, self.flow), (-rate, self.gain)]
                block.add_rows(reserved, terms, upper=rate * held)
        coupling.supply(place, power=table([power]), headroom=table(headroom))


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
    inflow = case.series["inflow"].copy()
    for above, below, delay in cascade(case):
        plant = case.reservoirs[above]
        for t in range(min(delay, len(inflow))):
            is_known = delay - t <= len(plant.released)
            inflow[t, below] += plant.released[t - delay] if is_known else plant.initial_flow
    return inflow
