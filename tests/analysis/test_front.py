"""The Pareto front of a sweep of the emission price or the cap."""

import numpy as np

from ffjax.analysis.front import fronts, is_undominated
from ffjax.analysis.summary import summarise
from ffjax.cli import main
from ffjax.results import ResultFolder


def test_the_front_holds_each_point_that_no_other_dominates_once():
    points = sorted(map(tuple, np.random.default_rng(0).integers(0, 30, (60, 2)).tolist()))
    points = sorted(2 * [(cost, 40 - cost + extra // 5) for cost, extra in points])
    kept = np.array(points)[is_undominated(np.array(points)[:, 1])]
    expected = {
        (c, e)
        for c, e in points
        if not any(k <= c and f <= e and (k, f) != (c, e) for k, f in points)
    }
    assert sorted(expected) == list(map(tuple, kept.tolist()))


def test_each_demand_has_a_front_of_costs_without_the_emission_price(tmp_path):
    (tmp_path / "units.csv").write_text(
        "unit,p_max,cost_linear,emissions\ncoal,200,10,1\ngas,200,30,0.5\n"
    )
    (tmp_path / "demand.csv").write_text("period,demand\n1,80\n2,20\n")
    sweep = ["model.emission_price=0,10,99", "scenario.demand=1,2"]
    settings = [f"case={tmp_path}", "method=milp", "tracking=none", f"output={tmp_path / 'out'}"]
    assert main(["-m", *settings, *sweep]) == 0
    folder = ResultFolder(tmp_path / "out")
    columns = ["model.emission_price", "cost", "emissions"]
    found = [own[own["on_front"]][columns] for own in fronts(folder, summarise(folder))]
    assert [own.to_numpy().tolist() for own in found] == [
        [[0, 1000, 100], [99, 3000, 50]],
        [[0, 2000, 200], [99, 6000, 100]],
    ]
