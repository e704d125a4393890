"""The MATPOWER file that a case came from: with a schedule written into it, or as AC data."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ffjax.io.files.content import read_bytes
from ffjax.io.findings import Findings
from ffjax.io.formats.causes import Causes
from ffjax.io.formats.matpower.reader import ABOVE_PMIN
from ffjax.io.formats.matpower.text import (
    COLUMNS,
    PV,
    REFERENCE,
    Row,
    assignments,
    decoded,
    read_rows,
)
from ffjax.io.formats.matpower.writer import function_name
from ffjax.io.formats.operation import AcData, Operation
from ffjax.io.tabulate import digits
from ffjax.model.network import BASE_MVA

_PG, _VG = 1, 5
_QD, _BS, _BASE_KV = 3, 5, 9
_BR_R, _BR_B = 2, 4
_CELL_OR_CONTINUATION = re.compile(r"\.\.\..*|((?:(?!\.\.\.)[^\s,;\[\]])+)")


class MatpowerSource:
    """A file that `read_matpower` has read without a fault."""

    def __init__(self, path: Path) -> None:
        causes = Causes(Findings())
        self.text = decoded(path.name, read_bytes(path), causes.findings)
        self.fields = assignments(path.name, self.text)
        self.base, self.bus, self.gen, self.branch = (
            read_rows(path.name, field, self.fields[field], causes)
            for field in ("baseMVA", "bus", "gen", "branch")
        )

    def with_schedule(self, stem: str, operation: Operation) -> str:
        """The file's own text, with the schedule's outputs and loads, as the function `stem`."""
        power = dict(zip(operation.case.names, operation.power[0].tolist(), strict=True))
        outputs = {
            (row.number, _PG): power[name] + power.get(name + ABOVE_PMIN, 0.0)
            for row in self.gen
            if (name := f"g{row.number}") in power
        }
        loads = {}
        for row, (active, reactive) in self._loads(operation, operation.served).items():
            if not math.isclose(active, row["PD"], abs_tol=1e-9):
                loads[row.number, COLUMNS["bus"]["PD"]], loads[row.number, _QD] = active, reactive
        edits = [*self._edits("gen", self.gen, outputs), *self._edits("bus", self.bus, loads)]
        pieces, at = [], 0
        for start, end, value in sorted(edits):
            pieces += [self.text[at:start], digits(value + 0.0)]
            at = end
        text = "".join([*pieces, self.text[at:]])
        return re.sub(
            r"(?m)^([ \t]*function\b.*=[ \t]*)\w+", rf"\g<1>{function_name(stem)}", text, count=1
        )

    def _edits(
        self, field: str, rows: list[Row], values: dict[tuple[int, int], float]
    ) -> list[tuple[Any, ...]]:
        """Where each (row, column) of `values` starts and ends in the text, with its value."""
        _, start, text = self.fields[field]
        cells = [found.span() for found in _CELL_OR_CONTINUATION.finditer(text) if found[1]]
        spans = (np.reshape(cells, (len(rows), -1, 2)) + start).tolist()
        return [(*spans[row - 1][column], value) for (row, column), value in values.items()]

    def _loads(self, operation: Operation, loads: np.ndarray) -> dict[Row, tuple[float, float]]:
        """PD and QD of each bus in service, at its stated power factor, given its MW with GS."""
        drawn = dict(zip(operation.buses, loads[0].tolist(), strict=True))
        active = {r: drawn[bus] - r["GS"] for r in self.bus if (bus := r.bus("BUS_I")) in drawn}
        return {
            row: (mw, row.values[_QD] * (mw / row["PD"] if row["PD"] else 1.0))
            for row, mw in active.items()
        }

    def ac_data(self, operation: Operation) -> AcData:
        to_base = BASE_MVA / self.base[0].values[0]
        buses = {row.bus("BUS_I"): row for row in self.bus}
        held = {name for name, row in buses.items() if row["BUS_TYPE"] in (PV, REFERENCE)}
        running = [row for row in self.gen if row["GEN_STATUS"] > 0 and row.bus("GEN_BUS") in held]
        lines = {f"l{row.number}": row for row in self.branch}
        loads = self._loads(operation, operation.loads)
        return AcData(
            base_kv={name: kv for name, row in buses.items() if (kv := _cell(row, _BASE_KV)) > 0},
            voltage={row.bus("GEN_BUS"): row.values[_VG] for row in running},
            references=tuple(name for name, row in buses.items() if row["BUS_TYPE"] == REFERENCE),
            reactive_load={row.bus("BUS_I"): np.array([q]) for row, (_, q) in loads.items()},
            shunt={name: _cell(row, _BS) for name, row in buses.items()},
            resistance={name: row.values[_BR_R] * to_base for name, row in lines.items()},
            charging={name: row.values[_BR_B] / to_base for name, row in lines.items()},
            tap={name: row["TAP"] for name, row in lines.items() if row["TAP"]},
        )


def _cell(row: Row, column: int) -> float:
    return row.values[column] if column < len(row.values) else 0.0
