"""Moves a folder's finished runs into a larger study, in which they have other numbers.

The batch files are written again under a new id, which the old study.json does not see. Replacing
study.json is then the one step that changes the study, so an interruption leaves either one whole.
"""

from __future__ import annotations

import json
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.results import claim
from ffjax.results.atomic import replacing
from ffjax.results.batch import Batch
from ffjax.results.columns import ROW, RunColumns
from ffjax.results.folder import BATCHES, FINISHED, ResultFolder

_REPORT = ("report.html", "schedule.xlsx")


@dataclass(frozen=True, eq=False)
class Renumbering:
    """Where each part of the old study is in the new one. All are indexed by the old numbers."""

    study_id: str
    """That of the old study."""
    runs: np.ndarray
    keys: np.ndarray
    """Each run's values of the new study's `RunColumns.by_run`."""
    groups: list[int]
    scenarios: list[list[int]]
    """For each group, the new places of its scenarios."""
    windows: dict[int, int]
    """The numbers under which rolling runs keep their windows."""


def renumber(path: Path, contents: claim.Contents, moves: Renumbering) -> None:
    """Make the study in the folder that of `contents`. The caller holds the folder's lock."""
    old, manifest = ResultFolder(path), contents.manifest
    if old.study_id != moves.study_id:
        raise InputError(f"{path} was changed by another command meanwhile: try again")
    own = {place for group in old.groups() for place in (group.path, group.case_folder)}
    wanted = (path / group["folder"] for group in manifest["groups"])
    foreign = [place.name for place in wanted if place not in (path, *own) and place.exists()]
    claim.refuse_foreign_files(path, foreign)

    study_id = os.urandom(16).hex()
    columns = RunColumns(**{kind: tuple(keys) for kind, keys in manifest["columns"].items()})
    for batch in old.batches():
        _write_batch(batch, moves, columns, study_id)
    windows = [path / BATCHES / f"windows.{name[:8]}" for name in (old.study_id, study_id)]
    for before, after in moves.windows.items():
        if (source := windows[0] / f"{before:07d}").exists():
            shutil.copytree(source, windows[1] / f"{after:07d}", dirs_exist_ok=True)
    claim.write_sources(path / claim.SOURCES, contents)
    for name, write in contents.cases.items():
        if path / name not in own:
            shutil.rmtree(path / name, ignore_errors=True)  # left by an interrupted attempt
            claim.write_whole_folder(path / name, write)
    _remove_results(old, manifest, moves)
    origin = {"origin_id": old.origin_id, "lasting_numbers": _lasting(old, manifest, moves)}
    claim.write_manifest(path, manifest | origin, study_id)

    for stale in (path / BATCHES).glob("*.npz"):
        if not stale.name.endswith(f".{study_id[:8]}.npz"):
            stale.unlink()
    copies = {group.case_folder for group in old.groups() if group.case_folder}
    for stale in (windows[0], *(copies - {path / name for name in contents.cases})):
        shutil.rmtree(stale, ignore_errors=True)


def _write_batch(batch: Batch, moves: Renumbering, columns: RunColumns, study_id: str) -> None:
    with np.load(batch.path) as stored:
        arrays = dict(stored)
    before, table = batch.table["run"], np.empty(len(batch.table), columns.dtype)
    for name in ROW.names or ():
        table[name] = batch.table[name]
    for at, key in enumerate(columns.by_run):
        table[key] = moves.keys[before, at]
    table["run"], arrays["points"]["run"] = moves.runs[before], moves.runs[arrays["points"]["run"]]
    group, best = batch.head["group"], batch.head["best"]
    best = best | {
        "number": int(moves.runs[best["number"]]),
        "scenario": moves.scenarios[group][best.get("scenario", 0)],
    }
    head = json.dumps(batch.head | {"group": moves.groups[group], "best": best})
    arrays |= {"table": table, "head": np.frombuffer(head.encode(), np.uint8)}
    name = f"{table['run'][0]:07d}-{os.urandom(4).hex()}.{study_id[:8]}.npz"
    with replacing(batch.path.with_name(name)) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _remove_results(old: ResultFolder, manifest: dict[str, Any], moves: Renumbering) -> None:
    """Remove all that is made from the runs, but for the subfolders that keep their group."""
    for name in (FINISHED, *claim.GROUP_FILES, *claim.STUDY_FILES, *_REPORT):
        (old.path / name).unlink(missing_ok=True)
    shutil.rmtree(old.path / claim.FIGURES, ignore_errors=True)
    for group, index in zip(old.groups(), moves.groups, strict=True):
        if group.path not in (old.path, old.path / manifest["groups"][index]["folder"]):
            for name in (*claim.GROUP_FILES, *_REPORT):
                (group.path / name).unlink(missing_ok=True)
            with suppress(OSError):  # the user has put files of their own there
                group.path.rmdir()


def _lasting(old: ResultFolder, manifest: dict[str, Any], moves: Renumbering) -> list[list[int]]:
    """The lasting numbers of the new study's runs, as stretches: a first number and a count."""
    before = old.lasting_numbers()
    lasting = np.full(sum(group["runs"] for group in manifest["groups"]), -1)
    lasting[moves.runs] = before
    lasting[lasting < 0] = before.max() + 1 + np.arange((lasting < 0).sum())
    stretches = np.split(lasting, np.flatnonzero(np.diff(lasting) != 1) + 1)
    return [[int(stretch[0]), len(stretch)] for stretch in stretches]
