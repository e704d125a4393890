"""Numbers as people type them, with either decimal mark and any thousands mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import islice

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.measures import HOURS, PLAIN, Quantity, converted, read_measure
from ffjax.io.cells.words import folded, word_set, words
from ffjax.io.files.sheet import Broken, Stored
from ffjax.io.findings import Findings, quoted

DASHES = word_set("- -- – — −")

_SIMPLE = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")
_DRESSED = r"([-+]?)([^-+0-9.,]*)([-+]?) ?([0-9.,](?:[0-9.,]|[ '](?=[0-9]))*)([eE][-+]?[0-9]+)?(.*)"
_YES = word_set("1 yes y true t si s verdadero v x on ✓ ✔ encendido encendida")
_NO = word_set("0 no n false f falso off apagado apagada") | DASHES


class Unreadable(ValueError):
    """A cell that does not hold what its column needs. The text is for the user."""


class AmbiguousMark(Unreadable):
    """A number such as 1.150, which is above a thousand or not by its decimal mark."""


class Numbers:
    """Reads one table's numbers. Whether 1.234 is above a thousand is for the others to show."""

    def __init__(self, separator: str, cells: Callable[[], Iterable[str]]) -> None:
        self.separator = separator
        self.peers: list[Numbers] = []
        """The other tables of the case, which speak only if this one does not."""
        self.decided: tuple[str, float] | None = None
        """The first cell that could be read in two ways, and how it was."""
        self.stated_mark = ""
        """The decimal mark, where the mapping gives it."""
        self._cells = cells

    def read(self, cell: str, quantity: Quantity, factor: Decimal | None = None) -> float:
        """The cell's value in the quantity's own measure. `factor` is its header's, if any."""
        if type(cell) is Stored or _SIMPLE.fullmatch(cell):
            number = float(cell)
        elif isinstance(cell, Broken):
            raise Unreadable(f"holds {cell}")
        elif quantity is HOURS and (clock := re.fullmatch(r"(-?[0-9]{1,9}):00(:00)?", cell)):
            return float(clock[1])
        else:
            sign, digits, exponent, written = _undress(cell)
            number = float(sign + self._pointed(digits, cell) + exponent)
            factor = _own_factor(cell, written, quantity, factor) if written else factor
        if factor is not None:
            number = converted(number, factor)
        if not abs(number) <= limits.MAGNITUDE:
            raise Unreadable(f"{quoted(cell)} is past the limit of {limits.MAGNITUDE:g}")
        return number + 0.0

    def read_plain(self, cells: Sequence[str]) -> np.ndarray | None:
        """Many cells at once, if all are digits with a decimal point. Otherwise None."""
        text = "\n".join(cells)
        if re.search(r"[^-0-9.e\n]", text):
            return None
        try:
            values = np.fromiter(map(float, cells), float, len(cells)) + 0.0
            # Unless 0.5 or 1.25 shows the point to be decimal, one 1.234 shows how all are read.
            is_sure = not self.stated_mark and re.search(
                r"(?m)^0\.|\.([0-9]{1,2}|[0-9]{4,})$", text
            )
            doubtful = re.finditer(r"(?m)^-?[1-9][0-9]{0,2}\.[0-9]{3}$", text)
            for match in islice(doubtful, 1 if self.separator and not is_sure else 0):
                if self.read(match[0], PLAIN) != float(match[0]):
                    return None
        except ValueError:
            return None
        is_stored = self.separator or all(type(cell) is Stored for cell in cells)
        return values if is_stored and (np.abs(values) <= limits.MAGNITUDE).all() else None

    def note_decision(self, label: str, findings: Findings) -> None:
        """Say how the first cell was read that could have been read in two ways."""
        if self.decided:
            cell, value = self.decided
            findings.note(label, f"read {quoted(cell)} as {value:g}, going by the other numbers")

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that this table's unmistakable numbers use."""
        marks: set[str] = set()
        cells = {cell for cell in self._cells() if type(cell) is str}
        has_commas = "," in "".join(cells)
        for cell in cells:
            if "." in marks and not has_commas:
                break
            try:
                readings = _readings(_undress(cell)[1])
            except Unreadable:
                continue
            if len(readings) == 1:
                marks.update(readings)
        return marks

    def _pointed(self, digits: str, cell: str) -> str:
        readings = _readings(digits)
        if not readings:
            raise Unreadable(f"{quoted(cell)} is not a number")
        if len(set(readings.values())) == 1:
            return readings.popitem()[1]
        marks = self.marks or {
            mark for peer in self.peers if peer.separator == self.separator for mark in peer.marks
        }
        if self.separator == "," and "." in digits and not self.marks:
            marks = marks | {"."}  # plain CSV, as ffjax itself writes it
        marks = {self.stated_mark} if self.stated_mark else marks
        if len(marks) != 1:
            small, large = sorted(readings.values(), key=float)
            raise AmbiguousMark(
                f"{quoted(cell)} may mean {float(small):g} or {large}, and the other numbers do "
                f"not settle it; write {large}, or {digits}0 for the decimal"
            )
        [mark] = marks
        if not self.stated_mark and ((mark, self.separator) != (".", ",") or "," in digits):
            self.decided = self.decided or (cell, float(readings[mark]))
        return readings[mark]


def decimal_lines(table: str, problem: Unreadable) -> list[str]:
    """The lines of a mapping that would settle the problem, if it is one of decimal marks."""
    marks = ("comma", "point") if isinstance(problem, AmbiguousMark) else ()
    return [f"{table}: decimal = {mark}" for mark in marks]


def read_flag(cell: str) -> bool:
    """Yes or no, in English or Spanish."""
    word = folded(cell)
    if word not in _YES and word not in _NO:
        word = re.sub(r"^['+]|[.,]0+(e\+?0+)?$", "", word)
    if word in _YES or word in _NO:
        return word in _YES
    if isinstance(cell, Broken):
        raise Unreadable(f"holds {cell}")
    raise Unreadable(f"{quoted(cell)} is neither yes nor no; write 1 or 0")


def split_pairs(cell: str, link: str) -> list[tuple[str, str]] | None:
    """The pairs in `50:1200 100:2100` or `[210, 240] [350, 380]`; `link` matches within one."""
    bracketed = re.findall(r"[\[(]([^\[\]()]+)[\])]", cell)
    if bracketed and not re.search(link, cell):
        pairs = [re.split(r"\s*;\s*|,?\s+" if " " in b or ";" in b else ",", b) for b in bracketed]
        if re.search(r"\d", re.sub(r"[\[(][^\[\]()]+[\])]", "", cell)):
            return None
    else:
        first, *pieces = re.split(link, re.sub(r"[\[\]()]", " ", cell).strip(" ;,"))
        flat = [first]
        for piece in (piece.strip() for piece in pieces[:-1]):
            halves = re.split(r"\s*[;|/]\s*|\s+(?:y|and)\s+|\s*,\s+|\s+", piece)
            halves = halves if len(halves) > 1 else piece.split(",")
            if len(halves) != 2:
                return None
            flat += halves
        flat += pieces[-1:]
        if " " in flat[0].strip() + flat[-1].strip():  # a stray number, not a thousands mark
            return None
        pairs = [flat[index : index + 2] for index in range(0, len(flat), 2)]
    if any(len(pair) != 2 for pair in pairs):
        return None
    return [(left.strip(), right.strip()) for left, right in pairs]


def _undress(cell: str) -> tuple[str, str, str, str]:
    """A number's sign, its digits with their marks, its exponent, and any measure beside it."""
    text = unicodedata.normalize("NFKC", cell[:100]).translate(str.maketrans("−–’", "--'"))
    text = text.lstrip("'")
    if accounting := re.fullmatch(r"([^\d(]*)\((.*\d.*)\)|(.*\d)-", text):
        text = "-" + "".join(filter(None, accounting.groups()))
    match = re.fullmatch(_DRESSED, text)
    if not match or (match[1] and match[3]) or len(cell) > 100:
        hint = "; a formula needs its value here" if cell.startswith("=") else ""
        finite = "finite " if folded(cell).strip("+-") in ("nan", "inf", "infinity") else ""
        raise Unreadable(f"{quoted(cell)} is not a {finite}number{hint}")
    written = f"{match[2]} {match[6]}".strip()
    if not re.fullmatch(r"[^\W\d]?[\w $€£¢/%^]*", written) or match[6].strip()[:1].isdigit():
        hint = "; a formula needs its value here" if cell.startswith("=") else ""
        raise Unreadable(f"{quoted(cell)} is not a number{hint}")
    return match[1] or match[3], match[4], match[5] or "", written


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark that the digits allow, the number written with a point."""
    readings = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        grouped = rf"[0-9]*|[1-9][0-9]{{0,2}}([{other} '][0-9]{{3}})+"
        if re.fullmatch(grouped, whole) and re.fullmatch("[0-9]*", fraction) and whole + fraction:
            readings[mark] = re.sub("[^0-9]", "", whole) + (f".{fraction}" if fraction else "")
    return readings


def _own_factor(
    cell: str, written: str, quantity: Quantity, header: Decimal | None
) -> Decimal | None:
    """The factor for a cell that names its measure, as in `150 MW` or `$36.20`."""
    if "%" in written and "percent" not in quantity.spellings:
        raise Unreadable(f"{quoted(cell)} is a percentage; give it in {quantity.description}")
    measure = read_measure(words(written), quantity)
    if measure is None or not measure.is_stated or measure.per_capacity:
        raise Unreadable(f"{quoted(cell)} is not a number")
    factor = measure.factor(quantity)
    if factor is None:
        raise Unreadable(f"{quoted(cell)} is not in {quantity.description}")
    if measure.money and not measure.power and factor == 1:
        return header
    if header is not None and header != factor:
        raise Unreadable(f"{quoted(cell)} is in another measuring unit than its header names")
    return factor
