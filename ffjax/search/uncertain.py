"""One commitment for more scenarios than are searched as they are.

The swarm searches a summary of them. Its commitment is then dispatched in every scenario, which
gives the cost and a bound. While the gap is wide, a second bound is tried, and the scenarios that
the commitment serves worst join the summary for another search.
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
from ffjax.decomposition.relaxation import relax
from ffjax.decomposition.settings import SearchSettings
from ffjax.exact.dispatcher import SERVED_MW
from ffjax.exact.every_scenario import Dispatched, dispatch_every
from ffjax.exact.scenarios import ScenarioSchedule, checked_cost
from ffjax.model import Case, Schedule
from ffjax.problems.base import Found
from ffjax.problems.run import NO_LIMITS, Limits, Run
from ffjax.problems.settings import settings_of
from ffjax.search.certificate import Certificate
from ffjax.search.encoding import encode
from ffjax.search.expected_bounds import relaxed_bound
from ffjax.search.summary import summary

_ADDED = 3
"""The scenarios that join the summary after a pass."""
_FEASIBILITY_PASSES = 5
"""The further passes that are allowed while no commitment serves every scenario."""
_WEAK = 0.003
"""Over this gap a third bound is tried, with the prices of shed load capped. At those prices one
more unit seems to earn on all of its capacity what it would earn on the few MW that are shed."""


class _Tested(NamedTuple):
    """A commitment in every scenario."""

    schedule: Schedule | None
    cost: float
    bound: float
    failed: list[int]
    """The scenarios that it cannot serve or, if it serves all, those with the highest peaks of
    price. The worst first."""


class SummaryEncoding:
    bound: float | None = None
    """Each run proves its own, from its dispatches."""

    def __init__(
        self, case: Case, runner: Runner, settings: SearchSettings, deadline: float
    ) -> None:
        assert case.scenarios
        self._case, self._runner, self._settings = case, runner, settings
        self._probability, self._certificate = case.scenarios.probability, Certificate(case, runner)
        self._share = None
        if "available" in case.scenarios.varying:
            mean = relax(case.with_series(), runner, settings, deadline, deadline)
            self._share = (
                mean.share[:, : len(case.units)] if mean else np.ones(case.available.shape)
            )
        self._summary = summary(case, settings.summary_bands, self._share)
        self._first = encode(self._summary, runner, settings, Limits(deadline).share(2).deadline)
        self._tested: dict[bytes, _Tested] = {}
        self._relaxed: float | None = None
        self._lock = threading.Lock()

    def program(self, fireflies: int, iterations: int) -> Program:
        return self._first.program(fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        # The summary's bound proves nothing, so its search is not told of the user's gap.
        found = first = self._first.decode(run, state, steps, Limits(limits.deadline).share(4))
        best, bound, evaluations, kept = self._test(None, limits), -math.inf, found.evaluations, []
        few = self._summary
        for number in range(1, self._settings.scenario_passes + _FEASIBILITY_PASSES + 1):
            tested = self._test(found.best, limits)
            best, bound = min(best, tested, key=lambda own: own.cost), max(bound, tested.bound)
            added = [at for at in tested.failed if at not in kept][:_ADDED]
            # Another search can only save what the summary did not foresee.
            foreseen = max(bound, checked_cost(few, found.best))
            is_last = best.schedule and (
                number >= self._settings.scenario_passes
                or self._is_close(best.cost, foreseen, limits)
            )
            if not added or is_last or not limits.seconds_left:
                break
            kept += added
            share = Limits(limits.deadline).share(3)
            few = summary(self._case, self._settings.summary_bands, self._share, kept)
            encoding = encode(few, self._runner, self._settings, share.deadline)
            program = encoding.program(run.fireflies, run.iterations)
            state = single.search(self._runner, program, settings_of([replace(run, record=())]))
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

    def _is_close(self, cost: float, bound: float, limits: Limits) -> bool:
        is_good = cost - bound <= self._settings.scenario_gap * abs(cost)
        return is_good or limits.within_gap(cost, bound)

    def _bound(self, on: np.ndarray, found: Dispatched, cost: float, limits: Limits) -> float:
        """The best of the bounds that it takes to come close to a commitment's cost."""
        certificate = self._certificate
        bound = certificate.bound(found.tallies, on)
        if cost == math.inf or self._is_close(cost, bound, limits):
            return bound
        if (relaxed := self._relaxed) is None:
            relaxed = relaxed_bound(self._case, self._runner, self._settings, limits.deadline)
            with self._lock:
                self._relaxed = relaxed
        if cost - max(bound, relaxed) > _WEAK * abs(cost):
            tally = partial(certificate.tally, on, limits.deadline, True)
            again = dispatch_every(self._case, on, limits.deadline, found.start, tally)
            if np.isfinite(again.missed).all():
                bound = max(bound, certificate.bound(again.tallies, on))
        return max(bound, relaxed)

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
        missing, bound = np.flatnonzero(found.missed > SERVED_MW), -math.inf
        failed = missing[np.argsort(-found.missed[missing], kind="stable")].tolist()
        cost = math.inf if failed else float(self._probability @ found.costs)
        if not proves:
            return _Tested(found.schedule, cost, bound, failed)
        if np.isfinite(found.missed).all():
            bound = self._bound(on, found, cost, limits)
        if isinstance(found.schedule, ScenarioSchedule):
            failed = _by_peaks(found.schedule.prices, self._probability)
        tested = _Tested(found.schedule, cost, bound, failed)
        with self._lock:  # only the latest few are kept, since each holds every dispatch
            self._tested = dict([*self._tested.items(), (on.tobytes(), tested)][-3:])
        return tested


def _by_peaks(prices: Any, probability: np.ndarray) -> list[int]:
    """The scenarios whose prices rise over the median's, by how much that adds to the mean price.

    A price is NaN where a hard rule leaves nothing to spare.
    """
    prices = np.nan_to_num(prices, nan=np.nanmax(prices, initial=0))
    peaks = probability * np.maximum(prices - np.median(prices, axis=0), 0).max(axis=1)
    return np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)].tolist()
