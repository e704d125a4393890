import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ffjax.check import verify
from ffjax.errors import InputError
from ffjax.model import Schedule
from ffjax.problems.run import Outcome, Run
from ffjax.results import ResultFolder
from ffjax.results.batch import FinishedRun, Pending, read_batch
from ffjax.results.columns import RunColumns
from tests.cli.harness import SWARM, rows, write_fleet

FORMAT_1 = Path(__file__).parent / "format1"
"""Written once, by the first release. Never write it again: it stands for users' old folders."""


def batch_of(path, *numbered):
    first, *others = (FinishedRun(*pair) for pair in numbered)
    pending = Pending(first)
    for run in others:
        pending.add(run)
    pending.write(path, {"group": 0}, RunColumns())
    return read_batch(path, [{"case": "c", "method": "paper"}], RunColumns())


def outcome(seed, cost, curve=()):
    schedule = None if cost is None else Schedule(np.ones((1, 1), bool), np.full((1, 1), seed))
    run = Run(10, 6, 0.1, 1.0, 1.0, 0.2, seed)
    return Outcome(run=run, schedule=schedule, cost=cost, curve=np.array(curve), evaluations=70)


def test_a_curve_keeps_its_start_improvements_and_end(tmp_path):
    curve = [math.nan, math.inf, 9, 9, 7, 7, 7]
    batch = batch_of(tmp_path / "b", (3, outcome(0, 7.0, curve)), (4, outcome(1, None)))
    assert batch.curves() == {3: ([2, 4, 6], [9, 7, 7]), 4: ([], [])}
    assert batch.points()["evaluations"].tolist() == [30, 50, 70]
    assert [(row["feasible"], row["cost"]) for row in batch.rows()] == [(True, 7.0), (False, None)]


def test_ties_go_to_the_lowest_number_in_any_order(tmp_path):
    runs = [(0, outcome(10, None)), (1, outcome(2**63 - 1, 0.0)), (2, outcome(12, 0.0))]
    for order in (runs, runs[::-1]):
        assert batch_of(tmp_path / "b", *order).best().run.seed == 2**63 - 1


def test_the_frames_are_the_files(solve):
    solve("-m", *SWARM, "method=paper,merit", "runs=2", "periods=2-3")
    folder = ResultFolder("out")
    for name, frame in (("runs", folder.runs()), ("curves", folder.curves())):
        exact = dict.fromkeys(frame.select_dtypes(float), lambda cell: float(cell or "nan"))
        written = pd.read_csv(f"out/{name}.csv", converters=exact)
        pd.testing.assert_frame_equal(frame.reset_index(drop=True), written, check_exact=True)
    assert folder.swept_keys == ["method"]
    shutil.rmtree("fleet")  # the folder stands alone
    for group in folder.groups():
        assert group.case().periods == range(2, 4)
        assert verify(group.case(), group.schedule()).cost == group.result()["cost"]


def test_a_run_that_two_tasks_made_counts_once(solve):
    solve(*SWARM, "runs=3")
    before = ResultFolder("out")
    runs, curves = before.runs(), before.curves()
    for batch in before.batches():
        shutil.copy(batch.path, batch.path.with_name(f"9{batch.name}"))
    assert ResultFolder("out").runs().equals(runs) and ResultFolder("out").curves().equals(curves)


def test_a_name_like_a_formula_stays_text(solve):
    write_fleet("=1+1")
    solve("case==1+1")
    assert not rows("out/runs.csv")[0]["case"].startswith("=")
    assert ResultFolder("out").runs()["case"].tolist() == ["=1+1"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda manifest: manifest.update(format=2), "later ffjax"),
        (lambda manifest: manifest.pop("groups"), "damaged"),
        (lambda manifest: manifest.update(groups=[]), "damaged"),
        (lambda manifest: manifest["groups"][0].update(folder="../elsewhere"), "damaged"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(tmp_path, change, named):
    manifest = json.loads((FORMAT_1 / "study.json").read_text())
    change(manifest)
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=named):
        ResultFolder(tmp_path)


def test_format_1_stays_readable():
    folder = ResultFolder(FORMAT_1)
    assert folder.finished and folder.swept_keys == ["alpha"]
    written = rows(FORMAT_1 / "runs.csv")
    assert [repr(cost) for cost in folder.runs()["cost"].tolist()] == [r["cost"] for r in written]
    assert len(folder.curves()) == len(rows(FORMAT_1 / "curves.csv")) > 0
    (group,) = folder.groups()
    assert verify(group.case(), group.schedule()).cost == pytest.approx(group.result()["cost"])
    assert folder.batches()[0].best().cost == group.result()["cost"]
