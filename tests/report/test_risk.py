"""The report on a plan for several scenarios."""

import numpy as np

from ffjax.report.risk import quantiles


def test_weighted_quantiles_are_those_of_scenarios_repeated_by_their_weight():
    rng = np.random.default_rng(0)
    values, copies = rng.normal(size=(9, 4)), rng.integers(1, 6, 9)
    values[2, 1] = np.nan
    shares = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    repeated = values.repeat(copies, axis=0)
    expected = np.nanquantile(repeated, shares, axis=0, method="inverted_cdf")
    np.testing.assert_array_equal(quantiles(values, copies / copies.sum(), shares), expected)
