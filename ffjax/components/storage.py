"""Storage: charge, discharge and the stored energy that links the periods."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import Component, field, table
from ffjax.components.coupling import Coupling
from ffjax.lp.program import Columns, Solution, Term, values_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_NEGLIGIBLE_MW = 1e-7


class Stores(Component):
    """As an LP, a store may charge and discharge at once, which wastes energy.

    `refine` limits that with rows, and `add_directions` forbids it with binaries.
    """

    def __init__(self, coupling: Coupling) -> None:
        case, block = coupling.case, coupling.block
        stated, hours = partial(field, case.storage), case.step_hours
        every, available = block.every(len(case.storage)), case.series["storage_available"]
        gives, takes = (np.minimum(stated(limit), available) for limit in ("p_max", "p_charge"))
        self._block, self._limits = block, (gives, takes)
        self.discharge = block.add_columns(every, stated("cost_linear") * hours, 0, gives)
        self.charge = block.add_columns(every, stated("charge_cost") * hours, 0, takes)

        least, most = every * stated("energy_min"), every * stated("energy_max")
        least[-1], most[-1] = stated("least_final"), np.fmin(most[-1], stated("energy_final_max"))
        self.energy = energy = block.add_columns(every, 0, least, most)
        initial = stated("energy_initial")
        cyclic = np.isnan(initial)
        bounds = np.where(cyclic, [least[-1], most[-1]], initial)
        first = block.add_columns(every[0], 0, *bounds, period=0)
        block.add_rows(cyclic, [(1, first), (-1, energy[-1])], 0, 0, period=0)
        self._drawn = drawn = hours / stated("discharge_efficiency")
        self._stored = stored = hours * stated("charge_efficiency")
        kept = (1 - stated("standing_loss")) ** hours
        change = [(1, energy), (-kept, np.vstack([first, energy[:-1]]))]
        flows = [(drawn, self.discharge), (-stored, self.charge)]
        inflow = case.series["storage_inflow"] * hours
        self.balance = block.add_rows(every, [*change, *flows], np.minimum(inflow, 0), inflow)
        self._before = (
            kept * np.vstack([bounds[0], least[:-1]]) + np.minimum(inflow, 0),
            kept * np.vstack([bounds[1], most[:-1]]) + inflow,
        )
        """The least and the most that it can hold at a period's end if it stays idle."""
        self._range = least, most
        paid_to_cycle = stated("cost_linear") + stated("charge_cost") < 0
        self._gains_by_waste = every & ((stored < drawn) | paid_to_cycle)
        self._tightened, self._directed = np.zeros((2, len(case.storage)), dtype=bool)

        reserved, place = stated("gives_reserve") > 0, case.columns.storage
        withheld = block.add_columns(
            every & reserved & bool(case.reserve_hours), 0, 0, gives + takes
        )
        power = [(1.0, self.discharge), (-1.0, self.charge)]
        headroom: list[Term] = [(-sign * reserved, own) for sign, own in power]
        headroom.append((-1.0, withheld))
        coupling.supply(place, power=table(power), headroom=table(headroom))
        coupling.add_constants(coupling.variables.headroom[:, place], gives * reserved)
        if case.reserve_hours:
            rate = stated("discharge_efficiency") / case.reserve_hours
            most_headroom = -rate * stated("energy_min") - gives
            block.add_rows(every & reserved, [*headroom, (-rate, energy)], upper=most_headroom)

    def refine(self, solution: Solution) -> None:
        """Give each store that wastes energy the rows that hold in either direction."""
        where = self._gains_by_waste & self.wasted(solution).any(axis=0) & ~self._tightened
        if not where.any():
            return
        self._tightened |= where.any(axis=0)
        block, (gives, takes), energy = self._block, self._limits, self.energy
        block.add_rows(where, [(takes, self.discharge), (gives, self.charge)], upper=gives * takes)
        most, least = (
            np.maximum(self._before[1], self._range[1]),
            np.minimum(self._before[0], self._range[0]),
        )
        block.add_rows(where, [(1, energy), (self._drawn, self.discharge)], upper=most)
        block.add_rows(where, [(1, energy), (-self._stored, self.charge)], lower=least)

    def add_directions(self, solution: Solution) -> None:
        """Give each store that wastes energy a binary a period: 1 to discharge, 0 to charge."""
        where = self._gains_by_waste & self.wasted(solution).any(axis=0) & ~self._directed
        self._directed |= where.any(axis=0)
        block, (gives, takes) = self._block, self._limits
        giving = block.add_columns(where, upper=1, integer=True)
        block.add_rows(where, [(1, self.discharge), (-gives, giving)], upper=0)
        block.add_rows(where, [(1, self.charge), (takes, giving)], upper=takes)

    def wasted(self, solution: Solution) -> Float[np.ndarray, "period store"]:
        """The MW by which a store charges and discharges at once."""
        both = np.minimum(values_of(self.discharge, solution), values_of(self.charge, solution))
        return both * (self._gains_by_waste & (both > _NEGLIGIBLE_MW))

    def minor_and_major(
        self, solution: Solution, where: Bool[np.ndarray, "period store"]
    ) -> Columns:
        """[2, n]: at these places, the column of the lesser direction and that of the greater."""
        charges = values_of(self.charge, solution) > values_of(self.discharge, solution)
        pair = np.array([self.discharge, self.charge])
        return np.where(charges, pair, pair[::-1])[:, where]
