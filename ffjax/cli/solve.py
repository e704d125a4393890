"""The solving command: from a request to a study, and from the study to an exit status."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ffjax.cli import summary
from ffjax.cli.request import Request
from ffjax.cli.terminal import Bar, say
from ffjax.results.claim import claim
from ffjax.study.manifest import describe
from ffjax.study.plan import Plan, plan
from ffjax.study.run import finish

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster


def solve(request: Request, began: float) -> int:
    os.environ.update(request.environment)
    study = plan(request.points, request.sweeps, here=request.cluster is None)
    path = request.destination.take()
    return carry_out(
        study,
        path,
        request.values,
        request.sweeps,
        began=began,
        figures=request.multirun and study.size > 1,
        cluster=request.cluster(path) if request.cluster else None,
    )


def carry_out(
    study: Plan,
    path: Path,
    values: dict[str, Any],
    sweeps: dict[str, str],
    *,
    began: float,
    figures: bool = False,
    cluster: Cluster | None = None,
) -> int:
    """Fill the folder, with the tracker following it, and tell the user."""
    with claim(path, *describe(study, _recorded(values | sweeps, path))) as folder:
        tracker = None
        if values["tracking.enabled"]:
            from ffjax.tracking import Tracker

            tracker = Tracker(path, values["tracking.uri"], values["tracking.experiment"])
            tracker.start()
        try:
            with Bar("searching", study.size) as bar:
                account = finish(
                    study, folder, began=began, figures=figures, cluster=cluster, watch=bar.show
                )
            status = summary.tell(study, folder, account, began)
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


def _recorded(values: dict[str, Any], path: Path) -> dict[str, Any]:
    """The config as the folder keeps it: nested, and without a server's password."""
    uri = values["tracking.uri"] and re.sub(r"//[^/]*@", "//", values["tracking.uri"])
    config: dict[str, Any] = {}
    for key, value in (values | {"output": str(path), "tracking.uri": uri}).items():
        section, _, name = key.rpartition(".")
        (config.setdefault(section, {}) if section else config)[name] = value
    return config
