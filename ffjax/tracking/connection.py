"""An open MLflow store and experiment, made if they were not there."""

from __future__ import annotations

import hashlib
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient, MlflowException
from mlflow.entities import Experiment

from ffjax.tracking.store import Store

FIRST_PATIENCE, PATIENCE = 10.0, 20.0
"""Seconds that a server has for its first answer, and for each later one."""
ARTIFACTS = "mlartifacts"
# Without it, the UI opens an experiment on its views for language models.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}


class Connection:
    """`expect` is told how long the next answer may take. This changes the working folder."""

    def __init__(self, store: Store, experiment: str, expect: Callable[[float], None]) -> None:
        self._store = store
        self._expect = expect
        self.notes: list[str] = []
        if store.file is not None:
            store.file.parent.mkdir(parents=True, exist_ok=True)
            os.chdir(store.file.parent)
            if not store.file.exists():
                _create_database(store.file)
        elif store.uri.startswith(("postgresql", "mysql", "mssql")):
            # Making a database server's tables is one long call, but not a silent one.
            from sqlalchemy import Engine, event

            event.listen(Engine, "after_cursor_execute", lambda *_: expect(PATIENCE))
        with self.waiting(FIRST_PATIENCE):
            self.client = MlflowClient(store.local_uri())
            found = self.client.get_experiment_by_name(experiment)
        if found is not None and found.lifecycle_stage == "active":
            self.experiment_id: str = found.experiment_id
        else:
            with exclusively(store.uri), self.waiting():
                self.experiment_id = self._create_experiment(experiment)

    @contextmanager
    def waiting(self, seconds: float = PATIENCE) -> Iterator[None]:
        """Around calls that a server may leave unanswered. SQLite has a time limit of its own."""
        self._expect(seconds if self._store.file is None else math.inf)
        try:
            yield
        finally:
            self._expect(math.inf)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the calls inside one SQLite transaction. The statements are still MLflow's own.

        Left alone, MLflow opens a dozen sessions for a run and waits for the disk five times.
        """
        backend = getattr(getattr(self.client, "_tracking_client", None), "store", None)
        sessions = getattr(backend, "ManagedSessionMaker", None)
        if self._store.file is None or backend is None or sessions is None:
            yield
            return
        experiment = self._experiment
        try:
            writing = sessions(read_only=False)
        except TypeError:  # before MLflow had read replicas
            writing = sessions()
        with writing as session:
            backend.ManagedSessionMaker = lambda *_, **__: nullcontext(session)
            backend.get_experiment = lambda _: experiment  # create_run would read it each time
            session.commit = session.flush
            try:
                yield
            finally:
                backend.ManagedSessionMaker = sessions
                del session.commit, backend.get_experiment

    @cached_property
    def _experiment(self) -> Experiment:
        return self.client.get_experiment(self.experiment_id)

    def _create_experiment(self, name: str) -> str:
        client = self.client
        found = client.get_experiment_by_name(name)
        if found is not None and found.lifecycle_stage == "active":
            return found.experiment_id
        if found is not None:
            # A deleted experiment keeps its name taken, and only a live one can be renamed.
            new_name = f"{name} (deleted {found.experiment_id})"
            client.restore_experiment(found.experiment_id)
            try:
                client.rename_experiment(found.experiment_id, new_name)
            finally:
                client.delete_experiment(found.experiment_id)
            self.notes.append(f"That experiment had been deleted: the old one is now '{new_name}'.")
        file = self._store.file
        location = None if file is None else (file.parent / ARTIFACTS).as_uri()
        try:
            return client.create_experiment(name, location, _EXPERIMENT_TAGS)
        except MlflowException:
            # Another machine or program may have been quicker.
            if (found := client.get_experiment_by_name(name)) is None:
                raise
            return found.experiment_id


def exclusively(*subject: str) -> AbstractContextManager[object]:
    """A lock among this user's commands on this machine. It goes with a process that is killed."""
    user = os.getuid() if hasattr(os, "getuid") else "locks"
    digest = hashlib.sha256(ascii(subject).encode()).hexdigest()
    return FileLock(Path(tempfile.gettempdir()) / f"ffjax-{user}" / f"{digest[:24]}.lock")


def _create_database(file: Path) -> None:
    """Build it elsewhere and link it into place, so that no one ever meets half a database."""
    with tempfile.TemporaryDirectory(prefix="ffjax-", ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / "mlflow.db"
        MlflowClient(f"sqlite:///{built}")
        partial = file.with_name(f".{file.name}.{os.urandom(4).hex()}")
        try:
            shutil.copyfile(built, partial)
            try:
                os.link(partial, file.resolve())
            except OSError:  # another command was quicker, or this disk has no hard links
                with exclusively(str(file)):
                    if not file.exists():
                        partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
