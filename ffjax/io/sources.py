"""Which file of a folder, or sheet of a workbook, is which table of the case."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from ffjax.errors import InputError
from ffjax.io import kinds
from ffjax.io.cells.headers import Layout
from ffjax.io.cells.words import folded, spaced, word_set, words
from ffjax.io.files.content import is_zip, read_bytes
from ffjax.io.files.delimited import read_delimited
from ffjax.io.files.paths import suffix
from ffjax.io.files.sheet import Room, Sheet
from ffjax.io.findings import Findings, listing, quoted
from ffjax.io.mapping import Mapping, is_mapping, key, literal
from ffjax.io.tables.layouts import DEMAND
from ffjax.io.tables.locate import find_header
from ffjax.io.tables.system_layouts import TABLES
from ffjax.io.tables.unknown import is_remark, table_fault

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_UNREAD_SUFFIXES = (".xls", ".xlsb", ".ods", ".json", ".parquet", ".numbers", ".zip", "")

_OWN_RESULTS = word_set("schedule prices baseline runs summary curves")
_RESULTS = word_set("schedule dispatch baseline result results resultados summary resumen runs")
_SPARE = {"units": ("renewables", "storage", "reservoirs"), "demand": ("loads",)}
"""The two tables that a case needs, and those that can take their place."""
_SUBJECTS = {
    "profiles": ("renewables",),
    "profiles_min": ("renewables",),
    "inflows": ("reservoirs", "storage"),
    "water_curves": ("reservoirs",),
    "buses": ("lines", "loads"),
    "terms": ("constraints",),
    "constraints": ("terms",),
}
"""The tables that can hold no row unless one of these others does."""


class Source(NamedTuple):
    """A file or sheet that may hold a table."""

    name: str
    label: str
    read: Callable[[Room], Sheet]
    titles: tuple[str, ...] = ()
    """What else the mapping may call it. Refusals print the first."""
    sheets: Callable[[], list[Source]] = list
    """For a workbook in a folder, its sheets that hold data."""

    @property
    def title(self) -> str:
        return (*self.titles, self.name)[0]

    def matches(self, pattern: str) -> bool:
        names = map(key, (self.name, *self.titles))
        return any(name == key(pattern) or fnmatchcase(name, key(pattern)) for name in names)


def folder_files(folder: Path) -> list[Path]:
    """Without hidden files, an open spreadsheet's lock files, mappings and ffjax's own results."""
    try:
        files = [path for path in folder.iterdir() if not path.is_dir()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    if folder / "study.json" in files:  # results were written beside the case
        files = [p for p in files if p.suffix != ".json" and p.stem not in _OWN_RESULTS]
    files = [p for p in files if not is_mapping(p)]
    return sorted(path for path in files if not path.name.startswith((".", "~")))


def folder_sources(files: list[Path], findings: Findings) -> list[Source]:
    sources = []
    for path in files:
        name = Path(path.name[:-3] if path.suffix.lower() == ".gz" else path.name).stem
        is_table = suffix(path) in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)
        if is_table or (suffix(path) in _UNREAD_SUFFIXES and kinds.by_name(name)[1]):
            sheets = cache(partial(_sheets_of, path, name, findings))
            read = partial(_read_file, path, sheets, findings)
            sources.append(Source(name, path.name, read, (path.name,), sheets))
    return sources


def workbook_sources(label: str, data: bytes, findings: Findings) -> list[Source]:
    from ffjax.io.files.workbook import Workbook

    book = Workbook(label, data)
    return [
        Source(
            title,
            f"{label}, sheet {title}",
            cache(partial(book.sheet, title, findings=findings)),
            (title, f"{label}/{title}"),
        )
        for title in book.titles
    ]


def read_tables(
    where: str, sources: list[Source], mapping: Mapping, findings: Findings
) -> dict[str, Sheet]:
    """The sheet of each table that is there and could be read. Faults go to the findings."""
    sources = [s._replace(read=cache(s.read)) for s in _with_sheets(sources, mapping)]
    claims = _mapped(sources, mapping, findings)
    taken = [source for found in claims.values() for source in found]
    rest = [
        source
        for source in sources
        if source not in taken and not mapping.ignores_rest
        if not any(map(source.matches, mapping.ignored))
    ]
    named = [_likely_kind(source, mapping) for source in rest]
    others = []
    # Whether "loads" is the demand table depends on the buses, so it comes last.
    for at in sorted(range(len(rest)), key=lambda at: named[at][0] == "demand"):
        source, (kind, is_exact) = rest[at], named[at]
        if kind == "demand" and "buses" in claims and _is_by_bus(source, rest):
            kind = "loads"
        if kind is None or kind in mapping.files or (not is_exact and (kind, True) in named):
            others.append(source)
        elif kind in kinds.KEYWORDS or _is_meant(source, TABLES[kind], mapping, findings):
            claims.setdefault(kind, []).append(source)
    for kind, found in claims.items():
        fitting = [s for s in found if len(found) > 1 and _has_columns(s, kind, mapping)]
        losers = [s for s in found if s not in fitting]
        is_plain = kind in mapping.files or not any(kinds.by_name(s.name)[1] for s in losers)
        if len(fitting) == 1 and is_plain:
            claims[kind], others = fitting, others + losers
    for source in others:
        if kind := _adopt(source, claims, findings):
            claims[kind] = [source]

    sheets = {}
    for kind in TABLES:
        if sheet := _read_claim(where, kind, claims.get(kind, []), kind in mapping.files, findings):
            sheets[kind] = sheet
        elif kind in _SPARE and claims.keys().isdisjoint((kind, *_SPARE[kind])):
            there = listing([quoted(source.name) for source in sources]) or "no tables"
            spare = [s for s in others if not any(s in found for found in claims.values())]
            lines = [f"{kind} = {literal(source.title)}" for source in spare[:5]]
            findings.ask(where, f"there is no {kind}.csv, or sheet {kind}; found {there}", lines)
    return _without_empty(sheets, claims, findings)


def _with_sheets(sources: list[Source], mapping: Mapping) -> Iterator[Source]:
    """The sources, with each workbook of several sheets that the case needs as its sheets."""
    named = [kinds.by_name(source.name) for source in sources]
    present = {kind for kind, _ in named} | mapping.files.keys()
    is_whole = all(not present.isdisjoint((kind, *spare)) for kind, spare in _SPARE.items())
    patterns = [pattern for pattern, _ in mapping.files.values()]
    for source, (kind, is_exact) in zip(sources, named, strict=True):
        sheets = [] if any(map(source.matches, mapping.ignored)) else source.sheets()
        is_mapped = any(
            sheet.matches(pattern) and not any(other.matches(pattern) for other in sources)
            for sheet in sheets
            for pattern in patterns
        )
        is_needed = not is_whole or (kind and (is_exact or (kind, True) not in named))
        if is_mapped or (len(sheets) > 1 and (is_needed or any(map(source.matches, patterns)))):
            yield from sheets
        else:
            yield source


def _without_empty(
    sheets: dict[str, Sheet], claims: dict[str, list[Source]], findings: Findings
) -> dict[str, Sheet]:
    """The tables that hold something. An empty one may be an export that failed.

    A header alone says that there are no rows, unless it names the columns of a series.
    """
    filled = {kind for kind, sheet in sheets.items() if sheet.height > 1}
    is_system = bool(filled - kinds.KEYWORDS.keys())
    kept = {}
    for kind, sheet in sheets.items():
        layout, line = TABLES[kind], f"ignore {literal(claims[kind][0].title)}"
        has_names = layout.values and sheet.height == 1 and not all(map(layout.read, sheet.row(0)))
        if kind in _SPARE or (sheet.height and not has_names):
            kept[kind] = sheet
        elif kind in _SUBJECTS and filled.isdisjoint(_SUBJECTS[kind]):
            findings.note(sheet.label, "is empty, and was ignored")
        elif is_system and kind not in kinds.KEYWORDS and findings.mapping_path:
            findings.ask(sheet.label, f"the table {kind} is empty; fill it in or remove it", [line])
        else:
            findings.warn(sheet.label, "is empty, and was ignored", line=line)
    return kept


def _mapped(sources: list[Source], mapping: Mapping, findings: Findings) -> dict[str, list[Source]]:
    """The sources of the tables that the mapping names. One source may hold several."""
    claims = {}
    for kind, (pattern, place) in mapping.files.items():
        claims[kind] = [source for source in sources if source.matches(pattern)]
        if not claims[kind]:
            there = listing([quoted(source.title) for source in sources])
            findings.error(place, f"there is no file or sheet {quoted(pattern)}; found {there}")
    for source in sources if mapping.ignores_rest else ():
        if key(source.name) in TABLES and not any(map(source.matches, mapping.ignored)):
            claims.setdefault(key(source.name), [source])
    return claims


def _read_claim(
    where: str, kind: str, found: list[Source], is_mapped: bool, findings: Findings
) -> Sheet | None:
    if len(found) > 1:
        both = " and ".join(source.label for source in found[:4])
        lines = [f"{kind} = {literal(source.title)}" for source in found[:4]]
        findings.ask(where, f"{both} could each be the {kind} table; keep one", lines)
    elif found:
        [source] = found
        if source.name.lower() != kind and not is_mapped:
            findings.sources[kind] = source.title
            findings.note(source.label, f"read as the {kind} table")
        try:
            return source.read(kinds.ROOMS[kind])
        except InputError as error:
            findings.refusal(error)
    return None


def _peek(source: Source, kind: str) -> Sheet | None:
    """The sheet, or None if it cannot be read. That is reported once it is known to be needed."""
    try:
        return source.read(kinds.ROOMS[kind])
    except InputError:
        return None


def _is_by_bus(source: Source, sources: list[Source]) -> bool:
    """Whether a table called loads has a column for each bus, and not the one column demand."""
    if not re.search("loads|cargas", folded(source.name)):
        return False
    if any(other.name == "demand" for other in sources):
        return True
    sheet = _peek(source, "loads")
    header = find_header(sheet, DEMAND, may_turn=False) if sheet else None
    return not (header and any(h and h.name == "demand" and h.rank < 2 for h in header.headings))


def _has_columns(source: Source, kind: str, mapping: Mapping) -> bool:
    """Whether a source has the columns that a table requires."""
    sheet, layout = _peek(source, kind), TABLES[kind]
    header = find_header(sheet, mapping.rules(kind).applied(layout)) if sheet else None
    return bool(header and header.names >= set(layout.required))


def _is_meant(source: Source, layout: Layout, mapping: Mapping, findings: Findings) -> bool:
    """Whether a source is meant as the table of its name, though it may misspell a column."""
    sheet = _peek(source, layout.name)
    if sheet is None or layout.values or not sheet.height:
        return True
    header = find_header(sheet, mapping.rules(layout.name).applied(layout))
    names, needed = header.names if header else set(), set(layout.required)
    if names >= needed or (len(names) > 1 and len(names & needed) > len(needed) // 3):
        return True
    action = f"ignored: it lacks the columns of {layout.name} ({', '.join(layout.required)})"
    findings.warn(source.label, action, line=f"ignore {literal(source.title)}")
    return False


def _likely_kind(source: Source, mapping: Mapping) -> tuple[str | None, bool]:
    """`kinds.by_name`, unless the columns speak against it. A sheet may go by its file's name."""
    kind, is_exact = kinds.by_name(source.name)
    if kind is None and "/" in source.title:
        kind = kinds.by_name(source.titles[-1])[0]
        return kind if kind and _has_columns(source, kind, mapping) else None, False
    if kind in kinds.MARKERS and source.name != kind and not _has_columns(source, kind, mapping):
        sheet = _peek(source, kind)
        if sheet and any(kinds.by_columns(sheet)):
            return None, False
    return kind, is_exact


def _adopt(source: Source, claims: dict[str, list[Source]], findings: Findings) -> str | None:
    """The table that an oddly named source proves to be. Otherwise it is refused or ignored."""
    parts, title = set(words(spaced(source.name))), literal(source.title)
    if kinds.is_set_aside(source.name):
        findings.note(source.label, "ignored")
        return None
    meant = kinds.misspelt(source.name)
    fault = table_fault(source.name) if not parts & _RESULTS else None
    if meant and not kinds.by_name(source.name)[0]:
        fault = f"is not a known table. Did you mean {meant}?"
    sheet = None
    try:
        sheet = source.read(kinds.ROOMS["units"])
    except InputError as error:
        if fault or not {"units", "demand"} <= claims.keys():
            findings.refusal(error)
    for kind in kinds.by_columns(sheet) if sheet and not meant else ():
        if kind == "availability" and kind in claims:
            fault = "looks like a second availability table; join them into one"
        elif kind not in claims and kind in kinds.KEYWORDS:
            return kind
        elif kind not in claims and not parts & _RESULTS:
            meant, fault = kind, f"has the columns of the table {kind}, but not its name"
            break
    cells = (cell for column in sheet.columns for cell in column[1:50]) if sheet else ()
    has_numbers = len(source.sheets()) > 1 or any(re.fullmatch(r"-?[\d.,]+", c) for c in cells)
    if fault and sheet and sheet.height:
        findings.ask(source.label, fault, [f"{meant} = {title}", f"ignore {title}"][not meant :])
    elif has_numbers and not parts & _RESULTS:
        findings.warn(source.label, "ignored, with its numbers", line=f"ignore {title}")
    else:
        findings.note(source.label, "ignored")
    return None


def _sheets_of(path: Path, name: str, findings: Findings) -> list[Source]:
    """The sheets of a workbook in a folder that hold data. A damaged one has none."""
    try:
        data = read_bytes(path) if suffix(path) in WORKBOOK_SUFFIXES and path.is_file() else b""
        sheets = workbook_sources(path.name, data, findings) if is_zip(data) else []
    except InputError:
        return []  # reported once the file is known to be needed
    kind = kinds.by_name(name)[0] or "units"
    return [
        sheet._replace(titles=(f"{path.name}/{sheet.name}", path.name, name))
        for sheet in sheets
        if not is_remark(sheet.name) and (not (cells := _peek(sheet, kind)) or cells.height)
    ]


def _read_file(
    path: Path, sheets: Callable[[], list[Source]], findings: Findings, room: Room
) -> Sheet:
    if suffix(path) in _UNREAD_SUFFIXES[:-1]:
        raise InputError(f"{path.name}: this format is not read; save it as .xlsx or CSV")
    if not path.is_file():
        raise InputError(f"{path.name}: is a broken link, or not an ordinary file")
    data = read_bytes(path)
    if not is_zip(data):
        return read_delimited(path.name, data, room, findings)
    found = sheets() or workbook_sources(path.name, data, findings)[:1]
    if len(found) != 1:
        titles = listing([literal(sheet.title) for sheet in found])
        raise InputError(f"{path.name}: has several sheets; a mapping can name one of {titles}")
    return found[0].read(room)
