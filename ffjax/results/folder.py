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
from ffjax.results.batch import POINT, ROW, RUN_COLUMNS, SWARM_COLUMNS, Batch, as_rows, read_batch
from ffjax.results.group import FORMAT, Group

if TYPE_CHECKING:
    import pandas as pd

MANIFEST, FINISHED, BATCHES = "study.json", "finished", "batches"


class ResultFolder:
    """What one command wrote. Its batch files are the record; the tables are made from them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._batches: dict[str, Batch] = {}
        try:
            manifest = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            if manifest["format"] > FORMAT:
                raise InputError(f"{self.path} was written by a later ffjax: upgrade to read it")
            self.study_id: str = manifest["study_id"]
            self.fingerprint: str = manifest["fingerprint"]
            self.config: dict[str, Any] = manifest["config"]
            self.swept_keys: list[str] = manifest["swept_keys"]
            self._info: dict[str, Any] = manifest["info"]
            self._groups = [self._group(**entry) for entry in manifest["groups"]]
            further = [key for key in self._groups[0].labels if key not in RUN_COLUMNS]
        except InputError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            lack = f"it has no {MANIFEST}" if self.path.is_dir() else "there is no such folder"
            raise InputError(f"{self.path} is not a result folder of ffjax: {lack}") from None
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.path / MANIFEST} is damaged, or not ffjax's") from error
        self.setting_keys: list[str] = ["case", "method", *SWARM_COLUMNS, *further]
        self.columns: list[str] = [*RUN_COLUMNS, *further]

    def _group(
        self,
        folder: str,
        labels: dict[str, Any],
        first_run: int,
        runs: int,
        case_folder: str,
        periods: list[int] | None,
    ) -> Group:
        for part in map(Path, (folder, case_folder)):
            if part.anchor or ".." in part.parts:
                raise ValueError(f"{part} lies outside the folder")
        return Group(
            path=self.path / folder,
            labels=labels,
            numbers=range(first_run, first_run + runs),
            case_folder=self.path / case_folder,
            periods=(periods[0], periods[1]) if periods else None,
        )

    @property
    def finished(self) -> bool:
        """Whether the command came to its end, so that results and tables cover every batch."""
        return (self.path / FINISHED).exists()

    @property
    def info(self) -> dict[str, Any]:
        """`versions`, `case_hashes` by case, and `device`: where the runs so far were made."""
        devices = sorted({batch.head["device"] for batch in self.batches()})
        return self._info | {"device": ", ".join(devices) or self.config["device"]}

    def groups(self) -> list[Group]:
        return list(self._groups)

    def batches(self, group: int | None = None) -> list[Batch]:
        """The batch files so far, of every group or of one by its index.

        A damaged one counts as missing, so that its runs are made again.
        """
        labels = [group.labels for group in self._groups]
        # A task that outlived its folder cannot add to a new study: its files bear the old id.
        for path in (self.path / BATCHES).glob(f"*.{self.study_id[:8]}.npz"):
            if path.name not in self._batches:
                try:
                    self._batches[path.name] = read_batch(path, labels)
                except (BadZipFile, EOFError, KeyError, ValueError, zlib.error):
                    continue
        batches = (self._batches[name] for name in sorted(self._batches))
        return [batch for batch in batches if group in (None, batch.head["group"])]

    def table(self, group: int | None = None) -> np.ndarray:
        """Every finished run once, by number, as a structured array."""
        table = np.concatenate([np.empty(0, ROW), *(batch.table for batch in self.batches(group))])
        return table[np.unique(table["run"], return_index=True)[1]]

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of runs.csv, each with its number as `run`, without pandas."""
        table = self.table()
        numbers = np.ascontiguousarray(table["run"])
        for group in self._groups:
            first, stop = np.searchsorted(numbers, [group.numbers.start, group.numbers.stop])
            yield from as_rows(table[first:stop], group.labels)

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
        # A column of nothing but empty cells would otherwise hold objects.
        empty = [name for name in (*SWARM_COLUMNS, "cost") if frame[name].dtype == object]
        return frame.astype(dict.fromkeys(empty, float)).set_index("run")

    def curves(self) -> pd.DataFrame:
        """run, iteration, evaluations, best_cost: each run's start, improvements and end."""
        import pandas as pd

        points = np.concatenate([np.empty(0, POINT), *self.points()])
        return pd.DataFrame(points[np.argsort(points["run"], kind="stable")])


def dotted(nested: Any, whole: Container[str] = (), prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries' values under keys such as `swarm.alpha`. `whole` keys are not opened."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        opens = isinstance(value, dict) and name not in whole
        flat |= dotted(value, whole, f"{name}.") if opens else {name: value}
    return flat
