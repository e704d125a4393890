"""What a result folder records of its study: where things go, and what makes it this study."""

from __future__ import annotations

import hashlib
import platform
import re
from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import ffjax
from ffjax.io import case_hash
from ffjax.model import Case
from ffjax.optimizers import OptimizerChoice
from ffjax.results.batch import schedule_arrays
from ffjax.solver import Objective
from ffjax.study.group import PlannedGroup
from ffjax.study.periods import parse_periods
from ffjax.study.plan import Plan

_LIBRARIES = ("jax", "jaxlib", "numpy", "highspy", "hydra-core")


def describe(plan: Plan, config: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Case]]:
    """The content of study.json, and the cases to copy by subfolder."""
    homes = dict(zip(plan.cases, (f"cases/{n}" for n in _folder_names(plan.cases)), strict=True))
    if len(homes) == 1:
        homes = dict.fromkeys(homes, "case")
    folders = _folder_names(_title(group.labels) for group in plan.groups)
    entries, first = [], 0
    for group, folder in zip(plan.groups, folders, strict=True):
        periods = group.settings.periods
        entries.append(
            {
                "folder": folder if len(folders) > 1 else ".",
                "labels": group.labels,
                "first_run": first,
                "runs": len(group.runs),
                "case_folder": homes[group.case.name] if group.case else None,
                "periods": None if periods is None else parse_periods(periods),
                "scenario": group.first_scenario.as_keys(),
                "scenarios": len(group.scenarios),
                "start": group.start and asdict(group.start),
            }
        )
        first += len(group.runs)

    hashes = {name: case_hash(case) for name, case in plan.cases.items()}
    code = cache(lambda written: written.fingerprint()[:16])
    subjects = [
        code(g.subject) if isinstance(g.subject, Objective) else hashes[g.subject.name]
        for g in plan.groups
    ]
    hashes |= {g.labels["case"]: digest for g, digest in zip(plan.groups, subjects, strict=True)}
    chosen: list[OptimizerChoice] = [group.optimizer for group in plan.groups if group.optimizer]
    digest = hashlib.sha256()
    for group, subject in zip(plan.groups, subjects, strict=True):
        digest.update(ascii((subject, group.optimizer and code(group.optimizer))).encode())
        _add_group(digest, group)

    versions = {"ffjax": ffjax.__version__, "python": platform.python_version()}
    manifest = {
        "fingerprint": digest.hexdigest(),
        "config": config,
        "swept_keys": plan.swept_keys,
        "columns": asdict(plan.columns),
        "info": {
            "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
            "case_hashes": hashes,
            "optimizer_hashes": {optimizer.name: code(optimizer) for optimizer in chosen},
        },
        "groups": entries,
    }
    return manifest, {homes[name]: case for name, case in plan.cases.items()}


def _add_group(digest: Any, group: PlannedGroup) -> None:
    """All else that decides its results: not where the files lie, who tracks, or what computes."""
    s = group.settings
    shared = group.labels, s.periods, s.polish, s.time_limit, s.gap
    digest.update(ascii((shared, group.horizon, group.start)).encode())
    for array in schedule_arrays(group.baseline).values() if group.baseline else ():
        digest.update(array.tobytes())
    for scenario, runs in group.runs_by_scenario().items():
        digest.update(ascii(tuple(vars(scenario).values())).encode())
        for run in runs:
            swarm = run.fireflies, run.iterations, run.alpha, run.gamma, run.beta0, run.beta_min
            digest.update(ascii((swarm, run.optimizer.params, run.search, run.seed)).encode())


def _title(labels: dict[str, Any]) -> str:
    # A range leaves noise in the last digits, as in 2.8000000000000003.
    rounded = {k: float(f"{v:.12g}") for k, v in labels.items() if isinstance(v, float)}
    return "_".join(
        str(value)[-40:] if key in ("case", "method") else f"{key}-{str(value)[-20:]}"
        for key, value in (labels | rounded).items()
        if key != "objective.function" and (key != "optimizer" or value is not None)
    )


def _folder_names(titles: Iterable[str]) -> list[str]:
    """Names that any file system takes, and tells apart."""
    names: dict[str, str] = {}
    for title in titles:
        name = re.sub(r"[^\w.-]+", "-", title)[:100].strip(".-") or "case"
        while name.casefold() in names:
            name = f"{name}-{len(names)}"
        names[name.casefold()] = name
    return list(names.values())
