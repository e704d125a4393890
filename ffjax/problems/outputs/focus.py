"""Where random steps are worth taking, judged by each hour's marginal price.

At that price most cusped units have one clearly best valve point, and only a few are in doubt.
Each level frees twice as many as the one before; the last frees every unit over its whole range.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.physics import Physics

STEPS = 3.5
"""Units that take a random step in each hour, on average."""
FEWEST = 6
"""Units in doubt at the first level."""
_POINTS = 33


class Focus(NamedTuple):
    low: Float[Any, "period level unit"]
    high: Float[Any, "period level unit"]
    """Where a step may end."""
    rarity: Float[Any, "period level 1"]
    """One unit in this many takes a step."""


def focus_of(
    physics: Physics,
    cusped: Bool[np.ndarray, "1 unit"],
    on: Bool[np.ndarray, "period unit"],
    low: Float[np.ndarray, "period unit"],
    high: Float[np.ndarray, "period unit"],
    load: Float[np.ndarray, " period"],
) -> Focus:
    movable = high > low
    levels = [(low, high, movable.sum(axis=1))]
    if cusped.sum() > FEWEST:
        points = np.linspace(low, high, _POINTS)
        corners = laws.valve_point(physics, points[1:-1]).clip(low, high)
        points[1:-1] = np.where(cusped, corners, points[1:-1])
        regret, best = regrets(physics, points, laws.running_cost(physics, points), on, load)
        second_best = np.where((np.abs(points - best) > 1e-6) & cusped, regret, np.inf).min(axis=0)
        doubts, count = np.sort(second_best, axis=1), FEWEST
        while count < cusped.sum():
            plausible = (regret <= doubts[:, count - 1, None]) | ~cusped
            bottom = np.where(plausible, points, np.inf).min(axis=0)
            top = np.where(plausible, points, -np.inf).max(axis=0)
            levels.insert(-1, (bottom, top, (top > bottom).sum(axis=1)))
            count *= 2
    bottoms, tops, free = (np.stack(column, axis=1) for column in zip(*levels, strict=True))
    return Focus(bottoms, tops, np.maximum(free / STEPS, 1.5)[..., None])


def regrets(
    physics: Physics,
    points: Float[np.ndarray, "point period unit"],
    cost: Float[np.ndarray, "point period unit"],
    on: Bool[np.ndarray, "period unit"],
    load: Float[np.ndarray, " period"],
) -> tuple[Float[np.ndarray, "point period unit"], Float[np.ndarray, "period unit"]]:
    """What each output loses against the unit's best one at the price that clears the hour, and
    that best one."""
    steps = np.diff(points, axis=0)
    steepest = np.abs(np.diff(cost, axis=0)[steps > 1e-6] / steps[steps > 1e-6]).max(initial=1)
    price, stride, gain = np.zeros((len(load), 1)), 2 * steepest, np.ones(on.shape)
    for _ in range(24):
        net = cost - price * gain * points
        best = np.take_along_axis(points, net.argmin(axis=0)[None], 0)[0]
        if physics.losses is not None:
            gain = 1 - physics.losses.linear - 2 * laws.couple(physics.losses, on * best)
        stride /= 2
        price += stride * np.sign(load - laws.delivered(physics, on * best))[:, None]
    return net - net.min(axis=0), best
