"""Economic dispatch as one warm-started LP, in which mostly bounds change between commitments."""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.formulation.constraints.lines import LineLimit
from ffjax.formulation.coupling import Costs, Coupling, Prices, WarmStart
from ffjax.formulation.grid import grid_of
from ffjax.formulation.highs import LpSolution, Simplex
from ffjax.formulation.program import LinearProgram
from ffjax.formulation.resources.head import EXACT_MW
from ffjax.formulation.thermal.committed import CommittedUnits
from ffjax.model import Case, Schedule, costs
from ffjax.model.ramps import envelope
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from ffjax.formulation.highs import Solution

    ByPeriod = Float[np.ndarray, " period"]
    ByUnit = Float[np.ndarray, "period unit"]

_STEEPEST_EDGE = 2
_MOST_PASSES = 30
_PROBE_MW = 1e-4
_SMALL_LP = 20_000
"""Periods times columns."""
_SHRINK, _SMALLEST_REGION = 0.7, 1e-7
"""The trust region of successive linearisation, as a share of each range."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A commitment's outputs. The slacks are in MW, and exactly 0 if the commitment can serve."""

    schedule: Schedule
    short: ByPeriod
    excess: ByPeriod
    reserve_short: ByPeriod
    prices: ByPeriod
    """The cost of a MW more for one period, spread as the load is. NaN where a slack sets it."""

    @property
    def slack(self) -> float:
        return float(self.short.sum() + self.excess.sum() + self.reserve_short.sum())


@dataclass(frozen=True, eq=False, kw_only=True)
class LpDispatch(Dispatch):
    """A dispatch with its costs and multipliers, all by the period."""

    overload: ByPeriod
    """MW over the line limits that are hard."""
    over_cap: float
    """Tonnes over the emission cap."""
    cost: float
    """The whole cost, starts and stops included, without the slacks' penalties."""
    objective: float
    """The cost with the penalties."""
    bound: float
    """No dispatch of this commitment has a lower objective. It is under `objective` only where a
    store's direction had to be fixed or a plant's head linearised."""
    other_costs: ByPeriod
    """The part of `objective` that is not that of units, storage, water or the emission cap."""
    thermal_reserve: ByPeriod
    """What the thermal units must hold."""
    duals: Prices
    """These and the ramps' multipliers are those of the LP whose optimum is `bound`."""
    ramp_up: ByUnit
    """The multiplier of p[t] + reserve[t] − p[t−1] ≤ ramp_up, between two periods on."""
    ramp_down: ByUnit
    """The multiplier of p[t−1] − p[t] ≤ ramp_down."""

    @property
    def slack(self) -> float:
        return super().slack + float(self.overload.sum()) + self.over_cap


class Dispatcher:
    """Dispatches one commitment after another, each from the basis and rows of the last.

    Exact for convex costs; any other is replaced by its lower hull. Valve terms, zones, Kron
    losses and minimum times are ignored. Each MW that is missed costs `penalty`, which by default
    is more than serving it could.
    """

    def __init__(
        self,
        case: Case,
        penalty: float | None = None,
        limits: Iterable[LineLimit] = (),
        start: WarmStart | None = None,
    ) -> None:
        self.case = case
        self._prohibitive, self._passes = prohibitive_penalty(case), _MOST_PASSES
        self.penalty = self._prohibitive if penalty is None else penalty
        self._build(limits)
        self._lp.start = start and self.coupling.vertex(start)

    def copy(self) -> Dispatcher:
        """One that goes on from the same basis and rows, and shares only what never changes."""
        case = self.case
        shared = case, costs.segments_of(case.fleet), case.network and grid_of(case.network)
        return deepcopy(self, {id(part): part for part in shared})

    def _build(self, limits: Iterable[LineLimit]) -> None:
        self._program = program = LinearProgram()
        self._units = CommittedUnits(program, self.case)
        thermal = self._units.extend(self._units.stated)
        self.coupling = Coupling(program, self.case, *thermal, self.penalty, limits)
        self._lp = Simplex(program, simplex_dual_edge_weight_strategy=_STEEPEST_EDGE)

    def _extend(self, on: Bool[np.ndarray, "period unit"]) -> None:
        if (on & ~self._units.stated).any():
            self.coupling.add_thermal(*self._units.extend(on))

    def solve(
        self,
        on: Bool[np.ndarray, "period unit"],
        within: Float[np.ndarray, "2 period unit"] | None = None,
        deadline: float = math.inf,
        guess: ByUnit | None = None,
    ) -> LpDispatch | None:
        """The cheapest outputs, each `within` two bounds if those are given.

        None if a unit cannot follow the commitment, if a store or reservoir cannot obey its own
        rules, or at the deadline. Outputs near a `guess` are found sooner.
        """
        if self.coupling.reservoirs.head.linearised:
            self._build(self.coupling.limits)
        case, units, coupling = self.case, self._units, self.coupling
        on = np.asarray(on, dtype=bool)[:, : len(case.units)]
        limits = envelope(case, on, within, carried=False)
        if limits is None or envelope(case, on, within) is None:
            return None
        self._extend(on)
        units.commit(limits, guess)
        relaxed = self._optimum(deadline)
        if relaxed is None:
            return None
        switching = float(costs.switching_cost(case, on).sum())

        def priced(solution: Solution) -> tuple[ByUnit, float, Costs]:
            power = units.power(solution)
            return power, units.cost(power) + switching, coupling.costs(solution)

        power, thermal, other = priced(relaxed.values)
        bound, duals = thermal + other.total, coupling.prices(relaxed.duals)
        ramp_up, ramp_down = units.multipliers(relaxed.duals)
        if (found := self._physical(relaxed, deadline)) is None:
            return None
        if found is not relaxed:
            power, thermal, other = priced(found.values)

        slacks = coupling.slacks(found.values)
        mean = (duals.energy * load_weights(case)).sum(axis=1)
        return LpDispatch(
            coupling.schedule(found.values, on, power),
            slacks.short,
            slacks.surplus,
            slacks.reserve,
            np.where(np.abs(mean) > self._prohibitive / 20, np.nan, mean),
            overload=slacks.overload,
            over_cap=slacks.emissions,
            cost=thermal + other.total - other.penalties,
            objective=thermal + other.total,
            bound=bound,
            other_costs=other.by_period,
            thermal_reserve=coupling.thermal_reserve(found.values),
            duals=duals,
            ramp_up=ramp_up,
            ramp_down=ramp_down,
        )

    def next_mw_prices(self) -> Float[np.ndarray, "period bus"]:
        """For the last commitment, the cost of a MW more for one period. NaN if none is to be had.

        Where an output lies on a limit, the LP's duals are anywhere between the cost of the last MW
        and of the next. So each period's load is raised a little in turn. In a large LP that is
        done only for the periods whose price changes when all loads move at once, some up and some
        down, and then the other way.
        """
        case, program, weights = self.case, self._program, load_weights(self.case)
        periods = np.arange(len(weights))
        extra = program.add_columns(periods >= 0, upper=0.0)
        self.coupling.add_supply([(-weights, extra[:, None])])

        def prices(more: float | np.ndarray) -> Float[np.ndarray, "period bus"]:
            program.lower[extra] = program.upper[extra] = more * _PROBE_MW
            found = self._optimum(math.inf)
            return self.coupling.prices(found.duals).energy if found else weights * np.nan

        energy, doubted = prices(0.0), periods
        if len(periods) * len(program.cost) > _SMALL_LP:
            move = np.random.default_rng(0).normal(0.5, 1.0, len(periods))
            above, below = ((prices(more) * weights).sum(axis=1) for more in (move, -move))
            doubted = np.flatnonzero(~np.isclose(above, below, rtol=1e-3))
        for t in doubted:
            energy[t] = prices(periods == t)[t]
        program.lower[extra] = program.upper[extra] = 0.0
        if case.unserved_cost is not None:
            shed = np.where(case.bus_loads >= 0, case.unserved_cost * case.step_hours, np.inf)
            energy = np.minimum(energy, shed)
        return np.where(np.abs(energy) > self._prohibitive / 20, np.nan, energy) + 0.0

    def _optimum(self, deadline: float) -> LpSolution | None:
        """Solve until no ramp or line limit is broken and the polynomials' chords have settled."""
        units, coupling, passes = self._units, self.coupling, self._passes
        while (found := self._lp.solve(deadline)) is not None:
            solution = found.values
            ramped = units.add_broken_ramps(solution, coupling.reserve_given(solution))
            if coupling.refine(solution) or ramped:
                continue
            passes -= 1
            if not (passes and units.move_chords(solution)):
                break
        return found

    def _physical(self, found: LpSolution | None, deadline: float) -> LpSolution | None:
        """Remove what only the LP allows: stores that waste energy, and power off its formula."""
        program, stores, head = self._program, self.coupling.stores, self.coupling.reservoirs.head
        directions = np.array([stores.charge, stores.discharge])
        allowed, share = program.upper[directions], 1.0
        while found is not None:
            wasting = stores.wasting(found.values)
            program.upper[wasting] = 0.0
            if head.error(found.values) > EXACT_MW:
                share *= _SHRINK
                head.linearise(found.values, share, 10 * self.penalty)
            elif not wasting.size:
                break
            found = self._optimum(deadline) if share > _SMALLEST_REGION else None
        program.upper[directions] = allowed
        return found


def prohibitive_penalty(case: Case) -> float:
    """A cost for a missed MW that is more than any chain of ramps or line limits could save."""
    segments, hours = costs.segments_of(case.fleet), case.step_hours
    slopes = [segments.slope, segments.end_slope, case.extra_cost, case.renewable_cost]
    last_resorts = case.unserved_cost, case.overload_cost, case.reserve_shortfall_cost
    per_mwh = [store.cost_linear for store in case.storage]
    per_mwh += [
        plant.water_value * HM3_PER_FLOW_HOUR / plant.productivity
        for plant in case.reservoirs
        if plant.water_value and plant.productivity
    ]
    per_mwh += [(price or 0.0) / 100 for price in last_resorts]
    dearest = max(np.abs(table).max(initial=1e-3) for table in [*slopes, np.array(per_mwh) * hours])
    return 1e4 * float(dearest)


def load_weights(case: Case) -> Float[np.ndarray, "period bus"]:
    """Each bus's share of a period's load. Equal shares in a period that has none."""
    loads = np.maximum(case.bus_loads, 0.0)
    loads[~loads.any(axis=1)] = 1.0
    return loads / loads.sum(axis=1, keepdims=True)
