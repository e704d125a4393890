import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ffjax
from ffjax.model import Schedule
from ffjax.problems.base import Found
from ffjax.search.encoding import SeparableEncoding


@pytest.fixture(scope="module")
def day():
    return ffjax.load_case("sni-weekday")


def test_the_best_of_several_runs_is_one_of_them_alone(day):
    alone = [ffjax.solve(day, seed=seed).cost for seed in range(3)]
    together = ffjax.solve(day, runs=3)
    assert (together.cost, together.seed) == (min(alone), np.argmin(alone))


def test_large_seeds_are_not_small_ones(day):
    assert ffjax.solve(day, seed=2**32).initial_cost != ffjax.solve(day).initial_cost


def test_a_gap_stops_the_search_once_it_is_proven(day):
    whole, short = ffjax.solve(day), ffjax.solve(day, gap=5e-4)
    assert short.stopped_by == "gap" and short.gap <= 5e-4
    assert short.evaluations < whole.evaluations


@pytest.mark.parametrize("method", ["guided", "paper"])
def test_with_no_time_the_first_population_is_written(day, method):
    result = ffjax.solve(day, method, runs=50, time_limit=0)
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")


def test_a_limit_that_is_not_reached_changes_nothing(day):
    assert ffjax.solve(day, time_limit=1e4).cost == ffjax.solve(day).cost


def test_a_schedule_that_fails_the_checker_is_never_reported(day, monkeypatch):
    def idle(self, runs, states, steps, limits):
        off = Schedule(np.zeros(day.available.shape, bool), np.zeros(day.available.shape))
        return [Found(best=off, first=off, curve=np.zeros(steps), evaluations=1)]

    monkeypatch.setattr(SeparableEncoding, "decode_many", idle)
    monkeypatch.setattr(SeparableEncoding, "completed", lambda self, found, states: found)
    result = ffjax.solve(day, gap=0.1)
    assert (result.found_by, result.swarm_cost, result.initial_cost) == ("highs", None, None)
    assert "HiGHS" in result.message
    assert ffjax.verify(day, result.schedule).feasible


def test_a_case_that_cannot_be_served_names_the_period_and_the_megawatts(day):
    demand = day.demand.copy()
    demand[19] = day.fleet.p_max.sum() + 12.5
    result = ffjax.solve(replace(day, demand=demand))
    assert (result.status, result.cost) == ("infeasible", None)
    assert "20" in result.message and "12.5" in result.message


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"method": "simplex"}, "method=simplex"),
        ({"runs": 0}, "runs=0"),
        ({"seed": -1}, "seed=-1"),
        ({"gap": float("nan")}, "gap=nan"),
        ({"device": "tpu"}, "device=tpu"),
        ({"swarm": ffjax.Swarm(fireflies=2.5)}, "swarm.fireflies=2.5"),
        ({"swarm": ffjax.Swarm(alpha=-1)}, "swarm.alpha=-1"),
    ],
)
def test_a_bad_setting_is_named(day, arguments, named):
    with pytest.raises(ffjax.InputError, match=named):
        ffjax.solve(day, **arguments)


def test_a_method_refuses_by_name_what_it_cannot_honour():
    with pytest.raises(ffjax.InputError, match="valve"):
        ffjax.solve(ffjax.load_case("valve3"), "milp")


def test_the_library_needs_no_hydra_or_mlflow_and_the_controls_no_jax():
    script = (
        "import sys, ffjax; ffjax.solve(ffjax.load_case('island40'), 'merit');"
        "assert not {'jax', 'hydra', 'mlflow', 'pandas'} & set(sys.modules);"
        "[getattr(ffjax, name) for name in ffjax.__all__]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
