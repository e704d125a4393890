"""Economic dispatch: the cheapest outputs of a fixed commitment."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.cache import per_case
from ffjax.exact.merit_order import load_by_merit
from ffjax.exact.ramped import obey_ramps
from ffjax.exact.ramps import ROUNDING, envelope, reserve_offered
from ffjax.model import Case, Feature, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The three slacks are in MW, and exactly 0 in every period if the commitment can serve."""

    schedule: Schedule
    short: Float[np.ndarray, " period"]
    excess: Float[np.ndarray, " period"]
    reserve_short: Float[np.ndarray, " period"]
    prices: Float[np.ndarray, " period"]
    """The cost of one more MW. NaN where there is none to be had at any price."""

    @property
    def slack(self) -> float:
        return float(self.short.sum() + self.excess.sum() + self.reserve_short.sum())


def dispatch(case: Case, on: Bool[np.ndarray, "period unit"]) -> Dispatch | None:
    """The cheapest outputs among those that miss demand and reserve by the fewest MW.

    Exact for convex costs; any other is replaced by its lower hull. Valve terms, zones, Kron
    losses and minimum times are ignored. None if a unit is on during an outage, or cannot follow
    the commitment within its own ramp limits.
    """
    on = np.asarray(on, dtype=bool)[:, : len(case.units)]
    if Feature.RAMPS not in case.features:
        return dispatch_within(case, on, None)
    recent, key = _recent(case), np.packbits(on).tobytes()
    found = recent.pop(key, None) or dispatch_within(case, on, None)
    if found is not None:
        recent[key] = found
        for stale in list(recent)[:-_REMEMBERED]:
            recent.pop(stale, None)
    # A copy, so that the caller may write to it.
    return deepcopy(found)


@per_case
def _recent(case: Case) -> dict[bytes, Dispatch]:
    """The last LPs solved: a result's prices are asked for just after its dispatch."""
    return {}


def dispatch_within(
    case: Case,
    on: Bool[np.ndarray, "period unit"],
    within: Float[np.ndarray, "2 period unit"] | None,
) -> Dispatch | None:
    """As `dispatch`, with each output also kept between two bounds."""
    limits = envelope(case, on, within)
    if limits is None:
        return None
    outputs, prices = load_by_merit(case, limits)
    if Feature.RAMPS in case.features:
        outputs, prices = obey_ramps(case, limits, outputs, prices)
    power = outputs[:, :-1]
    missing = case.net_demand - outputs.sum(axis=1)
    slack = np.array([missing, -missing, case.reserve - reserve_offered(case, limits, power)])
    slack[slack < 10 * ROUNDING] = 0.0
    short, excess, reserve_short = slack
    schedule = assemble(case, on, power, outputs[:, -1])
    return Dispatch(schedule, short, excess, reserve_short, prices)


def assemble(
    case: Case,
    on: Bool[np.ndarray, "period unit"],
    power: Float[np.ndarray, "period unit"],
    renewable: Float[np.ndarray, " period"],
) -> Schedule:
    """A schedule in which every curtailable renewable gives the same share of its range."""
    if not case.curtailable:
        return Schedule(on.copy(), np.ascontiguousarray(power))
    least, most = case.curtailable_range
    share = np.clip((renewable - least) / np.maximum(most - least, 1e-100), 0.0, 1.0)
    outputs = np.transpose([r.p_min + share * (r.p_max - r.p_min) for r in case.curtailable])
    return Schedule(np.hstack([on, outputs > 0]), np.hstack([power, outputs]))
