"""What a result folder records of its study: where things go, and what makes it this study."""

from __future__ import annotations

import hashlib
import json
import platform
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import ffjax
from ffjax.io import case_hash, write_case
from ffjax.io.formats.source import keep_source
from ffjax.model import Scenario
from ffjax.optimizers import OptimizerChoice
from ffjax.results import ResultFolder
from ffjax.results.batch import schedule_arrays
from ffjax.results.claim import Contents
from ffjax.solver import Objective
from ffjax.study.group import PlannedGroup
from ffjax.study.keeping import Keeper
from ffjax.study.periods import parse_periods
from ffjax.study.plan import Plan
from ffjax.study.recipe import Interval, Recipe
from ffjax.study.settings import KEYS, OBJECTIVE_PARAMS, PARAMS, is_optimizer_key
from ffjax.study.sources import ReadCase, name_of, nested
from ffjax.tracking.credentials import without_credentials

_LIBRARIES = (
    *("jax", "jaxlib", "numpy", "scipy", "highspy", "hydra-core", "omegaconf", "pandas"),
    *("pyarrow", "mlflow", "evosax", "flax", "optax", "bbobax", "optuna", "pypsa"),
)


def describe(
    plan: Plan, recipe: Recipe, command: dict[str, Any], extends: ResultFolder | None = None
) -> tuple[Contents, list[str]]:
    """What the folder is to hold, and warnings of what it cannot keep.

    `command` has the keys that say nothing of what is solved, such as `output`.
    """
    identity = _Identity(plan, recipe)
    hashes = identity.hashes()  # first, since tracing shows which data files an objective reads
    homes = _case_folders(plan, extends)
    keeper = Keeper(recipe, plan, homes, extends.recipe if extends else None)
    folders = _folder_names(_title(group.labels) for group in plan.groups)
    entries, first = [], 0
    for group, folder in zip(plan.groups, folders, strict=True):
        place = {"folder": folder if len(folders) > 1 else ".", "first_run": first}
        entries.append(place | _entry(group, homes, keeper))
        first += group.size
    manifest = {
        "fingerprint": identity.fingerprint(),
        "config": _config(recipe, command),
        "swept_keys": plan.swept_keys,
        "columns": asdict(plan.columns),
        "info": {"versions": versions(), **hashes},
        "optimizers": _optimizers(plan, recipe),
        "groups": entries,
        "recipe": keeper.entry,
    }
    if recipe.space:
        scales = (key for key, s in recipe.space.items() if isinstance(s, Interval) and s.log)
        manifest["tuning"] = {"keys": list(recipe.space), "logarithmic": list(scales)}
    cases = {homes[read.case.name]: partial(_write_case, read) for read in plan.read.values()}
    return Contents(manifest, dict(cases), keeper.files), keeper.warnings


@cache
def versions() -> dict[str, str]:
    """Those of ffjax, Python and each library that it can use and that is installed."""
    found = {"ffjax": ffjax.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _entry(group: PlannedGroup, homes: dict[str, str], keeper: Keeper) -> dict[str, Any]:
    periods, variant, fixed = group.settings.periods, group.variant, group.asked.commitment
    return {
        "labels": group.labels,
        "runs": group.size,
        "case_folder": homes[group.case.name] if group.case else None,
        "periods": None if periods is None else parse_periods(periods),
        "scenario": group.first_scenario.as_keys(),
        "scenarios": len(group.scenarios),
        "start": variant.start and asdict(variant.start),
        "commitment": fixed and keeper.place_of("commitment", fixed),
        "commit": variant.commit,
        "sample": dict(group.settings.sample),
        "objective": group.subject.describe() if isinstance(group.subject, Objective) else None,
    }


class _Identity:
    """All that decides a study's results: not where files lie, who tracks, or what computes."""

    def __init__(self, plan: Plan, recipe: Recipe) -> None:
        self._plan, self._recipe = plan, recipe
        self._cases = {read.case.name: case_hash(read.case) for read in plan.read.values()}
        self._code = cache(lambda written: written.fingerprint()[:16])
        self._trace = cache(lambda objective, names: objective.traced_fingerprint(names)[:16])

    def hashes(self) -> dict[str, dict[str, str]]:
        groups = self._plan.groups
        objectives = (group for group in groups if group.case is None)
        chosen = (group.optimizer for group in groups if group.optimizer)
        return {
            "case_hashes": {group.labels["case"]: self._subject(group) for group in groups},
            "traced_hashes": {group.labels["case"]: self._traced(group) for group in objectives},
            "optimizer_hashes": {optimizer.name: self._code(optimizer) for optimizer in chosen},
        }

    def fingerprint(self) -> str:
        recipe = self._recipe
        tuning = recipe.space, [name_of(v) for v in recipe.first().get("tune.validate") or ()]
        digest = hashlib.sha256(ascii(tuning).encode())
        for group in self._plan.groups:
            optimizer = group.optimizer and self._code(group.optimizer)
            digest.update(ascii((self._subject(group), self._traced(group), optimizer)).encode())
            self._add_settings(digest, group)
            self._add_runs(digest, group)
        return digest.hexdigest()

    def _subject(self, group: PlannedGroup) -> str:
        return self._cases[group.case.name] if group.case else self._code(group.subject)

    def _traced(self, group: PlannedGroup) -> str:
        names = tuple(group.first_setting.under(OBJECTIVE_PARAMS))
        return "" if group.case else self._trace(group.subject, names)

    def _add_settings(self, digest: Any, group: PlannedGroup) -> None:
        s, variant = group.settings, group.variant
        # Whether one setting is solved with or without -m, it is the same study.
        polish = (s if self._plan.swept_keys else group.asked).polish
        shared = sorted(group.labels.items()), s.periods, polish, s.time_limit, s.gap, group.size
        digest.update(ascii((shared, group.horizon, variant.start, s.commit, s.sample)).encode())
        arrays = list(schedule_arrays(group.baseline).values()) if group.baseline else []
        arrays += [group.case_in(group.first_scenario).fixed] if variant.commitment else []
        for array in arrays:
            digest.update(b"" if array is None else array.tobytes())

    def _add_runs(self, digest: Any, group: PlannedGroup) -> None:
        unset = Scenario().as_keys().items()
        for scenario, runs in group.runs_by_scenario().items():
            digest.update(ascii(sorted(scenario.as_keys().items() - unset)).encode())
            for run in runs:
                swarm = run.fireflies, run.iterations, run.alpha, run.gamma, run.beta0, run.beta_min
                own = run.optimizer.params, run.objective_params, run.search, run.record
                digest.update(ascii((swarm, own, run.seed)).encode())


def _config(recipe: Recipe, command: dict[str, Any]) -> dict[str, Any]:
    """The config as the folder keeps it: nested, plain, and without a server's password."""
    values = dict.fromkeys(KEYS) | recipe.first() | recipe.sweeps | command
    values["tracking.uri"] = values["tracking.uri"] and without_credentials(values["tracking.uri"])
    if values["objective.function"] is not None or values["objective.suite"] is not None:
        values |= {"case": None, "method": "objective"}
    if "optimizer" in recipe.sweeps:  # the others are those of the first: optimizers.yaml has all
        common = {key for key in values if key in recipe.sweeps or len(recipe.of(key)) == 1}
        values = {k: v for k, v in values.items() if k in common or not is_optimizer_key(k)}
    if (chosen := values.pop("optimizer", None)) is not None:
        values["optimizer.name"] = chosen
    values["extend"] = False
    return nested({key: _plain(value) for key, value in values.items()})


def _optimizers(plan: Plan, recipe: Recipe) -> dict[str, Any]:
    """Each optimiser's config with its defaults filled in. A swept key holds its sweep."""
    configs: dict[str, Any] = {}
    for group in (group for group in plan.groups if group.optimizer and group.runs):
        choice: OptimizerChoice = next(iter(group.runs))[1].optimizer
        config: dict[str, Any] = {"name": choice.name}
        if choice.target is not None:
            given = dict(group.asked.optimizer).get("optimizer._target_", choice.target)
            config["_target_"] = name_of(getattr(given, "value", given))
        options = json.loads(choice.options).items()
        config |= {key: recipe.sweeps.get(f"optimizer.{key}", value) for key, value in options}
        config["params"] = {key: recipe.sweeps.get(PARAMS + key, x) for key, x in choice.params}
        configs.setdefault(group.labels.get("optimizer") or choice.name, config)
    return configs


def _plain(value: Any) -> Any:
    """An object from Python is recorded by its name."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else name_of(value)


def _write_case(read: ReadCase, folder: Path) -> None:
    if read.copy is None:
        write_case(read.case, folder)
        keep_source(read.given, folder)
    else:
        shutil.copytree(read.copy, folder, dirs_exist_ok=True)


def _case_folders(plan: Plan, extends: ResultFolder | None) -> dict[str, str]:
    """Each case's subfolder by its name. In an extension, none takes the place of another."""
    names = [read.case.name for read in plan.read.values()]
    if len(names) == 1:
        return {names[0]: "case"}
    copies = {g.labels["case"]: g.case_folder for g in extends.groups()} if extends else {}
    kept = {name: copy.name for name, copy in copies.items() if copy and len(copies) > 1}
    titles = kept | {name: name for name in names if name not in kept}
    folders = _folder_names(titles.values())
    return {name: f"cases/{folder}" for name, folder in zip(titles, folders, strict=True)}


def _title(labels: dict[str, Any]) -> str:
    # A range leaves noise in the last digits, as in 2.8000000000000003.
    rounded = {k: float(f"{v:.12g}") for k, v in labels.items() if isinstance(v, float)}
    # The name of a suite's function has its id, instance and dimensions in it.
    in_name = "objective.function", "objective.suite", "objective.id", "objective.instance"
    return "_".join(
        str(value)[-40:] if key in ("case", "method") else f"{key}-{str(value)[-20:]}"
        for key, value in (labels | rounded).items()
        if key not in in_name and (key != "optimizer" or value is not None)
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
