"""What tuning asks of Optuna: the settings of a round, and how much each key matters."""

from __future__ import annotations

import math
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

GOOD_TRIALS, OTHER_TRIALS, MOST_ASKED = 15, 45, 10
"""TPE takes some milliseconds for a proposal, and more for each trial that it is shown. That is
longer than a cheap trial's runs take. So it is shown the best trials and a random few of the
others, and is asked for a few settings a round."""
LEAST_SPREAD = 0.02
"""The least scatter around a proposal, as a share of a key's range."""


def require_optuna() -> None:
    if util.find_spec("optuna") is None:
        raise InputError(
            "tune.trials needs Optuna, which is not installed: pip install 'ffjax[tune]'"
        )


def propose(
    space: Space, count: int, tried: Sequence[Values], scores: np.ndarray, seed: Sequence[int]
) -> list[Values]:
    """The settings of a round. A lower score is better. The result depends on the arguments alone.

    The first round is a Latin hypercube. A later one has the proposals of Optuna's TPE sampler,
    and is filled up with settings that are scattered around those as widely as the best trials are.
    """
    random = np.random.default_rng(seed)
    if not (tried and space and count):
        strata = random.permuted(np.tile(np.arange(count), (len(space), 1)), axis=1).T
        return _at(space, (strata + random.random(strata.shape)) / max(count, 1))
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
        drawn = [study.ask(distributions).params for _ in range(min(count, MOST_ASKED))]
    asked = [
        {key: own[key] if isinstance(s, Interval) else s[own[key]] for key, s in space.items()}
        for own in drawn
    ]
    centres = _shares(space, asked)[np.arange(count - len(asked)) % len(asked)]
    spread = np.maximum(
        _shares(space, [tried[at] for at in order[:good]]).std(axis=0), LEAST_SPREAD
    )
    scattered = random.normal(centres, spread)
    return asked + _at(space, 1 - np.abs(scattered % 2 - 1))  # reflected at both ends


def importances(space: Space, tried: Sequence[Values], scores: np.ndarray) -> dict[str, float]:
    """Each key's share in what sets the best trials apart, by PED-ANOVA (Watanabe, 2023)."""
    if len(space) < 2 or len(set(scores.tolist())) < 2:
        return {key: 1 / len(space) for key in space}
    with _optuna() as optuna:
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(evaluate_on_local=False)
        found = optuna.importance.get_param_importances(
            _study(space, tried, scores), evaluator=evaluator
        )
    return {key: float(found.get(key, 0.0)) for key in space}


def _scale(span: Interval | tuple[Any, ...]) -> tuple[float, float]:
    """The ends of a key's range on the scale that it is drawn on. Whole values get equal parts."""
    if isinstance(span, tuple):
        return -0.5, len(span) - 0.5
    low, high = span.low - span.whole / 2, span.high + span.whole / 2
    return (math.log(low), math.log(high)) if span.log else (low, high)


def _shares(space: Space, settings: Sequence[Values]) -> np.ndarray:
    """By setting and key, how far along its range the value is, from 0 to 1."""
    shares = np.empty((len(settings), len(space)))
    for at, (key, span) in enumerate(space.items()):
        values = [own[key] for own in settings]
        if isinstance(span, tuple):
            values = list(map(span.index, values))
        elif span.log:
            values = list(map(math.log, values))
        shares[:, at] = np.interp(values, _scale(span), (0, 1))
    return shares


def _at(space: Space, shares: np.ndarray) -> list[Values]:
    """The settings that have these `_shares`."""

    def value(span: Interval | tuple[Any, ...], share: float) -> Any:
        low, high = _scale(span)
        x = low + share * (high - low)
        if isinstance(span, tuple):
            return span[min(max(round(x), 0), len(span) - 1)]
        x = math.exp(x) if span.log else x
        return min(max(round(x) if span.whole else x, span.low), span.high)

    return [
        {key: value(span, share) for (key, span), share in zip(space.items(), row, strict=True)}
        for row in shares.tolist()
    ]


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
