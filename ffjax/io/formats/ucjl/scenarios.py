"""Several UnitCommitment.jl files, each a scenario, as one case.

That tool takes the rules of the commitment from the first file, and all else from each file.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ffjax.io.cells.names import name_fault
from ffjax.io.findings import quoted
from ffjax.io.formats.causes import BEYOND, Causes
from ffjax.io.formats.records import Record
from ffjax.io.formats.ucjl.reader import read_ucjl
from ffjax.model import Case, Renewable, Unit
from ffjax.model.uncertainty import check_scenarios

_OF_THE_COMMITMENT = ("min_up", "min_down", "start_costs", "must_run", "initial_hours")
_SETTINGS = ("step_minutes", "unserved_cost", "overload_cost", "reserve_shortfall_cost")
_ORDERED = ("Buses", "Generators", "Storage units", "Price-sensitive loads", "Transmission lines")


def read_scenarios(
    name: str, count: int, documents: Iterable[tuple[str, dict[str, Any]]], causes: Causes
) -> Case | None:
    """The case of `count` documents, each with its file's name, or None if it has faults."""
    order: dict[str, list[str]] = {}
    first, names, weights, series = None, [], [], []
    for label, document in documents:
        order = order or {key: list(_section(document, key)) for key in _ORDERED}
        case = read_ucjl(name, label, _in_order(document, order), causes)
        parameters = Record(label, "Parameters", _section(document, "Parameters"), causes)
        names.append(str(parameters.get("Scenario name") or label.partition(".")[0]))
        weights.append(parameters.number("Scenario weight", 1.0))
        if fault := name_fault(names[-1], "scenario"):
            parameters.error("Scenario name", fault)
        if case is None or causes.found:
            return None
        if first is None:
            check_scenarios(name, count, case.width, len(case.demand))
        first = first or case
        for kind, item, message in _differences(first, case, label, causes):
            causes.add(f"{label}, {item}", f"{message}, {BEYOND}", kind, item)
        # Only the series that differ from the first file's are kept.
        own = case.series.items()
        series.append({k: v for k, v in own if not np.array_equal(v, first.series[k])})
    if not sum(weights):
        causes.findings.error(name, "every Scenario weight is 0")
    if first is None or causes.found:
        return None
    varying = {
        key: np.array([own.get(key, shared) for own in series])
        for key, shared in first.series.items()
        if any(key in own for own in series)
    }
    return first.with_scenarios(_distinct(names), weights, **varying)  # type: ignore[arg-type]


def _section(document: dict[str, Any], key: str) -> dict[str, Any]:
    return section if isinstance(section := document.get(key), dict) else {}


def _in_order(document: dict[str, Any], order: dict[str, list[str]]) -> dict[str, Any]:
    """The document with its things in the first file's order. JSON objects have none."""
    sections = {key: section for key in order if (section := _section(document, key))}
    return document | {
        key: {name: section[name] for name in order[key] if name in section} | section
        for key, section in sections.items()
    }


def _differences(
    first: Case, case: Case, label: str, causes: Causes
) -> Iterator[tuple[str, str, str]]:
    """What a scenario may not change: the kind of fault, the thing, and what to say of it."""
    if len(case.demand) != len(first.demand):
        yield "horizon", "Parameters", "the time horizon differs from the first scenario's"
    for setting in _SETTINGS:
        if getattr(case, setting) != getattr(first, setting):
            yield setting, "Parameters", f"{setting} differs from the first scenario's"
    buses = [set(c.network.buses if c.network else ()) for c in (first, case)]
    for bus in sorted(buses[0] ^ buses[1]):
        yield "bus", quoted(bus), "is a bus of some scenarios only"
    if not np.array_equal(first.fixed, case.fixed):  # type: ignore[arg-type]
        _note_first(label, causes, "Commitment status")
    for kind in ("units", "curtailable", "storage", "branches"):
        theirs, ours = ({thing.name: thing for thing in getattr(c, kind)} for c in (first, case))
        for name in sorted(theirs.keys() ^ ours.keys()):
            yield (
                kind,
                quoted(name),
                "is missing from some scenarios, or is of another kind in them",
            )
        for name in (name for name in theirs if name in ours):
            for field in _changed_fields(theirs[name], ours[name]):
                if kind == "units" and field in _OF_THE_COMMITMENT:
                    _note_first(label, causes, field)
                else:
                    yield kind, quoted(name), f"its {field} differs from the first scenario's"


def _changed_fields(theirs: Any, ours: Any) -> list[str]:
    if isinstance(theirs, Renewable):  # its series may differ
        ours = replace(ours, p_min=theirs.p_min, p_max=theirs.p_max, cost=theirs.cost)
    elif theirs == ours:
        return []
    pairs = ((f.name, getattr(theirs, f.name), getattr(ours, f.name)) for f in fields(theirs))
    changed = [name for name, one, other in pairs if one is not other and one != other]
    if isinstance(theirs, Unit) and "initial_hours" in changed:
        # Each scenario's ramps start from its own initial state.
        was_on = [(unit.initial_hours or 0) > 0 for unit in (theirs, ours)]
        changed += ["initial state"] * (was_on[0] != was_on[1])
    return changed


def _note_first(label: str, causes: Causes, what: str) -> None:
    action = f"took the units' {what} from the first scenario, as UnitCommitment.jl does, for"
    causes.findings.note("scenarios", action, label)


def _distinct(names: list[str]) -> list[str]:
    """The names, with _1, _2 and so on after those that are given again."""
    taken: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for name in names:
        own = name
        while own in taken:
            counts[name] += 1
            own = f"{name}_{counts[name]}"
        taken[own] = None
    return list(taken)
