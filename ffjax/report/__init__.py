"""`ffjax report`: a page that works offline, and a workbook beside each schedule."""

from __future__ import annotations

import os
from pathlib import Path

from ffjax.analysis.summary import summarise
from ffjax.errors import InputError
from ffjax.report.answer import Answer, best_answers
from ffjax.report.page import write_page
from ffjax.report.workbook import write_overview, write_workbook
from ffjax.results import ResultFolder

__all__ = ["write_report"]

PAGE, WORKBOOK = "report.html", "schedule.xlsx"


def write_report(path: str | os.PathLike[str]) -> list[Path]:
    """Write report.html and schedule.xlsx into a result folder, and return what was written."""
    folder = ResultFolder(path)
    if not folder.finished:
        raise InputError(
            f"the study in {folder.path} is not finished: "
            "run the same command with the same output to finish it"
        )
    answers = [Answer(folder, group) for group in folder.groups()]
    written = [folder.path / PAGE]
    write_page(written[0], folder, summarise(folder), answers)

    solved = [answer for answer in answers if answer.is_solved]
    if solved and len(answers) > 1:
        written.append(folder.path / WORKBOOK)
        best, *other_problems = best_answers(answers)
        if other_problems:
            write_overview(written[-1], answers)
        else:
            write_workbook(written[-1], best)
    for answer in solved:
        written.append(answer.group.path / WORKBOOK)
        write_workbook(written[-1], answer)
    return written
