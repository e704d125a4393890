"""A UnitCommitment.jl document: its time steps, sections, series and names."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ffjax.io.findings import did_you_mean, listing, quoted
from ffjax.io.formats.causes import BEYOND
from ffjax.io.formats.records import Record
from ffjax.model.case import STEP_MINUTES

_REMARKS = frozenset(
    {
        "SOURCE",
        "LICENSE",
        "Scenario name",
        "Scenario weight",
        "Reactance (ohms)",
        "Latitude",
        "Longitude",
        "Flexiramp penalty ($/MW)",
        "Provides flexible capacity?",
    }
)
"""Keys that do not enter the model, or only a part of it that is refused where it is used."""


class File:
    def __init__(self, top: Record) -> None:
        self.top, self.findings = top, top.findings
        self.parameters = parameters = top.child("Parameters")
        self.records = [top, parameters]
        version = str(parameters.get("Version") or "0.2")
        if version[:3] not in ("0.1", "0.2", "0.3", "0.4") or version[3:4].isdigit():
            parameters.error("Version", f"is {quoted(version)}; ffjax reads versions up to 0.4")
        self.step = parameters.whole("Time step (min)", 60)
        if self.step not in STEP_MINUTES:
            parameters.error("Time step (min)", f"must be one of {listing(STEP_MINUTES)}")
            self.step = 60
        self.per_hour = 60 // self.step
        keys = {"Time horizon (min)": 1, "Time horizon (h)": 60, "Time (h)": 60}
        given = [key for key in keys if parameters.get(key) is not None] or ["Time horizon (h)"]
        periods = parameters.number(given[0]) * keys[given[0]] / self.step
        if len(given) > 1:
            parameters.error(given[0], f"and {given[1]} are both given; keep one")
        elif periods < 1 or abs(periods - round(periods, 0)) > 1e-9:
            parameters.error(given[0], "must be a whole number of time steps, 1 or more")
        self.periods = round(periods) if periods >= 1 else 1
        self.buses = self.section("Buses")
        self.fixed: dict[str, np.ndarray] = {}
        """For the units that have any: 1 where they must be on, 0 where off, and otherwise -1."""
        self.products: dict[str, bool] | None = None
        """Whether each reserve product asks for any MW. None before format 0.3, which has none."""

    def section(self, key: str) -> dict[str, Record]:
        members = self.top.members(key)
        self.records += members.values()
        return members

    def refuse_unread_keys(self) -> None:
        for record in self.records:
            for key in sorted(record.content.keys() - record.asked - _REMARKS):
                if record.content[key] not in (None, [], {}):
                    hint = did_you_mean(key, record.asked)
                    record.error(key[:60], f"is not a key that ffjax can honour{hint}")

    def series(
        self, record: Record, key: str, default: float | None = None, *, signed: bool = False
    ) -> np.ndarray:
        """A number for each period, from a list or from one number."""
        value = record.get(key)
        if value is None and default is not None:
            return np.full(self.periods, default)
        return self.by_period(record, key, value, signed)

    def by_period(self, record: Record, key: str, value: object, signed: bool) -> np.ndarray:
        if not isinstance(value, list):
            return np.full(self.periods, record.checked(key, value, signed))
        if len(value) == self.periods:
            return record.numbers(key, value, signed)
        record.error(key, f"has {len(value):,} values for {self.periods:,} time steps")
        return np.full(self.periods, math.nan)

    def constant(self, record: Record, key: str, default: float | None = None) -> float:
        """A number that the format may give by period, but a case holds once."""
        if not isinstance(record.get(key), list):
            return record.number(key, default)
        values = self.series(record, key)
        if np.ptp(values) > 0:
            record.error(key, f"changes with time, {BEYOND}")
        return float(values[0])

    def price(self, record: Record, key: str, default: float | None = None) -> float:
        return self.constant(record, key, default) * self.per_hour

    def member(self, record: Record, key: str, name: object, known: Collection[str]) -> str:
        """A name that must be one of another section's."""
        if not isinstance(name, str):
            record.error(key, "is missing" if name is None else "must be a name in quotes")
        elif name not in known:
            record.error(key, f"names {quoted(name)}, which the file does not have")
        return str(name)

    def bus(self, record: Record, key: str = "Bus") -> str:
        return self.member(record, key, record.get(key), self.buses)
