"""The device's sum over scenarios, against a plain loop on the host."""

import numpy as np
import pytest

from ffjax.batch.runner import Runner
from ffjax.components.duals import UnitPrices
from ffjax.decomposition.response import most_earned, respond
from ffjax.decomposition.units import units_of
from ffjax.search.tally import Priced, slice_width, tally
from tests.search.test_uncertain import day


@pytest.mark.parametrize("memory", [None, 2**21])
def test_slices_of_any_width_give_the_loops_sums_and_worst_misses(memory):
    case, rng, runner = day(), np.random.default_rng(0), Runner("cpu")
    units, runner.memory = units_of(case, [(case, 1.0)]), memory
    fleet = units.offers[0]
    where = units.modes_of(rng.random(fleet.base.shape) < 0.6)

    def prices():
        return UnitPrices(*rng.uniform(0, 40, (4, *fleet.base.shape)))

    scenarios = [
        Priced(
            p, fleet, prices(), None, rng.random(4), [prices(), prices()], *rng.random((2, 2, 4))
        )
        for p in rng.dirichlet(np.ones(21))
    ]
    total = tally(runner, where, scenarios)
    cost = sum(own.probability * respond(fleet, own.prices).cost for own in scenarios)
    earned = np.array([[most_earned(fleet, each) for each in own.weights] for own in scenarios])
    misses = np.array([own.need for own in scenarios]) - (earned * where).sum(axis=(2, 4))
    assert total.cut.terms == pytest.approx(cost, rel=1e-12)
    assert total.cut.constant == pytest.approx(sum(s.probability * s.constant for s in scenarios))
    assert total.miss == pytest.approx(misses.max(axis=0), rel=1e-12)
    for (limit, period), at in np.ndenumerate(misses.argmax(axis=0)):
        assert total.terms[limit, period] == pytest.approx(earned[at, limit, :, period])
        assert total.need[limit, period] == scenarios[at].need[limit, period]
        assert total.price[limit, period] == scenarios[at].price[limit, period]


def test_a_slice_narrows_until_it_fits_the_device():
    cells = 8 * 48 * 1000
    widths = [slice_width(gigabytes * 2**30, cells, limits=4) for gigabytes in (1, 8, 80)]
    assert widths == [1, 2, 16]
