import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from ffjax.cli.compose import conf_folder
from ffjax.cli.interpret import interpret
from ffjax.optimizers import param_names
from ffjax.study.preparation import planned
from tests.cli.harness import DEFAULTS as PLAIN
from tests.cli.harness import SWARM, result, rows

FILES = sorted(path.relative_to(conf_folder()) for path in conf_folder().rglob("*.yaml"))
EXPERIMENT = """\
# @package _global_
defaults:
  - override /tracking: none
case: fleet
runs: 2
hydra:
  sweeper:
    params:
      swarm.alpha: 0.1,0.2
      swarm.gamma: range(1,4)
"""


def experiment(name, text):
    Path("my conf/experiment").mkdir(parents=True, exist_ok=True)
    Path(f"my conf/experiment/{name}.yaml").write_text(text)
    return "--config-dir", "my conf", "output=out", *SWARM


@pytest.mark.parametrize("file", FILES, ids=str)
def test_every_config_composes_and_plans(ffjax, file):
    group, option = file.parent.as_posix(), file.stem
    words = ["-m", *([f"{group}={option}"] if group != "." else [])]
    if group == "hydra/launcher":  # experiments/slurm_check.sh runs it on a real Slurm
        launcher = yaml.safe_load(ffjax(*words[1:], "--cfg", "hydra").out)["hydra"]["launcher"]
        assert launcher["_target_"].endswith("SlurmLauncher") and launcher["gres"] == "gpu:1"
        return
    if group == "optimizer":  # tests/optimizers runs each
        config = yaml.safe_load(ffjax(*words[1:], "--cfg", "job").out)["optimizer"]
        assert config == {"name": option, "params": dict.fromkeys(param_names(option))}
        return
    groups = planned(interpret(words).recipe).plan.groups
    skipped = {(g.labels["case"], g.labels["method"]) for g in groups if not g.runs}
    assert skipped == ({("hydro4-valve", "paper")} if option == "rivals" else set())


@pytest.mark.parametrize("words", [("-m", "experiment=mine"), ("+experiment=mine",)])
def test_a_users_experiment_sweeps(ffjax, words):
    assert ffjax(*experiment("mine", EXPERIMENT), *words).status == 0
    points = [(row["alpha"], row["gamma"], row["seed"]) for row in rows("out/runs.csv")]
    assert points == [
        (a, g, s) for a in ("0.1", "0.2") for g in ("1.0", "2.0", "3.0") for s in "01"
    ]


def test_the_command_line_beats_an_experiments_params(ffjax):
    words = "-m", "experiment=mine", "swarm.alpha=0.7", "swarm.gamma=5", "runs=1"
    assert ffjax(*experiment("mine", EXPERIMENT), *words).status == 0
    assert [(row["alpha"], row["gamma"]) for row in rows("out/runs.csv")] == [("0.7", "5.0")]


def test_experiments_can_be_swept(ffjax):
    experiment("other", EXPERIMENT.replace("0.1,0.2", "[0.9]").replace("runs: 2", "runs: 1"))
    assert ffjax(*experiment("mine", EXPERIMENT), "-m", "experiment=mine,other").status == 0
    assert [row["experiment"] for row in rows("out/runs.csv")] == ["mine"] * 12 + ["other"] * 3


def test_an_interpolation_follows_the_swept_key(solve):
    assert solve(*SWARM, "-m", "swarm.alpha=0.1,0.2", "swarm.beta_min=${swarm.alpha}").status == 0
    assert [row["beta_min"] for row in rows("out/runs.csv")] == ["0.1", "0.2"]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (EXPERIMENT.replace("swarm.alpha", "swarm.alfa"), "swarm.alpha?"),
        (EXPERIMENT.replace("runs:", "rnus:"), "runs?"),
        (EXPERIMENT.replace("runs: 2", "runs: many"), "runs=many"),
        (EXPERIMENT.replace("runs: 2", "runs: [2"), "mine.yaml"),
        ("runs: 2", "# @package _global_"),
    ],
)
def test_a_malformed_experiment_exits_2(ffjax, text, named):
    ended = ffjax(*experiment("mine", text), "-m", "experiment=mine")
    assert ended.status == 2 and named in ended.err


def test_an_experiment_may_turn_tracking_off_by_value(ffjax):
    text = "# @package _global_\ncase: fleet\ntracking: none\n"
    assert ffjax(*experiment("mine", text), "experiment=mine").status == 0
    assert not Path("mlflow.db").exists()


def test_the_basic_sweeper_gives_the_same_costs_job_by_job(solve):
    sweep = *SWARM, "-m", "swarm.alpha=0.1,0.9"
    assert solve(*sweep).status == 0
    basic = *sweep, "hydra/sweeper=basic", "output=job, by job"
    assert solve(*basic).status == solve(*basic).status == 0
    costs = [repr(result(f"job, by job/{job}")["cost"]) for job in (0, 1)]
    assert costs == [row["cost"] for row in rows("out/runs.csv")]
    assert solve(*basic, "seed=1").status == solve(*basic, "output=out").status == 2
    assert solve(*sweep, "output=job, by job").status == 2


def test_numbers_and_flags_may_come_from_the_environment(solve, monkeypatch):
    for name, value in {"TASK": str(2**60 + 1), "ALPHA": "1e-1", "POLISH": "false"}.items():
        monkeypatch.setenv(name, value)
    words = "seed=${oc.env:TASK}", "swarm.alpha=${oc.env:ALPHA}", "polish=${oc.env:POLISH}"
    assert solve(*SWARM, *words, "runs=${oc.env:UNSET,2}").status == 0
    found = [(int(row["seed"]) - 2**60, row["alpha"]) for row in rows("out/runs.csv")]
    assert found == [(1, "0.1"), (2, "0.1")]
    assert solve("seed=${oc.env:POLISH}", "output=bad").status == 2


@pytest.mark.parametrize("sweeper", [(), ("-m", "hydra/sweeper=basic")])
def test_hydras_own_values_interpolate(solve, monkeypatch, sweeper):
    from ffjax.study import run

    seen = []
    monkeypatch.setattr(run, "write_summary", lambda folder: seen.append(os.environ["WHERE"]))
    place = "${hydra:runtime.cwd}/${hydra:job.name}-${method}"
    variable = "+hydra.job.env_set.WHERE='${hydra:job.num} ${hydra:runtime.output_dir}'"
    folders = f"hydra.run.dir={place}", f"hydra.sweep.dir={place}"
    assert solve(*sweeper, "output=null", *folders, variable).status == 0
    folder = Path("ffjax-merit/0" if sweeper else "ffjax-merit")
    assert result(folder)["status"] == "feasible"
    assert seen == [f"0 {folder.absolute()}"] and "WHERE" not in os.environ


def test_relative_paths_survive_hydras_chdir(solve):
    solve("output=before")
    words = "-m", "hydra/sweeper=basic", "hydra.job.chdir=true", "case=fl*t"
    assert solve(*words, "baseline=before/schedule.csv", "after=before").status == 0
    assert result("out/0")["baseline"]["saving"] == 0


@pytest.mark.parametrize("sweeper", ["basic", "fused"])
def test_a_password_is_written_nowhere(solve, sweeper):
    uri = "tracking.uri=http://ana:s3cret@127.0.0.1:9"
    named = "output=null", "hydra.sweep.dir=out/x${hydra:job.override_dirname}"
    words = "-m", f"hydra/sweeper={sweeper}", "seed=0,1", "hydra.output_subdir=.hydra"
    assert solve(*words, uri, *named).status == 0
    paths = list(Path("out").rglob("*"))
    assert "config.yaml" in {path.name for path in paths}
    for path in paths:
        assert "s3cret" not in str(path) and not (path.is_file() and b"s3cret" in path.read_bytes())


def test_the_submitting_command_starts_no_device(ffjax):
    """JAX reads JAX_PLATFORMS on import, so only the task is told of the CPU."""
    script = "import sys, jax, ffjax.cli; sys.exit(ffjax.cli.main(sys.argv[1:]))"
    task = "hydra/launcher=submitit_local", "+hydra.job.env_set.JAX_PLATFORMS=cpu"
    command = [sys.executable, "-c", script, "-m", *PLAIN, *SWARM, *task]
    subprocess.run(command, env=os.environ | {"JAX_PLATFORMS": "cuda"}, check=True)
    assert result()["found_by"] == "swarm"
