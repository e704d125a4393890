"""The files and figures of a result that has a dispatch for each scenario."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.check import Outcomes, verify_scenarios
from ffjax.check.history import History
from ffjax.check.tables import Tables
from ffjax.check.water import water_costs
from ffjax.io import safe_text
from ffjax.io.commitment import write_commitment
from ffjax.io.dispatches import write_dispatches
from ffjax.model import Case, Schedule
from ffjax.results.atomic import replacing

if TYPE_CHECKING:
    from ffjax.solver.result import Result

COMMITMENT, MEAN_COMMITMENT = "commitment.csv", "mean_commitment.csv"
DISPATCH, OUTCOMES, SCENARIO_PRICES = "dispatch.parquet", "outcomes.csv", "scenario_prices.parquet"
SCENARIO_FILES = (COMMITMENT, MEAN_COMMITMENT, DISPATCH, OUTCOMES, SCENARIO_PRICES)
_MEASURES = ("probability", "cost", "unserved", "surplus", "reserve_shortfall", "emissions")
_STACK = 50
"""Scenarios whose water is valued at once."""


def write_scenarios(folder: Path, case: Case, result: Result, shared: bool) -> dict[str, Any]:
    """Write the `SCENARIO_FILES` that the result has. Returns its entries of result.json."""
    assert case.scenarios and result.dispatches and result.schedule
    outcomes = verify_scenarios(case, result.dispatches, shared).outcomes
    with replacing(folder / DISPATCH) as partial:
        write_dispatches(partial, case, result.dispatches)
    _write_outcomes(folder / OUTCOMES, outcomes)
    if result.scenario_prices is not None:
        _write_prices(folder / SCENARIO_PRICES, case, result.scenario_prices)
    entries = {
        "unserved": outcomes.probability @ outcomes.unserved,
        "emissions": outcomes.probability @ outcomes.emissions,
        "water_cost": expected_water_cost(case, result.dispatches, shared),
        "commit": "once" if shared else "each",
        "likeliest": outcomes.names[case.scenarios.likeliest],
        "risk": outcomes.risk(),
    }
    if shared:
        with replacing(folder / COMMITMENT) as partial:
            write_commitment(partial, case, result.schedule.on)
    if mean := result.mean_forecast:
        with replacing(folder / MEAN_COMMITMENT) as partial:
            write_commitment(partial, case, mean.on)
        entries["mean_forecast"] = {"cost": mean.cost, "eens": mean.eens}
    return entries


def expected_water_cost(case: Case, dispatches: Sequence[Schedule], shared: bool) -> float | None:
    """The part of the cost that is the value of the water used. None if no water has a value."""
    if not any(plant.is_valued for plant in case.reservoirs):
        return None
    if not case.scenarios:
        return float(water_costs(History(case, dispatches)).sum())
    total = 0.0
    for first in range(0, len(dispatches), _STACK):
        stack = dispatches[first : first + _STACK]
        chosen = first + np.arange(len(stack))
        costs = water_costs(History(case, stack, Tables(case, chosen, shared))).sum(axis=(1, 2))
        total += float(case.scenarios.probability[chosen] @ costs)
    return total


def _write_outcomes(path: Path, outcomes: Outcomes) -> None:
    columns = [(getattr(outcomes, name) + 0.0).tolist() for name in _MEASURES]
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["scenario", *_MEASURES])
        writer.writerows(zip(map(safe_text, outcomes.names), *columns, strict=True))


def _write_prices(path: Path, case: Case, prices: np.ndarray) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    assert case.scenarios
    scenario, period = np.indices(prices.shape, np.int32).reshape(2, -1)
    columns = {
        "scenario": pa.DictionaryArray.from_arrays(scenario, case.scenarios.names),
        "period": period + case.first_period,
        "price": pa.array(prices.ravel(), from_pandas=True),
    }
    with replacing(path) as partial:
        pq.write_table(pa.table(columns), partial, store_schema=False)
