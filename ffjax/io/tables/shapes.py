"""What the numbers of an unread column could be, whatever its header says."""

from __future__ import annotations

import numpy as np

from ffjax.io.cells.measures import HOURS, MONEY
from ffjax.io.tables.table import Table

_MINUTES_A_MONTH = 44_640
_LEAST_LOAD = 0.01
"""Of the peak. Smaller numbers beside demand are flags, counters or weather."""
_START_HOURS = 0.3, 20.0
"""What a typical start costs, in hours at full load."""


def are_codes(values: np.ndarray) -> bool:
    """Whether they are years, postcodes or account numbers: long, close together and not round."""
    given = values[np.isfinite(values)]
    are_whole = not (given % 1).any() and (given % 10).any()
    return bool(are_whole and given.min() >= 1000 and given.max() < 1.5 * given.min())


def could_be(table: Table, name: str, values: np.ndarray) -> bool:
    """Whether a declared column could hold these numbers."""
    declared, given = table.layout.columns[name], np.abs(np.nan_to_num(values))
    are_flags = bool(np.isin(given, (0, 1)).all())
    if isinstance(declared.default, bool):
        return are_flags
    if are_flags and name.startswith("cost_"):
        return False
    if name == "count":
        return not (given % 1).any() and bool(np.median(given) <= 100)
    if declared.quantity is HOURS and name != "initial_hours":
        # A machine's time constants, such as Td, are not whole quarters of an hour.
        return bool(np.median(given) <= _MINUTES_A_MONTH and np.median(given % 0.25) == 0)
    is_price = name == "cost_linear" or (name == "fuel_price" and "heat_rate" not in table.columns)
    if (is_price or declared.quantity is MONEY) and "cost_linear" in table.columns:
        return bool(given.max() > 1)  # not a power factor or a capacity factor
    if name == "demand" and name in table.columns:
        return bool(given.max() >= _LEAST_LOAD * _numbers(table, name).max())
    return True


def like_missing_p_min(table: Table, values: np.ndarray) -> bool:
    """Whether they are a good part of each p_max, in a table with no least output."""
    if "p_max" not in table.columns or "p_min" in table.columns:
        return False
    sizes = _numbers(table, "p_max")
    return bool(((values >= 0.1 * sizes) & (values <= sizes)).all()) and _follows(values, sizes)


def like_missing_costs(table: Table, values: np.ndarray) -> list[str]:
    """The absent costs of units that they could be, if they follow the cost of an hour's output."""
    if table.layout.name != "units" or not table.columns.keys() >= {"p_max", "cost_linear"}:
        return []
    hourly = _numbers(table, "p_max") * _numbers(table, "cost_linear")
    known = (hourly > 0) & (values > 0)
    if not _follows(values[known], hourly[known]):
        return []
    low, high = _START_HOURS
    is_like = low <= np.median(values[known] / hourly[known]) <= high
    return [name for name in ("start_cost", "cost_fixed") if is_like and name not in table.columns]


def _numbers(table: Table, name: str) -> np.ndarray:
    return np.nan_to_num(table.peek(table.columns[name])) * float(table.factors.get(name, 1))


def _follows(values: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether they rise with the sizes. Two rows always would, or else fall."""
    if len(values) < 3 or values.max() < 1.5 * values.min() or not (values.std() and sizes.std()):
        return False
    return bool(np.corrcoef(values, sizes)[0, 1] > 0.9)
