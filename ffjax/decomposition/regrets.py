"""What each unit would lose by changing its best plan in one period."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

from ffjax.decomposition import modes
from ffjax.decomposition.units import Units

LANES = 8
"""The sets of costs that one call of the planner takes."""
LAP = 48
"""Periods this far apart have their regrets measured together."""

Planner = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""The cheapest plans and their start-up costs, for costs as [mode, period, lane, unit]."""


def regrets(
    units: Units, costs: Float[np.ndarray, "mode period unit"], plan: Planner
) -> tuple[Bool[np.ndarray, "period unit"], Float[np.ndarray, "period unit"]]:
    """Each unit's best plan at these costs, and how much more it costs with a period forced the
    other way."""
    fleet, costs = units.offers[0], costs[:, :, None]
    force = np.abs(costs[0]).max(axis=0) + units.rules.off.switch_cost.max(axis=0)
    force = 30 * (force + units.price_scale * units.size)

    def pushed(push: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        on, start_cost = plan((costs + push).astype(np.float32))
        where = modes.masks(on, fleet.before[None], fleet.free[None], len(costs))
        return on, modes.pick(where, costs).sum(axis=0) + start_cost

    ideal, least = pushed(np.zeros((LANES, 1)))
    regret = np.full(ideal[:, 0].shape, np.inf)
    lap = np.arange(len(ideal))[:, None, None] % LAP
    for first in range(0, lap.max() + 1, LANES):
        forced = lap == np.arange(first, first + LANES)[:, None]
        on, cost = pushed(forced * np.where(ideal, force, -force))
        flipped = forced & (on != ideal)
        each = np.maximum(cost - least, 0) / np.maximum(flipped.sum(axis=0), 1)
        regret = np.minimum(regret, np.where(flipped, each, np.inf).min(axis=1))
    return ideal[:, 0], regret
