"""Positions that are the units' outputs: for valve points, zones, losses and non-convex costs."""

from ffjax.batch.runner import Runner
from ffjax.errors import InputError
from ffjax.model import Case, Feature
from ffjax.optimizers import OptimizerChoice
from ffjax.problems.outputs.coupled import CoupledEncoding
from ffjax.problems.outputs.encoding import (
    Candidates,
    OutputEncoding,
    defaults,
    is_coupled,
    is_free,
)

__all__ = ["defaults", "encode", "is_free"]


def encode(
    case: Case,
    commitments: Candidates,
    bound: float | None,
    runner: Runner,
    optimizer: OptimizerChoice,
) -> OutputEncoding | CoupledEncoding:
    """The search of a case's outputs from some commitments, the best first."""
    if refused := sorted(case.features & {Feature.SCENARIOS, Feature.TRIPS}):
        raise InputError(
            f"method=guided does not handle {refused[0]} together with valve points, prohibited "
            f"zones, Kron losses or costs that are not convex, as in {case.name}. Use commit=each "
            "with no fixed commitment, or leave those columns out"
        )
    if not is_coupled(case):
        return OutputEncoding(case, commitments, bound)
    encoding = CoupledEncoding(case, commitments, bound)
    encoding.learn_cuts(runner, optimizer)
    return encoding
