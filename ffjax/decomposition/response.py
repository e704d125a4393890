"""How the units answer prices: their best output for a period on, in each mode.

The functions take NumPy arrays (on the host) and JAX arrays (on the device).
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ffjax.batch.fusion import stored
from ffjax.components.duals import UnitPrices
from ffjax.decomposition import modes, offers
from ffjax.decomposition.offers import Offers

RampPrices = Float[Any, "2 period unit"] | None
"""The multipliers of rising, reserve included, and of falling, into each period."""


class Charges(NamedTuple):
    """What the prices add to the cost of a period on, by mode, period and unit."""

    per_mw: Any
    """For each MW above p_min."""
    fixed: Any
    standby: Any
    """What a MW of headroom earns, which the other two already count."""


class Response(NamedTuple):
    cost: Float[Any, "mode period unit"]
    """Net of all that the prices pay and charge."""
    output: Float[Any, "mode period unit"]
    reserve: Float[Any, "mode period unit"]


def charges(fleet: Offers, prices: UnitPrices, ramps: RampPrices) -> Charges:
    """Only a step between two periods on is priced. The modes' limits cover starts and stops."""
    xp = prices.power.__array_namespace__()
    follows, continues = modes.links(len(fleet.low))[..., None, None].astype(prices.power.dtype)
    standby = (prices.headroom * fleet.gives_reserve)[None]
    per_mw, fixed = -prices.power[None], -(prices.power * fleet.p_min + prices.on)[None]
    if np.ndim(prices.start):
        fixed = fixed - (1 - follows) * prices.start[None]
    if ramps is not None:
        net = ramps[0] - ramps[1]
        onward = stored(xp.concatenate([net[1:], 0 * net[:1]]))
        per_mw = per_mw + follows * net[None] - continues * onward[None]
        fixed = fixed - follows * (ramps[0] * fleet.ramp_up + ramps[1] * fleet.ramp_down)[None]
        standby = standby - follows * ramps[0][None]
    standby = xp.maximum(standby, 0)
    return Charges(per_mw + standby, fixed - standby * fleet.ceiling, standby)


def respond(fleet: Offers, prices: UnitPrices, ramps: RampPrices = None) -> Response:
    xp, (per_mw, fixed, standby) = prices.power.__array_namespace__(), charges(fleet, prices, ramps)
    by_mode = jax.tree.map(lambda table: table[..., None, :, :], fleet)
    output = offers.output(by_mode, -per_mw, fleet.low, fleet.high)
    cost = offers.cost(by_mode, output) + per_mw * output + fixed
    return Response(cost, output, xp.where(standby > 0, fleet.ceiling - output, 0))


def most_earned(fleet: Offers, weights: UnitPrices) -> Float[Any, "mode period unit"]:
    """The most that a period on can earn at these prices, whatever it costs."""
    per_mw, fixed, _ = charges(fleet, weights, None)
    return -fixed - per_mw.__array_namespace__().minimum(per_mw * fleet.low, per_mw * fleet.high)
