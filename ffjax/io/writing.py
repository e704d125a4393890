"""A case as files that read back to the last digit."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from ffjax.io.cells.names import safe_text
from ffjax.io.files.delimited import write_delimited
from ffjax.io.tables.system_layouts import TABLES
from ffjax.io.tabulate import Row, case_tables, digits
from ffjax.model import Case


def write_case(case: Case, folder: str | PathLike[str]) -> Path:
    """Write the case's tables into the folder, in place of any there. Returns the folder."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    tables = case_tables(case)
    for name in TABLES.keys() - tables.keys():
        (folder / f"{name}.csv").unlink(missing_ok=True)
    for name, rows in tables.items():
        write_delimited(folder / f"{name}.csv", map(_as_text, rows))
    return folder


def _as_text(row: Row) -> list[str]:
    return [
        "" if cell is None else safe_text(cell) if isinstance(cell, str) else digits(cell)
        for cell in row
    ]
