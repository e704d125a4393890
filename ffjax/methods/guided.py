"""method=guided: picks the encoding that a case's features call for."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np
from jaxtyping import Bool

from ffjax import exact
from ffjax.batch.program import Program
from ffjax.batch.runner import Runner
from ffjax.check import kron_losses
from ffjax.model import Case, Feature
from ffjax.optimizers import OptimizerChoice
from ffjax.problems import outputs
from ffjax.problems.base import Encoding, SwarmMethod
from ffjax.problems.commitment import encoding as commitment
from ffjax.problems.commitment import merit
from ffjax.problems.commitment.fixed import FixedCommitment
from ffjax.problems.run import Run
from ffjax.relaxation.solution import DECOMPOSED

NONCONVEX = {Feature.VALVE_POINTS, Feature.ZONES, Feature.KRON_LOSSES, Feature.NONCONVEX_COSTS}
"""With any of these there is no exact dispatch, so the swarm searches the outputs."""
CANDIDATES = 8
"""Commitments that a swarm over outputs chooses among."""


def defaults(case: Case) -> Run:
    return (outputs if case.features & NONCONVEX else commitment).defaults(case)


def outline(case: Case, run: Run) -> list[Program]:
    priced_by_ascent = case.units and not case.features & (NONCONVEX | DECOMPOSED)
    return commitment.outline(case, run) if priced_by_ascent else []


def encode(case: Case, runner: Runner, optimizer: OptimizerChoice, deadline: float) -> Encoding:
    decided = (case.fleet.must_run | case.outage).all()
    if not case.features & NONCONVEX:
        if decided and (case.features & DECOMPOSED or not case.units):
            return FixedCommitment(case)
        if merit.applies_to(case):
            return merit.MeritEncoding(case, runner)
        return commitment.CommitmentEncoding(case, runner, deadline)
    found = (~case.outage[None], None) if decided else _candidates(case, runner, optimizer)
    return outputs.encode(case, *found, runner, optimizer)


def _candidates(
    case: Case, runner: Runner, optimizer: OptimizerChoice
) -> tuple[Bool[np.ndarray, "candidate period unit"], float | None]:
    """Good commitments, and a bound, from the case without valve points and zones.

    That case is a relaxation, unless losses have to be estimated for it.
    """
    relaxed = replace(case, kron=None)
    rounds: list[list[np.ndarray]] = []
    for turn in range(3 if case.kron else 1):
        encoding = commitment.CommitmentEncoding(relaxed, runner)
        rounds.insert(0, encoding.shortlist(turn, optimizer))
        dispatch = exact.dispatch(relaxed, rounds[0][0])
        if case.kron and dispatch is not None:
            losses = kron_losses(case, dispatch.schedule.power)
            # The last turn keeps something in hand, since the losses move with the dispatch.
            margin = 0.5 * turn * np.abs(losses)
            relaxed = replace(relaxed, losses=case.losses + losses, reserve=case.reserve + margin)
    in_turn = (on for rank in zip_longest(*rounds) for on in rank if on is not None)
    distinct = list({on.tobytes(): on for on in in_turn}.values())
    return np.array(distinct[:CANDIDATES]), None if case.kron else encoding.bound


METHOD = SwarmMethod(
    handles=frozenset(Feature),
    defaults=defaults,
    encode=encode,
    outline=outline,
    exact_fallback=True,
)
