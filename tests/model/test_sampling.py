"""Samples follow the laws that the docs state."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.io import load_case
from ffjax.model import Sample, Scenario, Schedule, Unit
from tests.truth import make_case

RATE, REPAIR = 0.2, 3


def like_units(periods=6, minutes=60, **fields):
    prone = {"forced_outage_rate": RATE, "repair_hours": REPAIR} | fields
    units = [Unit(name=f"G{k}", p_max=100, **prone) for k in range(6)]
    return make_case(units, [450] * periods, unserved_cost=1000.0, step_minutes=minutes)


@pytest.mark.parametrize("minutes", [30, 120])
def test_risk_of_like_units_follows_the_binomial_law(minutes):
    case, hours = Sample(count=4000, seed=1).apply(like_units(minutes=minutes)), minutes / 60
    available = case.scenarios.available
    total = available.sum(axis=-1, keepdims=True)
    output = available * np.minimum(450 / np.maximum(total, 1), 1)
    power = np.concatenate([output, np.maximum(450 - total, 0)], axis=-1)
    verdict = verify(case, [Schedule(np.ones(mw.shape, bool), mw) for mw in power])
    assert verdict.feasible

    out = RATE * (1 - np.exp(-hours * np.arange(1, 7) / (REPAIR * (1 - RATE))))
    lost = np.arange(7)[:, None]
    law, short = stats.binom.pmf(lost, 6, out), np.maximum(450 - 100 * (6 - lost), 0)
    risk = verdict.outcomes.risk()
    assert risk["lole"] == pytest.approx(
        (law * (short > 0)).sum() * hours, abs=3 * risk["lole_error"]
    )
    assert risk["eens"] == pytest.approx((law * short).sum() * hours, abs=3 * risk["eens_error"])
    assert risk["eens_error"] < 0.05 * risk["eens"]


def test_an_outage_lasts_its_repair_hours_on_average():
    out = Sample(count=200).apply(like_units(1500, minutes=5)).scenarios.available == 0
    repairs = (out[:, :-1] & ~out[:, 1:]).sum()
    assert out[:, :-1].sum() / 12 / repairs == pytest.approx(REPAIR, rel=0.05)
    assert out[:, 300:].mean() == pytest.approx(RATE, rel=0.05)


def test_errors_have_their_size_and_correlation():
    case = like_units(9, minutes=30, forced_outage_rate=0)
    error = (
        Sample(count=20_000, demand=0.05, correlation_hours=2).apply(case).scenarios.demand / 450
    )
    assert error.mean(axis=0) == pytest.approx(1, abs=0.002)
    assert error.std(axis=0) == pytest.approx(0.05, rel=0.03)
    assert np.corrcoef(error.T)[0] == pytest.approx(np.exp(-np.arange(9) / 4), abs=0.03)


@pytest.fixture(scope="module")
def forecast():
    case = load_case("sni-forecast")
    prone = {"forced_outage_rate": 0.1, "repair_hours": 5}
    return replace(
        case,
        units=tuple(replace(unit, **prone) for unit in case.units),
        reservoirs=tuple(replace(reservoir, **prone) for reservoir in case.reservoirs),
    )


def test_a_scenario_is_the_same_whatever_the_count(forecast):
    keys = Sample(count=3, seed=7, demand=0.1, renewables=2, inflows=2)
    few, many = keys.apply(forecast), replace(keys, count=800).apply(forecast)
    assert few.scenarios.varying.keys() >= {"demand", "inflow", "available", "reservoir_available"}
    for name, stack in many.scenarios.varying.items():
        assert np.array_equal(stack[:3], few.scenarios.stacked(name)), name
    assert not np.array_equal(replace(keys, seed=8).apply(forecast).demand, few.demand)

    drawn, capacity = many.scenarios, [r.capacity for r in forecast.curtailable]
    assert (drawn.renewable_min.min(), drawn.renewable_max.min(), drawn.inflow.min()) == (0, 0, 0)
    assert drawn.renewable_max.max(axis=(0, 1)).tolist() == capacity
    assert not many.outage.any()


def test_samples_are_drawn_around_scenarios_by_their_probability():
    case = like_units(1, forced_outage_rate=0)
    case = case.with_scenarios("abc", [3, 0, 1], demand=np.array([[10.0], [20], [30]]))
    demand = Sample(count=4000).apply(case).scenarios.demand
    assert [(demand == mw).mean() for mw in (10, 20, 30)] == pytest.approx(
        [0.75, 0, 0.25], abs=0.02
    )


@pytest.mark.parametrize(
    ("keys", "fields", "cause"),
    [
        ({"count": 0}, {}, "sample.count=0: give a whole number from 1"),
        ({"count": 2, "seed": 1.5}, {}, "sample.seed=1.5"),
        ({"count": 2, "demand": -1}, {}, "sample.demand=-1"),
        ({"inflows": 0.1}, {}, "give sample.count too"),
        ({"count": 10**9}, {}, "past the limit of 100,000"),
        ({"count": 100_000}, {"periods": 101}, "past the limit of 60,000,000"),
        ({"count": 2}, {"repair_hours": 0}, "'G0' has a forced_outage_rate, so it needs repair_h"),
    ],
)
def test_bad_keys_are_refused(keys, fields, cause):
    with pytest.raises(InputError, match=cause):
        Sample(**keys).apply(like_units(**fields))


def test_a_key_that_changes_nothing_is_warned_of(forecast):
    island = load_case("island40")
    [warning] = Scenario(inflows=0, demand=2).warnings(island)
    assert warning.startswith("scenario.inflows=0 changes nothing")
    assert Sample(count=5, inflows=0.1).warnings(island)[0].startswith("sample.inflows=0.1 changes")
    assert Sample(count=5).warnings(island)[0].startswith("all samples are the same")
    assert not Scenario(inflows=0, renewables=2).warnings(forecast)
