"""Text tables, whatever their encoding, separator and line ends."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from os import PathLike
from pathlib import Path

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.files.content import find_encoding
from ffjax.io.files.sheet import Room, Sheet, trimmed
from ffjax.io.findings import Findings

_SEPARATORS = "\t;|,"  # the comma loses ties: it may be a decimal mark
_NUMERIC = re.compile(r"\s*[-+]?[\d.,:]+\s*")


def read_delimited(label: str, data: bytes, room: Room, findings: Findings) -> Sheet:
    if max(data.count(b"\n"), data.count(b"\r")) > limits.UNIT_HOURS + limits.SPARE_ROWS:
        raise room.too_long(label)
    step = limits.LINE_BYTES
    for at in range(0, len(data) - step, step):
        if data.find(b"\n", at, at + step) < 0 and data.find(b"\r", at, at + step) < 0:
            raise InputError(f"{label}: has a line longer than the limit of {step // 10**6} MB")
    encoding = find_encoding(label, data, findings)
    head = [line[:2000] for line in islice(_lines(data, encoding), 40)]
    room = room.given(head)
    declared = re.match(r'\W*sep=([^"\r\n])', head[0], re.IGNORECASE) if head else None
    separator = declared[1] if declared else _find_separator(head)
    if separator != " " and data.count(separator.encode()) > 4 * room.cells:
        raise room.too_large(label)

    def parse(strict: bool) -> Sheet:
        lines: Iterable[str] = _lines(data, encoding)
        if declared:
            lines = chain([""], islice(lines, 1, None))
        if separator == " ":
            return _parse(label, _unaligned(lines, head), "\t", room, strict)
        return _parse(label, lines, separator, room, strict)

    try:
        sheet = parse(strict=True)
    except csv.Error:
        # A space after a closing quote is harmless. A quote that never closes is not.
        sheet = parse(strict=False)
    if len(sheet.columns) == 1 and (inner := _find_separator(sheet.columns[0][:40])) != " ":
        # Excel quotes whole lines when it saves a file that it had opened as one column.
        again = _parse(label, sheet.columns[0], inner, room, strict=False)
        return again._replace(row_numbers=[sheet.row_numbers[n - 1] for n in again.row_numbers])
    return sheet


def write_delimited(path: str | PathLike[str], rows: Iterable[Iterable[object]]) -> None:
    """Write rows as ffjax's own CSV: UTF-8, with commas and line feeds."""
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    if not encoding.startswith(("utf-16", "utf-32")):
        data = data.rstrip(b"\0\x1a")
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def _find_separator(lines: Iterable[str]) -> str:
    """The separator that sets most numbers apart, or a space for aligned columns."""
    lines = [line.replace("\n", "")[:2000] for line in lines]

    def score(separator: str) -> tuple[int, int, int]:
        holding = (line for line in lines if separator in line)
        split = (next(csv.reader([line], delimiter=separator)) for line in holding)
        rows = [row for row in split if len(row) > 1]
        numbers = [cell.strip() for row in rows for cell in row if _NUMERIC.fullmatch(cell)]
        return len(numbers), sum(map(len, numbers)), len(rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    numbers, _, rows = scores[best]
    if rows and (numbers >= rows or 2 * rows > sum(bool(line.strip()) for line in lines)):
        return best
    return " "


def _unaligned(lines: Iterable[str], head: list[str]) -> Iterator[str]:
    """Tabs for the spaces between columns. In padded columns, one space is part of a name."""
    padded = 2 * sum("  " in line.strip() for line in head) > len(head)
    gap = re.compile(r'("[^"]*")|' + (r" {2,}| (?=-?[\d.,]+$)" if padded else " +"))
    return (gap.sub(lambda match: match[1] or "\t", line.strip()) for line in lines)


def _parse(label: str, lines: Iterable[str], separator: str, room: Room, strict: bool) -> Sheet:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    rows: list[tuple[str, ...]] = []
    numbers: list[int] = []
    clean = _Cleaned().__getitem__
    line = width = 0
    most = room.rows
    try:
        for record in reader:
            start, line = line + 1, reader.line_num
            if not strict and line > start:
                raise csv.Error
            if not any(record):
                continue
            if len(record) > width:
                width = len(record)
                most = min(room.rows, room.cells // width)
            if len(rows) >= most:
                raise room.too_long(label) if most == room.rows else room.too_large(label)
            # Tuples of text drop out of the garbage collector's rounds, which lists would slow.
            if any(row := tuple(map(clean, record))):
                rows.append(row)
                numbers.append(start)
    except csv.Error as error:
        if strict:
            raise
        raise InputError(
            f"{label}, row {line + 1 if error.args else start}: "
            'a quote (") opens here and is not closed, or a cell is far too long'
        ) from None
    return Sheet.of_lines(label, rows, numbers, separator)


class _Cleaned(dict[str, str]):
    """Cleans each distinct cell once, and keeps one copy: a schedule repeats most of them."""

    def __missing__(self, cell: str) -> str:
        text = trimmed(cell)
        if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
            text = text[2:-1].strip()  # how exports keep Excel from dropping leading zeros
        elif len(text) > 2 and not text.strip("-=:+"):
            text = ""  # a rule drawn under the header
        elif text.startswith("```"):
            text = ""  # the fence around a table copied from a chat
        self[cell] = text
        return text
