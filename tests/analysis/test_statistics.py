import math

import numpy as np
import pytest
from scipy import stats

from ffjax.analysis.statistics import holm, median_interval, rank_sum_test, sign_test
from ffjax.analysis.summary import Setting, rank_settings


def setting(costs, failed=0, control=False):
    keys = {"fireflies": None if control else 10}
    return Setting(keys, list(range(len(costs) + failed)), list(costs))


@pytest.mark.parametrize("levels", [3, 12, 10**9])
def test_rank_sum_matches_scipy(levels):
    rng = np.random.default_rng(levels)
    for n, m in [(2, 2), (3, 8), (8, 8), (5, 40), (9, 9), (30, 30), (10, 200)]:
        for shift in (0, levels // 3, levels):
            a, b = rng.integers(levels, size=n) + shift, rng.integers(levels, size=m)
            expected = 1 if len({*a, *b}) == 1 else stats.mannwhitneyu(a, b).pvalue
            assert rank_sum_test(a.tolist(), sorted(b.tolist())) == pytest.approx(expected)


def test_rank_sum_stays_conservative_when_settings_share_seeds():
    rng = np.random.default_rng(0)
    luck = rng.normal(size=(2000, 10))
    a, b = luck + rng.normal(size=(2, 2000, 10))
    alarms = [
        rank_sum_test(x, sorted(y)) < 0.05 for x, y in zip(a.tolist(), b.tolist(), strict=True)
    ]
    assert np.mean(alarms) < 0.05


@pytest.mark.parametrize(("above", "below"), [(0, 1), (5, 5), (2, 9), (30, 0), (560, 640)])
def test_sign_test_matches_scipy_and_ignores_ties(above, below):
    sample = [2.0] * above + [0.0] * below + [1.0] * 3
    assert sign_test(sample, 1.0) == pytest.approx(stats.binomtest(above, above + below).pvalue)


@pytest.mark.parametrize("n", [6, 7, 10, 30, 101, 5000])
def test_median_interval_matches_scipy(n):
    sample = np.sort(np.random.default_rng(n).normal(size=n))
    low, high, level = median_interval(sample.tolist())
    assert (low, high) == tuple(stats.quantile_test(sample).confidence_interval())
    assert level == pytest.approx(1 - 2 * stats.binom.cdf((sample < low).sum(), n, 0.5))
    assert level >= 0.95


def test_too_few_runs_give_the_range_at_its_true_confidence():
    assert median_interval([1, 2, 3, 4, 5]) == (1, 5, 0.9375)


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])
    assert holm([0.6, 0.7]) == [1, 1]


def test_failed_runs_count_against_a_setting():
    lucky, steady, hopeless = setting([1.0], failed=9), setting([5.0, 6.0] * 5), setting([], 10)
    assert rank_settings([hopeless, lucky, steady]) == [steady, lucky, hopeless]
    expected = stats.mannwhitneyu([1] + [99] * 9, [5, 6] * 5).pvalue
    assert (steady.p_value, lucky.p_value) == (None, pytest.approx(expected))
    assert lucky.row()["median"] == 1 and lucky.row()["feasible_share"] == 0.1
    assert lucky.row()["std"] is lucky.row()["ci_low"] is hopeless.row()["best"] is None


def test_one_optimum_reached_with_other_rounding_is_a_tie():
    first, second = setting([0.3] * 10), setting([math.nextafter(0.3, 1)] * 10)
    rank_settings([first, second])
    assert (first.rank, second.rank, second.p_holm) == (1, 1, 1)
    assert (first.row()["mean"], first.row()["std"]) == (0.3, 0)


def test_a_control_is_a_constant_however_many_seeds_repeat_it():
    for copies in (1, 30):
        exact, merit = setting([1.0] * copies, control=True), setting([9.0] * copies, control=True)
        swarm, single = setting([2.0, 3.0, 4.0, 5.0]), setting([1.5])
        rank_settings([swarm, merit, exact, single])
        assert (swarm.p_value, merit.p_value, single.p_value) == (2 / 2**4, None, None)
