"""`extend=true`: the recipe of a folder's study together with what a command adds to it."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ffjax import io, usercode
from ffjax.errors import InputError
from ffjax.results.renumbering import Renumbering
from ffjax.study.group import PlannedGroup
from ffjax.study.plan import Plan
from ffjax.study.recipe import OF_THE_COMMAND, Grid, Recipe
from ffjax.study.settings import PARAMS, in_order, is_optimizer_key, key_values
from ffjax.study.sources import CODE_KEYS, name_of, optimizer_of

_ADDED_ALONE = (
    *("seed", "runs", "swarm.", "search.", "optimizer", "method", "device"),
    *("case", "objective.id", "objective.instance"),
)
"""The keys whose new values add to the study. For any other key they would change its problem,
unless the command lists them beside one that the study has."""
_BUDGETS = {"swarm.iterations", "swarm.evaluations"}


def extended(old: Recipe, new: Recipe, stated: set[str]) -> tuple[Recipe, Recipe]:
    """The folder's recipe, reading the files that the command names, and the union of the two.

    `stated` are the keys that the command sets. The others are those of the folder's study.
    """
    if old.space or new.space:
        raise InputError("extend=true does not apply to tuning: choose another output")
    stated = stated | _BUDGETS if stated & _BUDGETS else stated
    if any(recipe.of("optimizer") != [None] for recipe in (old, new)):
        old, new = (replace(r, grids=[_with_choice(g) for g in r.grids]) for r in (old, new))
    old, new = _with_like_names(old, new, stated)
    _require_same_problem(old, new, stated)
    shared = ["strict", *({"device"} - old.sweeps.keys() - new.sweeps.keys())]
    old = old.with_values({key: new.first()[key] for key in shared})

    added: list[Grid] = []
    for grid in new.grids:
        namesakes = [g for g in old.grids if _optimizer(g) == _optimizer(grid)]
        for base in namesakes if namesakes and "optimizer" in stated else old.grids:
            if not _is_within(overlaid := _overlaid(base, grid, stated), added):
                added.append(overlaid)
    # Where the command lists all, the runs are in the order of that command run whole.
    if not all(_is_within(grid, added) for grid in old.grids):
        added = [*old.grids, *(grid for grid in added if not _is_within(grid, old.grids))]
    union = replace(old, grids=added)
    sweeps = _sweeps(union, old, new)
    return old, replace(union, sweeps=sweeps, multirun=old.multirun or new.multirun or bool(sweeps))


def renumbering(old: Plan, new: Plan, study_id: str) -> Renumbering:
    """Where the runs of a plan are in one that extends it."""
    alike: dict[Any, list[PlannedGroup]] = {}
    for group in new.groups:
        alike.setdefault(replace(group.asked, runs=None, choices=()), []).append(group)
    runs, keys = np.empty(old.size, int), np.empty((old.size, len(new.columns.by_run)))
    groups, scenarios = [], []
    windows: dict[int, int] = {}
    firsts = [np.cumsum([0, *(group.size for group in plan.groups)]) for plan in (old, new)]
    for group in old.groups:
        candidates = alike.get(replace(group.asked, runs=None, choices=()), [])
        holders = (g for g in candidates if _holds(g, group))
        holder = min(holders, key=lambda g: g.asked != group.asked, default=None)
        if holder is None:
            raise InputError(f"extend=true: the runs of {group.title} have no place in this sweep")
        groups.append(holder.index)
        scenarios.append([holder.scenarios[scenario] for scenario in group.scenarios])
        for (scenario, run), number in group.runs.items():
            runs[number] = holder.runs[scenario, run]
            keys[number] = key_values(new.columns.by_run, scenario.as_keys(), run)
        if group.horizon and group.optimizer:
            windows |= {number: int(runs[number]) for number in group.runs.values()}
        elif group.horizon:  # a control's runs share the windows of one in each scenario
            before, after = int(firsts[0][group.index]), int(firsts[1][holder.index])
            windows |= {before + at: after + to for at, to in enumerate(scenarios[-1])}
    return Renumbering(study_id, runs, keys, groups, scenarios, windows)


def _holds(larger: PlannedGroup, group: PlannedGroup) -> bool:
    return (
        group.scenarios.keys() <= larger.scenarios.keys()
        and group.runs.keys() <= larger.runs.keys()
    )


def _with_choice(grid: Grid) -> Grid:
    """The grid with its optimiser as one value, as `ffjax.sweep` gives it beside an object."""
    keys = [key for key in grid.values if is_optimizer_key(key) and not key.startswith(PARAMS)]
    values = {key: value for key, value in grid.values.items() if key not in keys}
    if "optimizer" not in grid.axes:
        given = tuple((key, grid.values[key]) for key in keys if grid.values[key] is not None)
        values["optimizer"] = optimizer_of(given, {})
    return Grid(values, grid.axes, tuple(pair for pair in grid.choices if pair[0] != "optimizer"))


def _with_like_names(old: Recipe, new: Recipe, stated: set[str]) -> tuple[Recipe, Recipe]:
    """Both recipes, with one value for a case, function or optimiser of the same name in both.

    What the command names is read where it is now, so that a change to it is noticed.
    """
    found = {
        (key, path): copy
        for (key, path), copy in old.found.items()
        if not (key in stated and path in new.of(key))
        and not (key in CODE_KEYS and Path(path.rpartition(":")[0]).is_file())
    }
    for key in ("case", "optimizer", *CODE_KEYS):
        if key not in stated and not (is_optimizer_key(key) and "optimizer" in stated):
            continue
        before, now = old.of(key), new.of(key)
        left = {v: _name(key, old.found.get((key, v), v)) for v in before if v and v not in now}
        for value in (value for value in now if left and value and value not in before):
            name = _name(key, value)
            if (namesake := next((v for v in left if left[v] == name), None)) is None:
                continue
            if key == "optimizer" and _config(namesake) != _config(value):
                continue
            del left[namesake]
            if isinstance(namesake, str):  # it may be a label of the study's runs
                found[key, namesake], new = value, _renamed(new, key, value, namesake)
            else:
                old = _renamed(old, key, namesake, value)
    return replace(old, found=found), new


def _name(key: str, value: Any) -> str:
    if isinstance(value, str):
        return io.open_case(value).case.name if key == "case" else usercode.short_name(value)
    return name_of(getattr(value, "case", value))


def _config(choice: Any) -> Any:
    return choice.options, choice.params


def _renamed(recipe: Recipe, key: str, before: Any, after: Any) -> Recipe:
    def renamed(grid: Grid) -> Grid:
        values = tuple(after if value == before else value for value in grid.of(key))
        if key in grid.axes:
            return replace(grid, axes=grid.axes | {key: values})
        return replace(grid, values=grid.values | {key: values[0]})

    return replace(recipe, grids=list(map(renamed, recipe.grids)))


def _require_same_problem(old: Recipe, new: Recipe, stated: set[str]) -> None:
    is_objective = any(key.startswith("objective.") and v for key, v in old.first().items())
    if is_objective and "case" in stated and not any(k.startswith("objective.") for k in stated):
        raise InputError("extend=true cannot add a case to the study of an objective function")
    for key in sorted(stated):
        if key.startswith((*_ADDED_ALONE, *OF_THE_COMMAND)) or {*old.of(key)} & {*new.of(key)}:
            continue
        there, here = _text(old.of(key)), _text(new.of(key))
        raise InputError(
            f"extend=true would change the problem: {key} is {there} in the study and {here} here. "
            f"Nothing was changed: use another output, or sweep both: -m {key}={there},{here}"
        )


def _optimizer(grid: Grid) -> Any:
    return grid.of("optimizer"), grid.of("optimizer.name"), grid.of("optimizer._target_")


def _overlaid(base: Grid, grid: Grid, stated: Container[str]) -> Grid:
    """The stated keys of `grid`, and the others of `base`."""
    is_other = "optimizer" in stated and _optimizer(base) != _optimizer(grid)
    values, axes = {}, {}
    for key in in_order({*base.values, *base.axes, *grid.values, *grid.axes}):
        source = grid if key in stated or (is_other and is_optimizer_key(key)) else base
        if key in source.axes:
            axes[key] = source.axes[key]
        else:
            values[key] = source.values.get(key)
    inherited = {key: option for key, option in base.choices if key not in stated}
    return Grid(values, axes, tuple((inherited | dict(grid.choices)).items()))


def _is_within(grid: Grid, others: Iterable[Grid]) -> bool:
    """Whether one of the others has all of its runs."""

    def covers(other: Grid) -> bool:
        keys = {*grid.values, *grid.axes, *other.values, *other.axes} - {"seed", "runs"}
        keys = {key for key in keys if not key.startswith(OF_THE_COMMAND)}
        groups = [[p for p in g.choices if p[0] != "optimizer"] for g in (grid, other)]
        if groups[0] != groups[1] or any({*grid.of(key)} - {*other.of(key)} for key in keys):
            return False
        return _seeds(grid) <= _seeds(other)

    return any(map(covers, others))


def _seeds(grid: Grid) -> set[int]:
    return {first + n for first in grid.of("seed") for n in range(max(grid.of("runs")))}


def _sweeps(union: Recipe, old: Recipe, new: Recipe) -> dict[str, str]:
    """The keys that either recipe sweeps, and those in which the two differ."""
    keys = in_order({key for grid in union.grids for key in (*grid.values, *grid.axes)})
    keys = [key for key in keys if not key.startswith(("seed", "runs", *OF_THE_COMMAND))]
    by_optimizer: dict[Any, list[Grid]] = {}
    for grid in union.grids:
        by_optimizer.setdefault(_optimizer(grid), []).append(grid)
    varied = ["optimizer"] if len(by_optimizer) > 1 else []
    for key in keys:
        # One optimiser's keys mean nothing to another.
        parts = by_optimizer.values() if is_optimizer_key(key) else [union.grids]
        varied += (
            [key] if any(len({v for g in own for v in g.of(key)}) > 1 for own in parts) else []
        )

    def values(recipe: Recipe, key: str) -> list[Any]:
        chosen = [dict(grid.choices)[key] for grid in recipe.grids if key in dict(grid.choices)]
        if key == "optimizer" and recipe.of(key) == [None]:
            return recipe.of("optimizer.name")
        return list(dict.fromkeys(chosen)) or recipe.of(key)

    sweeps = {}
    for key in dict.fromkeys([*new.sweeps, *old.sweeps, *varied]):
        whole = (r for r in (new, old) if key in r.sweeps and values(r, key) == values(union, key))
        sweeps[key] = next((r.sweeps[key] for r in whole), _text(values(union, key)))
    return sweeps


def _text(values: list[Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{_text(list(value))}]"
        return "null" if value is None else name_of(value)

    return ",".join(map(text, values))
