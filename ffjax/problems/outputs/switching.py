"""Commitments inside the swarm over outputs: the rules on switching, and the move that switches.

A unit's state is a count of periods: positive while it is on and negative while it is off. The
count stops at the longest time that its rules look back, so equal states have equal futures.
"""

from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.model import Case, costs
from ffjax.model.ramps import ramps_of
from ffjax.optimizers.noise import Key, uniform

Row: TypeAlias = Float[Any, "1 unit"]
Flags: TypeAlias = Bool[Array, "*n firefly unit"]
States: TypeAlias = Float[Array, "*n firefly unit"]
Commitments: TypeAlias = Bool[Array, "period firefly unit"]

SEEDS = 10
"""The commitments of the first population. Fewer are repeated, so that cases share a program."""
SWAPS = 0.5
"""The share of switches in which a second unit takes the state that the first one leaves."""


class Period(NamedTuple):
    """What the case allows in each period, whatever came before."""

    index: Float[Any, "period 1 1"]
    must_on: Bool[Any, "period 1 unit"]
    must_off: Bool[Any, "period 1 unit"]
    outage: Bool[Any, "period 1 unit"]


class Rules(NamedTuple):
    """Times are in periods, and limits in MW."""

    periods: Period
    initial: Row
    """The state before the first period, or 0 for a unit that starts free."""
    min_up: Row
    min_down: Row
    max_up: Row
    longest_up: Row
    longest_down: Row
    """Where the counts stop."""
    lags: Float[Any, "category 1 unit"]
    start_costs: Float[Any, "category 1 unit"]
    stop_cost: Row
    start_ceiling: Row
    stop_ceiling: Row
    stop_output: Row
    """As in `ffjax.model.ramps.Ramps`."""
    limited: Bool[Any, "1 unit"]
    """Whether one of those three limits can bind."""
    off: Row
    """The coordinate of a unit that is off. It is negative, as a unit may be on at 0 MW."""
    switchable: Row
    """Each unit's end of a range in [0, 1]. A random number in that range picks the unit."""
    seeds: Bool[Any, "period seed unit"]
    unit_cost: Float[Any, ""]
    """The mean cost of a period at full load."""


def rules_of(case: Case, blocks: slice, seeds: Bool[np.ndarray, "seed period unit"]) -> Rules:
    """The rules of a widened case, in which the columns of `blocks` are always on."""
    fleet, ramps = case.fleet, ramps_of(case)
    must_on, must_off = case.must_on.copy(), case.must_off.copy()
    must_on[0] |= ramps.cannot_stop_first
    must_on[:, blocks], must_off[:, blocks] = True, False
    lags, start_costs = costs.start_categories(fleet)
    longest_up = np.maximum(fleet.min_up, np.where(np.isfinite(fleet.max_up), fleet.max_up, 1))
    longest_down = np.maximum(fleet.min_down, lags[-1])
    is_free = (~must_on & ~must_off).any(axis=0)
    full_load = [costs.running_cost(u, np.array(u.p_max)) for u in fleet.units if u.p_max]
    index = np.arange(len(must_on))[:, None]
    return Rules(
        periods=Period(*(table[:, None] for table in (index, must_on, must_off, case.outage))),
        initial=np.nan_to_num(fleet.initial_hours).clip(-longest_down, longest_up)[None],
        min_up=fleet.min_up[None],
        min_down=fleet.min_down[None],
        max_up=fleet.max_up[None],
        longest_up=longest_up[None],
        longest_down=longest_down[None],
        lags=lags[:, None],
        start_costs=start_costs[:, None],
        stop_cost=fleet.stop_cost[None],
        start_ceiling=ramps.start_ceiling[None],
        stop_ceiling=ramps.stop_ceiling[None],
        stop_output=ramps.stop_output[None],
        limited=(np.minimum(ramps.start_ceiling, ramps.stop_output) < fleet.p_max)[None],
        off=-fleet.p_max[None] / 2,
        switchable=(is_free.cumsum() / max(is_free.sum(), 1))[None],
        seeds=seeds[np.arange(SEEDS) % len(seeds)].swapaxes(0, 1),
        unit_cost=np.mean(np.abs(full_load or 0.0)),
    )


def obligations(rules: Rules, period: Period, before: States) -> tuple[Flags, Flags]:
    """Which units must be on in a period, and which must be off, after the states `before`."""
    # A unit that starts free has no minimum time to serve until it has switched once.
    has_switched = (rules.initial != 0) | (before != period.index)
    held_on = (before > 0) & (before < rules.min_up) & has_switched & ~period.outage
    held_off = ((before < 0) & (-before < rules.min_down)) | (
        jnp.maximum(before, 0) >= rules.max_up
    )
    return period.must_on | held_on, period.must_off | held_off


def following(rules: Rules, before: States, on: Flags) -> States:
    """The states one period later."""
    counts_from_start = (before != 0) | (rules.max_up <= rules.longest_up)
    up = jnp.where(counts_from_start, jnp.maximum(before, 0) + 1, rules.longest_up)
    down = jnp.where(before != 0, jnp.maximum(-before, 0) + 1, rules.longest_down)
    return jnp.where(on, jnp.minimum(up, rules.longest_up), -jnp.minimum(down, rules.longest_down))


def switching_cost(rules: Rules, before: States, on: Flags) -> States:
    """What each unit's start or stop costs."""
    start = rules.start_costs[0]
    for lag, colder in zip(rules.lags[1:], rules.start_costs[1:], strict=True):
        start = jnp.where(-before >= lag, colder, start)
    return jnp.where(on & (before < 0), start, jnp.where(~on & (before > 0), rules.stop_cost, 0))


def repair(rules: Rules, wanted: Commitments) -> tuple[States, States]:
    """Follow the wanted commitments, period by period, as far as the rules allow.

    Returns the states before each period, and after it.
    """

    def step(before: States, inputs: tuple[Period, Flags]) -> tuple[States, tuple[States, States]]:
        period, wish = inputs
        must_on, must_off = obligations(rules, period, before)
        after = following(rules, before, (wish | must_on) & ~must_off)
        return after, (before, after)

    initial = jnp.broadcast_to(rules.initial, wanted.shape[1:])
    return lax.scan(step, initial, (rules.periods, wanted))[1]


def switched(rules: Rules, on: Commitments, key: Key) -> Commitments:
    """In each commitment, one unit changes state for some periods, or two swap their states."""
    periods, fireflies, _ = on.shape
    first, second, swap, at, back, ahead = uniform(key, (6, 1, fireflies, 1))
    ends = rules.switchable[None]
    starts = jnp.pad(ends[..., :-1], ((0, 0), (0, 0), (1, 0)))
    one, other = ((starts <= draw) & (draw < ends) for draw in (first, second))
    distance = rules.periods.index - jnp.floor(at * periods)
    # Short and long spans are both common: their lengths are uniform on a logarithmic scale.
    span = (-distance <= (periods + 1) ** back - 1) & (distance <= (periods + 1) ** ahead - 1)
    was_on = (on & one & (distance == 0)).any(axis=(0, 2), keepdims=True)
    return jnp.where(span & one, ~was_on, jnp.where(span & other & (swap < SWAPS), was_on, on))
