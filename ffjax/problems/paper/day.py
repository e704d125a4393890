"""A day as one program: each step is an hour, with a swarm of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ffjax.batch import trees
from ffjax.batch.program import Program
from ffjax.errors import InputError
from ffjax.model import Case, Feature, Schedule
from ffjax.model.runtimes import carried
from ffjax.optimizers import loop
from ffjax.optimizers.base import Costs, Generation, Positions, Problem, Settings
from ffjax.optimizers.loop import Span
from ffjax.optimizers.noise import fold, uniform
from ffjax.problems.base import Found
from ffjax.problems.outputs.decode import decode_outputs
from ffjax.problems.outputs.physics import big_m, narrowed, penalised
from ffjax.problems.outputs.space import widened
from ffjax.problems.paper.repair import HourDispatch, repair
from ffjax.problems.paper.rules import Day, Past, day_of, hour_of
from ffjax.problems.run import NO_LIMITS, Limits, Run

RUSHED_ITERATIONS = 10
"""What each remaining hour gets once the time is up."""


class DaySizes(NamedTuple):
    fireflies: int
    iterations: int
    periods: int


class Decided(NamedTuple):
    """The hours decided so far."""

    on: Bool[Array, "period unit"]
    power: Float[Array, "period unit"]
    past: Past
    broken: Bool[Array, ""]


class DayState(NamedTuple):
    best: Decided
    first: Decided
    """The day that results if no swarm moves: each hour takes the best of its first population."""
    curve: Float[Array, " generation"]
    evaluations: Int[Array, " firefly"]
    history: dict[str, Array] | None = None
    """What the last period's swarm recorded, if anything."""


class Hourly:
    """The paper's encoding of one case."""

    bound: float | None = None

    def __init__(self, case: Case) -> None:
        fleet = case.fleet
        limited = (np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.p_max).any()
        if limited or (case.pglib_ramps and Feature.RAMPS in case.features):
            raise InputError(
                "method=paper does not handle pglib-uc's ramp, start-up and shut-down limits, "
                f"which {case.name} has. Use method=guided"
            )
        self._units, self._case = len(case.units), widened(case)
        self._day = day_of(self._case)

    def program(self, fireflies: int, iterations: int) -> Program:
        periods, units = self._case.available.shape
        return Program(
            advance=advance,
            blank=blank,
            static=DaySizes(fireflies, iterations, periods),
            data=narrowed(self._day),
            steps=periods,
            work=fireflies * (4 * units + fireflies),
            must_finish=True,
        )

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        return self.decode_many([run], trees.stack([state]), steps)[0]

    def decode_many(
        self, runs: Sequence[Run], states: Any, steps: int, limits: Limits = NO_LIMITS
    ) -> list[Found]:
        best, first = self._schedules(states.best), self._schedules(states.first)
        curves = states.curve.astype(np.float64)
        evaluations = states.evaluations.sum(axis=1, dtype=np.int64).tolist()
        return [
            Found(best=best[at], first=first[at], curve=curves[at], evaluations=evaluations[at])
            for at in range(len(runs))
        ]

    def completed(self, found: Sequence[Found], states: Any) -> list[Found]:
        return list(found)

    def _schedules(self, days: Any) -> list[Schedule | None]:
        """Each run's day in float64, or None if it breaks a rule."""
        limits = days.on * self._case.fleet.p_min, days.on * self._case.available
        power = decode_outputs(self._case, self._day.physics, days.on, days.power, *limits)
        on, power = days.on[..., : self._units], power[..., : self._units]
        broken = days.broken.tolist()
        return [None if broken[at] else Schedule(on[at], power[at]) for at in range(len(on))]


def blank(sizes: DaySizes, day: Day, settings: Settings) -> DayState:
    table = jnp.zeros((sizes.periods, day.p_max.shape[1]), jnp.float32)
    plan = Decided(table > 0, table, Past(table[:1], table[:1]), jnp.zeros((), bool))
    return DayState(
        plan,
        plan,
        jnp.zeros(sizes.iterations + 1, jnp.float32),
        jnp.zeros(sizes.fireflies, jnp.int32),
        loop.blank(settings, sizes.fireflies, day.p_max.shape[1], sizes.iterations).history,
    )


def advance(sizes: DaySizes, day: Day, settings: Settings, state: DayState, span: Span) -> DayState:
    fewest = min(RUSHED_ITERATIONS, sizes.iterations)
    last: Any = 1 + jnp.where(span.rushed, fewest, sizes.iterations)
    if span.trips is not None:  # whether to hurry is then known while tracing
        last = 1 + (fewest if span.rushed else sizes.iterations)
    units = day.p_max.shape[1]

    def swarm(t: Array, plan: Decided, generations: Any) -> tuple[Decided, Array, Any]:
        past = loop.either(t == 0, Past(day.times.initial_hours, day.initial_power), plan.past)
        hour = hour_of(day, past, t)
        ceiling = big_m(day.physics, hour.low, hour.high) + jnp.abs(hour.start_cost).sum()

        def evaluate(positions: Positions, generation: Generation) -> tuple[Positions, Costs]:
            dispatch = repair(day, hour, positions)
            return positions, penalised(dispatch.cost, dispatch.shortfall, ceiling)

        problem = Problem(
            start=lambda key: day.p_max * uniform(key, (sizes.fireflies, units)),
            evaluate=evaluate,
            upper=day.p_max,
            boundary=lambda positions: _reflected(day, positions),
        )
        own = settings._replace(seed=fold(settings.seed, t))
        empty = loop.blank(own, sizes.fireflies, units, sizes.iterations)
        last_state = loop.fly(problem, own, empty, Span(0, generations))
        chosen = repair(day, hour, last_state.best[None])
        has_run = jnp.arange(sizes.iterations + 1, dtype=jnp.int32) < generations
        curve = jnp.where(has_run, last_state.curve, last_state.best_cost)
        curve = jnp.where(curve < ceiling, curve, jnp.nan)
        return _extended(plan, past, t, chosen), curve, last_state.history

    def one_hour(t: Array, state: DayState) -> DayState:
        if span.trips is not None:
            best, curve, history = swarm(t, state.best, last)
            first, _, _ = swarm(t, state.first, 1)
            return DayState(best, first, state.curve + curve, state.evaluations + last, history)
        # Both plans go through one copy of the swarm's code, which halves the compilation.
        both = jax.tree.map(lambda *leaves: jnp.stack(leaves), state.best, state.first)
        generations = jnp.stack([last, jnp.ones_like(last)])
        both, curves, histories = lax.map(lambda job: swarm(t, *job), (both, generations))
        best, first = (jax.tree.map(lambda leaf, at=at: leaf[at], both) for at in range(2))
        history = jax.tree.map(lambda leaf: leaf[0], histories)
        return DayState(best, first, state.curve + curves[0], state.evaluations + last, history)

    return span.repeat(one_hour, state)


def _extended(plan: Decided, past: Past, t: Array, chosen: HourDispatch) -> Decided:
    return Decided(
        on=lax.dynamic_update_slice_in_dim(plan.on, chosen.on, t, 0),
        power=lax.dynamic_update_slice_in_dim(plan.power, chosen.power, t, 0),
        past=Past(carried(past.hours, chosen.on), jnp.where(chosen.on, chosen.power, -1)),
        broken=plan.broken | (chosen.shortfall[0] > 0.1),
    )


def _reflected(day: Day, positions: Positions) -> Positions:
    """Positions mirrored at 0 and p_max. Clipping would leave ties there."""
    return jnp.maximum(day.p_max - jnp.abs(day.p_max - jnp.abs(positions)), 0)
