"""Which tool a file or a folder comes from. A reader is imported only when it is needed."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeGuard

from ffjax.errors import InputError
from ffjax.io.files.content import read_bytes
from ffjax.io.files.paths import suffix
from ffjax.io.findings import Findings
from ffjax.io.formats.causes import by_cause
from ffjax.model import Case

_NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_pypsa_folder(folder: Path) -> bool:
    return _are_pypsa_tables([path.stem for path in folder.glob("*.csv") if path.is_file()])


def _are_pypsa_tables(names: Collection[str]) -> bool:
    has_mark = any(name in names for name in ("network", "snapshots", "loads-p_set"))
    return has_mark and "buses" in names and "units" not in names


def refuse_pypsa_workbook(label: str, sheets: Collection[str]) -> None:
    """Refuse a workbook that PyPSA's export_to_excel wrote, given the names of its sheets."""
    if _are_pypsa_tables(sheets) and ("snapshots" in sheets or "loads-p_set" in sheets):
        raise InputError(
            f"{label}: is a PyPSA workbook. ffjax reads a PyPSA network as a CSV folder or as "
            f"netCDF, which this writes: pypsa.Network({label!r}).export_to_netcdf('network.nc')"
        )


def is_other_format(path: Path, data: bytes) -> bool:
    """Whether the file is JSON, a MATPOWER case or netCDF, by its name or its first bytes."""
    return b"{" in data[:10] or is_netcdf(path, data) or suffix(path) in (".json", ".m")


def is_netcdf(path: Path, data: bytes) -> bool:
    return data.startswith(_NETCDF_MARKS) or suffix(path) == ".nc"


def is_matpower(path: Path) -> bool:
    return suffix(path) == ".m"


def read_other_format(name: str, path: Path, data: bytes, findings: Findings) -> Case | None:
    """A file of which `is_other_format` holds."""
    if is_netcdf(path, data):
        from ffjax.io.formats.pypsa.reader import read_pypsa

        return read_pypsa(name, path, findings)
    if is_matpower(path):
        from ffjax.io.formats.matpower.reader import read_matpower

        return read_matpower(name, path.name, data, findings)

    from ffjax.io.formats.pglib import read_pglib
    from ffjax.io.formats.ucjl.reader import read_ucjl

    document = _document(path, data, findings)
    with by_cause(findings) as causes:
        if _is_ucjl(document):
            return read_ucjl(name, path.name, document, causes)
        return read_pglib(name, path.name, document, causes)


def read_scenario_files(folder: Path, paths: Sequence[Path], findings: Findings) -> Case | None:
    """A folder's UnitCommitment.jl files, each a scenario, in the order of their names."""
    from ffjax.io.formats.ucjl.scenarios import read_scenarios

    def documents() -> Iterator[tuple[str, dict[str, Any]]]:
        for path in sorted(paths, key=_by_numbers):
            if not _is_ucjl(document := _document(path, read_bytes(path), findings)):
                raise InputError(
                    f"{path}: is not a UnitCommitment.jl file. A folder of JSON files is read as "
                    "that tool's scenarios of one case; give any other file alone"
                )
            yield path.name, document

    name = folder.resolve().name
    findings.note(name, f"its {len(paths):,} files are read as the scenarios of one case")
    with by_cause(findings) as causes:
        return read_scenarios(name, len(paths), documents(), causes)


def _document(path: Path, data: bytes, findings: Findings) -> object:
    from ffjax.io.formats.records import parse_json

    document = parse_json(path.name, data, findings)
    if isinstance(document, dict) and document.keys() >= {"elements", "system"}:
        raise InputError(
            f"{path.name}: is an Egret file (ModelData), which ffjax does not read. It reads the "
            "pglib-uc or MATPOWER file from which Egret may have made it"
        )
    return document


def _is_ucjl(document: object) -> TypeGuard[dict[str, Any]]:
    return isinstance(document, dict) and bool(
        document.keys() & {"Parameters", "Generators", "Buses"}
    )


def _by_numbers(path: Path) -> str:
    """A key that sorts s2 before s10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)
