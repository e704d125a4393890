import os
from pathlib import Path

import pytest
from hydra import compose, initialize
from hydra.core.global_hydra import GlobalHydra

import ffjax as package
from ffjax.cli.axis import Axis
from ffjax.cli.interpret import interpret
from ffjax.optimizers import choose
from ffjax.study.preparation import planned
from tests.cli.harness import SWARM, result, rows, snapshot
from tests.study.functions import BOWL, CLIMBER, OBJECTIVE, write_code


@pytest.fixture(autouse=True)
def own_code(solve):
    write_code()


def test_optimizers_and_their_params_are_columns(solve):
    swept = "optimizer=firefly,levy", "optimizer.params.exponent=1,1.5"
    assert solve("-m", *OBJECTIVE, *swept).status == 0
    table = rows("out/runs.csv")
    columns = [(row["optimizer"], row["optimizer.params.exponent"]) for row in table]
    assert columns == [("firefly", ""), ("levy", "1.0"), ("levy", "1.5")]
    solve(*OBJECTIVE, "optimizer=levy", "output=alone")
    assert repr(result("alone")["cost"]) == table[2]["cost"]
    assert result("alone")["optimizer_params"] == {"exponent": 1.5}

    groups = planned(
        interpret(["-m", "case=fleet", "method=paper,merit", *swept]).recipe
    ).plan.groups
    assert [(*g.labels.values(), len(g.runs))[1:] for g in groups] == [
        ("paper", "firefly", 1),
        ("merit", None, 1),
        ("paper", "levy", 2),
    ]


def test_an_objective_and_an_optimizer_of_ones_own_get_the_whole_runner(solve, ffjax):
    study = "-m", *OBJECTIVE, "optimizer=firefly,mine", "runs=3"
    assert solve(*study).status == 0
    table, best = rows("out/runs.csv"), result()
    assert [row["optimizer"] for row in table] == ["firefly"] * 3 + ["mine"] * 3
    assert best["cost"] == min(float(row["cost"]) for row in table)
    assert best["cost"] == pytest.approx(sum((x - 0.5) ** 2 for x in best["position"]), rel=1e-5)
    assert not list(Path("out").rglob("schedule.csv"))
    assert ffjax("report", "out").status == 0

    tasks = "hydra/launcher=submitit_local", "hydra.sweeper.tasks=1", "output=tasks"
    assert solve(*study, *tasks).status == 0
    assert rows("tasks/runs.csv") == table

    before = snapshot("out")
    assert "6 already done" in solve(*study).out
    for file, text, named in (
        ("climber.py", CLIMBER, "optimiser"),
        ("my code/f.py", BOWL, "objective"),
    ):
        Path(file).write_text(text.replace("1.0", "1.00"))
        ended = solve(*study)
        assert ended.status == 2 and named in ended.err
        Path(file).write_text(text)
    assert snapshot("out") == before


def test_an_objective_that_fails_says_why(solve):
    Path("my code/f.py").write_text("def bowl(x):\n    return x\n")
    ended = solve(*OBJECTIVE)
    assert ended.status == 2 and "shape" in ended.err


def test_a_sweep_from_python_is_the_commands(solve):
    solve("-m", *SWARM, "swarm.alpha=0.1,0.8", "runs=2")
    settings = dict(word.split("=") for word in SWARM) | {
        "case": package.load_case("fleet"),
        "swarm.alpha": (0.1, 0.8),
        "runs": 2,
        "tracking": "none",
        "output": Path("from, python"),
        "+hydra.job.env_set.LEFT": "behind",
    }
    GlobalHydra.instance().clear()
    with initialize(version_base=None):
        folder = package.sweep(settings)
        assert compose(overrides=["+mine=1"]) == {"mine": 1}
    assert rows(folder.path / "runs.csv") == rows("out/runs.csv") and "LEFT" not in os.environ
    with pytest.raises(package.InputError, match="another study"):
        package.sweep(settings | {"runs": 3})
    with pytest.raises(package.InputError, match=r"swarm\.alpha\?"):
        package.sweep({"swarm.alfa": 1})
    with pytest.warns(UserWarning, match="no feasible schedule"):
        package.sweep(settings | {"scenario.demand": 9, "output": "short", "swarm.alpha": 1})


def test_objects_that_share_a_name_stay_apart():
    functions = [lambda x, at=at: ((x - at) ** 2).sum() for at in (0, 1)]
    configs = [choose("levy", {"exponent": exponent}) for exponent in (1, 1.5)]
    given = {"objective.function": functions, "optimizer": configs}
    axes = {key: Axis.listing(values, "swept") for key, values in given.items()}
    request = interpret(list(OBJECTIVE[1:3]), axes)
    groups = planned(request.recipe).plan.groups
    assert [(group.labels["case"], group.labels["optimizer"]) for group in groups] == [
        (f"<lambda> {case}", f"levy {optimizer}") for optimizer in (1, 2) for case in (1, 2)
    ]
    assert [run.optimizer for group in groups[1:3] for _, run in group.runs] == configs
