"""Taking a folder for a study: a new one, or its own to go on in, but never anyone else's."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from filelock import FileLock, Timeout

from ffjax.errors import InputError
from ffjax.results.atomic import replacing, write_json
from ffjax.results.folder import BATCHES, FINISHED, MANIFEST, ResultFolder, dotted
from ffjax.results.group import BASELINE, FORMAT, RESULT, SCHEDULE
from ffjax.results.series import SERIES
from ffjax.results.tables import CURVES, DETAILS, RUNS
from ffjax.results.trials import TUNING_FILES

CONFIG, OPTIMIZERS, SOURCES = "config.yaml", "optimizers.yaml", "sources"
SUMMARY, FIGURES, HYDRA_SWEEP = "summary.csv", "figures", "multirun.yaml"
GROUP_FILES = (RESULT, SCHEDULE, *SERIES, BASELINE)
"""The files of one group's result."""
STUDY_FILES = (
    *(RUNS, CURVES, SUMMARY, *DETAILS.values(), CONFIG, OPTIMIZERS),
    *("comparison.csv", "comparison.tex", "ranks.csv", "ert.csv", "ecdf.csv", "front.csv"),
)
"""The files on top of a folder that can be made again from study.json and the batch files."""
_OF_THE_COMMAND = ("tracking", "output", "device", "strict", "extend")


@dataclass(frozen=True)
class Contents:
    """What a folder holds of its study before any run."""

    manifest: dict[str, Any]
    cases: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    """For each case's subfolder, what writes the case into a folder."""
    sources: dict[str, Path | bytes] = field(default_factory=dict)
    """The files to copy or write, by their places under `SOURCES`."""


@contextmanager
def claim(
    path: Path, contents: Contents, prepare: Callable[[], None] | None = None
) -> Iterator[ResultFolder]:
    """Hold `path` for a study. `prepare` first makes the study that is there into this one.

    The lock is the operating system's, so it goes with a process that is killed.
    """
    if prepare is None:
        _refuse_if_taken(path, contents)  # before the lock, whose file would be a change
    path.mkdir(parents=True, exist_ok=True)
    with locked(path):
        if prepare is not None:
            prepare()
        _refuse_if_taken(path, contents)
        waiting = path / f".{SOURCES}.partial"
        if not (path / MANIFEST).exists():
            shutil.rmtree(waiting, ignore_errors=True)
            write_sources(waiting, contents)
            write_manifest(path, contents.manifest, os.urandom(16).hex())
        if waiting.exists():
            waiting.rename(path / SOURCES)
        folder = ResultFolder(path)
        for name, content in ((CONFIG, folder.config), (OPTIMIZERS, folder.optimizers)):
            if content and not (path / name).exists():
                write_yaml(path / name, content)
        for name, write in contents.cases.items():
            if not (path / name).exists():
                write_whole_folder(path / name, write)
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


def write_manifest(path: Path, manifest: dict[str, Any], study_id: str) -> None:
    write_json(path / MANIFEST, {"format": FORMAT, "study_id": study_id, **manifest})


def write_yaml(path: Path, content: dict[str, Any], head: str = "") -> None:
    with replacing(path) as partial:
        text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        partial.write_text(head + text, encoding="utf-8")


def write_sources(top: Path, contents: Contents) -> None:
    for place, source in contents.sources.items():
        with replacing(top / Path(place).relative_to(SOURCES)) as partial:
            partial.write_bytes(source if isinstance(source, bytes) else source.read_bytes())


def write_whole_folder(destination: Path, write: Callable[[Path], None]) -> None:
    partial = destination.with_name(f".{destination.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    write(partial)
    partial.rename(destination)


def another_study(path: Path, difference: str) -> InputError:
    return InputError(
        f"{path} holds the results of another study ({difference}). Nothing was changed: choose "
        "another output, or add seeds, settings, optimisers or cases with extend=true"
    )


def refuse_foreign_files(path: Path, names: list[str]) -> None:
    if names:
        raise InputError(
            f"{path} already holds {', '.join(names[:5])}, not from this study. "
            "Nothing was changed: choose another output"
        )


def subfolders(contents: Contents) -> list[str]:
    groups = contents.manifest["groups"]
    names = [group[key] for group in groups for key in ("folder", "case_folder")]
    return [name for name in dict.fromkeys(names) if name not in (".", None)]


def _refuse_if_taken(path: Path, contents: Contents) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"output={path} is a file, not a folder")
    names = [*GROUP_FILES, *STUDY_FILES, FIGURES, BATCHES, FINISHED, HYDRA_SWEEP]
    names += [*subfolders(contents), *([SOURCES] if contents.sources else ())]
    names += TUNING_FILES if contents.manifest.get("tuning") else ()
    # Listed first: a command that starts at the same moment writes its manifest before these.
    found = [name for name in names if os.path.lexists(path / name)]
    if not (path / MANIFEST).exists():
        refuse_foreign_files(path, found)
    elif (other := ResultFolder(path)).fingerprint != contents.manifest["fingerprint"]:
        raise another_study(path, difference(other, contents.manifest))


def changed_keys(there: dict[str, Any], here: dict[str, Any]) -> list[str]:
    """A clause for each dotted key whose value differs between a folder and a command."""
    return [
        f"{key} is {_shown(there.get(key))} there and {_shown(here.get(key))} here"
        for key in here | there
        if _shown(there.get(key), None) != _shown(here.get(key), None)
        and not key.startswith(_OF_THE_COMMAND)
    ]


def difference(other: ResultFolder, manifest: dict[str, Any]) -> str:
    """Why the study of a manifest is not the one in a folder."""
    changes = changed_keys(dotted(other.config), dotted(manifest["config"]))
    return "; ".join(changes[:4]) or changed_content(other, manifest)


def changed_content(other: ResultFolder, manifest: dict[str, Any]) -> str:
    """The same, where no key differs."""
    there, here = other.info, manifest["info"]
    if there["case_hashes"] != here["case_hashes"]:
        is_case = other.groups()[0].has_case
        return "the case's data have changed" if is_case else "the objective's code has changed"
    if there.get("traced_hashes") != here.get("traced_hashes"):
        if there["versions"].get("jax") != here["versions"].get("jax"):
            return "the objective's data or the version of JAX that traces it has changed"
        return "the objective's data or constants have changed"
    if there.get("optimizer_hashes") != here["optimizer_hashes"]:
        return "an optimiser's code or config has changed"
    if other.origin_id != other.study_id:
        return "it has been extended, or a file that it reads has changed"
    return "the baseline, the commitment, `after`, an experiment file or a default has changed"


def _shown(value: Any, longest: int | None = 80) -> str:
    return "unset" if value is None else str(value)[:longest]
