"""The figures, series and files of a result folder that go to MLflow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ffjax.results.batch import Batch
from ffjax.results.claim import CONFIG, FIGURES, GROUP_FILES, SOURCES, STUDY_FILES
from ffjax.results.details import read_details
from ffjax.results.folder import ResultFolder, dotted
from ffjax.results.tables import CURVES
from ffjax.results.trials import TUNING_FILES, read_tuning

Series = dict[str, list[tuple[int, float]]]
"""Each name's steps and values."""

MOST_POINTS = 100
MOST_GROUPS = 50
"""A study with more results than this uploads only those on top of its folder."""
LARGEST_FILE = 100_000_000
"""In bytes."""
_RESULT_FIGURES = (
    *("cost", "bound", "gap", "initial_cost", "swarm_cost", "polish_gain"),
    *("units_dispatched", "evaluations", "unserved", "emissions"),
)
_FILES = sorted({*STUDY_FILES, *GROUP_FILES, *TUNING_FILES} - {CURVES, CONFIG})
"""The children have the curves, and the config is logged without the tracking URI."""


def best_figures(folder: ResultFolder) -> dict[str, Any]:
    """The best result's figures, unless the study has several problems and so no best."""
    if len({tuple(row[key] for key in folder.problem_keys) for row in folder.rows()}) > 1:
        return {}
    results = (group.result() for group in folder.groups())
    best = min(results, key=lambda r: math.inf if r["cost"] is None else r["cost"])
    figures = {key: best.get(key) for key in _RESULT_FIGURES}
    figures |= dotted({key: best.get(key) or {} for key in ("seconds", "risk")})
    if best.get("risk"):
        figures["expected_cost"] = best["cost"]
    return figures | {"saving": (best.get("baseline") or {}).get("saving")}


def series_by_run(batch: Batch) -> dict[int, Series]:
    """Each run's convergence as `best_cost`, and the scalars that `record` kept."""
    found = {
        run: {"best_cost": _thinned(list(zip(*curve, strict=True)))}
        for run, curve in batch.curves().items()
    }
    if (history := read_details(batch, "history")) is not None:
        scalars = [column.name for column in history.schema if column.type == "double"]
        frame = history.select(["run", "iteration", *scalars]).to_pandas()
        for run, rows in frame.groupby("run"):
            steps = rows["iteration"].tolist()
            for name in scalars:
                key = f"record.{name}" if name in (*_RESULT_FIGURES, "best_cost") else name
                found[run][key] = _thinned(list(zip(steps, rows[name].tolist(), strict=True)))
    return found


def trial_series(folder: ResultFolder) -> Series:
    """Each numeric column of a tuning study's trials.csv, with the trial as its step."""
    if (tuning := read_tuning(folder)) is None:
        return {}
    numbers = tuning.trials.set_index("trial").select_dtypes("number")
    return {f"trial.{name}": list(column.items()) for name, column in numbers.items()}


def files(folder: ResultFolder) -> Iterator[Path]:
    """The tables on top of the folder and beside each result, the figures, and the user's code."""
    top, groups = folder.path, folder.groups()
    places = dict.fromkeys([top, *(group.path for group in groups if len(groups) <= MOST_GROUPS)])
    tables = [place / name for place in places for name in _FILES]
    for file in sorted([*tables, *top.glob(f"{FIGURES}/*.png"), *top.glob(f"{SOURCES}/**/*")]):
        if file.is_file() and file.stat().st_size <= LARGEST_FILE:
            yield file


def _thinned(points: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """The first point, the last, and others evenly between."""
    if len(points) <= MOST_POINTS:
        return list(points)
    return [points[i * (len(points) - 1) // (MOST_POINTS - 1)] for i in range(MOST_POINTS)]
