"""The mapping file: what a user says about tables that they do not want to edit.

Each line stands alone, so that the line which a refusal prints can be pasted at the end. Of two
lines about one thing the later counts. docs/mapping.md gives the forms.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from ffjax.io.cells.headers import MAPPED, Heading, Layout
from ffjax.io.cells.measures import Measure, Quantity, read_measure
from ffjax.io.cells.names import tidy
from ffjax.io.cells.numbers import Numbers, Unreadable
from ffjax.io.cells.words import words
from ffjax.io.files.content import find_encoding, read_bytes
from ffjax.io.findings import Findings, did_you_mean, quoted
from ffjax.io.tables.setting_values import read_setting
from ffjax.io.tables.system_layouts import SETTING_ROWS, TABLES

FILE_NAME = "ffjax-mapping.txt"
WORKBOOK_SUFFIX = ".mapping.txt"
_MOST_BYTES = 5_000_000
_TOKEN = re.compile(r'\s*(?:"((?:[^"]|"")*)"|\[([^\]]*)\]|([=,])|([^\s"=,\[#][^"=,\[#]*)|#.*|$)')
_VERB = re.compile(r"\s*(ignore|keep|drop|empty|set|values)(?=[\s\"\[])")
_THE_REST = "the rest"


@dataclass
class TableMapping:
    """What the mapping says about one table. Headers are keys as `key` makes them."""

    headings: dict[str, Heading | None] = field(default_factory=dict)
    """None for a column to ignore. In a series, a heading may name a bus or a resource."""
    ignores_rest: bool = False
    filters: dict[tuple[str, bool], frozenset[str]] = field(default_factory=dict)
    """For (header, whether to keep or else to drop), the cells of those rows."""
    constants: dict[str, str] = field(default_factory=dict)
    """The cell for every row of a column that the file lacks."""
    joins: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For a column of names, the headers whose cells are joined to make it."""
    empties: dict[str, frozenset[str]] = field(default_factory=dict)
    """For a header, the cells that count as empty."""
    zero_is_outage: bool = False
    """Whether a p_max of 0 takes its row out of service."""
    measure: Measure | None = None
    """Of all the values of a series."""
    decimal_mark: str = ""
    places: dict[str, str] = field(default_factory=dict)
    """The line that needs each header to be there."""

    def applied(self, layout: Layout) -> Layout:
        """The layout, reading headers as these rules say."""
        if not (self.headings or self.ignores_rest):
            return layout
        return _MappedLayout(layout, self)

    def ignores(self, header: str) -> bool:
        """Whether a header that was not read is to be left out without a word."""
        return (
            self.headings[key(header)] is None
            if key(header) in self.headings
            else self.ignores_rest
        )


class _MappedLayout(Layout):
    def __init__(self, layout: Layout, rules: TableMapping) -> None:
        vars(self).update(vars(layout))
        self._rules = rules

    def read(self, header: str) -> Heading | None:
        if key(header) in self._rules.headings:
            heading = self._rules.headings[key(header)]
            return heading if heading and heading.name in self.columns else None
        # "Unit" is the column's own name too, unless the mapping gives that column another header.
        mapped = (heading.name for heading in self._rules.headings.values() if heading)
        if self._rules.ignores_rest and header not in self.columns:
            is_own = key(header) in self.columns and key(header) not in mapped
            return super().read(header) if is_own else None
        return super().read(header)


@dataclass
class Mapping:
    """A mapping file's content."""

    files: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For a table, the pattern of its file's or sheet's name, and the line that gives it."""
    ignored: list[str] = field(default_factory=list)
    ignores_rest: bool = False
    encoding: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, TableMapping] = field(default_factory=dict)

    def rules(self, table: str) -> TableMapping:
        return self.tables.setdefault(table, TableMapping())


class _Token(NamedTuple):
    kind: str
    """One of: quoted, measure, sign, bare."""
    text: str


def key(text: str) -> str:
    """A header or cell as the mapping compares it: without regard to case and spacing."""
    return _one_line(text).casefold()


def literal(text: str) -> str:
    """A user's text as the mapping writes it."""
    return '"' + _one_line(text).replace('"', '""') + '"'


def _one_line(text: str) -> str:
    text = " ".join(tidy(text).split())
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def column_line(table: str, header: str, column: str, measure: str = "") -> str:
    return f"{table}: {literal(header)} = {column}" + (f" [{measure}]" if measure else "")


def ignore_line(table: str, header: str) -> str:
    return f"{table}: ignore {literal(header)}"


def is_mapping(path: Path) -> bool:
    """Whether a file is a mapping, even if Windows has changed its case or added .txt."""
    return path.name.lower().replace(".txt.txt", ".txt").endswith((FILE_NAME, WORKBOOK_SUFFIX))


def folder_mapping(folder: Path) -> Path:
    """Where a folder's mapping is, or would be."""
    found = (path for path in sorted(folder.iterdir(), reverse=True) if is_mapping(path))
    return next((p for p in found if p.name.lower().startswith(FILE_NAME)), folder / FILE_NAME)


def load_mapping(path: Path, findings: Findings) -> Mapping:
    """The mapping in the file, which need not exist. Refusals will name it."""
    findings.mapping_path, findings.mapping_name = path, str(path)
    if not path.is_file():
        return Mapping()
    data = read_bytes(path, _MOST_BYTES)
    findings.note(path.name, "says how to read the tables")
    return read_mapping(path.name, data.decode(find_encoding(path.name, data, findings)), findings)


def read_mapping(label: str, text: str, findings: Findings) -> Mapping:
    """Raises InputError with the faults of every line."""
    mapping, findings.mapping_text = Mapping(), text
    for number, line in enumerate(text.splitlines(), start=1):
        place = f"{label}, line {number}"
        try:
            if len(line) > 100_000:
                raise Unreadable("is longer than the limit of 100,000 characters")
            if match := re.match(r"\s*(\w+)\s*:(.*)", line):
                if match[1] not in TABLES or match[1] == "losses":
                    raise Unreadable(_unknown("a table with columns", match[1], TABLES))
                _table_line(mapping.rules(match[1]), TABLES[match[1]], match[2], place)
            else:
                _case_line(mapping, line, place)
        except Unreadable as problem:
            findings.error(place, str(problem), label)
    findings.raise_errors(f"the mapping {label}")
    findings.encoding = mapping.encoding
    if parts := mapping.rules("units").joins.get("unit"):
        # Another table that has the same headers names the units in the same way.
        for table in (name for name, layout in TABLES.items() if "unit" in layout.columns):
            mapping.rules(table).joins.setdefault("unit", parts)
    return mapping


def _case_line(mapping: Mapping, line: str, place: str) -> None:
    verb, left, right, measure = _parts(line)
    if not (verb or left or right or measure):
        return
    if verb == "ignore" and left and not (right or measure):
        mapping.ignores_rest |= _Token("bare", _THE_REST) in left
        mapping.ignored += [token.text for token in left]
    elif verb or measure or (len(left), len(right)) != (1, 1):
        raise Unreadable(
            "expected TABLE = FILE, SETTING = VALUE, ignore FILE, or TABLE: and a rule"
        )
    elif (name := left[0].text) in TABLES:
        mapping.files[name] = right[0].text, place
    elif name == "encoding":
        mapping.encoding = _encoding(right[0].text)
    elif name in SETTING_ROWS.columns:
        numbers = Numbers(",", tuple)
        mapping.settings[name] = read_setting(Heading(name, 0), right[0].text, numbers)
    else:
        raise Unreadable(_unknown("a table or a setting", name, [*TABLES, *SETTING_ROWS.columns]))


def _encoding(name: str) -> str:
    try:
        if "1,a".encode(name) == b"1,a":
            return name
    except (LookupError, ValueError):
        pass
    raise Unreadable(f"{quoted(name)} is not a code page, such as cp1252, cp850 or mac_roman")


def _table_line(rules: TableMapping, layout: Layout, line: str, place: str) -> None:
    verb, left, right, measure = _parts(line)
    is_pair = (len(left), len(right)) == (1, 1)
    if verb == "ignore" and left and not (right or measure):
        rules.ignores_rest |= _Token("bare", _THE_REST) in left
        for token in left:
            rules.headings[key(token.text)] = None
            rules.places.pop(key(token.text), None)
    elif verb in ("keep", "drop") and len(left) == 1 and right and not measure:
        values = frozenset(key(token.text) for token in right)
        chosen = key(left[0].text), verb == "keep"
        rules.filters[chosen] = rules.filters.get(chosen, frozenset()) | values
        rules.places[key(left[0].text)] = place
    elif verb == "empty" and len(left) == 1 and right and not (measure or layout.values):
        header, values = key(left[0].text), frozenset(key(token.text) for token in right)
        rules.empties[header] = rules.empties.get(header, frozenset()) | values
        rules.places[header] = place
    elif verb == "set" and is_pair and not layout.values:
        heading = _heading(layout, left[0], measure)
        rules.constants[heading.name], rules.headings[heading.name] = right[0].text, heading
    elif verb == "values" and layout.values and measure and not (left or right):
        rules.measure = _measure(measure, layout.values.quantity, layout.name)
    elif not verb and is_pair and left[0] == _Token("bare", "decimal"):
        if right[0].text not in ("point", "comma"):
            raise Unreadable("decimal is point or comma")
        rules.decimal_mark = "." if right[0].text == "point" else ","
    elif not verb and is_pair and left[0] == _Token("bare", "zero p_max"):
        if right[0].text != "outage" or "p_max" not in layout.columns:
            raise Unreadable("expected zero p_max = outage, for a table that has a p_max")
        rules.zero_is_outage = True
    elif not verb and len(left) > 1 and len(right) == 1 and not (measure or layout.values):
        name = _column(layout, right[0].text)
        if layout.columns[name].quantity:
            raise Unreadable(f"only names are joined. To add up {name}, give each header a line")
        rules.joins[name] = tuple(key(token.text) for token in left)
        rules.places |= dict.fromkeys(rules.joins[name], place)
    elif not verb and is_pair:
        rules.headings[key(left[0].text)] = _heading(layout, right[0], measure)
        rules.places[key(left[0].text)] = place
    else:
        last = "values [UNIT]" if layout.values else "set COLUMN = VALUE"
        raise Unreadable(
            f'after "{layout.name}:" expected "HEADER" = COLUMN [UNIT], ignore "HEADER", '
            f'keep, drop or empty "HEADER" = VALUES, decimal = point or comma, or {last}'
        )


def _heading(layout: Layout, target: _Token, measure: str) -> Heading:
    if layout.values and target.text not in layout.columns:
        name, quantity = target.text, layout.values.quantity
    else:
        name = _column(layout, target.text)
        quantity = layout.columns[name].quantity
    return Heading(name, MAPPED, _measure(measure, quantity, name) if measure else None)


def _column(layout: Layout, name: str) -> str:
    if name not in layout.columns:
        raise Unreadable(_unknown(f"a column of {layout.name}", name, layout.columns))
    return name


def _measure(text: str, quantity: Quantity | None, name: str) -> Measure:
    """A measuring unit, perhaps after a factor, as in "100 MW"."""
    if quantity is None:
        raise Unreadable(f"{name} has no measuring unit")
    if (name, text) == ("initial_hours", "on/off"):
        return Measure(Decimal(1), 0, 0, 0, "", own=quantity, form="on/off")
    if text == "FACTOR":
        raise Unreadable(f"write for FACTOR the number that turns it into {quantity.description}")
    scaled = re.fullmatch(r"(\d{1,15}(?:\.\d{1,20})?(?:e-?\d\d?)?)(?:\s+(.*))?", text)
    measure = read_measure(words((scaled[2] or "") if scaled else text), quantity)
    if measure is None or not (scaled or measure.is_stated) or not measure.factor(quantity):
        raise Unreadable(f"{quoted(text)} cannot be converted: {name} is in {quantity.description}")
    if scaled and not Decimal(scaled[1]):
        raise Unreadable("a factor must be above 0")
    if scaled and not measure.is_stated:
        measure = measure._replace(own=quantity)
    return measure._replace(scale=measure.scale * Decimal(scaled[1])) if scaled else measure


def _parts(line: str) -> tuple[str, list[_Token], list[_Token], str]:
    """A line's verb, the lists on either side of its =, and the text in its brackets."""
    verb = _VERB.match(line)
    sides: list[list[_Token]] = [[], []]
    at, side, measure, expects_text = verb.end() if verb else 0, 0, "", True
    while at < len(line):
        match = _TOKEN.match(line, at)
        if match is None:
            raise Unreadable('a quote (") or a bracket is not closed')
        at, (text, bracketed, sign, bare) = match.end(), match.groups()
        if match.lastindex and (measure or (sign and expects_text) or (sign == "=" and side)):
            raise Unreadable(f"did not expect {quoted(match[0].strip())} here")
        if text is not None or bare:
            if not expects_text:
                raise Unreadable(f"a comma or = is missing before {quoted(match[0].strip())}")
            token = (
                _Token("bare", bare.strip()) if bare else _Token("quoted", text.replace('""', '"'))
            )
            sides[side].append(token)
        side += sign == "="
        measure, expects_text = (bracketed or measure).strip(), bool(sign)
    return verb[1] if verb else "", sides[0], sides[1], measure


def _unknown(what: str, name: str, choices: Collection[str]) -> str:
    hint = did_you_mean(name, choices) or f". Known: {', '.join(choices)}"
    return f"{quoted(name)} is not {what}{hint}"
