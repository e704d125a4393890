"""A rolling horizon: each run solves window after window, and the whole is checked as one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ffjax import exact
from ffjax.check import verify
from ffjax.model import Case, Scenario, Schedule
from ffjax.problems.run import Limits, Outcome, Run
from ffjax.results import ResultFolder
from ffjax.results.batch import schedule_arrays, schedule_from
from ffjax.results.state import CarriedState
from ffjax.results.windows import Carried, WindowFiles
from ffjax.season import SeasonPlan, plan_season
from ffjax.solver import Result, Solver, run_together
from ffjax.solver.idle import without_idle_units
from ffjax.study.attempts import Attempt, Attempts, Solved
from ffjax.study.group import PlannedGroup
from ffjax.study.seconds import Stopwatch, added
from ffjax.study.windows import RollingWindows

ABREAST = 32
"""Runs that go through the windows side by side, and so share batches."""
PLAN_SHARE = 3
"""The plan of the whole case may take one in so many parts of a time limit."""
MARGIN = 1e-3
"""A window's search ends this near its own bound, as a share of its part of the whole case's."""
_PRICES = ("prices", "bus_prices", "water_values", "line_prices", "reserve_prices")
_SUM_PRICES = "sum_prices"
"""[period, constraint], each under the last period of its sum. The emission cap comes last."""


@dataclass(eq=False)
class _Chain:
    """One run on its way through the windows."""

    run: Run
    files: WindowFiles
    carried: Carried

    def is_due(self, window: int) -> bool:
        return self.carried.windows == window and not self.carried.failure


class Rolling:
    """The rolling runs of one group in one scenario."""

    def __init__(self, group: PlannedGroup, scenario: Scenario, folder: ResultFolder) -> None:
        assert group.horizon is not None
        self.case = group.case_in(scenario)
        self._group, self._scenario, self._folder = group, scenario, folder
        self._spans = group.horizon.spans(self.case)
        self._plan: SeasonPlan | None = None

    def run(
        self, runs: dict[Run, int], limits: Limits, progress: Callable[[float], None] | None
    ) -> Iterator[tuple[Outcome, str, dict[str, float]]]:
        """Each run's outcome for the whole case, with its device and its seconds."""
        if self._obstacle:
            yield from ((Outcome(run=run, proven_infeasible=True), "cpu", {}) for run in runs)
            return
        is_control, listed = self._group.optimizer is None, list(runs)
        turns = [listed[at : at + ABREAST] for at in range(0, len(listed), ABREAST)]
        for done, turn in enumerate([listed[:1]] if is_control else turns):
            if done and not limits.seconds_left:
                return
            files = [self._files(runs[run]) for run in turn]
            chains = [_Chain(run, own, own.carried()) for run, own in zip(turn, files, strict=True)]
            self._make_plan(chains, limits.share(PLAN_SHARE))
            share = limits if is_control else limits.share(len(turns) - done)
            for window in range(len(self._spans)):
                if due := [c for c in chains if c.is_due(window)]:
                    self._advance(due, window, share)
                if progress:
                    progress(len(listed if is_control else turn) / len(self._spans))
            for chain in chains:
                outcome, seconds = self._outcome(chain), chain.carried.seconds
                # A control is solved once, whatever the seeds.
                for run in listed if is_control else [chain.run]:
                    yield replace(outcome, run=run), chain.carried.device, added([seconds])
                    seconds = {}

    def conclude(self, number: int, best: Outcome) -> Result:
        """The result of the best run, which has this number."""
        files = self._files(number)
        carried = files.carried()
        result = Result(
            case=self.case.name,
            method=self._group.settings.method,
            status="not_found",
            seed=best.run.seed,
            stopped_by=best.stopped_by,
        )
        if self._obstacle or carried.proven_infeasible:
            return replace(
                result, status="infeasible", message=self._obstacle or carried.failure or ""
            )
        if best.schedule is None:
            return replace(result, message=carried.failure or self._why_not_whole(files))
        arrays = files.joined(carried.windows) if carried.windows == len(self._spans) else {}
        finders: list[Any] = [f for f in ("highs", "polish", "merit") if f in carried.found_by]
        by_swarm = carried.found_by == ["swarm"]
        rescued = "highs" in finders and self._group.optimizer is not None
        prices: dict[str, Any] = {name: arrays.get(name) for name in _PRICES}
        if (by_sum := arrays.get(_SUM_PRICES)) is not None:
            lasts = ([span[-1] for span in row.spans(self.case)] for row in self.case.constraints)
            prices["constraint_prices"] = tuple(by_sum[last, at] for at, last in enumerate(lasts))
            prices["emission_cap_price"] = (
                None if self.case.emission_cap is None else by_sum[-1, -1]
            )
        schedule = without_idle_units(self.case, best.schedule)
        return replace(
            result,
            status="feasible",
            message="In some windows no swarm found a schedule, and HiGHS did." if rescued else "",
            schedule=schedule,
            cost=best.cost,
            bound=best.bound,
            swarm_cost=best.cost if by_swarm else None,
            found_by="swarm" if by_swarm else next(iter(finders), None),
            units_dispatched=int(schedule.on[:, self.case.columns.units].any(axis=0).sum()),
            **prices,
        )

    @cached_property
    def _obstacle(self) -> str | None:
        return exact.screen(self.case)

    def _files(self, number: int) -> WindowFiles:
        if self._group.optimizer is None:  # a control's runs share the windows of one
            number = self._folder.groups()[self._group.index].numbers.start
            number += self._group.scenarios[self._scenario]
        return WindowFiles(self._folder, number)

    def _make_plan(self, chains: list[_Chain], limits: Limits) -> None:
        """Once, and only if a window is left to solve. The first such chain pays its seconds."""
        left = [c for c in chains if c.carried.windows < len(self._spans) and not c.carried.failure]
        if left and self._plan is None:
            began = time.perf_counter()
            self._plan = plan_season(self.case, limits.deadline)
            self._windows = RollingWindows(self.case, self._plan)
            self._attempts = Attempts(self._windows, self._spans, self._plan)
            spent = dict.fromkeys(("search", "host"), time.perf_counter() - began)
            left[0].carried = replace(
                left[0].carried, seconds=added([left[0].carried.seconds, spent])
            )
        for chain in left if self._plan and self._plan.obstacle else ():
            assert self._plan
            ended = {"failure": self._plan.obstacle, "proven_infeasible": True}
            self._write(chain, {}, windows=chain.carried.windows + 1, **ended)

    def _advance(self, chains: list[_Chain], number: int, limits: Limits) -> None:
        """Solve the window of that number for each of the chains, and put it on the disk."""
        attempts = dict.fromkeys(chains, self._attempts.first(number))
        while attempts:
            tried, attempts = attempts, {}
            for chain, solved in self._solve(tried, limits.share(len(self._spans) - number)):
                if again := self._attempts.next(number, solved):
                    attempts[chain] = again
                else:
                    self._keep(chain, number, solved.best)

    def _solve(
        self, attempts: dict[_Chain, Attempt], limits: Limits
    ) -> Iterator[tuple[_Chain, Solved]]:
        settings, jobs = self._group.settings, {}
        polish = settings.polish is True
        for chain, attempt in attempts.items():
            before = chain.files.after(attempt.first)
            assert before
            window = self._windows.window(attempt.span, before.state)
            jobs[Solver(window.case, settings.method, settings.device)] = chain, before, window
        runs = [(solver, [self._in_window(chain.run)]) for solver, (chain, *_) in jobs.items()]
        found = list(run_together(runs, limits.share(2) if polish else limits))
        for done, (solver, (outcome,)) in enumerate(found):
            chain, before, window = jobs[solver]
            share = limits.share(len(found) - done)
            result = solver.conclude(outcome, share, polish, keep_idle=True)
            chain.carried = replace(
                chain.carried,
                evaluations=chain.carried.evaluations + outcome.evaluations,
                seconds=added([chain.carried.seconds, Stopwatch().lap(result)]),
                device=result.device,
            )
            yield chain, Solved(attempts[chain], before, window, result)

    def _in_window(self, run: Run) -> Run:
        """The run with a margin at which its search ends. A gap relative to a window's own cost
        means little, since the water that it stores can bring that cost near 0."""
        if not (self._plan and self._plan.bound) or {"good_gap", "good_margin"} & {
            *dict(run.search)
        }:
            return run
        margin = MARGIN * abs(self._plan.bound) * self._spans[0].stop / len(self.case.demand)
        return replace(run, search=(*run.search, ("good_margin", margin)))

    def _keep(self, chain: _Chain, number: int, solved: Solved) -> None:
        """Write the windows that an attempt takes in, up to that of this number."""
        before, window, result = solved.before, solved.window.case, solved.result
        if (schedule := result.schedule) is None:
            failure = _dead_end(window, result, solved.attempt.span.start > 0)
            self._write(chain, {}, windows=number + 1, failure=failure)
            return
        assert self._plan
        tables, offset = self._tables(solved, schedule), solved.attempt.span.start
        if solved.attempt.first < number:
            chain.files.forget(solved.attempt.first)
        for at in range(solved.attempt.first, number + 1):
            start, kept = self._spans[at].start - offset, self._spans[at].kept - offset
            shed = schedule.power[:kept, window.columns.unserved].sum() * window.step_hours
            rows = self.case.constraints
            self._write(
                chain,
                {name: table[start:kept] for name, table in tables.items()},
                windows=at + 1,
                state=CarriedState.within(window, schedule, kept, rows, before.state),
                unserved=before.unserved + shed,
                bound=before.bound if self._plan.bound is None else self._plan.bound,
                found_by=sorted({*before.found_by, str(result.found_by)}),
                stopped_by=before.stopped_by or result.stopped_by,
            )

    def _tables(self, solved: Solved, schedule: Schedule) -> dict[str, np.ndarray]:
        """A window's schedule and prices. What lasts for the whole case has the plan's price."""
        plan, result, span, window = self._plan, solved.result, solved.attempt.span, solved.window
        assert plan
        tables = schedule_arrays(schedule)
        tables |= {name: own for name in _PRICES if (own := getattr(result, name)) is not None}
        weight = self.case.cost_weight if plan.is_solved else np.nan
        if self.case.reservoirs and plan.is_solved:
            tables["water_values"] = plan.prices.water[span.start : span.stop] / weight + 0.0
        by_sum = np.abs(plan.prices.sums[span.start : span.stop]) / weight
        for own, (at, row) in enumerate(zip(window.rows, window.case.constraints, strict=True)):
            if at is not None and row.over != "case":
                prices = result.constraint_prices[own] if result.constraint_prices else np.nan
                by_sum[[periods[-1] for periods in row.spans(window.case)], at] = prices
        return tables | ({_SUM_PRICES: by_sum} if by_sum.size else {})

    def _write(self, chain: _Chain, arrays: dict[str, np.ndarray], **changes: Any) -> None:
        chain.carried = replace(chain.carried, **changes)
        chain.files.write(chain.carried, arrays)

    def _outcome(self, chain: _Chain) -> Outcome:
        carried: Any = chain.carried
        outcome = Outcome(
            run=chain.run,
            evaluations=carried.evaluations,
            stopped_by=carried.stopped_by,
            proven_infeasible=carried.proven_infeasible,
        )
        schedule = None if carried.failure else schedule_from(chain.files.joined(carried.windows))
        if schedule is None or not (verdict := verify(self.case, schedule)).feasible:
            return outcome
        bound, cost = carried.bound, verdict.cost
        if bound is not None and 0 < bound - cost <= 1e-7 * max(abs(cost), 1):  # rounding
            bound = cost
        return replace(outcome, schedule=schedule, cost=cost, bound=bound)

    def _why_not_whole(self, files: WindowFiles) -> str:
        schedule = schedule_from(files.joined(files.carried().windows))
        whole = schedule is not None and len(schedule.on) == len(self.case.demand)
        broken = verify(self.case, schedule).violations[:3] if schedule and whole else ()
        return (
            "The windows' schedules do not meet the whole case together: "
            f"{'; '.join(map(str, broken)) or 'their files are lost'}. Try a longer lookahead."
        )


def _dead_end(window: Case, result: Result, follows_another: bool) -> str:
    periods = f"periods {window.periods[0]} to {window.periods[-1]}"
    if not follows_another:
        return f"There is no schedule for {periods}. {result.message}"
    return (
        f"There is no schedule for {periods} from the state that the earlier windows left. "
        f"A longer lookahead may avoid that. {result.message}"
    )
