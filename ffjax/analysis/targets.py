"""Running times to absolute targets, where the optimum is known, as COCO assesses them.

See docs/statistics.md, and Hansen et al. (2016), "COCO: Performance Assessment".
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.analysis.curves import evaluations_to_reach
from ffjax.analysis.pool import Entry, Pool
from ffjax.results import ResultFolder

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Float

TARGETS = np.array([float(f"{target:.15g}") for target in np.logspace(2, -8, 51)])
"""Distances above the optimum, five in each decade."""
SAMPLES = 100
"""The least number of simulated runs for each function and target."""
POINTS_A_DECADE = 20
TARGETS_CAPTION = "Targets: 51 distances above the optimum, from 100 down to 1e-8."
ECDF_CAPTION = f"{TARGETS_CAPTION} Beyond the budget, failed runs are restarted in simulation."
ERT_CAPTION = (
    "Expected running time: the evaluations of all runs, each counted until it reached the target, "
    "over the number of runs that did."
)
ERT_COLUMNS = ["problem", "dimensions", "contender", "target", "ert", "successes", "runs"]
ECDF_COLUMNS = ["dimensions", "contender", "evaluations_per_dimension", "share", "budget"]


class RunningTimes:
    """Those of the entries that have a known optimum. A suite's instances are pooled."""

    def __init__(self, pool: Pool, entries: dict[str, Entry]) -> None:
        self._pool = pool
        self._optima = np.full(len(pool.runs), np.nan)
        self._runs: dict[tuple[str, int, str], list[int]] = defaultdict(list)
        for entry in entries.values():
            if entry.objective.get("optimum") is not None:
                self._optima[entry.numbers] = entry.objective["optimum"]
                for name, numbers in entry.runs.items():
                    self._runs[entry.family, entry.objective["dimensions"], name] += numbers

    def __bool__(self) -> bool:
        return bool(self._runs)

    def expected(self) -> pd.DataFrame:
        """`ERT_COLUMNS`, for a target in each decade. `ert` is infinite if no run succeeded."""
        import pandas as pd

        rows = []
        for key, numbers in self._runs.items():
            times, spent = self._times[numbers, ::5], self._pool.runs["evaluations"][numbers]
            successes = np.isfinite(times).sum(axis=0)
            with np.errstate(divide="ignore"):
                ert = np.minimum(times, spent[:, None]).sum(axis=0) / successes
            columns = zip(TARGETS[::5], ert, successes, strict=True)
            rows += [(*key, *row, len(numbers)) for row in columns]
        return pd.DataFrame(rows, columns=ERT_COLUMNS)

    def ecdf(self) -> pd.DataFrame:
        """`ECDF_COLUMNS`: the share of (function, target) pairs solved, with simulated restarts.

        `budget` is the longest real run, in evaluations per dimension too.
        """
        import pandas as pd

        samples = defaultdict(list)
        budgets: dict[tuple[int, str], float] = defaultdict(float)
        for (_, dimensions, name), numbers in self._runs.items():
            spent = self._pool.runs["evaluations"][numbers]
            samples[dimensions, name].append(with_restarts(self._times[numbers], spent))
            budgets[dimensions, name] = max(budgets[dimensions, name], spent.max() / dimensions)
        rows = []
        for (dimensions, name), functions in samples.items():
            budget = budgets[dimensions, name]
            last = np.ceil(np.log10(budget * 100) * POINTS_A_DECADE)
            x = np.union1d(10 ** (np.arange(last + 1) / POINTS_A_DECADE), [budget])
            solved = [np.searchsorted(own / dimensions, x, "right") / own.size for own in functions]
            points = zip(x, np.mean(solved, axis=0), strict=True)
            rows += [(dimensions, name, *point, budget) for point in points]
        return pd.DataFrame(rows, columns=ECDF_COLUMNS)

    @cached_property
    def _times(self) -> Float[np.ndarray, "run target"]:
        return evaluations_to_reach(self._pool, self._optima[:, None] + TARGETS)


def with_restarts(
    times: Float[np.ndarray, "run target"], spent: Float[np.ndarray, " run"]
) -> Float[np.ndarray, " sample"]:
    """Sorted running times, in which a failed run is followed by runs drawn at random until one
    succeeds. Each run comes first equally often, and the draws are seeded."""
    generator, runs = np.random.default_rng(0), len(times)
    drawn = np.tile(np.arange(runs), -(-SAMPLES // runs))
    total = times[drawn]
    sample, target = np.nonzero(np.isinf(total) & np.isfinite(times).any(axis=0))
    total[sample, target] = spent[drawn[sample]]
    while sample.size:
        again = generator.integers(runs, size=sample.size)
        failed = np.isinf(time := times[again, target])
        total[sample, target] += np.where(failed, spent[again], time)
        sample, target = sample[failed], target[failed]
    return np.sort(total, axis=None)


def running_times(folder: ResultFolder) -> RunningTimes:
    """Those of every contender of a study. It is false if no optimum is known."""
    pool = Pool(folder)
    return RunningTimes(pool, pool.entries())
