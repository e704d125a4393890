"""Takes a plan to a finished folder, doing only what the folder lacks."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

from ffjax.analysis.summary import write_summary
from ffjax.results import ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.claim import FIGURES, SUMMARY
from ffjax.results.folder import FINISHED
from ffjax.results.group import RESULT, SCHEDULE
from ffjax.results.series import SERIES
from ffjax.results.tables import CURVES, RUNS, write_tables
from ffjax.results.trials import BEST, IMPORTANCES, TRIALS
from ffjax.study.conclude import Conclusions
from ffjax.study.group import PlannedGroup
from ffjax.study.plan import Plan
from ffjax.study.search import BundleSearch, Progress, explain_failure, in_turn, search
from ffjax.study.tuned import write_tuned
from ffjax.study.tuning import Tuning

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster


@dataclass
class StudyAccount:
    """What a command did with its study."""

    found_done: int
    """Runs that an earlier command had finished."""
    failures: list[str] = field(default_factory=list)
    lost_tasks: bool = False


def finish(
    plan: Plan,
    folder: ResultFolder,
    *,
    began: float,
    figures: bool,
    cluster: Cluster | None = None,
    watch: Callable[[int], Progress | None] = lambda done: None,
) -> StudyAccount:
    """`watch` is told how many runs are done already, and returns what to tell of further ones."""
    done = set(folder.table()["run"].tolist())
    account = StudyAccount(len(done))
    todo = [group.without(done) for group in plan.groups]
    records = folder.groups()
    stale = [
        left
        for group, left, record in zip(plan.groups, todo, records, strict=True)
        if left.runs or not record.holds_result_of(len(group.runs))
    ]
    tables = all((folder.path / name).exists() for name in (RUNS, CURVES, SUMMARY))
    if stale or not tables or not folder.finished:
        (folder.path / FINISHED).unlink(missing_ok=True)
        progress = watch(len(done))
        if cluster is not None:
            account.failures, account.lost_tasks = cluster.run(todo, folder, progress)
        conclusions = Conclusions(folder, began, here=cluster is None)
        for bundle, limits in in_turn(stale):
            failures = (
                BundleSearch(bundle, folder, limits, progress).run() if cluster is None else {}
            )
            for concluded, left in enumerate(bundle):
                own = failures.get(left.index, [])
                try:
                    share = limits.share(len(bundle) - concluded)
                    conclusions.write(plan.groups[left.index], share, own)
                except OSError:
                    raise
                except Exception as error:
                    own.append(f"{left.title}: {explain_failure(error)}")
                account.failures += own
        _lift_best(folder)
        write_tables(folder)
        write_summary(folder)
    if figures and not (folder.finished and (folder.path / FIGURES).exists()):
        account.failures += _draw(folder)
    if not folder.finished:
        (folder.path / FINISHED).touch()
    return account


def finish_tuning(
    tuning: Tuning,
    folder: ResultFolder,
    *,
    began: float,
    cluster: Cluster | None = None,
    watch: Callable[[int], Progress | None] = lambda done: None,
) -> StudyAccount:
    """Do the rounds that the folder lacks, and then write all that a sweep has but its figures."""
    account = StudyAccount(len(folder.table()))
    progress = cache(partial(watch, account.found_done))

    def search_round(groups: list[PlannedGroup]) -> list[str]:
        (folder.path / FINISHED).unlink(missing_ok=True)
        if cluster is None:
            return search(groups, folder, progress())
        failures, account.lost_tasks = cluster.run(groups, folder, progress())
        return failures

    account.failures = tuning.run(folder, search_round)
    if not folder.finished or not all(
        (folder.path / n).exists() for n in (TRIALS, IMPORTANCES, BEST)
    ):
        write_tuned(tuning, folder)
    done = set(folder.table()["run"].tolist())
    made = [
        replace(g, runs={r: n for r, n in g.runs.items() if n in done}) for g in tuning.plan.groups
    ]
    written = finish(
        replace(tuning.plan, groups=made), folder, began=began, figures=False, cluster=cluster
    )
    account.failures += written.failures
    return account


def _lift_best(folder: ResultFolder) -> None:
    """Groups that solve the same problem by one method also have a result on top."""
    groups = [group for group in folder.groups() if (group.path / RESULT).exists()]
    keys = ("method", *folder.problem_keys)
    kinds = {(g.periods, *(g.labels.get(key) for key in keys)) for g in folder.groups()}
    if len(folder.groups()) == 1 or len(kinds) > 1 or not groups:
        return
    best = min(groups, key=lambda g: (g.result()["cost"] is None, g.result()["cost"] or 0))
    for name in (SCHEDULE, *SERIES, RESULT):
        if (best.path / name).exists():
            with replacing(folder.path / name) as copy:
                shutil.copyfile(best.path / name, copy)


def _draw(folder: ResultFolder) -> list[str]:
    from ffjax.analysis.write import write_figures

    try:
        write_figures(folder)
    except OSError:
        raise
    except Exception as error:
        return [f"the figures: {explain_failure(error)}"]
    return []
