"""A case's data as the arrays that the checks need, built once, since a sweep checks every run."""

from __future__ import annotations

from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from ffjax.model import Case


class Tables:
    def __init__(self, case: Case) -> None:
        fleet, units = case.fleet, case.units
        hours = fleet.initial_hours
        self.free = ~(np.abs(hours) > 0)
        self.initially_on = hours > 0
        self.initial_hours = np.where(self.free, np.inf, np.abs(hours))
        # 0 MW is an output like any other only for a unit that can run at it.
        idling = self.initially_on & (fleet.p_min == 0)
        known = ((fleet.initial_power > 0) & ~(hours < 0)) | idling
        self.initial_power = np.where(known, fleet.initial_power, np.nan)

        self.ramped = bool(
            np.isfinite(
                [fleet.ramp_up, fleet.ramp_down, fleet.startup_limit, fleet.shutdown_limit]
            ).any()
        )
        self.capped = np.flatnonzero(np.isfinite(fleet.max_up))
        self.required = fleet.must_run & ~case.outage
        self.curved = bool(fleet.cost_quadratic.any() or fleet.cost_cubic.any())
        self.valved = bool(fleet.valve_amplitude.any())
        self.reserved = bool((case.reserve > 0).any())

        zones = [(i, *zone) for i, unit in enumerate(units) for zone in unit.prohibited_zones]
        zone_unit, self.zone_low, self.zone_high = np.reshape(zones, (-1, 3)).T
        self.zone_unit = zone_unit.astype(int)

        shape = (len(case.curtailable), len(case.demand))
        self.renewable_min = np.reshape([r.p_min for r in case.curtailable], shape).T
        self.renewable_max = np.reshape([r.p_max for r in case.curtailable], shape).T

        depth = max((len(unit.start_costs) for unit in units), default=0)
        self.lags = np.full((len(units), depth), np.inf)
        self.start_costs = np.zeros((len(units), depth))
        for i, unit in enumerate(units):
            for k, (lag, cost) in enumerate(unit.start_costs):
                self.lags[i, k], self.start_costs[i, k] = lag, cost

        # A row for each straight piece of a cost curve. The end pieces run on without limit, so
        # that a schedule which breaks a limit still has a price.
        self.curve_units = np.flatnonzero([bool(unit.cost_curve) for unit in units])
        pieces = [row for i in self.curve_units for row in _pieces(int(i), units[i].cost_curve)]
        owner, self.piece_from, self.piece_to, self.piece_base, self.piece_slope = np.reshape(
            pieces, (-1, 5)
        ).T.copy()
        self.piece_unit = owner.astype(int)
        self.first_piece = np.searchsorted(self.piece_unit, self.curve_units)


def _pieces(unit: int, curve: tuple[tuple[float, float], ...]) -> list[tuple[float, ...]]:
    spans = [(a, b) for a, b in pairwise(curve) if b[0] > a[0]]
    if not spans:
        return [(unit, -np.inf, np.inf, curve[0][1], 0.0)]
    rows: list[tuple[float, ...]] = []
    for k, ((p0, c0), (p1, c1)) in enumerate(spans):
        slope = (c1 - c0) / (p1 - p0)
        low, high = p0 if k else -np.inf, p1 if k < len(spans) - 1 else np.inf
        rows.append((unit, low, high, c0 - slope * p0, slope))
    return rows


_TABLES: WeakKeyDictionary[Case, Tables] = WeakKeyDictionary()


def tables_of(case: Case) -> Tables:
    if case not in _TABLES:
        _TABLES[case] = Tables(case)
    return _TABLES[case]
