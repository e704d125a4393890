"""`ffjax inspect`: how a case was read, what it amounts to, and a draft of its mapping."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ffjax.errors import InputError
from ffjax.io.bundled import FOLDER
from ffjax.io.case import read_source
from ffjax.io.findings import ColumnReport, Findings
from ffjax.io.mapping import literal
from ffjax.model import Case, Unit

_MOST_COLUMNS = 80
_PREFACE = """\
# How ffjax reads the tables beside this file. Check each line: it is taken at its word.
# A line that starts with # is not read. Where ffjax asks, remove the # from the line that is true.
"""


@dataclass(frozen=True)
class Inspection:
    """What reading a case showed, whether or not the case could be read."""

    text: str
    error: InputError | None
    draft: str | None
    """A mapping that states every guess. None for a case that is not made of tables."""
    mapping_path: Path | None

    def write_draft(self, path: str | PathLike[str] | None = None) -> Path:
        """Write the draft, by default where the reader will find it. It never overwrites."""
        if self.draft is None or self.mapping_path is None:
            raise InputError("only a folder of tables or a workbook has a mapping")
        if path is None and FOLDER in self.mapping_path.parents:
            raise InputError("a bundled case needs no mapping; `ffjax cases NAME FOLDER` copies it")
        target = Path(path).expanduser() if path else self.mapping_path
        try:
            with target.open("x", encoding="utf-8") as file:
                file.write(self.draft)
        except FileExistsError:
            raise InputError(f"{target} exists already and is not overwritten") from None
        except OSError as error:
            raise InputError(f"{target}: cannot be written: {error.strerror}") from None
        return target


def inspect_case(source: str | PathLike[str], *, strict: bool = False) -> Inspection:
    """Read a case without solving it. A refusal is kept in `error`, not raised."""
    findings, case, error = Findings(strict=strict), None, None
    try:
        case = read_source(source, findings)
    except InputError as refusal:
        error = refusal
    by_table: dict[tuple[str, str], list[ColumnReport]] = {}
    order = list(dict.fromkeys(label for label, _ in findings.columns))
    for place in sorted(findings.columns, key=lambda place: (order.index(place[0]), place[1])):
        report = findings.columns[place]
        by_table.setdefault((report.table, report.label), []).append(report)
    blocks = [_table_block(*table, reports) for table, reports in by_table.items()]
    if case:
        blocks.append([f"{case.name}, as read", *_aligned(list(_totals(case)))])
    for title, lines in (("notes", findings.notes()), ("warnings", findings.warnings())):
        shown = [f"  {line}" for line in lines if ": renamed " not in line]
        blocks += [[title, *shown]] * bool(shown)
    text = "\n\n".join("\n".join(block) for block in blocks)
    draft = _draft(findings, by_table) if findings.mapping_path else None
    return Inspection(_printable(text), error, draft, findings.mapping_path)


def _table_block(table: str, label: str, reports: list[ColumnReport]) -> list[str]:
    rows = [("header", "read as", "in", "how", "first values")]
    for report in reports[:_MOST_COLUMNS]:
        values = ", ".join(_short(value, 14) for value in report.samples)
        rows.append(
            (_short(report.header, 32), report.name or "-", report.measure, report.how, values)
        )
    rest = len(reports) - _MOST_COLUMNS
    return [f"{table}: {label}", *_aligned(rows), *[f"  and {rest:,} more columns"] * (rest > 0)]


def _totals(case: Case) -> Iterator[tuple[str, str]]:
    periods = len(case.demand)
    hours = periods * case.step_hours
    yield "horizon", f"{periods:,} × {case.step_minutes} minutes, {hours:,g} h in all"
    counts = {
        "thermal units": case.units,
        "renewables": case.curtailable,
        "stores": case.storage,
        "reservoirs": case.reservoirs,
        "buses": case.network.buses if case.network else (),
        "lines and links": case.network.branches if case.network else (),
    }
    yield (
        "holds",
        ", ".join(f"{kind}: {len(things):,}" for kind, things in counts.items() if things),
    )
    others = sum(s.p_max for s in case.storage) + sum(r.p_max for r in case.reservoirs)
    offered = (
        np.where(case.outage, 0, case.available).sum(axis=1) + case.curtailable_range[1] + others
    )
    installed = case.fleet.p_max.sum() + sum(r.p_max.max() for r in case.curtailable) + others
    peak = int(case.net_demand.argmax())
    yield (
        "capacity",
        f"{installed:,.1f} MW, of which {offered[peak]:,.1f} are available at the peak",
    )
    yield "peak net demand", f"{case.net_demand[peak]:,.1f} MW, in period {case.periods[peak]}"
    spare = offered - case.net_demand - case.reserve
    yield (
        "least margin",
        f"{spare.min():,.1f} MW over demand and reserve, in period {case.periods[spare.argmin()]}",
    )
    if costs := sorted((_full_load_cost(unit), unit.name) for unit in case.units if unit.p_max > 0):
        (least, cheapest), (most, costliest) = costs[0], costs[-1]
        yield (
            "cost per MWh",
            f"{least:,.2f} ({cheapest}) to {most:,.2f} ({costliest}), at full output",
        )
    if starts := [cost for unit in case.units for _, cost in unit.start_costs]:
        yield "cost of a start", f"{min(starts):,.2f} to {max(starts):,.2f}"


def _full_load_cost(unit: Unit) -> float:
    if unit.cost_curve:
        return unit.cost_curve[-1][1] / unit.p_max
    terms = [unit.cost_cubic, unit.cost_quadratic, unit.cost_linear, unit.cost_fixed]
    return float(np.polyval(terms, unit.p_max)) / unit.p_max


def _draft(findings: Findings, by_table: dict[tuple[str, str], list[ColumnReport]]) -> str:
    lines = [_PREFACE.rstrip(), *([findings.mapping_text.rstrip()] * bool(findings.mapping_text))]
    asked = {line for _, answers in findings.questions for line in answers}
    for (table, _), reports in by_table.items():
        source = findings.sources.get(table)
        own = [f"{table} = {literal(source)}"] if source else []
        own += [report.line for report in reports if report.how == "guess"]
        own += [f"# {r.line}" for r in reports if r.how == "not read" and r.line not in asked]
        lines += ["", *own] if own else []
    for question, answers in findings.questions:
        lines += [
            "",
            f"# {_printable(' '.join(question.split()))}",
            *(f"# {line}" for answer in answers for line in answer.splitlines()),
        ]
    return "\n".join(lines) + "\n"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def _short(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


def _printable(text: str) -> str:
    """With no control character to reach a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
