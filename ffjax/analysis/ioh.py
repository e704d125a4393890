"""A study's runs in IOHprofiler's format, which IOHanalyzer and iohinspector read."""

from __future__ import annotations

import json
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ffjax.analysis.pool import Entry, Pool
from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.batch import POINT

FORMAT_VERSION = "0.3.18"
"""The version of IOHexperimenter whose files these resemble."""
FIRST_OWN_ID = 101
"""Problems outside a suite are numbered from here."""


def export_ioh(folder: ResultFolder, to: Path) -> list[Path]:
    """Write a subfolder of `to` for each contender, and return the JSON files: one a function."""
    if to.exists() and (not to.is_dir() or any(to.iterdir())):
        raise InputError(f"{to} is in the way: name a new or an empty folder")
    pool = Pool(folder)
    families: dict[str, list[Entry]] = defaultdict(list)
    for entry in pool.entries().values():
        families[entry.family].append(entry)
    if not families:
        raise InputError(f"{folder.path} has no feasible run of a swarm to export")
    runs, written = _Runs(pool), []
    contenders = dict.fromkeys(n for own in families.values() for e in own for n in e.runs)
    for place, contender in enumerate(contenders, start=1):
        home = to / f"{place}-{_file_name(contender)}"
        for number, (family, entries) in enumerate(families.items(), start=FIRST_OWN_ID):
            if own := [entry for entry in entries if contender in entry.runs]:
                written.append(_write_function(home, contender, family, number, own, runs))
    return written


def _write_function(
    home: Path, contender: str, family: str, number: int, entries: list[Entry], runs: _Runs
) -> Path:
    objective = entries[0].objective
    number = objective.get("id") or number
    stem = f"f{number}_{_file_name(family)}"
    by_dimensions: dict[int, list[tuple[Entry, int]]] = defaultdict(list)
    for entry in entries:
        by_dimensions[_dimensions(entry)] += [(entry, run) for run in entry.runs[contender]]
    scenarios = []
    for dimensions, members in by_dimensions.items():
        path = f"data_{stem}/IOHprofiler_f{number}_DIM{dimensions}.dat"
        records = []
        with replacing(home / path) as partial, partial.open("w", newline="\n") as file:
            for entry, run in members:
                lines, record = runs.exported(run, entry.objective)
                file.write("evaluations raw_y\n")
                file.writelines(f"{evaluations} {value!r}\n" for evaluations, value in lines)
                records.append(record)
        scenarios.append({"dimension": dimensions, "path": path, "runs": records})
    description = {
        "version": FORMAT_VERSION,
        # Not "BBOB", since bbobax's instances are not COCO's numbered ones.
        "suite": "bbobax" if objective.get("suite") else "ffjax",
        "function_id": number,
        "function_name": family,
        "maximization": False,
        "algorithm": {"name": contender, "info": "ffjax"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": scenarios,
    }
    with replacing(target := home / f"IOHprofiler_{stem}.json") as partial:
        partial.write_text(json.dumps(description, indent=1), encoding="utf-8")
    return target


class _Runs:
    """One study's curves and positions by run."""

    def __init__(self, pool: Pool) -> None:
        points = np.concatenate([np.empty(0, POINT), *pool.points()])
        self._table, self._points = pool.runs, points[np.argsort(points["run"], kind="stable")]
        self._starts = np.searchsorted(self._points["run"], np.arange(len(pool.runs) + 1))
        found = pool.folders[0].positions()
        self._positions = dict(zip(found["run"], found["position"], strict=True))

    def exported(
        self, run: int, objective: dict[str, Any]
    ) -> tuple[list[tuple[int, float]], dict[str, Any]]:
        """A run's improvements, as distances above any known optimum, and its record."""
        points = self._points[self._starts[run] : self._starts[run + 1]]
        spent, optimum = int(self._table["evaluations"][run]), objective.get("optimum") or 0.0
        best = float(np.nan_to_num(self._table["cost"][run] - optimum, nan=sys.float_info.max))
        # A case's curve is the search's estimate, which may lie below the checked cost.
        values = np.maximum(points["best_cost"] - optimum, best).tolist()
        lines = dict(zip(points["evaluations"].tolist(), values, strict=True)) | {spent: best}
        reached = min(evaluations for evaluations, value in lines.items() if value == best)
        # A run must begin at evaluation 1, but curves begin with the first population's best.
        lines = {1: next(iter(lines.values()))} | lines
        position = self._positions.get(run)
        return list(lines.items()), {
            "instance": 1 if objective.get("instance") is None else objective["instance"],
            "evals": spent,
            "best": {"evals": reached, "y": best, "x": [] if position is None else list(position)},
        }


def _dimensions(entry: Entry) -> int:
    """An objective's coordinates, or a case's units × periods."""
    group = entry.groups[0]
    if group.has_case:
        return group.case().available.size
    return entry.objective.get("dimensions") or len(group.result().get("position") or [0])


def _file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:60].strip("-")
