"""The solvers' costs include priced emission curves as the checker prices them."""

import numpy as np
import pytest

from ffjax.check import account
from ffjax.model import Schedule, Unit, costs
from tests.truth import make_case

EMITS = {
    "emissions_fixed": 0.03,
    "emissions": -0.000555,
    "emissions_quadratic": 0.000012,
    "emissions_amplitude": 0.0005035,
    "emissions_exponent": 0.02075,
}


@pytest.mark.parametrize(
    "cost",
    [
        {"cost_fixed": 40, "cost_linear": 1.8, "cost_quadratic": 0.0015},
        {"cost_curve": ((50, 100), (120, 240), (300, 900))},
    ],
)
def test_running_costs_and_their_segments(cost):
    power = np.linspace(50, 300, 101)
    unit = Unit(name="G", p_min=50, p_max=300, **cost, **EMITS)
    case = make_case([unit], power, emission_price=2000.0, step_minutes=30)
    checked = account(case, Schedule(np.ones((101, 1), bool), power[:, None]))
    [priced], truth = case.fleet.units, checked.costs[:, 0]
    assert costs.running_cost(priced, power) == pytest.approx(truth, rel=1e-12)
    assert costs.emitted(priced, power) == pytest.approx(checked.emissions[:, 0], rel=1e-12)
    for total, marginal in (
        (costs.running_cost, costs.marginal_cost),
        (costs.emitted, costs.marginal_emissions),
    ):
        slope = (total(priced, power[:-1] + 1e-6) - total(priced, power[:-1])) / 1e-6
        assert marginal(priced, power[:-1]) == pytest.approx(slope, rel=1e-5)

    segments = costs.segments_of(case.fleet)
    under = segments.cost(power[:, None])[:, 0]
    assert (under <= truth + 1e-9).all()
    assert under == pytest.approx(truth, rel=1e-4)
    assert (segments.end_slope[:-1] <= segments.slope[1:] + 1e-12).all()
