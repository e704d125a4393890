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
from contextlib import suppress
from http.client import HTTPConnection, HTTPException

from ffjax.errors import FfjaxError, InputError
from ffjax.tracking.credentials import scrubbed
from ffjax.tracking.store import Destination, Store, mlflow_environment

HOST = "127.0.0.1"
PORTS = range(5000, 5100)
RUNS_PAGE = "#/experiments/{}/runs?workflowType=machine_learning&compareRunsMode=CHART"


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
            if address := _await_page(server, port, Destination.of(experiment).name):
                print(f"Open {address} (Ctrl-C stops it)", flush=True)
                if sys.stdout.isatty() and _has_desktop():
                    webbrowser.open(address)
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


def _await_page(server: subprocess.Popen[bytes], port: int, experiment: str | None) -> str | None:
    """The address of the experiment's runs, or else the latest one's, once the server answers."""
    while server.poll() is None:
        connection = HTTPConnection(HOST, port, timeout=30)
        try:
            connection.request("GET", "/api/2.0/mlflow/experiments/search?max_results=1000")
            experiments = json.load(connection.getresponse()).get("experiments", [])
        except (OSError, HTTPException, ValueError):
            time.sleep(0.2)
            continue
        finally:
            connection.close()
        experiments.sort(key=lambda e: (e["name"] == experiment, e.get("creation_time", 0)))
        page = RUNS_PAGE.format(experiments[-1]["experiment_id"]) if experiments else ""
        return f"http://{HOST}:{port}/{page}"
    return None


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    return sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
