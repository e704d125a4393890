"""`ffjax.sweep`: the solving command, from Python and in this process."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig

from ffjax.cli import summary
from ffjax.cli.axis import Axis
from ffjax.cli.grid import FOR_THE_WHOLE_COMMAND
from ffjax.cli.interpret import interpret
from ffjax.cli.paths import escape
from ffjax.cli.solve import solve
from ffjax.errors import InputError
from ffjax.optimizers import choose
from ffjax.results import ResultFolder
from ffjax.results.folder import dotted
from ffjax.study.preparation import Study
from ffjax.study.run import StudyAccount
from ffjax.study.settings import LISTS, is_key, is_tunable
from ffjax.study.sources import name_of

_VECTORS = ("objective.lower", "objective.upper")


def sweep(
    settings: Mapping[str, Any], *, config_dir: str | os.PathLike[str] | None = None
) -> ResultFolder:
    """Do what `ffjax -m` does, and return the result folder.

    Args:
        settings: The command's keys, such as `{"swarm.alpha": [0.1, 0.8], "runs": 30}`. A list,
            tuple, range or array is swept. For `objective.lower` and `objective.upper` it is one
            vector, and a list of lists is swept. `case` may be a `Case`, `objective.function` a
            function, and `optimizer` a class, an object or a config. A range to tune in is text,
            such as `"interval(0.1,1)"`. A list for `record` or `tune.validate` is no sweep.
        config_dir: A folder of your own config groups, as for `--config-dir`.

    Raises:
        InputError: For a bad setting or file, or an `output` that holds another study. Runs that
            fail or find no feasible schedule raise nothing: each cause is a warning.
    """
    began = time.monotonic()
    words = ["-m", *(["--config-dir", os.fspath(config_dir)] if config_dir else [])]
    given: dict[str, Axis] = {}
    for key, value in dotted(settings, whole=["optimizer"]).items():
        values, is_swept = _values(key, value)
        are_names = all(isinstance(v, str) and not set(v) & set(":.") for v in values)
        is_group = key == "optimizer" and are_names
        if key in LISTS:
            given[key] = Axis.listing([None if value is None else values])
        elif is_tunable(key) and isinstance(value, str):  # such as "interval(0.1,1)"
            words.append(f"{key}={value}")
        elif is_key(key) and not is_group and not key.startswith(FOR_THE_WHOLE_COMMAND):
            values = [choose(v) if key == "optimizer" else v for v in values]
            text = ",".join(map(name_of, values))
            given[key] = Axis.listing(values, text if is_swept else None)
        elif is_swept and key.startswith(FOR_THE_WHOLE_COMMAND):
            raise InputError(f"{key} cannot be swept")
        else:
            words.append(f"{key}={','.join('null' if v is None else str(v) for v in values)}")

    folders: list[ResultFolder] = []
    lines: list[str] = []

    def tell(study: Study, folder: ResultFolder, account: StudyAccount) -> int:
        folders.append(folder)
        lines.extend(summary.troubles(study.plan, folder, account))
        return 0

    with _own_hydra():
        request = interpret(words, given)
        if callable(request):
            raise InputError("hydra/sweeper=basic makes no single result folder: use the command")
        solve(request, began, tell=tell, warn=lines.append)
    for line in lines:
        warnings.warn(line, stacklevel=2)
    return folders[0]


def _values(key: str, value: Any) -> tuple[list[Any], bool]:
    """The values that the key takes, and whether they were given as a sweep."""
    value = _plain(key, value)
    is_swept = isinstance(value, list)
    if is_swept and not value:
        raise InputError(f"{key}: this sweep has no values")
    if is_swept and key in _VECTORS:
        is_swept = any(isinstance(item, list) for item in value)
    return value if is_swept else [value], is_swept


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(key, item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value) if key == "output" else escape(os.fspath(value))
    return value


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Leave Hydra as it was, since the caller may be a Hydra program too."""
    hydra, config = GlobalHydra.instance().hydra, HydraConfig.instance().cfg
    try:
        yield
    finally:
        GlobalHydra.instance().hydra, HydraConfig.instance().cfg = hydra, config
