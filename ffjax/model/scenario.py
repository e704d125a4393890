"""Factors on a case's series and overrides of its settings: the `scenario` and `model` keys."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.model.case import STEP_CHOICES, Case, is_step

SETTINGS = (
    *("step_minutes", "unserved_cost", "overload_cost", "emission_price", "emission_cap"),
    *("surplus_cost", "reserve_hours", "reserve_shortfall_cost"),
)
"""The rows of settings.csv that `model.NAME` overrides."""
KEYS = {
    **{f"scenario.{name}": name for name in ("demand", "renewables", "inflows")},
    **{f"model.{name}": name for name in SETTINGS},
}
"""The field that each config key sets."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A variant of a case. A setting that is None stays as the case has it."""

    demand: float = 1.0
    renewables: float = 1.0
    inflows: float = 1.0
    step_minutes: int | None = None
    unserved_cost: float | None = None
    overload_cost: float | None = None
    emission_price: float | None = None
    emission_cap: float | None = None
    surplus_cost: float | None = None
    reserve_hours: float | None = None
    reserve_shortfall_cost: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name in SETTINGS:
                continue
            key = f"{'model' if name in SETTINGS else 'scenario'}.{name}={value}"
            number = isinstance(value, int | float) and not isinstance(value, bool)
            if not (number and 0 <= value < math.inf):
                raise InputError(f"{key}: give a number, 0 or more")
            if name == "step_minutes" and not is_step(value):
                raise InputError(f"{key}: choose one of {STEP_CHOICES}")

    @classmethod
    def from_keys(cls, values: Mapping[str, Any]) -> Scenario:
        """The scenario of the config keys among `values` that are set."""
        return cls(**{name: v for key, name in KEYS.items() if (v := values.get(key)) is not None})

    def as_keys(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in KEYS.items()}

    def apply(self, case: Case) -> Case:
        if self == Scenario():
            return case
        settings: dict[str, Any] = {
            name: value for name in SETTINGS if (value := getattr(self, name)) is not None
        }
        varied = replace(case.with_series(**self._scaled(case, case.series)), **settings)
        if scenarios := case.scenarios:
            stacks = {**case.series, **scenarios.varying}
            scaled = stacks | self._scaled(case, stacks)
            varied = varied.with_scenarios(
                scenarios.names,
                scenarios.probability,
                sampled=scenarios.sampled,
                keep_outages=True,
                **{name: scaled[name] for name in scenarios.varying},
            )
        for reservoir in varied.reservoirs:
            if reservoir.downstream and round(reservoir.delay / varied.step_hours, 6) % 1:
                raise InputError(
                    f"model.step_minutes={varied.step_minutes}: the delay of {reservoir.name}, "
                    f"{reservoir.delay:g} hours, is not a whole number of periods"
                )
        return varied

    def warnings(self, case: Case) -> list[str]:
        """A line for each factor that has nothing to scale in this case."""
        return [
            f"scenario.{name}={factor:g} changes nothing: {reason}"
            for name, reason in unscaled_factors(case).items()
            if (factor := getattr(self, name)) != 1
        ]

    def _scaled(self, case: Case, series: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The series that the factors scale, of one scenario or of a stack of them."""
        weather = np.array([self.renewables if r.variable else 1.0 for r in case.curtailable])
        cap = series["renewable_available"]
        return {
            "demand": series["demand"] * self.demand,
            "loads": series["loads"] * self.demand,
            "renewables": series["renewables"] * self.renewables,
            "renewable_min": np.clip(series["renewable_min"] * weather, -cap, cap),
            "renewable_max": np.clip(series["renewable_max"] * weather, -cap, cap),
            "inflow": series["inflow"] * self.inflows,
            "storage_inflow": series["storage_inflow"] * self.inflows,
        }


def unscaled_factors(case: Case) -> dict[str, str]:
    """Those of demand, renewables and inflows that the case does not have, with the reason."""
    series = case.series
    weather = [r.p_min.any() or r.p_max.any() for r in case.curtailable if r.variable]
    reasons = {}
    if not (case.demand.any() or series["loads"].any()):
        reasons["demand"] = "the case has no demand"
    if not (case.renewables.any() or any(weather)):
        reasons["renewables"] = "the case has no renewables that follow the weather"
    if not (series["inflow"].any() or series["storage_inflow"].any()):
        fixed = ". The column hydro of its demand table is not scaled" * bool(case.hydro.any())
        reasons["inflows"] = f"the case has no inflows{fixed}"
    return reasons
