"""The recipe of the study in a result folder, whichever release wrote it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from ffjax.cli.axis import Axis
from ffjax.cli.interpret import interpret
from ffjax.cli.paths import escape
from ffjax.cli.request import Request
from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.folder import dotted
from ffjax.results.trials import VALIDATION
from ffjax.study.keeping import kept_recipe
from ffjax.study.recipe import OF_THE_COMMAND, Recipe
from ffjax.study.sources import ReadCase, name_of


def recipe_of(folder: ResultFolder, top: Path | None = None) -> Recipe:
    """`top` is where its sources lie, if not in the folder."""
    if folder.recipe is None:
        return _from_config(folder)
    recipe = kept_recipe(folder, top)
    if folder.tuning and (folder.path / VALIDATION).is_dir():
        unseen = kept_recipe(ResultFolder(folder.path / VALIDATION)).found
        # A case that was given as an object is listed in `tune.validate` by its name.
        named = {(key, name_of(given)): copy for (key, given), copy in unseen.items()}
        recipe = replace(recipe, found={**named, **recipe.found})
    return recipe


def _from_config(folder: ResultFolder) -> Recipe:
    """An earlier release kept the config and the cases, and no other file that the study read."""
    config = {key: value for key, value in dotted(folder.config).items() if value is not None}
    words = ["-m"]
    given: dict[str, Axis] = {}
    for key, value in config.items():
        if key.startswith((*OF_THE_COMMAND, "case")) or value == "objective":
            continue
        if key == "optimizer.name" and "optimizer._target_" not in config:
            words.append(f"optimizer={value}")
        else:
            words.append(f"{key}={_written(value)}")
    records = {group.labels["case"]: group for group in folder.groups() if group.has_case}
    if records:
        sweep = ",".join(records) if len(records) > 1 else None
        given["case"] = Axis.listing([escape(name) for name in records], sweep)
    try:
        request = interpret(words, given)
    except InputError as error:
        raise InputError(
            f"{folder.path} is from an earlier release, and lacks what it needs: {error}"
        ) from error
    assert isinstance(request, Request)
    found = {
        ("case", name): ReadCase(g.case_as_read(), copy=g.case_folder)
        for name, g in records.items()
    }
    return replace(request.recipe, multirun=bool(request.recipe.sweeps), found=found)


def _written(value: Any) -> str:
    return f"[{','.join(map(str, value))}]" if isinstance(value, list) else str(value)
