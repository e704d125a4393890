"""A batch file: some finished runs of one group, their curves, and the best one's schedule."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.check import account
from ffjax.exact.scenarios import ScenarioSchedule
from ffjax.model import Case, Schedule
from ffjax.model.cache import derived
from ffjax.problems.run import Outcome, Run
from ffjax.results.atomic import replacing
from ffjax.results.columns import SWARM_COLUMNS, RunColumns

if TYPE_CHECKING:
    from jaxtyping import Float, UInt

POINT = np.dtype(
    [("run", "<i8"), ("iteration", "<i8"), ("evaluations", "<i8"), ("best_cost", "<f8")]
)
_BEST_FIELDS = ("cost", "initial_cost", "bound", "proven_infeasible", "evaluations", "stopped_by")
_BEST_ARRAYS = ("curve", "doubt", "position")
_TABLES, _DISPATCHES = ("on", "power", "flow", "spill"), "dispatches."

POSITIONS, HISTORY, SHAPES = "positions", "history.", ".shapes"

Rank = tuple[bool, int, float, bool, int]


@dataclass(frozen=True, eq=False)
class Batch:
    path: Path
    labels: dict[str, Any]
    """The runs.csv columns that its runs share."""
    columns: RunColumns
    table: np.ndarray
    """A record per run, of `columns.dtype`. The cost is NaN if the run found nothing feasible."""
    head: dict[str, Any]
    """Its group's number, device and seconds, and its best run's scalars."""

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def best_rank(self) -> Rank:
        best = self.head["best"]
        scenario = best.get("scenario", 0)
        return _rank(best["number"], scenario, best["cost"], best["proven_infeasible"])

    def rows(self) -> list[dict[str, Any]]:
        """Its rows of runs.csv, each with its number as `run`. An empty cell is None."""
        return list(self.columns.rows(self.table, self.labels))

    def points(self) -> np.ndarray:
        """Its runs' curves, a `POINT` for each one's start, improvements and end."""
        with np.load(self.path) as arrays:
            return arrays["points"]

    def curves(self) -> dict[int, tuple[list[int], list[float]]]:
        """Iterations and best costs, by run. A run with no curve has two empty lists."""
        curves: dict[int, tuple[list[int], list[float]]] = {
            run: ([], []) for run in self.table["run"].tolist()
        }
        for run, iteration, _, cost in self.points().tolist():
            curves[run][0].append(iteration)
            curves[run][1].append(cost)
        return curves

    def periods_on(self) -> UInt[np.ndarray, "run unit"] | None:
        """In how many periods each unit gives power, for each run of `table`. 0 if infeasible.

        None if the file does not say: an objective has no units, and the first release kept none.
        """
        with np.load(self.path) as arrays:
            return arrays.get("periods_on")

    def best(self) -> Outcome:
        best = self.head["best"]
        with np.load(self.path) as arrays:
            return Outcome(
                run=Run(**best["run"]),
                schedule=schedule_from(arrays),
                **{name: arrays[name] for name in _BEST_ARRAYS if name in arrays},
                **{name: best[name] for name in _BEST_FIELDS},
            )


def read_batch(path: Path, labels: Sequence[dict[str, Any]], columns: RunColumns) -> Batch:
    """`labels` are those of each of the study's groups."""
    with path.open("rb") as file, np.load(file) as arrays:
        head = json.loads(arrays["head"].tobytes())
        return Batch(path, labels[head["group"]], columns, columns.conform(arrays["table"]), head)


def schedule_arrays(schedule: Schedule) -> dict[str, Any]:
    """Its tables by name, and those of any dispatches by scenario, each stacked."""
    arrays = {name: array for name in _TABLES if (array := getattr(schedule, name)) is not None}
    if isinstance(schedule, ScenarioSchedule):
        stacks = {name: [getattr(own, name) for own in schedule.dispatches] for name in arrays}
        arrays |= {_DISPATCHES + name: np.array(stack) for name, stack in stacks.items()}
        arrays |= {} if schedule.prices is None else {_DISPATCHES + "prices": schedule.prices}
    return arrays


def schedule_from(arrays: Any) -> Schedule | None:
    """The schedule among an .npz file's arrays, if it has one."""
    if "on" not in arrays:
        return None
    tables = {name: arrays[name] for name in _TABLES if name in arrays}
    if _DISPATCHES + "on" not in arrays:
        return Schedule(**tables)
    stacks = (arrays[_DISPATCHES + name] for name in tables)
    dispatches = tuple(Schedule(*own) for own in zip(*stacks, strict=True))
    prices = arrays.get(_DISPATCHES + "prices")
    return ScenarioSchedule(**tables, dispatches=dispatches, prices=prices)


class FinishedRun(NamedTuple):
    number: int
    outcome: Outcome
    case: Case | None = None
    """The case in the run's scenario. None for an objective."""
    scenario: int = 0
    """The scenario's place among its group's."""
    keys: tuple[float, ...] = ()
    """The values of `RunColumns.by_run`."""

    @property
    def rank(self) -> Rank:
        return _rank(self.number, self.scenario, self.outcome.cost, self.outcome.proven_infeasible)


class Pending:
    """Runs on their way to a batch file. Only the best one's schedule is kept."""

    def __init__(self, first: FinishedRun) -> None:
        self.first = first.number
        self._rows: list[tuple[Any, ...]] = []
        self._points: list[bytes] = []
        self._periods_on: list[np.ndarray] = []
        self._details: list[dict[str, np.ndarray]] = []
        self._best = first
        self.add(first)

    def add(self, run: FinishedRun) -> None:
        outcome, case = run.outcome, run.case
        settings = (getattr(outcome.run, name) for name in (*SWARM_COLUMNS, "seed"))
        cost, bound = (math.nan if x is None else x for x in (outcome.cost, outcome.bound))
        totals = math.nan, math.nan
        self._points.append(_thin(run.number, outcome.curve, outcome.evaluations).tobytes())
        if case is not None and outcome.schedule is not None:
            self._periods_on.append((outcome.schedule.power[:, case.columns.units] > 0).sum(axis=0))
            totals = unserved_and_emissions(case, outcome.schedule)
        elif case is not None:
            self._periods_on.append(np.zeros(len(case.units), int))
        self._details.append(_details(outcome))
        self._best = min(self._best, run, key=lambda run: run.rank)
        # Last, so that an interrupt cannot leave a run recorded without its curve or schedule.
        self._rows.append(
            (run.number, *settings, cost, outcome.evaluations, bound, *totals, *run.keys)
        )

    def write(self, path: Path, head: dict[str, Any], columns: RunColumns) -> None:
        best, count = self._best.outcome, len(self._rows)
        scalars = {name: getattr(best, name) for name in _BEST_FIELDS}
        run = {name: getattr(best.run, name) for name in (*SWARM_COLUMNS, "seed")}
        place = {"number": self._best.number, "scenario": self._best.scenario}
        head = head | {"best": {**place, "run": run, **scalars}}
        text = json.dumps(head, default=lambda scalar: scalar.item())
        arrays: dict[str, Any] = {
            "head": np.frombuffer(text.encode(), np.uint8),
            "table": np.array(self._rows, columns.dtype),
            "points": np.frombuffer(b"".join(self._points[:count]), POINT),
        }
        arrays |= {name: a for name in _BEST_ARRAYS if (a := getattr(best, name)) is not None}
        if best.schedule is not None:
            arrays |= schedule_arrays(best.schedule)
        if self._periods_on:
            arrays["periods_on"] = np.array(self._periods_on[:count], np.uint32)
        arrays |= _joined(self._details[:count])
        with replacing(path) as partial, partial.open("wb") as file:
            np.savez_compressed(file, **arrays)


def _details(outcome: Outcome) -> dict[str, np.ndarray]:
    """A run's best position and what it recorded, by their names in a batch file."""
    details = {HISTORY + name: array for name, array in getattr(outcome, "history", {}).items()}
    return details if outcome.position is None else details | {POSITIONS: outcome.position}


def _joined(runs: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Each detail of all runs as one flat array, with each run's shape, which is 0 if it has none.

    Runs of one file may differ in their population and their number of iterations.
    """
    arrays = {}
    for name, first in {name: array for run in runs for name, array in run.items()}.items():
        lacking = np.empty((0,) * first.ndim, first.dtype)
        own = [run.get(name, lacking) for run in runs]
        arrays[name] = np.concatenate([array.ravel() for array in own])
        arrays[name + SHAPES] = np.array([array.shape for array in own], np.int64)
    return arrays


def unserved_and_emissions(case: Case, schedule: Schedule) -> tuple[float, float]:
    """A schedule's shed load in MWh, and its emissions in tonnes. With scenarios, their means."""
    rates, is_curved = _emission_rates(case)
    if case.unserved_cost is None and rates is None and not is_curved:
        return 0.0, 0.0
    if case.scenarios and isinstance(schedule, ScenarioSchedule):
        totals = [unserved_and_emissions(case, own) for own in schedule.dispatches]
        unserved, emissions = case.scenarios.probability @ np.array(totals)
        return float(unserved), float(emissions)
    energy = schedule.power.sum(axis=0) * case.step_hours
    emitted = 0.0 if rates is None else energy[: len(rates)] @ rates
    if is_curved:
        emitted = account(case, schedule).emissions.sum()
    return float(energy[case.columns.unserved].sum()), float(emitted)


@derived
def _emission_rates(case: Case) -> tuple[Float[np.ndarray, " emitter"] | None, bool]:
    """The tonnes per MWh of the units and renewables, if any has some, and whether any bend."""
    rates = np.array([u.emissions for u in case.units] + [r.emissions for r in case.curtailable])
    fleet = case.fleet
    curves = fleet.emissions_fixed, fleet.emissions_quadratic, fleet.emissions_amplitude
    return rates if rates.any() else None, bool(np.any(curves))


def _rank(number: int, scenario: int, cost: float | None, proven_infeasible: bool) -> Rank:
    """The least is the cheapest run of the first scenario that has a feasible one.

    Ties go by number, so that the order of arrival cannot matter.
    """
    return cost is None, scenario, cost or 0.0, not proven_infeasible, number


def _thin(number: int, curve: Float[np.ndarray, " generation"], evaluations: int) -> np.ndarray:
    keep = np.isfinite(curve)
    keep[1:-1] &= curve[1:-1] != curve[:-2]
    iterations = np.flatnonzero(keep)
    points = np.empty(len(iterations), POINT)
    points["run"] = number
    points["iteration"] = iterations
    points["evaluations"] = (iterations + 1) * evaluations // max(len(curve), 1)
    points["best_cost"] = curve[iterations]
    return points
