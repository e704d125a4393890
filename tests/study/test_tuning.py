import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from ffjax.results import ResultFolder
from ffjax.results.trials import read_tuning
from ffjax.study import run
from ffjax.study.proposals import importances, propose
from ffjax.study.recipe import Interval
from tests.cli.harness import SWARM, rows, snapshot, write_fleet
from tests.study.functions import OBJECTIVE, write_code

SPACE = "swarm.alpha=tag(log,interval(0.001,2))", "swarm.beta0=choice(0.5,1,0)"
TUNE = (*SWARM, *SPACE, "tune.trials=25", "runs=3")


def test_proposals_close_in_on_a_known_optimum_and_name_the_key_that_matters():
    space = {"a": Interval(1e-3, 1e3, log=True), "idle": Interval(0, 1), "n": (1, 2, 4, 8)}
    tried, scores = [], np.empty(0)
    for number in range(5):
        tried += propose(space, 30, tried, scores, (0, number))
        scores = np.array([abs(np.log10(t["a"]) - 1) + 0.1 * abs(t["n"] - 4) for t in tried])
    assert np.median(scores[-30:]) < np.median(scores[:30]) / 3
    shares = importances(space, tried, scores)
    assert shares["a"] > max(shares["idle"], shares["n"]) and sum(shares.values()) == pytest.approx(
        1
    )


def test_each_round_is_one_search_and_tuning_resumes_validates_and_repeats(
    solve, ffjax, monkeypatch
):
    write_fleet("unseen", demand="period,demand\n1,90\n2,120\n3,150\n")
    words, rounds, search = (*TUNE, "tune.validate=unseen"), [], run.search

    def counted(groups, *rest):
        rounds.append(sum(len(group.runs) for group in groups))
        if len(rounds) == 2:
            raise KeyboardInterrupt
        return search(groups, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(run, "search", counted)
        assert solve(*words).status == 130
        ended = solve(*words)
    assert ended.status == 0 and "27 already done" in ended.out and "unseen" in ended.out
    assert rounds == [27, 24, 24, 24]
    before = snapshot("out")
    assert solve(*words).status == 0 and solve(*words, "tune.trials=26").status == 2
    assert snapshot("out") == before

    tables, runs = read_tuning(ResultFolder("out")), ResultFolder("out").runs()
    assert tables.keys == ["swarm.alpha", "swarm.beta0"] and len(tables.trials) == 25
    shares = ((runs["cost"].rank() - 0.5) / len(runs)).groupby(runs.index // 3).mean()
    assert tables.trials["score"].tolist() == pytest.approx(shares.tolist())
    assert tables.importances["importance"].sum() == pytest.approx(1)

    first = runs.loc[3 * shares.idxmin() :][:3]
    assert (
        yaml.safe_load(Path("out/best.yaml").read_text())["swarm"]["alpha"]
        == first["alpha"].iloc[0]
    )
    Path("conf/experiment").mkdir(parents=True)
    shutil.copy("out/best.yaml", "conf/experiment")
    for at, way in enumerate(
        (
            "--config-dir out --config-name best",
            "-cp out -cn best.yaml",
            "--config-dir conf experiment=best",
        )
    ):
        assert ffjax(*way.split(), "tracking=none", f"output={at}").status == 0
        assert ResultFolder(str(at)).runs()["cost"].tolist() == first["cost"].tolist()
    ffjax(*way.split(), "tracking=none", "case=unseen", "output=tuned")
    solve(*SWARM, "runs=3", "case=unseen", "output=default")
    for name in ("tuned", "default"):
        assert tables.validation[name][0] == pytest.approx(
            ResultFolder(name).runs()["cost"].median()
        )

    for name in ("fleet", "unseen"):
        shutil.rmtree(name)
    assert ffjax("rerun", "out", "output=anew").status == 0
    for name in ("trials.csv", "runs.csv", "validation.csv", "best.yaml"):
        assert Path("anew", name).read_text() == Path("out", name).read_text()


def test_optimizers_share_the_trials_and_a_repeated_setting_runs_once(ffjax):
    write_code()
    swept = "optimizer=firefly,mine", "swarm.gamma=range(1,3)", "objective.params.scale=1,1000"
    assert (
        ffjax(
            *OBJECTIVE,
            *swept,
            "optimizer.params.step=0.1,0.5",
            "tune.trials=21",
            "runs=2",
            "output=out",
        ).status
        == 0
    )
    trials, runs = pd.read_csv("out/trials.csv"), rows("out/runs.csv")
    assert trials["optimizer"].value_counts().to_dict() == {"firefly": 11, "mine": 10}
    assert (
        trials["optimizer.params.step"].isna().tolist()
        == (trials["optimizer"] == "firefly").tolist()
    )
    settings = trials[["optimizer", "swarm.gamma", "optimizer.params.step"]].drop_duplicates()
    assert len(runs) == 2 * 2 * len(settings) < 2 * 2 * 21


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("seed=interval(0,5)", "seed cannot be tuned"),
        ("scenario.demand=interval(0.5,1)", "scenario.demand cannot be tuned"),
        ("swarm.fireflies=interval(4,9)", "choice(10,20,50)"),
        ("swarm.gamma=interval(2,1)", "start below its end"),
        ("swarm.gamma=tag(log,interval(0,1))", "above 0"),
        ("swarm.gamma=tag(lag,interval(1,2))", "lag"),
        ("swarm.beta_min=interval(0,9)", "swarm.beta_min=9"),
        ("swarm.beta_min=${swarm.alpha}", "follow"),
        ("optimizer=levy optimizer.params.exponent=interval(0,1)", "exponent=0"),
        ("swarm.iterations=null swarm.evaluations=3,80", "one generation"),
        ("swarm.alpha=1 swarm.beta0=1", "something to tune"),
        ("tune.trials=null", "tune.trials"),
        ("tune.trials=100000 runs=11", "1,000,000"),
        ("search.rounds=interval(1,9)", "whole number"),
        ("method=merit", "nothing to tune"),
        ("time_limit=5", "time_limit"),
        ("tune.validate=fleet", "tuning sees fleet"),
        ("tune.validate=[sni-sunday,nowhere]", "nowhere"),
    ],
)
def test_bad_tuning_exits_2_before_any_work(solve, words, named):
    ended = solve(*TUNE, *words.split())
    assert ended.status == 2 and named in ended.err and not Path("out").exists()
