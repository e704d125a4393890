"""The text of a MATPOWER file: its assignments and their rows. It is parsed, and never run."""

from __future__ import annotations

import re
from typing import NamedTuple

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.files.content import find_encoding
from ffjax.io.findings import Findings, quoted
from ffjax.io.formats.causes import Causes

COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "gencost": {"MODEL": 0, "STARTUP": 1, "SHUTDOWN": 2, "NCOST": 3},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_X": 3, "RATE_A": 5, "TAP": 8, "SHIFT": 9, "STATUS": 10},
}
"""The columns that every row must have, by MATPOWER's names for them."""
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
"""The values of BUS_TYPE."""
VA = 8
"""The column of a bus's voltage angle, in degrees."""

_COMMENT = re.compile(r"('[^'\n]*')|(?m:^[ \t]*%\{[ \t]*$)(?s:.*?)(?m:^[ \t]*%\}|\Z)|[%#].*")
_STATEMENT = re.compile(
    r"function\b.*|(?:end|return)\b"
    r"|\w+\.(?P<field>[\w.]+)[ \t]*=[ \t]*"
    r"(?P<value>\[[^\]]*\]|\{(?:'[^'\n]*'|[^}'])*+\}|'[^'\n]*'|\"[^\"\n]*\"|[-+.\w]+)"
    r"(?=[ \t]*(?:[;,\n]|\Z))"
)
_GAP = re.compile(r"[\s;,]*")


class Value(NamedTuple):
    """What is assigned to a field."""

    line: int
    start: int
    """Where it begins in the file's text."""
    text: str
    """With spaces in place of comments."""


def decoded(label: str, data: bytes, findings: Findings) -> str:
    """The file's text, with a line feed at the end of each line."""
    return re.sub(r"\r\n?", "\n", data.decode(find_encoding(label, data, findings)))


def assignments(label: str, text: str) -> dict[str, Value]:
    """Each field's value. Any other statement could change the case, and is refused."""
    text = _COMMENT.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
    fields, at, line = {}, 0, 1
    while (start := _GAP.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", at, start)
        if not (found := _STATEMENT.match(text, start)):
            code = quoted(text[start : start + 100].split("\n")[0])
            raise InputError(
                f"{label}, line {line}: {code} is not a whole assignment of plain numbers or text. "
                "ffjax never runs a MATPOWER file; write the case out with MATPOWER's savecase"
            )
        if found["field"]:
            fields[found["field"]] = Value(line, found.start("value"), found["value"])
        at, line = found.end(), line + found[0].count("\n")
    return fields


class Row:
    """A row of a matrix, whose faults are reported by line."""

    def __init__(self, place: str, field: str, number: int, causes: Causes) -> None:
        self.place, self.field, self.number, self.causes = place, field, number, causes
        self.values: list[float] = []

    def __getitem__(self, column: str) -> float:
        return self.values[COLUMNS[self.field][column]]

    def bus(self, column: str) -> str:
        return f"{self[column]:.15g}"

    def error(self, message: str) -> None:
        place = f"{self.place} (mpc.{self.field}, row {self.number})"
        self.causes.add(place, message, self.field, f"row {self.number}")


def read_rows(label: str, field: str, value: Value, causes: Causes) -> list[Row]:
    """The rows of the matrix that is assigned to a field."""
    columns, line, text = COLUMNS.get(field, {}), value.line, value.text
    width = max(columns.values(), default=0) + 1
    if text.count(";") + text.count("\n") > limits.JSON_OBJECTS:
        raise InputError(f"{label}: mpc.{field} is past the limit of {limits.JSON_OBJECTS:,} rows")
    rows: list[Row] = []
    # A line that ends in "..." goes on in the next. The form feed keeps count of it.
    for part in re.sub(r"\.\.\..*\n", "\f", text.strip("[]")).split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in part.split(";"))):
            rows.append(row := Row(f"{label}, line {line}", field, len(rows) + 1, causes))
            for cell in cells:
                try:
                    row.values.append(float(cell))
                except ValueError:
                    row.error(f"{quoted(cell)} is not a number")
                    row.values.append(0.0)
            if len(cells) < width:
                row.error(f"has {len(cells)} columns, but needs {width}")
                continue
            if field != "gencost" and len(cells) != len(rows[0].values):
                row.error(f"has {len(cells)} columns, but row 1 has {len(rows[0].values)}")
            for column in columns:
                if not (abs(row[column]) <= limits.MAGNITUDE or column == "RATE_A"):
                    row.error(f"{column} must be a finite number, but is {row[column]:g}")
        line += 1 + part.count("\f")
    return rows
