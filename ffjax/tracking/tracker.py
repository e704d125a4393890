"""The command's side of the logging process.

MLflow takes seconds to import and holds the GIL while it logs, so it runs in another process, which
reads the batch files as they appear. It also cannot then take the command down with it.
"""

from __future__ import annotations

import json
import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ffjax.errors import FfjaxError
from ffjax.tracking.credentials import masked
from ffjax.tracking.store import Destination, Store, mlflow_environment

Progress = Callable[[int], None]
STOP_SECONDS = 1.0
"""How long a command that is interrupted waits for the logging process, which ends by itself."""


class Tracker:
    """Logs a result folder beside the search that fills it."""

    def __init__(
        self, folder_path: str | os.PathLike[str], uri: str | None, experiment: str | None
    ) -> None:
        self._path = Path(folder_path)
        self._store = Store.of(uri)
        self._destination = Destination.of(experiment)
        self._process: subprocess.Popen[str] | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._news: dict[str, Any] = {}

    def start(self) -> None:
        """Returns at once."""
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ffjax.tracking.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=mlflow_environment() | {"OPENBLAS_NUM_THREADS": "1"},
                text=True,
                # Ctrl-C is for the command. The worker stops when its input closes.
                start_new_session=True,
            )
        except OSError as error:
            self._news["error"] = str(error)
            return
        self._listener.start()
        path = str(self._path.absolute())
        destination = asdict(self._destination)
        self._tell({"path": path, "uri": self._store.uri, "destination": destination})

    def finish(self, progress: Progress | None = None) -> list[str]:
        """Wait for the rest to be logged. Returns lines for the summary, a failure included."""
        try:
            return self._complete(progress)
        except FfjaxError as error:
            later = self._command()
            if masked(self._store.uri) != self._store.uri:
                later = f"(with the password in place of ***) {later}"
            return [f"Warning: {error} The results are safe; log them later with: {later}"]

    def abort(self) -> None:
        """Stop logging. A later command or `track` goes on from there."""
        if self._process is None:
            return
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        self._listener.join(STOP_SECONDS)

    def _command(self) -> str:
        """The command that logs this folder to the same place, from any shell."""
        place = self._destination
        variables = {"MLFLOW_RUN_ID": place.run_id, "MLFLOW_EXPERIMENT_ID": place.experiment_id}
        words = ["ffjax", "track", str(self._path.absolute())]
        words.append(f"tracking.uri={masked(self._store.uri)}")
        if place.name is not None:
            words.append(f"tracking.experiment={place.name}")
        settings = [f"{name}={shlex.quote(value)}" for name, value in variables.items() if value]
        return " ".join([*settings, shlex.join(words)])

    def _complete(self, progress: Progress | None) -> list[str]:
        if self._process is None and not self._news:
            self.start()
        self._tell("finish")
        try:
            while self._listener.is_alive():
                self._listener.join(0.2)
                if progress:
                    progress(self._news.get("logged", 0))
        finally:
            self.abort()
        news = self._news
        if "new" not in news:
            cause = news.get("error", "the logging process was stopped")
            raise FfjaxError(f"could not log to MLflow at {self._store}: {cause.rstrip('.')}.")
        total, new = news["logged"], news["new"]
        runs = f"{total:,} run{'' if total == 1 else 's'}"
        place = f"experiment {news['experiment']} at {self._store}"
        if total and not new:
            return [f"MLflow: {runs} already logged to {place}", *news["notes"]]
        earlier = f" ({total - new:,} of them earlier)" if new < total else ""
        return [f"MLflow: {runs} logged to {place}{earlier}", *news["notes"]]

    def _tell(self, message: object) -> None:
        if self._process and self._process.stdin:
            # If the worker has ended, it has said why.
            with suppress(OSError, ValueError):
                print(json.dumps(message), file=self._process.stdin, flush=True)

    def _listen(self) -> None:
        assert self._process and self._process.stdout
        for line in self._process.stdout:
            with suppress(ValueError, TypeError):
                self._news.update(json.loads(line))
        # Its output closes once it has nothing left to write to the store.
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()


def track(
    path: str | os.PathLike[str],
    uri: str | None,
    experiment: str | None,
    progress: Progress | None = None,
) -> str:
    """Log whatever of a result folder the experiment lacks, and say what was done."""
    from ffjax.results import ResultFolder

    ResultFolder(path)  # refuses what is none, before a store is made for it
    return "\n".join(Tracker(path, uri, experiment)._complete(progress))
