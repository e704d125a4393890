"""From a search's float32 outputs to a schedule that holds in float64."""

import numpy as np
from jaxtyping import Bool, Float

from ffjax.methods.outputs.physics import Physics, leave_zones, load_of, spread
from ffjax.model import Case, Feature, Schedule


def initial_power(case: Case) -> Float[np.ndarray, " unit"]:
    """The output from which the first period ramps, or NaN where there is none."""
    power, hours = case.fleet.initial_power, case.fleet.initial_hours
    binds = ((power > 0) & ~(hours < 0)) | ((power == 0) & (hours > 0) & (case.fleet.p_min == 0))
    return np.where(binds, power, np.nan)


def settle(
    case: Case,
    physics: Physics,
    on: Bool[np.ndarray, "period unit"],
    power: Float[np.ndarray, "period unit"],
    load: Float[np.ndarray, " period"] | None = None,
    ceiling: Float[np.ndarray, "period unit"] | None = None,
) -> Schedule:
    """Take the rounding out of limits, zones, ramps and the balance. It looks at no cost."""
    fleet, power = case.fleet, power.astype(np.float64)
    load = load_of(case) if load is None else load
    low, high = on * fleet.p_min, on * (case.available if ceiling is None else ceiling)

    def balanced(hours: slice) -> Float[np.ndarray, "period unit"]:
        limits = low[hours], high[hours]
        legal = leave_zones(physics, power[hours].clip(*limits), *limits)
        return np.asarray(spread(physics, legal, *limits, load[hours]))

    if Feature.RAMPS not in case.features:
        return Schedule(on, balanced(slice(None)))
    before = initial_power(case)
    for t in range(len(on)):
        high[t] = np.fmax(np.fmin(high[t], before + fleet.ramp_up), low[t])
        low[t] = np.fmin(np.fmax(low[t], before - fleet.ramp_down), high[t])
        power[t] = balanced(slice(t, t + 1))[0]
        before = np.where(on[t], power[t], np.nan)
    return Schedule(on, power)
