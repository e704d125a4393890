"""The tables of a result folder that only some results have."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ffjax.errors import InputError
from ffjax.io import safe_text

if TYPE_CHECKING:
    import pandas as pd


def read_table(path: Path, names: Iterable[str]) -> pd.DataFrame | None:
    """A CSV file, indexed by the names in its first column. None if there is no such file.

    The file has `names` as `safe_text` wrote them, and the index has them as the case does.
    """
    if not path.exists():
        return None
    import pandas as pd

    own = {safe_text(name): name for name in names}
    try:
        table = pd.read_csv(
            path,
            converters={0: lambda name: own.get(name, name)},
            keep_default_na=False,
            na_values=[""],
        )
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from error
    return table.set_index(table.columns[0])
