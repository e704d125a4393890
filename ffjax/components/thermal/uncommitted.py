"""The thermal units with no commitment: each gives any output up to what is available.

This relaxes every schedule. Minimum times, ramps and zones are left out, and a unit's cost is the
highest convex curve that lies under its cost when on and, where it may be off, under 0 at 0 MW.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.coupling import Coupling
from ffjax.lp.program import ABSENT, Entries, earlier
from ffjax.model import Case, Feature, Unit, costs

if TYPE_CHECKING:
    from jaxtyping import Float

    Range = Float[np.ndarray, "2 period"]

_CHORDS = 4
"""The straight pieces of a polynomial cost."""


def add_uncommitted(coupling: Coupling) -> None:
    """Define the units' variables. Steps of output that nothing tells apart share a column, which
    counts as the power of the first of their units."""
    case, block, fleet = coupling.case, coupling.block, coupling.case.fleet
    named = {term.name for row in case.constraints for term in row.terms}
    is_curved = case.emission_cap is not None and Feature.EMISSION_CURVES in case.features
    apart = np.array([is_curved or unit.name in named for unit in case.units], bool)
    available = case.available * ~case.must_off
    pools: dict[tuple[object, ...], tuple[int, float, Range]] = {}
    for at, unit in enumerate(fleet.units):
        kind = apart[at] and at + 1, unit.bus, unit.emissions, unit.gives_reserve
        extra = case.extra_cost[:, at].tobytes()
        for slope, limits, constant in _steps(unit, available[:, at], case.must_on[:, at]):
            block.program.offset += constant
            empty = at, slope, np.zeros(limits.shape)
            pools.setdefault((*kind, extra, slope), empty)[2][:] += limits
        # Switches are free here, which understates them unless they earn money.
        earned = min(0.0, unit.stop_cost, *(cost for _, cost in unit.start_costs))
        block.program.offset += earned * block.periods
    if not pools:
        return

    owners, slopes, ranges = map(np.array, zip(*pools.values(), strict=True))
    least, most = ranges.transpose(1, 2, 0)
    steps = block.add_columns(most > 0, slopes + case.extra_cost[:, owners], least, most)
    period, step = np.nonzero(steps != ABSENT)
    power = Entries(period * len(apart) + owners[step], steps[period, step], np.ones(len(step)))
    headroom = power._replace(value=-1.0 * fleet.gives_reserve[owners[step]])
    coupling.supply(case.columns.units, power=power, headroom=headroom)
    nothing, spare = np.zeros(available.shape), available * fleet.gives_reserve
    coupling.set_given(nothing, nothing, spare * ~apart)
    if apart.any():
        _add_shares(coupling, np.flatnonzero(apart), available)
    if case.kron is not None:
        losses = block.add_columns(block.every(), lower=_least_losses(case))
        share = case.network.load_share if case.network else 1.0
        coupling.define(coupling.variables.injection, [(-share, losses[:, None])])


def _add_shares(coupling: Coupling, units: np.ndarray, available: np.ndarray) -> None:
    """`on` and `start` between 0 and 1, for the units whose own variables a rule may hold."""
    case, block, own = coupling.case, coupling.block, coupling.variables
    every, most = block.every(len(units)), available[:, units]
    on = block.add_columns(every, 0, case.must_on[:, units], ~case.must_off[:, units])
    start = block.add_columns(every, upper=1)
    weights = np.hstack([every, most * case.fleet.gives_reserve[units]])
    variables = np.hstack([own.on[:, units], own.headroom[:, units]])
    coupling.define(variables, [(weights, np.tile(on, 2))])
    coupling.define(own.start[:, units], [(1.0, start)])
    power = [(1.0, own.power[:, units])]
    coupling.add_rows(every, power, upper=0.0, own=[(-most, on)])
    coupling.add_rows(every, power, lower=0.0, own=[(-case.fleet.p_min[units], on)])
    follows = every.copy()
    follows[0] = case.fleet.initial_hours[units] < 0
    block.add_rows(follows, [(1, start), (-1, on), (1, earlier(on, 1))], lower=0)


def _steps(
    unit: Unit, available: np.ndarray, must_on: np.ndarray
) -> Iterator[tuple[float, Range, float]]:
    """For each step of output: its cost a MW, its least and most MW, and a cost in all."""
    points = _points_under_cost(unit)
    for corners, where in ((_hull([(0.0, 0.0), *points]), ~must_on), (_hull(points), must_on)):
        if not where.any():
            continue
        power, cost = np.transpose(corners)
        yield 0.0, np.array([power[0] * where] * 2), float(cost[0] * where.sum())
        for start, width, rise in zip(power, np.diff(power), np.diff(cost), strict=False):
            most = np.clip(available - start, 0.0, width) * where
            yield float(f"{rise / width:.13g}"), np.array([0 * most, most]), 0.0


def _points_under_cost(unit: Unit) -> list[tuple[float, float]]:
    """(MW, cost) points whose chords do not rise above the cost of a period on."""
    power, sag = costs.corners(unit), 0.0
    if costs.is_polynomial(unit):
        power = np.union1d(power, np.linspace(unit.p_min, unit.p_max, _CHORDS + 1))
        sag = max(costs.curvature(unit, power).max(), 0.0) * np.diff(power).max() ** 2 / 8
    return list(zip(power.tolist(), (costs.running_cost(unit, power) - sag).tolist(), strict=True))


def _hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The corners of the highest convex curve under the points."""
    hull: list[tuple[float, float]] = []
    for power, cost in sorted(points):
        if hull and hull[-1][0] == power:
            continue
        while len(hull) > 1:
            (p0, c0), (p1, c1) = hull[-2:]
            before, after = (c1 - c0) / (p1 - p0), (cost - c1) / (power - p1)
            if before < after - 1e-12 * abs(after):
                break
            hull.pop()
        hull.append((power, cost))
    return hull


def _least_losses(case: Case) -> float:
    """MW under the Kron losses of any outputs."""
    kron, most = case.kron, case.fleet.p_max
    assert kron is not None
    is_convex = np.linalg.eigvalsh(kron.quadratic + kron.quadratic.T).min() >= 0
    quadratic = 0.0 if is_convex else most @ np.minimum(kron.quadratic, 0.0) @ most
    return float(kron.constant + np.minimum(kron.linear, 0.0) @ most + quadratic)
