"""Tables in which any resource's MW, bus's price or line's flow can be looked up by period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ffjax.report.charts.chart import numbers
from ffjax.report.clock import DAY, Clock
from ffjax.report.columns import ReportColumn
from ffjax.report.grid import GridUse
from ffjax.report.ledger import Ledger

if TYPE_CHECKING:
    from jaxtyping import Float, Int

MOST_CELLS = 1_500_000
MOST_COLUMNS, MOST_OUTPUT_ROWS, MOST_NETWORK_ROWS = 48, 300, 30


@dataclass(frozen=True, eq=False)
class LookUp:
    """The page holds every row as data, and shows those that the reader's filter finds."""

    kind: ClassVar = "lookup"
    title: str
    subject: str
    names: list[str]
    labels: list[str]
    """For each name, further words by which the filter finds it."""
    values: Float[np.ndarray, "period name"]
    order: Int[np.ndarray, " row"]
    clock: Clock
    source: str
    """The file that holds these values, for the rows that do not fit on the page."""
    about: str
    decimals: int = 1
    most_rows: int = MOST_NETWORK_ROWS
    blank: str = ""
    """What stands for NaN."""
    always_prints: bool = False
    """Otherwise it prints only what the reader has looked up."""

    @property
    def rows(self) -> Int[np.ndarray, " row"]:
        return self.order[: max(MOST_CELLS // len(self.values), 1)]

    @property
    def note(self) -> str:
        if len(self.rows) == len(self.order):
            return self.about
        held = f"{len(self.rows):,} of {len(self.order):,}"
        return f"{self.about} This page holds the first {held}. {self.source} has them all."

    def content(self) -> dict[str, Any]:
        clock, rows = self.clock, self.rows
        day = DAY // clock.step_minutes
        window = day if day in range(MOST_COLUMNS // 2, MOST_COLUMNS) else MOST_COLUMNS
        values = numbers(self.values[:, rows].T, self.decimals)
        return {
            "subject": self.subject,
            "kind": ReportColumn(self.subject, self.names).kind,
            "first": clock.periods[0],
            "times": [clock.start(period) for period in clock.periods],
            "window": window if len(clock.periods) > MOST_COLUMNS else MOST_COLUMNS,
            "decimals": self.decimals,
            "blank": self.blank,
            "rows": [[self.names[at], *cells] for at, cells in zip(rows, values, strict=True)],
            "labels": [self.labels[at] for at in rows],
        }


def output_lookup(ledger: Ledger) -> LookUp:
    case = ledger.case
    mw = ledger.schedule.power.copy()
    mw[:, case.columns.units] = np.where(ledger.on, ledger.power, np.nan)
    is_used = np.nan_to_num(mw).round(3).any(axis=0)
    is_used[case.columns.units] = ledger.on.any(axis=0)
    is_listed = is_used | (np.arange(len(is_used)) < case.columns.unserved.start)
    order = np.argsort(~is_used, kind="stable")
    labels = [*ledger.technologies, *[""] * (len(case.names) - len(ledger.technologies))]
    for at, unit in enumerate(case.units):
        labels[at] += f" {unit.plant}"
    about = "In MW. Units that never run come last. The filter also takes a plant or technology."
    about += " Below zero, a store charges." if case.storage else ""
    return LookUp(
        "",
        "Unit",
        list(case.names),
        labels,
        mw,
        order[is_listed[order]],
        ledger.clock,
        "schedule.csv",
        about,
        most_rows=int(np.clip(is_used.sum(), MOST_NETWORK_ROWS, MOST_OUTPUT_ROWS)),
        blank="off",
        always_prints=True,
    )


def price_lookup(grid: GridUse) -> LookUp | None:
    if grid.prices is None:
        return None
    buses = list(grid.network.buses)
    return LookUp(
        "The price at any bus",
        "Bus",
        buses,
        [""] * len(buses),
        grid.prices,
        grid.most_congested,
        grid.clock,
        "bus_prices.csv",
        "Per MWh, the most congested bus first.",
        decimals=2,
    )


def line_price_lookup(grid: GridUse) -> LookUp | None:
    if grid.line_prices is None or not (totals := grid.line_prices.round(2).sum(axis=0)).any():
        return None
    names = [branch.name for branch in grid.network.branches]
    return LookUp(
        "The price of each line that binds",
        "Line",
        names,
        [""] * len(names),
        grid.line_prices,
        np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)],
        grid.clock,
        "line_prices.csv",
        "What one more MW of its limit would save in an hour, with the same units on.",
        decimals=2,
    )


def water_value_lookup(ledger: Ledger) -> LookUp | None:
    if ledger.water_values is None or not np.isfinite(ledger.water_values).any():
        return None
    names = [reservoir.name for reservoir in ledger.case.reservoirs]
    return LookUp(
        "The value of each reservoir's water",
        "Reservoir",
        names,
        [""] * len(names),
        ledger.water_values,
        np.arange(len(names)),
        ledger.clock,
        "water_values.csv",
        "What one more hm³ would save.",
        decimals=0 if np.nanmax(np.abs(ledger.water_values)) > 1000 else 2,
    )


def flow_lookup(grid: GridUse) -> LookUp | None:
    if not (branches := grid.network.branches):
        return None
    return LookUp(
        "The flow on any line",
        "Line",
        [branch.name for branch in branches],
        [f"{branch.from_bus} {branch.to_bus}" for branch in branches],
        grid.flow,
        grid.most_loaded,
        grid.clock,
        "flows.csv",
        "MW from the line's first bus, the most loaded line first. The filter also takes a bus.",
    )
