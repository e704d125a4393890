from pathlib import Path

import pytest
import yaml

from ffjax import __version__
from ffjax.cli import HELP
from ffjax.study.settings import KEYS
from tests.cli.harness import OPTIMUM, result, rows, write_fleet

PATHS = [
    "día señalado",
    "a,b",
    "plan (1) [v2] {x}",
    "k=v",
    "~lock",
    "${oc.env:HOME}",
    "a${b",
    'it\'s "so"',
    "back\\${slash}\\",
    "007",
    "1e3",
    "true",
    "50%d #1: *",
]


@pytest.mark.parametrize("name", PATHS)
def test_paths_work_as_typed(solve, ffjax, name):
    write_fleet(name)
    assert solve(f"case={name}", f"output={name} out").status == 0
    assert ffjax("verify", name, f"{name} out/schedule.csv").status == 0
    assert result(f"{name} out")["case"] == name


def test_a_sweep_splits_at_commas_that_are_not_in_a_path(solve):
    for name in ("a,b", "ñ (2)", "x=${y}"):
        write_fleet(name)
    assert solve("-m", "case=fleet,a,b,ñ (2),x=${y}", "output=o,1").status == 0
    assert [row["case"] for row in rows("o,1/runs.csv")] == ["fleet", "a,b", "ñ (2)", "x=${y}"]


def test_hydras_own_quotes_still_work(solve):
    write_fleet("a b")
    assert solve("-m", "case='a b',\"fleet\"", "output='o 1'").status == 0
    assert [row["case"] for row in rows("o 1/runs.csv")] == ["a b", "fleet"]


def test_glob_matches_bundled_cases_and_methods(solve):
    assert solve("-m", "case=glob(sni-s*)", "method=glob(me*)", "experiment=null").status == 0
    assert [row["case"] for row in rows("out/runs.csv")] == ["sni-saturday", "sni-sunday"]


def test_a_tilde_is_home(solve, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert solve("case=~/fleet", "output=~/there").status == 0
    assert result("there")["case"] == "fleet"


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("swarm.alhpa=1", "swarm.alpha?"),
        ("+swarm.alhpa=1", "swarm.alpha?"),
        ("fireflies=10", "swarm.fireflies?"),
        ("--case=fleet", "case=?"),
        ("case=sni-wekday", "sni-weekday"),
        ("case=no,such", "no,such"),
        ("verfy", "verify?"),
        ("fleet", "case=fleet?"),
        ("tracking=nome", "mlflow or none"),
        ("experiment=paper_alfa", "paper_alpha?"),
        ("tracking=false", "mlflow or none"),
        ("-m case=glob(nothing*)", "no values"),
        ("method=firefly", "guided"),
        ("device=tpu", "device=tpu"),
        ("swarm.fireflies=0", "swarm.fireflies=0"),
        ("swarm.fireflies=2.5", "swarm.fireflies=2.5"),
        ("swarm.fireflies=1000000000", "swarm.fireflies"),
        ("swarm.alpha=nan", "swarm.alpha"),
        ("swarm.alpha=big", "swarm.alpha=big"),
        ("swarm.alpha=[1,2]", "-m swarm.alpha=1,2"),
        ("swarm.alpha=1,2", "add -m"),
        ("swarm.alpha=(", "swarm.alpha=("),
        ("swarm.alpha=${nothing}", "nothing"),
        ("swarm=3", "swarm"),
        ("runs=0", "runs=0"),
        ("runs=", "runs"),
        ("seed=-1", "seed=-1"),
        ("polish=maybe", "polish=maybe"),
        ("time_limit=-1", "time_limit"),
        ("periods=3-2", "periods=3-2"),
        ("periods=4", "1 to 3"),
        ("baseline=absent.csv", "absent.csv"),
        ("output=fleet/units.csv", "not a folder"),
        ("output=fleet/units.csv/out", "fleet/units.csv"),
        ("--config-dir nowhere", "nowhere"),
        ("-m seed=range(5,1)", "no values"),
        ("-m swarm.alpha=range(0,1,0)", "never ends"),
        ("-m swarm.alpha=interval(0,1)", "interval"),
        ("-m swarm.alpha=0.1,-1", "swarm.alpha=-1"),
        ("-m tracking.enabled=true,false", "cannot be swept"),
        ("-m seed=range(0,1000000000000000)", "1,000,000"),
        ("-m swarm.alpha=shuffle(range(0,1,1e-12))", "1,000,000"),
        ("-m seed=range(2000) swarm.alpha=range(2000)", "1,000,000"),
        ("-m swarm.alpha=1,2 runs=600000", "1,000,000"),
        ("-m case=days/*.json", "no file or folder matches"),
        ("scenario.demand=-1", "scenario.demand=-1"),
        ("scenario.demnad=1", "scenario.demand?"),
        ("model.step_minutes=7", "model.step_minutes=7"),
        ("optimizer=fierfly", "firefly?"),
        ("method=paper optimizer.params.exponent=1", "exponent"),
        ("method=paper optimizer=levy optimizer.params.exponent=x", "exponent=x"),
        ("search.patients=1", "search.patients"),
        ("search.rounds=1.5", "whole number"),
        ("precision=float64", "applies to an objective"),
        ("method=paper swarm.fireflies=9 swarm.evaluations=8", "one generation"),
        ("method=paper record=population swarm.iterations=9999 runs=999", "limit"),
        ("sample.demand=0.1", "sample.count"),
        ("sample.count=2 baseline=plan.csv", "commitment=plan.csv"),
        ("commit=twice", "once, each"),
        ("commitment=absent.csv", "absent.csv"),
        ("-m strict=true,false", "cannot be swept"),
        ("objective.lower=0", "objective.function"),
        ("objective.function=no.py:f objective.lower=0 objective.upper=[1,1]", "no.py"),
        ("objective.function=no.py:f periods=1", "periods applies to a case"),
        ("lookahead=2", "needs a horizon"),
        ("horizon=0", "horizon=0"),
        ("horizon=1.5", "whole number of periods"),
        ("after=fleet", "not a result folder"),
        ("-m hydra/launcher=submitit_local hydra.sweeper.tasks=0", "tasks=0"),
    ],
)
def test_bad_settings_exit_2_name_the_cause_and_write_nothing(solve, words, named):
    ended = solve(*words.split())
    assert ended.status == 2 and named in ended.err
    assert [path.name for path in Path().iterdir()] == ["fleet"]


def test_a_gpu_that_is_not_there_is_an_error(solve):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("this machine has one")
    ended = solve("device=gpu")
    assert ended.status == 2 and "GPU" in ended.err


def test_help_is_short_and_names_every_key(ffjax):
    assert ffjax("verify", "--help").out == ffjax("-h").out == HELP + "\n"
    assert len(HELP.splitlines()) < 50
    assert all(f"{key}=" in HELP for key in KEYS if not key.startswith(("tracking.ena", "model.")))
    assert ffjax("--version").out == f"ffjax {__version__}\n"


def test_cfg_shows_the_config_and_runs_nothing(solve):
    ended = solve("--cfg", "job", "swarm.alpha=0.3")
    assert yaml.safe_load(ended.out)["swarm"]["alpha"] == 0.3
    assert not Path("out").exists()


def test_verify_lists_each_violation_and_exits_1(solve, ffjax):
    solve("method=milp")
    assert f"cost {OPTIMUM:.4f}" in ffjax("verify", "fleet", "out/schedule.csv").out
    write_fleet("tighter", "unit,p_max,cost_linear\ncoal,90,10\ngas,60,20\noil,50,40\n")
    ended = ffjax("verify", "tighter", "out/schedule.csv")
    assert ended.status == 1
    assert len([line for line in ended.out.splitlines() if "coal" in line]) == 2


def test_cases_lists_and_copies(ffjax, solve):
    assert "sni-weekday" in ffjax("cases").out
    assert ffjax("cases", "kazarlis10", "mine").status == 0
    assert solve("case=mine", "method=milp", "periods=1").status == 0


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("verify fleet", "Usage"),
        ("verify fleet absent.csv", "absent.csv"),
        ("verify fleet s.csv period=2", "periods?"),
        ("cases valve3", "Usage"),
        ("cases valv3 mine", "valve3"),
        ("report fleet", "not a result folder"),
        ("track fleet", "not a result folder"),
        ("ui --port http", "--port"),
        ("ui tracking.url=x", "tracking.uri?"),
    ],
)
def test_other_commands_refuse_bad_arguments(ffjax, words, named):
    ended = ffjax(*words.split())
    assert ended.status == 2 and named in ended.err


def test_inspect_solves_nothing_and_drafts_a_mapping(ffjax):
    ended = ffjax("inspect", "fleet", "strict=true")
    assert ended.status == 0 and "cost_linear" in ended.out and "coal" in ended.out
    assert [path.name for path in Path().iterdir()] == ["fleet"]
    assert ffjax("inspect", "fleet", "--draft", "draft.txt").status == 0
    assert ffjax("inspect", "--draft", "fleet").status == 0
    assert Path("draft.txt").read_text() == Path("fleet/ffjax-mapping.txt").read_text()
    assert ffjax("inspect", "fleet", "--draft").status == ffjax("inspect").status == 2


def test_an_unread_column_is_a_warning_that_is_kept_or_with_strict_an_error(solve, ffjax):
    write_fleet(units="unit,p_max,cost_linear,latitude\ncoal,200,10,-2.2\n")
    ended = solve()
    assert ended.status == 0 and "latitude" in ended.err and "latitude" in result()["warnings"][0]
    assert solve("strict=true", "output=strict").status == 2
    assert "latitude" in ffjax("verify", "fleet", "out/schedule.csv").err
    assert ffjax("verify", "fleet", "out/schedule.csv", "strict=true").status == 2
