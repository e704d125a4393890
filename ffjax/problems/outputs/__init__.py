"""Positions that are the units' outputs: for valve points, zones, losses and non-convex costs."""

import math

from ffjax.batch.runner import Runner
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
from ffjax.problems.run import Limits

__all__ = ["defaults", "encode", "is_free"]


def encode(
    case: Case,
    commitments: Candidates,
    bound: float | None,
    runner: Runner,
    optimizer: OptimizerChoice,
    deadline: float = math.inf,
) -> OutputEncoding | CoupledEncoding:
    """The search of a case's outputs from some commitments, the best first.

    Preliminary swarm runs start only in the first half of the time until `deadline`.
    """
    if not is_coupled(case):
        return OutputEncoding(case, commitments, bound)
    early = Limits(deadline).share(2)
    encoding = CoupledEncoding(case, commitments, bound, deadline)
    if is_free(case) and Feature.VALVE_POINTS in case.features and early.seconds_left:
        switched = encoding.switched(runner, optimizer, commitments)
        if len(switched) and early.seconds_left:
            rivals = encoding, CoupledEncoding(case, switched, bound, deadline)
            encoding = min(rivals, key=lambda own: own.cost_of_one_run(runner, optimizer, deadline))
    encoding.learn_cuts(runner, optimizer, early.deadline)
    return encoding
