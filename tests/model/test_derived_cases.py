"""Cutting, scaling and choosing scenarios keep every series in step."""

from dataclasses import replace

import numpy as np
import pytest

from ffjax.io import case_hash, load_case
from ffjax.model import Feature, Sample, Scenario, Unit
from tests.truth import make_case


@pytest.fixture(scope="module")
def sampled():
    case = load_case("sni-outages")
    units = tuple(replace(u, forced_outage_rate=0.1, repair_hours=4) for u in case.units)
    return Sample(count=3, demand=0.1, renewables=0.1, inflows=0.1).apply(
        replace(case, units=units)
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda case: case.cut(8, 16),
        lambda case: case.window(8, 16),
        Scenario(demand=1.1, renewables=0.5, inflows=2, surplus_cost=9).apply,
    ],
)
def test_a_change_of_the_whole_is_that_change_of_each_scenario(sampled, change):
    changed = change(sampled)
    for k in range(3):
        assert case_hash(changed.scenario(k)) == case_hash(change(sampled.scenario(k)))
    assert changed.demand == pytest.approx(changed.scenarios.demand.mean(axis=0))
    assert {len(values) for values in changed.series.values()} == {len(changed.fixed)}


def test_an_outage_of_one_scenario_is_a_trip_under_a_shared_or_fixed_commitment():
    available = np.array([[0.0, 0, 0, 9], [0, 9, 5, 9]])[..., None]
    case = make_case([Unit(name="G", p_min=2, p_max=9)], [5] * 4)
    case = case.with_scenarios("ab", available=available)
    case = replace(case, fixed=np.array([[1], [1], [-1], [0]], np.int8))

    def periods(table):
        return np.flatnonzero(table).tolist()

    assert [periods(t) for t in (case.outage, case.must_on, case.must_off)] == [[0], [1], [0, 3]]
    shared, own = case.scenario(0), case.scenario(0, shared=False)
    assert (periods(shared.outage), periods(shared.tripped)) == ([0], [1, 2])
    assert (periods(own.outage), periods(own.tripped)) == ([0, 2], [1])
    assert Feature.TRIPS in shared.features - case.scenario(1).features
    assert periods(case.select([0]).scenario(0).tripped) == [1, 2]


def test_a_factor_does_not_lift_a_renewable_over_what_is_available():
    case = load_case("sni-hydro")
    caps = np.full(case.series["renewable_max"].shape, np.inf)
    caps[0] = 1
    scaled = Scenario(renewables=2).apply(case.with_series(renewable_available=caps))
    assert scaled.series["renewable_max"][0].max() == 1
