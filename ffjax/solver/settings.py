"""The settings that a solver accepts."""

import math
from dataclasses import replace
from functools import partial
from numbers import Integral, Real

from ffjax.batch import devices
from ffjax.errors import InputError
from ffjax.optimizers import OptimizerChoice
from ffjax.optimizers.choice import RECORDABLE, is_complete
from ffjax.problems.run import Run, Swarm

RANGES = {
    "fireflies": (1, 5_000),
    "iterations": (0, 1_000_000),
    "alpha": (0, 1e6),
    "gamma": (0, 1e30),
    "beta0": (0, 2),
    "beta_min": (0, 2),
}
MAX_SWARM_CELLS = 200_000_000
"""Fireflies × coordinates, which for a case are its units × periods."""
BUDGETS = (1, RANGES["fireflies"][1] * (RANGES["iterations"][1] + 1))
"""The range of `swarm.evaluations`."""
MAX_RECORDED_IN_A_RUN, MAX_RECORDED = 5_000_000, 200_000_000
"""The most numbers that `record` may keep of one run, and of a study."""
HISTORY_COLUMNS = ("run", "iteration", "population_costs")


def require(key: str, value: object, low: float, high: float = math.inf, *, whole: bool) -> None:
    """Refuse a value that is not a number from `low` to `high`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral if whole else Real)
        or not low <= value <= high  # type: ignore[operator]
    ):
        kind = "a whole number" if whole else "a number"
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
        raise InputError(f"{key}={value}: must be {kind} {span}")


def fill(defaults: Run, swarm: Swarm, seed: int, name: str, cells: int) -> Run:
    """The run with the settings that were given, and the defaults for the rest.

    `cells` is the size of one position of the problem called `name`.
    """
    require("seed", seed, 0, 2**63 - 1, whole=True)
    given = {}
    for key in RANGES:
        if (value := getattr(swarm, key)) is not None:
            whole = key in ("fireflies", "iterations")
            require(f"swarm.{key}", value, *RANGES[key], whole=whole)
            given[key] = int(value) if whole else float(value)
    run = replace(defaults, seed=int(seed), **given)  # type: ignore[arg-type]
    if run.fireflies * cells > MAX_SWARM_CELLS:
        raise InputError(
            f"swarm.fireflies={run.fireflies}: fireflies × coordinates may be at most "
            f"{MAX_SWARM_CELLS:,}, so {name} allows {MAX_SWARM_CELLS // cells}"
        )
    run = replace(_within_budget(run, swarm), record=_record(swarm.record))
    if (count := recorded_numbers(run, cells)) > MAX_RECORDED_IN_A_RUN:
        raise InputError(
            f"record={list(run.record)} would keep {count:,} numbers of each run of {name}. The "
            f"limit is {MAX_RECORDED_IN_A_RUN:,}: use fewer fireflies or iterations, or record less"
        )
    return run


def recorded_numbers(run: Run, coordinates: int) -> int:
    """How many numbers `record` keeps of this run."""
    population = run.fireflies * (coordinates + 1)
    return (run.iterations + 1) * sum(population if n == "population" else 1 for n in run.record)


def require_recordable(count: int) -> None:
    """Refuse a study whose runs would record this many numbers in all."""
    if count > MAX_RECORDED:
        raise InputError(
            f"record would keep {count:,} numbers of this study, and the limit is "
            f"{MAX_RECORDED:,}. Use fewer runs or iterations, or record less"
        )


def _within_budget(run: Run, swarm: Swarm) -> Run:
    if (budget := swarm.evaluations) is None:
        return run
    require("swarm.evaluations", budget, *BUDGETS, whole=True)
    if swarm.iterations is not None:
        raise InputError(
            f"swarm.evaluations={budget} takes the place of swarm.iterations={swarm.iterations}: "
            "set one of them to null"
        )
    iterations, most = int(budget) // run.fireflies - 1, RANGES["iterations"][1]
    if iterations < 0:
        raise InputError(
            f"swarm.evaluations={budget} is less than one generation, which takes "
            f"swarm.fireflies={run.fireflies} evaluations"
        )
    if iterations > most:
        raise InputError(
            f"swarm.evaluations={budget} with swarm.fireflies={run.fireflies} is {iterations:,} "
            f"iterations, and the limit is {most:,}"
        )
    return replace(run, iterations=iterations, budget=int(budget))


def _record(given: object) -> tuple[str, ...]:
    """The names in order, each once."""
    names = [given] if isinstance(given, str) else given or ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"record={given}: give a list of names, as in record=[diversity]")
    if taken := set(names) & set(HISTORY_COLUMNS):
        raise InputError(f"record={min(taken)}: history.parquet uses that name. Choose another")
    return tuple(sorted(set(names)))


def with_optimizer(run: Run, choice: OptimizerChoice) -> Run:
    """The run with this optimiser, whose params are checked and completed."""
    if not is_complete(choice, run.fireflies):
        from ffjax.optimizers.registry import completed

        choice = devices.despite_backend(partial(completed, choice, run.fireflies))
    if own := tuple(name for name in run.record if name not in RECORDABLE):
        from ffjax.optimizers.registry import require_reported

        devices.despite_backend(partial(require_reported, own, choice.structure, run.fireflies))
    return replace(run, optimizer=choice)
