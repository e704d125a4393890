"""The details in a batch file, as tables: each run's best position, and what `record` kept."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ffjax.results.batch import HISTORY, POSITIONS, SHAPES

if TYPE_CHECKING:
    from ffjax.results.batch import Batch


def read_details(batch: Batch, kind: str) -> pa.Table | None:
    """A batch file's `position` of each run, or its `history` of each run and iteration."""
    numbers = batch.table["run"]
    with np.load(batch.path) as arrays:
        if kind == "position":
            if POSITIONS not in arrays:
                return None
            lengths = arrays[POSITIONS + SHAPES][:, 0]
            return pa.table({"run": numbers, "position": _lists(arrays[POSITIONS], lengths)})
        stored = {
            name.removeprefix(HISTORY): (arrays[name], arrays[name + SHAPES])
            for name in arrays
            if name.startswith(HISTORY) and name + SHAPES in arrays
        }
    if not stored:
        return None
    steps = np.max([shapes[:, 0] for _, shapes in stored.values()], axis=0)
    iterations = np.concatenate([np.arange(count) for count in steps])
    columns = {"run": np.repeat(numbers, steps), "iteration": iterations}
    for name, (values, shapes) in stored.items():
        has = np.repeat(shapes[:, 0] > 0, steps)
        columns[name] = _nested(values, shapes).take(pa.array(has.cumsum() - 1, mask=~has))
    return pa.table(columns)


def _nested(values: np.ndarray, shapes: np.ndarray) -> pa.Array:
    """A cell for each iteration of each run: a number, or lists within lists as deep as needed."""
    cells = pa.array(values.astype(np.float64) if shapes.shape[1] == 1 else values)
    for axis in range(shapes.shape[1] - 1, 0, -1):
        cells = _lists(cells, np.repeat(shapes[:, axis], shapes[:, :axis].prod(axis=1)))
    return cells


def _lists(values: np.ndarray | pa.Array, lengths: np.ndarray) -> pa.Array:
    """The values cut into lists of these lengths. A length of 0 gives null."""
    offsets = np.r_[0, lengths.cumsum()].astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values, mask=pa.array(lengths == 0))
