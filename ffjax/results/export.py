"""`ffjax export`: a result folder's case and schedule, for PyPSA or MATPOWER."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np

from ffjax.check import account
from ffjax.errors import InputError
from ffjax.io.findings import listing, quoted
from ffjax.io.formats.operation import Operation
from ffjax.io.formats.source import kept_source
from ffjax.io.formats.writing import write_matpower, write_pypsa
from ffjax.results.atomic import replacing
from ffjax.results.folder import MANIFEST, ResultFolder
from ffjax.results.group import Group


def export_schedule(
    folder: str | PathLike[str], destination: str | PathLike[str], period: int | str | None = None
) -> list[str]:
    """Write the best schedule of a result folder to TO.nc or TO.m, and return notes on the file.

    `period` picks one period. A MATPOWER file needs it, unless the case has only one.
    """
    path = Path(destination).expanduser()
    if path.suffix.lower() not in (".nc", ".m"):
        raise InputError(
            f"{path}: name the export TO.nc for PyPSA or TO.m for MATPOWER, "
            "or add format=ioh for the runs"
        )
    if path.exists():
        raise InputError(f"{path} exists already and is not overwritten; give another name")
    group = _group(Path(folder).expanduser())
    operation, notes = _operation(group)
    periods, for_matpower = operation.case.periods, path.suffix.lower() == ".m"
    choice = f"give period=N, from {periods[0]} to {periods[-1]}"
    if period is not None:
        if str(period) not in map(str, periods):
            raise InputError(f"period={period}: {choice}")
        operation = operation.in_period(int(period))
    elif for_matpower and len(periods) > 1:
        raise InputError(f"a MATPOWER file holds one period: {choice}")
    assert group.case_folder is not None
    source = kept_source(group.case_folder)
    try:
        with replacing(path) as partial:
            if for_matpower:
                return notes + write_matpower(partial, path.stem, operation, source)
            return notes + write_pypsa(partial, operation, source)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _group(path: Path) -> Group:
    """The group of a study's subfolder or, where all solve one problem, the study's best."""
    if not (path / MANIFEST).exists() and (path.resolve().parent / MANIFEST).exists():
        for group in ResultFolder(path.resolve().parent).groups():
            if group.path == path.resolve():
                return group
    folder = ResultFolder(path)
    groups = folder.groups()
    problems = {tuple(str(g.labels.get(key)) for key in folder.problem_keys) for g in groups}
    if len(problems) > 1:
        names = listing([str(group.path) for group in groups], 4)
        raise InputError(f"{path} holds schedules of several problems. Export one of: {names}")
    return min(groups, key=lambda g: np.inf if (cost := g.result()["cost"]) is None else cost)


def _operation(group: Group) -> tuple[Operation, list[str]]:
    case, schedule, notes = group.case(), group.schedule(), []
    if schedule is None:
        raise InputError(
            f"{group.path} holds no schedule: its status is {group.result()['status']}"
        )
    if group.scenarios > 1:
        keys = ", ".join(f"{k}={v}" for k, v in group.result()["scenario"].items() if v is not None)
        notes.append(f"of the sweep's scenarios, this is the one in result.json: {keys}")
    if scenarios := case.scenarios:
        name = quoted(scenarios.names[scenarios.likeliest])
        notes.append(f"this is the dispatch of the likeliest scenario, {name}")
        case = case.scenario(scenarios.likeliest)
    followed, prices = account(case, schedule), group.bus_prices()
    if prices is None:
        stated = group.result().get("prices") or [None] * len(case.demand)
        prices = np.broadcast_to(np.array(stated, float)[:, None], case.bus_loads.shape)
    operation = Operation(
        case=case,
        on=schedule.on,
        power=schedule.power,
        flows=followed.flows,
        energy=followed.energy,
        prices=prices,
    )
    return operation, notes
