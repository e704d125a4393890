"""Distribution-free statistics of costs, by SciPy. docs/statistics.md gives the sources.

SciPy is imported where it is used, since a single run needs no statistics.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

CONFIDENCE, SIGNIFICANCE = 0.95, 0.05


class Friedman(NamedTuple):
    """Friedman's test that all contenders have the same mean rank."""

    statistic: float
    """Chi-squared, with one degree of freedom fewer than there are contenders."""
    p_value: float


def rounded(cost: float) -> float:
    """A cost to 12 digits, so that one optimum reached twice is shown as one."""
    return float(f"{cost:.11e}")


def quartiles(ordered: Float[np.ndarray, " run"]) -> Float[np.ndarray, " 3"]:
    """The three quartiles of sorted costs. One that touches an infinite cost is infinite."""
    places = np.array([0.25, 0.5, 0.75]) * (len(ordered) - 1)
    finite = np.isfinite(ordered)
    values = np.interp(places, np.arange(len(ordered)), np.where(finite, ordered, 0))
    return np.where(finite[np.ceil(places).astype(int)], values, np.inf)


def median_interval(ordered: Sequence[float]) -> tuple[float, float, float]:
    """Two order statistics around the median, and the confidence that they hold it.

    It is the narrowest such interval with 95%. Under six values none has that, and it is the range.
    """
    cut, level = _median_cut(len(ordered))
    return ordered[cut], ordered[-1 - cut], level


@cache
def _median_cut(size: int) -> tuple[int, float]:
    from scipy.special import bdtr

    below = bdtr(np.arange(size // 2 + 1), size, 0.5)
    cut = max(int((below <= (1 - CONFIDENCE) / 2).sum()) - 1, 0)
    return cut, round(float(1 - 2 * below[cut]), 14)


def mann_whitney(
    samples: Sequence[Sequence[float]], best: Sequence[float]
) -> list[tuple[float, float]]:
    """Each sample against `best`: the two-sided p-value, and Vargha and Delaney's A12.

    A12 is the chance that a value of `best` is the lower of a random pair, ties counting half.
    """
    from scipy.stats import mannwhitneyu

    # SciPy picks the exact or the normal distribution once a call, by the sizes and the ties.
    alike = defaultdict(list)
    for place, sample in enumerate(samples):
        alike[len(sample), len({*sample, *best}) < len(sample) + len(best)].append(place)
    results = [(math.nan, math.nan)] * len(samples)
    for (size, _), places in alike.items():
        with np.errstate(invalid="ignore", divide="ignore"):
            test = mannwhitneyu([samples[place] for place in places], [best], axis=1)
        for place, u, p in zip(places, test.statistic, test.pvalue, strict=True):
            results[place] = 1.0 if math.isnan(p) else float(p), float(u / (size * len(best)))
    return results


def sign_test(sample: Sequence[float], constant: float) -> float:
    """The two-sided p-value that the sample is as often above the constant as below it."""
    from scipy.stats import binomtest

    above, below = sum(x > constant for x in sample), sum(x < constant for x in sample)
    return float(binomtest(above, above + below).pvalue) if above + below else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction, which holds however the tests depend on each other."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)].tolist()


def mean_ranks(costs: Float[np.ndarray, "block contender"]) -> Float[np.ndarray, " contender"]:
    """Ranks within each block, from 1 for the lowest cost, averaged. Ties share their mean rank."""
    from scipy.stats import rankdata

    return rankdata(costs, axis=1).mean(axis=0)


def friedman(costs: Float[np.ndarray, "block contender"]) -> Friedman:
    """Friedman's test, corrected for ties. For two contenders it is the exact sign test."""
    from scipy.stats import friedmanchisquare, rankdata

    ranks = rankdata(costs, axis=1)
    if not np.ptp(ranks, axis=1).any():
        return Friedman(0.0, 1.0)
    if ranks.shape[1] == 2:
        signs = ranks[:, 0] - ranks[:, 1]
        return Friedman(float(signs.sum() ** 2 / np.abs(signs).sum()), sign_test(signs.tolist(), 0))
    return Friedman(*map(float, friedmanchisquare(*ranks.T)))


def post_hoc(
    costs: Float[np.ndarray, "block contender"],
) -> Float[np.ndarray, "contender contender"]:
    """Two-sided p-values that two mean ranks are equal, after Holm's correction over all pairs."""
    from scipy.stats import norm

    blocks, count = costs.shape
    ranks, pairs = mean_ranks(costs), np.triu_indices(count, 1)
    z = np.abs(ranks[pairs[0]] - ranks[pairs[1]]) / math.sqrt(count * (count + 1) / (6 * blocks))
    p_values = np.ones((count, count))
    p_values[pairs] = holm(2 * norm.sf(z)) if count > 2 else friedman(costs).p_value
    return np.minimum(p_values, p_values.T)
