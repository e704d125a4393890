"""What reading turned up: errors, raised all at once, and notes for the summary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ffjax.errors import InputError

_LISTED = 100
_LISTED_ALIKE = 20


class ColumnReport(NamedTuple):
    """How one column of a table was read."""

    table: str
    label: str
    header: str
    name: str
    """The column that it was read as, if any."""
    measure: str
    how: str
    samples: Sequence[str]
    line: str
    """The line of a mapping that says the same."""


class Findings:
    """Collects errors and notes while reading goes on."""

    def __init__(self, *, strict: bool = False) -> None:
        self.strict = strict
        self.count = 0
        self.mapping_path: Path | None = None
        """Where the case's mapping is, or would be."""
        self.mapping_name = ""
        """What refusals call the mapping. Empty where none can be given."""
        self.mapping_text = ""
        self.encoding = ""
        """Of the text files that are not Unicode, if the mapping states it."""
        self.questions: list[tuple[str, Sequence[str]]] = []
        """Each refusal that a mapping can settle, with the lines that would."""
        self.sources: dict[str, str] = {}
        """The file or sheet of each table that was known by a guess."""
        self.columns: dict[tuple[str, int], ColumnReport] = {}
        self._warnings: dict[tuple[str, str], dict[str, None]] = {}
        self._errors: list[str] = []
        self._alike: Counter[object] = Counter()
        self._notes: dict[tuple[str, str], dict[str, None]] = {}

    def error(self, place: str, message: str, group: object = None) -> None:
        """Record an error. One `group`, such as a column, cannot crowd the others out."""
        self.count += 1
        self._alike[group] += 1
        if len(self._errors) < _LISTED and (group is None or self._alike[group] <= _LISTED_ALIKE):
            self._errors.append(f"{place}: {message}")

    def ask(self, place: str, message: str, lines: Sequence[str], group: object = None) -> None:
        """Record an error with the lines of a mapping that would settle it, likeliest first.

        An answer may take several lines.
        """
        if self.mapping_name and lines:
            self.questions.append((f"{place}: {message}", lines))
            others = ("# or: " + other.replace("\n", "\n# and: ") for other in lines[1:])
            message = "\n".join([message, lines[0], *others]).replace("\n", "\n      ")
        self.error(place, message, group)

    def refusal(self, error: InputError) -> None:
        """Record that a whole file was refused, so that the others still get read."""
        self.count += 1
        self._errors.insert(0, str(error))

    def note(self, place: str, action: str, item: str = "") -> None:
        """Record what was done. Items of the same place and action share a line."""
        self._notes.setdefault((place, action), {})[item] = None

    def warn(self, place: str, action: str, item: str = "", line: str = "") -> None:
        """Record what may make the answer wrong. When strict it is an error that `line` settles."""
        if self.strict:
            message = f"{action} {item}".rstrip() + ", which strict forbids"
            self.ask(place, message, [line] if line else [])
        else:
            self.caution(place, action, item)

    def caution(self, place: str, action: str, item: str = "") -> None:
        """Record a warning that stays one when strict, for a risk that the data leave open."""
        self._warnings.setdefault((place, action), {})[item] = None

    def notes(self) -> list[str]:
        return _lines(self._notes)

    def warnings(self) -> list[str]:
        return _lines(self._warnings)

    def raise_errors(self, subject: object) -> None:
        if not self.count:
            return
        lines = [f"{subject} has {self.count:,} problem{'s' * (self.count > 1)}:", *self._errors]
        if unlisted := self.count - len(self._errors):
            lines.append(f"and {unlisted:,} more")
        if self.questions:
            lines.append(
                f"Check each indented line, and add those that are true to {self.mapping_name}"
            )
        raise InputError("\n  ".join(lines))


def _lines(remarks: dict[tuple[str, str], dict[str, None]]) -> list[str]:
    return [
        f"{place}: {action} {listing(list(items), 30)}".rstrip()
        for (place, action), items in remarks.items()
    ]


def listing(items: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def quoted(text: str) -> str:
    """A user's text in a message: short, and with no control character to reach a terminal."""
    return repr(text[:60] + "…" if len(text) > 60 else text[:])


def closest(text: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    by_case = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(text[:100].casefold(), by_case, n=1, cutoff=cutoff)
    return by_case[matches[0]] if matches else None


def did_you_mean(text: str, choices: Iterable[str]) -> str:
    match = closest(text, choices)
    return f". Did you mean {quoted(match)}?" if match else ""
