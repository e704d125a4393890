"""Comparisons, held against pandas and SciPy on the folder's own CSV files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ffjax
from ffjax.analysis.advice import close_gap
from ffjax.analysis.latex import escape
from tests.analysis.studies import HOSTILE, solve, write_fleet

SWARM = ("method=paper", "swarm.fireflies=4", "swarm.iterations=12", "runs=6")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    root = tmp_path_factory.mktemp("comparison")
    days = {"=a_1": (150, 420, 640, 300), "b&c": (250, 320, 500, 600), "d": (400, 200, 100, 350)}
    days["unservable"] = (150, 420, 640, 900)
    cases = ",".join(f"'{write_fleet(root / name, HOSTILE, mw)}'" for name, mw in days.items())
    return solve(root / "out", "-m", f"case={cases}", "swarm.alpha=0.001,0.2,0.8", *SWARM)


def test_ranks_tests_and_effects_match_scipy(path):
    runs = ffjax.ResultFolder(path).runs().query("feasible").round({"cost": 6})
    medians = runs.pivot_table("cost", "case", "alpha", "median")
    comparison = ffjax.compare(path)
    ranks = comparison.ranks()["mean_rank"][comparison.contenders]
    np.testing.assert_allclose(ranks, medians.rank(axis=1).mean())
    assert comparison.friedman == pytest.approx(tuple(stats.friedmanchisquare(*medians.values.T)))
    table = comparison.table()
    assert table["checked"].all()
    for case, rows in table.groupby("problem"):
        costs = [c.to_numpy() for _, c in runs[runs.case == case].groupby("alpha").cost]
        np.testing.assert_allclose(rows["median"], medians.loc[case])
        (best,) = np.flatnonzero(rows["a12"].isna())
        assert rows["median"].iloc[best] == rows["median"].min()
        for own, a12 in zip(costs, rows["a12"], strict=True):
            wins = (np.sign(own[:, None] - costs[best]).mean() + 1) / 2
            assert own is costs[best] or a12 == pytest.approx(wins)


def test_a_smaller_budget_reads_the_curves(path):
    folder = ffjax.ResultFolder(path)
    curves, runs = folder.curves(), folder.runs().query("feasible")
    budget = int(runs.evaluations.min() // 3)
    runs["early"] = curves[curves.evaluations <= budget].groupby("run").best_cost.min()
    comparison = ffjax.compare(folder, evaluations=budget)
    table = comparison.table()
    expected = runs.groupby(["case", "alpha"], sort=False).early.median()
    np.testing.assert_allclose(table["median"], expected)
    assert not table["checked"].any() and "not checked" in comparison.latex()


def test_the_ecdf_matches_a_plain_loop(path):
    folder = ffjax.ResultFolder(path)
    curves, runs = folder.curves(), folder.runs().query("feasible")
    runs["target"] = 1.01 * runs.groupby("case").cost.transform("min")
    shares = ffjax.compare(folder).ecdf(0.01)
    assert 0 < shares.iloc[-1].mean() < 1
    for alpha, own in runs.groupby("alpha"):
        hits = [
            curves.evaluations[(curves.run == run.Index) & (curves.best_cost <= run.target)].min()
            for run in own.itertuples()
        ]
        expected = [np.mean(np.array(hits) <= x) for x in shares.index]
        np.testing.assert_allclose(shares[f"alpha={alpha}"], expected, atol=1e-12)


def test_the_command_writes_tables_whose_names_stay_text(path):
    assert set(pd.read_csv(path / "comparison.csv").problem) == {"'=a_1", "b&c", "d"}
    assert pd.read_csv(path / "ranks.csv").mean_rank.sum() == pytest.approx(6)
    assert {"ranks.png", "ecdf.png"} <= {file.name for file in path.glob("figures/*")}
    rows = [line for line in (path / "comparison.tex").read_text().splitlines() if " & " in line]
    assert [row.split(" & ")[0] for row in rows[1:6:2]] == [r"=a\_1", r"b\&c", "d"]
    assert {row.replace(r"\&", "").count("&") for row in rows} == {3}
    assert escape("[\\x{%}^\n") == r"{[}\textbackslash{}x\{\%\}\textasciicircum{} "


def test_nothing_to_compare_is_refused(path):
    with pytest.raises(ffjax.InputError, match="two or more contenders"):
        ffjax.compare(path, method="guided")


def test_advice_is_given_over_a_gap_of_one_percent():
    result = {"method": "guided", "gap": 0.02, "stopped_by": None, "polish_gain": None}
    assert "polish=true" in close_gap(result) and "method=milp" in close_gap(result)
    assert "polish=true" not in close_gap(result | {"polish_gain": 0.0})
    assert "longer time_limit" in close_gap(result | {"stopped_by": "time_limit"})
    assert close_gap(result | {"gap": 0.01}) == close_gap(result | {"gap": None}) == ""
