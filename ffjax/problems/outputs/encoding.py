"""A case and its candidate commitments as a program, and a run's state as schedules."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from ffjax.batch.program import Program
from ffjax.batch.trees import take
from ffjax.model import Case, Feature, Schedule
from ffjax.model.ramps import envelope
from ffjax.problems.base import Found
from ffjax.problems.outputs import search
from ffjax.problems.outputs.decode import decode_outputs
from ffjax.problems.outputs.emissions import capped_space, has_curved_cap
from ffjax.problems.outputs.physics import narrowed
from ffjax.problems.outputs.space import Space, space_of, widened
from ffjax.problems.outputs.supply import COUPLING, Blocks
from ffjax.problems.outputs.switching import SEEDS
from ffjax.problems.run import NO_LIMITS, Limits, Run

Candidates = Bool[np.ndarray, "candidate period unit"]
"""Commitments that the search starts from, the best first."""


def is_free(case: Case) -> bool:
    """Whether any unit may be either on or off in some period."""
    return not (case.must_on | case.must_off).all()


def is_coupled(case: Case) -> bool:
    """Whether the case has something that the swarm cannot price exactly."""
    return bool(
        case.features & COUPLING - ({Feature.EMISSION_CAP} if has_curved_cap(case) else set())
    )


def defaults(case: Case) -> Run:
    """Settings by the kind and size of the case."""
    size = min(len(case.units), 400) * (2 if len(case.demand) > 1 else 1)
    if is_free(case) and not is_coupled(case):  # a commitment is shared whole
        iterations, gamma, beta0, beta_min = max(1500, 10 * size), 1.0, 1.0, 1.0
    elif len(case.demand) > 1 and Feature.RAMPS in case.features:  # neighbours share good hours
        iterations, gamma, beta0, beta_min = max(1000, 10 * size), 100.0, 1.0, 0.005
    elif Feature.VALVE_POINTS in case.features:  # a strong pull would gather all in one basin
        iterations, gamma, beta0, beta_min = max(500, 10 * size), 1.0, 0.01, 0.005
    else:
        iterations, gamma, beta0, beta_min = max(500, 25 * size), 1.0, 0.1, 0.02
    if case.features & COUPLING:  # exchanges between periods are found slowly
        iterations = max(iterations, 1500)
    return Run(50, iterations, 0.5, gamma, beta0, beta_min)


def program_of(case: Case, space: Space, fireflies: int, iterations: int) -> Program:
    periods, units = space.bounds.on.shape
    ramped = periods > 1 and Feature.RAMPS in case.features
    passes = 8 * periods * (1 if space.rules is None else 2)
    return Program(
        advance=search.advance,
        blank=search.blank,
        static=search.Sizes(fireflies, iterations, ramped),
        data=narrowed(space),
        steps=iterations + 1,
        work=fireflies
        * ((2 if periods == 1 and space.rules is None else passes) * units + fireflies),
    )


def feasible_curve(space: Space, curve: Float[np.ndarray, "*run generation"]) -> np.ndarray:
    """The search's best costs, and NaN while no position was feasible. They never rise."""
    big_m = np.float32(space.big_m)
    return curve if (curve[..., 0] < big_m).all() else np.where(curve < big_m, curve, np.nan)


class OutputEncoding:
    """Searches the outputs of a one-bus case and, where it is free, the commitment."""

    def __init__(self, case: Case, commitments: Candidates, bound: float | None) -> None:
        self.bound = bound
        self._case, self._blocks = case, Blocks(case)
        self._wide = widened(case, self._blocks.supply.low.shape[1])
        commitments = followable(case, commitments)
        self._doubt = commitments.std(axis=0) * 2
        if free := is_free(case):
            # Valve points and zones often favour more units on than the smooth case does.
            commitments = np.concatenate([commitments[: SEEDS - 1], ~case.must_off[None]])
        arrays = capped_space if has_curved_cap(case) else space_of
        self._space = arrays(case, commitments, self._blocks.supply, free=free)

    def program(self, fireflies: int, iterations: int) -> Program:
        return program_of(self._case, self._space, fireflies, iterations)

    def decode(self, run: Run, state: Any, steps: int, limits: Limits = NO_LIMITS) -> Found:
        states = take(state, None)
        return self.completed(self.decode_many([run], states, steps), states)[0]

    def decode_many(
        self, runs: Sequence[Run], states: Any, steps: int, limits: Limits = NO_LIMITS
    ) -> list[Found]:
        curves = feasible_curve(self._space, states.curve[:, :steps])
        feasible, evaluations = np.isfinite(curves[:, -1]).tolist(), steps * states.costs.shape[1]
        return [
            Found(best=best if kept else None, curve=curve, evaluations=evaluations)
            for best, kept, curve in zip(
                self._schedules(states.best), feasible, curves, strict=True
            )
        ]

    def completed(self, found: Sequence[Found], states: Any) -> list[Found]:
        return [
            replace(own, first=first if np.isfinite(own.curve[0]) else None, doubt=self._doubt)
            for own, first in zip(found, self._schedules(states.first), strict=True)
        ]

    def _schedules(self, positions: Float[np.ndarray, "run coordinate"]) -> list[Schedule]:
        space, units = self._space, len(self._case.units)
        power = positions.reshape(-1, *space.bounds.on.shape)
        on, low, high = (np.broadcast_to(table, power.shape) for table in space.bounds[:3])
        if space.rules is not None:
            on = np.where(space.rules.off < 0, power > space.rules.off / 2, on)
            low, high = low * on, high * on
            for run, own in enumerate(on[..., :units]):
                if (limits := envelope(self._case, own)) is not None:
                    low[run, :, :units], high[run, :, :units] = limits.low, limits.high
        power = decode_outputs(self._wide, space.physics, on, power, low, high)
        others = self._blocks.share_out(
            power[..., units : units + self._blocks.supply.low.shape[1]]
        )
        on = np.concatenate([on[..., :units], np.ones(others.shape, bool)], axis=2)
        power = np.concatenate([power[..., :units], others], axis=2)
        return list(map(Schedule, on, power))


def followable(case: Case, commitments: Bool[np.ndarray, "candidate period column"]) -> Candidates:
    """Those commitments that every unit's ramps can follow, or the first if there is none."""
    commitments = np.asarray(commitments, bool)[..., : len(case.units)]
    kept = [on for on in commitments if envelope(case, on) is not None]
    return np.array(kept) if kept else commitments[:1]
