"""Lines that carry all the output of one unit."""

import numpy as np
import pytest

import ffjax
from ffjax.components.radial import radial_lines_of
from ffjax.model import Line, Network, Renewable, Unit
from tests.truth import make_case, random_system, system_optimum


def network(ends, shares, periods=1):
    lines = tuple(
        Line(name=f"L{k}", from_bus=pair[0], to_bus=pair[1], reactance=0.1, limit=limit)
        for k, (pair, limit) in enumerate(ends)
    )
    buses = tuple(sorted({bus for pair, _ in ends for bus in pair}))
    share = np.array([shares.get(bus, 0.0) for bus in buses])
    return Network(
        buses=buses, branches=lines, load_share=share, loads=np.zeros((periods, len(buses)))
    )


def test_the_narrowest_line_behind_which_a_unit_is_alone_is_its_radial_line():
    ring = [("AB", 500), ("BC", 500), ("CA", 500)]
    chain, shared, windy, wide = [("ED", 60), ("AD", 30)], [("FB", 10)], [("GB", 10)], [("HC", 100)]
    units = [Unit(name=f"U{k}", bus=bus, p_max=100) for k, bus in enumerate("EFFGHA")]
    case = make_case(
        units,
        [100, 200],
        network=network(ring + chain + shared + windy + wide, {"D": 0.1, "A": 0.9}, 2),
        curtailable=(Renewable("W", np.zeros(2), np.ones(2), "G"),),
    )
    lines = radial_lines_of(case)
    assert (lines.unit.tolist(), lines.line.tolist(), lines.sign.tolist()) == ([0], [4], [-1])
    assert lines.limit[:, 0] == pytest.approx([40, 50])


@pytest.mark.parametrize("overload_cost", [None, 900.0])
def test_a_unit_that_is_partly_on_gets_only_that_part_of_its_line(overload_cost):
    """Stated for the line alone, the limit would let a third of the unit give all 100 MW."""
    units = [
        Unit(name="far", bus="B", p_max=300, cost_fixed=3000, cost_linear=10),
        Unit(name="near", bus="A", p_max=300, cost_linear=50),
        Unit(name="spare", bus="A", p_max=300, cost_linear=90),
    ]
    grid = network([("BA", 100)], {"A": 1.0})
    result = ffjax.solve(make_case(units, [200], network=grid, overload_cost=overload_cost))
    assert (result.cost, result.bound) == pytest.approx((9000, 9000))


def radial_systems():
    systems = (
        random_system(seed, "tree", parts)
        for parts in ((), ("ramps", "reserve"))
        for seed in range(24)
    )
    return [case for case in systems if radial_lines_of(case).unit.size and len(case.demand) == 2]


def test_bounds_and_costs_hold_against_brute_force():
    served = 0
    for case in radial_systems():
        truth, guided = system_optimum(case), ffjax.solve(case)
        exact = ffjax.solve(case, "milp", gap=1e-7)
        assert (truth is None) == (guided.cost is None) == (exact.cost is None), case.name
        if truth is not None:
            served += 1
            assert exact.cost == pytest.approx(truth.cost, rel=1e-6), case.name
            assert guided.bound - 1e-3 <= truth.cost <= guided.cost + 1e-3, case.name
    assert served >= 10
