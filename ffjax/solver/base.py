"""What solving a case and solving an objective have in common: devices, clocks and batches."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from ffjax.batch import devices
from ffjax.errors import InputError
from ffjax.problems.run import Limits, Outcome, Run
from ffjax.solver.jobs import Search
from ffjax.solver.result import Result
from ffjax.solver.together import run_together

if TYPE_CHECKING:
    from ffjax.batch.runner import Runner


class BaseSolver:
    """Runs swarms with `run`, and keeps their time. No device is started before the first run."""

    def __init__(self, device: str) -> None:
        if device not in devices.CHOICES:
            raise InputError(f"device={device}: choose one of {', '.join(devices.CHOICES)}")
        self._wanted_device = device
        self.search_seconds = self.host_seconds = 0.0
        """`host_seconds` is the part of `search_seconds` that no accelerator would take over."""

    @property
    def is_control(self) -> bool:
        """Whether the method is deterministic, and has no swarm."""
        return False

    @property
    def device(self) -> str:
        """Where its swarms ran. Asking starts no device."""
        return self._runner.platform if "_runner" in vars(self) else "cpu"

    @property
    def compile_seconds(self) -> float:
        return self._runner.compile_seconds if "_runner" in vars(self) else 0.0

    @property
    def cells(self) -> int:
        """The size of the problem, as units × periods."""
        return 0

    @property
    def gathers(self) -> bool:
        """See `Runner.gathers`. Asking starts no device."""
        return "_runner" in vars(self) and self._runner.gathers

    def run(
        self,
        runs: Sequence[Run],
        limits: Limits,
        progress: Callable[[float], None] | None = None,
    ) -> Iterator[list[Outcome]]:
        """Outcomes in batches as they finish. `progress` is told of each further share of runs.

        Past the deadline no run is begun, other than the first.
        """
        for _, outcomes in run_together([(self, runs)], limits, progress):
            yield outcomes

    def start(self) -> None:
        """Start the device, or refuse if it is not there."""
        if not self.is_control:
            _ = self._runner
        elif self._wanted_device == "gpu":
            devices.find("gpu")

    def needs_swarm(self) -> bool:
        """If so, runs get their outcomes from `search`, and otherwise from `solve_directly`."""
        return True

    def search(self, run: Run, deadline: float) -> Search:
        """Prepare the problem for the runs of this one's structure."""
        raise NotImplementedError

    def solve_directly(self, limits: Limits) -> Outcome:
        raise NotImplementedError

    def direct_outcomes(self, runs: Sequence[Run], limits: Limits) -> list[Outcome]:
        """The outcomes of runs that need no swarm of this solver's own."""
        outcome = self.solve_directly(limits)
        return [replace(outcome, run=run) for run in runs]

    def charge(self, search: float, host: float) -> None:
        self.search_seconds += search
        self.host_seconds += host

    @cached_property
    def _runner(self) -> Runner:
        from ffjax.solver.swarms import HostRunner

        return HostRunner(self._wanted_device)

    @contextmanager
    def _on_host(self) -> Iterator[None]:
        """Charge the time of work that uses no device."""
        began = time.perf_counter()
        try:
            yield
        finally:
            seconds = time.perf_counter() - began
            self.charge(seconds, seconds)

    def _stamped(self, result: Result) -> Result:
        """The result with this solver's seconds and device."""
        return replace(
            result,
            compile_seconds=self.compile_seconds,
            search_seconds=self.search_seconds,
            host_seconds=self.host_seconds,
            device=self.device,
        )


AnySolver = TypeVar("AnySolver", bound=BaseSolver)
