"""Taking a folder for a study: a new one, or its own to go on in, but never anyone else's."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from ffjax.errors import InputError
from ffjax.io import case_hash, write_case
from ffjax.model import Case, Scenario
from ffjax.results.atomic import replacing, write_json
from ffjax.results.folder import BATCHES, FINISHED, MANIFEST, ResultFolder, dotted
from ffjax.results.group import BASELINE, FORMAT, RESULT, SCHEDULE
from ffjax.results.series import SERIES
from ffjax.results.tables import CURVES, RUNS

CONFIG, SUMMARY, FIGURES, HYDRA_SWEEP = "config.yaml", "summary.csv", "figures", "multirun.yaml"
_NAMES = (
    *(RESULT, SCHEDULE, *SERIES, BASELINE, RUNS, CURVES, SUMMARY),
    *("comparison.csv", "comparison.tex", "ranks.csv", "ert.csv", "ecdf.csv"),
    *(CONFIG, FIGURES, BATCHES, FINISHED, HYDRA_SWEEP),
)
_ADDED_DEFAULTS = {"optimizer.name": "firefly"} | Scenario().as_keys()
"""What the first release did where there is now a key."""


@contextmanager
def claim(path: Path, manifest: dict[str, Any], cases: dict[str, Case]) -> Iterator[ResultFolder]:
    """Hold `path` for the study of `manifest`, with a copy of its `cases` by subfolder.

    The lock is the operating system's, so it goes with a process that is killed.
    """
    _refuse_if_taken(path, manifest, cases)  # before the lock, whose file would be a change
    path.mkdir(parents=True, exist_ok=True)
    with locked(path):
        _refuse_if_taken(path, manifest, cases)
        if not (path / MANIFEST).exists():
            write_json(
                path / MANIFEST, {"format": FORMAT, "study_id": os.urandom(16).hex(), **manifest}
            )
        folder = ResultFolder(path)
        if not (path / CONFIG).exists():
            with replacing(path / CONFIG) as partial:
                text = yaml.safe_dump(folder.config, sort_keys=False, allow_unicode=True)
                partial.write_text(text, encoding="utf-8")
        for name, case in cases.items():
            _copy_case(case, path / name)
        yield folder


@contextmanager
def locked(path: Path) -> Iterator[None]:
    lock = FileLock(path / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{path} is in use by another ffjax command: wait for it, or choose another output"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _refuse_if_taken(path: Path, manifest: dict[str, Any], cases: dict[str, Case]) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"output={path} is a file, not a folder")
    subfolders = [group[key] for group in manifest["groups"] for key in ("folder", "case_folder")]
    names = dict.fromkeys(name for name in (*_NAMES, *subfolders) if name not in (".", None))
    # Listed first: a command that starts at the same moment writes its manifest before these.
    found = [name for name in names if os.path.lexists(path / name)]
    if (path / MANIFEST).exists():
        other = ResultFolder(path)
        if "model" not in other.config and not _changes(other, manifest):
            _require_finished(other, manifest, cases)
        elif other.fingerprint != manifest["fingerprint"]:
            raise InputError(
                f"{path} holds the results of another study ({_difference(other, manifest)}). "
                "Nothing was changed: choose another output"
            )
    elif found:
        raise InputError(
            f"{path} already holds {', '.join(found[:5])}, not from this study. "
            "Nothing was changed: choose another output"
        )


def _require_finished(old: ResultFolder, manifest: dict[str, Any], cases: dict[str, Case]) -> None:
    """A folder of the first release can be read, but not added to: the searches have changed."""
    groups, planned = old.groups(), manifest["groups"]
    runs, done = groups[-1].numbers.stop, len(old.table())
    if not old.finished or done < runs:
        raise InputError(
            f"{old.path} was begun by an earlier version of ffjax, and holds {done:,} of its "
            f"{runs:,} runs. This version's runs may cost differently, so the two are not mixed. "
            "Nothing was changed: finish it with that version, or choose another output"
        )
    same = [(g.labels, len(g.numbers)) for g in groups] == [
        (entry["labels"], entry["runs"]) for entry in planned
    ] and all(
        case_hash(group.case_as_read()) == case_hash(cases[entry["case_folder"]])
        for group, entry in zip(groups, planned, strict=True)
    )
    # Only the old fingerprint knew the baseline's content.
    if not same or old.config["baseline"] is not None:
        raise InputError(
            f"{old.path} holds the results of an earlier version of ffjax, and the case, baseline "
            "or experiment may have changed since. Nothing was changed: choose another output"
        )


def _changes(other: ResultFolder, manifest: dict[str, Any]) -> list[str]:
    there, here = _ADDED_DEFAULTS | dotted(other.config), dotted(manifest["config"])
    return [
        f"{key} is {_shown(there.get(key))} there and {_shown(here.get(key))} here"
        for key in here | there
        if _shown(there.get(key), None) != _shown(here.get(key), None)
        and not key.startswith(("tracking", "output", "device", "strict"))
    ]


def _difference(other: ResultFolder, manifest: dict[str, Any]) -> str:
    if changes := _changes(other, manifest):
        return "; ".join(changes[:4])
    if other.info["case_hashes"] != manifest["info"]["case_hashes"]:
        is_case = other.groups()[0].has_case
        return "the case's data have changed" if is_case else "the objective's code has changed"
    if other.info.get("optimizer_hashes") != manifest["info"]["optimizer_hashes"]:
        return "an optimiser's code or config has changed"
    return "the baseline, the state from `after`, an experiment file or a default has changed"


def _shown(value: Any, longest: int | None = 80) -> str:
    return "unset" if value is None else str(value)[:longest]


def _copy_case(case: Case, destination: Path) -> None:
    if not destination.exists():
        partial = destination.with_name(f".{destination.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        write_case(case, partial)
        partial.rename(destination)
