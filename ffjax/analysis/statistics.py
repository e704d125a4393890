"""Distribution-free statistics of small samples of costs.

They agree with scipy.stats, which the tests check. Importing that would take longer than many a
whole sweep.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import accumulate

CONFIDENCE = 0.95
_LARGEST_EXACT = 8


def median_interval(ordered: Sequence[float]) -> tuple[float, float, float]:
    """Two order statistics around the median, and the confidence that they hold it.

    It is the narrowest such interval with 95%. Under six values none has that, and it is the range.
    """
    below = _fair_coin_cdf(len(ordered))
    cut = max(bisect_right(below, (1 - CONFIDENCE) / 2) - 1, 0)
    return ordered[cut], ordered[-1 - cut], 1 - 2 * below[cut]


def rank_sum_test(sample: Sequence[float], ordered: Sequence[float]) -> float:
    """The two-sided p-value of Mann and Whitney's U, exact for a small sample without ties."""
    n, m = len(sample), len(ordered)
    u = sum(bisect_left(ordered, x) + bisect_right(ordered, x) for x in sample) / 2
    u = min(u, n * m - u)
    ties = sum(count**3 - count for count in Counter([*sample, *ordered]).values())
    if not ties and min(n, m) <= _LARGEST_EXACT:
        return min(2 * _u_cdf(min(n, m), max(n, m))[int(u)], 1.0)
    variance = n * m / 12 * (n + m + 1 - ties / ((n + m) * (n + m - 1)))
    if variance <= 0:
        return 1.0
    return min(math.erfc((n * m / 2 - u - 0.5) / math.sqrt(2 * variance)), 1.0)


def sign_test(sample: Sequence[float], constant: float) -> float:
    """The two-sided p-value that the sample is as often above the constant as below it."""
    above, below = sum(x > constant for x in sample), sum(x < constant for x in sample)
    return min(2 * _fair_coin_cdf(above + below)[min(above, below)], 1.0)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction, which holds however the tests depend on each other."""
    count = len(p_values)
    corrected, largest = [0.0] * count, 0.0
    for step, index in enumerate(sorted(range(count), key=p_values.__getitem__)):
        largest = max(largest, (count - step) * p_values[index])
        corrected[index] = min(largest, 1.0)
    return corrected


@cache
def _fair_coin_cdf(n: int) -> list[float]:
    """The chance of at most k heads in n tosses, for k up to n / 2."""
    if n <= 1000:
        return [ways / 2**n for ways in accumulate(math.comb(n, k) for k in range(n // 2 + 1))]
    base = math.lgamma(n + 1) - n * math.log(2)
    logs = (base - math.lgamma(k + 1) - math.lgamma(n - k + 1) for k in range(n // 2 + 1))
    return list(accumulate(map(math.exp, logs)))


@cache
def _u_cdf(n: int, m: int) -> list[float]:
    """P(U ≤ u) up to the middle. The counts are a Gaussian binomial's coefficients."""
    ways = [1] + [0] * (n * m // 2)
    for i in range(1, n + 1):
        for u in reversed(range(m + i, len(ways))):
            ways[u] -= ways[u - m - i]
        for u in range(i, len(ways)):
            ways[u] += ways[u - i]
    total = math.comb(n + m, n)
    return [count / total for count in accumulate(ways)]
