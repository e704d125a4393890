"""Logging to real stores and servers, read back through MLflow's own client."""

import itertools
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"

from mlflow import MlflowClient

from ffjax.cli import main
from ffjax.results import ResultFolder
from ffjax.tracking import Tracker, track
from ffjax.tracking.connection import Connection
from ffjax.tracking.logbook import Logbook
from ffjax.tracking.names import run_name, study_name
from ffjax.tracking.store import Destination, Store
from tests.analysis.studies import small_sweep, solve, write_fleet
from tests.cli.conftest import no_figures
from tests.report.browser import chromium

__all__ = ["no_figures"]

PARENT = "mlflow.parentRunId"


@pytest.fixture(autouse=True)
def loopback_without_pauses(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return small_sweep(tmp_path_factory.mktemp("study"), runs=2)


@pytest.fixture(scope="module")
def together(sweep, tmp_path_factory):
    """A new store in an odd folder, and the words of three commands that log to it at once."""
    file = tmp_path_factory.mktemp("store") / "año? 100%20 #1 a=b" / "mlflow.db"
    with ThreadPoolExecutor() as pool:
        names = "ffjax", "ffjax", "other"
        return file, list(pool.map(partial(track, sweep, f"sqlite:///{file}"), names))


@pytest.fixture
def logged(together):
    """A store that holds the sweep. Tests copy it."""
    return together[0]


@pytest.fixture
def uri(logged, tmp_path):
    return f"sqlite:///{shutil.copy(logged, tmp_path)}"


class AbsoluteStore(Store):
    """MLflow keeps one engine for each URI, so in one process a store needs its whole path."""

    def local_uri(self):
        return self.uri


def log(folder, uri, experiment):
    """`track` without a process of its own. Returns the count of new runs, and the notes."""
    with chdir("."):
        connection = Connection(AbsoluteStore.of(uri), Destination.of(experiment), lambda _: None)
        logbook = Logbook(connection, ResultFolder(folder))
        new = len(list(logbook.catch_up()))
        logbook.conclude()
    return new, connection.notes


def family(uri, experiment="ffjax"):
    """The experiment's one parent, and its children in the order of runs.csv."""
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    (parent,) = (run for run in runs if PARENT not in run.data.tags)
    children = [run for run in runs if run.data.tags.get(PARENT) == parent.info.run_id]
    assert len(children) == len(runs) - 1
    return client, parent, sorted(children, key=lambda run: int(run.data.tags["ffjax.run"]))


def artifacts(client, run, folder=None):
    """The paths of a run's files, at any depth."""
    found = client.list_artifacts(run.info.run_id, folder)
    return {
        path
        for own in found
        for path in (artifacts(client, run, own.path) if own.is_dir else [own.path])
    }


def assert_holds(uri, sweep, experiment="ffjax"):
    client, parent, children = family(uri, experiment)
    folder = ResultFolder(sweep)
    runs, curves = folder.runs(), folder.curves()
    assert {run.info.status for run in (parent, *children)} == {"FINISHED"}
    assert parent.data.metrics["cost"] == runs.cost.min()
    for child, row in zip(children, runs.itertuples(), strict=True):
        params = child.data.params
        assert [float(params[key]) for key in ("alpha", "gamma", "seed")] == [
            row.alpha,
            row.gamma,
            row.seed,
        ]
        assert child.data.metrics["cost"] == row.cost
        history = client.get_metric_history(child.info.run_id, "best_cost")
        curve = curves[curves.run == row.Index]
        expected = list(zip(curve.iteration, curve.best_cost, strict=True))
        assert sorted((point.step, point.value) for point in history) == expected


def test_a_parent_with_its_files_and_a_child_per_run(sweep, uri, logged):
    assert_holds(uri, sweep)
    client, parent, _ = family(uri)
    files = {file.path for file in client.list_artifacts(parent.info.run_id)}
    assert {"summary.csv", "schedule.csv", "result.json", "config.yaml", "figures"} <= files
    assert parent.info.artifact_uri.startswith(logged.parent.as_uri())
    assert {"ffjax.case_hash", "ffjax.device", "ffjax.version.jax"} <= set(parent.data.tags)


def test_a_moved_folder_is_not_logged_again(sweep, uri, tmp_path):
    moved = shutil.copytree(sweep, tmp_path / "moved")
    assert log(moved, uri, "ffjax") == (0, [])
    assert_holds(uri, sweep)


def test_logging_goes_on_after_an_interruption(sweep, uri, tmp_path):
    growing = shutil.copytree(
        sweep, tmp_path / "growing", ignore=shutil.ignore_patterns("finished")
    )
    tracker = Tracker(growing, uri, "resumed")
    tracker.start()
    client = MlflowClient(uri)
    # Children appear before anyone has said that the search is over.
    while len(client.search_runs(["3"])) < 3:
        assert tracker._process.poll() is None
        time.sleep(0.02)
    tracker.abort()
    tracker._process.wait()
    assert family(uri, "resumed")[1].info.status == "KILLED"
    log(sweep, uri, "resumed")
    assert_holds(uri, sweep, "resumed")


def test_a_half_logged_child_is_completed(sweep, uri):
    """As a server is left when the line drops between two calls."""
    client, parent, children = family(uri)
    client.delete_tag(parent.info.run_id, "ffjax.runs")
    client.update_run(children[3].info.run_id, "RUNNING")
    assert "11 of them earlier" in track(sweep, uri, "ffjax")
    assert_holds(uri, sweep)


def test_a_deleted_experiment_stays_deleted_and_frees_its_name(sweep, uri):
    client, parent, _ = family(uri)
    client.delete_experiment(parent.info.experiment_id)
    assert "had been deleted" in log(sweep, uri, "ffjax")[1][0]
    assert_holds(uri, sweep)
    assert client.get_experiment(parent.info.experiment_id).lifecycle_stage == "deleted"


def test_commands_share_a_new_store_in_an_odd_folder(sweep, together, uri):
    file, said = together
    odd = file.parent
    assert sum("12 runs logged" in words for words in said) == 2
    assert sum("12 runs already logged" in words for words in said) == 1
    assert list(odd.parent.iterdir()) == [odd]
    assert {path.name for path in odd.iterdir()} == {"mlflow.db", "mlartifacts"}
    assert len(list(odd.rglob("schedule.csv"))) == 2
    assert_holds(uri, sweep, "other")


def test_a_single_run_without_a_schedule_is_a_parent_and_a_child(uri, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    case = write_fleet(tmp_path / "fleet", "ab", [500])
    words = [f"case={case}", "method=milp", f"output={tmp_path / 'out'}", "tracking.experiment=one"]
    assert main(words) == 3
    _, parent, (child,) = family(uri, "one")
    assert "cost" not in parent.data.metrics
    assert child.data.metrics == {"feasible": 0, "evaluations": 0}


@pytest.mark.parametrize(("listens", "cause"), [(False, "refused"), (True, "no answer")])
def test_a_dead_or_silent_server_costs_one_warning(tmp_path, capsys, listens, cause):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listens:
            server.listen()
        uri = f"http://me:secret/@127.0.0.1:{server.getsockname()[1]}"
        words = [
            f"case={case}",
            "method=merit",
            f"output={tmp_path / 'out'}",
            f"tracking.uri={uri}",
        ]
        assert main(words) == 0
    said = "".join(capsys.readouterr())
    assert said.count("Warning") == 1 and cause in said and "secret" not in said
    assert (tmp_path / "out" / "schedule.csv").exists()
    for name in ("study.json", "config.yaml"):
        assert "secret" not in (tmp_path / "out" / name).read_text().replace(str(tmp_path), "")
    assert f"tracking.uri={uri.replace('secret/', '***')}" in said


def test_a_file_that_is_no_database_is_left_alone_and_the_suggested_command_logs_there_later(
    uri, tmp_path, capsys, monkeypatch
):
    file = tmp_path / "a store.db"
    file.write_text("notes " * 100)
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{file}")
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "it's mine")
        assert main([f"case={case}", "method=merit", f"output={tmp_path / 'out'}"]) == 0
    warning, _, suggested = "".join(capsys.readouterr()).partition("later with: ")
    assert "not a database" in warning and file.read_text() == "notes " * 100
    command = shlex.split(suggested)
    shutil.copy(tmp_path / "mlflow.db", file)
    assert main(command[1:]) == 0
    assert len(family(f"sqlite:///{file}", "it's mine")[2]) == 1


def test_scenarios_are_params_and_their_parent_has_no_best_cost(uri, tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    words = ["-m", f"case={case}", "method=milp", "scenario.demand=1,9", "model.unserved_cost=999"]
    folder = solve(tmp_path / "out", *words)
    log(folder, uri, "scenarios")
    _, parent, children = family(uri, "scenarios")
    assert "cost" not in parent.data.metrics
    assert [float(child.data.params["scenario.demand"]) for child in children] == [1, 9]
    shed = [child.data.metrics["unserved"] for child in children]
    assert shed == list(ResultFolder(folder).runs().unserved) and shed[1] > shed[0] == 0


def test_an_objective_is_logged_with_its_optimisers(uri, tmp_path):
    (tmp_path / "mine.py").write_text("def f(x):\n    return (x**2).sum()\n")
    objective = [f"objective.function={tmp_path}/mine.py:f", "objective.dimensions=2"]
    objective += ["objective.lower=-1", "objective.upper=1", "swarm.iterations=5"]
    objective += ["record=[diversity,population]"]
    sweep = ["-m", "optimizer=levy", "optimizer.params.exponent=1.2,1.5"]
    folder = solve(tmp_path / "out", *sweep, *objective)
    log(folder, uri, "objective")
    client, parent, children = family(uri, "objective")
    assert [child.data.params["optimizer.params.exponent"] for child in children] == ["1.2", "1.5"]
    assert parent.data.metrics["cost"] == min(child.data.metrics["cost"] for child in children)
    assert "levy" in parent.data.params.values()
    assert client.get_metric_history(children[0].info.run_id, "best_cost")
    assert [child.info.run_name for child in children] == ["exponent=1.2", "exponent=1.5"]
    history = pd.read_parquet(folder / "history.parquet")
    for number, child in enumerate(children):
        points = client.get_metric_history(child.info.run_id, "diversity")
        expected = history[history.run == number].set_index("iteration").diversity.to_dict()
        assert {point.step: point.value for point in points} == expected
    assert {"optimizers.yaml", "history.parquet"} <= artifacts(client, parent)
    assert any(name.endswith("mine.py") for name in artifacts(client, parent))


def test_commands_are_named_by_the_settings_that_are_not_the_defaults(tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    names = []
    for at, words in enumerate([[], ["scenario.demand=0.9", "model.unserved_cost=99", "seed=3"]]):
        folder = ResultFolder(solve(tmp_path / str(at), f"case={case}", "method=merit", *words))
        assert run_name(folder, next(folder.rows())) == study_name(folder)
        names.append(study_name(folder))
    assert names[0] == "fleet: merit"
    assert sorted(names[1].removeprefix("fleet: merit").split()) == [
        "scenario.demand=0.9",
        "seed=3",
        "unserved_cost=99",
    ]


def test_an_extended_study_logs_only_its_new_runs(uri, tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    words = ["-m", f"case={case}", "method=merit", "scenario.demand=0.5,1"]
    assert log(solve(tmp_path / "out", *words), uri, "grown")[0] == 2
    folder = solve(tmp_path / "out", *words, "runs=2", "extend=true")
    assert log(folder, uri, "grown")[0] == 2
    _, parent, children = family(uri, "grown")
    logged = [
        (float(c.data.params["scenario.demand"]), int(c.data.params["seed"])) for c in children
    ]
    assert logged == [(0.5, 0), (1, 0), (0.5, 1), (1, 1)] and parent.data.metrics["runs"] == 4


def test_a_tuning_studys_trials_are_steps_of_its_parent(sweep, uri, tmp_path):
    words = ["-m", f"case={sweep.parent / 'fleet'}", "method=paper", "swarm.fireflies=4"]
    words += ["swarm.iterations=12", "swarm.alpha=interval(0.1,0.9)", "tune.trials=4"]
    folder = solve(tmp_path / "out", *words)
    log(folder, uri, "tuned")
    client, parent, children = family(uri, "tuned")
    points = client.get_metric_history(parent.info.run_id, "trial.score")
    trials = pd.read_csv(folder / "trials.csv")
    assert {point.step: point.value for point in points} == trials.score.to_dict()
    assert len(children) == 4 and {"trials.csv", "best.yaml"} <= artifacts(client, parent)


def test_the_risk_figures_and_the_expected_cost_are_logged(uri, tmp_path):
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    folder = solve(tmp_path / "out", f"case={case}", "method=merit")
    result = json.loads((folder / "result.json").read_text())
    result["risk"] = {"lolp": 0.25, "lolp_error": None, "cvar": 7.0}
    (folder / "result.json").write_text(json.dumps(result))
    log(folder, uri, "risk")
    metrics = family(uri, "risk")[1].data.metrics
    assert (metrics["expected_cost"], metrics["risk.lolp"]) == (result["cost"], 0.25)
    assert metrics["risk.cvar"] == 7 and "risk.lolp_error" not in metrics


def test_mlflow_run_id_names_the_parent(sweep, uri, tmp_path, monkeypatch):
    client = MlflowClient(uri)
    outer = client.create_run(client.create_experiment("project"), run_name="mine").info.run_id
    client.log_param(outer, "seed", "theirs")
    monkeypatch.setenv("MLFLOW_RUN_ID", outer)
    case = write_fleet(tmp_path / "fleet", "ab", [100])
    first = solve(tmp_path / "first", f"case={case}", "method=merit")
    assert "experiment project" in track(first, uri, None)
    _, parent, (child,) = family(uri, "project")
    assert (parent.info.run_id, parent.info.run_name) == (outer, "mine")
    assert parent.data.metrics["cost"] == child.data.metrics["cost"]
    assert (parent.data.params["seed"], parent.data.params["method"]) == ("theirs", "merit")

    log(solve(tmp_path / "second", f"case={case}", "method=merit", "seed=1"), uri, None)
    under = client.search_runs([parent.info.experiment_id], f"tags.`{PARENT}` = '{outer}'")
    assert sorted("ffjax.study" in run.data.tags for run in under) == [False, True]


@pytest.mark.parametrize(
    ("given", "variables", "expected"),
    [
        (None, {}, Destination()),
        (None, {"EXPERIMENT_ID": "7"}, Destination(experiment_id="7")),
        (None, {"EXPERIMENT_ID": "7", "EXPERIMENT_NAME": "a"}, Destination("a")),
        ("b", {"EXPERIMENT_NAME": "a"}, Destination("b")),
    ],
)
def test_the_key_goes_before_the_environment(monkeypatch, given, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"MLFLOW_{name}", value)
    assert Destination.of(given) == expected


def test_a_path_counts_as_typed_unless_only_its_decoding_exists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a b").mkdir()
    assert Store.of(None).file == tmp_path / "mlflow.db"
    assert Store.of("sqlite:///a%20b/x.db?timeout=9").file == tmp_path / "a b" / "x.db"
    assert Store.of("sqlite:///c%20d/x.db").file == tmp_path / "c%20d" / "x.db"


def test_ui_refuses_a_missing_store_and_a_taken_port(uri, tmp_path, capsys):
    assert main(["ui", f"tracking.uri=sqlite:///{tmp_path}/none.db"]) == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", f"tracking.uri={uri}", f"--port={taken.getsockname()[1]}"]) == 2
    errors = capsys.readouterr().err
    assert "no MLflow store" in errors and "in use" in errors


@contextmanager
def ui(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "ffjax", "ui", f"--port={port}"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line.split()[1] for line in process.stdout if line.startswith("Open "))
        finally:
            process.terminate()
    assert process.returncode == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port)) != 0


@contextmanager
def rate_limited(server, refused):
    """The address of a proxy that answers the requests of these numbers with HTTP 429."""
    numbers = itertools.count()

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, answer = 429, b"slow down"
            if next(numbers) not in refused:
                with closing(HTTPConnection(server.removeprefix("http://"))) as upstream:
                    upstream.request(self.command, self.path, body, dict(self.headers))
                    response = upstream.getresponse()
                    status, answer = response.status, response.read()
            self.send_response(status)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        do_POST = do_PUT = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


def test_the_ui_opens_on_the_runs_and_their_curves_and_takes_runs_too(sweep, uri, tmp_path):
    with chromium() as browser, ui(tmp_path) as address:
        page = browser.new_page(viewport={"width": 1500, "height": 900})
        page.set_default_timeout(120_000)
        page.route("**/assistant/**", lambda route: route.abort())  # it may look for other servers
        page.goto(address)
        # With no click, the runs are listed from the cheapest, and their curves are drawn.
        first = page.get_by_role("link", name="alpha=").first.inner_text()
        costs = {run.info.run_name: run.data.metrics["cost"] for run in family(uri)[2]}
        assert costs[first] == min(costs.values())
        page.locator(".scatterlayer path.js-line").first.wait_for(state="attached")
        page.close()

        with rate_limited(address.partition("/#")[0], refused=range(20, 25)) as limited:
            track(sweep, limited, "over http")
    assert_holds(uri, sweep, "over http")
