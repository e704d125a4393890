"""What a page is made of. templates/parts.html lays out each kind of block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from ffjax.report.charts.chart import Chart
from ffjax.report.columns import ReportColumn
from ffjax.report.lookups import LookUp

MOST_ROWS, MOST_HELD_ROWS = 2000, 20_000


@dataclass(frozen=True)
class ReportTable:
    """The page shows `most_rows`, and holds more for the filter to find."""

    kind: ClassVar = "table"
    columns: list[ReportColumn]
    title: str = ""
    note: str = ""
    most_rows: int = 300

    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts(MOST_HELD_ROWS) for column in self.columns), strict=True))

    @property
    def footnote(self) -> str:
        if (count := len(self.columns[0].values)) <= MOST_HELD_ROWS:
            return self.note
        held = f"This page holds the first {MOST_HELD_ROWS:,} of {count:,} rows."
        return f"{held} {self.note or 'The workbook has them all.'}"


@dataclass(frozen=True)
class Aside:
    """A paragraph in small print."""

    kind: ClassVar = "aside"
    text: str


@dataclass(frozen=True)
class Notice:
    """Something that the reader must not miss."""

    kind: ClassVar = "warning"
    text: str
    items: Sequence[str] = ()
    cause: str = ""


@dataclass(frozen=True)
class Pairs:
    """Names and values: large as `tiles`, or small as a `record`."""

    kind: Literal["tiles", "record"]
    pairs: list[tuple[str, str]]


Block = str | list[Chart] | ReportTable | LookUp | Aside | Notice | Pairs | None


@dataclass(frozen=True)
class Part:
    """A heading and its blocks. A string is a paragraph; an empty block is left out."""

    title: str
    blocks: list[Block]
