import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from scipy import stats

from ffjax.analysis import sweep, write
from ffjax.analysis.summary import Setting, summarise
from ffjax.results import ResultFolder
from ffjax.results.batch import POINT
from ffjax.results.columns import SWARM_COLUMNS
from tests.analysis.studies import HOSTILE, small_sweep, solve, write_fleet


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return ResultFolder(small_sweep(tmp_path_factory.mktemp("study")))


@pytest.fixture
def view(folder):
    return sweep.SweepView(folder, summarise(folder)[0])


def test_summary_matches_pandas_and_scipy(folder):
    summary = pd.read_csv(folder.path / "summary.csv").set_index(["alpha", "gamma"])
    costs = pd.read_csv(folder.path / "runs.csv").groupby(["alpha", "gamma"]).cost
    expected = costs.agg(["size", "min", "median", "mean", "max", "std"])
    np.testing.assert_allclose(
        summary[["runs", "best", "median", "mean", "worst", "std"]], expected, atol=1e-6
    )
    best = summary["rank"].idxmin()
    assert summary["median"][best] == summary["median"].min()
    others = summary.drop(best).sort_values("p_value")
    for key, row in others.iterrows():
        test = stats.mannwhitneyu(costs.get_group(key).round(6), costs.get_group(best).round(6))
        assert row.p_value == pytest.approx(test.pvalue)
    np.testing.assert_allclose(
        others.p_holm, (others.p_value * [5, 4, 3, 2, 1]).cummax().clip(0, 1)
    )


def test_summary_imports_nothing_heavy():
    code = "import sys, ffjax.analysis.summary, ffjax.tracking; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "scipy", "matplotlib", "mlflow", "jax"} & set(modules)


def test_bands_match_a_plain_loop(folder, view):
    curves = pd.read_csv(folder.path / "curves.csv")
    runs = folder.runs()
    bands, _ = view.bands()
    for axis in sweep.AXES:
        band = next(band for band in bands[axis] if band.label == "alpha=0.2, gamma=10")
        own = [curves[curves.run == n] for n in runs.query("alpha == 0.2 and gamma == 10").index]
        for x, quartiles in zip(band.x, band.quartiles.T, strict=True):
            costs = [curve[curve[axis] <= x].best_cost.iloc[-1] for curve in own]
            excess = 100 * (np.quantile(costs, [0.25, 0.5, 0.75]) / runs.cost.min() - 1)
            np.testing.assert_allclose(quartiles, np.maximum(excess, view.floor), rtol=1e-6)


def test_no_median_until_half_the_runs_are_feasible():
    points = np.array([(3, 0, 1, 9.0), (3, 4, 5, 7.0), (5, 2, 3, 8.0), (5, 4, 5, 8.0)], POINT)
    x, quartiles = sweep.convergence(points, np.array([3, 4, 5]), "iteration")
    np.testing.assert_array_equal(x, range(5))
    np.testing.assert_array_equal(quartiles[1], [np.nan, np.nan, 9, 9, 8])
    assert np.isnan(quartiles[2]).all()


def test_heat_map_holds_each_settings_median(folder, view):
    runs, heat = folder.runs(), view.heat_map()
    medians = runs.pivot_table("cost", heat.y_key, heat.x_key, "median").loc[heat.y, heat.x]
    excess = 100 * (medians / runs.cost.min() - 1)
    np.testing.assert_allclose(heat.panels[""], np.maximum(excess, view.floor), rtol=1e-6)


def test_a_control_is_a_level_and_no_blank_in_the_heat_map(folder, view):
    keys = view.instance.settings[0].keys | dict.fromkeys(SWARM_COLUMNS) | {"method": "merit"}
    settings = [*view.instance.settings, Setting(keys, [99], [1.5 * view.best])]
    mixed = sweep.SweepView(folder, replace(view.instance, settings=settings))
    assert mixed.controls() == {"merit": pytest.approx(50)}
    (medians,) = mixed.heat_map().panels.values()
    assert medians.shape == (2, 3) and np.isfinite(medians).all()


def test_a_figure_says_what_it_leaves_out(view, monkeypatch):
    monkeypatch.setattr(sweep, "MOST_CURVES", 2)
    bands, note = view.bands()
    ends = {view.label(view.instance.settings[place]) for place in (0, -1)}
    assert {band.label for band in bands["iteration"]} == ends
    assert note.startswith("2 of 6 settings")


def test_the_command_draws_the_figures(folder):
    drawn = {path.stem: imread(path) for path in folder.path.glob("figures/*.png")}
    kinds = {"convergence_iterations", "convergence_evaluations", "distributions", "heatmap"}
    assert set(drawn) == kinds
    for picture in drawn.values():
        is_coloured = np.ptp(picture[..., :3], axis=-1) > 0.1
        assert is_coloured.mean() > 0.002


def test_labels_stay_text_in_figures(folder, tmp_path, monkeypatch):
    legends = []

    def draw_only(canvas, path, **_):
        canvas.draw()  # `$x^$` is no valid formula
        path.touch()
        if legend := canvas.figure.axes[0].get_legend():
            legends.append({text.get_text() for text in legend.get_texts()})

    monkeypatch.setattr(FigureCanvasAgg, "print_png", draw_only)
    monkeypatch.setattr(
        sweep.SweepView, "label", lambda _, s, keys=None: HOSTILE[s.numbers[0] // 6]
    )
    write.write_figures(ResultFolder(shutil.copytree(folder.path, tmp_path / "copy")))
    assert legends == [set(HOSTILE[:6])] * 2


def test_cases_are_ranked_apart_and_their_names_stay_text(tmp_path):
    cheap = write_fleet(tmp_path / "=1+1", "abcdefgh", [100])
    dear = write_fleet(tmp_path / "$x^$", "abcdefgh", [600])
    out = solve(tmp_path / "out", "-m", f"case='{cheap}','{dear}'", "method=merit,milp")
    summary = pd.read_csv(out / "summary.csv")
    assert set(summary.case) == {"'=1+1", "$x^$"}
    assert (summary.groupby("case")["rank"].min() == 1).all()
    assert summary.p_value.isna().all()
    assert len(list(out.glob("figures/*distributions.png"))) == 2
