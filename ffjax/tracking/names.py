"""The names of a study's runs in MLflow. A name shows what tells a run from the others."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

from ffjax.analysis.wording import shown
from ffjax.results.folder import ResultFolder, dotted

MOST_CASES = 3
_PREFIXES = ("swarm.", "optimizer.params.", "objective.params.", "objective.", "model.")
_SELF_EVIDENT = ("case", "method", "optimizer")
"""Keys whose values need no key before them."""
_NOT_IN_A_NAME = (
    *("case", "method", "output", "tracking", "device", "strict", "extend", "record", "baseline"),
    *("objective.function", "objective.suite", "objective.id", "objective.instance"),
    *("objective.lower", "objective.upper", "objective.optimum", "optimizer._target_"),
)
_DEFAULTS = {
    "optimizer": "firefly",
    "seed": 0,
    "runs": 1,
    "polish": "auto",
    "commit": "once",
    **dict.fromkeys(("scenario.demand", "scenario.renewables", "scenario.inflows"), 1),
}
"""Those of conf/config.yaml that are not null."""


def study_name(folder: ResultFolder) -> str:
    """The cases and methods, the swept keys, and each setting that is not the default."""
    cases, methods = (labels_of(folder, key) for key in ("case", "method"))
    name = ", ".join(cases) if len(cases) <= MOST_CASES else f"{len(cases)} cases"
    name += "" if methods == ["objective"] else f": {', '.join(methods)}"
    swept = [_short(key) for key in folder.swept_keys if key not in ("case", "method")]
    if swept:
        name += f" {'tuning' if folder.tuning else 'by'} {', '.join(swept)}"
    stated = {}
    for key, value in dotted(folder.config).items():
        key = "optimizer" if key == "optimizer.name" else key
        is_shown = not key.startswith(_NOT_IN_A_NAME) and _short(key) not in swept
        if is_shown and value is not None and value != _DEFAULTS.get(key):
            stated[key] = value
    return f"{name} {_label(stated)}".strip()


def run_name(folder: ResultFolder, row: dict[str, Any]) -> str:
    """A row's swept values, and its seed if there are several. A lone run has its study's name."""
    keys = [*folder.swept_keys, *(() if folder.config.get("runs") == 1 else ["seed"])]
    return _label({key: row.get(key) for key in keys}) or study_name(folder)


def labels_of(folder: ResultFolder, key: str) -> list[str]:
    """The distinct values of a key among the study's groups."""
    return list(dict.fromkeys(group.labels[key] for group in folder.groups()))


def _label(values: dict[str, Any]) -> str:
    texts = {key: shown(value) for key, value in values.items() if value is not None}
    texts |= {key: PurePath(texts[key]).name for key in texts.keys() & {"after", "commitment"}}
    return " ".join(
        text if key in _SELF_EVIDENT else f"{_short(key)}={text}" for key, text in texts.items()
    )


def _short(key: str) -> str:
    return next((key.removeprefix(own) for own in _PREFIXES if key.startswith(own)), key)
