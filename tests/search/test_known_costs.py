import numpy as np
import pytest

import ffjax
from ffjax.model import RampRule, Renewable, Unit
from tests.truth import make_case

HIGHS_OPTIMA = {
    "sni-weekday": (400596.3326, 1e-4),
    "sni-saturday": (425670.4050, 1e-4),
    "sni-sunday": (379802.4679, 1e-4),
    "sni-holiday": (364601.4938, 1e-4),
    "island40": (198942.2990, 5e-4),
}


@pytest.mark.parametrize("name", HIGHS_OPTIMA)
def test_one_default_run_comes_close_and_proves_it(name):
    optimum, tolerance = HIGHS_OPTIMA[name]
    result = ffjax.solve(ffjax.load_case(name))
    assert result.found_by == "swarm"
    assert result.bound <= optimum
    assert result.cost == pytest.approx(optimum, rel=tolerance)
    assert result.gap <= 5e-4
    assert result.initial_cost >= result.swarm_cost == result.cost
    # The curve holds the search's own estimates, which come from cuts and so lie a little low.
    assert result.curve[0] == pytest.approx(result.initial_cost, rel=1e-3)
    assert result.curve[-1] == pytest.approx(result.cost, rel=3e-5)


def test_kazarlis10_reaches_its_published_optimum():
    result = ffjax.solve(ffjax.load_case("kazarlis10"), runs=5)
    assert result.cost == pytest.approx(563937.6875, rel=1e-7)


def test_a_slow_unit_starts_early_enough_for_the_wind_to_drop():
    """The steam unit needs three hours to reach 150 MW. Starting it later means running diesel."""
    slow = {"ramp_up": 50, "ramp_down": 50, "startup_limit": 50, "shutdown_limit": 50}
    off = {"initial_hours": -9, "initial_power": 0.0}
    units = [
        Unit(name="steam", p_min=50, p_max=150, cost_linear=10, **slow, **off),
        Unit(name="diesel", p_min=10, p_max=100, cost_linear=500, **off),
    ]
    wind = Renewable("wind", np.zeros(6), np.array([150.0, 150, 150, 150, 0, 0]))
    result = ffjax.solve(make_case(units, [150] * 6, curtailable=(wind,), ramp_rule=RampRule.PGLIB))
    assert result.found_by == "swarm"
    assert result.schedule.power[:, 0] == pytest.approx([0, 0, 50, 100, 150, 150])
