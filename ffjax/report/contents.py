"""What the report reads from a result folder, once for the page and the workbooks."""

from __future__ import annotations

import math

from ffjax.analysis.comparison import comparisons
from ffjax.analysis.scenarios import scenario_sets
from ffjax.analysis.summary import summarise
from ffjax.report.answer import Answer, best_answers
from ffjax.report.ledger import Ledger
from ffjax.report.recorded import Recorded
from ffjax.results import ResultFolder
from ffjax.results.trials import read_tuning

MOST_PROBLEMS = 12


class Contents:
    """A study's results. `best` has one for each problem; the page details those in `shown`.

    Of a sweep's scenarios, those are the first, the most expensive, and the first that failed.
    """

    def __init__(self, folder: ResultFolder) -> None:
        self.folder = folder
        self.answers = [Answer(folder, group) for group in folder.groups()]
        self.best = best_answers(self.answers)
        self.instances = summarise(folder)
        self.tuning = read_tuning(folder)
        self.comparisons = [] if self.tuning else comparisons(folder, self.instances)
        is_varied = any(instance.variant for instance in self.instances)
        # In a comparison of optimisers, the cases are test problems and not scenarios.
        has_scenarios = is_varied or not (self.comparisons or self.tuning)
        self.scenarios = scenario_sets(folder, self.instances) if has_scenarios else []
        self.shown = self.best[:MOST_PROBLEMS]
        if self.scenarios and is_varied:
            worst = max(self.best, key=lambda a: -math.inf if a.cost is None else a.cost)
            failed = [answer for answer in self.best if not answer.is_solved]
            self.shown = list(dict.fromkeys([self.best[0], worst, *failed[:1]]))
        problems = {answer.problem for answer in self.shown}
        self.recorded = Recorded(folder, [i for i in self.instances if i.name in problems])
        self._ledgers = {a: Ledger(a) for a in self.shown if a.is_solved and a.group.has_case}

    def ledger(self, answer: Answer) -> Ledger:
        return self._ledgers.get(answer) or Ledger(answer)

    def warnings(self) -> list[str]:
        """From reading the cases. Where there are several, each warning names its case."""
        found = {(a.group.labels["case"], text): None for a in self.answers for text in a.warnings}
        is_one_case = len({answer.group.labels["case"] for answer in self.answers}) == 1
        return [text if is_one_case else f"{case}: {text}" for case, text in found]
