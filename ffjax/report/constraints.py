"""Which of the user's constraints bind, when, and at what price."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.analysis.sweep import COLOURS
from ffjax.analysis.wording import amount, counted
from ffjax.check import constraint_values
from ffjax.model import Constraint
from ffjax.report.charts.chart import INK, LEGEND_ABOVE, Chart
from ffjax.report.charts.timeline import TimeAxis
from ffjax.report.columns import SIGNIFICANT, ReportColumn, figures, reordered, used
from ffjax.report.ledger import Ledger
from ffjax.report.part import Part, ReportTable
from ffjax.report.stored import read_table

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

BINDING = 0.01
"""A sum that is this near a bound, or beyond it, binds."""
EMISSION_CAP = "emission_cap"
MOST_CHARTS, MOST_NAMED = 6, 8
_OVER = {"period": "each period", "day": "each day", "case": "all its periods"}


class Sums(NamedTuple):
    """One row of constraints.csv, with each of the sums that it bounds."""

    row: Constraint
    spans: list[range]
    """Period numbers."""
    values: Float[np.ndarray, " sum"]
    prices: Float[np.ndarray, " sum"]
    """What one more unit of room would save. NaN where the folder has no price."""

    @property
    def room(self) -> Float[np.ndarray, " sum"]:
        """The distance to the nearer bound. It is negative where the bound is missed."""
        return np.minimum(self.values - self.row.at_least, self.row.at_most - self.values)

    @property
    def binds(self) -> Bool[np.ndarray, " sum"]:
        return self.room <= BINDING


def constraint_sums(ledger: Ledger) -> list[Sums]:
    """Those that bind come first. An emission cap is one of them."""
    case = ledger.case
    rows = list(zip(case.constraints, constraint_values(case, ledger.schedule), strict=True))
    if case.emission_cap is not None:
        cap = Constraint(EMISSION_CAP, "case", (), at_most=case.emission_cap)
        rows.append((cap, ledger.emissions.sum(keepdims=True)))
    prices: dict[tuple[str, int], float] = {}
    names = [row.name for row, _ in rows]
    if (stored := read_table(ledger.path / "constraint_values.csv", names)) is not None:
        prices = stored["price"].abs().groupby([stored.index, stored["period"]]).max().to_dict()
    found = []
    for row, values in rows:
        if spans := [case.periods[span.start : span.stop] for span in row.spans(case)]:
            own = np.array([prices.get((row.name, span[-1]), math.nan) for span in spans])
            sums = Sums(row, spans, values, own)
            # Rows of one name share the file's lines, whose price belongs to the row that binds.
            found.append(sums._replace(prices=own * sums.binds))
    return sorted(found, key=lambda sums: not sums.binds.any())


def constraint_part(ledger: Ledger) -> Part | None:
    if not (found := constraint_sums(ledger)):
        return None
    note = (
        "A price is what one more unit of room would save, with the same units on. "
        "A limit on being on or on starts therefore has none."
    )
    binding = binding_sums(ledger, found)
    return Part(
        "Constraints",
        [
            constraint_summary(found),
            ReportTable(constraint_table(ledger, found), note=note),
            list(_charts(ledger, found)),
            ReportTable(binding, "Each sum that binds") if binding[0].values else None,
        ],
    )


def constraint_summary(found: list[Sums]) -> str:
    count = len({sums.row.name for sums in found})
    binding = list(dict.fromkeys(sums.row.name for sums in found if sums.binds.any()))
    if not binding:
        return "No constraint binds."
    names = "; ".join(binding[:MOST_NAMED]) + ("; and more" if len(binding) > MOST_NAMED else "")
    verb = "binds" if len(binding) == 1 else "bind"
    text = f"Of {counted(count, 'constraint')}, {len(binding):,} {verb}: {names}."
    if missed := [sums for sums in found if sums.room.min() < -BINDING]:
        misses = (f"{s.row.name}, by up to {amount(-s.room.min())}" for s in missed[:MOST_NAMED])
        text += f" The schedule pays a penalty to miss {'; '.join(misses)}."
    return text


def constraint_table(ledger: Ledger, found: list[Sums]) -> list[ReportColumn]:
    def when(sums: Sums) -> str:
        spans = (sums.spans[at] for at in np.flatnonzero(sums.binds))
        return ledger.clock.spans(period for span in spans for period in span) or "never"

    def bound(title: str, values: list[float]) -> list[ReportColumn]:
        return [figures(title, values, SIGNIFICANT)] if np.isfinite(values).any() else []

    return [
        ReportColumn("Constraint", [sums.row.name for sums in found]),
        ReportColumn("Over", [_OVER[sums.row.over] for sums in found]),
        *bound("At least", [sums.row.at_least for sums in found]),
        *bound("At most", [sums.row.at_most for sums in found]),
        figures("Tightest value", [s.values[s.room.argmin()].round(4) for s in found], SIGNIFICANT),
        *used(figures("Missed by", [max(-sums.room.min().round(2), 0) for sums in found], 2)),
        *bound("Highest price", [np.fmax.reduce(sums.prices).round(4) for sums in found]),
        ReportColumn("Binds in", [when(sums) for sums in found]),
    ]


def binding_sums(ledger: Ledger, found: list[Sums]) -> list[ReportColumn]:
    """In order of time, each under its last period."""
    rows = [(sums, at) for sums in found for at in np.flatnonzero(sums.binds)]
    periods = [sums.spans[at][-1] for sums, at in rows]
    prices = np.array([sums.prices[at] for sums, at in rows]).round(4)
    columns = [
        *ledger.clock.columns(periods),
        ReportColumn("Constraint", [sums.row.name for sums, _ in rows]),
        figures("Value", [sums.values[at].round(4) for sums, at in rows], SIGNIFICANT),
        *([figures("Price", prices, SIGNIFICANT)] if np.isfinite(prices).any() else []),
    ]
    return reordered(columns, np.argsort(periods, kind="stable"))


def _charts(ledger: Ledger, found: list[Sums]) -> Iterator[Chart]:
    """The value and the bounds by period, of the first constraints that bind in some period."""
    case, timeline = ledger.case, TimeAxis(ledger.case)
    by_period = [sums for sums in found if sums.row.over == "period" and len(case.periods) > 1]
    names = list(dict.fromkeys(sums.row.name for sums in by_period if sums.binds.any()))
    for name in names[:MOST_CHARTS]:
        value, least, most = np.full((3, len(case.periods)), np.nan)
        for sums in (sums for sums in by_period if sums.row.name == name):
            at = [span[0] - case.first_period for span in sums.spans]
            value[at] = sums.values
            least[at] = np.fmax(least[at], sums.row.at_least)
            most[at] = np.fmin(most[at], sums.row.at_most)
        traces = [timeline.steps("value", value, color=COLOURS[0])]
        for label, limit, dash in (("at least", least, "dot"), ("at most", most, "dash")):
            if np.isfinite(limit).any():
                traces.append(timeline.steps(label, limit, color=INK, dash=dash, width=1))
        layout = timeline.layout("") | {"showlegend": True, "legend": LEGEND_ABOVE}
        caption = "The sum of its terms." + timeline.note()
        if len(names) > MOST_CHARTS and name == names[MOST_CHARTS - 1]:
            caption += f" Only {MOST_CHARTS} of {len(names):,} are drawn. The tables have all."
        yield Chart(name, caption, traces, layout, is_half=True)
