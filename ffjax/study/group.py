"""A group of a plan: its runs, and what they are to solve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ffjax.model import Case, Scenario, Schedule
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.run import Run
from ffjax.results.variant import Variant
from ffjax.solver import Objective, ObjectiveSolver, Solver
from ffjax.study.settings import GroupSettings, RunSettings

if TYPE_CHECKING:
    from ffjax.study.windows import Horizon

AnySolver = Solver | ObjectiveSolver


@dataclass(frozen=True, eq=False, kw_only=True)
class PlannedGroup:
    index: int
    asked: GroupSettings
    """Its settings as they were given."""
    settings: GroupSettings
    """The same, as they are carried out: `polish=auto` is False in a sweep, and a repeated
    study's paths lead to the copies in its folder."""
    first_setting: RunSettings
    labels: dict[str, Any]
    """The runs.csv columns that its runs share."""
    subject: Case | Objective
    """The case, cut to the chosen periods but in no scenario yet; or the objective."""
    scenarios: dict[Scenario, int]
    """Each scenario's place among the group's."""
    optimizer: OptimizerChoice | None
    """None for a control."""
    variant: Variant = field(default_factory=Variant)
    horizon: Horizon | None = None
    baseline: Schedule | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    runs: dict[tuple[Scenario, Run], int] = field(default_factory=dict)
    """Each run's number in the study."""
    refusal: str | None = None
    """Why the method does not take the case. There are then no runs."""
    reserved: int | None = None
    """How many numbers its runs may take, if tuning has yet to choose the runs."""

    @property
    def size(self) -> int:
        return len(self.runs) if self.reserved is None else self.reserved

    @property
    def title(self) -> str:
        return ", ".join(f"{k}={value}" for k, value in self.labels.items() if value is not None)

    @property
    def case(self) -> Case | None:
        return self.subject if isinstance(self.subject, Case) else None

    @cached_property
    def first_scenario(self) -> Scenario:
        return next(iter(self.scenarios))

    def case_in(self, scenario: Scenario) -> Case:
        assert self.case is not None
        return self.variant.apply(self.case, scenario)

    def solver(self, scenario: Scenario, device: str | None = None) -> AnySolver:
        device = device or self.settings.device
        if isinstance(self.subject, Objective):
            return ObjectiveSolver(self.subject, device)
        return Solver(self.case_in(scenario), self.settings.method, device, self.variant.commit)

    def runs_by_scenario(self) -> dict[Scenario, dict[Run, int]]:
        parts: dict[Scenario, dict[Run, int]] = {}
        for (scenario, run), number in self.runs.items():
            parts.setdefault(scenario, {})[run] = number
        return parts

    def without(self, done: set[int]) -> PlannedGroup:
        return replace(self, runs={run: n for run, n in self.runs.items() if n not in done})
