"""One result.json, put into plain words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ffjax.analysis.statistics import rounded
from ffjax.analysis.wording import (
    amount,
    counted,
    instance_name,
    percent,
    provenance,
    setting_label,
    shown,
)
from ffjax.errors import InputError
from ffjax.results import Group, ResultFolder

_CONTROLS = {
    "merit": "The priority list made this schedule: it starts the cheapest units first.",
    "milp": "The exact solver, HiGHS, made this schedule.",
}
_STOPS = {
    "time_limit": "The search was cut short by its time limit.",
    "gap": "The search stopped once it had proven the gap that was asked for.",
}
_FAILED = {"status": "not_found", "message": "This part of the study failed.", "cost": None}


class Answer:
    def __init__(self, folder: ResultFolder, group: Group) -> None:
        self.group = group
        try:
            self.result: dict[str, Any] = group.result()
        except InputError:
            if len(folder.groups()) == 1:
                raise
            self.result = dict(_FAILED)
        self.cost: float | None = self.result["cost"]
        self.warnings: list[str] = self.result.get("warnings") or []
        self.is_solved = self.cost is not None
        keys = group.labels | (self.result.get("scenario") or {})
        swept = {key: keys.get(key) for key in folder.problem_keys}
        self.problem = instance_name(group.labels["case"], group.periods, swept)
        self.provenance = provenance(group.labels["case"])
        of_search = {k: v for k, v in group.labels.items() if k not in folder.problem_keys}
        if not group.has_case and "optimizer" in of_search:
            del of_search["method"]
        self.method = setting_label(of_search)
        self.runs: int = self.result.get("runs", 0)
        """The runs of which this is the best."""
        if group.scenarios > 1 and self.is_solved:
            self.runs = _runs_of_scenario(folder, group, self.result["scenario"])
        self.subfolder = group.path.relative_to(folder.path).as_posix()

    @property
    def gap(self) -> str:
        return "not proven" if self.result["gap"] is None else percent(max(self.result["gap"], 0))

    def verdict(self) -> str:
        """What it costs and how good that is, or why there is no schedule."""
        result = self.result
        if not self.group.has_case:
            if self.cost is None:
                return "No run found a finite value."
            text = f"The least value found is {self.cost:.10g}."
            if (optimum := (self.group.objective or {}).get("optimum")) is None:
                return f"{text} It is not proven to be the minimum."
            return f"{text} The known optimum is {optimum:.10g}."
        if self.cost is None:
            if result["status"] == "infeasible":
                return "No schedule can serve this case. That is proven."
            return "No feasible schedule was found. That does not prove that there is none."
        text = f"This schedule costs {self.cost:,.2f} and meets every rule of the case."
        rival = "schedule"
        if result.get("risk"):
            text = f"This plan costs {self.cost:,.2f} on average, and breaks no rule of the case."
            rival = "plan"
        if result["bound"] is None:
            return f"{text} How far that is from the least possible cost is not proven."
        room = self.cost - result["bound"]
        if room < 0.005 and not (result["gap"] or 0) > 1e-7:
            return f"{text} It is proven that no {rival} costs less."
        share = "" if result["gap"] is None else f", a gap of {percent(result['gap'])}"
        return (
            f"{text} It is proven that no {rival} costs less than {result['bound']:,.2f}, "
            f"so a better one could save at most {room:,.2f}{share}."
        )

    def origin(self) -> list[str]:
        """Who did what: the first population, the swarm's moves and the polish, each apart."""
        result = self.result
        first, swarm, gain = result["initial_cost"], result["swarm_cost"], result["polish_gain"]
        lines = []
        if swarm is None:
            lines.append(_CONTROLS.get(result["method"], "") or result["message"])
        elif first is None:
            lines.append("No member of the first population was feasible.")
            lines.append(f"The swarm's moves then reached a cost of {amount(swarm)}.")
        else:
            lines.append(f"The best of the first population cost {amount(first)}.")
            lines.append(_gain("The swarm's moves", first, swarm))
        if gain is not None:
            lines.append(_gain("The polish by HiGHS", result["cost"] + gain, result["cost"]))
        if swarm is not None and self.runs > 1:
            lines.append(f"That was the best of {counted(self.runs, 'run')}.")
        if (result.get("windows") or 1) > 1:
            lines.append(f"It was solved in {result['windows']:,} windows, one after another.")
        if result["stopped_by"]:
            lines.append(_STOPS[result["stopped_by"]])
        if result["message"] not in lines:
            lines.append(result["message"])
        return [line for line in lines if line]

    def record(self) -> list[tuple[str, str]]:
        """What it takes to make this result again."""
        result = self.result
        swarm = (result["swarm"] or {}) | {"seed": result["seed"]}
        settings = ", ".join(f"{key}={shown(value)}" for key, value in swarm.items())
        seconds = result["seconds"]
        versions = ", ".join(f"{name} {number}" for name, number in result["versions"].items())
        rows = [
            ("Method", self.method),
            ("Optimiser", result.get("optimizer") if result["swarm_cost"] is not None else ""),
            ("Best run", settings if result["swarm_cost"] is not None else ""),
            ("Time", f"{seconds['search']:.2f} s of search, on the {result['device']}"),
            ("Case hash" if self.group.has_case else "Code hash", result["case_hash"]),
            ("Versions", versions),
            *(("On reading", note) for note in result["notes"] if note not in self.warnings),
        ]
        return [(name, text) for name, text in rows if text]


def _runs_of_scenario(folder: ResultFolder, group: Group, scenario: dict[str, Any]) -> int:
    """A result.json counts the runs of all the scenarios in its group."""
    table = folder.table(folder.groups().index(group))
    is_own = np.ones(len(table), bool)
    for key in set(folder.run_columns.by_run) & set(scenario):
        is_own &= np.isnan(table[key]) if scenario[key] is None else table[key] == scenario[key]
    return int(is_own.sum())


def best_answers(answers: list[Answer]) -> list[Answer]:
    """Each problem's cheapest answer, or else the one that proves it has none."""
    problems: dict[str, list[Answer]] = {}
    for answer in answers:
        problems.setdefault(answer.problem, []).append(answer)
    return [min(rivals, key=_standing) for rivals in problems.values()]


def _standing(answer: Answer) -> tuple[float, bool, bool]:
    """Of equal costs, the one that proves more comes first."""
    cost = math.inf if answer.cost is None else rounded(answer.cost)
    return cost, answer.result["status"] != "infeasible", answer.result.get("bound") is None


def _gain(who: str, before: float, after: float) -> str:
    gain = before - after
    if gain <= min(0.005, 1e-7 * abs(before)):
        return f"{who} found nothing cheaper."
    share = f" ({percent(gain / abs(before))})" if before else ""
    return f"{who} saved {amount(gain)}{share}, down to {amount(after)}."
