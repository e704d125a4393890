"""Optimisers or settings compared across problems at equal evaluations. See docs/statistics.md."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis import budgets, statistics
from ffjax.analysis.curves import cost_within, evaluations_to_reach, first_costs
from ffjax.analysis.latex import latex_table
from ffjax.analysis.pool import Entry, Folder, Pool
from ffjax.analysis.summary import Instance, varying_keys
from ffjax.analysis.targets import TARGETS, TARGETS_CAPTION, RunningTimes
from ffjax.analysis.ties import Ties
from ffjax.analysis.wording import counted, percent
from ffjax.errors import InputError
from ffjax.results import ResultFolder

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CASE_TARGETS = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
OBJECTIVE_TARGETS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Comparison:
    """A sweep's contenders, compared at equal evaluations. Get one from `ffjax.compare`.

    A contender is an optimiser, or any other setting of the search. A problem is a case in one
    scenario, or an objective function. It is included if every contender ran it, and any run
    of it ended feasible.

    Attributes:
        contenders: Their names, in the order of the sweep.
        problems: Their names, in the order of the sweep.
        method: The method that the comparison is limited to, or None.
    """

    def __init__(
        self,
        pool: Pool,
        entries: dict[str, Entry],
        method: str | None = None,
        evaluations: int | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.problems: list[str] = list(entries)
        self.contenders: list[str] = list(entries[self.problems[0]].runs)
        self.method = method
        self._pool, self._entries, self._runs = pool, entries, pool.runs
        self._ties = {name: Ties.of(own.groups, tolerance) for name, own in entries.items()}
        self._budgets = {
            name: budgets.Budget.of(own, pool.runs, evaluations) for name, own in entries.items()
        }
        self._has_cases = any(entry.groups[0].has_case for entry in entries.values())
        self._has_optima = all(own.objective.get("optimum") is not None for own in entries.values())
        self._cut_at = np.full(len(pool.runs), np.inf)
        for problem, budget in self._budgets.items():
            if budget.kind == "cut":
                self._cut_at[entries[problem].numbers] = budget.evaluations
        self._costs = np.where(np.isnan(pool.runs["cost"]), np.inf, pool.runs["cost"])
        if (is_cut := np.isfinite(self._cut_at)).any():
            self._costs[is_cut] = cost_within(pool, self._cut_at)[is_cut]

    def table(self) -> pd.DataFrame:
        """A row for each problem and contender.

        The columns are `problem`, `contender`, `evaluations` (the shared budget), `mean_spent`
        (by a whole run), `checked` (False where costs are read from curves), `runs`, `feasible`,
        `best`, `q1`, `median`, `q3`, `rank`, and against the problem's best contender `a12` and
        `p_holm`. A failed run costs infinity.
        """
        return self._table.copy()

    def ranks(self) -> pd.DataFrame:
        """Each contender's `mean_rank`, best first, and its post-hoc `p_holm` against the first."""
        import pandas as pd

        ranks = pd.Series(statistics.mean_ranks(self._blocks), self.contenders)
        first = ranks.idxmin()
        frame = pd.DataFrame({"mean_rank": ranks, "p_holm": self.pairs()[first].drop(first)})
        return frame.loc[ranks.sort_values(kind="stable").index].rename_axis("contender")

    def pairs(self) -> pd.DataFrame:
        """Post-hoc p-values for every two contenders, after Holm's correction over all pairs."""
        import pandas as pd

        return pd.DataFrame(statistics.post_hoc(self._blocks), self.contenders, self.contenders)

    @property
    def friedman(self) -> statistics.Friedman:
        """Friedman's `statistic` and `p_value`: over the problems, or over one problem's seeds."""
        return statistics.friedman(self._blocks)

    def ecdf(self, targets: float | Sequence[float] | None = None) -> pd.DataFrame:
        """The share of runs that have reached a target, by evaluations, with a column a contender.

        Args:
            targets: Distances above the optimum, where that is known. Otherwise they are measured
                from the problem's best run: for a case as a share of its cost, and for an objective
                as a share of the distance to the median first population. Several targets are
                averaged, and so are the problems.
        """
        import pandas as pd

        if targets is None:
            relative = CASE_TARGETS if self._has_cases else OBJECTIVE_TARGETS
            targets = TARGETS.tolist() if self._has_optima else relative
        reached = evaluations_to_reach(self._pool, self._target_costs(np.atleast_1d(targets)))
        reached[reached > self._cut_at[:, None]] = np.inf
        times, weights = defaultdict(list), defaultdict(list)
        for entry in self._entries.values():
            for name, numbers in entry.runs.items():
                own = reached[numbers].ravel()
                times[name].append(own[np.isfinite(own)])
                weights[name].append(np.full(len(times[name][-1]), 1 / own.size))
        hits = {name: np.concatenate(found) for name, found in times.items()}
        last = max(budget.evaluations for budget in self._budgets.values())
        x = np.unique(np.concatenate([*hits.values(), [last]])).astype(int)
        shares = {
            name: np.bincount(np.searchsorted(x, own), np.concatenate(weights[name]), len(x))
            for name, own in hits.items()
        }
        return pd.DataFrame(shares, pd.Index(x, name="evaluations")).cumsum() / len(self.problems)

    def ert(self) -> pd.DataFrame:
        """Expected running times in evaluations, of whole runs, where the optimum is known.

        The columns are `problem` (a suite's instances are pooled), `dimensions`, `contender`,
        `target` (the distance above the optimum), `ert`, `successes` and `runs`.
        """
        return self._running_times.expected()

    def latex(self) -> str:
        """The table for a paper, with its caption. It needs the package booktabs."""
        opening = f"{self.caveat} Median cost{self.scope}. {self.budget_summary}".strip()
        closing = f"{self.ties_summary} {self.test_summary}"
        return latex_table(self._table, self.ranks(), opening, closing)

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures of the mean `ranks` and the `ecdf`. Where the optimum is known, there
        is also COCO's figure for each dimension, such as `running_times_10d`."""
        from ffjax.analysis.figures import comparison as draw
        from ffjax.analysis.figures.canvas import styled

        ranks, scope = self.ranks(), self.scope
        scope += ", from runs cut short of their budget" if self.caveat else ""
        shares, title = self.ecdf()[ranks.index], f"Runs that reach a target{scope}"
        with styled():
            return {
                "ranks": draw.ranks_figure(ranks, f"Mean ranks{scope}", self.test_summary),
                "ecdf": draw.ecdf_figure(shares, self.contenders, title, self.target_summary),
                **draw.running_time_figures(self._running_times.ecdf()),
            }

    def __repr__(self) -> str:
        ranks = self.ranks().to_string(float_format="{:.3g}".format, na_rep="")
        lines = self.caveat, ranks, self.test_summary, self.budget_summary, self.ties_summary
        return "\n".join(filter(None, lines))

    @property
    def scope(self) -> str:
        """What follows a title: the method, if the comparison is limited to one."""
        return f", method {self.method}" if self.method else ""

    @property
    def test_summary(self) -> str:
        """Friedman's test in a sentence."""
        blocks = counted(len(self._blocks), "problem" if len(self.problems) > 1 else "seed")
        statistic, p_value = self.friedman
        if len(self.contenders) == 2:
            return f"Sign test over {blocks}: p = {p_value:.2g}."
        return f"Friedman's test over {blocks}: χ² = {statistic:.3g}, p = {p_value:.2g}."

    @property
    def caveat(self) -> str:
        """What to say before the ranks, if some come from runs that were cut short. Else empty."""
        return budgets.caveat(list(self._budgets.values()), self._has_cases)

    @property
    def budget_summary(self) -> str:
        """The budget of evaluations in a sentence."""
        return budgets.summary(list(self._budgets.values()))

    @property
    def ties_summary(self) -> str:
        """Which costs count as equal, in a sentence."""
        rules = set(map(str, self._ties.values()))
        return rules.pop() if len(rules) == 1 else "Costs that differ only by rounding are ties."

    @property
    def target_summary(self) -> str:
        """The default targets of `ecdf`, in a sentence."""
        if self._has_optima:
            return TARGETS_CAPTION
        if self._has_cases:
            return f"Targets: within {', '.join(map(percent, CASE_TARGETS))} of the best run."
        shares = ", ".join(f"{100 * (1 - share):g}%" for share in OBJECTIVE_TARGETS)
        return f"Targets: {shares} of the way from the first population to the best run."

    @cached_property
    def _running_times(self) -> RunningTimes:
        return RunningTimes(self._pool, self._entries)

    @cached_property
    def _blocks(self) -> np.ndarray:
        """What is ranked: each problem's medians, or for one problem the costs of each seed."""
        of_medians = self._table["rank"].to_numpy().reshape(len(self.problems), -1)
        if len(self.problems) > 1:
            return of_medians
        by_seed = [
            dict(zip(self._runs["seed"][numbers].tolist(), self._costs[numbers], strict=True))
            for numbers in self._entries[self.problems[0]].runs.values()
        ]
        seeds, ties = sorted(set.intersection(*map(set, by_seed))), self._ties[self.problems[0]]
        blocks = [ties.merged([costs[seed] for costs in by_seed]) for seed in seeds]
        return np.array(blocks) if blocks else of_medians

    @cached_property
    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame([row for problem in self.problems for row in self._rows(problem)])

    def _rows(self, problem: str) -> list[dict[str, Any]]:
        runs, ties, budget = (
            self._entries[problem].runs,
            self._ties[problem],
            self._budgets[problem],
        )
        samples = [np.sort(self._costs[numbers]) for numbers in runs.values()]
        spread = np.array([statistics.quartiles(sample) for sample in samples])
        ranks = statistics.mean_ranks(ties.merged(spread[:, 1])[None])
        merged = ties.merged_samples(samples)
        best = min(range(len(samples)), key=lambda at: (ranks[at], merged[at].mean()))
        tests = np.full((len(samples), 2), np.nan)
        if min(map(len, samples)) > 1:
            others = [at for at in range(len(samples)) if at != best]
            tests[others] = statistics.mann_whitney(
                [merged[at].tolist() for at in others], merged[best].tolist()
            )
            tests[others, 0] = statistics.holm(tests[others, 0].tolist())
        return [
            {
                "problem": problem,
                "contender": name,
                "evaluations": budget.evaluations,
                "mean_spent": float(self._runs["evaluations"][runs[name]].mean()),
                "checked": budget.kind != "cut",
                "runs": len(sample),
                "feasible": int(np.isfinite(sample).sum()),
                "best": sample[0],
                **dict(zip(("q1", "median", "q3"), spread[at], strict=True)),
                "rank": ranks[at],
                "a12": tests[at, 1],
                "p_holm": tests[at, 0],
            }
            for at, (name, sample) in enumerate(zip(self.contenders, samples, strict=True))
        ]

    def _target_costs(self, distances: np.ndarray) -> np.ndarray:
        """By run and target. NaN for a run outside the comparison."""
        starts = None if self._has_cases or self._has_optima else first_costs(self._pool)
        targets = np.full((len(self._runs), len(distances)), np.nan)
        for entry in self._entries.values():
            numbers = entry.numbers
            if self._has_optima:
                best, scale = entry.objective["optimum"], 1.0
            else:
                best = np.fmin.reduce(self._runs["cost"][numbers])
                scale = best if starts is None else np.nanmedian(starts[numbers]) - best
            targets[numbers] = best + distances * abs(scale)
        return targets


def compare(
    folder: Folder | Sequence[Folder],
    *,
    method: str | None = None,
    evaluations: int | None = None,
    tolerance: float | None = None,
) -> Comparison:
    """Compare the optimisers, or the other settings, of one or more studies at equal evaluations.

    The controls `merit` and `milp` count no evaluations, and are left out. Where both `optimizer`
    and `method` vary, each case under each method is a problem of its own.

    Args:
        folder: A result folder or its path, or a list of them.
        method: Compare this method's runs alone.
        evaluations: Cut the runs after this many evaluations. The default, and the most, is the
            least that any contender made on the problem.
        tolerance: Costs that differ by no more than this are ties. The default ignores rounding.

    Raises:
        InputError: No problem was run by two contenders.
    """
    if evaluations is not None and evaluations < 1:
        raise InputError(f"evaluations={evaluations}: give 1 or more")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance={tolerance}: give a cost of 0 or more")
    pool = Pool(folder)
    if entries := _contested(pool.entries(method)):
        return Comparison(pool, entries, method, evaluations, tolerance)
    paths = " and ".join(str(own.path) for own in pool.folders)
    among = f" with method={method}" if method else ""
    raise InputError(
        f"{paths} {'has' if len(pool.folders) == 1 else 'have'} no problem that two or more "
        f"contenders all ran{among} with the same swarm.evaluations, if that is set: sweep "
        "optimizer, or a setting of the swarm"
    )


def comparisons(folder: ResultFolder, instances: list[Instance]) -> list[Comparison]:
    """Those that a sweep writes: of its optimisers under each method, or else across problems."""
    swarms = [s for instance in instances for s in instance.settings if not s.is_control]
    keys = varying_keys(folder, swarms)
    if "optimizer" not in keys and len(instances) < 2:
        return []
    methods = sorted(keys["method"]) if {"optimizer", "method"} <= keys.keys() else [None]
    pool = Pool(folder, instances)
    found = ((method, _contested(pool.entries(method))) for method in methods)
    return [Comparison(pool, entries, method) for method, entries in found if entries]


def _contested(entries: dict[str, Entry]) -> dict[str, Entry]:
    """The problems that every contender ran. Empty if there are not two contenders."""
    contenders = list(dict.fromkeys(name for entry in entries.values() for name in entry.runs))
    return {
        problem: replace(entry, runs={name: entry.runs[name] for name in contenders})
        for problem, entry in entries.items()
        if len(entry.runs) == len(contenders) > 1
    }
