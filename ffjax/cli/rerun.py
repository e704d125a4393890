"""`ffjax rerun`: a study again, from its result folder alone."""

from __future__ import annotations

import time
from contextlib import chdir
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ffjax.cli.interpret import interpret
from ffjax.cli.request import Request
from ffjax.cli.session import Session, carry_out
from ffjax.cli.stored import recipe_of
from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.claim import changed_content
from ffjax.study import earlier
from ffjax.study.keeping import lay_out_sources
from ffjax.study.preparation import Placed, changed_versions, placed, planned


def rerun(path: str, keys: dict[str, str]) -> int:
    """`keys` say where the results go. The study is tracked if the folder's was."""
    began, folder = time.monotonic(), ResultFolder(Path(path).expanduser().absolute())
    tracking = folder.config["tracking"]
    defaults = {"tracking": "mlflow" if tracking["enabled"] or "tracking.uri" in keys else "none"}
    defaults |= {"tracking.experiment": tracking["experiment"] or "null"}
    request = interpret([f"{key}={value}" for key, value in (defaults | keys).items()])
    assert isinstance(request, Request)
    if request.destination.path.resolve() == folder.path.resolve():
        raise InputError(f"output={path} is the folder to repeat: choose another")
    with TemporaryDirectory(prefix="ffjax-") as top:
        # An earlier release kept no code, so it is looked for where the command is typed.
        here = lay_out_sources(folder, Path(top)) if folder.recipe else Path.cwd()
        session = Session(command=request.command, began=began, directory=partial(chdir, here))
        with session.directory():
            recipe = recipe_of(folder, Path(top))
            if "device" in keys:
                recipe = recipe.with_values({"device": request.recipe.first()["device"]})
            study = planned(recipe)
        output = request.destination.take().absolute()
        with session.directory():
            work = placed(study, output, request.command)
        _require_same(work, folder)
        return carry_out(
            replace(work, warnings=[*work.warnings, *changed_versions(folder)]), session
        )


def _require_same(work: Placed, folder: ResultFolder) -> None:
    """With other versions the fingerprint may differ for that alone, which is then a warning."""
    manifest = work.contents.manifest
    if folder.recipe is None:
        earlier.continued(work.study.plan, manifest, folder)
    elif manifest["fingerprint"] != folder.fingerprint and not changed_versions(folder):
        raise InputError(
            f"{folder.path} cannot be repeated: {changed_content(folder, manifest)}. Its copies "
            "were edited, or its code reads a file by a full path"
        )
