"""schedule.xlsx, formatted for reading. Its Schedule sheet is also an input to `ffjax verify`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
from openpyxl.formatting.rule import ColorScaleRule
from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
from openpyxl.utils import get_column_letter

from ffjax.analysis.baseline import describe_saving
from ffjax.report.answer import Answer
from ffjax.report.ledger import Column, Ledger, overview
from ffjax.results.atomic import replacing

_LONGEST_TEXT = 32_767
_NUMBER_FORMATS = {0: "0", 1: "#,##0.0", 2: "#,##0.00", 4: "0.0000"}


def write_workbook(path: Path, answer: Answer) -> None:
    ledger = Ledger(answer)
    with _workbook(path) as book:
        _summary(book.create_sheet("Summary"), answer, ledger)
        _schedule(book.create_sheet("Schedule"), ledger)
        _table(book.create_sheet("Cost by unit"), ledger.by_unit())
        _table(book.create_sheet("Cost by hour"), ledger.by_hour())
        if ledger.comparison:
            _table(book.create_sheet("Baseline"), ledger.differences())


def write_overview(path: Path, answers: list[Answer]) -> None:
    """For a study of several cases: what each costs, and where its own workbook is."""
    places = [f"{a.subfolder}/{path.name}" if a.is_solved else "" for a in answers]
    with _workbook(path) as book:
        _table(book.create_sheet("Summary"), [*overview(answers), Column("Workbook", places)])


@contextmanager
def _workbook(path: Path) -> Iterator[Workbook]:
    book = Workbook(write_only=True)
    book.properties.creator = "ffjax"
    plain, bold = Font(name="Calibri", size=11), Font(name="Calibri", size=11, bold=True)
    top = Alignment(horizontal="left", vertical="top", wrap_text=True)
    heading = {
        "font": Font(name="Calibri", size=11, bold=True, color="FFFFFF"),
        "fill": PatternFill("solid", fgColor="12344D"),
        "alignment": Alignment(horizontal="center", vertical="center", wrap_text=True),
    }
    for style in (
        NamedStyle("heading", **heading),
        NamedStyle("banner", Font(name="Calibri", size=15, bold=True, color="12344D")),
        NamedStyle("label", bold, alignment=top),
        NamedStyle("prose", plain, alignment=top),
        NamedStyle("words", plain),
    ):
        book.add_named_style(style)
    for decimals, number_format in _NUMBER_FORMATS.items():
        book.add_named_style(NamedStyle(f"number {decimals}", plain, number_format=number_format))
        book.add_named_style(NamedStyle(f"total {decimals}", bold, number_format=number_format))
    yield book
    with replacing(path) as partial:
        book.save(partial)


def _summary(sheet: Any, answer: Answer, ledger: Ledger) -> None:
    result, comparison = answer.result, ledger.comparison
    figures = [
        ("Cost", result["cost"], 2),
        ("Proven lower bound", result["bound"], 2),
        ("Gap, %", result["gap"] and 100 * result["gap"], 4),
        ("Units dispatched", result["units_dispatched"], 0),
        ("Thermal energy, MWh", float(ledger.power.sum()), 1),
    ]
    prose = [("In words", answer.verdict()), ("How it was found", " ".join(answer.origin()))]
    if comparison:
        figures += [
            ("Baseline cost", comparison["baseline_cost"], 2),
            ("Saving", comparison["saving"], 2),
            ("Baseline units dispatched", comparison["baseline_units_dispatched"], 0),
            ("Baseline violations", comparison["violation_count"], 0),
        ]
        prose.append(("Baseline", describe_saving(comparison)))
        prose += [("The baseline breaks", broken["text"]) for broken in comparison["violations"]]
    prose.append(("Reading the schedule", "MW by period. An empty cell is a unit that is off."))

    sheet.sheet_view.showGridLines = False
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 27, 95
    sheet.append([_cell(sheet, f"Schedule for {answer.problem}{answer.provenance}", "banner")])
    sheet.append([])
    for name, value, decimals in figures:
        if cell := _cell(sheet, value, f"number {decimals}"):
            cell.alignment = Alignment(horizontal="left")
            sheet.append([_cell(sheet, name, "label"), cell])
    sheet.append([])
    for name, text in (*prose, *answer.record()):
        sheet.append([_cell(sheet, name, "label"), _cell(sheet, text, "prose")])


def _schedule(sheet: Any, ledger: Ledger) -> None:
    case, schedule = ledger.case, ledger.schedule
    sheet.freeze_panes = "B2"
    sheet.column_dimensions["A"].width = _width(list(case.names))
    grid = f"B2:{get_column_letter(len(case.periods) + 1)}{len(case.names) + 1}"
    shading = ColorScaleRule("min", None, "E3F1FA", end_type="max", end_color="6DB3DC")
    sheet.conditional_formatting.add(grid, shading)
    sheet.append([_cell(sheet, title, "heading") for title in ("unit", *case.periods)])
    for name, on, power in zip(case.names, schedule.on.T, schedule.power.T, strict=True):
        outputs = (
            mw if is_on or mw else None for is_on, mw in zip(on, power.tolist(), strict=True)
        )
        sheet.append([_cell(sheet, name, "words"), *(_cell(sheet, p, "number 1") for p in outputs)])


def _table(sheet: Any, columns: list[Column]) -> None:
    sheet.freeze_panes = "B2"
    sheet.row_dimensions[1].height = 32
    for number, column in enumerate(columns, start=1):
        width = _width(column.values) if column.decimals is None else 15
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.append([_cell(sheet, column.title, "heading") for column in columns])
    styles = ["words" if c.decimals is None else f"number {c.decimals}" for c in columns]
    for row in zip(*(column.values for column in columns), strict=True):
        sheet.append([_cell(sheet, *pair) for pair in zip(row, styles, strict=True)])
    if any(column.sums for column in columns):
        totals = [
            _cell(sheet, sum(c.values), f"total {c.decimals}") if c.sums else None for c in columns
        ]
        sheet.append([_cell(sheet, "Total", "label"), *totals[1:]])


def _cell(sheet: Any, value: Any, style: str) -> Cell | None:
    if value in (None, "") or (isinstance(value, float) and not math.isfinite(value)):
        return None
    is_text = isinstance(value, str)
    if is_text:
        value = value.encode(errors="backslashreplace").decode()
        value = ILLEGAL_CHARACTERS_RE.sub(" ", value)[:_LONGEST_TEXT]
    cell = WriteOnlyCell(sheet, value)
    cell.style = style
    if is_text:
        # openpyxl takes =1+1 for a formula and #N/A for an error. The prefix keeps them text
        # even when someone edits the cell.
        cell.data_type = "s"
        cell.quotePrefix = not value[0].isalpha()
    return cell


def _width(texts: list[str]) -> int:
    return min(max([12, *map(len, texts)]) + 2, 50)
