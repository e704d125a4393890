"""A case's data as the arrays that the checks need, built once, since a sweep checks every run.

They come from the units as the case states them. The solvers' `Case.fleet` is never read.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ffjax.model import Case, Unit
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Float, Int


def column(records: Sequence[object], field: str) -> Float[np.ndarray, " record"]:
    """One field of every record, with NaN for None."""
    return np.array([getattr(record, field) for record in records], dtype=np.float64)


class UnitTables:
    """The thermal units. Times count periods and ramps are for a period; costs are hourly."""

    def __init__(self, units: tuple[Unit, ...], step_minutes: int) -> None:
        def periods(hours: np.ndarray) -> np.ndarray:
            return np.round(hours * 60 / step_minutes, 9)

        self.p_min, self.p_max = column(units, "p_min"), column(units, "p_max")
        self.must_run = column(units, "must_run") > 0
        self.gives_reserve = column(units, "gives_reserve") > 0
        self.emissions = column(units, "emissions")
        terms = ("fixed", "quadratic", "amplitude", "exponent")
        self.emission_curve = np.array([column(units, f"emissions_{term}") for term in terms])

        self.min_up = np.ceil(periods(column(units, "min_up")))
        self.min_down = np.ceil(periods(column(units, "min_down")))
        self.max_up = np.floor(periods(column(units, "max_up")))
        self.capped = np.flatnonzero(np.isfinite(self.max_up))
        before = periods(column(units, "initial_hours"))
        self.free = ~(np.abs(before) > 0)
        self.initially_on = before > 0
        self.initial_periods = np.where(self.free, np.inf, np.maximum(np.floor(abs(before)), 1))
        # 0 MW is an output like any other only for a unit that can run at it.
        power = column(units, "initial_power")
        known = ((power > 0) & ~(before < 0)) | (self.initially_on & (self.p_min == 0))
        self.initial_power = np.where(known, power, np.nan)

        self.ramp_up = column(units, "ramp_up") * (step_minutes / 60)
        self.ramp_down = column(units, "ramp_down") * (step_minutes / 60)
        self.startup_limit = column(units, "startup_limit")
        self.shutdown_limit = column(units, "shutdown_limit")
        ramps = [self.ramp_up, self.ramp_down, self.startup_limit, self.shutdown_limit]
        self.ramped = bool(np.isfinite(ramps).any())

        zones = [(i, *zone) for i, unit in enumerate(units) for zone in unit.prohibited_zones]
        zone_unit, self.zone_low, self.zone_high = np.reshape(zones, (-1, 3)).T
        self.zone_unit = zone_unit.astype(int)

        self.fixed, self.linear, self.quadratic, self.cubic = (
            column(units, f"cost_{term}") for term in ("fixed", "linear", "quadratic", "cubic")
        )
        self.curved = bool(self.quadratic.any() or self.cubic.any())
        self.valve_amplitude = column(units, "valve_amplitude")
        self.valve_frequency = column(units, "valve_frequency")
        self.valved = bool(self.valve_amplitude.any())

        self.stop_cost = column(units, "stop_cost")
        depth = max([1, *(len(unit.start_costs) for unit in units)])
        lags = np.full((len(units), depth), np.inf)
        self.start_costs = np.zeros((len(units), depth))
        for i, unit in enumerate(units):
            for k, (lag, cost) in enumerate(unit.start_costs):
                lags[i, k], self.start_costs[i, k] = lag, cost
        self.lags = periods(lags)

        # A row for each straight piece of a cost curve. The end pieces run on without limit, so
        # that a schedule which breaks a limit still has a price.
        self.curve_units = np.flatnonzero([bool(unit.cost_curve) for unit in units])
        pieces = [row for i in self.curve_units for row in _pieces(int(i), units[i].cost_curve)]
        owner, self.piece_from, self.piece_to, self.piece_base, self.piece_slope = np.reshape(
            pieces, (-1, 5)
        ).T.copy()
        self.piece_unit = owner.astype(int)
        self.first_piece = np.searchsorted(self.piece_unit, self.curve_units)


class Tables:
    """What depends on the case's series.

    Each array's first axis runs over the `chosen` scenarios, or has length 1 if all share it.
    """

    def __init__(
        self, case: Case, chosen: Int[np.ndarray, " run"] | None = None, shared: bool = True
    ) -> None:
        self.units = units = _unit_tables(case.units, case.step_minutes)
        varying = case.scenarios.varying if case.scenarios and chosen is not None else {}
        self.series = series = {
            name: varying[name][chosen] if name in varying else values[None]
            for name, values in case.series.items()
        }
        self.has_costs_by_period = case.cost_by_period is not None or "cost_by_period" in varying
        self.available, self.reserve = series["available"], series["reserve"]
        self.reserved = bool((self.reserve > 0).any())

        out = (self.available < units.p_min) | (self.available <= 0)
        self.tripped = None if case.tripped is None else case.tripped[None]
        """Where a unit is out whatever the commitment says. None if there is no such place."""
        if "available" in varying:
            self.tripped = out & (case.available >= units.p_min) & (case.available > 0)
            if not shared:
                self.tripped &= False if case.fixed is None else case.fixed >= 0
        self.outage = out if self.tripped is None else out & ~self.tripped

        self.net_demand = (
            series["demand"] + series["losses"] - series["hydro"] - series["renewables"]
        )
        self.bus_loads = self.net_demand[..., None]
        if case.network:
            spread = self.bus_loads - series["loads"].sum(axis=-1, keepdims=True)
            self.bus_loads = series["loads"] + spread * case.network.load_share
        self.hydro_max = np.minimum(column(case.reservoirs, "p_max"), series["reservoir_available"])

        self.emissions = np.zeros(len(case.names))
        """Tonnes per MWh, for each of a schedule's columns."""
        self.emissions[case.columns.units] = units.emissions
        self.emissions[case.columns.renewables] = column(case.curtailable, "emissions")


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


_unit_tables = lru_cache(maxsize=8)(UnitTables)
"""The scenarios of a case share their units."""

tables_of = derived(Tables)
