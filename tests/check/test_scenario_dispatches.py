"""Dispatches of many scenarios: checked as a stack, priced by probability, and stored."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ffjax.check import account, verify, verify_scenarios
from ffjax.errors import InputError
from ffjax.io import load_case
from ffjax.io.dispatches import load_dispatches, write_dispatches
from ffjax.model import Sample, Schedule, Unit
from tests.truth import make_case


@pytest.fixture(scope="module")
def wild():
    """Samples of a system with every rule, and random dispatches that break most of them."""
    case, random = load_case("sni-outages").cut(7, 15), np.random.default_rng(0)
    prone = {"forced_outage_rate": 0.2, "repair_hours": 2}
    case = replace(
        case,
        units=tuple(replace(u, ramp_up=5, shutdown_limit=9, **prone) for u in case.units),
        reservoirs=tuple(replace(r, gives_reserve=True, **prone) for r in case.reservoirs),
        surplus_cost=300.0,
        reserve_hours=2.0,
        reserve_shortfall_cost=800.0,
    )
    case = Sample(count=5, demand=0.1, renewables=0.2, inflows=0.3).apply(case)
    lines = np.array(case.scenarios.branch_available)
    lines[2, 3:, 0] = 0
    varying = {**case.scenarios.varying, "branch_available": lines}
    case = case.with_scenarios("abcde", [1, 2, 3, 4, 10], keep_outages=True, **varying)
    on = random.random((9, len(case.names))) < 0.7
    on[:, len(case.units) :] = True
    water = random.uniform(0, 50, (5, 2, 9, len(case.reservoirs)))
    power = on * random.integers(0, 20, (5, *on.shape)).astype(float)
    return case, [Schedule(on, mw, *flows) for mw, flows in zip(power, water, strict=True)]


@pytest.mark.parametrize("shared", [True, False])
def test_a_stack_gives_what_each_scenario_gives_alone(wild, shared):
    case, dispatches = wild
    verdict = verify_scenarios(case, dispatches, shared)
    alone = [verify(case.scenario(k, shared), own) for k, own in enumerate(dispatches)]
    assert verdict.outcomes.cost == pytest.approx([own.cost for own in alone], rel=1e-12)
    assert verdict.cost == pytest.approx(np.dot([1, 2, 3, 4, 10], verdict.outcomes.cost) / 20)
    for name, own in zip("abcde", alone, strict=True):
        found = [replace(v, scenario=None) for v in verdict.violations if v.scenario == name]
        assert list(map(str, found)) == list(map(str, own.violations))
    last = account(case.scenario(4, shared), dispatches[4])
    assert verdict.outcomes.emissions[4] == pytest.approx(last.emissions.sum())
    assert verdict.outcomes.unserved[4] == pytest.approx(last.unserved.sum())


def shedding(demands, probability=None, sampled=False):
    """One unit of 100 MW at 10 per MWh, over two half hours. Load is shed at 1,000."""
    unit = Unit(name="G", p_max=100, cost_linear=10)
    demand = np.array(demands, float)
    case = make_case([unit], demand[0], unserved_cost=1000.0, step_minutes=30)
    names = [f"s{k}" for k in range(len(demand))]
    power = np.stack([np.minimum(demand, 100), np.maximum(demand - 100, 0)], axis=-1)
    case = case.with_scenarios(names, probability, sampled=sampled, demand=demand)
    return case, [Schedule(np.ones((2, 2), bool), mw) for mw in power]


def test_risk_figures():
    demands = [[50, 100.005], [110, 90], [120, 140]]
    verdict = verify(*shedding(demands, [0.9, 0.08, 0.02]))
    costs = [752.5, 950 + 5000, 1000 + 30000]
    assert (verdict.feasible, verdict.outcomes.cost) == (True, pytest.approx(costs))
    errors = dict.fromkeys(["lolp_error", "lole_error", "eens_error"])
    assert verdict.outcomes.risk() == pytest.approx(
        errors
        | {
            "lolp": 0.1,
            "lole": 0.08 * 0.5 + 0.02,
            "eens": 0.9 * 0.0025 + 0.08 * 5 + 0.02 * 30,
            "cvar": (0.02 * costs[2] + 0.03 * costs[1]) / 0.05,
        }
    )
    sampled = verify(*shedding(demands, sampled=True)).outcomes.risk()
    assert (sampled["lolp"], sampled["lolp_error"]) == pytest.approx((2 / 3, 1 / 3))


def test_scenarios_must_share_a_commitment():
    case, dispatches = shedding([[50, 0], [60, 0]])
    dispatches[1].on[1, 0] = False
    [found] = verify(case, dispatches).violations
    assert str(found).startswith("shared_commitment: scenario s1, unit G, period 2")
    assert verify_scenarios(case, dispatches, shared=False).feasible


def test_a_number_that_is_not_finite_spoils_its_own_scenario_alone():
    case, dispatches = shedding([[50, 0], [60, 0]])
    dispatches[0].power[0, 0] = np.nan
    verdict = verify(case, dispatches)
    assert [(v.rule, v.scenario) for v in verdict.violations] == [("not_a_number", "s0")]
    assert (verdict.outcomes.feasible.tolist(), verdict.outcomes.cost[1]) == ([False, True], 300)


def test_one_schedule_is_not_priced_on_the_mean():
    case, dispatches = shedding([[50, 0], [60, 0]])
    with pytest.raises(InputError, match="has 2 scenarios, and one schedule"):
        verify(case, dispatches[0])


def test_the_file_reads_back_also_after_pandas_shuffled_it(wild, tmp_path):
    (case, dispatches), path = wild, tmp_path / "dispatch.parquet"
    write_dispatches(path, case, dispatches)
    frame = pd.read_parquet(path)
    assert list(frame) == ["scenario", "unit", "period", "on", "power", "flow", "spill"]
    assert pd.api.types.is_string_dtype(frame["scenario"])
    frame.sample(frac=1, random_state=0).to_parquet(tmp_path / "shuffled.parquet")
    for file in tmp_path.iterdir():
        for read, written in zip(load_dispatches(file, case), dispatches, strict=True):
            assert all(np.array_equal(vars(read)[k], v) for k, v in vars(written).items())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f[f.scenario != "s1"], "scenario 's1' is missing$"),
        (lambda f: f.iloc[1:], "scenario 's0' is missing 'G' in period 1"),
        (lambda f: pd.concat([f, f[:1]]), "1 rows repeat"),
        (lambda f: f.replace("G", "H"), "the case has no unit 'H'"),
        (lambda f: f.assign(scenario=7), "the case has no scenario '7'"),
        (lambda f: f.assign(period=f.period + 1), "row 2: period is 3"),
        (lambda f: f.assign(on=0.5), "row 1: on is 0.5"),
        (lambda f: f.assign(power="much"), "cannot be read"),
        (lambda f: f.drop(columns="on"), "no column on"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, cause):
    (case, dispatches), path = shedding([[50, 0], [160, 0]]), tmp_path / "dispatch.parquet"
    write_dispatches(path, case, dispatches)
    change(pd.read_parquet(path)).to_parquet(path)
    with pytest.raises(InputError, match=cause):
        load_dispatches(path, case)
