"""A group's batch files to its result."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ffjax.check import reserve_warnings
from ffjax.problems.run import Limits, Run
from ffjax.results import Batch, Group, ResultFolder
from ffjax.results.after import write_spliced
from ffjax.results.columns import SWARM_COLUMNS
from ffjax.solver import Result
from ffjax.study.group import PlannedGroup
from ffjax.study.rolling import Rolling
from ffjax.study.seconds import Stopwatch, added


class Conclusions:
    """Writes each group's result.json and schedule from its best run, whoever made it and when."""

    def __init__(self, folder: ResultFolder, began: float, *, here: bool) -> None:
        """`began` is when the command started, by `time.monotonic`. The folder's batch files so
        far are those of earlier commands and of cluster tasks."""
        self._folder, self._began, self._device = folder, began, None if here else "cpu"
        self._records: list[Group] = folder.groups()
        self._hashes = folder.info["case_hashes"]
        self._from_elsewhere = set(folder.batches())

    def write(self, group: PlannedGroup, limits: Limits, failures: list[str]) -> None:
        batches = self._folder.admitted(group.index)
        seconds = added(batch.head for batch in batches)
        scenario, run = group.first_scenario, None
        result = Result(
            case=group.labels["case"],
            method=group.labels["method"],
            status="not_found",
            message=group.refusal or "\n".join(failures) or "No run was finished.",
        )
        if batches:
            batch = min(batches, key=lambda batch: batch.best_rank)
            number = batch.head["best"]["number"]
            scenario, run = next(key for key, n in group.runs.items() if n == number)
            best = replace(batch.best(), run=run)
            if group.horizon:
                result = Rolling(group, scenario, self._folder).conclude(number, best)
            else:
                solver = group.solver(scenario, self._device)
                polish: Any = group.settings.polish  # never "auto" for an objective
                result = solver.conclude(best, limits, polish)
                seconds = added([seconds, Stopwatch().lap(result)])

        case = group.case and group.case_in(scenario)
        further = {
            **_settings(group, run),
            "scenario": case and scenario.as_keys(),
            "scenarios": len(group.scenarios),
            "windows": len(group.horizon.spans(case)) if case and group.horizon else None,
            **self._work(group, batches, seconds),
            "versions": self._folder.versions,
            "case_hash": self._hashes[group.labels["case"]],
            "notes": group.notes,
            "warnings": group.warnings,
            "baseline": None,
        }
        if case and result.schedule is not None and not case.scenarios:
            further["warnings"] = [*group.warnings, *reserve_warnings(case, result.schedule)]
        if case and group.baseline is not None and result.schedule is not None:
            from ffjax.analysis.baseline import compare

            further["baseline"] = compare(case, result.schedule, group.baseline)
        record, start, splice = self._records[group.index], group.variant.start, None
        if case and result.schedule is not None and start and start.opening is not None:
            after = str(group.settings.after)
            splice = partial(write_spliced, after, record, scenario, case, result.schedule)
        record.write(case, result, group.baseline, further, splice)

    def _work(
        self, group: PlannedGroup, batches: list[Batch], seconds: dict[str, float]
    ) -> dict[str, Any]:
        table = self._folder.table_of(batches)
        elsewhere = added(batch.head for batch in batches if batch in self._from_elsewhere)
        total = time.monotonic() - self._began + elsewhere["compile"] + elsewhere["search"]
        return {
            "runs": len(table),
            "runs_planned": len(group.runs),
            "runs_feasible": np.isfinite(table["cost"]).sum(),
            "evaluations": table["evaluations"].sum(),
            "seconds": seconds | {"total": total},
            "device": ", ".join(sorted({batch.head["device"] for batch in batches})) or "cpu",
        }


def _settings(group: PlannedGroup, run: Run | None) -> dict[str, Any]:
    """The best run's swarm and optimiser. A control has neither."""
    if run is None or group.optimizer is None:
        return {"swarm": None, "optimizer": None, "optimizer_params": None}
    return {
        "swarm": {name: getattr(run, name) for name in SWARM_COLUMNS},
        "optimizer": group.labels.get("optimizer") or run.optimizer.name,
        "optimizer_params": dict(run.optimizer.params),
    }
