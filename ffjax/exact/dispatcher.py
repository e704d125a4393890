"""Economic dispatch as one warm-started LP, in which mostly bounds change between commitments."""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.duals import Duals
from ffjax.components.head import EXACT_MW
from ffjax.components.lines import LineLimit
from ffjax.components.model import Model, WarmStart
from ffjax.components.thermal.committed import CommittedUnits
from ffjax.lp.program import Columns, LinearProgram, Solution
from ffjax.lp.simplex import LpSolution, Simplex
from ffjax.model import Case, Schedule, costs
from ffjax.model.ramps import envelope
from ffjax.model.resources import HM3_PER_FLOW_HOUR

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    ByPeriod = Float[np.ndarray, " period"]
    ByUnit = Float[np.ndarray, "period unit"]

SERVED_MW = 5e-4
"""What a dispatch may miss in all and still serve the case: half of what the checker allows."""
_STEEPEST_EDGE = 2
_MOST_PASSES = 30
_DIRECTION_LPS = 60
"""The most LPs that try other directions for the stores in one dispatch."""
_SHRINK, _SMALLEST_REGION = 0.7, 1e-7
"""The trust region of successive linearisation, as a share of each range."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A commitment's outputs."""

    schedule: Schedule
    missed: dict[str, ByPeriod]
    """By how much it misses each hard rule: `short`, `excess`, `reserve`, `overload`, `constraint`.
    It is empty if the commitment can serve."""
    prices: Float[np.ndarray, "period #unit"]
    """What one more MW earns each unit for a period. NaN where a slack sets that."""

    @property
    def slack(self) -> float:
        return float(sum(amounts.sum() for amounts in self.missed.values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class LpDispatch(Dispatch):
    """A dispatch with its costs and multipliers."""

    cost: float
    """The whole cost, starts and stops included, without the slacks' penalties."""
    objective: float
    """The cost with the penalties."""
    bound: float
    """No dispatch of this commitment has a lower objective. It is under `objective` only where a
    store's direction had to be fixed or a plant's head linearised."""
    optimum: LpSolution
    """That of the LP whose objective is `bound`. The multipliers below are from it."""
    duals: Duals
    ramp_up: ByUnit
    """The multiplier of p[t] + reserve[t] − p[t−1] ≤ ramp_up, between two periods on."""
    ramp_down: ByUnit
    """The multiplier of p[t−1] − p[t] ≤ ramp_down."""


class Dispatcher:
    """Dispatches one commitment after another, each from the basis and rows of the last.

    Exact for convex costs; any other is replaced by its lower hull. Valve terms, zones, Kron
    losses and minimum times are ignored. Each MW that is missed costs `penalty`, which by default
    is more than serving it could. It is not safe to share between threads: take a `copy`.
    """

    def __init__(
        self,
        case: Case,
        penalty: float | None = None,
        limits: Iterable[LineLimit] = (),
        start: WarmStart | None = None,
    ) -> None:
        self.case, self._passes = case, _MOST_PASSES
        self.penalty = prohibitive_penalty(case) if penalty is None else penalty
        self._build(limits)
        self._lp.start = start and self.model.start_from(start)
        self._units_start = start.units if start else None

    def copy(self) -> Dispatcher:
        """One that goes on from the same basis and rows, and shares only what never changes."""
        case = self.case
        shared = case, costs.segments_of(case.fleet), case.reservoirs, *case.constraints
        return deepcopy(self, {id(part): part for part in shared})

    def release(self) -> None:
        self._lp.release()

    def _build(self, limits: Iterable[LineLimit]) -> None:
        self.program = LinearProgram()
        self.model = Model(self.program, self.case, self.penalty, limits)
        self._units = CommittedUnits(self.model.coupling)
        self._lp = Simplex(self.program, simplex_dual_edge_weight_strategy=_STEEPEST_EDGE)

    def solve(
        self,
        on: Bool[np.ndarray, "period unit"],
        within: Float[np.ndarray, "2 period unit"] | None = None,
        deadline: float = math.inf,
        guess: ByUnit | None = None,
        cutoff: float = math.inf,
    ) -> LpDispatch | None:
        """The cheapest outputs, each `within` two bounds if those are given.

        None if a unit cannot follow the commitment, if a store or reservoir cannot obey its own
        rules, or at the deadline. Outputs near a `guess` are found faster. No effort goes into the
        stores' directions for an objective above `cutoff`.
        """
        if self.model.reservoirs and self.model.reservoirs.head.linearised:
            self._build(self.model.limits)
        case, units, model = self.case, self._units, self.model
        on = np.asarray(on, dtype=bool)[:, : len(case.units)]
        limits = envelope(case, on, within, carried=False)
        if limits is None or envelope(case, on, within) is None:
            return None
        units.commit(on, limits, guess)
        if self._units_start and self._lp.start:
            self._lp.start = units.start_from(self._units_start, self._lp.start)
        if (relaxed := self.optimum(deadline)) is None:
            return None
        switching, bound = float(costs.switching_cost(case, on).sum()), self._cost(relaxed.values)
        duals, (ramp_up, ramp_down) = (
            model.lagrangian.duals(relaxed),
            units.multipliers(relaxed.duals),
        )
        if (found := self._physical(relaxed, deadline, cutoff - switching)) is None:
            return None
        objective = switching + (bound if found is relaxed else self._cost(found.values))
        return LpDispatch(
            model.schedule(found.values, on, units.power(found.values)),
            model.block.misses(found.values),
            np.where(np.abs(duals.units.power) > self.penalty / 20, np.nan, duals.units.power),
            cost=objective - model.block.cost(found.values, model.block.slack_columns),
            objective=objective,
            bound=switching + bound,
            optimum=relaxed,
            duals=duals,
            ramp_up=ramp_up,
            ramp_down=ramp_down,
        )

    def bus_prices(self, found: LpDispatch) -> Float[np.ndarray, "period bus"]:
        """A dispatch's own duals, per MW for a period. NaN where a slack sets them."""
        coupling = self.model.coupling
        prices = coupling.tables(coupling.prices(found.optimum.duals)).injection
        return np.where(np.abs(prices) > self.penalty / 20, np.nan, prices)

    def warm_start(self, last: LpDispatch) -> WarmStart:
        """Where a dispatch of another scenario can start, after this one's `last`."""
        vertex = self._lp.vertex(last.optimum)
        return self.model.warm_start(vertex)._replace(units=self._units.warm_start(vertex))

    def optimum(self, deadline: float) -> LpSolution | None:
        """Solve until no ramp or line limit is broken and the polynomials' chords have settled."""
        units, passes = self._units, self._passes
        while (found := self._lp.solve(deadline)) is not None:
            if units.add_broken_ramps(found.values) | self.model.refine(found.values):
                continue
            passes -= 1
            if not (passes and units.move_chords(found.values)):
                break
        return found

    def _cost(self, solution: Solution) -> float:
        """With the penalties, and without starts and stops."""
        return self._units.cost(self._units.power(solution)) + self.model.block.cost(solution)

    def _physical(self, found: LpSolution, deadline: float, cutoff: float) -> LpSolution | None:
        """Remove what only the LP allows: stores that waste energy, and power off its formula."""
        stores, reservoirs = self.model.stores, self.model.reservoirs
        held = np.array([stores.charge, stores.discharge]) if stores else np.empty(0, int)
        allowed, share = self.program.upper[held], 1.0
        best: LpSolution | None = found
        if stores and stores.wasted(found.values).any():
            best = self._best_directions(found, held, deadline, cutoff)
        while best and reservoirs and reservoirs.head.error(best.values) > EXACT_MW:
            share *= _SHRINK
            reservoirs.head.linearise(best.values, share, 10 * self.penalty)
            best = self.optimum(deadline) if share > _SMALLEST_REGION else None
            best = self._greater_directions(best, deadline)
        self.program.upper[held] = allowed
        return best

    def _greater_directions(self, found: LpSolution | None, deadline: float) -> LpSolution | None:
        """Hold each store that charges and discharges at once to the greater of the two."""
        stores = self.model.stores
        while found and stores and (wasting := stores.wasted(found.values) > 0).any():
            self.program.upper[stores.minor_and_major(found.values, wasting)[0]] = 0.0
            found = self.optimum(deadline)
        return found

    def _best_directions(
        self, root: LpSolution, held: Columns, deadline: float, cutoff: float
    ) -> LpSolution | None:
        """The greater directions, or better ones that a short depth-first search finds."""
        program, stores = self.program, self.model.stores
        assert stores
        waiting, solves = [(self._cost(root.values), root, program.upper[held])], 0
        best = self._greater_directions(root, deadline)
        least, bounds = self._cost(best.values) if best else math.inf, program.upper[held]
        while waiting and solves < _DIRECTION_LPS:
            cost, found, upper = waiting.pop()
            if cost + 1e-7 * abs(cost) >= min(least, cutoff):
                continue
            if not (wasted := stores.wasted(found.values)).any():
                least, best, bounds = cost, found, upper
                continue
            children = []
            for column in stores.minor_and_major(found.values, wasted == wasted.max())[:, 0]:
                program.upper[held] = upper
                program.upper[column], solves = 0.0, solves + 1
                if child := self.optimum(deadline):
                    children.append((self._cost(child.values), child, program.upper[held]))
            waiting += sorted(children, key=lambda child: -child[0])
        program.upper[held] = bounds
        return best


def prohibitive_penalty(case: Case) -> float:
    """A cost for a missed MW that is more than any chain of ramps or line limits could save."""
    segments, hours = costs.segments_of(case.fleet), case.step_hours
    slopes = [segments.slope, segments.end_slope, case.extra_cost, case.renewable_cost]
    per_mwh = [thing.cost_linear for thing in (*case.storage, *case.links)]  # type: ignore[attr-defined]
    per_mwh += [
        value * HM3_PER_FLOW_HOUR / plant.productivity
        for plant in case.reservoirs
        for value in (plant.water_value, *(value for _, value in plant.water_curve))
        if value and plant.productivity
    ]
    per_mwh.append(highest_recourse_price(case) / hours / 100)
    highest = max(np.abs(table).max(initial=1e-3) for table in [*slopes, np.array(per_mwh) * hours])
    return 1e4 * float(highest)


def highest_recourse_price(case: Case) -> float:
    """The most that the case charges for missing one of its rules by a MW for a period."""
    prices = [
        case.unserved_cost,
        case.overload_cost,
        case.reserve_shortfall_cost,
        case.surplus_cost,
    ]
    for own in case.constraints:
        per_mw = (
            abs(term.coefficient) for term in own.terms if term.variable not in ("on", "start")
        )
        prices.append((own.penalty or 0.0) * max(per_mw, default=0.0))
    return max(price or 0.0 for price in prices) * case.step_hours


def load_weights(case: Case) -> Float[np.ndarray, "period bus"]:
    """Each bus's share of a period's load. Equal shares in a period that has none."""
    loads = np.maximum(case.bus_loads, 0.0)
    loads[~loads.any(axis=1)] = 1.0
    return loads / loads.sum(axis=1, keepdims=True)
