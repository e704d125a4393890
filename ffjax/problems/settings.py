"""Runs as the arrays that a compiled program takes."""

from collections.abc import Sequence

from ffjax.optimizers.base import SWARM_PARAMS, Settings
from ffjax.optimizers.registry import settings_for
from ffjax.problems.run import Run


def settings_of(runs: Sequence[Run]) -> Settings:
    """The runs must have one structure. Every array has a leading axis of runs."""
    numbers = {name: [getattr(run, name) for run in runs] for name in SWARM_PARAMS}
    for column, (name, _) in enumerate(runs[0].optimizer.params):
        numbers[name] = [run.optimizer.params[column][1] for run in runs]
    return settings_for(runs[0].optimizer, numbers, [run.seed for run in runs])
