"""The runs of one study or of several, sorted into problems and contenders."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ffjax import usercode
from ffjax.analysis.summary import Instance, Setting, summarise, varying_keys
from ffjax.analysis.wording import changes_problem, instance_name, provenance, setting_label
from ffjax.errors import InputError
from ffjax.results import Group, ResultFolder
from ffjax.results.folder import dotted

Folder = ResultFolder | str | os.PathLike[str]
RUN = np.dtype(
    [
        *((name, "<i8") for name in ("fireflies", "iterations", "evaluations")),
        ("seed", "<u8"),
        ("cost", "<f8"),
    ]
)
BUDGET = "swarm.evaluations"
_SEARCH_KEYS = ("swarm.", "optimizer.params.", "search.", "precision")


@dataclass(frozen=True, eq=False)
class Entry:
    """A problem, and the numbers of each contender's runs on it."""

    runs: dict[str, list[int]]
    groups: list[Group]
    family: str
    """Its name without the instance of a suite. Running times are pooled over a family."""

    @property
    def numbers(self) -> np.ndarray:
        return np.concatenate([*self.runs.values()])

    @property
    def objective(self) -> dict[str, Any]:
        """What `Objective.describe` gave. Empty for a case, and in the folders of 0.1."""
        return self.groups[0].objective or {}


class _Member(NamedTuple):
    """One setting on one problem in one study."""

    study: int
    instance: Instance
    setting: Setting
    values: dict[str, Any]
    """Its keys: those that its study swept, over those of the study's config."""


class Pool:
    """Runs are numbered through all the studies in turn."""

    def __init__(
        self, folders: Folder | Sequence[Folder], instances: list[Instance] | None = None
    ) -> None:
        """`instances` are those of a single folder, if they are known already."""
        given = [folders] if isinstance(folders, ResultFolder | str | os.PathLike) else folders
        opened = [own if isinstance(own, ResultFolder) else ResultFolder(own) for own in given]
        self.folders = list({folder.path.resolve(): folder for folder in opened}.values())
        if not self.folders:
            raise InputError("Name at least one result folder")
        self._instances = [instances] if instances else list(map(summarise, self.folders))
        self._groups = [group for folder in self.folders for group in folder.groups()]
        sizes = [len(group.numbers) for group in self._groups]
        self._group_of = np.repeat(np.arange(len(sizes)), sizes)
        self.firsts = np.cumsum([0, *(own.groups()[-1].numbers.stop for own in self.folders)])
        """The number of each study's first run."""
        self.runs = np.zeros(self.firsts[-1], RUN)
        """By number. The cost is NaN if a run found nothing feasible, or is not finished."""
        self.runs["cost"] = np.nan
        for first, folder in zip(self.firsts, self.folders, strict=False):
            table = folder.table()
            for name in RUN.names or ():
                self.runs[name][first + table["run"]] = table[name]

    def points(self) -> Iterator[np.ndarray]:
        """Every run's curve once, a batch at a time."""
        for first, folder in zip(self.firsts, self.folders, strict=False):
            for points in folder.points():
                points["run"] += first
                yield points

    def entries(self, method: str | None = None) -> dict[str, Entry]:
        """The swarms' runs by problem, without the problems on which no run was feasible."""
        members = [
            _Member(study, instance, setting, values)
            for study, instances in enumerate(self._instances)
            for instance, setting, values in _swarms(self.folders[study], instances, method)
        ]
        keys = self._varying(members)
        of_search = [key for key in keys if key not in ("case", "periods")]
        of_search = [key for key in of_search if not changes_problem(key)]
        # Each method, and each budget, is a contest of its own between the other settings.
        contests = ["method"] if {"optimizer", "method"} <= set(keys) else []
        contests += [BUDGET] if BUDGET in keys else []
        of_search = [key for key in of_search if key not in contests]
        of_problem = [key for key in keys if changes_problem(key)]

        problems = [_problem_name(member, of_problem, contests) for member in members]
        names = [setting_label({key: own.values.get(key) for key in of_search}) for own in members]
        names = self._told_apart(members, problems, names)
        found: dict[str, dict[str, list[int]]] = {}
        first_of: dict[str, _Member] = {}
        for member, problem, name in zip(members, problems, names, strict=True):
            self._require_alike(first_of.setdefault(problem, member), member)
            name = name or ("default" if of_search else str(member.values["optimizer"]))
            numbers = self.firsts[member.study] + np.array(member.setting.numbers)
            found.setdefault(problem, {}).setdefault(name, []).extend(numbers.tolist())
        entries = {
            problem: self._entry(problem, runs, first_of[problem].instance)
            for problem, runs in found.items()
        }
        costs = self.runs["cost"]
        return {key: own for key, own in entries.items() if np.isfinite(costs[own.numbers]).any()}

    def _entry(self, problem: str, runs: dict[str, list[int]], instance: Instance) -> Entry:
        places = np.unique(self._group_of[np.concatenate([*runs.values()])])
        family, objective = problem, instance.group.objective or {}
        if objective.get("suite"):
            family = problem.replace(instance.case, f"{objective['suite']}_f{objective['id']}", 1)
        return Entry(runs, [self._groups[place] for place in places], family)

    def _varying(self, members: list[_Member]) -> list[str]:
        """The keys whose values differ between the settings."""
        if len(self.folders) == 1:
            return list(varying_keys(self.folders[0], [member.setting for member in members]))
        keys = dict.fromkeys(key for member in members for key in member.values)
        return [key for key in keys if len({repr(own.values.get(key)) for own in members}) > 1]

    def _told_apart(
        self, members: list[_Member], problems: list[str], names: list[str]
    ) -> list[str]:
        """The contenders' names, after their folders' if two studies have the same settings."""
        pairs = {(own.study, *pair) for own, *pair in zip(members, problems, names, strict=True)}
        if len({pair[1:] for pair in pairs}) == len(pairs):
            return names
        titles = [folder.path.resolve().name for folder in self.folders]
        if max(Counter(titles).values()) > 1:
            titles = [str(folder.path) for folder in self.folders]
        return [
            ": ".join(filter(None, (titles[member.study], name)))
            for member, name in zip(members, names, strict=True)
        ]

    def _require_alike(self, one: _Member, other: _Member) -> None:
        """Refuse two studies that have different data under one name."""
        if one.study == other.study:
            return
        folders, case = [self.folders[one.study], self.folders[other.study]], one.instance.case
        groups = one.instance.group, other.instance.group
        if len({(group.objective or {}).get("precision") for group in groups}) > 1:
            return  # one function has a hash for each precision
        kind = "case_hashes" if groups[0].has_case else "traced_hashes"
        hashes = {folder.info.get(kind, {}).get(case) for folder in folders}
        if len(hashes - {None}) > 1:
            raise InputError(
                f"{case} is not the same problem in {folders[0].path} and in {folders[1].path}, so "
                "its costs cannot be compared"
            )


def _swarms(
    folder: ResultFolder, instances: list[Instance], method: str | None
) -> Iterator[tuple[Instance, Setting, dict[str, Any]]]:
    config = dotted(folder.config)
    target = config.get("optimizer._target_")
    names = [*folder.optimizers, config.get("optimizer"), target and usercode.short_name(target)]
    optimizer = next(filter(None, names), config.get("optimizer.name", "firefly"))
    shared = {"method": None, "optimizer": optimizer}
    for key, value in config.items():
        if value is not None and (key.startswith(_SEARCH_KEYS) or changes_problem(key)):
            shared[key if key == BUDGET else key.removeprefix("swarm.")] = value
    chosen = {*folder.swept_keys, *folder.groups()[0].labels}
    for instance in instances:
        for setting in sorted(instance.settings, key=lambda setting: setting.numbers[0]):
            if not setting.is_control and method in (None, setting.keys["method"]):
                values = shared | {key: x for key, x in setting.keys.items() if key in chosen}
                values.pop("objective.function", None)  # the case's name stands for it
                yield instance, setting, values


def _problem_name(member: _Member, keys: list[str], contests: list[str]) -> str:
    instance, values = member.instance, member.values
    variant = instance.variant | {key: values.get(key) for key in keys if key in values}
    name = instance_name(instance.case, instance.group.periods, variant) + provenance(instance.case)
    contest = setting_label({key: values.get(key) for key in contests})
    return f"{name}, {contest}" if contest else name
