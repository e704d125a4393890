"""Worksheets of an .xlsx file, streamed.

openpyxl's streaming mode cannot tell a formula without a stored value from an empty cell, drops
merged ranges, and pads sparse sheets to their full size. Each would be a silent misread or an
unbounded read, so the XML is walked here, and openpyxl only interprets number formats and dates.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.files.content import too_many_bytes
from ffjax.io.files.sheet import Banner, Broken, Room, Sheet, Stored, trimmed
from ffjax.io.findings import Findings

Attributes = dict[str, str]

_UNCOMPUTED = Broken(
    "a formula with no stored value; open the workbook in Excel or LibreOffice and save it"
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, expat.ExpatError),
    *(LookupError, ValueError, TypeError, RuntimeError, OverflowError),
)
_MOST_SETTINGS = 500_000


class Workbook:
    """An open workbook. A sheet is read only when asked for."""

    def __init__(self, label: str, data: bytes) -> None:
        self.label = label
        with self._readable():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in self._archive.infolist()) > limits.FILE_BYTES:
                raise too_many_bytes(label, limits.FILE_BYTES)
            if "xl/workbook.xml" not in self._archive.namelist():
                raise InputError(
                    f"{label}: is not an .xlsx workbook; save it as one, "
                    "or unpack it if it is an archive of tables"
                )
            links = [a for _, a in self._settings("xl/_rels/workbook.xml.rels") if "Id" in a]
            paths = {a["Id"]: posixpath.normpath(posixpath.join("/xl", a["Target"])) for a in links}
            self._parts = {a["Type"].rpartition("/")[2]: paths[a["Id"]][1:] for a in links}
            book = self._settings("xl/workbook.xml")
            self._sheets = {
                a["name"]: paths[next(v for key, v in a.items() if key.endswith(":id"))][1:]
                for tag, a in book
                if tag == "sheet"
            }
        flags = {key for _, a in book for key, value in a.items() if value in ("1", "true")}
        self._epoch = MAC_EPOCH if "date1904" in flags else WINDOWS_EPOCH
        self._never_calculated = "fullCalcOnLoad" in flags

    @property
    def titles(self) -> list[str]:
        return list(self._sheets)

    def sheet(self, title: str, room: Room, findings: Findings) -> Sheet:
        cells = _Cells(self, f"{self.label}, sheet {title}", room)
        with self._readable():
            self._walk(self._sheets[title], cells.start, cells.end, cells.text)
            if self._never_calculated and not cells.computed:
                # Some libraries store 0 for every formula, and leave the sums to Excel.
                for row, column in cells.formulas:
                    cells.rows[row][column] = _UNCOMPUTED
            cells.fill_merged()
        for row in cells.hidden & cells.rows.keys():
            findings.note(cells.label, "read the hidden rows", str(row))
        return cells.sheet()

    def value(self, kind: str, style: str, text: str) -> str:
        """A cell as text, given its type and style attributes and its content."""
        if kind == "s":
            return self._strings[int(text)]
        if kind == "e":
            return Broken(f"the error {text}; mend its formula")
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return trimmed(text)
        number, form = float(text), self._formats.get(style)
        if form == "percent":
            return f"{100 * number:g}%"
        if form == "date" and 0 <= number < 1000:
            minutes = round(number * 1440)
            return f"{minutes // 60:02}:{minutes % 60:02}"
        if form == "date" and 0 <= number < 2_900_000:
            return f"{from_excel(round(number * 1440) / 1440, self._epoch):%Y-%m-%d %H:%M}"
        return Stored(repr(number).removesuffix(".0"))

    @cached_property
    def _strings(self) -> list[str]:
        strings: list[str] = []
        text = _Text()

        def end(tag: str) -> None:
            text.end(tag)
            if tag == "si":
                strings.append(trimmed(text.take()))

        self._walk(self._parts["sharedStrings"], lambda tag, _: text.start(tag), end, text.add)
        return strings

    @cached_property
    def _formats(self) -> dict[str, str]:
        """The cell styles that show a number as a date or as a percentage."""
        settings = self._settings(self._parts["styles"]) if "styles" in self._parts else []
        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        codes |= {a["numFmtId"]: a["formatCode"] for tag, a in settings if tag == "numFmt"}
        styles, section = [], ""
        for tag, attributes in settings:
            section = tag if tag in ("cellXfs", "cellStyleXfs") else section
            if tag == "xf" and section == "cellXfs":
                styles.append(codes.get(attributes.get("numFmtId", "0"), ""))
        return {
            str(index): "percent" if code.endswith("%") else "date"
            for index, code in enumerate(styles)
            if code.endswith("%") or is_date_format(code)
        }

    def _settings(self, part: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            if len(found) > _MOST_SETTINGS:
                raise ValueError(f"{part} is too large")
            found.append((tag, attributes))

        self._walk(part, start, lambda _: None, lambda _: None)
        return found

    def _walk(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None],
        text: Callable[[str], None],
    ) -> None:
        def refuse(*_: object) -> None:
            raise ValueError("it declares XML entities")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler = lambda tag, a: start(tag.rpartition(":")[2], a)
        parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = text
        with self._archive.open(part) as file:
            while chunk := file.read(1 << 20):
                parser.Parse(chunk)
        parser.Parse(b"", True)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (*_DAMAGE, StopIteration) as error:
            raise InputError(f"{self.label}: the workbook is damaged ({error})") from None


class _Text:
    """Gathers a value's runs of text, without their phonetic guides."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._open = self._phonetic = False

    def start(self, tag: str) -> None:
        self._phonetic |= tag == "rPh"
        self._open = tag in ("t", "v") and not self._phonetic

    def end(self, tag: str) -> None:
        self._phonetic &= tag != "rPh"
        self._open = False

    def add(self, text: str) -> None:
        if self._open:
            self._parts.append(text)

    def take(self) -> str:
        text, self._parts = "".join(self._parts), []
        return text.replace("_x000D_", "")


class _Cells:
    """Collects the cells of one worksheet that hold something."""

    def __init__(self, book: Workbook, label: str, room: Room) -> None:
        self.label = label
        self.rows: dict[int, dict[int, str]] = {}
        self.formulas: list[tuple[int, int]] = []
        self.computed = False
        self.hidden: set[int] = set()
        self._book, self._room = book, room
        self._merged: list[str] = []
        self._columns: set[int] = set()
        self._row = self._column = 0
        self._cell: Attributes = {}
        self._formula = False
        self._text = _Text()
        self.text = self._text.add

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = column_index_from_string(letters) if letters else self._column + 1
            self._cell, self._formula = attributes, False
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.add(self._row)
        elif tag == "f":
            self._formula = True
        elif tag == "mergeCell":
            self._merged.append(attributes["ref"])
        else:
            self._text.start(tag)

    def end(self, tag: str) -> None:
        if tag != "c":
            self._text.end(tag)
            return
        text, kind = self._text.take(), self._cell.get("t", "n")
        value = self._book.value(kind, self._cell.get("s", "0"), text) if text else ""
        if self._formula and not text and kind != "str":
            value = _UNCOMPUTED
        if not value:
            return
        self.rows.setdefault(self._row, {})[self._column] = value
        self._columns.add(self._column)
        if self._formula:
            self.formulas.append((self._row, self._column))
            self.computed |= text not in ("", "0")
        if self._room.single and len(self.rows) == self._room.single.rows:
            titles = (cell for row in islice(self.rows.values(), 40) for cell in row.values())
            self._room = self._room.given(titles)._replace(single=None)
        if len(self.rows) > self._room.rows:
            raise self._room.too_long(self.label)
        if len(self.rows) * len(self._columns) > self._room.cells:
            raise self._room.too_large(self.label)

    def fill_merged(self) -> None:
        """A merged value holds for each of its rows, and a number for each column too."""
        rows, columns, filled = sorted(self.rows), sorted(self._columns), 0
        for reference in self._merged:
            left, top, right, bottom = range_boundaries(reference)
            if not (value := self.rows.get(top, {}).get(left)):
                continue
            if right > left and type(value) is str:
                value, right = Banner(value), left
            down = rows[bisect_left(rows, top) : bisect_right(rows, bottom)]
            across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
            filled += len(down) * len(across)
            if filled > self._room.cells:
                raise self._room.too_large(self.label)
            for row in down:
                self.rows[row].update(dict.fromkeys(across, value))

    def sheet(self) -> Sheet:
        numbers, letters = sorted(self.rows), sorted(self._columns)
        rows = [self.rows[number] for number in numbers]
        columns = [[row.get(letter, "") for row in rows] for letter in letters]
        return Sheet(self.label, columns, numbers, letters)
