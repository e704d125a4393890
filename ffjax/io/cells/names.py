"""Units' names: kept as text, and found again when another table spells them loosely."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property

from ffjax.io import limits
from ffjax.io.cells.words import folded
from ffjax.io.files.sheet import Broken, Sheet, trimmed
from ffjax.io.findings import Findings, did_you_mean, quoted

# Apostrophes count too, so that a name which starts with one survives the round trip.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SUGGESTIONS = 5  # each compares against every name


def safe_text(text: str) -> str:
    """A CSV cell that no spreadsheet runs as a formula. The readers undo it."""
    return "'" + text if _FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """Undo `safe_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell


def _is_escaped(sheet: Sheet, cells: Iterable[str]) -> bool:
    """Whether `safe_text` may have written these cells: a bare formula shows that it did not."""
    return bool(sheet.separator) and not any(
        cell.startswith(("=", "+", "-", "@")) for cell in cells
    )


def tidy(cell: str) -> str:
    """On one line, and with accents and spaces in their usual encoding."""
    if cell.isascii() and cell.isprintable():
        return cell[:]
    return " ".join(unicodedata.normalize("NFC", cell).split())


def as_names(sheet: Sheet, cells: Sequence[str]) -> list[str]:
    """The names that a column's cells stand for: tidied, and with `safe_text` undone."""
    return list(map(tidy, map(plain_text, cells) if _is_escaped(sheet, cells) else cells))


def name_fault(name: str, kind: str = "unit") -> str | None:
    if isinstance(name, Broken):
        return f"holds {name}"
    if not name.strip():
        return f"the {kind} has no name"
    if len(name) > limits.NAME_LENGTH:
        return f"the name is longer than the limit of {limits.NAME_LENGTH} characters"
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in tidy(name)):
        return f"the name {quoted(name)} holds a control character"
    return None


class Roster:
    """The names of a case's units, or of its things of another `kind`."""

    def __init__(self, names: Sequence[str], kind: str = "unit") -> None:
        self.kind = kind
        self.names = names
        self._exact = {trimmed(name): index for index, name in enumerate(names)}
        self._suggested = 0

    def match(self, sheet: Sheet, cells: Iterable[str]) -> dict[str, int]:
        """The unit that each cell names, for those that name one."""
        distinct = dict.fromkeys(cells)
        escaped = _is_escaped(sheet, distinct)
        found = {}
        for cell in distinct:
            for spelling in (plain_text(cell), cell)[:: 1 if escaped else -1]:
                if spelling in self._exact:
                    found[cell] = self._exact[spelling]
                    break
        for cell in distinct:
            if (
                cell
                and cell not in found
                and (index := self._loose.get(_loosely(cell))) is not None
            ):
                found[cell] = index
        return found

    def find(self, sheet: Sheet, cells: Iterable[str], findings: Findings) -> dict[str, int]:
        """`match`, with a note for each cell that spells its name loosely."""
        found = self.match(sheet, cells)
        self.note_spellings(sheet, found, findings)
        return found

    def note_spellings(self, sheet: Sheet, found: dict[str, int], findings: Findings) -> None:
        for cell, index in found.items():
            if self.names[index] not in (cell, plain_text(cell)):
                findings.note(sheet.label, "read", f"{quoted(cell)} as {quoted(self.names[index])}")

    def unknown(self, cell: str) -> str:
        """The message for a cell that names no unit."""
        if fault := name_fault(cell, self.kind):
            return fault
        self._suggested += 1
        hint = did_you_mean(cell, self.names[:5000]) if self._suggested <= _SUGGESTIONS else ""
        return f"the case has no {self.kind} {quoted(cell)}{hint}"

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        """None where two units differ only in what a loose spelling drops."""
        loose: dict[str, int | None] = {}
        for index, key in enumerate(map(_loosely, self.names)):
            loose[key] = None if key in loose else index
        return loose


def _loosely(name: str) -> str:
    """Without case, accents and spacing, or the leading zeros that a spreadsheet drops."""
    key = " ".join(folded(plain_text(name)).replace("_", " ").split())
    return re.sub(r"^0+(?=\d)|\.0$", "", key) if re.fullmatch(r"\d+(\.0)?", key) else key
