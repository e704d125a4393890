"""Which table a name or a row of headers suggests, and how large each table may be."""

from __future__ import annotations

from collections.abc import Iterator

from ffjax.io import limits
from ffjax.io.cells.words import folded, spaced, word_set, words
from ffjax.io.files.sheet import Room, Sheet
from ffjax.io.findings import closest
from ffjax.io.tables.locate import find_header
from ffjax.io.tables.system_layouts import TABLES
from ffjax.io.tables.unknown import is_remark

KEYWORDS = {
    "availability": word_set("available outage deratings"),
    "losses": word_set("loss kron"),
    "demand": word_set("demand"),
    "units": word_set("unit plant fleet flota parque thermal"),
}
"""The tables that one word of a name suggests. "Unit availability" is the first of these."""
_SPELLINGS = {
    **{name: name for name in ("settings", "renewables", "profiles", "reservoirs", "inflows")},
    **dict.fromkeys(word_set("availability disponibilidad outages"), "availability"),
    **dict.fromkeys(word_set("maintenance mantenimientos"), "availability"),
    "water_curves": "water_curves",
    **dict.fromkeys(word_set("losses perdidas"), "losses"),
    **dict.fromkeys(word_set("demand demanda"), "demand"),
    **dict.fromkeys(word_set("units unidades generators generadores"), "units"),
}
"""The names that a misspelt one may mean, and their tables."""
_PADDING = word_set("data datos table tabla thermal hourly horaria forecast output curve csv")
_SUPERSEDED = word_set("old backup bak copy copia antiguo viejo anterior example ejemplo")
_SYSTEM = {
    frozenset(words(spelling)): layout.name
    for layout in TABLES.values()
    if layout.name not in KEYWORDS
    for spelling in (layout.name, *filter(None, layout.also.split(",")))
}
"""The tables that are known by their whole name alone."""
MARKERS = {
    "reservoirs": "volume_max",
    "storage": "energy_max",
    "lines": "reactance",
    "units": "p_max",
    "availability": "available",
    "demand": "demand",
}
"""The tables that can be known by their columns, and the column that tells each from the rest."""


def _room(most: int, what: str = "rows") -> Room:
    return Room(most + limits.SPARE_ROWS, limits.CASE_CELLS, f"{most:,} {what}")


_LONG = _room(limits.CASE_CELLS // 2)
ROOMS = {
    **dict.fromkeys(TABLES, _room(limits.UNITS)),
    **dict.fromkeys(("commitment", "terms"), _LONG),
    "availability": _room(limits.CASE_CELLS // 5),
    **{
        name: _LONG._replace(single=_room(limits.PERIODS, "periods"))
        for name, layout in TABLES.items()
        if "period" in layout.required
    },
    "buses": _room(limits.BUSES, "buses"),
    "lines": _room(limits.LINES, "lines"),
    "units": _room(limits.UNITS, "units"),
    "scenarios": _room(100_000, "scenarios"),
}


def by_columns(sheet: Sheet) -> Iterator[str]:
    """The tables whose required columns a sheet has, with no doubt about the telling one."""
    for kind, marker in MARKERS.items():
        header = find_header(sheet, TABLES[kind])
        is_complete = header and header.names >= set(TABLES[kind].required)
        headings = header.headings if header and is_complete else ()
        if any(heading and heading.name == marker and heading.rank < 2 for heading in headings):
            yield kind


def by_name(name: str) -> tuple[str | None, bool]:
    """The table that a name suggests, and whether it says nothing else."""
    if name in KEYWORDS:
        return name, True
    parts = set(words(spaced(name)))
    if is_set_aside(name):
        return None, False
    kind = _SYSTEM.get(frozenset(parts - _PADDING)) or _SYSTEM.get(frozenset(parts))
    if kind and parts - _PADDING != {"demand"}:
        return kind, True
    for kind, keywords in KEYWORDS.items():
        if parts & keywords:
            rest = parts - keywords - _PADDING - ({"unit"} if kind == "availability" else set())
            return kind, not rest
    return None, False


def misspelt(name: str) -> str | None:
    """The table whose name this one nearly is."""
    spelling = closest(folded(name), _SPELLINGS, cutoff=0.8)
    return _SPELLINGS[spelling] if spelling else None


def is_set_aside(name: str) -> bool:
    """Whether a name says that it holds remarks, or an old copy."""
    return is_remark(name) or not _SUPERSEDED.isdisjoint(words(spaced(name)))
