from dataclasses import replace

import numpy as np
import pytest

import ffjax
from experiments import family
from ffjax.check import verify
from ffjax.model import Reservoir, Unit
from ffjax.season import bound, plan_season
from ffjax.season.bound import Prices, weekly_bound
from tests.truth import make_case, random_case


def days_long(seed):
    """A system of the family with steps of hours, so that it lasts for days."""
    rules = {*family.some_rules(seed), "long_steps"}
    return family.drawn(seed, rules)


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_of_parts_meet_the_whole_lp_at_its_prices_and_never_pass_it(seed, monkeypatch):
    monkeypatch.setattr(bound, "_DAYS", 1)
    case, schedule = days_long(seed)
    plan = plan_season(case)
    slack = 1e-6 * abs(plan.bound)
    assert plan.bound <= verify(case, schedule).cost + slack
    rng = np.random.default_rng(seed)
    others = Prices(*(own * rng.uniform(-0.5, 2, own.shape) for own in plan.prices))
    bounds = [weekly_bound(case, prices, np.inf)[0] for prices in (plan.prices, others)]
    bounds.append(plan_season(case, most_steps=6).bound)
    assert all(own <= plan.bound + slack for own in bounds)
    if not any(min(r.ramp_up, r.ramp_down) < np.inf for r in case.reservoirs):
        assert bounds[0] == pytest.approx(plan.bound, rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_lies_under_the_optimum_with_any_costs(seed):
    case = random_case(seed, {"start_cost"}, periods=4, units=3)
    rng = np.random.default_rng(seed)
    bent = [replace(unit, cost_quadratic=rng.uniform(-0.02, 0.2)) for unit in case.units]
    case = replace(case, units=tuple(bent)) if not any(u.cost_curve for u in bent) else case
    best, plan = ffjax.solve(case, "milp"), plan_season(case)
    assert best.cost is None or plan.bound <= best.cost + 1e-6


def test_water_is_worth_the_fuel_that_it_saves_and_is_spent_last():
    """1 hm³ gives 1,000 MWh. Gas alone cannot serve the last two hours."""
    gas = Unit(name="gas", p_max=100, cost_linear=50)
    limits = {"p_max": 60, "volume_max": 1, "volume_initial": 0.1, "volume_final": 0}
    plant = Reservoir(name="dam", productivity=3.6, inflow=np.zeros(4), **limits)
    case = replace(make_case([gas], [90, 90, 120, 120]), reservoirs=(plant,))
    plan = plan_season(case)
    assert plan.bound == pytest.approx(50 * 320)
    assert plan.prices.water[:, 0] == pytest.approx([50_000] * 4)
    assert plan.volumes[:, 0] == pytest.approx([0.1, 0.1, 0.1, 0.06, 0])

    dry = plan_season(replace(case, reservoirs=(replace(plant, volume_initial=0.03),)))
    assert dry.bound is None and "demand cannot be met" in dry.obstacle


def test_a_plan_that_has_no_time_has_straight_levels_and_no_bound():
    case, _ = days_long(1)
    plan = plan_season(case, deadline=0.0)
    assert (plan.is_solved, plan.bound, plan.obstacle) == (False, None, None)
    assert plan.volumes.shape == (len(case.demand) + 1, len(case.reservoirs))
