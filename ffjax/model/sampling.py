"""Scenarios drawn around a case: forecast errors and forced outages, by the `sample` keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError
from ffjax.model.case import Case
from ffjax.model.resources import Reservoir
from ffjax.model.scenario import unscaled_factors
from ffjax.model.uncertainty import check_scenarios
from ffjax.model.unit import Unit

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_STREAMS = ("around", "demand", "renewables", "inflows", "units", "reservoirs")
"""Each has its own random numbers, so that changing one key leaves the others' draws alone."""
_BLOCK = 1_000_000
"""Random numbers drawn at once for outages."""


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Equally likely scenarios. Scenario k is the same whatever the count.

    The demand has one error for the whole system. Each renewable and each inflow has its own.
    """

    count: int | None = None
    """None: the case stays as it is."""
    seed: int = 0
    demand: float = 0.0
    """The standard deviation of the error, as a share of the value."""
    renewables: float = 0.0
    inflows: float = 0.0
    correlation_hours: float = 8.0
    """Errors are Gaussian, with the correlation exp(−hours apart / this)."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "count" and value is None:
                continue
            is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
            if name in ("count", "seed"):
                least = int(name == "count")
                if not (is_number and value >= least and value % 1 == 0):
                    raise InputError(f"sample.{name}={value}: give a whole number from {least}")
            elif not (is_number and 0 <= value < math.inf):
                raise InputError(f"sample.{name}={value}: give a number, 0 or more")
            elif name != "correlation_hours" and value and self.count is None:
                raise InputError(f"sample.{name}={value}: give sample.count too")

    def apply(self, case: Case) -> Case:
        """The case with samples drawn around it, or around its own scenarios, in their place."""
        if self.count is None:
            return case
        count = int(self.count)
        check_scenarios(f"sample.count={count}", count, case.width, len(case.demand))
        drawn = {}
        if own := case.scenarios:
            edges = own.probability.cumsum()
            around = edges.searchsorted(self._random("around").random(count) * edges[-1], "right")
            drawn = {name: stack[around] for name, stack in own.varying.items()}
        drawn |= self._forecasts(case, case.series | drawn, count)
        for kind, name in (("units", "available"), ("reservoirs", "reservoir_available")):
            if (out := self._outages(case, kind, count)) is not None:
                drawn[name] = np.where(out, 0.0, drawn.get(name, case.series[name]))
        names = [str(number) for number in range(1, count + 1)]
        return case.with_scenarios(names, sampled=True, keep_outages=True, **drawn)

    def warnings(self, case: Case) -> list[str]:
        """What the keys leave unchanged in this case, which has not been sampled yet."""
        if self.count is None:
            return []
        errors = {name: getattr(self, name) for name in ("demand", "renewables", "inflows")}
        found = [
            f"sample.{name}={errors[name]:g} changes nothing: {reason}"
            for name, reason in unscaled_factors(case).items()
            if errors[name]
        ]
        plants: list[Unit | Reservoir] = [*case.units, *case.reservoirs]
        if not (any(errors.values()) or case.scenarios or any(_rates(plants))):
            found.append(
                "all samples are the same: give sample.demand, sample.renewables or "
                "sample.inflows, or a column forced_outage_rate"
            )
        return found

    def _random(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([_STREAMS.index(stream), int(self.seed)])

    def _factors(
        self, stream: str, case: Case, count: int, width: int
    ) -> Float[np.ndarray, "scenario period width"]:
        """One plus an error that follows a stationary AR(1) process, and never below 0."""
        errors = self._random(stream).standard_normal((count, len(case.demand), width))
        kept = math.exp(-case.step_hours / self.correlation_hours) if self.correlation_hours else 0
        for t in range(1, len(case.demand)):
            errors[:, t] = kept * errors[:, t - 1] + math.sqrt(1 - kept**2) * errors[:, t]
        return np.maximum(1 + getattr(self, stream) * errors, 0.0)

    def _forecasts(
        self, case: Case, series: dict[str, np.ndarray], count: int
    ) -> dict[str, np.ndarray]:
        """The series that have forecast errors, by scenario."""
        drawn: dict[str, np.ndarray] = {}
        if self.demand:
            factor = self._factors("demand", case, count, 1)
            drawn |= {
                "demand": series["demand"] * factor[..., 0],
                "loads": series["loads"] * factor,
            }
        if self.renewables:
            factor = self._factors("renewables", case, count, 1 + len(case.curtailable))
            least, most = series["renewable_min"], series["renewable_max"]
            scaled = most * np.where([r.variable for r in case.curtailable], factor[..., 1:], 1.0)
            ceiling = np.maximum([r.capacity for r in case.curtailable], most)
            cap = series["renewable_available"]
            scaled = np.clip(scaled, -cap, np.minimum(ceiling, cap))
            # A renewable that must be taken whole stays so. Another keeps its least output.
            drawn["renewable_min"] = np.where(least == most, scaled, least)
            drawn["renewable_max"] = np.maximum(scaled, drawn["renewable_min"])
            drawn["renewables"] = series["renewables"] * factor[..., 0]
        if self.inflows:
            size = len(case.reservoirs)
            factor = self._factors("inflows", case, count, size + len(case.storage))
            drawn["inflow"] = series["inflow"] * factor[..., :size]
            drawn["storage_inflow"] = series["storage_inflow"] * factor[..., size:]
        return {name: stack for name, stack in drawn.items() if (stack != series[name]).any()}

    def _outages(
        self, case: Case, kind: str, count: int
    ) -> Bool[np.ndarray, "scenario period plant"] | None:
        """Each plant's state at the end of each period, as a two-state Markov chain."""
        plants, periods = getattr(case, kind), len(case.demand)
        rate = _rates(plants)
        if not (prone := np.flatnonzero(rate)).size:
            return None
        for at in prone:
            _check_outage_data(plants[at])
        rate, repair = rate[prone], np.array([plants[at].repair_hours for at in prone])
        memory = np.exp(-case.step_hours / (repair * (1 - rate)))
        fails = rate * (1 - memory)
        out, random = np.zeros((count, periods, len(plants)), bool), self._random(kind)
        size = max(1, _BLOCK // (periods * len(prone)))
        for start in range(0, count, size):
            draws = random.random((min(size, count - start), periods, len(prone)))
            states, stays = draws < fails, draws < fails + memory
            for t in range(1, periods):
                states[:, t] |= states[:, t - 1] & stays[:, t]
            out[start : start + size, :, prone] = states
        return out


def _rates(plants: Sequence[Unit | Reservoir]) -> Float[np.ndarray, " plant"]:
    return np.array([plant.forced_outage_rate for plant in plants], float)


def _check_outage_data(plant: Unit | Reservoir) -> None:
    if not plant.repair_hours:
        raise InputError(
            f"sample.count: {plant.name!r} has a forced_outage_rate, so it needs repair_hours, "
            "the mean length of an outage"
        )
    if isinstance(plant, Reservoir) and plant.flow_min and plant.productivity > 0:
        raise InputError(
            f"sample.count: the reservoir {plant.name!r} could not keep its flow_min during an "
            "outage; leave out its forced_outage_rate, or state its least output as p_min"
        )
