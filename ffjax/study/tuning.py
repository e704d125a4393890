"""Tuning: rounds of trials, each round searched as one sweep. docs/sweeps.md describes it."""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.model import Scenario
from ffjax.problems.run import Run
from ffjax.results import ResultFolder
from ffjax.results.atomic import write_json
from ffjax.results.folder import BATCHES, is_problem_key
from ffjax.study.group import PlannedGroup
from ffjax.study.plan import Plan
from ffjax.study.proposals import Values, propose, require_optuna
from ffjax.study.recipe import Recipe, Space, probes
from ffjax.study.settings import PARAMS, numbers_of

MOST_ROUNDS, SMALLEST_ROUND = 8, 10
"""A round is one batch, so few large ones are quick. Each is proposed from all before it."""

Search = Callable[[list[PlannedGroup]], list[str]]
"""Does the groups' runs, and returns what failed."""


@dataclass(eq=False)
class Contender:
    """An optimiser or method that is tuned by itself, with its share of the trials."""

    labels: dict[str, Any]
    """The swept keys that tell it from the others."""
    groups: list[PlannedGroup]
    """One for each problem. Their runs are those of one trial, whose settings are yet to be set."""
    space: Space
    trials: int
    tried: list[Values] = field(default_factory=list)
    rounds: list[int] = field(default_factory=list)
    numbers: list[list[int]] = field(default_factory=list)
    """Each trial's runs. A setting that was tried before has the numbers that it had then."""

    @property
    def problems(self) -> list[Hashable]:
        """The problem of each of a trial's runs."""
        return [problem_of(group, *run) for group in self.groups for run in group.runs]

    def size_of(self, round_number: int) -> int:
        rounds = min(MOST_ROUNDS, -(-self.trials // SMALLEST_ROUND))
        return len(range(round_number, self.trials, rounds)) if round_number < rounds else 0


class Tuning:
    """The trials of a recipe that tunes.

    Attributes:
        plan: The study, with numbers reserved for every trial's runs and the runs so far.
    """

    def __init__(self, recipe: Recipe, plan: Plan) -> None:
        """`plan` is that of the recipe, and so of one trial."""
        require_optuna()
        self.recipe = recipe
        self.contenders = _contenders(recipe, plan)
        trials = {group.index: own.trials for own in self.contenders for group in own.groups}
        groups = [replace(g, reserved=len(g.runs) * trials[g.index]) for g in plan.groups]
        self.plan = replace(plan, groups=groups)
        self._firsts = list(accumulate((group.size for group in groups), initial=0))
        self._resolvers = [plan.resolver(group) for group in groups]
        self._runs: list[dict[tuple[Scenario, Run], int]] = [{} for _ in groups]
        for contender in self.contenders:
            for key, span in contender.space.items():
                for group, value in ((g, v) for g in contender.groups for v in probes(span)):
                    self._resolvers[group.index](group.first_setting.changed({key: value}), 0)

    def run(self, folder: ResultFolder, search: Search) -> list[str]:
        """Do the rounds that the folder lacks, and return what failed."""
        path = folder.path / BATCHES / f"proposals.{folder.study_id[:8]}.json"
        rounds: list[list[list[Values]]] = []
        with suppress(FileNotFoundError, ValueError):
            rounds = json.loads(path.read_bytes())["rounds"]
        failures: list[str] = []
        for number in range(MOST_ROUNDS):
            if not any(contender.size_of(number) for contender in self.contenders):
                break
            if number == len(rounds):
                # Kept, so that a later command goes on with these whatever its versions.
                rounds.append(self._proposed(number, folder))
                write_json(path, {"rounds": rounds})
            for contender, proposed in zip(self.contenders, rounds[number], strict=True):
                for values in proposed:
                    self._add(contender, values, number)
            groups = [replace(g, runs=self._runs[g.index]) for g in self.plan.groups]
            self.plan = replace(self.plan, groups=groups)
            done = set(folder.table()["run"].tolist())
            if left := [own for group in groups if (own := group.without(done)).runs]:
                failures = search(left)
            if failures and len(folder.table()) == len(done):
                break
        return failures

    def costs(self, folder: ResultFolder) -> list[np.ndarray]:
        """For each contender, the costs by trial and run. One that failed costs infinity."""
        table, costs = folder.table(), np.full(self.plan.size, np.inf)
        costs[table["run"]] = np.nan_to_num(table["cost"], nan=np.inf)
        return [
            costs[np.array(own.numbers, int).reshape(-1, len(own.problems))]
            for own in self.contenders
        ]

    def scores(self, folder: ResultFolder) -> list[np.ndarray]:
        """For each contender and trial, the share of all runs on a problem that cost less than a
        run of the trial, averaged over its runs and then over the problems. Ties count half."""
        parts: dict[Hashable, list[np.ndarray]] = {}
        for contender, costs in zip(self.contenders, self.costs(folder), strict=True):
            for problem, columns in _places(contender.problems).items():
                parts.setdefault(problem, []).append(costs[:, columns])
        scores = [np.zeros(len(contender.tried)) for contender in self.contenders]
        for of_problem in parts.values():
            every = np.sort(np.concatenate([costs.ravel() for costs in of_problem]))
            for score, costs in zip(scores, of_problem, strict=True):
                places = np.searchsorted(every, costs) + np.searchsorted(every, costs, "right")
                score += places.mean(axis=1) / 2 / max(len(every), 1) / len(parts)
        return scores

    def best(self, folder: ResultFolder) -> tuple[Contender, int]:
        """The contender and the trial with the least score. Of equals, the first."""
        scores = self.scores(folder)
        at = min(range(len(scores)), key=lambda at: scores[at].min())
        return self.contenders[at], int(scores[at].argmin())

    def _proposed(self, number: int, folder: ResultFolder) -> list[list[Values]]:
        seed = self.recipe.first()["seed"]
        return [
            propose(own.space, own.size_of(number), own.tried, scores, (seed, number, at))
            for at, (own, scores) in enumerate(
                zip(self.contenders, self.scores(folder), strict=True)
            )
        ]

    def _add(self, contender: Contender, values: Values, round_number: int) -> None:
        numbers = []
        for group in contender.groups:
            first = self._firsts[group.index] + len(contender.tried) * len(group.runs)
            for number, run in enumerate(self._runs_of(group, values), first):
                numbers.append(self._runs[group.index].setdefault(run, number))
        contender.tried.append(values)
        contender.rounds.append(round_number)
        contender.numbers.append(numbers)

    def _runs_of(self, group: PlannedGroup, values: Values) -> Iterator[tuple[Scenario, Run]]:
        setting = self._resolvers[group.index](group.first_setting.changed(values), 0)
        for scenario, run in group.runs:
            yield scenario, replace(setting, seed=run.seed, objective_params=run.objective_params)


def problem_of(group: PlannedGroup, scenario: Scenario, run: Run) -> Hashable:
    labels = tuple((key, value) for key, value in group.labels.items() if is_problem_key(key))
    return labels, scenario, run.objective_params


def _contenders(recipe: Recipe, plan: Plan) -> list[Contender]:
    parts: dict[tuple[Any, ...], list[PlannedGroup]] = {}
    for group in plan.groups:
        if group.refusal:
            raise InputError(group.refusal)
        if group.optimizer is None:
            raise InputError(f"method={group.settings.method} has no swarm, so nothing to tune")
        if group.settings.time_limit is not None:
            raise InputError(
                "time_limit does not apply to tuning, since a run that is cut short cannot be "
                "compared: bound the work with tune.trials and swarm.evaluations"
            )
        own = (key for key in plan.swept_keys if key in group.labels and not is_problem_key(key))
        parts.setdefault(tuple((key, group.labels[key]) for key in own), []).append(group)
    trials = recipe.first()["tune.trials"]
    if trials < len(parts):
        raise InputError(
            f"tune.trials={trials} is less than one for each of {len(parts)} optimisers"
        )
    contenders = []
    for at, (labels, groups) in enumerate(parts.items()):
        # In a sweep of optimisers, a built-in one passes over the params that belong to another.
        taken = numbers_of(next(iter(groups[0].runs))[1])
        space = {k: s for k, s in recipe.space.items() if k in taken or not k.startswith(PARAMS)}
        share = len(range(at, trials, len(parts)))
        contenders.append(Contender(dict(labels), groups, space, share))
    if len({frozenset(contender.problems) for contender in contenders}) > 1:
        raise InputError("Tuning needs every optimiser and method to run the same problems")
    return contenders


def _places(items: list[Hashable]) -> dict[Hashable, list[int]]:
    places: dict[Hashable, list[int]] = {}
    for at, item in enumerate(items):
        places.setdefault(item, []).append(at)
    return places
