"""What the solving command adds for a sweep: medians and ranks, or the outcome of tuning."""

from __future__ import annotations

import csv
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ffjax.analysis.comparison import comparisons
from ffjax.analysis.summary import Instance, summarise, varying_keys
from ffjax.analysis.wording import amount, counted, setting_label
from ffjax.cli import summary
from ffjax.cli.terminal import say, warn
from ffjax.errors import NoScheduleError
from ffjax.io.findings import listing
from ffjax.results import ResultFolder
from ffjax.results.folder import is_problem_key
from ffjax.results.trials import BEST, IMPORTANCES, TRIALS, VALIDATION_TABLE
from ffjax.study.plan import Plan
from ffjax.study.run import StudyAccount

MOST_SETTINGS, MOST_PROBLEMS = 10, 6
"""Lines for each problem, and problems that get them. summary.csv has all."""


def tell_of_sweep(folder: ResultFolder) -> None:
    """Print each setting's median and rank on each problem, and the mean ranks across problems."""
    if all(map(is_problem_key, folder.swept_keys)):
        return
    instances = summarise(folder)
    compared = [instance for instance in instances if len(instance.settings) > 1]
    across = comparisons(folder, instances) if compared else []
    for caveat in dict.fromkeys(filter(None, (comparison.caveat for comparison in across))):
        say(caveat)
    for instance in [] if across and len(compared) > MOST_PROBLEMS else compared[:MOST_PROBLEMS]:
        say(f"Medians and ranks on {instance.name}")
        say("\n".join(_medians(folder, instance)))
    for comparison in (own for own in across if len(own.problems) > 1):
        say(f"Mean ranks over {len(comparison.problems):,} problems{comparison.scope}")
        ranks = comparison.ranks()["mean_rank"].items()
        say("\n".join(_clipped([(f"{rank:.2f}", str(name)) for name, rank in ranks])))


def tell_of_tuning(plan: Plan, folder: ResultFolder, account: StudyAccount, began: float) -> int:
    """Print the best trial, what mattered and the validation, and return the exit status."""
    trials = _rows(folder.path / TRIALS)
    best = min(trials, key=lambda row: int(row["rank"]))
    keys = list(best)[2 : list(best).index("runs")]  # those after `trial` and `round`
    lines = [("best", " ".join(f"{key}={_short(best[key])}" for key in keys if best[key]))]
    lines.append(("median", f"{amount(float(best['median']))} over its runs"))
    shares = [
        f"{row['key']} {float(row['importance']):.0%}"
        for row in _rows(folder.path / IMPORTANCES)
        if all(row[key] == best[key] for key in keys if key in row)
    ]
    lines += [("importance", ", ".join(shares))] if len(shares) > 1 else []
    for row in _rows(folder.path / VALIDATION_TABLE)[:MOST_SETTINGS]:
        test = f", p = {float(row['p_value']):.2g}" if row["p_value"] else ""
        medians = f"{amount(float(row['tuned']))} tuned, {amount(float(row['default']))} by default"
        lines.append(("unseen", f"{row['problem']}: median {medians}{test}"))
    done = f", {account.found_done:,} already done" if account.found_done else ""
    lines.append(("runs", f"{len(folder.table()):,}{done}"))
    lines.append(("time", f"{time.monotonic() - began:.1f} s"))
    lines += [("note", note) for note in dict.fromkeys(n for g in plan.groups for n in g.notes)]
    lines.append(("results", f"{folder.path}, with the settings in {BEST}"))
    names = list(dict.fromkeys(group.labels["case"] for group in plan.groups))
    say(f"Tuned on {listing(names)}: {counted(len(trials), 'trial')}")
    say("\n".join(f"  {name:<11}{text}" for name, text in lines))
    for line in summary.troubles(plan, folder, account):
        warn(f"ffjax: {line}")
    if account.lost_tasks:
        return summary.LOST_TASKS
    return 0 if float(best["feasible_share"]) else NoScheduleError.exit_status


def _medians(folder: ResultFolder, instance: Instance) -> list[str]:
    keys = varying_keys(folder, instance.settings)
    rows = []
    for setting in instance.settings:
        runs, feasible = len(setting.numbers), len(setting.costs)
        rows.append(
            (
                f"rank {setting.rank}",
                setting_label({key: setting.keys[key] for key in keys}) or "default",
                "no feasible run" if setting.median is None else f"median {amount(setting.median)}",
                counted(runs, "run") if feasible == runs else f"{feasible} of {runs} runs feasible",
                "" if setting.p_holm is None else f"p = {setting.p_holm:.2g} against the first",
            )
        )
    return _clipped(rows)


def _clipped(rows: Sequence[Iterable[str]]) -> list[str]:
    """The first rows, with their columns aligned."""
    widths = [max(map(len, column)) for column in zip(*rows[:MOST_SETTINGS], strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows[:MOST_SETTINGS]]
    more = len(rows) - MOST_SETTINGS
    return [*lines, f"  and {more:,} more"] if more > 0 else lines


def _short(cell: str) -> str:
    """A fraction to four digits, and anything else as it is."""
    with suppress(ValueError):
        return cell if cell.isdecimal() else f"{float(cell):.4g}"
    return cell


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
