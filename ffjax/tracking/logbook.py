"""A study in MLflow: a parent run, and a child for each row of runs.csv.

The store itself is the record of what has been logged: the parent bears the study's id, and each
child its run's number. So a folder may be moved, copied, resumed, or logged to another store.
An extended study keeps its first id and its runs' first numbers, so only its new runs are logged.
"""

from __future__ import annotations

import getpass
import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from numbers import Real
from typing import Any

import yaml
from mlflow.entities import Metric, Param, Run, RunTag, ViewType

from ffjax.analysis.wording import provenance
from ffjax.results.folder import ResultFolder, dotted
from ffjax.tracking import contents
from ffjax.tracking.connection import Connection
from ffjax.tracking.names import labels_of, run_name, study_name

STUDY, RUN, RUNS, PARENT = "ffjax.study", "ffjax.run", "ffjax.runs", "mlflow.parentRunId"
BATCH_METRICS = 900
"""A request holds at most 1,000 metrics and params."""
SLOWEST_UPLOAD = 50_000
"""Bytes a second."""


class Logbook:
    def __init__(self, connection: Connection, folder: ResultFolder) -> None:
        self._call, self._client, self._folder = connection.call, connection.client, folder
        self._experiment_id = connection.experiment.experiment_id
        self._common = {"mlflow.source.name": "ffjax"}
        with suppress(KeyError, OSError):
            self._common["mlflow.user"] = getpass.getuser()
        self._batches_seen: set[str] = set()
        self._half_logged: dict[int, Run] = {}
        self._numbers: list[int] = folder.lasting_numbers().tolist()
        self.logged: set[int] = set()
        """The lasting numbers of the runs that the store has."""
        self.new = 0

        parent = next(self._search(STUDY, folder.origin_id, ViewType.ACTIVE_ONLY), None)
        self._parent = parent or self._create_parent(connection.run)
        self._id = self._parent.info.run_id
        numbers = [self._numbers[run] for run in folder.table()["run"].tolist()]
        self._was_complete = self._parent.data.tags.get(RUNS) == str(len(numbers))
        if self._was_complete:
            self.logged.update(numbers)
        elif parent is not None:
            # A child that was deleted in the UI stays deleted.
            for child in self._search(PARENT, self._id, ViewType.ALL):
                if (number := child.data.tags.get(RUN)) is None:
                    continue
                if child.info.status == "FINISHED" or child.info.lifecycle_stage != "active":
                    self.logged.add(int(number))
                else:
                    self._half_logged[int(number)] = child
            self._call(self._client.update_run, self._id, "RUNNING")

    def catch_up(self) -> Iterator[int]:
        """Log the runs that are on the disk and not in the store, yielding each one's number."""
        for batch in self._folder.batches():
            if batch.name in self._batches_seen:
                continue
            rows = [row for row in batch.rows() if self._numbers[row["run"]] not in self.logged]
            series = contents.series_by_run(batch) if rows else {}
            for row in rows:
                self._log_child(row, series[row["run"]], batch.head["device"])
                self.logged.add(self._numbers[row["run"]])
                self.new += 1
                yield row["run"]
            self._batches_seen.add(batch.name)

    def conclude(self) -> None:
        """Give the parent the study's results and files."""
        folder = self._folder
        if not folder.finished:
            self.interrupt()
        elif self.new or not self._was_complete:
            self._log_files()
            figures = {"runs": len(self.logged), **contents.best_figures(folder)}
            metrics = _metrics(_at_step_zero(figures), _now())
            metrics += _metrics(contents.trial_series(folder), self._parent.info.start_time)
            tags = {"ffjax.device": folder.info["device"], "ffjax.folder": folder.path}
            tags |= dotted({"ffjax.version": folder.versions})
            # A run that was there before may have params of these names, which cannot change.
            params = _params(dotted(self._config()))
            params = [param for param in params if param.key not in self._parent.data.params]
            self._log_batch(self._id, metrics, params)
            self._call(self._client.log_batch, self._id, tags=_tags(tags))
            self._call(self._client.set_terminated, self._id)
            # Last: it vouches for everything above.
            self._call(self._client.set_tag, self._id, RUNS, len(self.logged))

    def interrupt(self) -> None:
        if self.new or not self._was_complete:
            self._call(self._client.set_terminated, self._id, "KILLED")

    def _search(self, tag: str, value: str, view: int) -> Iterator[Run]:
        query, token = f"tags.`{tag}` = '{value}'", None
        while True:
            page = self._call(
                self._client.search_runs, [self._experiment_id], query, view, page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    def _create_parent(self, existing: Run | None) -> Run:
        """An existing run is the parent, or the parent's parent if it holds another study."""
        folder, info = self._folder, self._folder.info
        tags = {STUDY: folder.origin_id, **self._common}
        tags |= dotted({"ffjax.version": info["versions"]})
        tags["ffjax.case_hash"] = " ".join(info["case_hashes"].values())
        if any(map(provenance, labels_of(folder, "case"))):
            tags["mlflow.note.content"] = "The sni cases are stand-in data, not the operator's."
        if existing is not None and STUDY not in existing.data.tags:
            new = {key: value for key, value in tags.items() if key not in existing.data.tags}
            self._call(self._client.log_batch, existing.info.run_id, tags=_tags(new))
            return existing
        tags |= {PARENT: existing.info.run_id} if existing else {}
        return self._create_run(study_name(folder), tags)

    def _create_run(self, name: str, tags: dict[str, Any]) -> Run:
        texts = {key: _text(value) for key, value in tags.items()}
        return self._call(
            self._client.create_run, self._experiment_id, tags=texts, run_name=_text(name, 200)
        )

    def _log_child(self, row: dict[str, Any], series: contents.Series, device: str) -> None:
        folder, number = self._folder, self._numbers[row["run"]]
        tags = {PARENT: self._id, RUN: str(number), "ffjax.device": device, **self._common}
        params = _params({key: row[key] for key in (*folder.setting_keys, "seed")})
        child = self._half_logged.pop(number, None) or self._create_run(run_name(folder, row), tags)
        measures = {key: row[key] for key in ("cost", "feasible", "evaluations", *folder.measures)}
        # With the same time on a second try, MLflow drops a metric as a repeat.
        metrics = _metrics(_at_step_zero(measures) | series, child.info.start_time)
        self._log_batch(child.info.run_id, metrics, params)
        self._call(self._client.set_terminated, child.info.run_id)

    def _log_batch(self, run_id: str, metrics: list[Metric], params: list[Param]) -> None:
        """In parts, each with its own time limit."""
        self._call(self._client.log_batch, run_id, metrics[:BATCH_METRICS], params)
        for first in range(BATCH_METRICS, len(metrics), BATCH_METRICS):
            self._call(self._client.log_batch, run_id, metrics[first : first + BATCH_METRICS])

    def _config(self) -> dict[str, Any]:
        """Without the tracking URI, which may hold a password."""
        return {key: value for key, value in self._folder.config.items() if key != "tracking"}

    def _log_files(self) -> None:
        top = self._folder.path
        for file in contents.files(self._folder):
            subfolder = "/".join(file.parent.relative_to(top).parts) or None
            upload = file.stat().st_size / SLOWEST_UPLOAD
            self._call(self._client.log_artifact, self._id, str(file), subfolder, seconds=upload)
        config = yaml.safe_dump(self._config(), sort_keys=False, allow_unicode=True)
        self._call(self._client.log_text, self._id, config, "config.yaml")


def _at_step_zero(values: dict[str, Any]) -> contents.Series:
    return {key: [(0, float(x))] for key, x in values.items() if isinstance(x, Real)}


def _metrics(series: contents.Series, moment: int) -> list[Metric]:
    """MLflow would store infinity as 1.8e308: what is not a finite number is left out."""
    return [
        Metric(re.sub(r"[^\w. -]", "_", name)[:250], float(value), moment, int(step))
        for name, points in series.items()
        for step, value in points
        if math.isfinite(value)
    ]


def _params(values: dict[str, Any]) -> list[Param]:
    return [Param(key, _text(value)) for key, value in values.items() if value is not None]


def _tags(values: dict[str, Any]) -> list[RunTag]:
    return [RunTag(key, _text(value)) for key, value in values.items()]


def _text(value: object, longest: int = 5000) -> str:
    return str(value).encode(errors="backslashreplace").decode()[:longest]


def _now() -> int:
    return time.time_ns() // 1_000_000
