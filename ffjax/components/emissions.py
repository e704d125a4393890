"""The emission cap: a constraint over the whole case, like any of the user's.

Where a unit's emissions bend, what the bend adds is a column of its own. It lies above tangents,
which are added as they are broken (Kelley's cutting planes).
"""

import numpy as np

from ffjax.components.base import Component
from ffjax.components.constraints import Sums
from ffjax.components.coupling import Coupling
from ffjax.lp.program import Solution, values_of
from ffjax.model import Case, Constraint, Term, costs

NAME = "emission_cap"
_BROKEN_TONNES = 2e-4
"""The most by which all the tangents together may understate the emissions."""


def emission_cap(case: Case) -> tuple[Constraint, ...]:
    """The case's cap, if it has one, on the straight part of the emissions."""
    if case.emission_cap is None:
        return ()
    terms = [Term(plant.name, "power", plant.emissions) for plant in case.curtailable]
    for unit in case.units:
        terms.append(Term(unit.name, "power", unit.emissions))
    return (Constraint(NAME, "case", tuple(terms), at_most=case.emission_cap),)


class EmissionCurves(Component):
    """What the units emit beyond their rate per MWh, in the cap's row."""

    def __init__(self, coupling: Coupling, cap: Sums) -> None:
        fleet, self._coupling = coupling.case.fleet, coupling
        curves = fleet.emissions_fixed, fleet.emissions_quadratic, fleet.emissions_amplitude
        self._units = np.flatnonzero(np.any(curves, axis=0))
        if not self._units.size:
            return
        every = coupling.block.every(len(self._units))
        ends = np.array([fleet.p_min, fleet.p_max])[:, None, self._units] * every
        most = np.abs(self._curve(ends)[0]).max(axis=0)
        least = (self._curve(ends[0])[0] - np.abs(self._curve(ends[0])[1]) * ends[1]).clip(max=0)
        self._tonnes = coupling.block.add_columns(every, 0.0, least, most)
        coupling.block.program.add_entries(cap.rows, self._tonnes, 1.0)
        for share in (0.0, 0.5, 1.0):
            self._add_tangents(ends[0] + share * (ends[1] - ends[0]), every)

    def refine(self, solution: Solution) -> None:
        if not self._units.size:
            return
        values = self._coupling.values(solution)
        on = values.on[:, self._units] * self._running
        at = values.power[:, self._units] / np.maximum(on, 1e-9)
        missing = on * self._curve(at)[0] - values_of(self._tonnes, solution)
        if missing.clip(min=0).sum() > _BROKEN_TONNES:
            self._add_tangents(at, missing > _BROKEN_TONNES / missing.size)

    @property
    def _running(self) -> np.ndarray | float:
        tripped = self._coupling.case.tripped
        return 1.0 if tripped is None else ~tripped[:, self._units]

    def _curve(self, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tonnes in a period on, beyond the straight part, and their slope."""
        units = [self._coupling.case.fleet.units[at] for at in self._units]
        tonnes, slope = np.empty((2, *power.shape))
        for at, unit in enumerate(units):
            own = power[..., at]
            tonnes[..., at] = costs.emitted(unit, own) - unit.emissions * own
            slope[..., at] = costs.marginal_emissions(unit, own) - unit.emissions
        return tonnes, slope

    def _add_tangents(self, at: np.ndarray, where: np.ndarray) -> None:
        (tonnes, slope), own = self._curve(at), self._coupling.variables
        terms = [((tonnes - slope * at) * self._running, own.on[:, self._units])]
        terms.append((slope, own.power[:, self._units]))
        self._coupling.add_rows(where, terms, upper=0.0, own=[(-1.0, self._tonnes)])
