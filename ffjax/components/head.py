"""Hydro power that is quadratic in volume and flow.

The LP lets a plant give less than its formula, and holds it under tangent planes that are added
as they are broken (Kelley's cutting planes). Where the formula is not concave they touch a concave
function above it (the αBB overestimator), so the LP is a relaxation in either case.
"""

from __future__ import annotations

from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import field
from ffjax.components.block import Block
from ffjax.lp.program import ABSENT, Columns, Solution, Term
from ffjax.model import Case, Reservoir

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    Table = Float[np.ndarray, "period plant"]
    Point = Float[np.ndarray, "2 period plant"]

_CUT_MW = 1e-6
EXACT_MW = 1e-5
"""A plant this close to its formula obeys it."""


def is_concave(plant: Reservoir) -> bool:
    """Whether the power formula is concave, so that the tangent planes converge to it."""
    vv, qq = plant.power_vv, plant.power_qq
    return vv <= 0 and qq <= 0 and 4 * vv * qq >= plant.power_vq**2


class Head:
    """The plants with head that have an `output`. A point is (gain, flow), in the units of
    `Reservoirs`, where `hm3` is the volume of one unit of gain."""

    def __init__(
        self,
        block: Block,
        case: Case,
        hm3: float,
        output: Columns,
        gain: Columns,
        flow: Columns,
        spill: Columns,
    ) -> None:
        self._block, self._program = block, block.program
        self._plants = (field(case.reservoirs, "has_head") > 0) & (output[0] != ABSENT)
        stated = partial(field, list(compress(case.reservoirs, self._plants)))
        self._output, self._spill = output[:, self._plants], spill[:, self._plants]
        self.point: Columns = np.array([gain, flow])[:, :, self._plants]
        self._rows: Columns = np.empty(0, dtype=int)
        self.linearised = False
        self.tolerance = _CUT_MW
        """The MW by which a plant may exceed its formula before it gets a plane."""
        if not self._output.size:
            return

        # The formula as constant + slope·x + x·curvature·x / 2.
        initial, vv, vq = stated("volume_initial"), stated("power_vv"), stated("power_vq")
        self._constant = stated("power_constant") + (stated("power_v") + vv * initial) * initial
        slope = [
            (stated("power_v") + 2 * vv * initial) * hm3,
            stated("productivity") + vq * initial,
        ]
        self._slope = np.array(slope)[:, None]
        self._curvature = np.array(
            [[2 * vv * hm3**2, vq * hm3], [vq * hm3, 2 * stated("power_qq")]]
        )

        water = sum(
            (plant.volume_initial - plant.volume_min) / hm3
            + np.abs(plant.inflow).sum()
            + sum(plant.released)
            + plant.initial_flow * len(case.demand)
            for plant in case.reservoirs
        )
        self.low, self.high = block.program.lower[self.point], block.program.upper[self.point]
        self.high = np.maximum(np.where(np.isinf(self.high), water, self.high), self.low)
        width = np.maximum((self.high - self.low).max(axis=1), 1e-9)
        scaled = self._curvature * width * width[:, None]
        convexity = np.linalg.eigvalsh(scaled.T).max(axis=1, initial=0.0)
        self._lift = (convexity / 2 / width**2)[:, None]
        for share in (0.0, 0.5, 1.0):
            at = np.array(
                [
                    np.clip(0, self.low[0], self.high[0]),
                    self.low[1] + share * (self.high - self.low)[1],
                ]
            )
            self._add_cuts(at, self._output != ABSENT)

    def _formula(self, at: Point) -> tuple[Table, Point]:
        """The power and its gradient."""
        bend = np.einsum("ijp,jtp->itp", self._curvature, at)
        return self._constant + ((self._slope + bend / 2) * at).sum(axis=0), self._slope + bend

    def _concave(self, at: Point) -> tuple[Table, Point]:
        power, gradient = self._formula(at)
        power = power + (self._lift * (at - self.low) * (self.high - at)).sum(axis=0)
        return power, gradient + self._lift * (self.low + self.high - 2 * at)

    def _plane(self, at: Point, power: Table, gradient: Point) -> tuple[list[Term], Table]:
        terms = [(1, self._output), (-gradient[0], self.point[0]), (-gradient[1], self.point[1])]
        return terms, power - (gradient * at).sum(axis=0)

    def _add_cuts(self, at: Point, where: Bool[np.ndarray, "period plant"]) -> None:
        terms, constant = self._plane(at, *self._concave(at))
        self._rows = np.append(
            self._rows, self._block.add_rows(where, terms, upper=constant)[where]
        )

    def cut(self, solution: Solution) -> None:
        """Add a plane wherever a plant gives too much."""
        if self._output.size and not self.linearised:
            at = solution[self.point]
            self._add_cuts(at, solution[self._output] > self._concave(at)[0] + self.tolerance)

    def linearise(self, solution: Solution, share: float, penalty: float) -> None:
        """Hold the power on the formula's tangent at a solution, and no longer under the cuts.

        Volume and flow may move by `share` of their range. The program is then no relaxation.
        """
        program, at, every = self._program, solution[self.point], self._output != ABSENT
        self.linearised = True
        program.row_lower[self._rows], program.row_upper[self._rows] = -np.inf, np.inf
        radius = share * (self.high - self.low)
        program.lower[self.point] = np.clip(at - radius, self.low, self.high)
        program.upper[self.point] = np.clip(at + radius, self.low, self.high)
        terms, constant = self._plane(at, *self._formula(at))
        terms += [(sign, self._block.add_columns(every, penalty)) for sign in (1, -1)]
        self._rows = self._block.add_rows(every, terms, constant, constant).ravel()

    def diverted(self, solution: Solution) -> Float[np.ndarray, "period reservoir"]:
        """The flow to spill instead, as far as allowed, so that the formula gives the LP's MW."""
        diverted = np.zeros((len(self._output), len(self._plants)))
        if not self._output.size:
            return diverted
        at, program = solution[self.point], self._program
        power, gradient = self._formula(at)
        surplus, curvature = power - solution[self._output], self._curvature[1, 1]
        # The least positive root of surplus − gradient·x + curvature·x² / 2.
        with np.errstate(invalid="ignore", divide="ignore"):
            root = 2 * surplus / (gradient[1] + np.sqrt(gradient[1] ** 2 - 2 * curvature * surplus))
        room = np.minimum(at[1] - self.low[1], program.upper[self._spill] - solution[self._spill])
        usable = (surplus > EXACT_MW) & (root > 0) & np.isfinite(root)
        diverted[:, self._plants] = np.where(usable, np.minimum(root, np.maximum(room, 0)), 0.0)
        return diverted

    def error(self, solution: Solution) -> float:
        """The most MW by which a plant misses its formula, once flow is `diverted`."""
        if not self._output.size:
            return 0.0
        at = solution[self.point]
        at[1] -= self.diverted(solution)[:, self._plants]
        return float(np.abs(self._formula(at)[0] - solution[self._output]).max())
