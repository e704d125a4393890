"""A recipe into a result folder, with copies of all that it names, and back out of it."""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ffjax import usercode
from ffjax.errors import InputError
from ffjax.model import Case
from ffjax.optimizers import OptimizerChoice
from ffjax.optimizers.choice import Given
from ffjax.results import ResultFolder
from ffjax.results.claim import SOURCES
from ffjax.results.folder import MANIFEST
from ffjax.results.group import read_case_copy
from ffjax.study.plan import Plan
from ffjax.study.recipe import OF_THE_COMMAND, Grid, Interval, Recipe
from ffjax.study.sources import CODE_KEYS, INPUT_KEYS, ReadCase, name_of

LARGEST_COPY = 100_000_000
"""Bytes. A larger data file or object is not copied, and the study warns of that."""


class Keeper:
    """Gathers what a result folder needs to repeat a recipe.

    Attributes:
        entry: The recipe as study.json holds it.
        files: What to write, by its place in the folder.
        warnings: What could not be kept.
    """

    def __init__(
        self, recipe: Recipe, plan: Plan, homes: dict[str, str], earlier: dict[str, Any] | None
    ) -> None:
        """`homes` are the cases' subfolders. `earlier` is the entry that the folder holds already,
        if the recipe extends it: its copies stay where they are."""
        self.files: dict[str, Path | bytes] = {}
        self.warnings: list[str] = []
        self._recipe, self._plan, self._homes = recipe, plan, homes
        self._directories: list[str] = list(earlier["directories"]) if earlier else []
        self._places = {(key, path): to for key, path, to in earlier["copies"]} if earlier else {}
        self._objects: dict[int, dict[str, Any]] = {}
        self._keep_inputs()
        self._keep_code()
        read = ((path, one) for path, one in plan.read.items() if isinstance(path, str))
        self.entry = {
            "grids": [self._grid(grid) for grid in recipe.grids],
            "sweeps": recipe.sweeps,
            "multirun": recipe.multirun,
            "space": {
                k: asdict(s) if isinstance(s, Interval) else s for k, s in recipe.space.items()
            },
            "cases": {path: self._case(one) for path, one in read},
            "copies": [[key, path, to] for (key, path), to in self._places.items()],
            "directories": self._directories,
        }

    def place_of(self, key: str, path: str) -> str:
        return self._places[key, path]

    def _new(self, key: str, paths: list[Any]) -> dict[str, Any]:
        """The paths that have no copy yet, each with where it is found now."""
        new = (path for path in paths if isinstance(path, str) and (key, path) not in self._places)
        return {path: self._recipe.found.get((key, path), path) for path in new}

    def _keep_inputs(self) -> None:
        for key in INPUT_KEYS:
            for given, path in self._new(key, self._recipe.of(key)).items():
                home = Path(SOURCES, f"{key}-{_digest(os.fsencode(given))}")
                top, files = _files_of(key, Path(path).resolve())
                self._add(home, top, files)
                self._places[key, given] = (home / Path(path).resolve().relative_to(top)).as_posix()

    def _keep_code(self) -> None:
        """The copies lie to each other, and to a copy of the working directory, as the files do."""
        chosen = [choice.target for choice in self._recipe.of("optimizer") if choice]
        given = {key: self._recipe.of(key) for key in CODE_KEYS}
        given["optimizer._target_"] += chosen
        targets = {(k, g): t for k in CODE_KEYS for g, t in self._new(k, given[k]).items()}
        needed = {name: files for name, t in targets.items() if (files := usercode.files(t))}
        if not needed:
            return
        files = [file for own in needed.values() for file in own]
        here = Path.cwd().resolve()
        top = Path(os.path.commonpath([here, *(file.parent for file in files)]))
        home = Path(SOURCES, f"code-{len(self._directories) + 1}" if self._directories else "code")
        self._add(home, top, files)
        self._directories.append((home / here.relative_to(top)).as_posix())
        for name, (file, *_) in needed.items():
            module, _, attribute = targets[name].rpartition(":" if ":" in targets[name] else ".")
            # A module inside a package is imported by its name, from the working directory.
            if module.endswith(".py") or "." not in module:
                self._places[name] = f"{(home / file.relative_to(top)).as_posix()}:{attribute}"

    def _add(self, home: Path, top: Path, files: list[Path]) -> None:
        for file in files:
            if file.stat().st_size > LARGEST_COPY:
                self.warnings.append(f"{file} is too large to copy, so `ffjax rerun` will lack it")
            else:
                self.files[(home / file.relative_to(top)).as_posix()] = file

    def _grid(self, grid: Grid) -> dict[str, Any]:
        given = {key: value for key, value in grid.values.items() if value is not None}
        return {
            "values": {
                k: self._plain(v) for k, v in given.items() if not k.startswith(OF_THE_COMMAND)
            },
            "axes": {key: list(map(self._plain, values)) for key, values in grid.axes.items()},
            "choices": grid.choices,
        }

    def _case(self, read: ReadCase) -> dict[str, Any]:
        name = read.case.name
        return {"case": self._homes[name], "name": name, "remarks": [read.notes, read.warnings]}

    def _plain(self, value: Any) -> Any:
        """A value as JSON holds it. A dictionary stands for an object from Python."""
        if isinstance(value, str | int | float | None):
            return value
        if isinstance(value, tuple):
            return list(map(self._plain, value))
        if isinstance(value, Case):
            read = self._plan.read.get(value)
            # An objective ignores `case`, and a case that tuning validates on has its own folder.
            return self._case(read) | {"name": value.name} if read else value.name
        if isinstance(value, OptimizerChoice):
            target = value.target.value if isinstance(value.target, Given) else value.target
            return {"optimizer": [value.name, self._plain(target), value.options, value.params]}
        if id(value) not in self._objects:
            self._objects[id(value)] = {"object": self._pickle(value), "name": name_of(value)}
        return self._objects[id(value)]

    def _pickle(self, value: Any) -> str | None:
        """Keep a function, class or object of the user's own, with its source to read."""
        import cloudpickle

        name = name_of(value)
        try:
            with _by_value(value):
                content = cloudpickle.dumps(value)
            if len(content) > LARGEST_COPY:
                raise ValueError("it is too large")
        except Exception as error:  # pickling runs the object's own code
            self.warnings.append(f"{name} cannot be kept, so `ffjax rerun` will lack it: {error}")
            return None
        stem = re.sub(r"\W", "", name)[:60]
        place = f"{SOURCES}/objects/{stem}-{_digest(content + bytes(len(self._objects)))}"
        self.files[f"{place}.pickle"] = content
        with suppress(OSError, TypeError):
            written = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
            self.files[f"{place}.py"] = inspect.getsource(written).encode()
        return f"{place}.pickle"


def kept_recipe(folder: ResultFolder, top: Path | None = None) -> Recipe:
    """The recipe of a folder, reading its copies. `top` is where its sources lie, if elsewhere.

    It runs the user's code that the folder holds.
    """
    assert folder.recipe is not None
    try:
        return _Restorer(folder, top or folder.path.resolve()).recipe(folder.recipe)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder.path / MANIFEST} is damaged, or not ffjax's") from error


def lay_out_sources(folder: ResultFolder, top: Path) -> Path:
    """Copy a folder's sources to `top`, and return the directory that its code expects."""
    if (folder.path / SOURCES).is_dir():
        shutil.copytree(folder.path / SOURCES, top / SOURCES)
    first, *later = [_inside(top, d) for d in (folder.recipe or {}).get("directories") or ["."]]
    first.mkdir(parents=True, exist_ok=True)
    for directory in filter(Path.is_dir, later):
        shutil.copytree(directory, first, dirs_exist_ok=True)
    return first


class _Restorer:
    def __init__(self, folder: ResultFolder, top: Path) -> None:
        self._folder, self._top = folder, top
        self._found: dict[tuple[str, Any], Any] = {}
        self._objects: dict[str, Any] = {}

    def recipe(self, entry: dict[str, Any]) -> Recipe:
        self._found |= {("case", path): self._case(own) for path, own in entry["cases"].items()}
        self._found |= {(k, path): str(_inside(self._top, to)) for k, path, to in entry["copies"]}
        grids = [
            Grid(
                {key: self._value(value) for key, value in grid["values"].items()},
                {key: self._value(values) for key, values in grid["axes"].items()},
                self._value(grid["choices"]),
            )
            for grid in entry["grids"]
        ]
        return Recipe(
            grids=grids,
            sweeps=entry["sweeps"],
            multirun=entry["multirun"],
            space={
                key: Interval(**span) if isinstance(span, dict) else tuple(span)
                for key, span in entry["space"].items()
            },
            found=self._found,
        )

    def _case(self, entry: dict[str, Any]) -> ReadCase:
        copy = _inside(self._folder.path.resolve(), entry["case"])
        notes, warnings = entry["remarks"]
        return ReadCase(read_case_copy(copy, entry["name"]), notes, warnings, copy=copy)

    def _value(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self._value, value))
        if not isinstance(value, dict):
            return value
        if repr(value) not in self._objects:
            self._objects[repr(value)] = self._object(value)
        return self._objects[repr(value)]

    def _object(self, entry: dict[str, Any]) -> Any:
        if "case" in entry:
            read = self._case(entry)
            self._found["case", read.case] = read
            return read.case
        if "optimizer" in entry:
            name, target, options, params = self._value(entry["optimizer"])
            target = target if isinstance(target, str | None) else Given(target)
            return OptimizerChoice(name, target, options, params)
        if entry["object"] is None:
            raise InputError(f"{self._folder.path} does not hold {entry['name']}, which it needs")
        content = _inside(self._top, entry["object"]).read_bytes()
        with usercode.blamed(f"loading {entry['name']} from {self._folder.path}"):
            return pickle.loads(content)


def _files_of(key: str, path: Path) -> tuple[Path, list[Path]]:
    """The files that a key reads at this path, and the folder that holds them all."""
    if not path.is_dir():
        return path.parent, [path]
    if key == "commitment":
        tables = (path / name for name in ("commitment.csv", "schedule.csv"))
        return path, [table for table in tables if table.exists()][:1]
    top = path if (path / MANIFEST).exists() else path.parent
    groups = ResultFolder(top).groups()
    groups = [group for group in groups if path in (top, group.path)]
    files = [file for home in (top, *(g.path for g in groups)) for file in home.glob("[!.]*")]
    files = [file for file in files if file.suffix in (".csv", ".json")]
    files += [file for g in groups if g.case_folder for file in g.case_folder.glob("*")]
    for fixed in filter(None, (group.variant.commitment for group in groups)):
        files += _files_of("commitment", fixed)[1]
    return top, [file for file in dict.fromkeys(files) if file.is_file()]


@contextmanager
def _by_value(value: Any) -> Iterator[None]:
    """Have cloudpickle copy the code of the user's module, where it would only name it."""
    import cloudpickle

    name = getattr(getattr(value, "func", value), "__module__", None) or ""
    module = sys.modules.get(name)
    if module is None or not usercode.files(f"{getattr(module, '__file__', None)}:_"):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _inside(top: Path, place: str) -> Path:
    if Path(place).anchor or ".." in Path(place).parts:
        raise InputError(f"{MANIFEST} names {place}, which lies outside the folder")
    return top / place


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
