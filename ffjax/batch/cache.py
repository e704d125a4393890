"""Compiled programs, kept between commands.

JAX's own cache is keyed by the lowered program, so a hit still pays for tracing, which takes
longer than a day's search. Here the package's own programs are keyed by its source and the
arguments' shapes instead. The files are code that will be run, so they are read only from a folder
that no other user can write to.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import stat
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable
from jax.stages import Compiled
from platformdirs import user_cache_path

KEPT = 400
"""Files kept, of up to a few MB each. The least recently used go first."""


@dataclass
class Loaded:
    """A stored program. It is kept on flat arrays, since a user's types may not be picklable."""

    _flat: Compiled
    _tree: Any

    def __call__(self, *arguments: Any) -> Any:
        return self._tree.unflatten(self._flat(*jax.tree.leaves(arguments)))

    @property
    def out_info(self) -> Any:
        return self._tree.unflatten(self._flat.out_info)

    def memory_analysis(self) -> Any:
        return self._flat.memory_analysis()


def folder() -> Path:
    return Path(os.environ.get("FFJAX_CACHE_DIR") or user_cache_path("ffjax"))


@cache
def _toolchain() -> str:
    """All that decides the machine code, other than the program and its devices."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    # A cluster's nodes share a home folder, but not always an instruction set.
    instructions = platform.processor() if platform.system() != "Linux" else ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as info:
        instructions = next((row for row in info if row.startswith(("flags", "Features"))), "")
    versions = jax.__version__, jaxlib.__version__, platform.python_version(), platform.machine()
    return repr((digest.hexdigest(), instructions, versions, os.environ.get("XLA_FLAGS")))


def fetch(
    name: str,
    devices: Sequence[jax.Device],
    build: Callable[[], Compiled],
    on_found: Callable[[], None] = lambda: None,
    tree: Any = None,
) -> Compiled | Loaded:
    """The program stored under `name`, else the one that `build` makes.

    `on_found` is called before a stored one is loaded. `tree` is the structure of the program's
    result. If it is given, it is not stored.
    """
    home = _private_folder()
    if home is None:
        return build()
    path = home / _file_name(name, devices)
    # A file that is missing, cut short or not writable only costs a compilation.
    with contextlib.suppress(Exception):
        if path.exists():
            on_found()
            return _load(path, devices, tree)
    compiled = build()
    with contextlib.suppress(Exception):
        _store(path, _dumped(compiled, with_tree=tree is None))
    return compiled


def _file_name(name: str, devices: Sequence[jax.Device]) -> str:
    hardware = [(d.id, d.device_kind, d.client.platform_version) for d in devices]
    key = hashlib.sha256(repr((_toolchain(), hardware, name)).encode()).hexdigest()
    return f"{key[:40]}.program"


def _private_folder() -> Path | None:
    """The cache folder, made if need be. None if it cannot be, or if others could write to it."""
    try:
        folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        home = folder().resolve()
        status = home.stat()
    except OSError:
        return None
    if _is_private(status):
        return home
    warnings.warn(
        f"Compiled programs are not kept: other users can write to {home}, and its files are run "
        "as code. Use `chmod go-w` on it, or set FFJAX_CACHE_DIR to a folder of your own",
        stacklevel=1,
    )
    return None


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has access lists in place of these bits
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _dumped(compiled: Compiled, with_tree: bool) -> bytes:
    code, takes, gives = serialize_executable.serialize(compiled)
    flat_takes = jax.tree.structure(((0,) * takes.num_leaves, {}))
    flat_gives = jax.tree.structure([0] * gives.num_leaves)
    return pickle.dumps((code, flat_takes, flat_gives, gives if with_tree else None))


def _load(path: Path, devices: Sequence[jax.Device], tree: Any) -> Loaded:
    with path.open("rb") as file:
        # Tested on the open file, so it holds even if a parent folder was swapped meanwhile.
        if not _is_private(os.fstat(file.fileno())):
            raise PermissionError(path)
        code, takes, gives, stored_tree = pickle.load(file)
    with contextlib.suppress(OSError):
        os.utime(path)
    compiled = serialize_executable.deserialize_and_load(
        code, takes, gives, backend=devices[0].client, execution_devices=devices
    )
    return Loaded(compiled, stored_tree if tree is None else tree)


def _store(path: Path, content: bytes) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    stored = sorted(path.parent.glob(f"*{path.suffix}"), key=lambda file: file.stat().st_mtime)
    for stale in stored[:-KEPT]:
        stale.unlink(missing_ok=True)
