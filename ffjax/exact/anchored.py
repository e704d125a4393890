"""A dispatch that is held near given outputs, for costs that an LP cannot state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.lines import LineLimit
from ffjax.exact.dispatcher import Dispatcher
from ffjax.exact.losses import kron_losses, loss_gradient
from ffjax.lp.program import ABSENT, values_of
from ffjax.lp.simplex import LpSolution
from ffjax.model import Case, costs
from ffjax.model.ramps import envelope

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    ByUnit = Float[np.ndarray, "period unit"]

_LOSS_MW = 1e-5
_ROUGH_MW, _ROUGH_PASSES = 1e-3, 2
_LOSS_PASSES, _FREE_PASSES = 40, 4
"""Linearisations of the losses, and how many of them come before a trust region."""


class Anchor(NamedTuple):
    """A convex cost of moving each output away from `power`.

    Up to `reach` MW down (0) or up (1), each MW costs `slope` × the signed move. Further ones cost
    `weight`, which is at least |slope|.
    """

    power: ByUnit
    weight: ByUnit
    slope: ByUnit | float = 0.0
    reach: Float[np.ndarray, "2 period unit"] | float = 0.0


class AnchoredDispatcher(Dispatcher):
    """A `Dispatcher` for one commitment that also pays an anchor, and covers Kron losses.

    Losses are linearised at the last outputs, within a shrinking trust region, until they agree
    with their formula. With them, or with an anchor, a dispatch's `bound` proves nothing.
    """

    def __init__(
        self,
        case: Case,
        on: Bool[np.ndarray, "period unit"],
        anchor: Anchor | None = None,
        limits: Iterable[LineLimit] = (),
    ) -> None:
        self._anchor = anchor or Anchor(on * case.fleet.p_min, np.zeros(on.shape))
        self._on = on
        super().__init__(case, limits=limits)

    def _build(self, limits: Iterable[LineLimit]) -> None:
        super()._build(limits)
        self._units.extend(self._on)
        program, case, anchor, steps = self.program, self.case, self._anchor, self._units.steps
        held = self._on & (anchor.weight > 0)
        down, up = np.broadcast_to(anchor.reach, (2, *held.shape))
        falls = program.add_columns(held, -anchor.slope, 0, down)
        rises = program.add_columns(held, anchor.slope, 0, up)
        further = [program.add_columns(held, anchor.weight) for _ in range(2)]
        self._moves = np.array([falls, rises, *further])
        terms = [(1, steps), *zip((1, -1, 1, -1), self._moves, strict=True)]
        self._anchor_rows = program.add_rows(held, terms, anchor.power, anchor.power)

        lossy = np.full(len(held), case.kron is not None)
        self._loss, self._loss_rows = program.add_columns(lossy, lower=-np.inf), np.empty(0, int)
        self._region = program.add_rows(self._on & lossy[:, None], [(1, steps)])
        if case.kron is not None:
            share = case.network.load_share if case.network else 1.0
            coupling = self.model.coupling
            coupling.define(coupling.variables.injection, [(-share, self._loss[:, None])])
            self._linearise_losses(anchor.power)

    def _linearise_losses(self, at: ByUnit) -> None:
        program, gradient = self.program, loss_gradient(self.case, at)
        program.row_lower[self._loss_rows], program.row_upper[self._loss_rows] = -np.inf, np.inf
        base = kron_losses(self.case, at) - (gradient * at).sum(axis=1)
        terms = [(1, self._loss), (-gradient[..., None], self._units.steps)]
        self._loss_rows = program.add_rows(np.ones(len(at), bool), terms, base, base)

    def optimum(self, deadline: float) -> LpSolution | None:
        found = super().optimum(deadline)
        if self.case.kron is None:
            return found
        program, running, before = self.program, self._region != ABSENT, self._anchor.power
        rows, radius = self._region[running], math.inf
        for number in range(_LOSS_PASSES):
            if found is None:
                break
            power = self._units.power(found.values)
            if np.abs(kron_losses(self.case, power) - found.values[self._loss]).max() < _LOSS_MW:
                break
            if number >= _FREE_PASSES:
                radius = min(radius, np.abs(power - before).max()) / 2
            program.row_lower[rows] = power[running] - radius
            program.row_upper[rows] = power[running] + radius
            self._linearise_losses(before := power)
            found = super().optimum(deadline)
        else:
            found = None
        program.row_lower[rows], program.row_upper[rows] = -np.inf, np.inf
        return found


class AnchoredValue(AnchoredDispatcher):
    """The least cost of an anchored dispatch, as a function of where the anchor is.

    It is the LP's, a little rough for speed: stores may waste energy, and hydro plants may give
    less than their formula. Without losses the function is convex.
    """

    def __init__(
        self,
        case: Case,
        on: Bool[np.ndarray, "period unit"],
        weight: ByUnit,
        limits: Iterable[LineLimit] = (),
    ) -> None:
        super().__init__(case, on, Anchor(on * case.fleet.p_min, weight), limits)
        self._passes = _ROUGH_PASSES
        if self.model.reservoirs:
            self.model.reservoirs.head.tolerance = _ROUGH_MW

    def at(self, power: ByUnit, deadline: float = math.inf) -> tuple[float, ByUnit]:
        """The whole cost, penalties included, and a subgradient. Infinite if the LP fails."""
        case, program, on, rows = self.case, self.program, self._on, self._anchor_rows
        held, limits = rows != ABSENT, envelope(case, on, carried=False)
        if limits is None:
            return math.inf, 0 * power
        program.row_lower[rows[held]] = program.row_upper[rows[held]] = power[held]
        self._anchor = self._anchor._replace(power=power)
        self._units.commit(on, limits, power)
        if (found := self.optimum(deadline)) is None:
            return math.inf, 0 * power
        cost = self._cost(found.values) + costs.switching_cost(case, on).sum()
        cost += values_of(self._moves, program.cost * found.values).sum()
        return float(cost), values_of(rows, found.duals)
