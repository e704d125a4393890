"""The solving command: from a request to a study, which may extend the one in its folder."""

from __future__ import annotations

import os
from typing import Any

from ffjax.cli.request import Request
from ffjax.cli.session import Session, carry_out, environment
from ffjax.cli.stored import recipe_of
from ffjax.errors import InputError
from ffjax.results import ResultFolder
from ffjax.results.folder import MANIFEST
from ffjax.study.preparation import placed, planned, planned_extension


def solve(request: Request, began: float, **ways: Any) -> int:
    """`ways` are further fields of `Session`."""
    session = Session(command=request.command, began=began, cluster=request.cluster, **ways)
    here = request.cluster is None
    with environment(request.environment(request.destination.path)):
        if request.command["extend"]:
            folder = _to_extend(request)
            old = recipe_of(folder)
            study = planned_extension(folder, old, request.recipe, request.stated(), here=here)
        else:
            study = planned(request.recipe, here=here)
        path = request.destination.take()
        os.environ.update(request.environment(path))
        return carry_out(placed(study, path, request.command), session)


def _to_extend(request: Request) -> ResultFolder:
    destination = request.destination
    if destination.named_after_the_clock:
        raise InputError("extend=true needs the folder of the study, as in output=FOLDER")
    if not (destination.path / MANIFEST).exists():
        raise InputError(f"extend=true: {destination.path} holds no study to extend")
    return ResultFolder(destination.path)
