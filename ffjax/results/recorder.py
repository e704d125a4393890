"""Finished runs go to the disk within a second, however long the next ones take."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from typing import Any, Self

from ffjax.results.batch import FinishedRun, Pending
from ffjax.results.folder import BATCHES, ResultFolder

FLUSH_SECONDS = 0.25


class Recorder:
    """Gathers runs into batch files by group. Leaving it, even by an error, writes the rest."""

    def __init__(self, folder: ResultFolder) -> None:
        self._folder = folder
        self._pending: dict[int, tuple[Pending, dict[str, Any]]] = {}
        self._failure: OSError | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._flush_until_closed, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()
        self._flush()

    def add(
        self, group: int, runs: Sequence[FinishedRun], device: str, seconds: dict[str, float]
    ) -> None:
        """Take a group's finished runs, and the seconds that they took, by kind."""
        with self._lock:
            for run in runs:
                if group in self._pending:
                    self._pending[group][0].add(run)
                else:
                    head = {"group": group, "device": device, **dict.fromkeys(seconds, 0.0)}
                    self._pending[group] = Pending(run), head
            for kind, spent in seconds.items() if runs else ():
                self._pending[group][1][kind] += spent
        if self._failure:
            raise self._failure

    def _flush_until_closed(self) -> None:
        try:
            while not self._closed.wait(FLUSH_SECONDS):
                self._flush()
        except OSError as error:
            self._failure = error

    def _flush(self) -> None:
        folder = self._folder
        with self._lock:
            for group, (pending, head) in list(self._pending.items()):
                # Two tasks may make the same run, so the name needs more than its number.
                name = f"{pending.first:07d}-{os.urandom(4).hex()}.{folder.study_id[:8]}.npz"
                pending.write(folder.path / BATCHES / name, head, folder.run_columns)
                del self._pending[group]
                folder.admit(name)
