"""Several hours' outputs: within the ramps, and a move kept only in the hours where it helps."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.hour import snap, take_up_slack
from ffjax.problems.outputs.physics import Outputs, Totals
from ffjax.problems.outputs.space import Bounds, Space

Days = Float[Array, "period firefly unit"]
Hourly = Float[Array, "period firefly"]
Path = Bool[Array, "period firefly"]
"""The periods in which each firefly takes its new outputs."""

_DOUBT = 0.15
"""The share of the response's quadratic term over which its kink is smoothed, for its error."""
_PRICE_FACTORS = (0.0, 0.1, 0.2, 0.4, 0.7, 1.0, 1.4, 2.5, 30.0)
"""The multiples of a cap's price at which days are spliced."""
_ROUNDING = 2e-4
"""MW by which float32 may overstep a limit, before it is decoded."""


class Choices(NamedTuple):
    """What each period adds to a day, by the choice of old (0) or new (1) outputs in the period
    before and in this one."""

    cost: Float[Array, "#earlier later period firefly"]
    shortfall: Float[Array, "#earlier later period firefly"]
    """The MW by which it misses the rules."""
    emitted: Float[Array, "1 later period firefly"] | None = None
    """Tonnes, if they are capped."""


def decode(space: Space, bounds: Bounds, ramped: bool, asked: Days, radius: Days) -> Days:
    """Balanced outputs near those asked for, where the limits allow."""

    def balance(
        power: Outputs, low: Outputs, high: Outputs, load: Totals, surcharge: Outputs | None
    ) -> Outputs:
        physics = laws.with_surcharge(space.physics, surcharge)
        costs = laws.running_cost(physics, power)
        by_one, _, left = take_up_slack(physics, power, costs, low, high, load)
        by_all, _ = laws.spread(physics, power, low, high, load)
        return jnp.where(left[:, None] > 0, by_all, by_one)

    def alone(asked: Outputs, radius: Outputs, own: Bounds, needs: tuple) -> Outputs:
        snapped = snap(space.physics, asked, radius, own.low, own.high)
        return balance(snapped, own.low, own.high, *needs)

    def following(before: Outputs, period: tuple) -> tuple[Outputs, Outputs]:
        asked, radius, own, needs, ramps_to_next = period
        high = jnp.clip(before + own.rise, own.low, own.high)
        low = jnp.clip(before - own.fall, own.low, own.high)
        snapped = snap(space.physics, asked, radius, low, high, *ramps_to_next)
        power = balance(snapped, low, high, *needs)
        return power, power

    needs = space.load[:, None], space.surcharge
    if not ramped:
        return jax.vmap(alone)(asked, radius, bounds, needs)
    ramps_to_next = [jnp.roll(edge, -1, 0) for edge in (asked - bounds.rise, asked + bounds.fall)]
    return lax.scan(following, asked[0], (asked, radius, bounds, needs, ramps_to_next))[1]


def choices(space: Space, bounds: Bounds, ramped: bool, both: Array) -> Choices:
    """Price the old and the new day, which are stacked in `both`.

    `bounds` has a first axis too: of both days, or of length 1 if they share a commitment.
    """

    def judge(own: Bounds, days: Days) -> tuple[Hourly, Hourly]:
        return jax.vmap(partial(_judge, space))(own, days, space.load[:, None], space.surcharge)

    if len(bounds.on) == 1:
        cost, shortfall = jax.vmap(partial(judge, jax.tree.map(lambda t: t[0], bounds)))(both)
    else:
        cost, shortfall = jax.vmap(judge)(bounds, both)
    options = Choices(cost[None], shortfall[None] + _join(space, bounds, ramped, both))
    if space.cap is None:
        return options
    tonnes = jax.vmap(jax.vmap(partial(laws.running_cost, space.cap.curves)))(both)
    return options._replace(emitted=jnp.where(bounds.on, tonnes, 0).sum(axis=3)[None])


def splice(space: Space, options: Choices, bias: Hourly | float = 0.0) -> Path:
    """Each firefly's best mix of its old and its new periods, if each new one cost `bias` more."""
    bias = jnp.broadcast_to(bias, options.cost.shape[2:])
    if space.cap is None or options.emitted is None:
        return _cheapest(space, options, bias)

    # A cap ties the periods together. Each of several prices on emissions gives a mix, and the
    # cheapest mix that keeps the cap wins. The old day is one of them.
    def price_of(path: Path) -> Totals:
        cost, shortfall = along(space, options, path)
        return laws.penalised(cost + jnp.where(path, bias, 0).sum(axis=0), shortfall, space.big_m)

    added = space.cap.price * (options.emitted[0, 1] - options.emitted[0, 0])
    factors = jnp.array(_PRICE_FACTORS, jnp.float32)
    paths = jax.vmap(lambda factor: _cheapest(space, options, bias + (factor - 1) * added))(factors)
    paths = jnp.concatenate([paths, jnp.zeros_like(paths[:1])])
    best = jnp.argmin(jax.vmap(price_of)(paths), axis=0)
    return jnp.take_along_axis(paths, best[None, None], axis=0)[0]


def _cheapest(space: Space, options: Choices, bias: Hourly) -> Path:
    # Relative to the old day, so that one period's penalty does not round the others away.
    change = (options.cost - options.cost[:1, :1]).at[:, 1].add(bias[None])
    loss = change + space.big_m * (options.shortfall - options.shortfall[:1, :1])
    return _best_path(loss) if len(loss) > 1 else loss[0, 1] <= 0


def along(space: Space, options: Choices, path: Path) -> tuple[Totals, Totals]:
    """The cost of each spliced day, and the MW or tonnes by which it misses the rules."""

    def total(table: Array) -> Totals:
        own = jnp.where(jnp.roll(path, 1, 0)[None], table[-1], table[0])
        return jnp.where(path, own[1], own[0]).sum(axis=0)

    cost, shortfall = total(options.cost), total(options.shortfall)
    if space.cap is None or options.emitted is None:
        return cost, shortfall
    emitted = total(options.emitted)
    return cost - space.cap.price * emitted, shortfall + jnp.maximum(emitted - space.cap.tonnes, 0)


def imbalance_cost(space: Space, power: Days) -> Totals:
    """What the responding block costs beyond its periods, for using too much or too little."""
    assert space.response is not None
    assert space.responding is not None
    reference, price, quadratic, overdraft, surplus = space.response
    deviation = jnp.where(space.responding[None], power, 0).sum(axis=2) - reference
    curved = quadratic * (deviation**2).sum(axis=0)
    worth, doubt = (price * deviation).sum(axis=0) + curved, _DOUBT * curved + 1e-9
    return (overdraft + surplus) * doubt * jax.nn.softplus(worth / doubt) - surplus * worth


def cut_cost(space: Space, bounds: Bounds, power: Days) -> Totals:
    """The least that each firefly's outputs cost by the cuts."""
    assert space.cuts is not None
    origin, constant, slope = space.cuts
    change = jnp.einsum("ctu,tfu->fc", slope, power - origin, precision=lax.Precision.HIGHEST)
    ripple = jax.vmap(partial(laws.ripple, space.physics))(power)
    return (constant[None] + change).max(axis=1) + jnp.where(bounds.on, ripple, 0).sum(axis=(0, 2))


def _judge(
    space: Space, own: Bounds, power: Outputs, load: Totals, surcharge: Outputs | None
) -> tuple[Totals, Totals]:
    """An hour's cost, and the MW by which it misses the rules that concern it alone."""
    cost = jnp.where(
        own.on, laws.running_cost(laws.with_surcharge(space.physics, surcharge), power), 0
    )
    outside = jnp.maximum(own.low - power, power - own.high)
    outside = jnp.maximum(outside, laws.zone_depth(space.physics, power))
    imbalance = jnp.abs(laws.delivered(space.physics, power) - load) - laws.tolerance(load)
    return cost.sum(axis=1), jnp.maximum(imbalance, 0) + _excess(outside)


def _join(
    space: Space, bounds: Bounds, ramped: bool, both: Array
) -> Float[Array, "#earlier later period firefly"]:
    """The MW by which ramps and reserve are missed."""
    power, top = both[None], bounds.top[None]
    missed = jnp.zeros(power.shape[:-1], jnp.float32)
    if ramped:
        rise, fall = bounds.rise[None], bounds.fall[None]
        if space.rules is not None:
            linked = jnp.roll(bounds.on, 1, 1)[:, None] & bounds.on[None]
            rise, fall = (
                jnp.where(linked, ramp[None, None, :, None], laws.UNLIMITED)
                for ramp in (space.bounds.rise, space.bounds.fall)
            )
        before = jnp.roll(both, 1, 1)[:, None]
        highest, lowest = before + rise, before - fall
        missed = _excess(jnp.maximum(power - highest, lowest - power))
        top = jnp.minimum(top, highest)
    if space.reserve is not None:
        needed = (space.reserve - laws.tolerance(space.reserve) / 2)[None, None, :, None]
        missed += jnp.maximum(needed - jnp.maximum(top - power, 0).sum(axis=-1), 0)
    return missed


def _excess(overstep: Array) -> Array:
    return jnp.maximum(overstep - _ROUNDING, 0).sum(axis=-1)


def _best_path(loss: Float[Array, "earlier later period firefly"]) -> Path:
    """Viterbi's algorithm. `lead` is how much worse it is to end on the new hour than the old."""

    def forward(lead: Totals, hour: Array) -> tuple[Totals, Array]:
        from_old, from_new = hour[0], hour[1] + lead[None]
        best = jnp.minimum(from_old, from_new)
        return best[1] - best[0], from_new <= from_old

    def backward(is_new: Array, came_from_new: Array) -> tuple[Array, Array]:
        return jnp.where(is_new, came_from_new[1], came_from_new[0]), is_new

    lead, origins = lax.scan(forward, jnp.zeros_like(loss[0, 0, 0]), jnp.moveaxis(loss, 2, 0))
    return lax.scan(backward, lead <= 0, origins, reverse=True)[1]
