"""Valve points, zones and losses together with the features of a whole system."""

from dataclasses import replace

import numpy as np
import pytest

import ffjax
from ffjax.check import cost_table, verify
from ffjax.errors import InputError
from ffjax.model import KronLosses, Renewable, Schedule, Unit, costs
from ffjax.model.constraints import Constraint, Term
from ffjax.problems.outputs.estimate import anchor_at
from ffjax.problems.outputs.supply import COUPLING
from tests.outputs.searching import search
from tests.outputs.valve_fleets import least_cost, valve_fleet
from tests.truth import make_case, random_system
from tests.truth.rules import ruled_system

HYDRO4_OPTIMUM = 925_866.41
NEAREST_VALVE_POINTS = 926_648.44
"""The cost of hydro4-valve at the valve points nearest to the optimum of hydro4."""


def with_zones(case):
    def zoned(unit):
        low, span = unit.p_min, unit.p_max - unit.p_min
        return replace(unit, prohibited_zones=((low + 0.3 * span, low + 0.6 * span),))

    return replace(case, units=tuple(map(zoned, case.units)))


def test_valve_points_with_a_cascade_beat_rounding_and_come_with_a_bound():
    result = ffjax.solve(ffjax.load_case("hydro4-valve"))
    assert result.bound == pytest.approx(HYDRO4_OPTIMUM, abs=0.05)
    assert result.bound < result.cost < NEAREST_VALVE_POINTS < result.initial_cost


def test_one_bus_features_are_priced_exactly_by_the_search_itself():
    common = {"p_min": 20, "p_max": 100, "initial_hours": 3}
    units = [
        Unit(name="a", cost_linear=20, gives_reserve=False, **common),
        Unit(name="b", cost_linear=30, emissions=0.5, **common),
        Unit(name="c", cost_linear=90, cost_fixed=900, stop_cost=70, **common),
    ]
    wind = [np.zeros(3), np.array([10.0, 30, 15])]
    case = make_case(
        units,
        [330, 150, 15],
        reserve=[0, 45, 10],
        step_minutes=30,
        emission_price=8.0,
        unserved_cost=300.0,
        surplus_cost=2.0,
        cost_by_period=np.array([[20.0, 30, 90], [45, 30, 90], [20, 10, 90]]),
        curtailable=(
            Renewable("wind", *wind),
            Renewable("more wind", *wind),
            Renewable("import", *wind, cost=np.array([50.0, 25, 60])),
        ),
    )
    case = with_zones(replace(case, available=case.available - 5))
    assert not case.features & COUPLING
    optimum = ffjax.solve(case, method="milp", gap=0)
    assert optimum.schedule.power[0, -2] > 0
    assert optimum.schedule.power[-1, -1] < 0
    assert not optimum.schedule.on[-1, 2]
    found = search(case, ~case.outage)
    assert found.cost == pytest.approx(optimum.cost, rel=1e-5)
    assert found.curve[-1] == pytest.approx(optimum.cost, rel=1e-5)


@pytest.mark.parametrize(
    ("seed", "topology", "parts"),
    [(9, "parallel", ("water", "renewables", "prices", "steps")), (3, None, ("water",))],
)
def test_zones_with_water_and_lines_reach_the_optimum_of_milp(seed, topology, parts):
    case = with_zones(random_system(seed, topology, parts))
    optimum = ffjax.solve(case, method="milp", gap=0)
    assert search(case, optimum.schedule.on).cost == pytest.approx(optimum.cost, rel=1e-5)


def test_kron_losses_on_a_network_are_covered():
    lossless = random_system(26, "loose", ("prices",))
    optimum = ffjax.solve(lossless, method="milp", gap=0)
    case = replace(lossless, kron=KronLosses(np.eye(2) * 2e-4, np.zeros(2), 0.1))
    found = search(case, optimum.schedule.on)
    assert verify(case, found.schedule).feasible
    assert optimum.cost < found.cost < 1.03 * optimum.cost


def test_an_anchor_lies_above_the_ripple_and_touches_it():
    units, draw = ffjax.load_case("valve13").units, np.random.default_rng(0)
    case = make_case(units, [0] * 200)
    fleet, on = case.fleet, np.ones((200, 13), bool)

    def ripple(power):
        return cost_table(case, Schedule(on, power))[0] - costs.segments_of(case.fleet).cost(power)

    here, there = draw.uniform(fleet.p_min, fleet.p_max, (2, 200, 13))
    here[:50] = fleet.p_min + np.pi / fleet.valve_frequency
    there[::2] = np.clip(here + draw.normal(0, 1e-2, here.shape), fleet.p_min, fleet.p_max)[::2]
    anchor = anchor_at(case, here)
    move = there - anchor.power
    near = np.clip(move, -anchor.reach[0], anchor.reach[1])
    excess = ripple(here) + anchor.slope * near + anchor.weight * abs(move - near) - ripple(there)
    assert excess.min() > -1e-6
    assert excess[::2].max() < 1e-2


def test_units_are_switched_under_a_constraint_too():
    free = valve_fleet(0, periods=8)
    loose = Constraint("fuel", "case", (Term("G1"),), at_most=1e6)
    found = search(replace(free, constraints=(loose,)), np.ones((8, 4)))
    assert found.cost == pytest.approx(least_cost(free), rel=1e-5)


def test_scenarios_that_share_a_commitment_are_refused_by_name():
    with pytest.raises(InputError, match="scenarios together with valve points"):
        ffjax.solve(with_zones(ruled_system(0, "scenarios")))
