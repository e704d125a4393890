"""method=guided: picks the encoding that a case calls for."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
from jaxtyping import Bool

from ffjax import exact
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.check import kron_losses
from ffjax.decomposition.relaxation import by_ascent
from ffjax.decomposition.settings import SearchSettings
from ffjax.errors import InputError
from ffjax.model import Case, Feature
from ffjax.optimizers import OptimizerChoice
from ffjax.problems import outputs
from ffjax.problems.base import Encoding, SwarmMethod
from ffjax.problems.run import Limits, Run
from ffjax.search import encoding as commitment
from ffjax.search.decided import Decided
from ffjax.search.uncertain import SummaryEncoding

NONCONVEX = {Feature.VALVE_POINTS, Feature.ZONES, Feature.KRON_LOSSES, Feature.NONCONVEX_COSTS}
"""With any of these there is no exact dispatch, so the swarm searches the outputs."""
CANDIDATES = 8
"""Commitments that a swarm over outputs begins with."""


def check(case: Case) -> None:
    refused = sorted(case.features & {Feature.SCENARIOS, Feature.TRIPS})
    if refused and case.features & NONCONVEX:
        raise InputError(
            f"method=guided does not handle {refused[0]} together with valve points, prohibited "
            f"zones, Kron losses or costs that are not convex, as in {case.name}. Use commit=each "
            "with no fixed commitment, or leave those columns out"
        )


def defaults(case: Case) -> Run:
    return (outputs if case.features & NONCONVEX else commitment).defaults(case)


def outline(case: Case, run: Run) -> list[Program]:
    is_known = by_ascent(case) and not (_is_decided(case) or case.features & NONCONVEX)
    return commitment.outline(case, run) if is_known else []


def encode(
    case: Case,
    runner: Runner,
    optimizer: OptimizerChoice,
    deadline: float,
    search: tuple[tuple[str, float], ...] = (),
) -> Encoding:
    settings = SearchSettings.of(search)
    if case.features & NONCONVEX:
        found: tuple[np.ndarray, float | None] = case.must_on[None], None
        if not _is_decided(case) and not case.scenarios:
            found = _candidates(case, runner, optimizer, settings, deadline)
        return outputs.encode(case, *found, runner, optimizer, deadline)
    if _is_decided(case):
        return Decided.dispatched(case, deadline)
    if case.scenarios and len(case.scenarios) > settings.summary_scenarios:
        return SummaryEncoding(case, runner, settings, deadline)
    return commitment.encode(case, runner, settings, deadline)


def _is_decided(case: Case) -> bool:
    return bool((case.must_on | case.must_off).all())


def _candidates(
    case: Case,
    runner: Runner,
    optimizer: OptimizerChoice,
    settings: SearchSettings,
    deadline: float,
) -> tuple[Bool[np.ndarray, "candidate period unit"], float | None]:
    """Good commitments, and a bound, from the case without valve points and zones.

    That case is a relaxation, unless losses have to be estimated for it.
    """
    relaxed, limits = replace(case, kron=None), Limits(deadline).share(2)
    rounds: list[list[np.ndarray]] = []
    for turn in range(3 if case.kron else 1):
        encoding = commitment.encode(relaxed, runner, settings, limits.deadline)
        if isinstance(encoding, Decided):
            break
        rounds.insert(0, encoding.shortlist(turn, optimizer, limits))
        if case.kron and (dispatch := exact.dispatch(relaxed, rounds[0][0], deadline=deadline)):
            losses = kron_losses(case, dispatch.schedule.power)
            # The last turn keeps something in hand, since the losses move with the dispatch.
            margin = 0.5 * turn * np.abs(losses)
            relaxed = replace(relaxed, losses=case.losses + losses, reserve=case.reserve + margin)
    in_turn = (on for rank in zip_longest(*rounds) for on in rank if on is not None)
    distinct = list({on.tobytes(): on for on in in_turn}.values()) or [~case.must_off]
    return np.array(distinct[:CANDIDATES]), None if case.kron else encoding.bound


METHOD = SwarmMethod(
    handles=frozenset(Feature),
    defaults=defaults,
    encode=encode,
    outline=outline,
    check=check,
    exact_fallback=True,
)
