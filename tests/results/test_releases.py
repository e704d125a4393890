"""Folders that the releases wrote. Never write them again: they stand for users' old folders."""

import shutil
from pathlib import Path

import pytest

from ffjax.check import verify
from ffjax.results import ResultFolder
from tests.cli.harness import SWARM, rows, snapshot, write_fleet

FIRST, SECOND = (Path(__file__).parent / name for name in ("format1", "second_release"))
COMMANDS = {
    FIRST: ("-m", *SWARM, "swarm.alpha=0.1,0.8", "runs=2", "periods=2-3"),
    SECOND: ("-m", "case=river", *SWARM[1:], "method=guided,milp", "runs=2"),
}


@pytest.fixture
def again(solve):
    """Copies a release's folder to `out`, and returns the command that made it."""

    def copied(source):
        shutil.copytree(source, "out")
        shutil.copytree("out/case", "fleet" if source == FIRST else "river", dirs_exist_ok=True)
        Path("out/.lock").touch()
        Path("out/figures").mkdir()
        return lambda *words: solve(*COMMANDS[source], *words)

    return copied


def test_lines_and_water_of_the_second_release_open_whole():
    folder = ResultFolder(SECOND)
    assert [repr(c) for c in folder.runs()["cost"]] == [
        r["cost"] for r in rows(SECOND / "runs.csv")
    ]
    for group in folder.groups():
        case = group.case()
        assert len(case.network.buses) == 3 and len(case.reservoirs) == 2
        assert verify(case, group.schedule()).cost == pytest.approx(group.result()["cost"])
        assert group.bus_prices().shape == (4, 3) and group.water_values().shape == (4, 2)


def test_a_folder_of_the_second_release_is_reported_and_tracked(again, ffjax):
    from mlflow import MlflowClient

    again(SECOND)
    assert ffjax("report", "out").status == 0
    assert "upper" in Path("out/report.html").read_text(encoding="utf-8")
    assert ffjax("track", "out").status == 0
    assert ffjax("case=fleet", "method=merit", "output=new").status == 0  # tracked by default
    client = MlflowClient(f"sqlite:///{Path('mlflow.db').resolve()}")
    runs = client.search_runs([client.get_experiment_by_name("ffjax").experiment_id])
    costs = [run.data.metrics["cost"] for run in runs if "mlflow.parentRunId" in run.data.tags]
    written = [*rows(SECOND / "runs.csv"), *rows("new/runs.csv")]
    assert sorted(costs) == sorted(float(row["cost"]) for row in written)


@pytest.mark.parametrize("source", COMMANDS, ids=["first", "second"])
def test_a_finished_study_is_left_as_it_is_and_another_is_refused(again, source):
    command = again(source)
    before = snapshot("out")
    ended = command()
    assert ended.status == 0 and "4 already done" in ended.out
    for change in ("runs=3", "seed=1", "swarm.gamma=7", "polish=true", "scenario.demand=0.9"):
        ended = command(change)
        assert ended.status == 2 and change.partition("=")[0] in ended.err
    for name in ("fleet", "river"):
        write_fleet(name)
        Path(name, "demand.csv").write_text("period,demand\n1,80\n2,90\n3,100\n4,90\n")
    assert command().status == 2
    assert snapshot("out") == before


def test_a_study_that_the_second_release_began_resumes(again):
    command = again(SECOND)
    for pattern in ("finished", "runs.csv", "batches/0000002*"):
        next(Path("out").glob(pattern)).unlink()
    shutil.rmtree("out/river_milp")
    ended = command()
    assert ended.status == 0 and "2 already done" in ended.out and "earlier version" in ended.err
    table, released = rows("out/runs.csv"), rows(SECOND / "runs.csv")
    assert table[:2] == released[:2] and ResultFolder("out").finished
    assert [float(row["cost"]) for row in table[2:]] == pytest.approx([7825, 7825])


def test_a_study_of_the_first_release_resumes_grows_and_repeats(again, ffjax):
    command = again(FIRST)
    Path("out/finished").unlink()
    assert command().status == 0 and rows("out/runs.csv") == rows(FIRST / "runs.csv")
    assert ffjax("rerun", "out", "output=anew", "tracking=none").status == 0
    assert [row["alpha"] for row in rows("anew/runs.csv")] == ["0.1", "0.1", "0.8", "0.8"]
    ended = command("runs=3", "extend=true")
    assert ended.status == 0 and "4 already done" in ended.out and "earlier release" in ended.err
    assert [row for row in rows("out/runs.csv") if row["seed"] != "2"] == rows(FIRST / "runs.csv")
