"""A recipe made ready for a result folder: planned, described, and matched with what is there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.claim import Contents, changed_content
from ffjax.results.folder import MANIFEST
from ffjax.results.renumbering import renumber
from ffjax.study import earlier
from ffjax.study.extension import extended, renumbering
from ffjax.study.manifest import describe, versions
from ffjax.study.plan import Plan, plan
from ffjax.study.recipe import Recipe
from ffjax.study.tuned import require_unseen, validation_recipe
from ffjax.study.tuning import Tuning


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    recipe: Recipe
    plan: Plan
    tuning: Tuning | None = None
    extends: tuple[Recipe, Plan, ResultFolder] | None = None
    """The study that it adds to."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed:
    """A study with the folder that it is to fill."""

    study: Study
    path: Path
    contents: Contents
    warnings: list[str] = field(default_factory=list)
    prepare: Callable[[], None] | None = None
    """Makes the study that is in the folder into this one."""


def planned(recipe: Recipe, *, here: bool = True) -> Study:
    """All bad input is refused here. `here` is false if other machines do the runs."""
    own = _plan(recipe, here)
    if not recipe.space:
        return Study(recipe=recipe, plan=own)
    tuning = Tuning(recipe, own)
    contender = tuning.contenders[0]
    values = {key: recipe.first()[key] for key in contender.space}
    if validation := validation_recipe(recipe, contender, values):
        require_unseen(own, _plan(validation, here))
    return Study(recipe=recipe, plan=tuning.plan, tuning=tuning)


def planned_extension(
    folder: ResultFolder, old: Recipe, new: Recipe, stated: set[str], *, here: bool
) -> Study:
    """The study of a folder, whose recipe is `old`, with the runs of `new` added."""
    old, union = extended(old, new, stated)
    return replace(planned(union, here=here), extends=(old, _plan(old, False), folder))


def placed(study: Study, path: Path, command: dict[str, Any]) -> Placed:
    """`command` has the values of `OF_THE_COMMAND`. Nothing is written yet."""
    command = command | {"output": str(path)}
    if study.extends:
        return _placed_extension(study, *study.extends, command)
    contents, warnings = describe(study.plan, study.recipe, command)
    if (path / MANIFEST).exists() and (old := ResultFolder(path)).recipe is None:
        study = replace(study, plan=earlier.continued(study.plan, contents.manifest, old))
        contents = Contents(contents.manifest | {"fingerprint": old.fingerprint}, contents.cases)
        warnings = earlier.mixing_warning(study.plan, old)
    return Placed(study=study, path=path, contents=contents, warnings=warnings)


def changed_versions(folder: ResultFolder) -> list[str]:
    """A warning, if the folder was made with other versions of what decides a run's digits."""
    changed = [
        f"{name} {version} (now {versions().get(name, 'absent')})"
        for name, version in folder.versions.items()
        if name in ("ffjax", "jax", "jaxlib", "highspy", "evosax", "bbobax")
        and version != versions().get(name)
    ]
    if not folder.recipe:
        changed.insert(0, "an earlier release of ffjax")
    if not changed:
        return []
    return [f"{folder.path} was made with {', '.join(changed)}, so runs may cost differently"]


def _plan(recipe: Recipe, here: bool) -> Plan:
    return plan(
        recipe.points(), recipe.sweeps, here=here, is_sweep=recipe.multirun, found=recipe.found
    )


def _placed_extension(
    study: Study, recipe: Recipe, before: Plan, folder: ResultFolder, command: dict[str, Any]
) -> Placed:
    now = describe(before, recipe, command, folder)[0].manifest
    if folder.recipe is None:
        earlier.continued(before, now, folder)
    elif now["fingerprint"] != folder.fingerprint:
        cause = changed_content(folder, now)
        raise InputError(
            f"extend=true would change the problem of {folder.path}: {cause}. "
            "Nothing was changed: choose another output"
        )
    contents, warnings = describe(study.plan, study.recipe, command, folder)
    if contents.manifest["fingerprint"] == folder.fingerprint:
        return Placed(study=study, path=folder.path, contents=contents)
    moves = renumbering(before, study.plan, folder.study_id)
    return Placed(
        study=study,
        path=folder.path,
        contents=contents,
        warnings=[*warnings, *changed_versions(folder)],
        prepare=partial(renumber, folder.path, contents, moves),
    )
