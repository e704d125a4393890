"""The series of a case: loads, costs, profiles and inflows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ffjax.io.cells.headers import Layout
from ffjax.io.cells.measures import POWER, Quantity
from ffjax.io.cells.names import Roster
from ffjax.io.cells.numbers import Numbers
from ffjax.io.files.sheet import Sheet
from ffjax.io.findings import Findings, closest
from ffjax.io.mapping import Mapping, literal
from ffjax.io.tables import system_layouts as system
from ffjax.io.tables.demand import Demand
from ffjax.io.tables.scenarios import ScenarioNames
from ffjax.io.tables.series import Series


class CaseSeries:
    """Finds each series first, since together they name the scenarios, and then reads them."""

    def __init__(
        self, sheets: dict[str, Sheet], mapping: Mapping, findings: Findings, peers: list[Numbers]
    ) -> None:
        self.sheets, self.mapping, self.findings, self.peers = sheets, mapping, findings, peers
        self.found: dict[str, Series] = {}

    def align(self, demand: Demand, scenarios: ScenarioNames) -> None:
        """Give the periods and the scenarios that every series must have."""
        self._timeline, self._step, self._scenarios = demand.timeline, demand.step, scenarios

    def read(self, layout: Layout) -> dict[int, np.ndarray]:
        """By scenario and period, for each name that has a column."""
        series = self.found.get(layout.name)
        if not (series and series.columns):
            return {}
        return series.read(self._timeline, self._step, self._scenarios)

    def stacked(self, series: dict[int, np.ndarray], defaults: Sequence[float]) -> np.ndarray:
        """By scenario, period and name. A name with no series has its default."""
        count = max(map(len, series.values()), default=1)
        stack = np.tile(np.array(defaults, float), (count, self._timeline.length, 1))
        for at, values in series.items():
            stack[..., at] = values
        return stack

    def find_of_resources(self, names: dict[str, list[str]]) -> None:
        """Find every series but the loads, given the names in each table of resources."""
        self.find(system.COSTS, Roster([*names["units"], *names["renewables"]]))
        for layout in (system.PROFILES, system.PROFILES_MIN):
            self.find(layout, Roster(names["renewables"], "renewable"))
        filled = [*names["reservoirs"], *names["storage"]]
        in_mw = dict.fromkeys(range(len(names["reservoirs"]), len(filled)), POWER)
        self.find(system.INFLOWS, Roster(filled, "reservoir"), in_mw)

    def find(
        self, layout: Layout, roster: Roster, quantities: dict[int, Quantity] | None = None
    ) -> None:
        if (sheet := self.sheets.get(layout.name)) is None:
            return
        rules = self.mapping.rules(layout.name)
        series = Series.find(sheet, layout, roster, self.findings, rules) if roster.names else None
        is_named = rules.headings or layout.name in self.mapping.files
        if (
            series
            and layout is system.COSTS
            and not is_named
            and not roster.match(sheet, series.titles)
        ):
            # Any table of prices may be called costs.
            titles = series.titles[1:6]
            series = series if any(closest(t, roster.names[:5000], 0.75) for t in titles) else None
        if series and series.head + 1 < series.sheet.height:
            series.quantities = quantities or {}
            series.match(roster)
            series.numbers.peers = self.peers
            self.found[layout.name] = series
        elif sheet.height > 1:
            self.findings.warn(
                sheet.label,
                f"ignored: it is not a column period with a column for each {roster.kind}",
                line=f"ignore {literal(self.findings.sources.get(layout.name, layout.name))}",
            )

    def read_profiles(self, layout: Layout, listed: list[dict[str, Any]]) -> dict[int, np.ndarray]:
        """A series of the renewables, in MW."""
        values = self.read(layout)
        if not values:
            return values
        series, sizes = self.found[layout.name], {at: listed[at]["p_max"] for at in values}
        is_small = all(not series.is_stated(at) and values[at].max() <= 1 for at in values)
        is_small &= min(sizes.values()) >= 10 and any(map(np.any, values.values()))
        if is_small and layout is system.PROFILES:
            self.findings.ask(
                series.sheet.label,
                "every value is at most 1, so they may be shares of p_max",
                [f"profiles: values [{unit}]" for unit in ("share", "MW")],
            )
        elif any(
            not series.is_stated(at) and v.max() > 100 * sizes[at] > 0 for at, v in values.items()
        ):
            self.findings.ask(
                series.sheet.label,
                "some values are over 100 times p_max, so they may not be in MW",
                [f"{layout.name}: values [{unit}]" for unit in ("kW", "MW")],
            )
        return {at: v * sizes[at] if at in series.shares else v for at, v in values.items()}
