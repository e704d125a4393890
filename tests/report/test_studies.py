"""Reports of studies on a function: comparisons, running times, what was recorded, and tuning."""

import numpy as np
import pandas as pd
import pytest

from ffjax.results import ResultFolder
from tests.analysis.studies import solve
from tests.report.browser import rows_of, titles, traces
from tests.report.written import Written


@pytest.fixture
def bowl(tmp_path):
    (tmp_path / "bowl.py").write_text("def bowl(x):\n    return ((x - 0.5) ** 2).sum()\n")
    words = ["-m", f"objective.function={tmp_path}/bowl.py:bowl", "objective.dimensions=2"]
    return [*words, "objective.lower=-2", "objective.upper=2", "swarm.fireflies=10"]


def test_optimisers_compared_with_their_running_times_and_swarms(open_report, bowl, tmp_path):
    words = ["objective.optimum=0", "swarm.iterations=20", "optimizer=firefly,uniform", "runs=8"]
    folder = solve(tmp_path / "out", *bowl, *words, "record=[diversity,population]")
    page = open_report(folder)
    assert {"Mean ranks", "Runs that reach a target", "Final costs"} <= set(titles(page))
    assert "by firefly. It is ahead of uniform by more than" in page.inner_text("main")
    position = pd.read_excel(folder / "schedule.xlsx", "Position")["Value"]
    np.testing.assert_allclose(position, 0.5, atol=0.05)
    firefly, _, uniform, _ = traces(page, "ECDF in 2-D")
    assert firefly["name"] == "firefly" and firefly["y"][-1] > uniform["y"][-1]

    stored = ResultFolder(folder)
    runs, curves, history = (
        stored.runs().query("optimizer == 'firefly'"),
        stored.curves(),
        stored.history(),
    )
    reached = curves[curves["run"].isin(runs.index) & (curves["best_cost"] <= 1)]
    ert = reached.groupby("run")["evaluations"].min().sum() / len(runs)
    assert rows_of(page, "Expected running time, in evaluations")[0][4] == f"{ert:,.0f}"
    median = history[history["run"].isin(runs.index)].groupby("iteration")["diversity"].median()
    np.testing.assert_allclose(traces(page, "Diversity")[0]["y"], median, rtol=1e-4)

    swarm = np.stack(history[history["run"] == runs["cost"].idxmin()]["population"].iloc[-1])
    chart = page.locator(".chart[aria-label='The swarm: firefly']")
    chart.get_by_text("Play").click(force=True)
    chart.get_by_text("Iteration 20", exact=True).wait_for()
    np.testing.assert_allclose(traces(page, "The swarm: firefly")[1]["x"], swarm[:, 0], atol=1e-3)


def test_a_tuning_study_names_its_best_trial_and_the_setting_that_matters(bowl, tmp_path):
    pytest.importorskip("optuna")
    ranges = ["swarm.alpha=tag(log,interval(0.001,1))", "swarm.gamma=interval(0,0.001)"]
    folder = solve(
        tmp_path / "out", *bowl, *ranges, "swarm.iterations=10", "tune.trials=24", "runs=2"
    )
    page, trials = Written(folder), pd.read_csv(folder / "trials.csv")
    best = trials.loc[trials["score"].idxmin()]
    assert f"The best of 24 trials has swarm.alpha={best['swarm.alpha']:.4g}," in page.text
    shares = pd.read_csv(folder / "importances.csv")
    assert f"{shares['key'][0]} matters most" in page.text
    assert page.charts["Importance"][0]["x"] == pytest.approx(100 * shares["importance"], abs=0.06)
    assert page.charts["Score by swarm.alpha"][0]["x"] == pytest.approx(trials["swarm.alpha"])
    assert "Final costs" not in page.charts
