"""method=guided: picks the encoding that a case's features call for."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from ffjax import exact
from ffjax.batch.runner import Runner
from ffjax.check import kron_losses
from ffjax.methods import outputs
from ffjax.methods.base import Encoding, SwarmMethod
from ffjax.methods.commitment import encoding as commitment
from ffjax.methods.commitment import repair
from ffjax.methods.run import Run
from ffjax.model import Case, Feature

NONCONVEX = {Feature.VALVE_POINTS, Feature.ZONES, Feature.KRON_LOSSES, Feature.NONCONVEX_COSTS}
"""With any of these there is no exact dispatch, so the swarm searches the outputs."""
CANDIDATES = 8
"""Commitments that a swarm over outputs chooses among."""


def defaults(case: Case) -> Run:
    return (outputs if case.features & NONCONVEX else commitment).defaults(case)


def encode(case: Case, runner: Runner) -> Encoding:
    if not case.features & NONCONVEX:
        return commitment.CommitmentEncoding(case, runner)
    if (case.fleet.must_run | case.outage).all():
        return outputs.encode(case, ~case.outage[None], None)
    return outputs.encode(case, *_candidates(case, runner))


def _candidates(
    case: Case, runner: Runner
) -> tuple[Bool[np.ndarray, "candidate period unit"], float | None]:
    """Good commitments, and a bound, from the case without valve points and zones.

    That case is a relaxation, unless losses have to be estimated for it.
    """
    relaxed, found = replace(case, kron=None), []
    bound = None
    for turn in range(3 if case.kron else 1):
        encoding = commitment.CommitmentEncoding(relaxed, runner)
        bound, field = None if case.kron else encoding.bound, encoding.field
        state = repair.fly_once(runner, field, commitment.defaults(relaxed), turn)
        best = field.commitment(state.best)
        schedule = (
            repair.served(relaxed, best) or repair.mend(relaxed, encoding.survey, runner, best)[0]
        )
        ranked = [field.commitment(state.positions[at]) for at in np.argsort(state.costs)]
        found.insert(0, [schedule.on] if schedule else [])
        found[0] += [*ranked, field.commitment(state.first)]
        dispatch = exact.dispatch(relaxed, found[0][0][:, : len(case.units)])
        if case.kron and dispatch is not None:
            losses = kron_losses(case, dispatch.schedule.power)
            # The last turn keeps something in hand, since the losses move with the dispatch.
            relaxed = replace(
                relaxed,
                losses=case.losses + losses,
                reserve=case.reserve + 0.5 * turn * np.abs(losses),
            )
    distinct: dict[bytes, np.ndarray] = {}
    for rank in range(max(map(len, found))):
        for commitments in found:
            if rank < len(commitments):
                on = commitments[rank][:, : len(case.units)]
                distinct.setdefault(on.tobytes(), on)
    return np.array(list(distinct.values())[:CANDIDATES]), bound


METHOD = SwarmMethod(
    handles=frozenset(Feature), defaults=defaults, encode=encode, exact_fallback=True
)
