"""How a schedule uses the network: loadings, binding limits, and prices by bus."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ffjax.analysis.wording import counted
from ffjax.check import Account, line_loading
from ffjax.model import Case, Schedule
from ffjax.report.clock import Clock
from ffjax.report.columns import ReportColumn, figures, reordered, used

if TYPE_CHECKING:
    from jaxtyping import Float, Int

BINDING = 0.01
"""A branch within this many MW of its limit binds."""
SAME_PRICE = 0.005


class GridUse:
    """The arrays have a row for each period, and a column for each of `Network.branches`.

    A line's `worst_flow`, `limit` and `outage` are those of the state that loads it most: the
    intact network (outage -1), or the loss of one of `Network.lines`.
    """

    def __init__(
        self,
        case: Case,
        schedule: Schedule,
        account: Account,
        prices: Float[np.ndarray, "period bus"] | None,
        line_prices: Float[np.ndarray, "period branch"] | None,
    ) -> None:
        assert case.network is not None
        self.case, self.network, self.unserved = case, case.network, account.unserved
        self.prices = prices if prices is not None and np.isfinite(prices).any() else None
        self.clock = Clock.of(case)
        self.flow = flow = account.flows
        self.line_prices, branches = line_prices, case.network.branches
        self.limit = np.zeros(flow.shape)
        for at, branch in enumerate(branches):
            if branch.reactance is None:
                least, most = branch.flow_range(len(flow))
                self.limit[:, at] = np.where(flow[:, at] >= 0, most, -least)
        self.worst_flow, self.outage = np.abs(flow), np.full(flow.shape, -1)
        if case.network.lines:
            is_line = np.array([branch.reactance is not None for branch in branches])
            lines = line_loading(case, schedule)
            self.worst_flow[:, is_line], self.limit[:, is_line] = lines.worst_flow, lines.limit
            self.outage[:, is_line] = lines.outage
        self.loading = self.worst_flow / np.maximum(self.limit, 1e-9)
        self.binds = (self.worst_flow >= self.limit - BINDING) & (self.worst_flow > BINDING)
        self.overload = np.maximum(self.worst_flow - self.limit, 0).round(3)

    @cached_property
    def most_loaded(self) -> Int[np.ndarray, " branch"]:
        """The branches by how long they bind, then by their highest loading."""
        return np.lexsort((-self.loading.max(axis=0).round(4), -self.binds.sum(axis=0)))

    @cached_property
    def price_range(self) -> Float[np.ndarray, "2 period"]:
        """The lowest and the highest price of any bus. NaN in a period that has none."""
        assert self.prices is not None
        return np.array([np.fmin.reduce(self.prices, axis=1), np.fmax.reduce(self.prices, axis=1)])

    @cached_property
    def most_congested(self) -> Int[np.ndarray, " bus"]:
        """The buses by the load that they shed, then by how far their price strays from others."""
        distance = np.zeros(len(self.network.buses))
        if self.prices is not None:
            prices = np.ma.masked_invalid(self.prices)
            distance = abs(prices - np.ma.median(prices, axis=1)[:, None]).sum(axis=0).filled(0)
        return np.lexsort((-distance, -self.unserved.sum(axis=0).round(3)))

    def outage_name(self, outage: int) -> str:
        return self.network.lines[outage].name if outage >= 0 else ""

    def summary(self) -> str:
        """How many limits bind, and how far prices spread."""
        binding, branches = self.binds.any(axis=0), len(self.network.branches)
        text = f"No limit binds on any of the {counted(branches, 'line')}."
        if binding.any():
            after = (self.binds & (self.outage >= 0)).any(axis=0).sum()
            text = (
                f"Limits bind on {binding.sum():,} of {counted(branches, 'line')}, in "
                f"{self.binds.any(axis=1).sum():,} of {counted(len(self.binds), 'period')}"
                + (
                    f". On {after:,} of these lines, that is after the loss of another."
                    if after
                    else "."
                )
            )
        if self.overload.any():
            text += (
                f" The schedule pays to overload {counted(self.overload.any(axis=0).sum(), 'line')}"
                f", by up to {self.overload.max():,.1f} MW."
            )
        if self.prices is None:
            return text
        low, high = self.price_range
        at = int(np.nanargmax(high - low))
        if high[at] - low[at] < SAME_PRICE:
            return f"{text} All buses have the same price in every period."
        least, most = (self.network.buses[f(self.prices[at])] for f in (np.nanargmin, np.nanargmax))
        when = self.clock.name(self.case.periods[at])
        return (
            f"{text} Prices spread most in {when}: from {low[at]:z,.2f} "
            f"per MWh at bus {least} to {high[at]:z,.2f} at bus {most}."
        )

    def binding_limits(self) -> list[ReportColumn]:
        """A row for each branch, outage and limit that binds, the longest binding first."""
        found = []
        for at in np.flatnonzero(self.binds.any(axis=0)):
            periods = np.flatnonzero(self.binds[:, at])
            states = np.column_stack([self.outage[periods, at], self.limit[periods, at]])
            for state in np.unique(states, axis=0):
                found.append((at, int(state[0]), periods[(states == state).all(axis=1)]))
        found.sort(key=lambda row: -len(row[2]))
        overloads = [self.overload[periods, at].max() for at, _, periods in found]
        priced = []
        if self.line_prices is not None:
            prices = [self.line_prices[periods, at] for at, _, periods in found]
            worth = [own.sum() * self.case.step_hours for own in prices]
            priced = [figures("Highest price, per MWh", [own.max() for own in prices], 2)]
            priced.append(figures("Saving from 1 MW more", worth, 2))
        return [
            *reordered(self._ends(), (int(at) for at, _, _ in found)),
            *used(ReportColumn("After the loss of", [self.outage_name(k) for _, k, _ in found])),
            figures("Limit, MW", [self.limit[periods[0], at] for at, _, periods in found]),
            *used(figures("Overload, MW", overloads)),
            *priced,
            figures("Periods", [len(periods) for _, _, periods in found], 0),
            ReportColumn(
                "When",
                [self.clock.spans(periods + self.case.first_period) for _, _, periods in found],
            ),
        ]

    def by_line(self) -> list[ReportColumn]:
        branches = self.network.branches
        worst = self.outage[self.loading.argmax(axis=0), np.arange(len(branches))]
        emergency = np.array([branch.emergency_limit for branch in branches], float)
        emergency[np.isinf(emergency)] = np.nan
        columns = [
            *self._ends(),
            figures("Limit, MW", [branch.limit for branch in branches]),
            *used(figures("Emergency limit, MW", emergency)),
            figures("Mean flow, MW", self.flow.mean(axis=0)),
            figures("Largest flow, MW", np.abs(self.flow).max(axis=0)),
            figures("Highest loading, %", 100 * self.loading.max(axis=0)),
            *used(
                ReportColumn("After the loss of", [self.outage_name(outage) for outage in worst])
            ),
            figures("Periods at the limit", self.binds.sum(axis=0), 0),
        ]
        return reordered(columns, self.most_loaded)

    def by_bus(self) -> list[ReportColumn]:
        hours = self.case.step_hours
        columns = [
            ReportColumn("Bus", list(self.network.buses)),
            figures("Load, MWh", self.case.bus_loads.sum(axis=0) * hours, sums=True),
            *used(figures("Unserved, MWh", self.unserved.sum(axis=0).round(6) * hours, sums=True)),
        ]
        if self.prices is not None:
            prices = np.ma.masked_invalid(self.prices)
            parts = {"Mean": prices.mean(0), "Lowest": prices.min(0), "Highest": prices.max(0)}
            columns += [figures(f"{k} price", v.filled(np.nan), 2) for k, v in parts.items()]
        return reordered(columns, self.most_congested)

    def _ends(self) -> list[ReportColumn]:
        branches = self.network.branches
        return [
            ReportColumn("Line", [branch.name for branch in branches]),
            ReportColumn("From", [branch.from_bus for branch in branches]),
            ReportColumn("To", [branch.to_bus for branch in branches]),
        ]
