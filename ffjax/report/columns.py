"""Tables as the page and the workbook both take them: lists of columns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ffjax.analysis.wording import amount

LONG_TEXT = 26
SIGNIFICANT = -1
"""As `decimals`: six significant digits, for values of any size."""


@dataclass(frozen=True)
class ReportColumn:
    """A table's column. NaN and None are empty cells."""

    title: str
    values: list[Any]
    decimals: int | None = None
    """None for text."""
    sums: bool = False
    """Whether it has a total."""
    is_time: bool = False

    @property
    def kind(self) -> str:
        """Its cells' classes on the page."""
        if self.decimals is not None:
            return ""
        if self.is_time:
            return "text time"
        return "text long" if any(len(text or "") > LONG_TEXT for text in self.values) else "text"

    def texts(self, most: int) -> list[str]:
        """Its first cells, as the page writes them."""
        if self.decimals is None:
            return [text or "" for text in self.values[:most]]
        form = amount if self.decimals == SIGNIFICANT else f"{{:z,.{self.decimals}f}}".format
        values = self.values[:most]
        return [
            "" if value is None or not math.isfinite(value) else form(value) for value in values
        ]


def figures(title: str, values: Any, decimals: int = 1, *, sums: bool = False) -> ReportColumn:
    return ReportColumn(title, np.asarray(values).tolist(), decimals, sums)


def used(*columns: ReportColumn) -> list[ReportColumn]:
    """Those with a value other than 0, NaN and empty text."""
    return [c for c in columns if any(value and value == value for value in c.values)]


def reordered(columns: list[ReportColumn], rows: Iterable[int]) -> list[ReportColumn]:
    order = list(rows)
    return [replace(c, values=[c.values[row] for row in order]) for c in columns]
