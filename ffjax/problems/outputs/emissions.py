"""A cap on emission curves, as the swarm over outputs sees it.

The search's costs include a price on emissions near the cap's own, so that its steps and its choice
of the slack unit aim at the right outputs. That price is taken out again before days are compared.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from ffjax.model import Case, Feature
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.focus import regrets
from ffjax.problems.outputs.physics import Exponentials, Physics
from ffjax.problems.outputs.space import Cap, Space, space_of, widened
from ffjax.problems.outputs.supply import BlockSupply

MARGIN = 5e-6
"""The share of the cap that is left for float32's rounding."""
PRICES = (1e-3, 1e3)
"""The range of the cap's price, in units of the case's cost for each tonne emitted."""
_POINTS = 65


def has_curved_cap(case: Case) -> bool:
    """Whether the case caps emission curves, and only thermal units emit."""
    both = {Feature.EMISSION_CAP, Feature.EMISSION_CURVES} <= case.features
    return both and not any(plant.emissions for plant in case.curtailable)


def capped_space(
    case: Case, commitments: Bool[np.ndarray, "seed period unit"], supply: BlockSupply, free: bool
) -> Space:
    """`space_of` for a case with an emission cap."""
    assert case.emission_cap is not None
    plain = space_of(case, commitments, supply, free=free)
    curves = _curves(widened(case, supply.low.shape[1]))
    price = _cap_price(plain, curves, case.emission_cap)
    priced = replace(case, emission_price=case.emission_price + price)
    cap = Cap(curves, np.array(price), np.array(case.emission_cap * (1 - MARGIN)))
    return space_of(priced, commitments, supply, free=free)._replace(cap=cap)


def _curves(case: Case) -> Physics:
    """The tonnes that a period on emits, in the form of a cost."""
    fleet = case.fleet
    return Physics(
        p_min=fleet.p_min[None],
        fixed=fleet.emissions_fixed[None],
        linear=fleet.emissions[None],
        quadratic=fleet.emissions_quadratic[None],
        exponentials=Exponentials(fleet.emissions_amplitude[None], fleet.emissions_exponent[None]),
    )


def _cap_price(space: Space, curves: Physics, cap: float) -> float:
    """The least price that meets the cap if each period is cleared alone, found by bisection."""
    on = space.bounds.on if space.rules is None else space.rules.seeds[:, 0]
    points = np.linspace(space.bounds.low, space.bounds.high, _POINTS)
    surcharge = None if space.surcharge is None else space.surcharge[:, 0]
    cost = laws.running_cost(laws.with_surcharge(space.physics, surcharge), points)
    emitted = laws.running_cost(curves, points)
    typical = np.abs(cost * on).sum() / max(np.abs(emitted * on).sum(), 1e-9)
    low, high = max(typical, 1e-9) * np.array(PRICES)
    for _ in range(12):
        price = np.sqrt(low * high)
        _, power = regrets(space.physics, points, cost + price * emitted, on, space.load)
        # Outputs on valve points seldom add up to the load, so the tonnes are scaled to it.
        share = space.load / np.maximum(laws.delivered(space.physics, on * power), 1e-9)
        is_met = (laws.running_cost(curves, power) * on).sum(axis=1) @ share.clip(0.5, 2) <= cap
        low, high = (low, price) if is_met else (price, high)
    return float(high)
