"""What a tuning study comes to: its tables, the best config, and the test on unseen problems."""

from __future__ import annotations

import csv
import statistics
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ffjax.analysis.statistics import mann_whitney
from ffjax.analysis.wording import instance_name
from ffjax.errors import InputError
from ffjax.io import safe_text
from ffjax.problems.run import Run
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.claim import write_yaml
from ffjax.results.folder import is_problem_key
from ffjax.results.trials import BEST, IMPORTANCES, TRIALS, VALIDATION_TABLE
from ffjax.study.plan import Plan
from ffjax.study.proposals import Values, importances
from ffjax.study.recipe import OF_THE_COMMAND, Grid, Recipe
from ffjax.study.settings import PARAMS, PLAIN_KEYS, checked, in_order, is_optimizer_key, numbers_of
from ffjax.study.sources import name_of, nested
from ffjax.study.tuning import Contender, Tuning, problem_of

_BEST_HEAD = """\
# @package _global_
# The best trial's settings. Use them with: ffjax --config-dir FOLDER --config-name best
"""


def write_tuned(tuning: Tuning, folder: ResultFolder) -> None:
    """Write trials.csv, importances.csv and best.yaml."""
    trials, shares = [], []
    parts = zip(tuning.contenders, tuning.costs(folder), tuning.scores(folder), strict=True)
    for contender, costs, scores in parts:
        trials += _trial_rows(contender, list(tuning.recipe.space), costs, scores)
        found = importances(contender.space, contender.tried, scores).items()
        ranked = sorted(found, key=lambda pair: -pair[1])
        shares += [contender.labels | {"key": key, "importance": share} for key, share in ranked]
    trials.sort(key=lambda row: row["round"])
    order = sorted(range(len(trials)), key=lambda at: trials[at]["score"])
    for rank, at in enumerate(order, start=1):
        trials[at]["rank"] = rank
    _write(folder.path / TRIALS, [{"trial": at} | row for at, row in enumerate(trials)])
    _write(folder.path / IMPORTANCES, shares)
    contender, trial = tuning.best(folder)
    write_yaml(
        folder.path / BEST, _config(tuning.recipe, contender, contender.tried[trial]), _BEST_HEAD
    )


def validation_recipe(recipe: Recipe, contender: Contender, values: Values) -> Recipe | None:
    """The defaults and the tuned values, on the problems of `tune.validate`."""
    first = recipe.first()
    if not (given := first.get("tune.validate")):
        return None
    key = next((k for k in ("objective.suite", "objective.function") if first.get(k)), "case")
    key = key.replace("suite", "instance")
    try:
        unseen = tuple(checked(key, value) for value in given)
    except InputError as error:
        raise InputError(f"tune.validate: {error}") from error
    axes = {k: tuple(recipe.of(k)) for k in in_order(recipe.sweeps) if _is_of_problem(k)}
    axes = {k: v for k, v in axes.items() if v != (None,)} | {key: unseen}
    defaults = _values(recipe, contender, dict.fromkeys(contender.space))
    sweeps = {k: ",".join(map(name_of, v)) for k, v in axes.items() if len(v) > 1}
    sweeps |= {name: f"null,{value}" for name, value in values.items()}
    grids = [
        Grid({k: v for k, v in own.items() if k not in axes}, axes)
        for own in (defaults, defaults | values)
    ]
    return Recipe(grids=grids, sweeps=sweeps, multirun=True, found=recipe.found)


def require_unseen(tuned: Plan, validation: Plan) -> None:
    seen = {group.labels["case"] for group in tuned.groups}
    for group in validation.groups:
        if group.refusal:
            raise InputError(f"tune.validate: {group.refusal}")
        if group.labels["case"] in seen:
            raise InputError(
                f"tune.validate: tuning sees {group.labels['case']}, so it cannot test the result. "
                "Name other cases or instances"
            )


def write_validation(path: Path, plan: Plan, folder: ResultFolder) -> None:
    """Write validation.csv into `path`, from the plan and folder of `validation_recipe`."""
    table, costs = folder.table(), np.full(plan.size, np.inf)
    costs[table["run"]] = np.nan_to_num(table["cost"], nan=np.inf)
    names: dict[Hashable, str] = {}
    samples: dict[Hashable, dict[Run, list[float]]] = {}
    for group, record in zip(plan.groups, folder.groups(), strict=True):
        for (scenario, run), number in group.runs.items():
            problem = problem_of(group, scenario, run)
            keys = scenario.as_keys() | numbers_of(run) | group.labels
            swept = {key: keys[key] for key in plan.columns.swept if key in keys}
            names[problem] = instance_name(group.labels["case"], record.periods, swept)
            by_setting = samples.setdefault(problem, {})
            by_setting.setdefault(replace(run, seed=0), []).append(float(costs[number]))
    rows = []
    for problem, by_setting in samples.items():
        # The defaults are planned first. Where tuning chose them, there is one setting.
        default, tuned = (sorted(list(by_setting.values())[at]) for at in (0, -1))
        p_value, a12 = mann_whitney([default], tuned)[0] if len(tuned) > 1 else (None, None)
        medians = {"default": statistics.median(default), "tuned": statistics.median(tuned)}
        tests = {"p_value": p_value, "a12": a12}
        rows.append({"problem": names[problem], "runs": len(tuned), **medians, **tests})
    _write(path / VALIDATION_TABLE, rows)


def _trial_rows(
    contender: Contender, keys: list[str], costs: np.ndarray, scores: np.ndarray
) -> list[dict[str, Any]]:
    columns = {
        "runs": np.full(len(costs), costs.shape[1]),
        "feasible_share": np.isfinite(costs).mean(axis=1),
        "median": np.median(costs, axis=1),
        "mean": costs.mean(axis=1),
        "score": scores,
    }
    return [
        {"round": contender.rounds[at], **contender.labels}
        | {key: values.get(key) for key in keys}
        | {name: column[at].item() for name, column in columns.items()}
        for at, values in enumerate(contender.tried)
    ]


def _is_of_problem(key: str) -> bool:
    return is_problem_key(key) or key == "seed"


def _values(recipe: Recipe, contender: Contender, tuned: Values) -> dict[str, Any]:
    """By key, the contender on the first problem with these values of the tuned keys."""
    group = contender.groups[0]
    first = recipe.first().items()
    values = {k: v for k, v in first if not (is_optimizer_key(k) or k.startswith("tune."))}
    values |= {key: getattr(group.asked, key) for key in PLAIN_KEYS if key in contender.labels}
    taken = numbers_of(next(iter(group.runs))[1])
    params = {PARAMS + name: x for name, x in group.first_setting.under(PARAMS).items()}
    return (
        values | dict(group.asked.optimizer) | {k: params[k] for k in params if k in taken} | tuned
    )


def _config(recipe: Recipe, contender: Contender, tuned: Values) -> dict[str, Any]:
    """The keys that are set, but for the swept problems and objects from Python."""
    values = _values(recipe, contender, tuned)
    if (choice := values.pop("optimizer", None)) is not None:
        target = {"optimizer._target_": choice.target} if isinstance(choice.target, str) else {}
        own = {PARAMS + name: x for name, x in choice.params}
        values = own | values | {"optimizer.name": choice.name} | target
    ignored = ("case", "method") if contender.groups[0].case is None else ()
    return nested(
        {
            key: list(value) if isinstance(value := values[key], tuple) else value
            for key in in_order(values)
            if isinstance(values[key], str | int | float | tuple)
            and not key.startswith((*OF_THE_COMMAND, *ignored, "device"))
            and not (key in recipe.sweeps and _is_of_problem(key))
        }
    )


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0] if rows else ("key", "importance"))
        for row in rows:
            writer.writerow(safe_text(v) if isinstance(v, str) else v for v in row.values())
