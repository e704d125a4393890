"""Reading a result folder, finished or not."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Container, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile

import numpy as np

from ffjax.errors import InputError
from ffjax.model import Scenario
from ffjax.results.batch import POINT, Batch, read_batch
from ffjax.results.columns import RUN_COLUMNS, SWARM_COLUMNS, RunColumns
from ffjax.results.group import FORMAT, Group
from ffjax.results.state import CarriedState
from ffjax.results.variant import Variant, sample_of

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MANIFEST, FINISHED, BATCHES = "study.json", "finished", "batches"
_PROBLEM_KEYS = ("periods", "after", "commit", "scenario.", "model.", "sample.", "objective.")


class ResultFolder:
    """What one command wrote. Its batch files are the record; the tables are made from them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._batches: dict[str, Batch] = {}
        self._by_group: dict[int, list[Batch]] = {}
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            if manifest["format"] > FORMAT:
                raise InputError(f"{self.path} was written by a later ffjax: upgrade to read it")
            self.study_id: str = manifest["study_id"]
            self.fingerprint: str = manifest["fingerprint"]
            self.config: dict[str, Any] = manifest["config"]
            self.swept_keys: list[str] = manifest["swept_keys"]
            self.origin_id: str = manifest.get("origin_id", self.study_id)
            """Its `study_id` before any extension."""
            self.recipe: dict[str, Any] | None = manifest.get("recipe")
            self.tuning: dict[str, Any] | None = manifest.get("tuning")
            self.optimizers: dict[str, Any] = manifest.get("optimizers", {})
            """Each optimiser's config, by its name in runs.csv."""
            self._lasting: list[list[int]] | None = manifest.get("lasting_numbers")
            self._info: dict[str, Any] = manifest["info"]
            self._groups = [self._group(**entry) for entry in manifest["groups"]]
            # The first release has no `columns`: its groups' labels say it all.
            swept = [key for key in self._groups[0].labels if key not in RUN_COLUMNS]
            columns = manifest.get("columns", {"swept": swept})
            self.run_columns = RunColumns(**{kind: tuple(keys) for kind, keys in columns.items()})
        except InputError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            lack = f"it has no {MANIFEST}" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"{self.path} is not a result folder of ffjax: {lack}") from None
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged, or not ffjax's") from error
        self._labels = [group.labels for group in self._groups]
        further = self.run_columns.swept
        self.setting_keys: list[str] = ["case", "method", *SWARM_COLUMNS, *further]
        self.problem_keys = ["case", *(key for key in further if is_problem_key(key))]
        """The columns across which costs cannot be compared."""
        self.measures: list[str] = list(self.run_columns.measures)
        self.columns: list[str] = [*RUN_COLUMNS, *further, *self.measures]

    def _group(
        self,
        folder: str,
        labels: dict[str, Any],
        first_run: int,
        runs: int,
        case_folder: str | None,
        periods: list[int] | None,
        scenario: dict[str, Any] | None = None,
        scenarios: int = 1,
        start: dict[str, Any] | None = None,
        objective: dict[str, Any] | None = None,
        commitment: str | None = None,
        commit: str = "once",
        sample: dict[str, Any] | None = None,
    ) -> Group:
        for part in map(Path, (folder, case_folder or ".", commitment or ".")):
            if part.anchor or ".." in part.parts:
                raise ValueError(f"{part} lies outside the folder")
        return Group(
            path=self.path / folder,
            labels=labels,
            numbers=range(first_run, first_run + runs),
            case_folder=None if case_folder is None else self.path / case_folder,
            periods=(periods[0], periods[1]) if periods else None,
            scenario=Scenario.from_keys(scenario or {}),
            scenarios=scenarios,
            variant=Variant(
                start=CarriedState(**start) if start else None,
                commitment=self.path / commitment if commitment else None,
                commit=commit,
                sample=sample_of((sample or {}).items()),
            ),
            objective=objective,
        )

    @property
    def finished(self) -> bool:
        """Whether the command came to its end, so that results and tables cover every batch."""
        return (self.path / FINISHED).exists()

    @property
    def versions(self) -> dict[str, str]:
        return self._info["versions"]

    @property
    def info(self) -> dict[str, Any]:
        """`versions`, `case_hashes` by case, and `device`: where the runs so far were made."""
        devices = sorted({batch.head["device"] for batch in self.batches()})
        return self._info | {"device": ", ".join(devices) or self.config["device"]}

    def lasting_numbers(self) -> np.ndarray:
        """By a run's number, the one that it had when it was first planned. Extensions keep it."""
        stretches = self._lasting or [[0, self._groups[-1].numbers.stop]]
        return np.concatenate([np.arange(first, first + count) for first, count in stretches])

    def groups(self) -> list[Group]:
        return list(self._groups)

    def batches(self, group: int | None = None) -> list[Batch]:
        """The batch files so far, of every group or of one by its index."""
        # A task that outlived its folder cannot add to a new study: its files bear the old id.
        for path in (self.path / BATCHES).glob(f"*.{self.study_id[:8]}.npz"):
            self.admit(path.name)
        batches = self._batches.values() if group is None else self.admitted(group)
        return sorted(batches, key=lambda batch: batch.name)

    def admit(self, name: str) -> None:
        """Read a batch file. A damaged one counts as missing, so that its runs are made again."""
        if name in self._batches:
            return
        try:
            batch = read_batch(self.path / BATCHES / name, self._labels, self.run_columns)
        except (BadZipFile, EOFError, KeyError, ValueError, zlib.error):
            return
        self._batches[name] = batch
        self._by_group.setdefault(batch.head["group"], []).append(batch)

    def admitted(self, group: int) -> list[Batch]:
        """A group's batch files that have been read, without looking for new ones."""
        return list(self._by_group.get(group, ()))

    def table(self, group: int | None = None) -> np.ndarray:
        """Every finished run once, by number, as a structured array."""
        return self.table_of(self.batches(group))

    def table_of(self, batches: list[Batch]) -> np.ndarray:
        """The runs of these batch files once, by number."""
        table = np.concatenate([np.empty(0, self.run_columns.dtype), *(b.table for b in batches)])
        return table[np.unique(table["run"], return_index=True)[1]]

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of runs.csv, each with its number as `run`, without pandas."""
        table = self.table()
        numbers = np.ascontiguousarray(table["run"])
        for group in self._groups:
            first, stop = np.searchsorted(numbers, [group.numbers.start, group.numbers.stop])
            yield from self.run_columns.rows(table[first:stop], group.labels)

    def points(self) -> Iterator[np.ndarray]:
        """Every run's curve once, a batch at a time."""
        seen = np.zeros(self._groups[-1].numbers.stop, bool)
        for batch in self.batches():
            points = batch.points()
            yield points[~seen[points["run"]]]
            seen[batch.table["run"]] = True

    def runs(self) -> pd.DataFrame:
        """runs.csv, indexed by the runs' numbers."""
        import pandas as pd

        names = ["run", *self.columns]
        frame = pd.DataFrame([tuple(row.values()) for row in self.rows()], columns=names)
        numbers = *SWARM_COLUMNS, "cost", *self.run_columns.by_run, *self.measures
        # A column of nothing but empty cells would otherwise hold objects.
        empty = [name for name in numbers if frame[name].dtype == object]
        return frame.astype(dict.fromkeys(empty, float)).set_index("run")

    def curves(self) -> pd.DataFrame:
        """run, iteration, evaluations, best_cost: each run's start, improvements and end."""
        import pandas as pd

        points = np.concatenate([np.empty(0, POINT), *self.points()])
        return pd.DataFrame(points[np.argsort(points["run"], kind="stable")])

    def positions(self) -> pd.DataFrame:
        """run, position: the best vector of each run of an objective. It has no rows for a case."""
        return self._frame("position", ["run", "position"]).dropna(ignore_index=True)

    def history(self) -> pd.DataFrame:
        """run, iteration, and a column for each thing that `record` kept."""
        return self._frame("history", ["run", "iteration"])

    def details(self, kind: str) -> Iterator[pa.Table]:
        """Every run's `position` or `history` once, a batch at a time."""
        from ffjax.results.details import read_details

        seen = np.zeros(self._groups[-1].numbers.stop, bool)
        for batch in self.batches():
            if (table := read_details(batch, kind)) is not None:
                yield table.filter(~seen[table["run"].to_numpy()])
                seen[batch.table["run"]] = True

    def _frame(self, kind: str, columns: list[str]) -> pd.DataFrame:
        import pandas as pd

        frames = [table.to_pandas() for table in self.details(kind)]
        frame = pd.concat(frames) if frames else pd.DataFrame(columns=columns)
        return frame.sort_values("run", kind="stable", ignore_index=True)


def is_problem_key(key: str) -> bool:
    """Whether costs cannot be compared across the key's values."""
    return key == "case" or key.startswith(_PROBLEM_KEYS)


def dotted(nested: Any, whole: Container[str] = (), prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries' values under keys such as `swarm.alpha`. `whole` keys are not opened."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        opens = isinstance(value, dict) and name not in whole
        flat |= dotted(value, whole, f"{name}.") if opens else {name: value}
    return flat
