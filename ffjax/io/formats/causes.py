"""Refusals grouped by cause, so that a thousand rows with one fault take one line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ffjax.io.findings import Findings, listing

BEYOND = "which ffjax cannot model"
_PARTICULARS = re.compile(r"'[^']*'|(?<![\w.])-?\d[\d.,e+-]*")


class _Cause(NamedTuple):
    place: str
    message: str
    lines: Sequence[str]
    items: dict[str, None]


class Causes:
    """The faults of one file. Those that differ only in their names and numbers are one cause."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.causes: dict[tuple[str, str], _Cause] = {}

    @property
    def found(self) -> bool:
        """Whether there is any fault, here or in the findings."""
        return bool(self.causes or self.findings.count)

    def add(
        self, place: str, message: str, kind: str, item: str, lines: Sequence[str] = ()
    ) -> None:
        """Record a fault of one `item` of a `kind`, and any mapping `lines` that settle it."""
        key = kind, _PARTICULARS.sub("", message)
        self.causes.setdefault(key, _Cause(place, message, lines, {})).items[item] = None


@contextmanager
def by_cause(findings: Findings) -> Iterator[Causes]:
    """Collect faults, and at the end give the findings one error for each cause."""
    causes = Causes(findings)
    yield causes
    for place, message, lines, items in causes.causes.values():
        if others := list(items)[1:]:
            message += f". The same holds for {len(others):,} more: {listing(others, 4)}"
        findings.ask(place, message, lines)
