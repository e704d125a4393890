"""The `after` key: from a result folder to the state in which a later case starts."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ffjax import io
from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.model import Case, Scenario, Schedule
from ffjax.results.atomic import replacing
from ffjax.results.folder import ResultFolder
from ffjax.results.group import RESULT, Group
from ffjax.results.series import SPLICED
from ffjax.results.state import CarriedState


def state_after(path: str, case: Case | None = None) -> CarriedState:
    """The state in which the schedule of a result folder ended.

    If that schedule has the first period of `case` and the one before, the case is a re-plan, and
    the state is the one between those two.
    """
    group = _group(path)
    own_case, own = _own_schedule(group, path)
    earlier_case, earlier = _from_the_start(group, own_case, own)
    if case is None or case.first_period not in earlier_case.periods[1:]:
        return CarriedState.after(own_case, own)
    if case.step_minutes != earlier_case.step_minutes:
        raise InputError(
            f"after={path}: its periods last {earlier_case.step_minutes} minutes, and those of "
            f"{case.name} {case.step_minutes}. A re-plan needs the same step"
        )
    kept = case.first_period - earlier_case.first_period
    state = CarriedState.within(earlier_case, earlier, kept, case.constraints)
    if (periods := case.first_period - own_case.first_period) > 0:
        # The levels follow from the inflows of the latest plan only within its own periods.
        levels = CarriedState.after(own_case, own, periods)
        state = replace(state, energy=levels.energy, volume=levels.volume)
    start = group.variant.start
    if start and start.opening is not None:
        return replace(state, opening=start.opening, origin=start.origin)
    return replace(state, origin=asdict(start) if start else None)


def write_spliced(
    path: str, group: Group, scenario: Scenario, case: Case, schedule: Schedule
) -> list[str]:
    """Write a re-plan's periods after the earlier ones of the folder `path`, as one schedule.

    Returns a warning if the two together do not meet the whole case.
    """
    source = _group(path)
    earlier_case, earlier = _from_the_start(source, *_own_schedule(source, path))
    kept = case.first_period - earlier_case.first_period
    names = earlier_case.names, case.names
    plants = ([plant.name for plant in own.reservoirs] for own in (earlier_case, case))
    tables = {"on": names, "power": names} | dict.fromkeys(("flow", "spill"), tuple(plants))
    joined = {}
    for table, (old_names, new_names) in tables.items():
        if (later := getattr(schedule, table)) is not None:
            place = {name: at for at, name in enumerate(old_names)}
            first = np.zeros((kept, len(new_names)), later.dtype)
            for at, name in enumerate(new_names):
                if name in place:
                    first[:, at] = getattr(earlier, table)[:kept, place[name]]
            joined[table] = np.vstack([first, later])
    spliced, whole = Schedule(**joined), _whole_case(group, scenario, case)
    with replacing(group.path / SPLICED) as partial:
        io.write_schedule(partial, whole, spliced)
    broken = () if case.scenarios else verify(whole, spliced).violations
    causes = "; ".join(map(str, broken[:3]))
    return [f"{SPLICED} does not meet the whole of {case.name}: {causes}"] if broken else []


def _group(path: str) -> Group:
    try:
        folder = ResultFolder(path)
        groups = folder.groups()
    except InputError as error:
        try:  # one group's subfolder
            folder = ResultFolder(f"{path}/..")
            groups = [
                group for group in folder.groups() if group.path.resolve() == Path(path).resolve()
            ]
        except (InputError, OSError):
            groups = []
        if not groups:
            raise InputError(f"after={path}: {error}") from error
    if len(groups) > 1:
        if not (folder.path / RESULT).exists():
            raise InputError(
                f"after={path}: it holds several schedules. "
                f"Name the subfolder of one, such as {groups[0].path}"
            )
        top = (folder.path / RESULT).read_bytes()
        groups = [g for g in groups if (f := g.path / RESULT).exists() and f.read_bytes() == top]
    if not (groups and groups[0].has_case):
        raise InputError(f"after={path}: it holds no schedule to start from")
    return groups[0]


def _own_schedule(group: Group, path: str) -> tuple[Case, Schedule]:
    """With scenarios, the likeliest."""
    if (schedule := group.schedule()) is None:
        raise InputError(f"after={path}: it holds no schedule to start from")
    return group.shown(group.case()), schedule


def _from_the_start(group: Group, case: Case, schedule: Schedule) -> tuple[Case, Schedule]:
    """The group's own case and schedule, with the periods before them if it is a re-plan."""
    start = group.variant.start
    if start is None or start.opening is None:
        return case, schedule
    whole = _whole_case(group, group.best_scenario(), case)
    return whole, io.load_schedule(group.path / SPLICED, whole)


def _whole_case(group: Group, scenario: Scenario, replanned: Case) -> Case:
    """The case of a re-plan's spliced.csv. It has the mean of any scenarios."""
    start, case = group.variant.start, group.case_as_read()
    assert start is not None
    span = start.first_period, replanned.periods[-1]
    case = case.cut(*span) if span[0] == case.first_period else case.window(*span)
    case = scenario.apply(case).with_series()
    return CarriedState(**start.origin).apply(case) if start.origin else case
