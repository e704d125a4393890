"""What a case has that not every method can handle."""

from __future__ import annotations

from enum import StrEnum
from functools import lru_cache

import numpy as np

from ffjax.model.case_data import CaseData
from ffjax.model.costs import is_convex
from ffjax.model.unit import Unit


class Feature(StrEnum):
    """What a case may have beyond linear costs, limits and run times, as messages name it."""

    POLYNOMIAL_COSTS = "cost_quadratic or cost_cubic"
    COST_CURVES = "cost_curve"
    NONCONVEX_COSTS = "costs that are not convex"
    VALVE_POINTS = "valve points (valve_amplitude)"
    START_COSTS = "start_cost"
    RESERVE = "reserve"
    RAMPS = "ramp limits (ramp_up, ramp_down, start-up and shut-down limits)"
    ZONES = "prohibited_zones"
    KRON_LOSSES = "Kron losses (losses.csv)"
    CURTAILMENT = "curtailable renewables"
    STOP_COSTS = "stop_cost"
    RESERVE_EXCLUSIONS = "units that give no reserve (gives_reserve)"
    COSTS_BY_PERIOD = "costs by period (costs.csv)"
    PRICED_RENEWABLES = "renewables with a cost"
    SHEDDING = "load shedding (unserved_cost)"
    RESERVE_SHORTFALL = "a price on missing reserve (reserve_shortfall_cost)"
    EMISSION_CAP = "an emission cap (emission_cap)"
    NETWORK = "a network (lines.csv)"
    STORAGE = "storage (storage.csv)"
    RESERVOIRS = "reservoirs (reservoirs.csv)"
    HEAD = "hydro power that depends on head (power_vv, power_qq, power_vq)"
    CONSTRAINTS = "constraints (constraints.csv)"
    FIXED_COMMITMENT = "a fixed commitment (commitment.csv)"
    SURPLUS = "surplus power (surplus_cost)"
    SCENARIOS = "scenarios"
    TRIPS = "outages of committed units in a scenario"
    RESOURCE_OUTAGES = "outages of stores, reservoirs, lines or links (availability.csv)"
    HYDRO_LIMITS = "p_min, ramp_up or ramp_down of a reservoir"
    RESERVE_HOURS = "reserve that needs energy behind it (reserve_hours)"
    WATER_CURVES = "water curves (water_curves.csv)"
    LOSSY_LINKS = "links with an efficiency or a cost"
    STORAGE_INFLOWS = "inflows to stores"
    EMISSION_CURVES = "emission curves under a price or a cap"


WHOLE_SYSTEM = frozenset(
    {
        Feature.STOP_COSTS,
        Feature.RESERVE_EXCLUSIONS,
        Feature.COSTS_BY_PERIOD,
        Feature.PRICED_RENEWABLES,
        Feature.SHEDDING,
        Feature.RESERVE_SHORTFALL,
        Feature.EMISSION_CAP,
        Feature.NETWORK,
        Feature.STORAGE,
        Feature.RESERVOIRS,
        Feature.HEAD,
        Feature.CONSTRAINTS,
        Feature.FIXED_COMMITMENT,
        Feature.SURPLUS,
        Feature.SCENARIOS,
        Feature.TRIPS,
        Feature.RESOURCE_OUTAGES,
        Feature.HYDRO_LIMITS,
        Feature.RESERVE_HOURS,
        Feature.WATER_CURVES,
        Feature.LOSSY_LINKS,
        Feature.STORAGE_INFLOWS,
        Feature.EMISSION_CURVES,
    }
)
"""The features that go beyond the paper's problem of thermal units on one bus."""


def features_of(case: CaseData) -> frozenset[Feature]:
    fleet = case.fleet
    span = fleet.p_max - fleet.p_min
    # An initial output outside the limits can make even a wide ramp bind.
    reach = np.fmax(fleet.p_max, fleet.initial_power) - np.fmin(
        fleet.p_min, np.where(fleet.initial_power > 0, fleet.initial_power, np.nan)
    )
    reserved = (case.reserve > 0).any()
    varying = case.scenarios.varying if case.scenarios else {}
    curves = fleet.emissions_fixed, fleet.emissions_quadratic, fleet.emissions_amplitude
    present = {
        Feature.POLYNOMIAL_COSTS: fleet.cost_quadratic.any() or fleet.cost_cubic.any(),
        Feature.COST_CURVES: any(unit.cost_curve for unit in case.units),
        Feature.NONCONVEX_COSTS: not _all_convex(case.units),
        Feature.VALVE_POINTS: (fleet.valve_amplitude * fleet.valve_frequency * span).any(),
        Feature.START_COSTS: any(cost for unit in case.units for _, cost in unit.start_costs),
        Feature.RESERVE: reserved,
        Feature.RAMPS: (np.minimum(fleet.ramp_up, fleet.ramp_down) < reach).any()
        or (np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.p_max).any(),
        Feature.ZONES: any(unit.prohibited_zones for unit in case.units),
        Feature.KRON_LOSSES: case.kron is not None,
        Feature.CURTAILMENT: bool(case.curtailable),
        Feature.STOP_COSTS: fleet.stop_cost.any(),
        Feature.RESERVE_EXCLUSIONS: reserved and not fleet.gives_reserve.all(),
        Feature.COSTS_BY_PERIOD: case.extra_cost.any() or "cost_by_period" in varying,
        Feature.PRICED_RENEWABLES: case.renewable_cost.any() or "renewable_price" in varying,
        Feature.SHEDDING: case.unserved_cost is not None,
        Feature.RESERVE_SHORTFALL: reserved and case.reserve_shortfall_cost is not None,
        Feature.EMISSION_CAP: case.emission_cap is not None,
        Feature.NETWORK: case.network is not None,
        Feature.STORAGE: bool(case.storage),
        Feature.RESERVOIRS: bool(case.reservoirs),
        Feature.HEAD: any(reservoir.has_head for reservoir in case.reservoirs),
        Feature.CONSTRAINTS: bool(case.constraints),
        Feature.FIXED_COMMITMENT: case.fixed is not None and (case.fixed >= 0).any(),
        Feature.SURPLUS: case.surplus_cost is not None,
        Feature.SCENARIOS: case.scenarios is not None,
        Feature.TRIPS: case.tripped is not None,
        Feature.RESOURCE_OUTAGES: any(
            thing.available is not None
            for things in (case.storage, case.reservoirs, case.branches)
            for thing in things
        )
        or varying.keys() & {"storage_available", "reservoir_available", "branch_available"},
        Feature.HYDRO_LIMITS: any(
            r.p_min or min(r.ramp_up, r.ramp_down) < np.inf for r in case.reservoirs
        ),
        Feature.RESERVE_HOURS: case.reserve_hours is not None,
        Feature.WATER_CURVES: any(reservoir.water_curve for reservoir in case.reservoirs),
        Feature.LOSSY_LINKS: any(link.one_way for link in case.links),
        Feature.STORAGE_INFLOWS: any(store.inflow is not None for store in case.storage),
        Feature.EMISSION_CURVES: np.any(curves)
        and (case.emission_price or case.emission_cap is not None),
    }
    return frozenset(feature for feature, found in present.items() if found)


@lru_cache(maxsize=8)
def _all_convex(units: tuple[Unit, ...]) -> bool:
    return all(map(is_convex, units))
