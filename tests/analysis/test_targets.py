"""Running times on BBOB, against a plain loop and against iohinspector's reading of the export."""

import numpy as np
import pandas as pd
import pytest

import ffjax
from ffjax.analysis.ioh import export_ioh
from ffjax.analysis.targets import TARGETS, with_restarts
from tests.analysis.studies import solve

STUDY = (
    *("experiment=bbob", "objective.id=1", "objective.instance=1,2", "objective.dimensions=2"),
    *("swarm.fireflies=10", "swarm.evaluations=600", "runs=4"),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("bbob") / "out"
    return ffjax.ResultFolder(solve(path, "-m", *STUDY, "optimizer=pso,uniform"))


def first_hits(folder, target):
    curves = folder.curves()
    hits = curves[curves.best_cost <= target].groupby("run").evaluations.min()
    return folder.runs().assign(hit=hits)


def test_expected_running_times_pool_the_instances(folder):
    table = pd.read_csv(folder.path / "ert.csv")
    assert len(table) == 2 * 11 and set(table.problem) == {"bbob_f1"}
    assert {0, 8} < set(table.successes)
    for row in table.itertuples():
        hits = first_hits(folder, row.target).query("optimizer == @row.contender").hit
        expected = hits.fillna(600).sum() / hits.count() if hits.count() else np.inf
        assert (row.ert, row.successes, row.runs) == (pytest.approx(expected), hits.count(), 8)


def test_up_to_the_budget_the_ecdf_counts_real_runs(folder):
    hits = pd.concat(first_hits(folder, target) for target in TARGETS)
    curves = pd.read_csv(folder.path / "ecdf.csv").query("evaluations_per_dimension <= budget")
    for name, curve in curves.groupby("contender"):
        own = hits.hit[hits.optimizer == name] / 2
        expected = [(own <= x).mean() for x in curve.evaluations_per_dimension]
        assert curve.share.tolist() == pytest.approx(expected)
        assert ffjax.compare(folder).ecdf()[name].iloc[-1] == pytest.approx(expected[-1])
    assert (folder.path / "figures" / "running_times_2d.png").exists()


def test_simulated_restarts_have_the_expected_running_time_as_their_mean():
    times = np.tile([[30.0], [np.inf], [np.inf], [50.0]], (1, 200))
    assert with_restarts(times, np.full(4, 100.0)).mean() == pytest.approx(280 / 2, rel=0.03)


def test_iohinspector_reads_the_export(folder, tmp_path):
    from iohinspector import DataManager

    export_ioh(folder, tmp_path)
    manager = DataManager()
    manager.add_folder(str(tmp_path))
    rows = pd.DataFrame(manager.load(monotonic=True, include_meta_data=True).to_dicts())
    assert (set(rows.function_id), set(rows.dimension), set(rows.evals)) == ({1}, {2}, {600})
    keys = ["algorithm_name", "instance", "run_id"]
    runs = first_hits(folder, 1e-3).sort_values(["optimizer", "objective.instance", "seed"])
    assert rows.groupby(keys).raw_y.min().tolist() == pytest.approx(runs.cost.tolist(), abs=0)
    hits = rows.evaluations.where(rows.raw_y <= 1e-3).groupby([rows[key] for key in keys]).min()
    np.testing.assert_array_equal(hits, runs.hit)
    with pytest.raises(ffjax.InputError, match="is in the way"):
        export_ioh(folder, tmp_path)


def test_folders_are_compared_as_one_sweep_is(folder, tmp_path):
    apart = [
        solve(tmp_path / name, "-m", *STUDY, f"optimizer={name}") for name in ("pso", "uniform")
    ]
    pd.testing.assert_frame_equal(ffjax.compare(apart).table(), ffjax.compare(folder).table())
    assert ffjax.compare([folder, apart[0]]).contenders == ["out: pso", "out: uniform", "pso: pso"]
    assert ffjax.compare(apart, tolerance=10).ranks().mean_rank.tolist() == [1.5, 1.5]


def test_a_caption_says_only_what_is_true_and_warns_before_the_ranks(folder):
    whole, cut = ffjax.compare(folder), ffjax.compare(folder, evaluations=100)
    assert not any(word in whole.latex() for word in ("Caution", "dash", "refined", "estimate"))
    assert repr(cut).startswith("Caution") and r"\caption{Caution" in cut.latex()
