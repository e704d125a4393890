"""Runs as the arrays that a compiled program takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ffjax.optimizers.base import SWARM_PARAMS, Record, Settings
from ffjax.optimizers.registry import settings_for
from ffjax.problems.run import Run


def settings_of(runs: Sequence[Run]) -> Settings:
    """The runs must have one structure. Every array has a leading axis of runs."""
    numbers = {name: [getattr(run, name) for run in runs] for name in SWARM_PARAMS}
    for column, (name, _) in enumerate(runs[0].optimizer.params):
        numbers[name] = [run.optimizer.params[column][1] for run in runs]
    first = runs[0]
    given: Any = {
        name: np.array([run.objective_params[column][1] for run in runs], first.precision)
        for column, (name, _) in enumerate(first.objective_params)
    }
    settings = settings_for(first.optimizer, numbers, [run.seed for run in runs], first.precision)
    return settings._replace(record=Record(first.record), objective_params=given or None)


def history_of(history: Mapping[str, np.ndarray] | None, steps: int) -> dict[str, np.ndarray]:
    """One run's `loop.State.history` after `steps` generations, as its outcome holds it."""
    return {name: rows[:steps].astype(np.float64) for name, rows in (history or {}).items()}
