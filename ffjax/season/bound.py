"""A bound for a case that is too long for one LP, by Lagrangian relaxation over time.

The case is cut into weeks, which keep its own steps. Each week buys the water and the energy that
it starts with, sells what it leaves, and pays for its part of each sum over the case. For any
schedule these payments cancel, so at any prices the weeks' least costs add up to a bound.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.base import field
from ffjax.components.emissions import emission_cap
from ffjax.components.reservoirs import cascade
from ffjax.model import Case
from ffjax.season.coarse import DAY_MINUTES
from ffjax.season.relaxed import RelaxedCase

if TYPE_CHECKING:
    from jaxtyping import Float

_DAYS = 7


class Prices(NamedTuple):
    water: Float[np.ndarray, "period reservoir"]
    """Of a hm³ at the start of each period."""
    energy: Float[np.ndarray, "period store"]
    """Of a stored MWh."""
    sums: Float[np.ndarray, "period constraint"]
    """Of one more in the sum that holds the period. The emission cap comes last."""


def weekly_bound(case: Case, prices: Prices, deadline: float) -> tuple[float | None, str | None]:
    """The bound, or why the case has no schedule. Neither if the deadline comes first."""
    if any(plant.has_head and math.isinf(plant.flow_max) for plant in case.reservoirs):
        return None, None  # its planes hold only for the water that the stated volumes allow
    charges, bound = [], 0.0
    for at, row in enumerate(case.constraints + emission_cap(case)):
        spans = row.spans(case) if row.over == "case" else []
        most = math.inf if row.penalty is None else row.penalty
        price = float(np.clip(prices.sums[spans[0][0], at], -most, most)) if spans else 0.0
        limit = row.at_most if price > 0 else row.at_least
        charges.append(price if math.isfinite(limit) else 0.0)
        bound -= price * limit if math.isfinite(limit) else 0.0
    for start, stop in pairwise(_week_edges(case)):
        week = RelaxedCase(_week(case, start, stop))
        _price_water(week, case, prices.water, start, stop)
        _price_energy(week, case, prices.energy, start, stop)
        for sums, charge in zip(week.model.constraints.sums, charges, strict=True):
            if sums.constraint.over == "case" and sums.rows.size:
                part = week.program.add_columns(np.ones(1, bool), charge, -np.inf)
                week.program.add_entries(sums.rows, part, -1.0)
                slacks = np.r_[sums.under, sums.over]
                week.program.upper[slacks[slacks >= 0]] = 0.0
        found = week.solve(deadline)
        if (obstacle := week.obstacle(found, deadline)) or found is None:
            return None, obstacle
        bound += found.objective
    return bound, None


def _week_edges(case: Case) -> list[int]:
    """Whole days, so that no daily sum is cut, and longer than any delay."""
    delay = max((periods for _, _, periods in cascade(case)), default=0)
    week = (np.array(case.periods) - 1) * case.step_minutes // (_DAYS * DAY_MINUTES)
    edges = [0]
    for edge in (np.flatnonzero(np.diff(week)) + 1).tolist():
        if min(edge - edges[-1], len(week) - edge) > delay:
            edges.append(edge)
    return [*edges, len(week)]


def _week(case: Case, start: int, stop: int) -> Case:
    """With free ends, and with a bound of 0 on each sum over the case."""
    span = case.periods[start], case.periods[stop - 1]
    week = case.window(*span) if start else case.cut(*span)
    stores = [replace(store, energy_final=store.least_final) for store in week.storage]
    stores = [replace(s, energy_initial=s.energy_initial or 0.0) for s in stores]
    plants = list(week.reservoirs)
    if start:
        plants = [replace(plant, initial_flow=0.0, released=()) for plant in plants]
    if stop < len(case.demand):
        stores = [replace(store, energy_final=0.0, energy_final_max=math.inf) for store in stores]
        free = {"volume_final_max": math.inf, "water_value": None, "water_curve": ()}
        plants = [replace(plant, volume_final=0.0, **free) for plant in plants]  # type: ignore[arg-type]
    rows = [
        replace(row, at_least=0.0, at_most=0.0, penalty=None) if row.over == "case" else row
        for row in week.constraints
    ]
    return replace(
        week,
        storage=tuple(stores),
        reservoirs=tuple(plants),
        constraints=tuple(rows),
        emission_cap=None if case.emission_cap is None else 0.0,
    )


def _price_water(week: RelaxedCase, case: Case, values: np.ndarray, start: int, stop: int) -> None:
    """Volumes count from the stated initial ones. Water under way has the price of that below."""
    if not (plants := week.model.reservoirs):
        return
    program, is_last = week.program, stop == len(case.demand)
    if start:
        limits = np.array([field(case.reservoirs, name) for name in ("volume_min", "volume_max")])
        limits = (limits - field(case.reservoirs, "volume_initial")) / plants.hm3
        every = np.ones(len(case.reservoirs), bool)
        gain = program.add_columns(every, values[start] * plants.hm3, *limits)
        program.add_entries(plants.balance[0], gain, -1.0)
    if not is_last:
        program.cost[plants.gain[-1]] -= values[stop] * plants.hm3
    for above, below, delay in (link for link in cascade(case) if link[2]):
        plant = case.reservoirs[above]
        if start:
            price = max(values[start, below], 0.0) * plants.hm3
            most = plant.flow_max + plant.spill_max
            arriving = program.add_columns(np.ones(delay, bool), price, plant.flow_min, most)
            program.add_entries(plants.balance[:delay, below], arriving, -1.0)
        if not is_last:
            for release in (plants.flow, plants.spill):
                program.cost[release[-delay:, above]] -= max(values[stop, below], 0.0) * plants.hm3


def _price_energy(week: RelaxedCase, case: Case, values: np.ndarray, start: int, stop: int) -> None:
    """A store with no initial energy buys it in the first week, and sells it in the last."""
    if not (stores := week.model.stores):
        return
    program, is_cyclic = week.program, np.isnan(field(case.storage, "energy_initial"))
    stated, is_free = field(week.case.storage, "energy_initial"), is_cyclic | (start > 0)
    limits = (field(case.storage, name) - stated for name in ("energy_min", "energy_max"))
    more = program.add_columns(is_free, values[start], *limits)
    kept = (1 - field(case.storage, "standing_loss")) ** case.step_hours
    program.add_entries(stores.balance[0], more, -kept)
    program.offset += float(values[start] @ (stated * is_free))
    is_last = stop == len(case.demand)
    program.cost[stores.energy[-1]] -= values[0] * is_cyclic if is_last else values[stop]
