"""What a plan for several scenarios costs and risks, from the files of its result folder."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ffjax.check.scenarios import SHEDDING
from ffjax.errors import InputError
from ffjax.model import Case
from ffjax.report.stored import read_table

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

_ABOVE_MINIMUM = 0.01
"""MW."""


class Dispatches(NamedTuple):
    """What the report keeps of every scenario's dispatch."""

    shed: Float[np.ndarray, "scenario period"]
    """MW."""
    shed_chance: Float[np.ndarray, " bus"]
    """The probability that the bus sheds load at some time."""
    shed_energy: Float[np.ndarray, " bus"]
    """The expected MWh."""
    called: Float[np.ndarray, " unit"]
    """The probability that the unit is above its least output at some time."""
    energy: Float[np.ndarray, " unit"]
    """The expected MWh."""


class Risk:
    """`case` has the scenarios. The arrays follow their order."""

    def __init__(self, path: Path, case: Case, result: dict[str, Any]) -> None:
        assert case.scenarios is not None
        self.path, self.case, self.scenarios = path, case, case.scenarios
        self.probability = case.scenarios.probability
        self.figures: dict[str, float | None] = result["risk"]
        self.mean_forecast: dict[str, Any] | None = result.get("mean_forecast")
        self.is_shared = result["commit"] != "each"
        outcomes = read_table(path / "outcomes.csv", case.scenarios.names)
        if outcomes is None or sorted(outcomes.index) != sorted(case.scenarios.names):
            raise InputError(f"{path / 'outcomes.csv'} is missing, or lacks a scenario of the case")
        self.outcomes = outcomes.loc[list(case.scenarios.names)]
        self.costs = self.outcomes["cost"].to_numpy(float)
        self.expected_cost = float(self.probability @ self.costs)

    @cached_property
    def dispatches(self) -> Dispatches:
        """Reads dispatch.parquet a part at a time, since it may have tens of millions of rows."""
        case, count = self.case, len(self.scenarios)
        shed = np.zeros((count, len(case.periods)))
        is_active = np.zeros((count, len(case.names)), bool)
        energy = np.zeros(len(case.names))
        least = np.full(len(case.names), SHEDDING)
        least[case.columns.units] = case.fleet.p_min + _ABOVE_MINIMUM
        unserved = case.columns.unserved
        for batch in _batches(self.path / "dispatch.parquet", ["scenario", "unit"], "power"):
            scenario = _positions(batch["scenario"], self.scenarios.names)
            column = _positions(batch["unit"], case.names)
            period, power = batch["period"].to_numpy(), batch["power"].to_numpy()
            active = power > least[column]
            is_active[scenario[active], column[active]] = True
            energy += np.bincount(column, power * self.probability[scenario], len(energy))
            at = (column >= unserved.start) & (column < unserved.stop)
            np.add.at(shed, (scenario[at], period[at] - case.first_period), power[at])
        chance, energy = self.probability @ is_active, energy * case.step_hours
        units = case.columns.units
        return Dispatches(shed, chance[unserved], energy[unserved], chance[units], energy[units])

    @cached_property
    def shed_chance(self) -> Float[np.ndarray, " period"]:
        return self.probability @ (self.dispatches.shed > SHEDDING)

    @cached_property
    def prices(self) -> Float[np.ndarray, "scenario period"] | None:
        if not (path := self.path / "scenario_prices.parquet").exists():
            return None
        prices = np.full((len(self.scenarios), len(self.case.periods)), np.nan)
        for batch in _batches(path, ["scenario"], "price"):
            scenario = _positions(batch["scenario"], self.scenarios.names)
            period = batch["period"].to_numpy() - self.case.first_period
            prices[scenario, period] = batch["price"].to_numpy(zero_copy_only=False)
        return prices if np.isfinite(prices).any() else None

    @cached_property
    def mean_commitment(self) -> Bool[np.ndarray, "period unit"] | None:
        """The commitment that is best for the mean of the scenarios."""
        names = [unit.name for unit in self.case.units]
        if (table := read_table(self.path / "mean_commitment.csv", names)) is None:
            return None
        on = table.pivot(columns="period", values="on")
        return on.loc[names, list(self.case.periods)].to_numpy(bool).T


def quantiles(
    values: Float[np.ndarray, "scenario period"],
    probability: Float[np.ndarray, " scenario"],
    shares: list[float],
) -> Float[np.ndarray, "share period"]:
    """The least values that so much of the probability does not exceed. NaN has no weight."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    reached = np.cumsum(probability[order] * np.isfinite(ordered), axis=0)
    at = [(reached >= share * reached[-1] - 1e-12).argmax(axis=0) for share in shares]
    return np.take_along_axis(ordered, np.array(at), axis=0)


def _batches(path: Path, labels: list[str], quantity: str) -> Any:
    from pyarrow import ArrowException, parquet

    try:
        file = parquet.ParquetFile(path, read_dictionary=labels)
        yield from file.iter_batches(1 << 20, columns=[*labels, "period", quantity])
    except (OSError, ArrowException) as error:
        raise InputError(f"{path} is missing or damaged") from error


def _positions(labels: Any, names: tuple[str, ...]) -> Int[np.ndarray, " row"]:
    """Where each label of a dictionary column stands among the names."""
    place = {name: at for at, name in enumerate(names)}
    known = labels.dictionary.to_pylist()
    if unknown := set(known) - set(place):
        raise InputError(f"the result folder names {min(unknown)!r}, which its case does not have")
    return np.array([place[name] for name in known], int)[labels.indices.to_numpy()]
