"""summary.csv: each setting's costs, and how it compares with the best on the same problem."""

from __future__ import annotations

import csv
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from ffjax.analysis.statistics import holm, mann_whitney, median_interval, sign_test
from ffjax.analysis.ties import OF_A_CASE, Ties
from ffjax.analysis.wording import changes_problem, instance_name
from ffjax.io import safe_text
from ffjax.results import Group, ResultFolder
from ffjax.results.atomic import replacing
from ffjax.results.claim import SUMMARY
from ffjax.results.columns import SWARM_COLUMNS

STATISTICS = (
    *("runs", "best", "median", "mean", "worst", "std", "feasible_share"),
    *("ci_low", "ci_high", "ci_level", "rank", "p_value", "p_holm", "a12"),
)


@dataclass(eq=False, slots=True)
class Setting:
    """The runs that differ in their seed alone."""

    keys: dict[str, Any]
    numbers: list[int] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    """Of the feasible runs, cheapest first."""
    cheapest: tuple[float, int] = (math.inf, -1)
    """The best run's cost and number."""
    rank: int = 1
    p_value: float | None = None
    p_holm: float | None = None
    a12: float | None = None

    @property
    def is_control(self) -> bool:
        return self.keys["fireflies"] is None

    @property
    def median(self) -> float | None:
        return statistics.median(self.costs) if self.costs else None

    def row(self) -> dict[str, Any]:
        """Its `STATISTICS`, None where there are too few feasible runs."""
        costs = self.costs
        row: dict[str, Any] = dict.fromkeys(STATISTICS)
        row.update(runs=len(self.numbers), feasible_share=len(costs) / len(self.numbers))
        row.update(rank=self.rank, p_value=self.p_value, p_holm=self.p_holm, a12=self.a12)
        if costs:
            # Measured from the best, so that equal costs have exactly that mean and no spread.
            mean = costs[0] + math.fsum(cost - costs[0] for cost in costs) / len(costs)
            row.update(best=costs[0], median=self.median, mean=mean, worst=costs[-1])
        if len(costs) > 1:
            row["std"] = math.sqrt(math.fsum((c - mean) ** 2 for c in costs) / (len(costs) - 1))
            row["ci_low"], row["ci_high"], row["ci_level"] = median_interval(costs)
        return row


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem instance: a case over some periods in one scenario, or an objective function.

    Costs can be compared within one, and never across them.
    """

    case: str
    name: str
    variant: dict[str, Any]
    """Its values of the swept keys that change the problem."""
    settings: list[Setting]
    """Best first."""
    group: Group
    """The first group that has runs of it."""

    @property
    def best(self) -> float | None:
        return min((s.costs[0] for s in self.settings if s.costs), default=None)

    @property
    def best_run(self) -> int:
        return min(setting.cheapest for setting in self.settings)[1]


def summarise(folder: ResultFolder) -> list[Instance]:
    """The study's instances, in the order of their runs, each with its settings ranked."""
    groups = iter(folder.groups())
    group = next(groups)
    variant_keys = [key for key in folder.setting_keys if changes_problem(key)]
    found: defaultdict[Any, dict[Any, Setting]] = defaultdict(dict)
    groups_of: defaultdict[Any, dict[Group, None]] = defaultdict(dict)
    for row in folder.rows():
        while row["run"] not in group.numbers:
            group = next(groups)
        identity = row["case"], group.periods, *(_hashable(row[key]) for key in variant_keys)
        groups_of[identity][group] = None
        settings = found[identity]
        values = tuple(_hashable(row[key]) for key in folder.setting_keys)
        if values not in settings:
            settings[values] = Setting(dict(zip(folder.setting_keys, values, strict=True)))
        setting = settings[values]
        setting.numbers.append(row["run"])
        if row["feasible"]:
            setting.costs.append(row["cost"])
            setting.cheapest = min(setting.cheapest, (row["cost"], row["run"]))
    instances = []
    for identity, settings in found.items():
        case, periods, *chosen = identity
        variant = dict(zip(variant_keys, chosen, strict=True))
        name = instance_name(case, periods, variant)
        ranked = rank_settings([*settings.values()], Ties.of(groups_of[identity]))
        instances.append(Instance(case, name, variant, ranked, next(iter(groups_of[identity]))))
    return instances


def is_objective(folder: ResultFolder) -> bool:
    """Whether the study minimised a user's function, and so has no case or schedule."""
    return not folder.groups()[0].has_case


def varying_keys(folder: ResultFolder, settings: list[Setting]) -> dict[str, set[Any]]:
    """The keys that tell these settings apart, with their values."""
    # Each method brings its own defaults, which say no more than its name does.
    chosen = {*folder.swept_keys, *folder.groups()[0].labels}
    keys = [key for key in folder.setting_keys if key in chosen]
    values = {key: {setting.keys[key] for setting in settings} for key in keys}
    for key in set(keys) & set(SWARM_COLUMNS):
        values[key].discard(None)  # a control's
    return {key: found for key, found in values.items() if len(found) > 1}


def rank_settings(settings: list[Setting], ties: Ties = OF_A_CASE) -> list[Setting]:
    """Sort by median, a failed run costing more than any other, and test against the best."""
    for setting in settings:
        setting.costs.sort()
    if len(settings) == 1:
        return settings
    merged = ties.merged_samples([_sample(setting) for setting in settings])
    samples = {setting: own.tolist() for setting, own in zip(settings, merged, strict=True)}
    standing = {setting: _standing(sample) for setting, sample in samples.items()}
    ranked = sorted(settings, key=standing.__getitem__)
    for place, (ahead, setting) in enumerate(pairwise(ranked), start=2):
        setting.rank = ahead.rank if standing[setting] == standing[ahead] else place
    _test(ranked, samples)
    tested = {setting: setting.p_value for setting in ranked if setting.p_value is not None}
    for setting, corrected in zip(tested, holm(list(tested.values())), strict=True):
        setting.p_holm = corrected
    return ranked


def write_summary(folder: ResultFolder) -> Path:
    """A row per setting, in the order of runs.csv."""
    settings = [setting for instance in summarise(folder) for setting in instance.settings]
    path = folder.path / SUMMARY
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        # A swept `runs` is a key too, but the count of the runs that were made says it better.
        keys = [key for key in folder.setting_keys if key not in STATISTICS]
        writer.writerow([*keys, *STATISTICS])
        for setting in sorted(settings, key=lambda setting: setting.numbers[0]):
            values = (setting.keys[key] for key in keys)
            cells = [safe_text(value) if isinstance(value, str) else value for value in values]
            writer.writerow([*cells, *setting.row().values()])
    return path


def _hashable(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _sample(setting: Setting) -> list[float]:
    """Its costs as they are ranked."""
    failed = len(setting.numbers) - len(setting.costs)
    return [*setting.costs, *[math.inf] * failed]


def _standing(sample: list[float]) -> tuple[float, float, float]:
    feasible = [cost for cost in sample if cost < math.inf]
    excess = math.fsum(cost - sample[0] for cost in feasible)
    mean = sample[0] + excess / max(len(feasible), 1)
    return statistics.median(sample), -len(feasible) / len(sample), mean


def _test(ranked: list[Setting], samples: dict[Setting, list[float]]) -> None:
    """Test each setting against the first. A control's rows repeat one solution: a constant."""
    best, *others = ranked
    sampled = {s for s in ranked if not s.is_control and len(samples[s]) > 1}
    swarms = [setting for setting in others if setting in sampled]
    if best.is_control:
        for setting in swarms:
            setting.p_value = sign_test(samples[setting], samples[best][0])
    elif best in sampled:
        tests = mann_whitney([samples[s] for s in swarms], samples[best]) if swarms else []
        for setting, (p_value, a12) in zip(swarms, tests, strict=True):
            setting.p_value, setting.a12 = p_value, a12
        for setting in others:
            if setting.is_control:
                setting.p_value = sign_test(samples[best], samples[setting][0])
