"""Formatted sheets in a workbook. Text is always written as text, never as a formula or a link."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from ffjax.report.columns import SIGNIFICANT, ReportColumn
from ffjax.results.atomic import replacing

MOST_COLUMNS = 16_384
"""Excel's limit."""
_NUMBER_FORMATS = {0: "0", 1: "#,##0.0", 2: "#,##0.00", 4: "0.0000", SIGNIFICANT: "General"}
_TOP_LEFT = {"align": "left", "valign": "top", "text_wrap": True}
_STYLES: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#12344D", "text_wrap": True}
    | {"align": "center", "valign": "vcenter"},
    "banner": {"bold": True, "font_size": 15, "font_color": "#12344D"},
    "label": {"bold": True, **_TOP_LEFT},
    "prose": _TOP_LEFT,
    "words": {},
    **{f"number {n}": {"num_format": f} for n, f in _NUMBER_FORMATS.items()},
    **{f"total {n}": {"num_format": f, "bold": True} for n, f in _NUMBER_FORMATS.items()},
    **{f"figure {n}": {"num_format": f, "align": "left"} for n, f in _NUMBER_FORMATS.items()},
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


class Book:
    def __init__(self, workbook: Workbook) -> None:
        self._workbook = workbook
        self._formats = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        # The prefix keeps =1+1 text even when someone edits the cell.
        self._quoted = {
            name: workbook.add_format(style | {"quote_prefix": True})
            for name, style in _STYLES.items()
        }

    def summary(
        self,
        banner: str,
        figures: Iterable[tuple[str, float | None, int]],
        prose: Iterable[tuple[str, str]],
    ) -> None:
        """The first sheet: a banner, named figures with their decimals, and named paragraphs."""
        sheet = self._workbook.add_worksheet("Summary")
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 27)
        sheet.set_column(1, 1, 95)
        self._write(sheet, 0, 0, banner, "banner")
        rows: list[tuple[str, Any, str]] = [
            (name, value, f"figure {decimals}")
            for name, value, decimals in figures
            if value is not None and math.isfinite(value)
        ]
        rows += [("", "", ""), *((name, text, "prose") for name, text in prose if text)]
        for row, (name, value, style) in enumerate(rows, start=2):
            self._write(sheet, row, 0, name, "label")
            self._write(sheet, row, 1, value, style)

    def table(self, title: str, columns: list[ReportColumn]) -> None:
        sheet = self._sheet(title, [column.title for column in columns])
        sheet.set_row(0, 32)
        rows = len(columns[0].values)
        for at, column in enumerate(columns):
            is_text = column.decimals is None
            sheet.set_column(at, at, _width(column.values) if is_text else 15)
            style = "words" if is_text else f"number {column.decimals}"
            for row, value in enumerate(column.values, start=1):
                self._write(sheet, row, at, value, style)
            if column.sums:
                self._write(sheet, rows + 1, 0, "Total", "label")
                self._write(
                    sheet, rows + 1, at, np.nansum(column.values), f"total {column.decimals}"
                )

    def grid(
        self,
        title: str,
        subject: str,
        names: Sequence[str],
        periods: range,
        values: np.ndarray,
        decimals: int = 1,
    ) -> None:
        """Values by period and name, shaded. NaN is an empty cell.

        A row is a name, unless the periods are too many for the columns.
        """
        down: Sequence[str | int] = names
        across: Sequence[str | int] = periods
        if len(periods) < MOST_COLUMNS:
            values = values.T
        else:
            subject, down, across = "period", periods, names
        sheet = self._sheet(title, [subject, *across])
        sheet.set_column(0, 0, _width(names))
        shading = {"type": "2_color_scale", "min_color": "#E3F1FA", "max_color": "#6DB3DC"}
        sheet.conditional_format(1, 1, len(down), len(across), shading)
        style = self._formats[f"number {decimals}"]
        for row, (head, cells) in enumerate(zip(down, values, strict=True), start=1):
            self._write(sheet, row, 0, head, "words")
            (known,) = np.nonzero(np.isfinite(cells))
            for at, value in zip((known + 1).tolist(), cells[known].tolist(), strict=True):
                sheet.write_number(row, at, value, style)

    def _sheet(self, title: str, headings: Sequence[str | int]) -> Any:
        sheet = self._workbook.add_worksheet(title)
        sheet.freeze_panes(1, 1)
        for at, heading in enumerate(headings):
            self._write(sheet, 0, at, heading, "heading")
        return sheet

    def _write(self, sheet: Any, row: int, column: int, value: Any, style: str) -> None:
        if isinstance(value, str) and value:
            text = _CONTROL_CHARACTERS.sub(" ", value.encode(errors="backslashreplace").decode())
            formats = self._formats if text[0].isalpha() else self._quoted
            if text.startswith("<r>") and text.endswith("</r>"):
                # XlsxWriter would take this for rich text's own XML.
                sheet.write_rich_string(row, column, text[0], text[1], text[2:], formats[style])
            else:
                sheet.write_string(row, column, text, formats[style])
        elif value not in (None, "") and math.isfinite(value):
            sheet.write_number(row, column, value, self._formats[style])


@contextmanager
def new_book(path: Path) -> Iterator[Book]:
    with replacing(path) as partial:
        workbook = Workbook(partial)
        workbook.set_properties({"author": "ffjax"})
        yield Book(workbook)
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _width(texts: Sequence[str]) -> int:
    return min(max([12, *map(len, texts)]) + 2, 50)
