"""One case and one method, from settings to a result."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal

from ffjax import exact, methods
from ffjax.decomposition.settings import search_settings
from ffjax.errors import InputError
from ffjax.model import Case, Feature, Schedule
from ffjax.optimizers import FIREFLY, choose
from ffjax.problems.base import NO_SWARM, ArrayEncoding, Control, Encoding, SwarmMethod
from ffjax.problems.run import Limits, Outcome, Run, Swarm
from ffjax.solver import settings
from ffjax.solver.base import BaseSolver
from ffjax.solver.idle import without_idle_units
from ffjax.solver.jobs import Search
from ffjax.solver.outcomes import checked_outcomes
from ffjax.solver.result import Result
from ffjax.solver.scenarios import mean_forecast, scenario_prices, solve_apart

EXPLAIN_SECONDS = 0.5
"""The least time for finding why a case is infeasible, should `time_limit` leave less."""
PRICE_SECONDS = 1.0
"""The same for finding the prices."""
WIDE_GAP = 0.01
"""The proven gap above which `polish=auto` has HiGHS work on the swarm's schedule."""

Polish = bool | Literal["auto"]


class Solver(BaseSolver):
    """Runs swarms on a case with `run`, then makes a result of the best with `conclude`."""

    def __init__(
        self, case: Case, method: str = "guided", device: str = "auto", commit: str = "once"
    ) -> None:
        super().__init__(device)
        if commit not in ("once", "each"):
            raise InputError(f"commit={commit}: choose once or each")
        is_fixed = case.fixed is not None and (case.fixed >= 0).all()
        self._apart = commit == "each" and case.scenarios is not None and not is_fixed
        """Whether each scenario is solved by a solver of its own."""
        self._apart_cause, self._apart_compiled = "", 0.0
        self.case, self.method = case, method
        self._method = methods.find(method)
        self._solved: Outcome | None = None
        self._encoded: dict[Any, Encoding] = {}
        self._lock = threading.Lock()
        if refused := sorted(
            case.features - self._method.handles - ({Feature.SCENARIOS} if self._apart else set())
        ):
            raise InputError(
                f"method={method} does not handle {'; '.join(refused)}, which {case.name} has. "
                "Use method=guided"
            )
        if isinstance(self._method, SwarmMethod) and not self._apart:
            self._method.check(case)

    @property
    def is_control(self) -> bool:
        return isinstance(self._method, Control)

    @property
    def cells(self) -> int:
        return self.case.available.size

    def resolve(self, swarm: Swarm, seed: int, optimizer: Any = FIREFLY) -> Run:
        """Check the settings, and fill in the defaults of this method, case and optimiser."""
        run = settings.fill(self._defaults, swarm, seed, self.case.name, self.case.available.size)
        choice = choose(optimizer)
        if self.is_control:
            return replace(NO_SWARM, seed=run.seed)
        return settings.with_optimizer(run, choice)

    def needs_swarm(self) -> bool:
        return not (self._apart or self._obstacle or self.is_control)

    def search(self, run: Run, deadline: float) -> Search:
        from ffjax.solver.swarms import compile_ahead

        assert isinstance(self._method, SwarmMethod)
        compile_ahead(self._runner, partial(self._method.outline, self.case, run), run)
        encoding = self._encoding(run, deadline)
        return Search(
            name=self.case.name,
            runner=self._runner,
            program=encoding.program(run.fireflies, run.iterations),
            bound=encoding.bound,
            outcomes=partial(checked_outcomes, self.case, encoding),
            decodes_arrays=isinstance(encoding, ArrayEncoding),
        )

    @property
    def compile_seconds(self) -> float:
        return super().compile_seconds + self._apart_compiled

    def direct_outcomes(self, runs: Sequence[Run], limits: Limits) -> list[Outcome]:
        if not self._apart:
            return super().direct_outcomes(runs, limits)
        solver_of = partial(Solver, method=self.method, device=self._wanted_device)
        outcomes, self._apart_cause, compiled = solve_apart(self.case, solver_of, runs, limits)
        self._apart_compiled += compiled
        return outcomes

    def solve_directly(self, limits: Limits) -> Outcome:
        if self._obstacle or not isinstance(self._method, Control):
            return Outcome(run=NO_SWARM, proven_infeasible=True)
        if self._solved is None:
            outcome = self._method.solve(self.case, limits)
            if (cost := exact.checked_cost(self.case, outcome.schedule)) < math.inf:
                self._solved = replace(outcome, cost=cost)
            else:
                self._solved = replace(outcome, schedule=None, cost=None)
        return self._solved

    def conclude(
        self, best: Outcome | None, limits: Limits, polish: Polish = False, keep_idle: bool = False
    ) -> Result:
        """The result of the best run: polished if asked, or explained if there is no schedule.

        With `keep_idle`, units stay on at 0 MW: a stop could bind the horizon that follows.
        """
        best = best or Outcome(run=NO_SWARM)
        result = Result(
            case=self.case.name,
            method=self.method,
            status="not_found",
            bound=best.bound,
            initial_cost=best.initial_cost,
            stopped_by=best.stopped_by,
            curve=best.curve.astype(float),
            seed=best.run.seed,
            evaluations=best.evaluations,
        )
        with self._on_host():
            if best.schedule is None:
                result = self._rescue(result, best.proven_infeasible, limits)
            elif not best.evaluations:  # a control, or a commitment that is given
                found_by = "merit" if self.method == "merit" else "highs"
                result = replace(self._adopt(result, best.schedule, best.cost), found_by=found_by)  # type: ignore[arg-type]
            else:
                result = self._adopt(result, best.schedule, best.cost)
                result = replace(result, found_by="swarm", swarm_cost=result.cost)
            if result.schedule is not None and self._wants_polish(polish, result, limits):
                result = self._polish(result, best, limits, polish)
            if result.schedule is not None:
                result = self._completed(result, result.schedule, limits, keep_idle)
        result = self._stamped(result)
        return self._with_comparisons(result, limits) if result.dispatches else result

    def _with_comparisons(self, result: Result, limits: Limits) -> Result:
        """With what the report shows of a case with scenarios. It is no part of the search."""
        assert result.dispatches
        case, prices = self.case, result.scenario_prices
        if prices is None:
            prices = scenario_prices(case, result.dispatches, not self._apart, limits.deadline)
        mean = None
        if not (self._apart or (case.must_on | case.must_off).all()) and limits.seconds_left:
            left = None if limits.deadline == math.inf else limits.seconds_left / 2
            options: dict[str, Any] = {"time_limit": left, "device": self._wanted_device}
            planned = solve(case.with_series(), self.method, polish=False, **options).schedule
            mean = mean_forecast(case, planned, limits.deadline)
        return replace(result, scenario_prices=prices, mean_forecast=mean)

    @cached_property
    def _defaults(self) -> Run:
        return NO_SWARM if isinstance(self._method, Control) else self._method.defaults(self.case)

    @cached_property
    def _obstacle(self) -> str | None:
        """Why the case cannot be served, if that is plain without a search."""
        return None if self._apart else exact.screen(self.case)

    def _encoding(self, run: Run, deadline: float) -> Encoding:
        from ffjax.optimizers.registry import completed

        assert isinstance(self._method, SwarmMethod)
        # With its default numbers, so that runs which differ in params share one encoding.
        plain = completed(choose(replace(run.optimizer, params=())), self._defaults.fireflies)
        if run.optimizer.params and not plain.params:  # it declares no defaults
            plain = choose("random")
        with self._lock:
            found = self._encoded.get((plain, run.search))
        found = found or self._method.encode(self.case, self._runner, plain, deadline, run.search)
        with self._lock:
            return self._encoded.setdefault((plain, run.search), found)

    def _adopt(self, result: Result, schedule: Schedule, cost: float | None = None) -> Result:
        """The result with this schedule in it, if the checker passes it or gave it this `cost`."""
        cost = exact.checked_cost(self.case, schedule) if cost is None else cost
        if cost == math.inf:
            return result
        return replace(
            result,
            status="feasible",
            schedule=schedule,
            cost=cost,
            # The checker's tolerances can let a cost fall a hair under a valid bound.
            bound=_capped(result.bound, cost),
            units_dispatched=int(schedule.on[:, : len(self.case.units)].any(axis=0).sum()),
        )

    def _completed(
        self, result: Result, schedule: Schedule, limits: Limits, keep_idle: bool
    ) -> Result:
        """With idle units off, and with the prices."""
        case = self.case
        if isinstance(schedule, exact.ScenarioSchedule) and case.scenarios:
            result = replace(
                result, dispatches=schedule.dispatches, scenario_prices=schedule.prices
            )
            likeliest = case.scenarios.likeliest
            case, schedule = (
                case.scenario(likeliest, not self._apart),
                schedule.dispatches[likeliest],
            )
            result = replace(result, schedule=schedule)
        elif not keep_idle and (fewer := without_idle_units(case, schedule)) is not schedule:
            result, schedule = self._adopt(result, fewer), fewer
        with self._lock:
            starts = [getattr(encoding, "start", None) for encoding in self._encoded.values()]
        deadline = max(limits.deadline, time.monotonic() + PRICE_SECONDS)
        prices = exact.system_prices(case, schedule, deadline, next(filter(None, starts), None))
        return replace(result, **prices._asdict())

    def _rescue(self, result: Result, proven: bool, limits: Limits) -> Result:
        """No run found a schedule: find one, or say why."""
        if self._apart_cause:
            status: Any = "infeasible" if proven else "not_found"
            return replace(result, status=status, bound=None, message=self._apart_cause)
        proven, witness = proven or self._obstacle is not None, self.case
        falls_back = isinstance(self._method, SwarmMethod) and self._method.exact_fallback
        if falls_back and not (proven or self._apart):
            solved = exact.find_feasible(self.case, limits.deadline, limits.gap)
            proven, bounded = solved.proven_infeasible, _bounded(result, solved.bound)
            witness = solved.witness or witness
            if solved.schedule and (found := self._adopt(bounded, solved.schedule)).schedule:
                message = "No swarm found a feasible schedule; this one is from HiGHS."
                return replace(found, found_by="highs", message=message)
        if proven:
            deadline = max(limits.deadline, time.monotonic() + EXPLAIN_SECONDS)
            cause = self._obstacle or exact.explain(witness, deadline)
            return replace(result, status="infeasible", bound=None, message=cause)
        if not limits.seconds_left:
            result, advice = replace(result, stopped_by="time_limit"), "Allow a longer time_limit."
        elif falls_back:
            advice = "Try more runs or iterations."
        else:
            advice = "method=guided finds one or proves that there is none."
        message = f"method={self.method} found no feasible schedule for {self.case.name}. {advice}"
        return replace(result, message=message)

    def _wants_polish(self, polish: Polish, result: Result, limits: Limits) -> bool:
        if polish != "auto" or self._apart:
            return bool(polish) and not self._apart
        if self.method != "guided" or result.found_by != "swarm" or result.bound is None:
            return False
        is_wide = result.gap is None or result.gap > max(WIDE_GAP, limits.gap or 0.0)
        return is_wide and limits.seconds_left > 0

    def _polish(self, result: Result, best: Outcome, limits: Limits, polish: Polish) -> Result:
        before, cost = result.schedule, result.cost
        assert before is not None and cost is not None
        if polish == "auto":
            schedule, bound = exact.tighten(self.case, before, best.doubt, limits.deadline)
            result = _bounded(result, min(bound, cost))
        else:
            schedule = exact.polish(
                self.case, before, best.doubt, limits.deadline, limits.gap, result.bound
            )
        polished = self._adopt(result, schedule)
        # A gain that is only rounding would take the credit for the schedule from the swarm.
        if polished.cost is None or polished.cost >= cost - 1e-12 * abs(cost):
            return replace(result, polish_gain=0.0)
        return replace(polished, polish_gain=cost - polished.cost, found_by="polish")


def _rank(outcome: Outcome) -> tuple[float, int]:
    return math.inf if outcome.cost is None else outcome.cost, outcome.run.seed


def _bounded(result: Result, bound: float | None) -> Result:
    """With this bound, if it is above the result's own."""
    is_higher = bound is not None and bound > (-math.inf if result.bound is None else result.bound)
    return replace(result, bound=bound) if is_higher else result


def _capped(bound: float | None, cost: float) -> float | None:
    """Take rounding out of a bound that meets the cost. A larger excess is a fault, and shows."""
    return cost if bound is not None and 0 < bound - cost <= 1e-7 * max(abs(cost), 1) else bound


def solve(
    case: Case,
    method: str = "guided",
    *,
    swarm: Swarm | None = None,
    optimizer: Any = "firefly",
    seed: int = 0,
    runs: int = 1,
    polish: Polish = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    device: str = "auto",
    search: Mapping[str, float] | None = None,
    commit: str = "once",
) -> Result:
    """Schedule a case with the seeds `seed` to `seed + runs - 1`, and return the best.

    The arguments mean what the command's keys do. `optimizer` is a name, a config such as
    `{"name": "de", "params": {...}}`, or a class or object of your own. A case that cannot be
    served is no error: see `Result.status` and `Result.message`.
    """
    settings.require("runs", runs, 1, 1_000_000, whole=True)
    for key, limit in (("time_limit", time_limit), ("gap", gap)):
        if limit is not None:
            settings.require(key, limit, 0, whole=False)
    solver = Solver(case, method, device, commit)
    first = solver.resolve(swarm or Swarm(), seed, optimizer)
    first = replace(first, search=search_settings(search or {}))
    if polish not in (True, False, "auto"):
        raise InputError(f"polish={polish}: choose true, false or auto")
    settings.require("seed", seed + runs - 1, 0, 2**63 - 1, whole=True)
    planned = [replace(first, seed=first.seed + offset) for offset in range(runs)]
    limits = Limits.from_now(time_limit, gap)
    best, evaluations = None, 0
    for batch in solver.run(planned, limits):
        evaluations += sum(outcome.evaluations for outcome in batch)
        best = min([best, *batch] if best else batch, key=_rank)
    return replace(solver.conclude(best, limits, polish), evaluations=evaluations)
