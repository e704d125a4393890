"""The tables that go beside a schedule: prices, flows, levels, constraints and settlement."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax import check
from ffjax.io import safe_text
from ffjax.model import Case
from ffjax.results.atomic import replacing
from ffjax.results.risk import SCENARIO_FILES
from ffjax.results.settlement import COLUMNS, Settlement

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.solver.result import Result

PRICES, BUS_PRICES, WATER_VALUES = "prices.csv", "bus_prices.csv", "water_values.csv"
FLOWS, LEVELS, LINE_PRICES = "flows.csv", "levels.csv", "line_prices.csv"
CONSTRAINT_VALUES, SETTLEMENT, SPLICED = "constraint_values.csv", "settlement.csv", "spliced.csv"
SERIES = (
    *(PRICES, BUS_PRICES, WATER_VALUES, FLOWS, LEVELS, LINE_PRICES),
    *(CONSTRAINT_VALUES, SETTLEMENT, SPLICED, *SCENARIO_FILES),
)
"""Every file that may go beside schedule.csv."""
EMISSION_CAP = "emission_cap"


def write_series(folder: Path, case: Case, result: Result) -> None:
    """Write the tables that follow from a schedule and its prices, in a case without scenarios."""
    assert result.schedule is not None
    account, periods = check.account(case, result.schedule), case.periods
    if result.prices is not None:
        prices = zip(periods, result.prices.tolist(), strict=True)
        _write_rows(folder / PRICES, ("period", "price"), prices)
    _write_rows(folder / SETTLEMENT, COLUMNS, Settlement(case, result, account).rows())
    stores, plants = [s.name for s in case.storage], [r.name for r in case.reservoirs]
    if case.network:
        branches = [branch.name for branch in case.network.branches]
        _write(folder / FLOWS, "line", "flow", branches, periods, account.flows)
        _write(folder / BUS_PRICES, "bus", "price", case.network.buses, periods, result.bus_prices)
        if (by_line := result.line_prices) is not None:
            binding = np.argwhere(by_line.T > 1e-9).tolist()
            rows = ((branches[at], periods[t], by_line[t, at]) for at, t in binding)
            _write_rows(folder / LINE_PRICES, ("line", "period", "price"), rows)
    levels = np.hstack([account.energy, account.volume])[1:]
    _write(folder / LEVELS, "unit", "level", [*stores, *plants], periods, levels)
    _write(folder / WATER_VALUES, "unit", "value", plants, periods, result.water_values)
    if case.constraints or case.emission_cap is not None:
        header = "constraint", "period", "value", "price"
        _write_rows(folder / CONSTRAINT_VALUES, header, _sums(case, result, account))


def _sums(case: Case, result: Result, account: check.Account) -> Iterator[tuple[Any, ...]]:
    """Each sum once, under its last period. The prices of rows that bound the same sum add up."""
    assert result.schedule is not None
    sums: dict[tuple[str, str, range], list[float]] = {}
    values = check.constraint_values(case, result.schedule)
    for at, (row, own) in enumerate(zip(case.constraints, values, strict=True)):
        prices = result.constraint_prices[at] if result.constraint_prices else own * math.nan
        for span, value, price in zip(row.spans(case), own, prices, strict=True):
            sums.setdefault((row.name, row.over, span), [value, 0.0])[1] += price
    for (name, _, span), numbers in sums.items():
        yield name, case.periods[span[-1]], *numbers
    if case.emission_cap is not None:
        price = math.nan if result.emission_cap_price is None else result.emission_cap_price
        yield EMISSION_CAP, case.periods[-1], account.emissions.sum(), price


def read_series(path: Path) -> Float[np.ndarray, "period name"] | None:
    """The values of a table by name and period, NaN where empty. None if there is no such file."""
    if not path.exists():
        return None
    with path.open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    periods = len({period for _, period, _ in rows})
    return np.array([float(value or "nan") for _, _, value in rows]).reshape(-1, periods).T


def _write(
    path: Path,
    subject: str,
    quantity: str,
    names: Sequence[str],
    periods: range,
    values: Float[np.ndarray, "period name"] | None,
) -> None:
    if values is None or not names:
        return
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([subject, "period", quantity])
        for name, column in zip(map(safe_text, names), values.T, strict=True):
            cells = map(_cell, column.tolist())
            writer.writerows((name, *pair) for pair in zip(periods, cells, strict=True))


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [safe_text(x) if isinstance(x, str) else _cell(x) for x in r] for r in rows
        )


def _cell(value: float) -> float | str:
    if isinstance(value, int):
        return value
    return float(value) + 0.0 if math.isfinite(value) else ""
