"""What an exact dispatch teaches the search.

Its duals price every other commitment, and the sum over all periods is a lower bound that is exact
at the commitment dispatched. One such sum says little about a commitment that differs in many
periods. So the periods are split into blocks, between which the dispatch puts the same prices on
ramps and stored energy as the estimate does, and each block is a cut of its own.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ffjax.components.radial import radial_lines_of
from ffjax.decomposition.cuts import Cut, Multipliers, Point, cut_of
from ffjax.decomposition.response import RampPrices
from ffjax.decomposition.units import Units
from ffjax.exact.dispatcher import Dispatcher, LpDispatch
from ffjax.search.estimate import Modes

_LINKED = 0.01
"""Two periods are in one block if the ramps between them are priced differently by more than this
share of a typical unit's cost for a period."""


class BlockCut(NamedTuple):
    cut: Cut
    block: Int[np.ndarray, " period"]
    """Numbered from 0, in order of time."""


class Lesson(NamedTuple):
    """The multipliers of a commitment's dispatch, and their cut."""

    where: Modes
    point: Point
    cut: Cut

    def cuts(self, units: Units, base: Point, by_period: bool, longest: int) -> list[BlockCut]:
        """Its cut, in blocks that can stand beside the base's. Blocks of over `longest` periods are
        split, which weakens it. With `by_period`, a weaker cut for each period alone follows."""

        def linked_as_base(between: np.ndarray | None) -> Cut:
            pairs = zip(self.point, base, strict=True)
            return cut_of(units, tuple(own.with_links_of(other, between) for own, other in pairs))

        block = blocks(units, self.point, base)
        found, periods = [BlockCut(self.cut, block)], len(block)
        if np.bincount(block).max() > longest:
            between = self._calmest(units, base, max(longest // 3, 1))
            split = np.cumsum(np.append(False, between | (np.diff(block) > 0)))
            found = [BlockCut(linked_as_base(between), split)]
        if by_period and block[-1] < periods - 1:
            found.append(BlockCut(linked_as_base(None), np.arange(periods)))
        return found

    def _calmest(self, units: Units, base: Point, length: int) -> Bool[np.ndarray, " period-1"]:
        """In each stretch of this length, the step around which prices are nearest the base's."""
        pairs = zip(self.point, base, strict=True)
        apart = units.mean(
            np.abs(own.duals.units.power - other.duals.units.power) for own, other in pairs
        )
        apart = np.convolve(apart.max(axis=1), np.ones(4))[2:-2]
        between = np.zeros(len(apart), dtype=bool)
        for first in range(0, len(apart), length):
            between[first + apart[first : first + length].argmin()] = True
        return between


def blocks(units: Units, point: Point, base: Point) -> Int[np.ndarray, " period"]:
    linked, tension = np.zeros((2, len(base[0].duals.constant) - 1))
    for own, other, fleet, p in zip(point, base, units.offers, units.probability, strict=True):
        linked += own.duals.links_differ(other.duals)
        if own.ramps is not None:
            rise, fall = np.abs(own.ramps - (0 if other.ramps is None else other.ramps))
            tension += p * (rise * fleet.ramp_up + fall * fleet.ramp_down)[1:].sum(axis=1)
    slight = _LINKED * units.price_scale * np.median(units.size[units.size > 0])
    return np.cumsum(np.append(False, (linked == 0) & (tension <= slight)))


def multipliers_of(units: Units, dispatcher: Dispatcher, found: LpDispatch) -> Multipliers:
    """A dispatch's duals, for the units' offers."""
    own, lines = (
        Multipliers(found.duals, ramp_prices(units, found)),
        dispatcher.model.lines,
    )
    radial = radial_lines_of(dispatcher.case)
    if not (lines and radial.unit.size):
        return own
    rent = np.zeros(radial.limit.shape)
    place = {pair: at for at, pair in enumerate(zip(radial.line, radial.sign, strict=True))}
    for limit, price in lines.binding(found.optimum.duals).items():
        if (at := place.get((limit.line, limit.sign))) is not None:
            rent[limit.period, at] += price
    return own.with_rents(radial.unit, rent, radial.limit)


def ramp_prices(units: Units, found: LpDispatch) -> RampPrices:
    return (
        units.padded(np.array([found.ramp_up, found.ramp_down])) if units.mode_count > 1 else None
    )
