"""One commitment for more scenarios than are searched as they are.

The swarm searches a summary of them. Its commitment is then dispatched in every scenario, which
gives the cost and a bound. The scenarios that it fails join the summary for another search.
"""

from __future__ import annotations

import math
import threading
import time
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ffjax.batch import single
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.decomposition.relaxation import planner, relax
from ffjax.decomposition.settings import SearchSettings
from ffjax.exact.dispatcher import SERVED_MW
from ffjax.exact.every_scenario import dispatch_every
from ffjax.model import Case, Schedule
from ffjax.problems.base import Found
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of
from ffjax.search.certificate import Certificate
from ffjax.search.encoding import encode
from ffjax.search.summary import summary

_ADDED = 3
"""The scenarios that join the summary after a pass."""
_FEASIBILITY_PASSES = 5
"""The further passes that are allowed while no commitment serves every scenario."""
_WEAK = 0.01
"""Over this gap a second bound is tried, with the prices of shed load capped. At those prices one
more unit seems to earn on all of its capacity what it would earn on the few MW that are shed."""


class _Tested(NamedTuple):
    """A commitment in every scenario."""

    schedule: Schedule | None
    cost: float
    bound: float
    failed: list[int]
    """The scenarios that it cannot serve, or serves only at scarcity prices. The worst first."""


class SummaryEncoding:
    bound: float | None = None
    """Each run proves its own, from its dispatches."""

    def __init__(
        self, case: Case, runner: Runner, settings: SearchSettings, deadline: float
    ) -> None:
        assert case.scenarios
        self._case, self._runner, self._settings = case, runner, settings
        self._probability, self._certificate = case.scenarios.probability, Certificate(case)
        self._share = None
        if "available" in case.scenarios.varying:
            mean = relax(case.with_series(), runner, settings, deadline, deadline)
            self._share = (
                mean.share[:, : len(case.units)] if mean else np.ones(case.available.shape)
            )
        self._first = self._encoded([], Limits(deadline).share(2))
        self._tested: dict[bytes, _Tested] = {}
        self._lock = threading.Lock()

    def program(self, fireflies: int, iterations: int) -> Program:
        return self._first.program(fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        # The summary's bound proves nothing, so its search is not told of the user's gap.
        found = first = self._first.decode(run, state, steps, Limits(limits.deadline).share(4))
        best, bound, evaluations, kept = self._test(None, limits), -math.inf, found.evaluations, []
        for number in range(1, self._settings.scenario_passes + _FEASIBILITY_PASSES + 1):
            tested = self._test(found.best, limits)
            best, bound = min(best, tested, key=lambda own: own.cost), max(bound, tested.bound)
            added = [at for at in tested.failed if at not in kept][:_ADDED]
            is_last = best.schedule and number >= self._settings.scenario_passes
            if (
                not added
                or is_last
                or not limits.seconds_left
                or limits.within_gap(best.cost, bound)
            ):
                break
            kept += added
            share = Limits(limits.deadline).share(3)
            encoding = self._encoded(kept, share)
            program = encoding.program(run.fireflies, run.iterations)
            state = single.fly(self._runner, program, settings_of([replace(run, record=())]))
            found = encoding.decode(run, state, program.steps, share)
            evaluations += found.evaluations
        initial = self._test(first.first, limits, proves=False)
        return replace(
            first,
            best=best.schedule,
            first=initial.schedule,
            evaluations=evaluations,
            bound=bound if math.isfinite(bound) else None,
            stopped_by=first.stopped_by if limits.seconds_left else "time_limit",
        )

    def _encoded(self, kept: list[int], limits: Limits) -> Any:
        bands = summary(self._case, self._settings.summary_bands, self._share, kept)
        return encode(bands, self._runner, self._settings, limits.deadline)

    def _test(self, schedule: Schedule | None, limits: Limits, proves: bool = True) -> _Tested:
        """Runs often end on the same commitment, which is dispatched once. Unless it `proves`
        a bound, only its cost is wanted."""
        if schedule is None:
            return _Tested(None, math.inf, -math.inf, [])
        on, certificate = schedule.on[:, self._case.columns.units], self._certificate
        with self._lock:
            if known := self._tested.get(on.tobytes()):
                return known
        tally = partial(certificate.tally, on, limits.deadline, False)
        found = dispatch_every(self._case, on, limits.deadline, tally=tally if proves else None)
        if time.monotonic() >= limits.deadline and found.schedule is None:
            return _Tested(None, math.inf, -math.inf, [])
        failed, bound = np.flatnonzero(found.missed > SERVED_MW), -math.inf
        failed = failed[np.argsort(-found.missed[failed], kind="stable")].tolist()
        cost = math.inf if failed else float(self._probability @ found.costs)
        if not proves:
            return _Tested(found.schedule, cost, bound, failed)
        if np.isfinite(found.missed).all():
            plan = planner(self._runner, certificate.units)
            bound = certificate.bound(found.tallies, on, plan)
            if cost < math.inf and cost - bound > _WEAK * abs(cost):
                tally = partial(certificate.tally, on, limits.deadline, True)
                again = dispatch_every(self._case, on, limits.deadline, tally=tally)
                if np.isfinite(again.missed).all():
                    bound = max(bound, certificate.bound(again.tallies, on, plan))
            scarce = [at for tally in found.tallies for at in tally.scarce]
            failed += sorted(scarce, key=lambda at: -self._probability[at] * found.costs[at])
        tested = _Tested(found.schedule, cost, bound, list(dict.fromkeys(failed)))
        with self._lock:  # only the latest few are kept, since each holds every dispatch
            self._tested = dict([*self._tested.items(), (on.tobytes(), tested)][-3:])
        return tested
