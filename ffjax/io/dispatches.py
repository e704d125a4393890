"""dispatch.parquet: a schedule for each scenario of a case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ffjax.errors import InputError
from ffjax.io.findings import did_you_mean, listing, quoted
from ffjax.model import Case, Schedule

if TYPE_CHECKING:
    import pyarrow as pa
    from jaxtyping import Int

_ROWS = 1_000_000
"""Rows written or read at once."""
_NEEDED = ("scenario", "unit", "period", "on", "power")
_WATER = ("flow", "spill")


def write_dispatches(path: str | PathLike[str], case: Case, dispatches: Sequence[Schedule]) -> None:
    """Write `scenario` and the columns of schedule.csv. Unserved and surplus of 0 are left out."""
    import pyarrow.parquet as pq

    tables = _tables(case, dispatches)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema, store_schema=False) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _tables(case: Case, dispatches: Sequence[Schedule]) -> Iterator[pa.Table]:
    import pyarrow as pa

    names, periods, width = _scenario_names(case), len(case.periods), len(case.names)
    size = max(1, _ROWS // (periods * width))
    for start in range(0, len(names), size):
        block = [dispatches[at] for at in range(start, min(start + size, len(names)))]
        power = np.array([schedule.power.T for schedule in block], float) + 0.0
        on = np.array([schedule.on.T for schedule in block], np.int8)
        on[:, len(case.units) :] = 1
        kept = (power != 0) | (np.arange(width) < case.columns.unserved.start)[:, None]
        scenario, unit, period = (index.astype(np.int32) for index in np.nonzero(kept))
        columns = {
            "scenario": pa.DictionaryArray.from_arrays(scenario, names[start : start + size]),
            "unit": pa.DictionaryArray.from_arrays(unit, case.names),
            "period": period + case.first_period,
            "on": on[kept],
            "power": power[kept],
        }
        for name in _WATER if case.reservoirs else ():
            water = np.full(power.shape, np.nan)
            water[:, case.columns.reservoirs] = [getattr(schedule, name).T for schedule in block]
            columns[name] = pa.array(water[kept] + 0.0, from_pandas=True)
        yield pa.table(columns)


def load_dispatches(path: str | PathLike[str], case: Case) -> list[Schedule]:
    """Read a schedule for each of the case's scenarios, in their order. Rows may be in any."""
    import pyarrow as pa

    try:
        return _read(Path(path), case)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as a Parquet table: {error}") from None


def _read(path: Path, case: Case) -> list[Schedule]:
    import pyarrow.parquet as pq

    names = _scenario_names(case)
    needed = [*_NEEDED, *(_WATER if case.reservoirs else ())]
    if lacking := [name for name in needed if name not in pq.read_schema(path).names]:
        raise InputError(f"{path}: there is no column {listing(lacking)}")
    shape = len(names), len(case.periods), len(case.names)
    power, on, is_given = np.zeros(shape), np.ones(shape, bool), np.zeros(shape, bool)
    plants = case.columns.reservoirs
    water = np.zeros((2, *shape[:2], len(case.reservoirs)))
    rows = 0
    with pq.ParquetFile(path, read_dictionary=["scenario", "unit"]) as file:
        for batch in file.iter_batches(_ROWS, columns=needed):
            scenario = _positions(path, batch, "scenario", names)
            unit = _positions(path, batch, "unit", case.names)
            numbers = {name: _numbers(batch[name]) for name in needed[2:]}
            for name, allowed in (("period", case.periods), ("on", range(2))):
                _check_whole(path, rows, name, numbers[name], allowed)
            period = numbers["period"].astype(int) - case.first_period
            at = np.ravel_multi_index((scenario, period, unit), shape)
            power.flat[at], on.flat[at], is_given.flat[at] = numbers["power"], numbers["on"], True
            if case.reservoirs:
                own = (unit >= plants.start) & (unit < plants.stop)
                values = numbers["flow"][own], np.nan_to_num(numbers["spill"][own])
                water[:, scenario[own], period[own], unit[own] - plants.start] = values
            rows += len(batch)

    if repeated := rows - np.count_nonzero(is_given):
        raise InputError(f"{path}: {repeated:,} rows repeat a scenario, unit and period")
    if not (stated := is_given[..., : case.columns.unserved.start]).all():
        k, t, column = np.unravel_index(stated.argmin(), stated.shape)
        what = f"{quoted(case.names[column])} in period {case.periods[t]}" * bool(stated[k].any())
        raise InputError(f"{path}: scenario {quoted(names[k])} is missing {what}".rstrip())
    return [
        Schedule(on[k], power[k], *(water[:, k] if case.reservoirs else ()))
        for k in range(len(names))
    ]


def _scenario_names(case: Case) -> tuple[str, ...]:
    if case.scenarios is None:
        raise InputError(
            f"{case.name} has no scenarios, so it has no dispatch for each. If they were sampled, "
            "give the same sample keys"
        )
    return case.scenarios.names


def _positions(
    path: Path, batch: pa.RecordBatch, column: str, names: Sequence[str]
) -> Int[np.ndarray, " row"]:
    """Where each row's text stands among `names`."""
    import pyarrow as pa

    cells = batch[column]
    if cells.null_count:
        raise InputError(f"{path}: a row has no {column}")
    cells = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
    place = {name: at for at, name in enumerate(names)}
    texts, codes = cells.dictionary.cast(pa.string()).to_pylist(), cells.indices.to_numpy()
    found = np.array([place.get(text, -1) for text in texts], int)[codes]
    if (found < 0).any():
        text = texts[codes[found.argmin()]]
        hint = did_you_mean(text, names[:5000])
        raise InputError(f"{path}: the case has no {column} {quoted(text)}{hint}")
    return found


def _numbers(cells: pa.Array) -> np.ndarray:
    """With NaN for an empty cell."""
    return cells.cast("float64").to_numpy(zero_copy_only=False)


def _check_whole(path: Path, before: int, column: str, values: np.ndarray, allowed: range) -> None:
    is_valid = (values >= allowed[0]) & (values <= allowed[-1]) & (values == np.floor(values))
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise InputError(
            f"{path}, row {before + row + 1:,}: {column} is {values[row]:g}, but must be a whole "
            f"number from {allowed[0]} to {allowed[-1]}"
        )
