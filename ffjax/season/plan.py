"""The levels, water values and sums that the LP of a whole case gives, period by period."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import field
from ffjax.lp.program import values_of
from ffjax.lp.simplex import LpSolution
from ffjax.model import Case, Feature, costs
from ffjax.model.resources import HM3_PER_FLOW_HOUR
from ffjax.season.bound import Prices, weekly_bound
from ffjax.season.coarse import coarsened, periods_a_step, step_edges
from ffjax.season.relaxed import RelaxedCase

if TYPE_CHECKING:
    from jaxtyping import Float, Int

MOST_STEPS = 1100
"""A case with more periods is planned in longer steps."""
_THRIFT = 1e-4
"""What keeping water or energy for the whole case earns, as a share of its worth. Among plans of
equal cost, this picks the one that spends last."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SeasonPlan:
    """Boundaries lie before the first period and after each."""

    volumes: Float[np.ndarray, "boundary reservoir"]
    energies: Float[np.ndarray, "boundary store"]
    sums: Float[np.ndarray, "boundary constraint"]
    """What the terms of each constraint, and last the emissions under a cap, add up to so far."""
    unserved: Float[np.ndarray, " boundary"]
    """MWh so far."""
    prices: Prices
    energy_price: float
    """A usual price of a MWh."""
    is_solved: bool = True
    """False if the LP did not end. The levels are then straight lines."""
    bound: float | None = None
    """No schedule of the whole case costs less."""
    obstacle: str | None = None
    """Why the case has no schedule, if that is proven."""


def plan_season(case: Case, deadline: float = math.inf, most_steps: int = MOST_STEPS) -> SeasonPlan:
    size = periods_a_step(case, most_steps)
    relaxed, edges = RelaxedCase(coarsened(case, size)), step_edges(case, size)
    stated = relaxed.program.cost.copy()
    _reward_thrift(relaxed)
    thrifty = relaxed.solve(deadline)
    relaxed.program.cost[: len(stated)] = stated
    found = thrifty and relaxed.solve(deadline)
    plan = _read(relaxed, thrifty, found or thrifty, edges) if thrifty else _straight(case)
    if size > 1:
        bound, obstacle = weekly_bound(case, plan.prices, deadline)
    else:
        bound, obstacle = found.objective if found else None, relaxed.obstacle(found, deadline)
    return replace(plan, bound=None if obstacle else bound, obstacle=obstacle)


def highest_price(case: Case) -> float:
    """The most that a thermal MWh costs, at full load or at the margin. 1 if all are free."""
    segments, most = costs.segments_of(case.fleet), case.fleet.p_max
    per_mw = np.maximum(segments.cost(most) / np.maximum(most, 1e-9), 0.0) + case.extra_cost.max(
        axis=0
    )
    highest = max(per_mw.max(initial=0.0), segments.end_slope.max(initial=0.0))
    return float(highest / case.step_hours) or 1.0


def mwh_per_hm3(case: Case) -> Float[np.ndarray, " reservoir"]:
    """About what each reservoir's water gives, in its own plant and in those below."""
    plants = {plant.name: plant for plant in case.reservoirs}

    def total(name: str) -> float:
        if not (plant := plants.get(name)):
            return 0.0
        own = plant.p_max / plant.flow_max if plant.has_head and plant.flow_max else 0.0
        return (own or abs(plant.productivity)) + total(plant.downstream)

    return np.array([total(name) for name in plants], float) / HM3_PER_FLOW_HOUR


def _reward_thrift(relaxed: RelaxedCase) -> None:
    case, model, cost = relaxed.case, relaxed.model, relaxed.program.cost
    reward = _THRIFT * highest_price(case) / len(case.demand)
    if model.reservoirs:
        cost[model.reservoirs.gain] -= reward * mwh_per_hm3(case) * model.reservoirs.hm3
    if model.stores:
        cost[model.stores.energy] -= reward


def _read(
    relaxed: RelaxedCase, levels: LpSolution, priced: LpSolution, edges: Int[np.ndarray, " edge"]
) -> SeasonPlan:
    """`edges` are the boundaries of the LP's steps."""
    case, model, steps = relaxed.case, relaxed.model, len(edges) - 1
    volumes = energies = np.zeros((steps + 1, 0))
    water = energy = np.zeros((steps, 0))
    if plants := model.reservoirs:
        gain = np.pad(values_of(plants.gain, levels.values), ((1, 0), (0, 0)))
        volumes = field(case.reservoirs, "volume_initial") + gain * plants.hm3
        water = -values_of(plants.balance, priced.duals) / plants.hm3
    if stores := model.stores:
        held, initial = (
            values_of(stores.energy, levels.values),
            field(case.storage, "energy_initial"),
        )
        energies = np.vstack([np.where(np.isnan(initial), held[-1], initial), held])
        energy = -values_of(stores.balance, priced.duals)
    terms, sum_prices = _sums(relaxed, levels, priced)
    thermal = np.zeros(case.available.shape)
    shed = model.schedule(levels.values, thermal > 0, thermal).power[:, case.columns.unserved]
    by_bus = model.coupling.tables(model.coupling.prices(priced.duals)).injection

    def at_boundaries(table: np.ndarray) -> np.ndarray:
        columns = [np.interp(np.arange(edges[-1] + 1), edges, column) for column in table.T]
        return np.reshape(columns, (-1, edges[-1] + 1)).T

    def so_far(table: np.ndarray) -> np.ndarray:
        return at_boundaries(np.pad(table.cumsum(axis=0), ((1, 0), (0, 0))))

    return SeasonPlan(
        volumes=at_boundaries(volumes),
        energies=at_boundaries(energies),
        sums=so_far(terms),
        unserved=so_far(shed.sum(axis=1, keepdims=True))[:, 0] * case.step_hours,
        prices=Prices(*(own.repeat(np.diff(edges), axis=0) for own in (water, energy, sum_prices))),
        energy_price=float(np.median(np.abs(by_bus))) / case.step_hours,
    )


def _sums(
    relaxed: RelaxedCase, levels: LpSolution, priced: LpSolution
) -> Float[np.ndarray, "2 step constraint"]:
    """What each step adds to each sum over a day or the case, and the price of that sum."""
    case, coupling, rows = relaxed.case, relaxed.model.coupling, relaxed.model.constraints.sums
    tables, values = np.zeros((2, len(case.demand), len(rows))), coupling.values(levels.values)
    if not rows:
        return tables
    variable, row, weight = coupling.rules
    added = weight * np.concatenate([table.ravel() for table in values])[variable]
    step = coupling.period_of(variable)
    for at, own in enumerate(rows):
        if own.constraint.over != "period":
            tables[0, :, at] = np.bincount(step, added * np.isin(row, own.rows), len(case.demand))
            duals = values_of(own.rows, priced.duals)
            for span, dual in zip(own.constraint.spans(case), duals, strict=True):
                tables[1, span, at] = -dual
    if case.emission_cap is not None and Feature.EMISSION_CURVES in case.features:
        for unit, on, power in zip(case.fleet.units, values.on.T, values.power.T, strict=False):
            output = np.minimum(power / np.maximum(on, 1e-9), unit.p_max)
            tables[0, :, -1] += on * (costs.emitted(unit, output) - unit.emissions * output)
    return tables


def _straight(case: Case) -> SeasonPlan:
    periods, rows = len(case.demand), len(case.constraints) + (case.emission_cap is not None)
    first = field(case.reservoirs, "volume_initial")
    last = np.maximum(
        field(case.reservoirs, "least_final"), first * field(case.reservoirs, "is_valued")
    )
    final, initial = field(case.storage, "least_final"), field(case.storage, "energy_initial")
    values = np.tile(np.nan_to_num(field(case.reservoirs, "water_value")), (periods, 1))
    return SeasonPlan(
        volumes=np.linspace(first, last, periods + 1),
        energies=np.linspace(np.where(np.isnan(initial), final, initial), final, periods + 1),
        sums=np.zeros((periods + 1, rows)),
        unserved=np.full(periods + 1, np.inf),
        prices=Prices(values, np.zeros((periods, len(final))), np.zeros((periods, rows))),
        energy_price=highest_price(case),
        is_solved=False,
    )
