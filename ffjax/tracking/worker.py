"""The logging process. `Tracker` starts it, and they talk in lines of JSON.

In come the job and, once the folder is complete, "finish". Input that ends means stop, which also
covers a command that was killed. Out go the count of logged runs, then the outcome or the error.

The logging runs in a daemon thread, so that the main thread can end the process while a call to a
silent server is still waiting.
"""

from __future__ import annotations

import json
import math
import os
import queue
import sqlite3
import sys
import textwrap
import threading
import time
from contextlib import suppress
from typing import Any

from ffjax.tracking.credentials import scrubbed
from ffjax.tracking.store import Destination, Store

POLL_SECONDS = 0.25
GRACE_SECONDS = 2.0
"""How long the logging may take to mark its run as killed, once told to stop."""


class Channel:
    """The pipes to the command, and the deadline for the store's next answer."""

    def __init__(self) -> None:
        # Whatever a library prints must not be taken for a message.
        self._out = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        # Unbuffered: Python cannot exit while a thread holds the lock of a buffered stream.
        self._in = os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
        self.job = json.loads(self._in.readline())
        self.finishing, self.stopping = threading.Event(), threading.Event()
        self.outcome: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self.has_open_run = False
        self._patience = self._due = math.inf
        threading.Thread(target=self._listen, daemon=True).start()

    def say(self, **news: Any) -> None:
        try:
            print(json.dumps(news), file=self._out, flush=True)
        except (OSError, ValueError):
            self.stopping.set()

    def expect(self, seconds: float) -> None:
        """Give the store this long for its next answer."""
        self._patience, self._due = seconds, time.monotonic() + seconds

    def report_outcome(self) -> None:
        """Wait until the logging ends or the store is overdue, tell the command, and close."""
        outcome = None
        while outcome is None:
            with suppress(queue.Empty):
                outcome = self.outcome.get(timeout=POLL_SECONDS)
            if outcome is None and time.monotonic() > self._due:
                outcome = {"error": f"no answer in {self._patience:.0f} s"}
        self.say(**outcome)
        with suppress(OSError):
            self._out.close()

    def _listen(self) -> None:
        for _ in self._in:
            self.finishing.set()
        self.stopping.set()
        time.sleep(GRACE_SECONDS if self.has_open_run else 0)
        self.outcome.put({})


def main() -> None:
    channel = Channel()

    def work() -> None:
        try:
            channel.outcome.put(_log(channel))
        except Exception as error:
            channel.outcome.put({"error": _cause(error, channel.job["uri"])})

    threading.Thread(target=work, daemon=True).start()
    channel.report_outcome()


def _log(channel: Channel) -> dict[str, Any]:
    from ffjax.results import ResultFolder
    from ffjax.tracking.connection import Connection, exclusively
    from ffjax.tracking.logbook import Logbook

    store, folder = Store.of(channel.job["uri"]), ResultFolder(channel.job["path"])
    connection = Connection(store, Destination(**channel.job["destination"]), channel.expect)
    with exclusively(store.uri, connection.experiment.experiment_id, folder.origin_id):
        channel.has_open_run = True
        logbook = Logbook(connection, folder)
        is_last = False
        while not is_last:
            is_last = channel.finishing.wait(POLL_SECONDS)
            for _ in logbook.catch_up():
                channel.say(logged=len(logbook.logged))
                if channel.stopping.is_set():
                    break
            if channel.stopping.is_set():
                logbook.interrupt()
                return {}
        logbook.conclude()
    notes = list(connection.notes)
    if not folder.finished:
        notes.append("The study is not finished: its summary and schedule are not logged yet.")
    return {
        "logged": len(logbook.logged),
        "new": logbook.new,
        "experiment": connection.experiment.name,
        "notes": notes,
    }


def _cause(error: BaseException, uri: str) -> str:
    """A failure in one line. MLflow wraps the system's short reason in a paragraph of its own."""
    root = error
    while (inner := root.__cause__ or root.__context__) is not None:
        root = inner
    error = root if isinstance(root, OSError | sqlite3.Error) else error
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    text = scrubbed(text, uri)
    return textwrap.shorten("".join(c if c.isprintable() else " " for c in text), 240)


if __name__ == "__main__":
    main()
