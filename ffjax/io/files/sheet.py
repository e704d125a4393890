"""A rectangle of text cells that remembers where each one stood in its file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from ffjax.errors import InputError


class Stored(str):
    """A number that a workbook stores as one: its point is a decimal point in any locale."""

    __slots__ = ()


class Broken(str):
    """A workbook cell without a value. Its text says why."""

    __slots__ = ()


class Banner(str):
    """Text merged across several columns: a title or a heading."""

    __slots__ = ()


class Room(NamedTuple):
    """How much of a sheet is read before it is refused."""

    rows: int
    cells: int
    limit: str
    """The documented limit that `rows` stands for."""
    single: Room | None = None
    """The smaller room of a table that turns out to have no scenarios."""

    def given(self, titles: Iterable[str]) -> Room:
        """The room of a sheet whose first rows hold these texts."""
        has_scenarios = any("cenario" in title.casefold() for title in titles)
        return self.single if self.single and not has_scenarios else self

    def too_long(self, label: str) -> InputError:
        return InputError(f"{label}: has more rows than the limit of {self.limit} allows")

    def too_large(self, label: str) -> InputError:
        return InputError(f"{label}: spans more than the limit of {self.cells:,} cells")


class Sheet(NamedTuple):
    """A file's or worksheet's cells, without its blank rows and columns."""

    label: str
    columns: Sequence[Sequence[str]]
    row_numbers: Sequence[int]
    column_numbers: Sequence[int]
    separator: str = ""
    """Empty for a workbook."""
    short_rows: Sequence[tuple[int, int]] = ()
    """(row, cells) for lines of text with fewer cells than the longest."""
    turned: bool = False

    @classmethod
    def of_lines(
        cls, label: str, lines: list[tuple[str, ...]], numbers: list[int], separator: str
    ) -> Sheet:
        columns = list(zip_longest(*lines, fillvalue=""))
        used = [index for index, column in enumerate(columns) if any(column)]
        width = used[-1] + 1 if used else 0
        short = [(row, len(line)) for row, line in enumerate(lines) if len(line) < width]
        kept = [columns[index] for index in used]
        return cls(label, kept, numbers, [index + 1 for index in used], separator, short)

    @property
    def height(self) -> int:
        return len(self.row_numbers)

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]

    def transposed(self) -> Sheet:
        """Rows for columns. Places still name the cells as the user sees them."""
        return self._replace(
            columns=list(zip(*self.columns, strict=True)),
            row_numbers=self.column_numbers,
            column_numbers=self.row_numbers,
            short_rows=(),
            turned=not self.turned,
        )

    def position(self, row: int | None, column: int | None = None) -> str:
        down = None if row is None else self.row_numbers[row]
        across = None if column is None else self.column_numbers[column]
        if self.turned:
            down, across = across, down
        parts = [f"row {down}"] if down else []
        return ", ".join([*parts, f"column {_letters(across)}"] if across else parts)

    def place(self, row: int | None, column: int | None = None, title: str = "") -> str:
        return f"{self.label}, {self.position(row, column)}" + (f" ({title})" if title else "")


def trimmed(text: str) -> str:
    """Without the spaces around it, invisible ones included."""
    text = text.strip()
    return text if text.isascii() else text.strip("\ufeff\u200b\u200e\u200f\u2060").strip()


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""
