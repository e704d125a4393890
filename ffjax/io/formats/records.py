"""JSON documents whose faults are reported by their path."""

from __future__ import annotations

import json
import math
from collections import Counter
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.io import limits
from ffjax.io.cells.names import name_fault
from ffjax.io.files.content import find_encoding
from ffjax.io.findings import Findings, closest, quoted
from ffjax.io.formats.causes import Causes
from ffjax.io.tables.unknown import table_fault


def parse_json(label: str, data: bytes, findings: Findings) -> object:
    if sum(map(data.count, (b",", b"{", b"["))) > limits.CASE_CELLS:
        raise InputError(f"{label}: holds more than the limit of {limits.CASE_CELLS:,} values")

    if data.count(b"{") > limits.JSON_OBJECTS:
        raise InputError(f"{label}: holds more than the limit of {limits.JSON_OBJECTS:,} objects")

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        if len(merged := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            findings.error(label, f"the key {quoted(key)} is given twice", "twice")
        return merged

    text = data.decode(find_encoding(label, data, findings))
    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"{label}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{label}: is nested too deeply to be a case") from None


class Record:
    """A JSON object whose faults are reported by their path. A faulty number reads as NaN."""

    def __init__(self, label: str, path: str, content: object, causes: Causes) -> None:
        self.label, self.path, self.causes, self.findings = label, path, causes, causes.findings
        self.content: dict[str, Any] = content if isinstance(content, dict) else {}
        self.asked: set[str] = set()
        """The keys that have been looked up."""
        if not isinstance(content, dict):
            self.error("", "must be an object")

    def get(self, key: str) -> object:
        self.asked.add(key)
        return self.content.get(key)

    def error(self, key: str, message: str) -> None:
        path = ".".join(filter(None, (self.path, key)))
        shown = path if path.isprintable() else quoted(path)[1:-1]
        self.causes.add(f"{self.label}, {shown}", message, key.partition("[")[0], shown)

    def check_keys(self, known: frozenset[str]) -> None:
        for key in sorted(self.content.keys() - known):
            if meant := closest(key, known, cutoff=0.8):
                self.error(key, f"is not a known key. Did you mean {meant}?")
            elif table_fault(key):
                self.error(key, "looks like a limit or cost that ffjax would not honour")
            else:
                self.findings.warn(self.label, "ignored the keys", quoted(key))

    def child(self, key: str) -> Record:
        return Record(self.label, key, self.get(key) or {}, self.causes)

    def members(self, key: str) -> dict[str, Record]:
        found = self.child(key)
        limits.check_size(self.label, len(found.content), 1)
        for name in found.content:
            if fault := name_fault(name):
                self.error(key, fault)
        return {
            name: Record(self.label, f"{key}.{name[:60]}", content, self.causes)
            for name, content in found.content.items()
        }

    def listed(self, key: str) -> list[object]:
        content = self.get(key) or []
        if isinstance(content, list):
            return content
        self.error(key, "must be a list")
        return []

    def items(self, key: str) -> list[Record]:
        return [
            Record(self.label, f"{self.path}.{key}[{index}]", item, self.causes)
            for index, item in enumerate(self.listed(key))
        ]

    def number(self, key: str, default: float | None = None, *, signed: bool = False) -> float:
        value = self.get(key)
        if value is None and default is not None:
            return default
        return self.checked(key, value, signed)

    def whole(self, key: str, default: int | None = None, most: int = limits.HOURS) -> int:
        number = float(self.number(key, default))
        if number.is_integer() and number <= most:
            return int(number)
        if not math.isnan(number):
            self.error(key, f"must be a whole number from 0 to {most:,}, but is {number:g}")
        return 1

    def series(self, key: str, periods: int, *, optional: bool = False) -> np.ndarray:
        values = self.get(key)
        if isinstance(values, list) and len(values) == periods:
            return self.numbers(key, values, False)
        if values is not None or not optional:
            found = f", but has {len(values):,}" if isinstance(values, list) else ""
            self.error(key, f"must list a number for each of the {periods:,} time_periods{found}")
        return np.zeros(periods)

    def numbers(self, key: str, values: list[object], signed: bool) -> np.ndarray:
        """The values of a list that stands under `key`."""
        if set(map(type, values)) == {float}:
            array = np.array(values)
            if (abs(array) <= limits.MAGNITUDE).all() and (signed or array.min() >= 0):
                return array
        return np.array([self.checked(f"{key}[{n}]", v, signed) for n, v in enumerate(values)])

    def checked(self, key: str, value: object, signed: bool) -> float:
        if value is None:
            self.error(key, "is missing")
        elif not isinstance(value, float | bool) or not abs(value) <= limits.MAGNITUDE:
            self.error(key, f"must be a finite number, but is {quoted(str(value))}")
        elif value < -1e-6 and not signed:
            self.error(key, f"must not be negative, but is {value:g}")
        else:
            return float(value) if signed else max(0.0, float(value))
        return math.nan
