"""What the solving command says when it ends. It reads the folder, so a rerun says the same."""

from __future__ import annotations

import time
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from ffjax.analysis.advice import close_gap
from ffjax.analysis.wording import counted
from ffjax.cli.terminal import say, warn
from ffjax.errors import InputError, NoScheduleError
from ffjax.io.findings import listing
from ffjax.results import ResultFolder
from ffjax.study.group import PlannedGroup
from ffjax.study.plan import Plan
from ffjax.study.run import StudyAccount
from ffjax.study.settings import PARAMS

LOST_TASKS = 4
MAX_LINES = 30

Lines = list[tuple[str, str]]
Results = dict[PlannedGroup, dict[str, Any]]


def tell(plan: Plan, folder: ResultFolder, account: StudyAccount, began: float) -> int:
    """Print the summary, and return the exit status."""
    results = _results(plan, folder)
    solved = {group: result for group, result in results.items() if result["cost"] is not None}
    title, lines = (_several if len(plan.groups) > 1 else _single)(plan, solved)
    lines += [("scenarios", line) for line in _clipped(_scenarios(solved, folder))]
    advice = dict.fromkeys(filter(None, map(close_gap, solved.values())))
    lines += [("advice", line) for line in list(advice)[:3]]
    lines += _work(plan, list(results.values()), account, time.monotonic() - began)
    notes = dict.fromkeys([*_later_notes(solved), *(n for g in plan.groups for n in g.notes)])
    lines += [("note", note) for note in _clipped(list(notes))]
    lines.append(("results", str(folder.path)))
    say(title)
    for name, alike in groupby(lines, key=lambda line: line[0]):
        say(f"  {name:<11}" + f"\n{'':13}".join(text for _, text in alike))

    for line in troubles(plan, folder, account):
        warn(f"ffjax: {line}")
    if account.lost_tasks and sum(result["runs"] for result in results.values()) < plan.size:
        warn(f"ffjax: the same command with output={folder.path} does the runs that are left")
        return LOST_TASKS
    if not solved and account.failures and not plan.read:
        return InputError.exit_status  # the objective is at fault
    return 0 if solved else NoScheduleError.exit_status


def warnings(plan: Plan) -> list[str]:
    """What the readers guessed or left unread."""
    return _clipped(list(dict.fromkeys(w for group in plan.groups for w in group.warnings)))


def troubles(plan: Plan, folder: ResultFolder, account: StudyAccount) -> list[str]:
    """The groups that have no result, each with its cause, and whatever failed."""
    lines: dict[str, str] = {}
    for group, result in _results(plan, folder).items():
        if group.refusal:
            lines.setdefault(group.refusal, f"skipped {group.title}: {group.refusal}")
        elif result["cost"] is None and result["runs"]:
            lack = "no feasible schedule" if group.case else "no finite value"
            lines[group.title] = f"{lack} for {group.title}: {result['message']}"
    return _clipped([*lines.values(), *(f"failed: {failure}" for failure in account.failures)])


def _results(plan: Plan, folder: ResultFolder) -> Results:
    results = {}
    for group, record in zip(plan.groups, folder.groups(), strict=True):
        with suppress(InputError):  # it is then among the account's failures
            results[group] = record.result()
    return results


def _several(plan: Plan, solved: Results) -> tuple[str, Lines]:
    lines = [("best", row) for row in _clipped(_table(solved, plan.swept_keys))]
    for group, result in solved.items():
        if compared := _baseline(result):
            broken = result["baseline"]["violation_count"]
            caveat = f" It has {counted(broken, 'violation')}." if broken else ""
            lines.append(("baseline", f"{group.title}: {compared[0]}{caveat}"))
    names = list(dict.fromkeys(group.labels["case"] for group in plan.groups))
    return f"Best results on {listing(names)}", lines


def _single(plan: Plan, solved: Results) -> tuple[str, Lines]:
    group = plan.groups[0]
    case, name = group.case, group.optimizer and group.optimizer.name
    if case is None:
        title = f"{group.labels['case']} by {name}"
        return title, _minimum(solved[group], plan) if solved else []
    title = f"{case.name} by {group.settings.method}"
    title += "" if name in (None, "firefly") else f" with {name}"
    title += f": {counted(len(case.units), 'unit')}, {counted(len(case.periods), 'period')}"
    if count := group.variant.sample.count or len(case.scenarios or ()):
        title += f", {counted(int(count), 'scenario')}"
    return title, _details(solved[group], len(case.units), plan) if solved else []


def _minimum(result: dict[str, Any], plan: Plan) -> Lines:
    position = listing([f"{x:.6g}" for x in result["position"]])
    lines = [("cost", f"{result['cost']:.8g}"), ("position", position)]
    return [*lines, ("best run", _best_run(result, plan.swept_keys))] if plan.size > 1 else lines


def _scenarios(solved: Results, folder: ResultFolder) -> list[str]:
    """A line for each group of several scenarios, whose result is that of one alone."""
    lines = []
    for group, result in solved.items():
        if len(group.scenarios) > 1:
            costs = folder.table_of(folder.admitted(group.index))["cost"]
            varied = [key for key in folder.run_columns.by_run if key in result["scenario"]]
            shown = " ".join(f"{key}={result['scenario'][key]}" for key in varied)
            lines.append(
                f"{len(group.scenarios):,} of {group.labels['case']}, with runs from "
                f"{_money(np.nanmin(costs))} to {_money(np.nanmax(costs))}; the cost above and "
                f"the schedule are those of {shown}"
            )
    return lines


def _details(result: dict[str, Any], units: int, plan: Plan) -> Lines:
    lines = [("cost", _money(result["cost"]))]
    if result.get("risk"):
        how = "one commitment" if result["commit"] == "once" else "a commitment for each"
        lines = [("cost", f"{_money(result['cost'])} expected, with {how}")]
    if water := result.get("water_cost"):
        spent = f"{_money(result['cost'] - water)} of money spent, any penalties included"
        stored = "used" if water > 0 else "stored, which is a credit"
        lines += [("of which", spent), ("of which", f"{_money(abs(water))} for the water {stored}")]
    if result["gap"] is not None:
        proof = f"no schedule costs less than {_money(result['bound'])}"
        lines.append(("gap", f"{result['gap']:.4%} at most: {proof}"))
    elif result.get("windows"):
        lines.append(("gap", "unknown: no bound was found for the whole case"))
    else:
        lines.append(("gap", "unknown: this method proves no bound here"))
    if result["polish_gain"] is not None:
        lines.append(("polish", f"saved {_money(result['polish_gain'])}"))
    lines.append(("units used", f"{result['units_dispatched']} of {units}"))
    if result.get("risk"):
        lines += [("risk", line) for line in _risk(result)]
    elif (result.get("unserved") or 0) > 1e-3:
        lines.append(("unserved", f"{result['unserved']:,.3f} MWh"))
    if result.get("emissions"):
        lines.append(("emissions", f"{result['emissions']:,.1f} t"))
    if plan.size > 1 and result["swarm_cost"] is not None:
        lines.append(("best run", _best_run(result, plan.swept_keys)))
    lines += [("baseline", line) for line in _baseline(result)]
    if result["message"]:
        lines.append(("note", result["message"]))
    return lines


def _risk(result: dict[str, Any]) -> list[str]:
    risk = result["risk"]

    def figure(name: str, form: str) -> str:
        error = risk[f"{name}_error"]
        return f"{risk[name]:{form}}" + (f" ± {error:{form}}" if error else "")

    lines = ["no scenario sheds load"]
    if risk["lolp"]:
        lines = [
            f"load is shed with a probability of {figure('lolp', '.2%')} (lolp)",
            f"expected: {figure('lole', ',.3f')} hours (lole), {figure('eens', ',.3f')} MWh (eens)",
        ]
    lines.append(f"the most expensive 5% cost {_money(risk['cvar'])} on average (cvar)")
    if mean := result.get("mean_forecast"):
        fares = "fail some scenario" if mean["cost"] is None else f"cost {_money(mean['cost'])}"
        lines.append(f"the commitment for the mean forecast would {fares}")
    return [*lines, f"schedule.csv and the prices are those of scenario {result['likeliest']}"]


def _later_notes(results: Results) -> list[str]:
    """The skipped contingencies, and the warnings that only a schedule could show."""
    notes = []
    for group, result in results.items():
        if skipped := result.get("skipped_outages"):
            notes.append(
                f"skipped the loss of {listing(skipped)}, which would split the network: "
                "the schedule is not secure against that"
            )
        notes += [text for text in result.get("warnings", ()) if text not in group.warnings]
    return notes


def _table(solved: Results, swept_keys: list[str]) -> list[str]:
    rows = [
        (
            group.title,
            f"cost {_money(result['cost'])}",
            "" if result["gap"] is None else f"gap {result['gap']:.4%}",
            counted(result["units_dispatched"], "unit") if group.case else "",
            _best_run(result, swept_keys) if result["swarm_cost"] is not None else "",
        )
        for group, result in solved.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _work(
    plan: Plan, results: list[dict[str, Any]], account: StudyAccount, seconds: float
) -> Lines:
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
    params = {PARAMS + name: x for name, x in (result.get("optimizer_params") or {}).items()}
    swarm += [f"{key}={value}" for key, value in params.items() if key in swept_keys]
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
    if 0 < abs(cost) < 0.01:
        return f"{cost:.3e}"
    return f"{cost:,.2f}" if abs(cost) >= 1000 else f"{cost:.4f}"
