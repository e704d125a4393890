"""Columns, rows and tables that ffjax does not know: harmless, or a constraint it would drop."""

from __future__ import annotations

import re

from ffjax.io.cells.abbreviations import fits, split_measure
from ffjax.io.cells.measures import Quantity, read_measure
from ffjax.io.cells.words import folded, respelt, spaced, word_set, words
from ffjax.io.tables.system_layouts import TABLES

_REMARKS = word_set(
    "note source fuente readme info legend leyenda instructions instrucciones unnamed contact "
    "contacto centre center centro owner propietario empresa company"
)
_LABELS = word_set(
    "id code name number n no item index type fuel plant location ubicacion region area zone site "
    "bus barra node nodo province provincia city ciudad operator operador model modelo date day "
    "month mes week weekday temperature temperatura weather clima heat rate efficiency eficiencia "
    "rendimiento latitude longitude x y mva hz rpm kv voltage tension brand marca year ano"
)
_DESCRIPTIVE = re.compile(
    r"\b(mt[tb][rf]|eford?|^for(?=\W*$)|so[2x]|no[2x]|n2o|ch4|pm\d*|vocs?|[hl]hv|mvar?|utm|z|msnm|uid|oris"
    r"|countr?y|staff|employees|empleados|height|pressure|dow|cos ?phi|length|longitud|km)\b"
)
"""Reliability, pollutants, places, staff and weekdays, which would else raise a doubt."""
_COGNATES = re.compile(r"kos[tz]|preis|\b(custo|cout|preco)s?\b|prix|prezz|mindest|minim|maxim")
"""Cost, price, least and most in the neighbouring languages, also within compounds."""
_CONSTRAINTS = word_set(
    "min max limit cap ramp cost start stop shutdown shut must prohibited valve initial up down on "
    "off reserve available outage derating derate capacity constraint constraints restriccion "
    "restricciones penalty penalizacion budget quota cuota fixed curve uptime downtime storage "
    "battery bateria almacenamiento reservoir embalse hydro renewable wind solar loss import "
    "imports export exports importacion importaciones exportacion exportaciones interchange "
    "intercambio nuclear pumping bombeo duration duracion status service active activo activa "
    "enabled habilitado habilitada count quantity cantidad vom priority prioridad inertia inercia "
    "biomass biomasa geothermal geotermica purchases compras"
)
_TABLE_CONSTRAINTS = word_set(
    "line lines linea lineas branch branches network red transmission transmision flow flows "
    "reservoirs embalses batteries baterias emission emissions emisiones zone"
)
_IN_SERVICE = word_set(
    "ok yes si 1 true available active activo activa operativa operativo service"
)
_STATES = word_set("status service available active activo activa run")
_ANSWERS = word_set("yes no y n si true false verdadero falso x on off")
_SUMMARIES = word_set("total average max min peak pico punta")
_QUANTITIES = {column.quantity for table in TABLES.values() for column in table.columns.values()}
_KEEP = "If it is only a remark, start its name with #"

Fault = tuple[str, list[str]]
"""Why an unread column cannot be ignored, and the columns that it may mean, likeliest first. An
empty name stands for ignoring it, which is otherwise offered last."""


def is_remark(name: str) -> bool:
    """Whether a column's or a table's name says that it is not data."""
    return name.startswith(("#", "_")) or bool(_REMARKS.intersection(words(spaced(name))))


def is_summary(cell: str) -> bool:
    """Whether a row's name is "Total", "Subtotal steam", "Promedio" or the like."""
    parts = words(cell)
    return bool(parts) and (parts[0] in _SUMMARIES or parts[-1] in ("total", "average"))


def is_footnote(cell: str) -> bool:
    return bool(re.match(r"#|//|\*|\(\*|(source|fuente|not[ae]s?|obs\w*)\b.*:", folded(cell)))


def is_label(header: str) -> bool:
    """Whether a header names what identifies or describes a row, in full or by its start."""
    parts = words(spaced(header.partition("(")[0])) or folded(header).split()
    if len(parts) > 1 and parts[-1] in ("id", "code"):
        return True
    return bool(parts) and all(
        part in _LABELS or (len(part) > 2 and any(label.startswith(part) for label in _LABELS))
        for part in parts[parts[0] == "unit" and len(parts) > 1 :]
    )


def is_descriptive(header: str) -> bool:
    return bool(_DESCRIPTIVE.search(folded(header).replace("_", " ")))


def has_foreign_stem(header: str) -> bool:
    return bool(_COGNATES.search(folded(spaced(header)).replace("_", " ")))


def is_part_of_a_cost(header: str) -> bool:
    """Whether a header names the fuel's or the upkeep's part of a cost, which others add to."""
    is_upkeep = re.search(r"o ?[&y] ?m|(\b|_|var|v)om(\b|_)", folded(spaced(header)))
    return bool(is_upkeep) or "fuel" in words(spaced(header))


def is_state(header: str) -> bool:
    """Whether a header asks if a row is in service."""
    parts = set(words(spaced(header)))
    return bool(parts) and parts <= _STATES


def is_in_service(cell: str) -> bool:
    return bool(cell) and _IN_SERVICE.issuperset(words(cell))


def has_constraint_stem(header: str) -> bool:
    """Whether a word for a limit or a cost is run together with others, cut short or misspelt.

    An ending alone makes another word: a starter is no start.
    """
    unknown = (
        part for part in words(spaced(header)) if part.removesuffix("er") not in _CONSTRAINTS
    )
    parts = [respelt(part) for part in unknown]
    stems = [stem for stem in _CONSTRAINTS if len(stem) > 3 and stem != "count"]
    return any(
        s in p or (len(p) > 2 and len(s) > 4 and s.startswith(p)) for p in parts for s in stems
    )


def is_constraint(table: str, header: str, values: set[str]) -> bool:
    """Whether a column's header speaks of a limit or a cost, and its cells could be one."""
    parts = set(words(spaced(header.partition("(")[0])))
    said = {word for value in sorted(values)[:1000] for word in words(value)}
    if parts <= _STATES and table != "demand":
        return bool(parts) and not said <= _IN_SERVICE
    if not any(map(str.isdigit, said)) and not said <= _ANSWERS:
        return False  # prose, such as "Maintenance crew"
    if parts & {"date", "year", "ano"} and not parts & {"min", "max", "limit", "cost", "outage"}:
        return table == "availability"
    measure = read_measure(words(header.partition("(")[2]) or words(header)[-1:])
    if measure and (measure.money, measure.power) == (0, 1):
        return True
    suspects = _CONSTRAINTS | ({"hour", "time", "previous"} if table == "units" else {"demand"})
    return bool(parts & suspects - ({"cost"} if table in ("demand", "availability") else set()))


def changes_kind(header: str, quantity: Quantity | None) -> bool:
    """Whether a header's measuring unit, or its meaning in any table, is of another quantity."""
    measure = split_measure(header)[1]
    if quantity and any(fits(measure, other) for other in _QUANTITIES):
        return not fits(measure, quantity)
    headings = ((layout, layout.read(header)) for layout in TABLES.values())
    said = {layout.columns[h.name].quantity for layout, h in headings if h and h.rank < 2} - {None}
    return bool(said) and quantity not in said


def names_a_constraint(name: str) -> bool:
    return not (_CONSTRAINTS | _TABLE_CONSTRAINTS).isdisjoint(words(spaced(name)))


def table_fault(name: str) -> str | None:
    """Why an unknown file or sheet cannot be ignored, if it cannot."""
    if names_a_constraint(name):
        return (
            "looks like limits or costs that ffjax would not honour. It reads the tables "
            f"{', '.join(TABLES)}. {_KEEP}"
        )
    return None
