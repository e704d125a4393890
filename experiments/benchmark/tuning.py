"""Tuning in batches, against a grid of the same size and an Optuna loop around `ffjax.solve`."""

import resource
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.benchmark import processes
from experiments.benchmark.options import Options

SEEDS = 10
ALPHA, GAMMA = (0.005, 2.0), (1e-5, 10.0)
COMMAND = (
    *("-m", "case=sni-saturday", "periods=20", "method=paper", "tracking=none", f"runs={SEEDS}"),
    *("swarm.fireflies=10", "swarm.iterations=20"),
)
_LOOP = f"""
import sys

import optuna

import ffjax

case = ffjax.load_case("sni-saturday").window(20, 20)


def cost(trial):
    alpha = trial.suggest_float("alpha", *{ALPHA}, log=True)
    gamma = trial.suggest_float("gamma", *{GAMMA}, log=True)
    swarm = ffjax.Swarm(fireflies=10, iterations=20, alpha=alpha, gamma=gamma)
    return ffjax.solve(case, "paper", swarm=swarm, runs={SEEDS}, device=sys.argv[2]).cost


optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(cost, n_trials=int(sys.argv[1]))
"""


def measure(options: Options) -> list[dict[str, Any]]:
    """Whole commands, imports included, with their programs in the compilation cache."""
    alphas, gammas = (4, 5) if options.quick else (25, 40)
    trials, command = alphas * gammas, [*processes.FFJAX, *COMMAND, f"device={options.device}"]
    spans = {"swarm.alpha": (*ALPHA, alphas), "swarm.gamma": (*GAMMA, gammas)}
    tuned = [f"{key}=tag(log,interval({low},{high}))" for key, (low, high, _) in spans.items()]
    swept = [f"{key}={','.join(map(str, np.geomspace(*span)))}" for key, span in spans.items()]
    ways = {
        "`tune.trials`": [*command, *tuned, f"tune.trials={trials}"],
        "a grid": [*command, *swept],
        "Optuna around `ffjax.solve`": [sys.executable, "-c", _LOOP, str(trials), options.device],
    }
    processes.run(command)
    seconds = {
        name: np.median([_seconds(words) for _ in range(options.repeats)])
        for name, words in ways.items()
    }
    return [
        {
            f"{trials:,} settings of {SEEDS} seeds": name,
            "CPU seconds": f"{own:.1f}",
            "times tuning's": f"{own / seconds['`tune.trials`']:.2f}",
        }
        for name, own in seconds.items()
    ]


def _seconds(command: Sequence[str]) -> float:
    """The CPU time of a command, user and system."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    processes.run(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
