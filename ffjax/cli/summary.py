"""What the solving command says when it ends. It reads the folder, so a rerun says the same."""

from __future__ import annotations

import time
from itertools import groupby
from typing import Any

from ffjax.analysis.wording import counted
from ffjax.cli.terminal import say, warn
from ffjax.errors import InputError, NoScheduleError
from ffjax.results import ResultFolder
from ffjax.study.plan import Plan, PlannedGroup
from ffjax.study.run import Account

LOST_TASKS = 4
MAX_LINES = 30

Lines = list[tuple[str, str]]


def tell(plan: Plan, folder: ResultFolder, account: Account, began: float) -> int:
    """Print the summary, and return the exit status."""
    results: dict[PlannedGroup, dict[str, Any]] = {}
    for group, record in zip(plan.groups, folder.groups(), strict=True):
        try:
            results[group] = record.result()
        except InputError:
            continue  # among the account's failures
    solved = {group: result for group, result in results.items() if result["cost"] is not None}

    lines: Lines = []
    if len(plan.groups) > 1:
        title = "Best results on " + ", ".join(plan.cases)
        lines += [("best", row) for row in _clipped(_table(solved, plan.swept_keys))]
        for group, result in solved.items():
            if compared := _baseline(result):
                broken = result["baseline"]["violation_count"]
                caveat = f" It has {counted(broken, 'violation')}." if broken else ""
                lines.append(("baseline", f"{group.title}: {compared[0]}{caveat}"))
    else:
        group = plan.groups[0]
        units, periods = len(group.case.units), len(group.case.periods)
        title = f"{group.case.name} by {group.problem.method}: "
        title += f"{counted(units, 'unit')}, {counted(periods, 'period')}"
        if solved:
            lines += _details(solved[group], units, plan)
    lines += _work(plan, list(results.values()), account, time.monotonic() - began)
    notes = dict.fromkeys(note for group in plan.groups for note in group.notes)
    lines += [("note", note) for note in notes]
    lines.append(("results", str(folder.path)))
    say(title)
    for name, alike in groupby(lines, key=lambda line: line[0]):
        say(f"  {name:<11}" + f"\n{'':13}".join(text for _, text in alike))

    unsolved = [
        f"{'skipped' if group.refusal else 'no feasible schedule for'} {group.title}: "
        + result["message"]
        for group, result in results.items()
        if group not in solved and (result["runs"] or group.refusal)
    ]
    failures = [f"failed: {failure}" for failure in account.failures]
    for line in _clipped([*unsolved, *failures]):
        warn(f"ffjax: {line}")
    if account.lost_tasks and sum(result["runs"] for result in results.values()) < plan.size:
        warn(f"ffjax: the same command with output={folder.path} does the runs that are left")
        return LOST_TASKS
    return 0 if solved else NoScheduleError.exit_status


def _details(result: dict[str, Any], units: int, plan: Plan) -> Lines:
    lines = [("cost", _money(result["cost"]))]
    if result["gap"] is not None:
        proof = f"no schedule costs less than {_money(result['bound'])}"
        lines.append(("gap", f"{result['gap']:.4%} at most: {proof}"))
    else:
        lines.append(("gap", "unknown: this method proves no bound here"))
    if result["polish_gain"] is not None:
        lines.append(("polish", f"saved {_money(result['polish_gain'])}"))
    lines.append(("units used", f"{result['units_dispatched']} of {units}"))
    if plan.size > 1 and result["swarm_cost"] is not None:
        lines.append(("best run", _best_run(result, plan.swept_keys)))
    lines += [("baseline", line) for line in _baseline(result)]
    if result["message"]:
        lines.append(("note", result["message"]))
    return lines


def _table(solved: dict[PlannedGroup, dict[str, Any]], swept_keys: list[str]) -> list[str]:
    rows = [
        (
            group.title,
            f"cost {_money(result['cost'])}",
            "" if result["gap"] is None else f"gap {result['gap']:.4%}",
            counted(result["units_dispatched"], "unit"),
            _best_run(result, swept_keys) if result["swarm_cost"] is not None else "",
        )
        for group, result in solved.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _work(plan: Plan, results: list[dict[str, Any]], account: Account, seconds: float) -> Lines:
    done, feasible = (sum(result[key] for result in results) for key in ("runs", "runs_feasible"))
    runs = [f"{done:,}" if done == plan.size else f"{done:,} of {plan.size:,}"]
    runs.append(f"{feasible:,} feasible")
    if account.found_done:
        runs.append(f"{account.found_done:,} already done")
    lines = [("runs", ", ".join(runs))] if plan.size > 1 or account.found_done else []
    stops = {result["stopped_by"] for result in results} - {None}
    if done < plan.size and not account.failures:
        lines.append(("stopped", "by time_limit; the same command and output do the runs left"))
    elif stops:
        lines.append(("stopped", f"by {' and '.join(sorted(stops))}"))
    spent = {
        key: sum(result["seconds"][key] for result in results) for key in ("compile", "search")
    }
    parts = ", ".join(f"{key} {value:.2f} s" for key, value in spent.items())
    device = ", ".join(sorted({result["device"] for result in results})) or "cpu"
    return [*lines, ("time", f"{seconds:.1f} s ({parts}, on the {device})")]


def _best_run(result: dict[str, Any], swept_keys: list[str]) -> str:
    swarm = [f"swarm.{key}={value}" for key, value in result["swarm"].items() if key in swept_keys]
    return " ".join([*swarm, f"seed={result['seed']}"])


def _baseline(result: dict[str, Any]) -> list[str]:
    if result["baseline"] is None:
        return []
    from ffjax.analysis.baseline import describe

    return describe(result["baseline"])


def _clipped(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LINES
    return [*lines[:MAX_LINES], f"and {more:,} more"] if more > 0 else lines


def _money(cost: float) -> str:
    return f"{cost:,.2f}" if abs(cost) >= 1000 else f"{cost:.4f}"
