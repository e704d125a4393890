"""Where runs are logged, and the environment that MLflow is started in."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from ffjax.tracking.credentials import encoded, masked

DEFAULT_URI = "sqlite:///mlflow.db"
DEFAULT_EXPERIMENT = "ffjax"
_SQLITE = re.compile(r"sqlite:///(?!:memory:|file:)(?P<path>.+?)(?P<options>\?\w+=[^/?]*)?")
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # MLflow's own retries hold a call to a dead server for four minutes. `Connection` brings them
    # back for a server that limits the rate of requests.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_JITTER": "0",
    "MLFLOW_HTTP_RESPECT_RETRY_AFTER_HEADER": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # The UI needs neither a download of language models' prices nor processes to run jobs in.
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}


@dataclass(frozen=True)
class Store:
    uri: str
    file: Path | None = None
    """The database, if it is SQLite."""
    options: str = ""

    @classmethod
    def of(cls, uri: str | None) -> Store:
        """The store that `uri` names, or else the environment's, or else the default."""
        uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI
        match = _SQLITE.fullmatch(uri)
        if not match:
            return cls(encoded(uri))
        # A path counts as typed. One that was URL-encoded on purpose shows by where it leads.
        typed = Path(os.path.expanduser(match["path"]))  # noqa: PTH111 (never raises)
        decoded = Path(unquote(str(typed)))
        is_encoded = not typed.exists() and (
            decoded.exists() or (decoded.parent.exists() and not typed.parent.exists())
        )
        file = (decoded if is_encoded else typed).absolute()
        return cls(f"sqlite:///{file}{match['options'] or ''}", file, match["options"] or "")

    def local_uri(self) -> str:
        """For a process that works in the database's folder, whose name no URI then has to hold."""
        if self.file is None:
            return self.uri
        from sqlalchemy import URL

        return URL.create("sqlite", database=self.file.name).render_as_string() + self.options

    def __str__(self) -> str:
        if self.file is None:
            return masked(self.uri)
        return self.file.name if self.file.parent == Path.cwd() else str(self.file)


@dataclass(frozen=True)
class Destination:
    """Where in a store a study goes. With nothing set, to the default experiment."""

    experiment: str | None = None
    experiment_id: str | None = None
    run_id: str | None = None
    """An existing run to log into. It brings its own experiment."""

    @classmethod
    def of(cls, experiment: str | None) -> Destination:
        """The experiment of this name, or else what MLflow's environment variables say."""
        run_id = os.environ.get("MLFLOW_RUN_ID") or None
        if experiment:
            return cls(experiment, None, run_id)
        if run_id:
            return cls(run_id=run_id)
        if name := os.environ.get("MLFLOW_EXPERIMENT_NAME"):
            return cls(name)
        return cls(experiment_id=os.environ.get("MLFLOW_EXPERIMENT_ID") or None)

    @property
    def name(self) -> str | None:
        """The experiment's name, if it is known without asking the store."""
        by_id = self.experiment_id or self.run_id
        return self.experiment or (None if by_id else DEFAULT_EXPERIMENT)


def mlflow_environment() -> dict[str, str]:
    """This process's environment, with quiet and impatient defaults for MLflow."""
    return _DEFAULTS | dict(os.environ)
