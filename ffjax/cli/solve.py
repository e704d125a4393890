"""The solving command: from a request to a study, and from the study to an exit status."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ffjax.cli import summary
from ffjax.cli.request import Request
from ffjax.cli.terminal import Bar, say, warn
from ffjax.results import ResultFolder
from ffjax.results.claim import claim
from ffjax.study.manifest import describe
from ffjax.study.plan import Plan, plan
from ffjax.study.run import StudyAccount, finish
from ffjax.study.sources import name_of, nested

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster

Tell = Callable[[Plan, ResultFolder, StudyAccount], int]
"""Tells the user of a finished study, and returns the exit status."""


def solve(request: Request, began: float, tell: Tell | None = None) -> int:
    with environment(request.environment(request.destination.path)):
        study = plan(
            request.points, request.sweeps, here=request.cluster is None, is_sweep=request.multirun
        )
        path = request.destination.take()
        os.environ.update(request.environment(path))
        return carry_out(
            study,
            path,
            request.values | request.sweeps,
            began=began,
            figures=request.multirun and study.size > 1,
            cluster=request.cluster(path) if request.cluster else None,
            tell=tell,
        )


def carry_out(
    study: Plan,
    path: Path,
    config: dict[str, Any],
    *,
    began: float,
    figures: bool = False,
    cluster: Cluster | None = None,
    tell: Tell | None = None,
) -> int:
    """Fill the folder, with the tracker following it, and tell the user. `config` is by key."""
    if tell is None:
        tell = partial(summary.tell, began=began)
        for line in summary.warnings(study):
            warn(f"ffjax: warning: {line}")
    with claim(path, *describe(study, _recorded(config, path))) as folder:
        tracker = None
        if config["tracking.enabled"]:
            from ffjax.tracking import Tracker

            tracker = Tracker(path, config["tracking.uri"], config["tracking.experiment"])
            tracker.start()
        try:
            with Bar("searching", study.size) as bar:
                account = finish(
                    study, folder, began=began, figures=figures, cluster=cluster, watch=bar.show
                )
            status = tell(study, folder, account)
            if tracker:
                with Bar("logging", len(folder.table())) as bar:
                    lines = tracker.finish(bar.show_totals())
                say("\n".join(lines))
        except BaseException as error:
            if tracker:
                tracker.abort()
            error.add_note(f"Finished runs are kept: the same command with output={path} goes on.")
            raise
    return status


@contextmanager
def environment(variables: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _recorded(values: dict[str, Any], path: Path) -> dict[str, Any]:
    """The config as the folder keeps it: nested, plain, and without a server's password."""
    uri = values["tracking.uri"] and re.sub(r"//[^/]*@", "//", values["tracking.uri"])
    values = values | {"output": str(path), "tracking.uri": uri}
    if values["objective.function"] is not None:
        values |= {"case": None, "method": "objective"}
    if (chosen := values.pop("optimizer")) is not None:
        values["optimizer.name"] = chosen
    return nested({key: _plain(value) for key, value in values.items()})


def _plain(value: Any) -> Any:
    """An object from Python is recorded by its name."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else name_of(value)
