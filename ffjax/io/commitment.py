"""A commitment in a file of its own: written for a result, or added to a case."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ffjax.io import limits
from ffjax.io.cells.names import safe_text
from ffjax.io.cells.periods import Timeline
from ffjax.io.commitment_rules import commitment_faults
from ffjax.io.files.delimited import write_delimited
from ffjax.io.files.paths import look_up
from ffjax.io.findings import Findings, quoted
from ffjax.io.schedule import read_schedule, schedule_sheet
from ffjax.io.tables.commitment import read_commitment
from ffjax.io.tables.layouts import SPAN
from ffjax.io.tables.locate import find_header
from ffjax.io.tables.reading import read_table
from ffjax.io.tables.system_layouts import COMMITMENT
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


def write_commitment(
    path: str | PathLike[str], case: Case, on: Bool[np.ndarray, "period name"]
) -> None:
    """Write `unit,period,on` for every thermal unit."""
    names = (safe_text(unit.name) for unit in case.units)
    rows = (
        (name, period, state)
        for name, states in zip(names, on.T.astype(int).tolist(), strict=False)
        for period, state in zip(case.periods, states, strict=True)
    )
    write_delimited(path, chain([("unit", "period", "on")], rows))


def add_commitment(
    case: Case, path: str | PathLike[str], *, free_fast_start: bool = False
) -> tuple[Case, list[str]]:
    """The case with a commitment added to its own, and notes on how it was read.

    The path is a commitment table, a schedule, or a result folder that holds either.
    """
    path, findings = Path(path), Findings()
    if (folder := look_up(path)) and folder.is_dir():
        is_shared = (folder / "commitment.csv").exists()
        path = folder / ("commitment.csv" if is_shared else "schedule.csv")
    added, notes = _read(path, case, findings)
    if free_fast_start:
        added[:, case.fleet.fast_start] = -1
    own = np.full_like(added, -1) if case.fixed is None else case.fixed
    differs = (own >= 0) & (added >= 0) & (own != added) & ~case.outage
    for unit in np.flatnonzero(differs.any(axis=0)):
        t = int(differs[:, unit].argmax())
        theirs, ours = ("off", "on") if own[t, unit] else ("on", "off")
        message = f"it is {theirs} in period {case.periods[t]}, where the case fixes it {ours}"
        findings.error(path.name, f"{quoted(case.names[unit])}: {message}", "conflict")
    fixed = np.where(own >= 0, own, added)
    case = replace(case, fixed=fixed if (fixed >= 0).any() else None)
    for _, _, message in () if findings.count else commitment_faults(case):
        findings.error(path.name, message, "times")
    findings.raise_errors(f"the commitment {path}")
    return case, [*notes, *findings.notes(), *findings.warnings()]


def _read(
    path: Path, case: Case, findings: Findings
) -> tuple[Int[np.ndarray, "period unit"], list[str]]:
    header = find_header(schedule_sheet(path, case, findings), COMMITMENT, may_turn=False)
    if header and header.names >= set(COMMITMENT.required):
        table = read_table(header, COMMITMENT, findings)
        labels = {cell for column in SPAN for cell in table.text(column)}
        last = max((int(cell) for cell in labels if cell.isdecimal() and len(cell) < 10), default=0)
        # A schedule may name its periods by the clock, by day and hour, or from 0.
        is_numbered = all(cell.isdecimal() for cell in labels - {""}) and "0" not in labels
        if "power" not in header.names or (is_numbered and last >= case.periods[-1]):
            length = case.periods[-1] + limits.PERIODS
            numbers = Timeline([], length, 60, "1", numbered=True, ranges=False, reading=None)
            fixed = read_commitment(table, case, numbers, case.first_period - 1)
            findings.raise_errors(f"the commitment {path}")
            if last > case.periods[-1]:
                table.note(f"ignored the periods after {case.periods[-1]}")
            if (fixed.on < 0).all():
                table.note("fixes nothing in the case's periods")
            return fixed.on, []
    schedule, notes = read_schedule(path, case, window=True)
    return schedule.on[:, : len(case.units)].astype(np.int8), notes
