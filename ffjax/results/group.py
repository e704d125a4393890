"""One case solved by one method: its best schedule, and what is known about it."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax import io
from ffjax.check.network import skipped_outages
from ffjax.errors import InputError
from ffjax.model import Case, Scenario, Schedule
from ffjax.results.atomic import replacing, write_json
from ffjax.results.batch import unserved_and_emissions
from ffjax.results.risk import expected_water_cost, write_scenarios
from ffjax.results.series import BUS_PRICES, SERIES, WATER_VALUES, read_series, write_series
from ffjax.results.variant import Variant

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.solver.result import Result

FORMAT = 1
RESULT, SCHEDULE, BASELINE = "result.json", "schedule.csv", "baseline.csv"


@dataclass(frozen=True, eq=False, kw_only=True)
class Group:
    """The runs that have one result.json between them."""

    path: Path
    labels: dict[str, Any]
    """The runs.csv columns that its runs share: case, method and any further swept key."""
    numbers: range
    """Its runs' numbers."""
    case_folder: Path | None
    periods: tuple[int, int] | None
    scenario: Scenario = field(default_factory=Scenario)
    """The first of its scenarios."""
    scenarios: int = 1
    variant: Variant = field(default_factory=Variant)
    """Its initial state from `after`, its fixed commitment and its sample."""
    objective: dict[str, Any] | None = None
    """What is known of its objective function. None for a case, and in older folders."""

    @property
    def has_case(self) -> bool:
        """False if its runs minimise an objective function."""
        return self.case_folder is not None

    def result(self) -> dict[str, Any]:
        """Its result.json."""
        try:
            return json.loads((self.path / RESULT).read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.path / RESULT} is missing or damaged: "
                "run the same command with the same output to finish the study"
            ) from error

    def case_as_read(self) -> Case:
        """The folder's copy of the case, before `periods`, `after` or any scenario."""
        if self.case_folder is None:
            raise InputError(f"{self.labels['case']} is an objective function, and has no case")
        return read_case_copy(self.case_folder, self.labels["case"])

    def case(self) -> Case:
        """The case that its schedule serves: in its periods, scenario and `variant`."""
        case = self.case_as_read()
        case = case.window(*self.periods) if self.periods else case
        return self.variant.apply(case, self.best_scenario())

    def best_scenario(self) -> Scenario:
        """The `scenario` and `model` keys of its schedule."""
        if self.scenarios > 1 and (self.path / RESULT).exists():
            return Scenario.from_keys(self.result()["scenario"])
        return self.scenario

    def shown(self, case: Case) -> Case:
        """Of its case with scenarios, the likeliest one, which schedule.csv serves."""
        likeliest = case.scenarios.likeliest if case.scenarios else 0
        return case.scenario(likeliest, self.variant.commit != "each")

    def schedule(self) -> Schedule | None:
        return self._read(SCHEDULE)

    def baseline(self) -> Schedule | None:
        return self._read(BASELINE)

    def bus_prices(self) -> Float[np.ndarray, "period bus"] | None:
        """The cost of one more MWh at each bus. None if the case has no network."""
        return read_series(self.path / BUS_PRICES)

    def water_values(self) -> Float[np.ndarray, "period reservoir"] | None:
        """What one more hm³ in each reservoir would save. None if the case has no reservoir."""
        return read_series(self.path / WATER_VALUES)

    def _read(self, name: str) -> Schedule | None:
        path = self.path / name
        return io.load_schedule(path, self.case()) if path.exists() else None

    def holds_result_of(self, runs: int) -> bool:
        """Whether its files are there, and were made from that many finished runs."""
        try:
            result = self.result()
        except InputError:
            return False
        whole = result["cost"] is None or not self.has_case or (self.path / SCHEDULE).exists()
        return whole and result["runs"] == runs

    def write(
        self,
        case: Case | None,
        result: Result,
        baseline: Schedule | None,
        further: dict[str, Any],
        splice: Callable[[], list[str]] | None = None,
    ) -> None:
        """Write its files, with `further` entries in result.json, which comes last.

        `splice` writes a re-plan's spliced.csv, and returns warnings.
        """
        (self.path / RESULT).unlink(missing_ok=True)
        content = {"format": FORMAT, "case": self.labels["case"]}
        content |= {name: getattr(result, name) for name in _RESULT_FIELDS}
        content |= dict.fromkeys(("periods", "unserved", "emissions"))
        if case is None:
            content["position"] = result.position
        else:
            for name in SERIES:
                (self.path / name).unlink(missing_ok=True)
            self._write_schedule(SCHEDULE, case, result.schedule)
            self._write_schedule(BASELINE, case, baseline)
            content["periods"] = [case.periods[0], case.periods[-1]]
            content["skipped_outages"] = skipped_outages(case)
        if case is not None and result.schedule is not None:
            content |= self._write_tables(case, result, result.schedule)
            if splice:
                further = further | {"warnings": [*further["warnings"], *splice()]}
        write_json(self.path / RESULT, content | further | {"prices": result.prices})

    def _write_tables(self, case: Case, result: Result, schedule: Schedule) -> dict[str, Any]:
        """Returns the entries of result.json that sum up the schedule, or all the dispatches."""
        write_series(self.path, self.shown(case), result)
        if case.scenarios:
            return write_scenarios(self.path, case, result, self.variant.commit != "each")
        unserved, emissions = unserved_and_emissions(case, schedule)
        water = expected_water_cost(case, [schedule], True)
        return {"unserved": unserved, "emissions": emissions, "water_cost": water}

    def _write_schedule(self, name: str, case: Case, schedule: Schedule | None) -> None:
        if schedule is None:
            (self.path / name).unlink(missing_ok=True)
            return
        with replacing(self.path / name) as partial:
            io.write_schedule(partial, case, schedule)


def read_case_copy(folder: Path, name: str) -> Case:
    return replace(io.load_case(next(folder.glob("*.json*"), folder)), name=name)


_RESULT_FIELDS = (
    "method",
    "status",
    "message",
    "cost",
    "bound",
    "gap",
    "initial_cost",
    "swarm_cost",
    "polish_gain",
    "found_by",
    "stopped_by",
    "units_dispatched",
    "seed",
)
