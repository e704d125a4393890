"""A case from a bundled name, a folder of tables, a workbook or another tool's file."""

from __future__ import annotations

import logging
import re
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ffjax.errors import InputError
from ffjax.io import sources
from ffjax.io.assemble import Assembly
from ffjax.io.bundled import FOLDER, bundled_cases
from ffjax.io.files.content import is_zip, read_bytes
from ffjax.io.files.paths import look_up, meant_path, suffix
from ffjax.io.findings import Findings, did_you_mean
from ffjax.io.formats import recognition
from ffjax.io.mapping import WORKBOOK_SUFFIX, Mapping, folder_mapping, load_mapping
from ffjax.model import Case

if TYPE_CHECKING:
    import pypsa


class Reading(NamedTuple):
    """A case, and what its reader has to say."""

    case: Case
    notes: list[str]
    """What was renamed, converted or ignored."""
    warnings: list[str]
    """What may make the answer wrong."""


def load_case(name_or_path: str | PathLike[str] | pypsa.Network, *, strict: bool = False) -> Case:
    """Read a bundled case, a folder of text tables, a workbook or another tool's file.

    Raises InputError with every fault found, each with its file, sheet, row and column. Warnings
    are logged; with `strict` they are faults, and so is every guessed or unread column.
    """
    reading = open_case(name_or_path, strict=strict)
    log_warnings(reading.warnings)
    return reading.case


def log_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        logging.getLogger("ffjax").warning(warning)


def open_case(
    name_or_path: str | PathLike[str] | pypsa.Network, *, strict: bool = False
) -> Reading:
    """`load_case`, with what the reader has to say."""
    findings = Findings(strict=strict)
    case = read_source(name_or_path, findings)
    return Reading(case, findings.notes(), findings.warnings())


def read_source(name_or_path: str | PathLike[str] | pypsa.Network, findings: Findings) -> Case:
    """The case. The findings keep what was found, also when InputError is raised."""
    if isinstance(name_or_path, str | PathLike):
        name, path = fspath(name_or_path), _resolve(name_or_path, findings)
        case = _read_folder(path, findings) if path.is_dir() else _read_file(path, findings)
    elif hasattr(name_or_path, "snapshot_weightings"):
        from ffjax.io.formats.pypsa.reader import read_pypsa

        name = name_or_path.name or "network"
        case = read_pypsa(name, name_or_path, findings)
    else:
        raise InputError(f"a case is a name, a path or a pypsa.Network, not {type(name_or_path)}")
    findings.raise_errors(f"the case {name}")
    assert case is not None
    return case


def _resolve(name_or_path: str | PathLike[str], findings: Findings) -> Path:
    text = fspath(name_or_path)
    path = look_up(Path(text)) if text else None
    # A bare name means the same case in any working directory.
    if text in bundled_cases() and (path is None or isinstance(name_or_path, str)):
        if path:
            findings.note(text, f"is the bundled case; write ./{text} for the one in this folder")
        if text.startswith("sni-"):
            findings.note(text, "stand-in data, not the operator's")
        return FOLDER / text
    if path is None:
        hint = meant_path(Path(text)) or did_you_mean(text, bundled_cases()) or "."
        raise InputError(f"there is no case {text!r}{hint} `ffjax cases` lists the bundled ones.")
    return path


def _read_folder(folder: Path, findings: Findings) -> Case | None:
    if recognition.is_pypsa_folder(folder):
        from ffjax.io.formats.pypsa.reader import read_pypsa

        return read_pypsa(folder.resolve().name, folder, findings)
    files = sources.folder_files(folder)
    whole = [f for f in files if suffix(f) in (*sources.WORKBOOK_SUFFIXES, ".json")]
    texts = [f for f in files if suffix(f) in sources.TEXT_SUFFIXES]
    if len(whole) == 1 and not texts:
        return _read_file(whole[0], findings, folder_mapping(folder))
    has_tables = not all(f.name.lower().startswith(("readme", "licen")) for f in texts)
    if len(whole) > 1 and not has_tables and all(suffix(f) == ".json" for f in whole):
        return recognition.read_scenario_files(folder, whole, findings)
    mapping = load_mapping(folder_mapping(folder), findings)
    found = sources.folder_sources(files, findings)
    return assemble(folder.resolve().name, str(folder), found, mapping, findings)


def _read_file(path: Path, findings: Findings, mapping_path: Path | None = None) -> Case | None:
    data = read_bytes(path)
    name = re.sub(r"(?i)(\.(json|m|nc|xls[xm]))?(\.gz)?$", "", path.name, count=1) or path.name
    if is_zip(data):
        found = sources.workbook_sources(path.name, data, findings)
        own = path.with_name(name + WORKBOOK_SUFFIX)
        mapping = load_mapping(own if own.exists() else mapping_path or own, findings)
        if not findings.mapping_text:
            recognition.refuse_pypsa_workbook(path.name, [sheet.name for sheet in found])
        return assemble(name, path.name, found, mapping, findings)
    if recognition.is_other_format(path, data):
        return recognition.read_other_format(name, path, data, findings)
    if suffix(path) in sources.WORKBOOK_SUFFIXES:
        raise InputError(f"{path}: is not an .xlsx workbook, or is damaged; save it again as one")
    raise InputError(
        f"{path} is not a case: give the folder that holds units.csv and demand.csv, "
        "an .xlsx workbook, a pglib-uc or UnitCommitment.jl JSON file, a MATPOWER .m file, "
        "or a PyPSA folder or .nc file"
    )


def assemble(
    name: str, where: str, found: list[sources.Source], mapping: Mapping, findings: Findings
) -> Case | None:
    """The case in these files, sheets or frames, or None if it has faults."""
    sheets = sources.read_tables(where, found, mapping, findings)
    return Assembly(name, sheets, mapping, findings).case()
