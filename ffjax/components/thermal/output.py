"""Output above p_min, with its limits, ramps and reserve.

Each row is scaled by the binaries as far as stays valid, which is what makes the relaxation tight.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.thermal.switching import SwitchColumns
from ffjax.lp.program import ABSENT, Columns, LinearProgram, Term, earlier
from ffjax.model import Case
from ffjax.model.ramps import ramps_of

if TYPE_CHECKING:
    from jaxtyping import Float

_LONGEST_TRAJECTORY = 12


class Output(NamedTuple):
    above: Columns
    capacity: list[Term]
    """A bound on output plus reserve, in the binaries alone."""
    reach: list[Term]
    """Output plus reserve."""


def sure_up_time(case: Case) -> Float[np.ndarray, " unit"]:
    """The periods that a unit runs after every start, since an outage may cut min_up short."""
    is_cut_short = case.is_out(case.available).any(axis=0)
    return np.where(is_cut_short, 1, np.maximum(case.fleet.min_up, 1))


def add_output(program: LinearProgram, case: Case, switches: SwitchColumns) -> Output:
    fleet, ramps = case.fleet, ramps_of(case)
    on, start, stop = switches
    span = np.where(case.outage, 0.0, np.maximum(ramps.ceiling - fleet.p_min, 0.0))
    full = fleet.p_max - fleet.p_min
    up, down = np.minimum(fleet.ramp_up, full), np.minimum(fleet.ramp_down, full)
    at_start, at_stop, last_output = (
        np.clip(limit - fleet.p_min, 0, full)
        for limit in (ramps.starting, ramps.stop_ceiling, ramps.stop_output)
    )
    up_time, moves = sure_up_time(case), span > 0
    later = np.arange(len(on))[:, None] > 0
    later = later & ramps.linked
    above = program.add_columns(moves, upper=span)
    program.add_rows(ramps.floor > fleet.p_min, [(1, above), (fleet.p_min - ramps.floor, on)], 0)

    def cut(limit: np.ndarray) -> np.ndarray:
        return np.maximum(span - limit, 0.0)

    def risen(hours: int) -> np.ndarray:
        return earlier(at_start, hours, 0.0) + hours * up

    # A run of one hour is both first and last, so its two limits cannot simply be added.
    brief, start_cut, stop_cut = up_time < 2, cut(at_start), cut(at_stop)
    next_stop = earlier(stop, -1)
    rest_of_stop = np.where(brief, np.maximum(stop_cut - start_cut, 0), stop_cut)
    rising: list[Term] = [(start_cut, start), (rest_of_stop, next_stop)]
    for hours in range(1, _LONGEST_TRAJECTORY):
        rising.append((cut(risen(hours)) * (hours < up_time - 1), earlier(start, hours)))
    both = brief & (start_cut > 0) & (stop_cut > 0) & moves

    # Reserve needs a variable only where the binaries alone do not give it.
    tracked = (case.reserve > 0)[:, None] & moves & ((up < full) | both)
    reach = program.add_columns(tracked, upper=span)
    program.add_rows(tracked, [(1, above), (-1, reach)], upper=0)
    top = np.where(tracked, reach, above)
    program.add_rows(moves, [(1, top), (-span, on), *rising], upper=0)
    terms = [(1, top), (-span, on), (stop_cut, next_stop)]
    program.add_rows(both, [*terms, (np.maximum(start_cut - stop_cut, 0), start)], upper=0)

    falling: list[Term] = [(1, above), (-span, on)]
    depth = np.zeros(span.shape)
    for hours in range(_LONGEST_TRAJECTORY):
        ahead = cut(last_output + hours * down) * (hours < up_time)
        falling.append((ahead, earlier(stop, -1 - hours)))
        depth += ahead > 0
    for hours in range(_LONGEST_TRAJECTORY):
        falling.append((cut(risen(hours)) * (hours + depth < up_time), earlier(start, hours)))
    program.add_rows((depth > 1) | (cut(last_output) > stop_cut), falling, upper=0)

    before, was_on = earlier(above, 1), earlier(on, 1)
    climb = [(1, top), (-1, before), (-up, on), (up - at_start, start)]
    program.add_rows(later & moves & (up < full), climb, upper=0)
    descent = [(1, before), (-1, above), (-down, was_on), (down - last_output, stop)]
    program.add_rows(later & (before != ABSENT) & (down < full), descent, upper=0)

    bound = [(fleet.p_min + span, on), *((-amount, columns) for amount, columns in rising)]
    plain = [(amount * ~tracked, columns) for amount, columns in bound[1:]]
    return Output(above, bound, [(fleet.p_min + span * ~tracked, on), *plain, (1, reach)])
