"""The swarm over outputs where each firefly has a commitment of its own."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from ffjax.optimizers.base import Costs, Generation, Positions, Problem, Scalar
from ffjax.optimizers.noise import Key, fold, uniform
from ffjax.problems.outputs import horizon, moves, switching
from ffjax.problems.outputs import physics as laws
from ffjax.problems.outputs.horizon import Choices, Days
from ffjax.problems.outputs.physics import UNLIMITED, Outputs
from ffjax.problems.outputs.space import Bounds, Space
from ffjax.problems.outputs.switching import Rules

BothDays = Float[Array, "day period firefly unit"]
"""The states of the old day and of the new one."""

ADOPTIONS = (0.05, 0.0005)
"""With a free commitment, the share of moves that take the optimiser's proposal as it is: for the
first firefly and for the last. Those that seldom do keep other commitments alive."""
SWITCHES = 0.6
"""The share of moves that switch a unit."""
TRIALS = 0.1
"""The share of moves that switch a unit and are kept even if they cost a little more. New outputs
are seldom good at first, so a better commitment needs some generations before it shows."""
ALLOWANCE = 0.2
"""The most that such a move may add in a period, as a share of a mean unit's cost at full load."""


def problem(space: Space, rules: Rules, fireflies: int, ramped: bool, reach: Scalar) -> Problem:
    """Selection is left to the splice, which returns a worse day only on a trial."""
    off, rank = rules.off[None], np.arange(fireflies, dtype=np.int32)
    adoptions = np.geomspace(*ADOPTIONS, fireflies, dtype=np.float32)[None, :, None]

    def start(key: Key) -> Positions:
        on = rules.seeds[:, rank % switching.SEEDS]
        return moves.positions_of(jnp.where(on, moves.random_days(space, fireflies, key), off))

    def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
        key, fresh, alpha, parents = generation
        proposed, parent = moves.days_of(space, positions), moves.days_of(space, parents)
        was_on, proposed_on = parent > off / 2, proposed > off / 2
        kind = jnp.where(fresh, SWITCHES, uniform(fold(key, 3), (1, fireflies, 1)))
        adopts, switches = kind >= 1 - adoptions, kind < SWITCHES
        wanted = jnp.where(switches, switching.switched(rules, was_on, fold(key, 4)), was_on)
        wanted = jnp.where(adopts, proposed_on, wanted)
        states = jax.vmap(partial(switching.repair, rules))(jnp.stack([was_on, wanted]))
        bounds = _bounds(space, rules, ramped, *states)
        own = jax.tree.map(lambda table: table[1], bounds)
        changed = (own.on != bounds.on[0]).any(axis=2)

        # The proposal guides a firefly's outputs only in periods where it has the same units on.
        agrees = ((proposed_on == own.on) | (off == 0)).all(axis=2, keepdims=True)
        power = jnp.where(adopts | agrees, proposed, parent)
        power = _after_switches(space, off, own, changed, power, fold(key, 5))
        asked, radius = moves.stepped(space, ramped, power, jnp.where(adopts[0], 0, alpha), key)
        new = horizon.decode(space, own, ramped, asked, radius)
        old = jnp.where(fresh, new, jnp.where(bounds.on[0], parent, 0))

        options = horizon.choices(space, bounds, ramped, jnp.stack([old, new]))
        starts = _switches(rules, *states)
        options = options._replace(
            cost=options.cost + starts.cost, shortfall=options.shortfall + starts.shortfall
        )
        before = laws.penalised(
            *horizon.along(space, options, jnp.zeros_like(changed)), space.big_m
        )
        tries = (kind[..., 0] < TRIALS) & (rank != jnp.argmin(before))[None]
        allowance = rules.unit_cost * ALLOWANCE * kind[..., 0] / TRIALS
        path = horizon.splice(space, options, jnp.where(tries & changed, -allowance, 0))
        days = jnp.where(bounds.on, jnp.stack([old, new]), off[None])
        kept = moves.positions_of(jnp.where(path[..., None], days[1], days[0]))
        return kept, laws.penalised(*horizon.along(space, options, path), space.big_m)

    return Problem(
        start,
        evaluate,
        lower=jnp.where(rules.periods.must_on[:, 0], space.bounds.low, rules.off).reshape(1, -1),
        upper=space.bounds.high.reshape(1, -1),
        mutation=lambda positions, *_: positions,
        cooling=1.0,
        reach=reach,
    )


def _after_switches(
    space: Space, off: Array, own: Bounds, changed: horizon.Path, power: Days, key: Key
) -> Days:
    """Give each started unit a random output, and rebalance the periods with other units on."""
    started = own.on & (off < 0) & (power <= off / 2)
    power = jnp.where(started, moves.random_days(space, power.shape[1], key), power)
    power = jnp.clip(power, own.low, own.high)
    spread = jax.vmap(partial(laws.spread, space.physics))
    balanced, _ = spread(power, own.low, own.high, space.load[:, None])
    return jnp.where(changed[..., None], balanced, power)


def _bounds(space: Space, rules: Rules, ramped: bool, before: BothDays, after: BothDays) -> Bounds:
    """The limits of each day, from the units' states before and after each period."""

    def lowered(reach: Outputs, period: tuple[Outputs, Outputs]) -> tuple[Outputs, Outputs]:
        high, fall = period
        high = jnp.minimum(high, reach)
        return high + fall, high

    def one_day(before: Array, after: Array) -> Bounds:
        widest, on = jax.tree.map(lambda table: table[:, None], space.bounds), after > 0
        stops = jnp.pad(~on[1:], ((0, 1), (0, 0), (0, 0)))
        starting = jnp.where(before < 0, rules.start_ceiling[None], UNLIMITED)
        output, ceiling = (
            jnp.minimum(starting, jnp.where(stops, limit[None], UNLIMITED))
            for limit in (rules.stop_output, rules.stop_ceiling)
        )
        low, high = jnp.where(on, widest.low, 0), jnp.where(on, jnp.minimum(widest.high, output), 0)
        linked = on & (before > 0)
        rise, fall = (jnp.where(linked, ramp, UNLIMITED) for ramp in (widest.rise, widest.fall))
        if ramped:  # a unit must be able to ramp down to its later limits
            high = lax.scan(lowered, high[-1], (high, fall), reverse=True)[1]
        top = jnp.where(on, jnp.minimum(widest.top, ceiling), 0)
        return Bounds(on, low, high, top, rise, fall)

    return jax.vmap(one_day)(before, after)


def _switches(rules: Rules, before: BothDays, after: BothDays) -> Choices:
    """What starts and stops cost, and how many units break a rule, for each pair of choices.

    A firefly may cross from one day to the other only where that leaves every unit in the state
    that it has in the other day, so that all later periods stay as they were priced.
    """

    def period(own: switching.Period, earlier: Array, later: Array, ends: tuple) -> Choices:
        (left_after, joined_before), on = ends, later > 0
        must_on, must_off = switching.obligations(rules, own, earlier)
        broken = jnp.where(on, must_off, must_on) | (
            switching.following(rules, earlier, on) != later
        )
        # A start-up or shut-down limit was applied to each day by its own neighbouring periods.
        moved = ((left_after > 0) != on) | ((joined_before > 0) != (earlier > 0))
        broken |= rules.limited & moved & (own.index > 0)
        cost = switching.switching_cost(rules, earlier, on)
        return Choices(cost.sum(axis=1), broken.sum(axis=1).astype(jnp.float32))

    def pair(left: tuple[Array, Array], joined: tuple[Array, Array]) -> Choices:
        return jax.vmap(period)(rules.periods, left[0], joined[1], (left[1], joined[0]))

    days = before, after
    return jax.vmap(lambda left: jax.vmap(lambda joined: pair(left, joined))(days))(days)
