"""What tuning asks of Optuna: the settings of a round, and how much each key matters."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import util
from typing import Any

import numpy as np

from ffjax.errors import InputError
from ffjax.study.recipe import Interval, Space

Values = dict[str, Any]
"""One trial's value of each tuned key."""

GOOD_TRIALS, OTHER_TRIALS = 15, 45
"""The sampler is shown the best trials and a random few of the others. Its time for a proposal
grows with what it is shown, and would otherwise pass that of the runs."""


def require_optuna() -> None:
    if util.find_spec("optuna") is None:
        raise InputError(
            "tune.trials needs Optuna, which is not installed: pip install 'ffjax[tune]'"
        )


def propose(
    space: Space, count: int, tried: Sequence[Values], scores: np.ndarray, seed: Sequence[int]
) -> list[Values]:
    """Settings drawn at random if none has been tried, and otherwise by Optuna's TPE sampler.

    A lower score is better. The result depends on the arguments alone.
    """
    random = np.random.default_rng(seed)
    order = np.argsort(scores, kind="stable")
    good = min(GOOD_TRIALS, -(-len(order) // 5))
    shown = [*order[:good], *random.permutation(order[good:])[:OTHER_TRIALS]]
    with _optuna() as optuna:
        sampler = optuna.samplers.TPESampler(
            n_startup_trials=1,
            gamma=lambda _: good,
            multivariate=True,
            constant_liar=False,
            seed=int(random.integers(2**31)),
        )
        study = _study(space, [tried[at] for at in shown], scores[shown], sampler)
        distributions = _distributions(space)
        drawn = [study.ask(distributions).params for _ in range(count)]
    return [
        {key: x if isinstance(span := space[key], Interval) else span[x] for key, x in own.items()}
        for own in drawn
    ]


def importances(space: Space, tried: Sequence[Values], scores: np.ndarray) -> dict[str, float]:
    """Each key's share in what sets the best trials apart, by PED-ANOVA (Watanabe, 2023)."""
    if len(space) == 1 or len(set(scores.tolist())) < 2:
        return dict.fromkeys(space, 1 / len(space))
    with _optuna() as optuna:
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(evaluate_on_local=False)
        found = optuna.importance.get_param_importances(
            _study(space, tried, scores), evaluator=evaluator
        )
    return {key: float(found.get(key, 0.0)) for key in space}


def _study(space: Space, tried: Sequence[Values], scores: np.ndarray, sampler: Any = None) -> Any:
    import optuna

    study, distributions = optuna.create_study(sampler=sampler), _distributions(space)
    places = {
        k: {x: at for at, x in enumerate(s)} for k, s in space.items() if isinstance(s, tuple)
    }
    for values, score in zip(tried, scores.tolist(), strict=True):
        params = {key: places[key][x] if key in places else x for key, x in values.items()}
        trial = optuna.trial.create_trial(params=params, distributions=distributions, value=score)
        study.add_trial(trial)
    return study


def _distributions(space: Space) -> dict[str, Any]:
    """Listed values are drawn by their place in the list, so that neighbours count as alike."""
    from optuna.distributions import FloatDistribution, IntDistribution

    def distribution(span: Interval | tuple[Any, ...]) -> Any:
        if isinstance(span, tuple):
            return IntDistribution(0, len(span) - 1)
        if span.whole:
            return IntDistribution(int(span.low), int(span.high), log=span.log)
        return FloatDistribution(span.low, span.high, log=span.log)

    return {key: distribution(span) for key, span in space.items()}


@contextmanager
def _optuna() -> Iterator[Any]:
    """Optuna, without its log of each trial and its notices of experimental features."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="optuna|ffjax")
            yield optuna
    finally:
        optuna.logging.set_verbosity(verbosity)
