"""Which column a header names, and in what measuring unit."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any, NamedTuple

from ffjax.io.cells.measures import PLAIN, POWER, Measure, Quantity, read_measure
from ffjax.io.cells.words import phrases, respelt, spaced, words
from ffjax.io.findings import closest

_BRACKETS = r"[(\[{](.*)[)\]}]"


MAPPED = -1
"""The rank of a heading that the mapping gives."""
REQUIRED = object()
"""The default of a column whose cells must be filled."""


class Column(NamedTuple):
    """All that the reader, the writer, the template and the documentation know of a column."""

    quantity: Quantity | None
    """None for text, and for yes or no."""
    aliases: str = ""
    """Other names, in the patterns of `phrases` and the words of `words`."""
    fallbacks: str = ""
    """Names that mean this column only where the table has no better one."""
    meaning: str = ""
    also: str = ""
    """Other names as people write them, parted by commas. The documentation shows these."""
    default: Any = None
    """The value of an empty cell. Its type tells text, yes or no, and lists from numbers."""
    signed: bool = False
    field: str = ""
    """The attribute of the model that holds it, where that has another name."""
    akin: str = ""
    """Names that a refusal may suggest it for, but that are never taken for it."""
    dispensable: bool = False
    """Whether a guess at it that cannot be read is dropped with a warning, not refused."""
    may_be_remark: bool = False
    """Whether a column of this name is ignored if it holds only words other than yes and no."""
    sibling: str = ""
    """The column that its names mean instead, when they come in that one's measuring unit."""
    rare: bool = False
    """Whether the template leaves it out while it is empty."""

    @property
    def measure(self) -> str:
        """What its cells are given in, for people."""
        if isinstance(self.default, bool):
            return "1 or 0"
        return self.quantity.description if self.quantity and self.quantity != PLAIN else ""


class Heading(NamedTuple):
    """A header that was understood."""

    name: str
    rank: int
    """0 for the column's own name, 1 for an alias, more for a fallback."""
    measure: Measure | None = None
    unknown: str = ""
    """Text in brackets that is no measuring unit."""


class Layout:
    """The columns that one kind of table may have."""

    def __init__(
        self,
        name: str,
        required: tuple[str, ...],
        columns: dict[str, Column],
        by_measure: dict[Quantity, str] | None = None,
        *,
        meaning: str = "",
        also: str = "",
        values: Column | None = None,
    ) -> None:
        self.name = name
        self.meaning = meaning
        self.also = also
        """Other names of the table, parted by commas."""
        self.values = values
        """For a series: what the column of each name holds."""
        self.required = required
        """The first names each row."""
        self.columns = columns
        self._by_measure = {(q.money, q.power): name for q, name in (by_measure or {}).items()}
        """The column that a header of just "MW" or "$/MWh" stands for."""

    def read(self, header: str) -> Heading | None:
        if header.casefold() in self.columns:
            return Heading(header.casefold(), 0)
        if not header or header[0].isdigit() or len(header) > 200:
            return None
        inside = " ".join(re.findall(_BRACKETS, header, re.DOTALL))
        outside = re.sub(_BRACKETS, " ", header, flags=re.DOTALL)
        aside = words(inside)
        for parts in (words(outside), words(spaced(outside))):
            # "Power (max)" has part of its name in the brackets; "Up time (min)" may not.
            if aside and "time" not in parts and (found := self._lookup(parts + aside)):
                return Heading(*found)
            # The second order is for "MW max".
            for order in (parts, parts[1:] + parts[:1]):
                if heading := self._split(order, aside, inside):
                    return heading
        measure = read_measure(words(header))
        if measure and (name := self._by_measure.get((measure.money, measure.power))):
            return Heading(name, 1 if measure.money else 9, measure)
        return None

    def is_additive(self, name: str) -> bool:
        """Whether several headers may be mapped to the column, to be added up."""
        quantity = self.columns[name].quantity
        is_cost = bool(quantity and quantity.money) and self.columns[name].default != ()
        return is_cost or (self.name == "demand" and quantity is POWER)

    def resembles(self, header: str) -> str | None:
        """The column that the header would name but for a slip of the keys."""
        parts = words(re.sub(_BRACKETS, " ", header, flags=re.DOTALL))
        typed = re.sub(r"[\W_]", "", header.partition("(")[0])
        spellings = {k: v[0] for k, v in self._index.items() if isinstance(k, str) and v[1] < 2}
        if found := self._lookup([respelt(part) for part in parts]):
            return found[0]
        for text in (typed, "".join(parts)):
            alike = [spelling for spelling in spellings if abs(len(spelling) - len(text)) < 2]
            match = closest(text, alike, cutoff=0.75 if len(text) < 5 else 0.8)
            if match and len(text) > 3:
                return spellings[match]
        return None

    def _split(self, parts: list[str], aside: list[str], inside: str) -> Heading | None:
        """The longest name at the front whose rest is a measuring unit, as in p_max_kw."""
        for length in range(len(parts), 0, -1):
            found = self._lookup(parts[:length])
            if not found or (parts[length - 1] == "per" and length < len(parts)):
                continue
            rest, quantity = parts[length:], self.columns[found[0]].quantity
            if rest[:1] == ["per"] and quantity is POWER and rest[-1].endswith("w"):
                rest = rest[1:]  # P/MW
            trailing = read_measure(rest, quantity)
            if trailing and (rest in ([], ["net"]) or (quantity and trailing.is_stated)):
                # Asides explain the signs and values: "(+ on, - off)", "(1 = yes)".
                measure = read_measure(rest + aside, quantity)
                if sibling := self.columns[found[0]].sibling:
                    other = self.columns[sibling].quantity
                    if measure and measure.heat and other and measure.factor(other):
                        found = sibling, found[1]
                return Heading(*found, measure or trailing, "" if measure else inside)
        return None

    def _lookup(self, parts: list[str]) -> tuple[str, int] | None:
        unslashed = [part for part in parts[:-1] if part != "per"] + parts[-1:]  # Date/Time
        keys = ("".join(parts), tuple(sorted(parts)), tuple(sorted(unslashed)))
        return next((self._index[key] for key in keys if key in self._index), None)

    @cached_property
    def _index(self) -> dict[str | tuple[str, ...], tuple[str, int]]:
        """Every name, both run together and as its words in any order."""
        index: dict[str | tuple[str, ...], tuple[str, int]] = {}
        siblings = {column.sibling for column in self.columns.values()}
        for name, column in self.columns.items():
            ranked = [(tuple(name.split("_")), 0)] + [(tuple(words(name)), 1)] * (
                name not in siblings
            )
            ranked += [(phrase, 1) for phrase in phrases(column.aliases)]
            for rank, pattern in enumerate(column.fallbacks.split(","), start=2):
                ranked += [(phrase, rank) for phrase in phrases(pattern)]
            for phrase, rank in ranked:
                for key in ("".join(phrase), tuple(sorted(phrase))):
                    if rank < index.get(key, ("", 99))[1]:
                        index[key] = name, rank
        for name, column in self.columns.items():
            for parts in filter(None, map(words, column.also.split(","))):
                for key in ("".join(parts), tuple(sorted(parts))):
                    index.setdefault(key, (name, 1))
        return index
