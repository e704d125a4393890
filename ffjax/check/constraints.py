"""The sums that the user's constraints bound, and what missing a bound breaks or costs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.check.history import History
from ffjax.check.network import Transmission
from ffjax.check.reserve import counted_headroom
from ffjax.check.violation import SYSTEM_TOLERANCE, Breach
from ffjax.model import Case, Schedule
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Float, Int


class _Row(NamedTuple):
    terms: dict[str, tuple[Int[np.ndarray, " term"], Float[np.ndarray, " term"]]]
    """For each variable, its columns and their coefficients."""
    periods: slice
    starts: Int[np.ndarray, " sum"]
    """Where each sum begins, counted from the row's first period."""
    last: Int[np.ndarray, " sum"]
    """Each sum's last period."""


def constraint_values(case: Case, schedule: Schedule) -> list[Float[np.ndarray, " sum"]]:
    """For each of `Case.constraints`, the value of each of its sums, in the order of `spans`."""
    history = History(case, [schedule])
    transmission = Transmission(history) if case.network and case.constraints else None
    return [values[0] for values in ConstraintSums(history, transmission).values]


class ConstraintSums:
    """The value of every sum, for a stack of schedules."""

    def __init__(self, history: History, transmission: Transmission | None) -> None:
        case, self.history, self._rows = history.case, history, _rows_of(history.case)
        used = {variable for row in self._rows for variable in row.terms}
        variables = {"power": history.all_power, "on": history.on}
        if "start" in used:
            variables["start"] = history.on & ~history.was_on
        if "headroom" in used:
            variables["headroom"] = counted_headroom(history)
        if "flow" in used and transmission:
            variables["flow"] = transmission.branch_flows

        self.values: list[Float[np.ndarray, "run sum"]] = []
        for constraint, row in zip(case.constraints, self._rows, strict=True):
            total = np.zeros((len(history.on), row.periods.stop - row.periods.start))
            for variable, (columns, coefficients) in row.terms.items():
                is_timed = constraint.over != "period" and variable != "start"
                weights = coefficients * (case.step_hours if is_timed else 1.0)
                total += variables[variable][:, row.periods][..., columns] @ weights
            self.values.append(np.add.reduceat(total, row.starts, axis=1) if total.size else total)

    def _misses(self) -> Iterator[Float[np.ndarray, "run sum"]]:
        for constraint, values in zip(self.history.case.constraints, self.values, strict=True):
            outside = np.maximum(constraint.at_least - values, values - constraint.at_most)
            yield np.maximum(outside, 0.0)

    def penalties(self) -> Float[np.ndarray, "run period"]:
        """What the rows with a penalty cost, under the last period of each sum."""
        case, costs = self.history.case, np.zeros(self.history.on.shape[:2])
        for constraint, row, miss in zip(case.constraints, self._rows, self._misses(), strict=True):
            hours = case.step_hours if constraint.over == "period" else 1.0
            costs[:, row.last] += (constraint.penalty or 0.0) * hours * miss
        return costs

    def breaches(self) -> Iterator[Breach]:
        constraints = self.history.case.constraints
        for constraint, row, miss in zip(constraints, self._rows, self._misses(), strict=True):
            run, at = np.nonzero(~(miss <= SYSTEM_TOLERANCE))
            if constraint.penalty is None and run.size:
                names = [constraint.name] * len(run)
                yield Breach("constraint", run, row.last[at], miss[run, at], names)


@derived
def _rows_of(case: Case) -> list[_Row]:
    if not case.constraints:
        return []
    columns = {name: at for at, name in enumerate(case.names)}
    branches = {branch.name: at for at, branch in enumerate(case.branches)}
    rows = []
    for constraint in case.constraints:
        terms = {}
        for variable in dict.fromkeys(term.variable for term in constraint.terms):
            own = [term for term in constraint.terms if term.variable == variable]
            place = branches if variable == "flow" else columns
            at = np.array([place[term.name] for term in own])
            terms[variable] = at, np.array([term.coefficient for term in own], float)
        spans = constraint.spans(case)
        periods = slice(spans[0].start, spans[-1].stop) if spans else slice(0, 0)
        starts = np.array([span.start - periods.start for span in spans], int)
        rows.append(_Row(terms, periods, starts, np.array([span[-1] for span in spans], int)))
    return rows
