"""A result folder's copy of the PyPSA or MATPOWER file that its case came from.

The case holds only what a schedule needs. An export takes the rest from this copy.
"""

from __future__ import annotations

import shutil
from os import PathLike
from pathlib import Path

from ffjax.io.bundled import bundled_cases
from ffjax.io.files.content import read_bytes
from ffjax.io.files.paths import look_up
from ffjax.io.findings import Findings
from ffjax.io.formats.pypsa.files import mapping_of, quiet_pypsa
from ffjax.io.formats.recognition import is_matpower, is_netcdf, is_pypsa_folder

SOURCE = "source"
_MATPOWER, _NETCDF, _CSV_FOLDER = "case.m", "network.nc", "network"


def keep_source(given: object, case_folder: Path) -> None:
    """Copy what was given as a case into the case's folder, if it is PyPSA's or MATPOWER's."""
    folder = case_folder / SOURCE
    if hasattr(given, "export_to_netcdf"):
        folder.mkdir(exist_ok=True)
        with quiet_pypsa("", Findings()):
            given.export_to_netcdf(folder / _NETCDF)
        return
    if not isinstance(given, str | PathLike) or given in bundled_cases():
        return
    if (path := look_up(Path(given))) is None:
        return
    if path.is_dir() and is_pypsa_folder(path):
        copy = folder / _CSV_FOLDER
        copy.mkdir(parents=True, exist_ok=True)
        for file in (*path.glob("*.csv"), *path.glob("*.json")):
            shutil.copyfile(file, copy / file.name)
    elif path.is_file() and (is_netcdf(path, data := read_bytes(path)) or is_matpower(path)):
        copy = folder / (_NETCDF if is_netcdf(path, data) else _MATPOWER)
        folder.mkdir(exist_ok=True)
        copy.write_bytes(data)
    else:
        return
    if not is_matpower(copy) and mapping_of(path).is_file():
        shutil.copyfile(mapping_of(path), mapping_of(copy))


def kept_source(case_folder: Path) -> Path | None:
    """The copy that `keep_source` made, if any."""
    paths = (case_folder / SOURCE / name for name in (_MATPOWER, _NETCDF, _CSV_FOLDER))
    return next((path for path in paths if path.exists()), None)
