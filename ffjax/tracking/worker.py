"""The logging process. `Tracker` starts it, and they talk in lines of JSON.

In come the job and, once the folder is complete, "finish". Input that ends means stop, which also
covers a command that was killed. Out go the count of logged runs, then the outcome or the error.
"""

from __future__ import annotations

import gc
import json
import math
import os
import sqlite3
import sys
import textwrap
import threading
import time
from typing import Any, NoReturn

from ffjax.tracking.store import Store

POLL_SECONDS = 0.25
GRACE_SECONDS = 2.0


class Line:
    """The line to the command. It also ends this process if a server stays silent too long."""

    def __init__(self) -> None:
        # Whatever a library prints must not be taken for a message.
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self.job = json.loads(sys.stdin.readline())
        self.finishing, self.stopping = threading.Event(), threading.Event()
        self.has_open_run = False
        self._patience = self._due = math.inf
        for duty in (self._listen, self._watch):
            threading.Thread(target=duty, daemon=True).start()

    def say(self, **news: Any) -> None:
        try:
            print(json.dumps(news), file=self._out, flush=True)
        except OSError:
            self.stopping.set()

    def hang_up(self, **news: Any) -> NoReturn:
        self.say(**news)
        os._exit(0)  # tearing MLflow down takes half a second

    def expect(self, seconds: float) -> None:
        """Give the store this long for its next answer."""
        self._patience, self._due = seconds, time.monotonic() + seconds

    def _listen(self) -> None:
        for _ in sys.stdin:
            self.finishing.set()
        self.stopping.set()
        time.sleep(GRACE_SECONDS if self.has_open_run else 0)
        self.hang_up()

    def _watch(self) -> None:
        while time.monotonic() < self._due:
            time.sleep(POLL_SECONDS)
        self.hang_up(error=f"no answer in {self._patience:.0f} s")


def main() -> NoReturn:
    line = Line()
    try:
        line.hang_up(**_log(line))
    except Exception as error:
        line.hang_up(error=_cause(error))


def _log(line: Line) -> dict[str, Any]:
    store = Store.of(line.job["uri"])
    if store.file is not None or store.uri.startswith(("http:", "https:")):
        # MLflow imports these if it finds them, though logging needs none: they cost a second.
        sys.modules.update(dict.fromkeys(("pandas", "pyarrow", "scipy")))  # type: ignore[arg-type]
    gc.disable()
    from ffjax.results import ResultFolder
    from ffjax.tracking.connection import Connection, exclusively
    from ffjax.tracking.logbook import Logbook

    folder = ResultFolder(line.job["path"])
    connection = Connection(store, line.job["experiment"], line.expect)
    gc.freeze()
    gc.enable()
    with exclusively(store.uri, connection.experiment_id, folder.study_id):
        line.has_open_run = True
        logbook = Logbook(connection, folder)
        is_last = False
        while not is_last:
            is_last = line.finishing.wait(POLL_SECONDS)
            for _ in logbook.catch_up():
                line.say(logged=len(logbook.logged))
                if line.stopping.is_set():
                    break
            if line.stopping.is_set():
                logbook.interrupt()
                return {}
        logbook.conclude()
    notes = list(connection.notes)
    if not folder.finished:
        notes.append("The study is not finished: its summary and schedule are not logged yet.")
    return {"logged": len(logbook.logged), "new": logbook.new, "notes": notes}


def _cause(error: BaseException) -> str:
    """A failure in one line. MLflow wraps the system's short reason in a paragraph of its own."""
    root = error
    while (inner := root.__cause__ or root.__context__) is not None:
        root = inner
    error = root if isinstance(root, OSError | sqlite3.Error) else error
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return textwrap.shorten("".join(c if c.isprintable() else " " for c in text), 240)


if __name__ == "__main__":
    main()
