"""What a study's settings name: its cases, objectives and optimisers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ffjax import io
from ffjax.model import Case
from ffjax.optimizers import NAMES, OptimizerChoice, choose
from ffjax.solver import Objective
from ffjax.study.settings import Pairs

Found = Mapping[tuple[str, Any], Any]
"""For a key and the path that it was given, what to read in that path's place."""
INPUT_KEYS = ("baseline", "after", "commitment")
"""The keys that name a file or a result folder, other than `case`."""
CODE_KEYS = ("objective.function", "optimizer._target_")


@dataclass(frozen=True, eq=False)
class ReadCase:
    case: Case
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    given: str | None = None
    """The name or path that it was read from."""
    copy: Path | None = None
    """Instead, the subfolder of a result folder that it was read from."""


def read_cases(
    sources: Iterable[str | Case], *, strict: bool, found: Found
) -> dict[str | Case, ReadCase]:
    """Each case under a name of its own: of two that share a name, each takes its path."""
    read = {
        source: _read(found.get(("case", source), source), strict)
        for source in dict.fromkeys(sources)
    }
    namesakes = Counter(one.case.name for one in read.values())
    for number, (source, one) in enumerate(read.items(), start=1):
        if namesakes[one.case.name] > 1:
            name = source if isinstance(source, str) else f"{source.name} {number}"
            read[source] = replace(one, case=replace(one.case, name=name))
    return read


def _read(source: str | Case | ReadCase, strict: bool) -> ReadCase:
    if isinstance(source, ReadCase):
        return source
    if isinstance(source, Case):
        return ReadCase(source)
    reading = io.open_case(source, strict=strict)
    return ReadCase(reading.case, reading.notes, reading.warnings, given=source)


def name_of(value: Any) -> str:
    """What a case, function or optimiser from Python is called in tables."""
    named = getattr(value, "name", None) or getattr(value, "__name__", None)
    return str(value if isinstance(value, str | int | float) else named or type(value).__name__)


def object_names(values: Iterable[Any]) -> dict[Any, str]:
    """A name of its own for each object among the values. Namesakes are numbered."""
    names = {value: name_of(value) for value in values if not isinstance(value, str | None)}
    namesakes, seen = Counter(names.values()), Counter[str]()
    for value, name in names.items():
        seen[name] += 1
        names[value] = name if namesakes[name] == 1 else f"{name} {seen[name]}"
    return names


def objective_of(keys: Pairs, precision: str | None, found: Found) -> Objective:
    given = {key.removeprefix("objective."): value for key, value in _redirected(keys, found)}
    return Objective(**given, precision=precision)


def optimizer_of(keys: Pairs, found: Found) -> OptimizerChoice:
    """The optimiser that a config's `optimizer` keys stand for."""
    values = dict(_redirected(keys, found))
    if "optimizer" in values:
        choice = choose(values["optimizer"])
        return replace(choice, target=found.get((CODE_KEYS[1], choice.target), choice.target))
    config = nested(values).get("optimizer", {"name": "firefly"})
    if "_target_" in config and config.get("name") in NAMES:
        del config["name"]  # the default's, under a target from the command line
    return choose(config)


def _redirected(keys: Pairs, found: Found) -> Pairs:
    return tuple((k, found.get((k, v), v) if isinstance(v, str) else v) for k, v in keys)


def nested(values: dict[str, Any]) -> dict[str, Any]:
    """Values under dotted keys, as dictionaries within dictionaries."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        node = tree
        for section in sections:
            node = node.setdefault(section, {})
        node[name] = value
    return tree
