"""Three binaries a unit-hour (on, start, stop), with run times and start costs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from ffjax.lp.program import ABSENT, Columns, LinearProgram, Term, earlier
from ffjax.model import Case
from ffjax.model.costs import start_cost
from ffjax.model.ramps import ramps_of, switches_allowed
from ffjax.model.runtimes import held_by_history


class SwitchColumns(NamedTuple):
    on: Columns
    start: Columns
    stop: Columns
    """1 in the first hour off."""

    def running(self, scenario: Case) -> SwitchColumns:
        """As a scenario's outputs see them: absent in a trip, and across its edges."""
        if scenario.tripped is None:
            return self
        linked = ramps_of(scenario).linked
        return SwitchColumns._make(np.where([~scenario.tripped, linked, linked], self, ABSENT))


def add_switches(program: LinearProgram, case: Case, scenarios: list[Case]) -> SwitchColumns:
    """A commitment that the units can follow in each of the case's scenarios."""
    fleet, hours = case.fleet, case.fleet.initial_hours
    every = np.ones(case.available.shape, dtype=bool)
    clock = np.arange(len(every))[:, None]
    held_on, held_off = held_by_history(case)
    may_start, may_stop, may_run = switches_allowed(scenarios)
    held_on = held_on | case.must_on | (~may_stop & (clock == 0) & (hours > 0))
    held_off = held_off | case.must_off | ~may_run
    on = program.add_columns(every, 0, held_on & ~held_off, ~held_off, integer=True)
    program.add_rows(held_on & held_off, [(1, on)], lower=1)

    can_start, can_stop = (
        may_start & ((clock > 0) | (hours < 0)),
        may_stop & ((clock > 0) | (hours > 0)),
    )
    # The rows below make these 0 or 1 wherever `on` is. HiGHS is faster for not being told so.
    start = program.add_columns(can_start & ~held_off, upper=1)
    stop = program.add_columns(can_stop & ~held_on, fleet.stop_cost, upper=1)
    was_on = (clock == 0) & (hours > 0)
    change = [(1, on), (-1, earlier(on, 1)), (-1, start), (1, stop)]
    program.add_rows((clock > 0) | (np.abs(hours) > 0), change, was_on, was_on)

    # Rajan and Takriti's rows. An outage ends what a start before it owes.
    since_outage = clock - np.maximum.accumulate(np.where(case.outage, clock, -1), axis=0)
    owed = np.minimum(np.maximum(fleet.min_up, 1), since_outage)
    program.add_rows(every, chain([(-1, on)], _recent(start, owed)), upper=0)
    program.add_rows(every, chain([(1, on)], _recent(stop, np.maximum(fleet.min_down, 1))), upper=1)
    too_long = clock + 1 + np.where(hours > 0, hours, 0) > fleet.max_up
    longest = np.where(too_long, fleet.max_up, 0)
    program.add_rows(too_long, chain([(-1, on)], _recent(start, longest)), lower=0)

    switches = SwitchColumns(on, start, stop)
    if any(unit.start_costs for unit in case.fleet.units):
        _add_start_costs(program, case, switches)
    return switches


def _recent(columns: Columns, hours: np.ndarray) -> Iterator[Term]:
    """The sum over the last `hours`, this one included."""
    for lag in range(int(min(hours.max(initial=0), len(columns)))):
        yield lag < hours, earlier(columns, lag)


def _add_start_costs(program: LinearProgram, case: Case, switches: SwitchColumns) -> None:
    """Every start is charged as the coldest, less a refund if it is matched to a recent stop."""
    _, start, stop = switches
    fleet, startable = case.fleet, start != ABSENT
    clock = np.arange(len(start))[:, None]
    tables = [unit.start_costs or ((1, 0.0),) for unit in case.fleet.units]
    coldest = np.array([table[-1][1] for table in tables])
    cold_from = np.array([table[-1][0] if len(table) > 1 else 0 for table in tables])
    program.cost[start[startable]] = np.broadcast_to(coldest, start.shape)[startable]

    # Where a longer rest is cheaper, the solver would not choose the right match by itself.
    forced = np.array([any(b[1] < a[1] for a, b in pairwise(table)) for table in tables])
    extra_after = start_cost(case.fleet, np.broadcast_to(clock, start.shape)) - coldest
    by_start: list[Term] = []
    by_stop: list[Term] = []
    for rest in range(1, min(cold_from.max(), len(start))):
        stopped = earlier(stop, rest)
        warm = startable & (stopped != ABSENT) & (rest >= fleet.min_down) & (rest < cold_from)
        match = program.add_columns(warm, extra_after[rest], upper=1)
        by_start.append((1, match))
        by_stop.append((1, earlier(match, -rest)))
        terms = [(1, match), (-1, start), (-1, stopped)]
        program.add_rows(warm & forced, chain(terms, _recent(stop, np.array(rest))), lower=-1)

    first_rest = clock - np.where(fleet.initial_hours < 0, fleet.initial_hours, -np.inf)
    warm = startable & (first_rest < cold_from)
    first = program.add_columns(warm, start_cost(case.fleet, first_rest) - coldest, upper=1)
    program.add_rows(warm.any(axis=0), [(1, first.T)], upper=1)
    terms = [(1, first), (-1, start)]
    program.add_rows(warm & forced, chain(terms, _recent(stop, clock * warm * forced)), lower=0)

    graded = cold_from > 1
    program.add_rows(startable & graded, [*by_start, (1, first), (-1, start)], upper=0)
    program.add_rows((stop != ABSENT) & graded, [*by_stop, (-1, stop)], upper=0)
