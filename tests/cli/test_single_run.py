import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from tests.cli.harness import (
    DEFAULTS,
    HOURLY_OPTIMUM,
    OPTIMUM,
    SWARM,
    UNITS,
    result,
    rows,
    start,
    wait,
    write_fleet,
)


def test_writes_the_contracts_files(solve, ffjax):
    ended = solve("method=milp")
    assert ended.status == 0
    assert f"{OPTIMUM:,.2f}" in ended.out and "3 of 3" in ended.out
    found = result()
    assert (found["format"], found["case"], found["status"]) == (1, "fleet", "feasible")
    assert found["cost"] == pytest.approx(OPTIMUM)
    assert found["bound"] == pytest.approx(OPTIMUM, rel=1e-3)
    assert found["swarm_cost"] is None and found["found_by"] == "highs"
    assert 0 <= found["seconds"]["search"] <= found["seconds"]["total"]
    assert {"ffjax", "jax"} <= found["versions"].keys()
    assert found["prices"] == pytest.approx([10, 20, 40])
    assert [float(row["price"]) for row in rows("out/prices.csv")] == found["prices"]
    assert len(rows("out/schedule.csv")) == 9
    assert Path("out/runs.csv").read_text().splitlines()[0] == (
        "case,method,fireflies,iterations,alpha,gamma,beta0,beta_min,seed,feasible,cost,evaluations"
    )
    assert yaml.safe_load(Path("out/config.yaml").read_text())["method"] == "milp"
    assert ffjax("verify", "out/case", "out/schedule.csv").status == 0


def test_the_result_is_the_best_of_the_runs(solve, ffjax):
    assert solve(*SWARM, "runs=5", "seed=7").status == 0
    table = rows("out/runs.csv")
    assert [row["seed"] for row in table] == ["7", "8", "9", "10", "11"]
    best = min(table, key=lambda row: float(row["cost"]))
    assert (repr(result()["cost"]), str(result()["seed"])) == (best["cost"], best["seed"])
    assert result()["evaluations"] == sum(int(row["evaluations"]) for row in table)
    assert f"{result()['cost']:.6f}" in ffjax("verify", "fleet", "out/schedule.csv").out


def test_periods_keep_their_numbers(solve, ffjax):
    assert solve("periods=2-3", "method=milp").status == 0
    assert {row["period"] for row in rows("out/schedule.csv")} == {"2", "3"}
    assert result()["cost"] == pytest.approx(sum(HOURLY_OPTIMUM[1:]))
    assert ffjax("verify", "fleet", "out/schedule.csv", "periods=2-3").status == 0


def test_an_unservable_case_exits_3_with_a_result_and_no_schedule(solve):
    write_fleet(demand="period,demand\n1,80\n2,235\n")
    for _ in range(2):  # a rerun says the same
        ended = solve()
        assert ended.status == 3
        assert "period 2" in ended.err.lower() and "25" in ended.err
    assert (result()["status"], result()["cost"]) == ("infeasible", None)
    assert not Path("out/schedule.csv").exists()
    assert rows("out/runs.csv")[0]["feasible"] == "False"


def test_a_baseline_is_priced_and_kept(solve, ffjax):
    lines = ["unit,period,on,power"]
    for period, powers in enumerate([(40, 40, 0), (70, 60, 0), (100, 60, 10)], 1):
        for unit, power in zip(("coal", "gas", "oil"), powers, strict=True):
            lines.append(f"{unit},{period},{int(power > 0)},{power}")
    Path("plan, día=1.csv").write_text("\n".join(lines))
    ended = solve("method=milp", "baseline=plan, día=1.csv")
    assert ended.status == 0 and "750.00" in ended.out
    assert result()["baseline"]["saving"] == pytest.approx(450 + 300)
    assert f"{OPTIMUM + 750:.4f}" in ffjax("verify", "fleet", "out/baseline.csv").out


def test_notes_are_shown_and_users_text_stays_text(solve):
    units = UNITS.replace("cost_linear", "cost_linear,[/bold]remark\x1b")
    write_fleet("[red]fleet", units.replace("0\n", "0,x\n"))
    ended = solve("case=[red]fleet")
    assert "[red]fleet" in ended.out and "[/bold]remark" in ended.out
    assert "\x1b" not in ended.out


def test_results_on_stand_in_data_say_so(solve):
    assert "stand-in" in solve("case=sni-sunday", "periods=20").out


def test_default_folders_never_collide(solve):
    for _ in range(3):
        assert solve("output=null", "hydra.run.dir=outputs/${now:%Y}").status == 0
    assert solve("output=null").status == 0
    assert len(list(Path("outputs").rglob("result.json"))) == 4


def test_hydras_folder_keys_work(solve):
    assert solve("output=null", "hydra.run.dir=un día").status == 0
    assert solve("-m", "output=null", "hydra.sweep.dir=swept").status == 0
    assert result("un día")["cost"] == result("swept")["cost"]


def test_tracking_none_takes_the_tracking_keys_and_keeps_no_password(solve):
    assert solve("tracking.uri=http://me:secret@127.0.0.1:9", "tracking.experiment=a b").status == 0
    files = [path for path in Path("out").rglob("*") if path.is_file()]
    assert not any(b"secret" in path.read_bytes() for path in files)
    assert not Path("mlflow.db").exists()


HEAVY = {"pandas", "scipy", "matplotlib", "mlflow", "rich", "openpyxl"}


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (("--help",), {*HEAVY, "hydra", "jax", "numpy"}),
        (("verify", "fleet", "first/schedule.csv"), {*HEAVY, "hydra", "jax"}),
        (DEFAULTS, {*HEAVY, "jax"}),
        ((*DEFAULTS, *SWARM), HEAVY),
    ],
    ids=["help", "verify", "control", "swarm"],
)
def test_start_up_imports_only_what_is_needed(solve, words, unwanted):
    solve("output=first")
    ended = wait(start(*words, python=("-X", "importtime")))
    assert ended.status == 0
    imported = {line.rpartition("|")[2].strip() for line in ended.err.splitlines()}
    assert "ffjax.cli" in imported and not imported & unwanted


def test_a_terminal_gets_a_progress_bar(ffjax):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "ffjax", *DEFAULTS]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        screen = b""
        with suppress(OSError):  # how Linux ends a terminal
            while chunk := os.read(ours, 4096):
                screen += chunk
    os.close(ours)
    assert b"searching" in screen and b"100%" in screen and b"results" in screen
