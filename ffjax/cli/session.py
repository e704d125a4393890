"""Carries out a planned study: fills its folder, tracks it, and tells the user."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ffjax.cli import standings, summary
from ffjax.cli.terminal import Bar, say, warn
from ffjax.results import ResultFolder
from ffjax.results.claim import claim
from ffjax.results.trials import VALIDATION, VALIDATION_TABLE
from ffjax.study.preparation import Placed, Study, placed, planned
from ffjax.study.run import StudyAccount, finish, finish_tuning
from ffjax.study.tuned import validation_recipe, write_validation
from ffjax.study.tuning import Tuning

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster

Tell = Callable[[Study, ResultFolder, StudyAccount], int]
"""Tells the user of a finished study, and returns the exit status."""


@dataclass(frozen=True, kw_only=True)
class Session:
    """How a command carries out its study."""

    command: dict[str, Any]
    """The values of the keys that say nothing of what is solved."""
    began: float
    cluster: Callable[[Path], Cluster] | None = None
    figures: bool = True
    """Whether a sweep's figures are drawn."""
    warn: Callable[[str], None] = lambda line: warn(f"ffjax: warning: {line}")
    tell: Tell | None = None
    """None: the summary is printed."""
    directory: Callable[[], AbstractContextManager[Any]] = nullcontext
    """Enters the working directory that the user's code expects."""


def carry_out(work: Placed, session: Session) -> int:
    """Fill the folder, with the tracker following it, and tell the user."""
    study, path, command = work.study, work.path, session.command
    for line in (*summary.warnings(study.plan), *work.warnings):
        session.warn(line)
    cluster = session.cluster(path) if session.cluster else None
    with claim(path, work.contents, work.prepare) as folder:
        tracker = None
        if command["tracking.enabled"]:
            from ffjax.tracking import Tracker

            tracker = Tracker(path, command["tracking.uri"], command["tracking.experiment"])
            tracker.start()
        try:
            with session.directory(), Bar("searching", study.plan.size) as bar:
                ways: dict[str, Any] = {
                    "began": session.began,
                    "cluster": cluster,
                    "watch": bar.show,
                }
                if study.tuning:
                    account = finish_tuning(study.tuning, folder, **ways)
                else:
                    figures = session.figures and study.recipe.multirun and study.plan.size > 1
                    account = finish(study.plan, folder, figures=figures, **ways)
            if study.tuning:
                _validate(study.tuning, folder, account, session)
                study = replace(study, plan=study.tuning.plan)
            status = (session.tell or partial(_tell, began=session.began))(study, folder, account)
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


def _validate(
    tuning: Tuning, folder: ResultFolder, account: StudyAccount, session: Session
) -> None:
    """Run the defaults and the best trial on the unseen problems, as a study in a subfolder."""
    contender, trial = tuning.best(folder)
    recipe = validation_recipe(tuning.recipe, contender, contender.tried[trial])
    if recipe is None or account.failures:
        return

    def record(study: Study, own: ResultFolder, its: StudyAccount) -> int:
        account.failures += its.failures
        if its.found_done < study.plan.size or not (folder.path / VALIDATION_TABLE).exists():
            write_validation(folder.path, study.plan, own)
        return 0

    with session.directory():
        study = planned(recipe, here=session.cluster is None)
        work = placed(study, folder.path / VALIDATION, session.command)
    carry_out(work, replace(session, tell=record, figures=False))


def _tell(study: Study, folder: ResultFolder, account: StudyAccount, began: float) -> int:
    if study.tuning and len(folder.table()):
        return standings.tell_of_tuning(study.plan, folder, account, began)
    status = summary.tell(study.plan, folder, account, began)
    standings.tell_of_sweep(folder)
    return status
