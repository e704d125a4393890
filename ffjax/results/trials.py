"""The files of a tuning study. docs/sweeps.md states their columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ffjax.results.folder import ResultFolder

if TYPE_CHECKING:
    import pandas as pd

TRIALS, IMPORTANCES, BEST = "trials.csv", "importances.csv", "best.yaml"
VALIDATION, VALIDATION_TABLE = "validation", "validation.csv"
TUNING_FILES = (TRIALS, IMPORTANCES, BEST, VALIDATION, VALIDATION_TABLE)


@dataclass(frozen=True, eq=False)
class TuningTables:
    keys: list[str]
    """The tuned keys, each a column of `trials`."""
    logarithmic: list[str]
    """Those that were drawn on a logarithmic scale."""
    trials: pd.DataFrame
    importances: pd.DataFrame
    validation: pd.DataFrame | None


def read_tuning(folder: ResultFolder) -> TuningTables | None:
    """None unless the folder holds a finished tuning study."""
    if folder.tuning is None or not folder.finished:
        return None
    import pandas as pd

    paths = (folder.path / name for name in (TRIALS, IMPORTANCES, VALIDATION_TABLE))
    trials, importances, validation = (pd.read_csv(p) if p.exists() else None for p in paths)
    if trials is None or importances is None:
        return None
    return TuningTables(
        folder.tuning["keys"], folder.tuning["logarithmic"], trials, importances, validation
    )
