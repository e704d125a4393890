"""`ffjax ui`: MLflow's own server, on loopback, opened on the runs."""

from __future__ import annotations

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import quote, urlencode

from ffjax.errors import FfjaxError, InputError
from ffjax.tracking.credentials import scrubbed
from ffjax.tracking.store import Destination, Store, mlflow_environment

HOST = "127.0.0.1"
PORTS = range(5000, 5100)
_STUDIES = "tags.`ffjax.study` LIKE '%'"


def serve_ui(uri: str | None, port: int | None = None, experiment: str | None = None) -> int:
    """Serve the store until interrupted, by default on the first free port from 5000."""
    store = Store.of(uri)
    if store.uri.startswith(("http:", "https:", "databricks")):
        print(f"Runs are logged to a server, which has its own UI: {store}")
        return 0
    if store.file is not None and not store.file.is_file():
        raise InputError(
            f"there is no MLflow store at {store.file}. Run ffjax here first, "
            "or run ffjax ui in the folder that you ran it in"
        )
    port = _free_port(port)
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {ending: signal.signal(ending, signal.default_int_handler) for ending in endings}
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        server = subprocess.Popen(
            [*command, "--host", HOST, "--port", str(port)],
            cwd=store.file.parent if store.file else None,
            # Not an argument, which others could read a password from.
            env=mlflow_environment() | {"MLFLOW_BACKEND_STORE_URI": store.local_uri()},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            print(f"Starting the MLflow UI on {store} ...", flush=True)
            if pages := _await_pages(server, port, Destination.of(experiment).name):
                for address, subject in pages.items():
                    print(f"Open {address} for {subject}")
                print("Ctrl-C stops it.", flush=True)
                if sys.stdout.isatty() and _has_desktop():
                    webbrowser.open(next(iter(pages)))
            if server.wait() == 0:
                return 0
        except KeyboardInterrupt:
            return 0
        finally:
            for ending, handler in handlers.items():
                signal.signal(ending, handler)
            _stop(server, port)
        log.seek(0)
        last_words = [line for line in log.read().splitlines() if "Error" in line] or ["no reason"]
        cause = scrubbed(last_words[-1], store.uri)
        raise FfjaxError(f"the MLflow UI on {store} stopped: {cause}")


def _stop(server: subprocess.Popen[bytes], port: int) -> None:
    """End the server's whole process group: MLflow 3.9 would leave its worker running."""
    if hasattr(os, "killpg"):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(server.pid, signal.SIGTERM)
    else:
        server.terminate()
    server.wait()
    for _ in range(100):  # the worker may hold the port a moment longer
        with suppress(OSError), socket.create_server((HOST, port)):
            return
        time.sleep(0.05)


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 65536:
        raise InputError(f"port {wanted} is not between 1 and 65535")
    for port in PORTS if wanted is None else [wanted]:
        with suppress(OSError), socket.create_server((HOST, port)):
            return port
    taken = f"port {wanted} is" if wanted else f"ports {PORTS[0]} to {PORTS[-1]} are"
    raise InputError(f"{taken} in use or not allowed: choose another port")


def _await_pages(
    server: subprocess.Popen[bytes], port: int, experiment: str | None
) -> dict[str, str]:
    """The addresses to open, each with what it shows, once the server answers."""
    while server.poll() is None:
        with suppress(OSError, HTTPException, ValueError):
            return _pages(port, experiment)
        time.sleep(0.2)
    return {}


def _pages(port: int, experiment: str | None) -> dict[str, str]:
    """Views of the named experiment, or else of the latest one.

    MLflow folds children under their parent, and charts only the rows that show. Sorting by a
    metric unfolds them.
    """
    home = f"http://{HOST}:{port}/"
    experiments = _search(port, "experiments", max_results=1000)
    if not experiments:
        return {home: "the store"}
    chosen = max(experiments, key=lambda e: (e["name"] == experiment, e.get("creation_time", 0)))

    def address(**view: str) -> str:
        view |= {"workflowType": "machine_learning", "compareRunsMode": "CHART"}
        query = urlencode(view, quote_via=quote)
        return f"{home}#/experiments/{chosen['experiment_id']}/runs?{query}"

    def latest(condition: str, count: int) -> list[dict[str, Any]]:
        ids = [chosen["experiment_id"]]
        return _search(port, "runs", experiment_ids=ids, filter=condition, max_results=count)

    by_cost = {"orderByKey": "metrics.`cost`", "orderByAsc": "true"}
    pages = {}
    for study in latest(_STUDIES, 1):
        children = f"tags.`mlflow.parentRunId` = '{study['info']['run_id']}'"
        if len(latest(children, 2)) > 1:
            pages[address(searchFilter=children, **by_cost)] = "the latest command's runs"
        else:
            pages[address(searchFilter="tags.`ffjax.run` LIKE '%'", **by_cost)] = "all runs"
    return pages | {address(): "all commands"}


def _search(port: int, kind: str, **request: Any) -> list[dict[str, Any]]:
    """The server's `experiments` or `runs`. Runs come latest first."""
    with closing(HTTPConnection(HOST, port, timeout=30)) as connection:
        headers = {"Content-Type": "application/json"}
        connection.request("POST", f"/api/2.0/mlflow/{kind}/search", json.dumps(request), headers)
        return json.load(connection.getresponse()).get(kind, [])


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
