"""A firefly is a pull toward on (+1) or off (-1) for each free unit and each period.

Decoding lets every unit plan against the Lagrangian prices and its pulls, then runs a few rounds
of descent. The firefly then moves to the commitment that came out.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ffjax.batch.fusion import stored
from ffjax.batch.program import Program
from ffjax.decomposition import plans
from ffjax.optimizers import loop, noise
from ffjax.optimizers.base import Costs, Generation, Positions, Problem, Settings, Strength
from ffjax.optimizers.noise import Key
from ffjax.search import descent
from ffjax.search.descent import Commitments, FreeUnits

FLIPS = 6.0
"""Units that the random step flips, on average, at α = 1."""
SPIKE = 30.0
"""The pull that flips a period. No plan's other periods can outweigh it."""
LENIENCY = 0.03
"""Before the last round, penalties are drawn down to this share, so that repairs differ."""
STAYS_FLIPPED = 0.25
"""The share of fireflies whose flipped units sit out every round, and not only the first."""


class SwarmShape(NamedTuple):
    fireflies: int
    iterations: int
    descent: descent.DescentShape

    @property
    def quick_compile(self) -> bool:
        """Whether to compile it in less time. The learned cuts' sums would not be vectorised."""
        return not self.descent.learned


class Arrays(NamedTuple):
    units: FreeUnits
    reduced: Float[Any, "mode period unit"]
    """The cost of a period on, net of the Lagrangian prices."""
    floor: Float[Any, " period"]
    """With the free units' reduced costs, the least that each period can cost."""
    ideal: Bool[Any, "period unit"]
    regret: Float[Any, "period unit"]
    share: Float[Any, "period unit"]
    """How likely each period is to be on in the first population."""
    at_reference: Float[Any, ""]
    """The share of the first population that starts at the reference commitment instead."""
    no_descent: Float[Any, ""]
    splitting: Float[Any, ""]
    """These two are as in `SearchSettings`, and apply with learned cuts."""
    pull_cost: Float[Any, "1 unit"]
    """What a full pull is worth: more than any period's gain."""
    price_pull: Float[Any, "period unit"]
    """The pull that doubling a period's price amounts to."""
    flip_weight: Float[Any, "1 unit"]
    """Small units are flipped more often: they fill the gaps that large ones leave."""
    big_m: Float[Any, ""]
    """Added to the cost of a firefly that misses a limit."""


def program(
    shape: descent.DescentShape, arrays: Arrays, fireflies: int, iterations: int
) -> Program:
    return Program(
        advance=advance,
        blank=blank,
        static=SwarmShape(fireflies, iterations, shape),
        data=arrays,
        steps=iterations + 1,
        work=fireflies * (16 * arrays.reduced.size + 8 * fireflies),
    )


def blank(shape: SwarmShape, arrays: Arrays, settings: Settings) -> loop.State:
    return loop.blank(settings, shape.fireflies, arrays.share.size, shape.iterations)


def advance(
    shape: SwarmShape, arrays: Arrays, settings: Settings, state: loop.State, span: loop.Span | None
) -> loop.State:
    periods, units = arrays.share.shape

    def start(key: Key) -> Positions:
        on = _draw(key, 0, 1, shape.fireflies, units) < arrays.share[:, None]
        rank = jnp.arange(shape.fireflies, dtype=jnp.float32)
        stays = rank < arrays.at_reference * shape.fireflies
        on = jnp.where(stays[None, :, None], arrays.units.reference.any(axis=1)[:, None], on)
        return _flat(jnp.where(on, 1.0, -1.0))

    def grid(positions: Positions) -> plans.Hourly:
        return positions.reshape(-1, periods, units).swapaxes(0, 1)

    def mutation(positions: Positions, alpha: Strength, key: Key) -> Positions:
        return _flat(_mutate(shape, arrays, grid(positions), alpha, key))

    def local_search(positions: Positions, generation: Generation) -> Commitments:
        return _decode(shape, arrays, grid(positions), generation.key)

    def evaluate(plan: Commitments, generation: Generation) -> tuple[Positions, Costs]:
        cost, misses = descent.appraise(shape.descent, arrays.units, plan)
        pull = jnp.where(plan.modes > 0, 1.0, -1.0)
        return _flat(pull), cost + jnp.where(misses, arrays.big_m, 0)

    problem = Problem(
        start,
        evaluate,
        lower=-1.0,
        upper=1.0,
        mutation=mutation,
        local_search=local_search,
        cooling=1.0,
        reach=2 * periods**0.5,  # one unit that differs all day is at distance 1
        greedy=True,
        distinct=True,
    )
    return loop.fly(problem, settings, state, span)


def _decode(shape: SwarmShape, arrays: Arrays, pull: plans.Hourly, key: Key) -> Commitments:
    """Round 0 plans against the prices and the pulls, and the later rounds descend.

    All rounds share one loop body, so that the planner is compiled once.
    """
    free = arrays.units
    # A flipped unit sits out the first descent, or its best answer would be to flip back.
    unflipped = abs(pull).max(axis=0) < SPIKE / 2
    stays_flipped = _draw(key, 9, shape.fireflies, 1) < STAYS_FLIPPED
    lost = jnp.where(pull.min(axis=0) < -SPIKE / 2, free.size, 0).max(axis=1, keepdims=True)
    # The others may have had much of that to spare, so only a random share of it is made up for.
    lost *= _draw(key, 12, shape.fireflies, 1)
    lost = jnp.where(_draw(key, 10, shape.fireflies, 1) < arrays.splitting, lost, 0)
    # Evenly spaced, so that a first population always keeps its reference.
    turns = arrays.no_descent * jnp.arange(shape.fireflies, dtype=jnp.float32)[:, None]
    untouched = (turns + _draw(key, 11, 1, 1)) % 1 < arrays.no_descent
    leniency = LENIENCY ** _draw(key, 1, 1, shape.fireflies, 1)

    def pulled() -> Array:
        return arrays.reduced.swapaxes(0, 1)[:, :, None] - (arrays.pull_cost[None] * pull)[:, None]

    def replan(number: Array, plan: Commitments) -> Commitments:
        penalty = free.penalty * jnp.where(number < shape.descent.rounds, leniency, 1)
        marginal = partial(descent.costs_of_being_on, shape.descent, free, plan.modes, penalty)
        costs = _branch(number == 0, pulled, marginal).swapaxes(0, 1)
        on, start_cost = plans.cheapest(free.rules, costs, shape.descent.start_costs)
        answer = Commitments(descent.modes_of(free, on), start_cost)
        movable = unflipped | ((number > 1) & ~stays_flipped)
        split = None
        if shape.descent.learned:
            movable, split = movable & ~untouched, jnp.where(number == 1, lost, 0)
        adopted = partial(descent.adopt, free, plan, answer, costs, movable, split)
        return _branch(number == 0, lambda: answer, adopted)

    blank = Commitments(jnp.zeros_like(pull), jnp.zeros_like(pull[0]))
    return lax.fori_loop(0, shape.descent.rounds + 1, replan, blank)


def _branch(condition: Array, chosen: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """A conditional on a CPU. An accelerator works out both sides, so as not to wait."""
    chosen, otherwise = jax.jit(chosen), jax.jit(otherwise)  # traced once for both platforms
    return lax.platform_dependent(
        cpu=lambda: lax.cond(condition, chosen, otherwise),
        default=lambda: loop.either(condition, chosen(), otherwise()),
    )


def _mutate(
    shape: SwarmShape, arrays: Arrays, pull: plans.Hourly, alpha: Strength, key: Key
) -> plans.Hourly:
    """The random step: flip a few units in one period, and let them plan anew around it.

    The period is drawn by what it costs above its floor, and the units by how little they regret.
    """
    periods, fireflies, units = pull.shape
    on = pull > 0
    modes = descent.modes_of(arrays.units, on)
    cost = descent.period_costs(shape.descent, arrays.units, modes)
    reduced = descent.in_mode(modes, arrays.reduced[:, :, None]).sum(axis=2)
    loss = jnp.maximum(cost - reduced - arrays.floor[:, None], 0)
    loss += 0.1 * loss.mean(axis=0, keepdims=True) + 1e-6 * arrays.units.penalty
    period = jnp.argmin(_waits(key, 2, periods, fireflies) / loss, axis=0)
    then = (jnp.arange(periods)[:, None] == period[None])[..., None]

    strayed = (then & on).any(axis=0) != arrays.ideal[period]
    stake = 0.25 * jnp.where(then[..., 0], loss, 0).sum(axis=0)[:, None]
    regret = jnp.where(strayed, 0, arrays.regret[period])
    chance = arrays.flip_weight / (1 + jnp.minimum(regret / stake, 1e6) ** 2) + 1e-20
    wait = _waits(key, 3, fireflies, units) * chance.sum(axis=1, keepdims=True) / chance
    # Up to one flip is certain or not; the further ones arrive at random.
    flips = FLIPS * alpha
    flipped = wait <= wait.min(axis=1, keepdims=True) + jnp.maximum(flips - 1, 0)
    flipped &= _draw(key, 4, fireflies, 1) < flips

    # Its other periods follow the prices, a little shaken, or now and then stay as they were.
    shake = _draw(key, 5, *pull.shape) + _draw(key, 6, 1, fireflies, units) - 1
    shake *= (
        alpha[None] * jnp.exp(-3 * _draw(key, 7, 1, fireflies, units)) * arrays.price_pull[:, None]
    )
    habit = jnp.where(_draw(key, 8, 1, fireflies, units) < 0.3, 0.3 * pull, 0)
    fresh = jnp.where(then, jnp.where(on, -SPIKE, SPIKE), jnp.clip(shake, -0.4, 0.4) + habit)
    return jnp.where(flipped[None], fresh, pull)


def _draw(key: Key, stream: int, *shape: int) -> Array:
    """Uniform numbers. Streams are far apart along one key's counter, so they need no new keys."""
    return noise.uniform(key, shape, skip=(stream + 1) << 27)


def _waits(key: Key, stream: int, *shape: int) -> Array:
    """Exponential waiting times. Divided by weights, the least is a draw by those weights."""
    return -jnp.log(_draw(key, stream, *shape) + 1e-9)


def _flat(pull: plans.Hourly) -> Positions:
    pull = stored(pull)  # fused into the transpose, its work is not vectorised
    return pull.swapaxes(0, 1).reshape(pull.shape[1], -1)
