"""Prices for thermal units and free renewables on one bus, with no LP.

Balance and reserve get a price a period, and ramps one a unit and period. Given those, each unit
plans alone. Whatever the prices, the plans' costs add up to a lower bound; a subgradient ascent
raises it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.batch.fusion import stored
from ffjax.components.duals import UnitPrices
from ffjax.decomposition import modes, plans
from ffjax.decomposition.modes import pick
from ffjax.decomposition.offers import Offers
from ffjax.decomposition.regrets import LAP
from ffjax.decomposition.response import Response, respond
from ffjax.decomposition.rules import Rules
from ffjax.decomposition.units import Units
from ffjax.model import Case
from ffjax.optimizers import noise

FIRST_RATE, LAST_RATE = 0.12, 4e-4
"""The ascent's steps, as shares of the price level."""
MOMENTUM, MEMORY = 0.7, 0.85
"""Adam's two decays."""
LATE = 0.4
"""The share of the steps, at the end, whose plans are averaged."""

_Stacks = tuple[Float[Array, "2 period 1"], Float[Array, "2 period unit"]]


class AscentShape(NamedTuple):
    steps: int
    start_costs: bool
    quick_compile: bool
    """Whether to compile it in less time. The ramps' prices would not be vectorised."""


class System(NamedTuple):
    rules: Rules
    offers: Offers
    demand: Float[Any, "period 1"]
    reserve: Float[Any, "period 1"]
    curtailable: Float[Any, "2 period 1"]
    """The least and the most that the renewables give."""
    merit_price: Float[Any, "period 1"]
    price_scale: Float[Any, ""]
    size: Float[Any, "1 unit"]

    @property
    def ramped(self) -> bool:
        return len(self.offers.low) > 1


def system_of(case: Case, units: Units) -> System:
    series = case.net_demand[:, None], case.reserve[:, None], case.curtailable_range[..., None]
    scales = units.merit_price, units.price_scale, units.size
    return System(units.rules, units.offers[0], *series, *scales)


class _Late(NamedTuple):
    """What the units did in the late steps."""

    sample: Bool[Any, "period unit"]
    """Each unit's plan from a step of its own, so that like units do not all herd."""
    share: Float[Any, "period unit"]
    """How often it was on."""


class Ascent(NamedTuple):
    prices: Any
    """Of energy and reserve, then of the ramps. Without ramps those have no units."""
    sample: Bool[Any, "period unit"]
    share: Float[Any, "period unit"]
    ideal: Bool[Any, "period unit"]
    regret: Float[Any, "period unit"]


class _State(NamedTuple):
    """Prices travel in two stacks: energy and reserve, then the two ramp prices."""

    prices: _Stacks
    first_moment: _Stacks
    second_moment: Float[Array, "2 period 1"]
    best: _Stacks
    best_bound: Float[Array, ""]
    late: _Late


class _Regrets(NamedTuple):
    ideal: Bool[Array, "period unit"]
    ideal_cost: Float[Array, "1 unit"]
    regret: Float[Array, "period unit"]


def ascend(shape: AscentShape, system: System) -> Ascent:
    """Raise the bound for `shape.steps` steps, then measure the regrets at the best prices.

    Both phases run in one loop, so that the planner is compiled once. After the ascent, step 0
    finds the ideal plans and step k forces the periods k - 1, k - 1 + LAP, ... the other way.
    """
    fleet = system.offers
    periods, units = fleet.low.shape[1:]
    # The nudge puts on a unit that loses nothing by it.
    nudge = 1e-5 * system.price_scale * system.size
    typical = system.rules.off.switch_cost.max(axis=0)[None] + system.price_scale * system.size

    def step(number: Array, carry: tuple[_State, _Regrets]) -> tuple[_State, _Regrets]:
        state, regrets = carry
        ((energy, reserve), ramps), probe = state.prices, number - shape.steps
        prices = UnitPrices(power=energy, headroom=reserve)
        responses = stored(respond(fleet, prices, ramps if system.ramped else None))
        forced = jnp.arange(periods)[:, None] % LAP == probe - 1
        force = 30 * (abs(responses.cost[0]).max(axis=0, keepdims=True) + typical)
        push = jnp.where(forced, jnp.where(regrets.ideal, force, -force), 0) - nudge
        costs = (responses.cost + push[None])[:, :, None]
        plan = plans.cheapest(system.rules, costs, shape.start_costs)

        on = plan.on[:, 0]
        where = modes.masks(on, fleet.before, fleet.free, len(costs))
        chosen = stored(Response._make(pick(where, values) for values in responses))
        cost = chosen.cost.sum(axis=0, keepdims=True) + plan.start_cost
        free = jnp.where(energy > 0, *system.curtailable[::-1])
        value = (energy * (system.demand - free) + reserve * system.reserve).sum() + cost.sum()
        better = (probe < 0) & (value > state.best_bound)
        state = state._replace(
            best=_select(better, state.prices, state.best),
            best_bound=jnp.where(better, value, state.best_bound),
            late=_sampled(shape, state.late, number, on),
        )
        state = _adam(shape, system, state, number, _subgradient(system, state.prices, on, chosen))
        return state, _measured(regrets, probe, forced, on, cost)

    table, ramps = jnp.zeros((periods, units)), jnp.zeros((2, periods, units * system.ramped))
    zero = jnp.zeros((2, periods, 1))
    start = jnp.stack([system.merit_price, zero[1]]), ramps
    state = _State(
        start, (zero, ramps), zero, start, jnp.float32(-jnp.inf), _Late(table > 0, table)
    )
    regrets = _Regrets(table > 0, table[:1], table)
    state, regrets = lax.fori_loop(0, shape.steps + 1 + min(periods, LAP), step, (state, regrets))
    return Ascent(state.best, state.late.sample, state.late.share, regrets.ideal, regrets.regret)


def _subgradient(system: System, stacks: _Stacks, on: Array, chosen: Response) -> _Stacks:
    """By how much the units' choices break each priced constraint."""
    fleet, (energy, reserve_price), (_, output, reserve) = system.offers, stacks[0], chosen
    short = system.demand - jnp.where(on, fleet.p_min + output, 0).sum(axis=1, keepdims=True)
    least, most = system.curtailable
    wanted = jnp.where(energy > 0, most, jnp.where(energy < 0, least, short))

    def projected(price: Array, broken: Array) -> Array:
        """A price that rests at zero with slack to spare gathers no momentum."""
        return jnp.where((price > 0) | (broken > 0), broken, 0)

    lacking = projected(reserve_price, system.reserve - reserve.sum(axis=1, keepdims=True))
    ramps = stacks[1]
    if system.ramped:
        both, rise = on & _before(on), output - _before(output)
        limits = stored(jnp.stack([fleet.ramp_up, fleet.ramp_down]))
        rising = jnp.arange(2)[:, None, None] == 0
        excess = jnp.where(rising, (rise + reserve)[None], -rise[None]) - limits
        span = jnp.maximum(fleet.width.sum(axis=0), 1e-6)
        ramps = projected(ramps, jnp.where(both[None], excess / span[None], 0))
    return jnp.stack([short - jnp.clip(wanted, least, most), lacking]), ramps


def _before(table: Array) -> Array:
    """The table a period earlier, with zeros before the first."""
    return stored(jnp.concatenate([jnp.zeros_like(table[:1]), table[:-1]]))


def _adam(
    shape: AscentShape, system: System, state: _State, number: Array, slope: _Stacks
) -> _State:
    """One projected step of Adam (Kingma and Ba, 2015). Ramp prices take its momentum only.

    From the ascent's last step on, the prices stay at the best ones.
    """
    before, done = state.prices[0], (number + 1).astype(jnp.float32)
    rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (done / shape.steps)
    stride = (rate * (abs(before[0]) + before[1] + 0.5 * system.price_scale))[None]
    first = jax.tree.map(lambda m, s: MOMENTUM * m + (1 - MOMENTUM) * s, state.first_moment, slope)
    second = MEMORY * state.second_moment + (1 - MEMORY) * slope[0] ** 2
    scale = stride * lax.rsqrt(second / (1 - MEMORY**done) + 1e-12)
    energy, reserve = state.prices[0] + scale * first[0]
    # Curtailment puts a kink at a price of zero, where many periods end: stop on it.
    least, most = system.curtailable
    energy = jnp.where((energy * before[0] < 0) & (most > least), 0, energy)
    moved = (
        jnp.stack([energy, jnp.maximum(reserve, 0)]),
        jnp.maximum(state.prices[1] + 2 * stride * first[1], 0),
    )
    moved = _select(done < shape.steps, moved, state.best)
    return state._replace(prices=moved, first_moment=first, second_moment=second)


def _sampled(shape: AscentShape, late: _Late, number: Array, on: Array) -> _Late:
    """Add a step's plans to the running mean, and to a reservoir sample of one for each unit."""
    done = (number + 1).astype(jnp.float32)
    weight = jnp.where(done > shape.steps, 0, 1 / jnp.maximum(done - (1 - LATE) * shape.steps, 1))
    key = noise.fold(jnp.zeros(2, jnp.uint32), number)
    return _Late(
        jnp.where(noise.uniform(key, (1, on.shape[1])) < weight, on, late.sample),
        late.share + weight * (on.astype(jnp.float32) - late.share),
    )


def _measured(regrets: _Regrets, probe: Array, forced: Array, on: Array, cost: Array) -> _Regrets:
    """Record the ideal plans (probe 0), or what forcing some periods cost, shared among them."""
    flipped = forced & (on != regrets.ideal)
    count = jnp.maximum(flipped.sum(axis=0, keepdims=True, dtype=jnp.float32), 1)
    each = jnp.where(flipped, jnp.maximum(cost - regrets.ideal_cost, 0) / count, jnp.inf)
    ideal, ideal_cost = _select(probe == 0, (on, cost), regrets[:2])
    return _Regrets(ideal, ideal_cost, jnp.where(forced, each, regrets.regret))


def _select(condition: Array, chosen: Any, other: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), chosen, other)
