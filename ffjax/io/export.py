"""Any case written out to edit, as a folder of tables or as a workbook to fill in."""

from __future__ import annotations

import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ffjax.errors import InputError
from ffjax.io.bundled import FOLDER, bundled_cases
from ffjax.io.case import load_case
from ffjax.io.cells.headers import Column
from ffjax.io.cells.words import word_set
from ffjax.io.tables.system_layouts import SETTING_ROWS, TABLES
from ffjax.io.tabulate import Row, case_tables, digits
from ffjax.io.writing import write_case
from ffjax.model import Case

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_SHEET_COLUMNS = 16_384
_OTHER_FILES = word_set("xls xlsm xlsb ods csv tsv txt json gz zip parquet nc h5 hdf5 m mat raw")
"""Endings that promise a file, which a folder of tables is not."""
_ADVICE = (
    "An empty cell means no such limit or cost. Delete the columns and sheets you do not need.",
    "A column or sheet of your own is ignored if its name starts with #.",
)


def export_case(source: str | PathLike[str], destination: str | PathLike[str]) -> Path:
    """Write a case of any format to a new folder, or to a workbook if the name ends in .xlsx."""
    path = Path(destination).expanduser()
    if (suffix := path.suffix.lower()[1:]) in _OTHER_FILES:
        hint = ". For PyPSA or MATPOWER, solve it and then run: ffjax export FOLDER TO."
        raise InputError(
            f"{path}: a case is written to a folder, or to a workbook named .xlsx"
            + (hint + suffix) * (suffix in ("nc", "m"))
        )
    case = load_case(source)
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} exists already and is not overwritten; give another name")
        if path.suffix.lower() == ".xlsx":
            files = {path: _workbook(case, bundled_cases().get(str(source)))}
        elif isinstance(source, str) and source in bundled_cases():
            files = {path / f.name: f.read_bytes() for f in (FOLDER / source).glob("*.csv")}
        else:
            return write_case(case, path)
        for target, content in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return path


def _workbook(case: Case, description: str | None) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    guide: list[Row] = [("sheet", "column", "meaning")]
    for title, rows in case_tables(case, every_column=True).items():
        if len(rows[0]) > _SHEET_COLUMNS:
            raise InputError(
                f"{case.name}: the table {title} has {len(rows[0]):,} columns, and a sheet holds "
                f"{_SHEET_COLUMNS:,}; write the case to a folder"
            )
        layout = TABLES[title]
        columns = {
            n: c for n, c in layout.columns.items() if n in rows[0][: 1 if layout.values else None]
        }
        _fill(book.create_sheet(title), rows, columns)
        explained = SETTING_ROWS.columns if title == "settings" else columns
        guide += [(title, None, layout.meaning.replace("`", ""))] * bool(layout.meaning)
        guide += [(title, name, _explanation(column)) for name, column in explained.items()]
    origin = f"{case.name}: {description}" if description else case.name
    advice = [f"Filled in with {origin}. Replace its rows with your own.", *_ADVICE]
    _fill(book.create_sheet("notes"), [*guide, (), *((None, None, a) for a in advice)], {})
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _explanation(column: Column) -> str:
    measure = f" ({column.measure})" if column.measure else ""
    return f"{column.meaning}{measure}".replace("`", "")


def _fill(sheet: Worksheet, rows: list[Row], columns: dict[str, Column]) -> None:
    from openpyxl.styles import Font, PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    for row in rows:
        sheet.append(list(row))
    for cells in sheet.iter_cols():
        head = cells[0]
        head.font, head.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", "1F3864")
        dimensions = sheet.column_dimensions[head.column_letter]
        dimensions.width = min(100, 3 + max(len(str(cell.value or "")) for cell in cells))
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # a name is never a formula or an error
            elif isinstance(cell.value, float):
                # openpyxl rounds a float to 16 digits, and writes a number's text as it is.
                cell.value = digits(cell.value)
                cell.data_type = "s" if "inf" in cell.value else "n"
        if column := columns.get(head.value):
            # A spreadsheet would turn 001 into 1, 10-20 into a date and 50:1200 into a time.
            is_name = not column.quantity and not isinstance(column.default, bool | None)
            if (is_name and head.value != "value") or column.default == ():
                for target in (dimensions, *cells):
                    target.number_format = "@"
            hint = DataValidation(prompt=_explanation(column)[:255], showInputMessage=True)
            hint.add(head)
            sheet.add_data_validation(hint)
    sheet.freeze_panes = "B2"
