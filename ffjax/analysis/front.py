"""The Pareto front of cost and emissions, from a sweep of the emission price or the cap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ffjax.analysis.summary import Instance
from ffjax.results import ResultFolder

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

PRICE, CAP = "model.emission_price", "model.emission_cap"
DIGITS = 9
"""Costs and emissions that agree to this many significant digits are equal."""


def fronts(folder: ResultFolder, instances: list[Instance]) -> list[pd.DataFrame]:
    """A table for each problem whose emission price or cap was swept, by rising cost.

    It has a row for each feasible run: its case, swept keys and seed, its `cost` without the
    emission price, its `emissions`, and in `on_front` whether no other run is as good in both and
    better in one. Of equal runs the first is on the front.
    """
    problems: dict[str, list[Instance]] = {}
    for instance in instances:
        if instance.best is not None and {PRICE, CAP} & instance.variant.keys():
            others = [item for item in instance.variant.items() if item[0] not in (PRICE, CAP)]
            key = repr((instance.case, instance.group.periods, others))
            problems.setdefault(key, []).append(instance)
    swept = [members for members in problems.values() if len(members) > 1]
    if not swept:
        return []
    runs = folder.table()
    tables = [pd.concat([_runs_of(own, runs) for own in members]) for members in swept]
    tables = [table.sort_values(["cost", "emissions"], kind="stable") for table in tables]
    return [
        table.assign(on_front=is_undominated(table["emissions"].to_numpy()))
        for table in tables
        if table["emissions"].any()
    ]


def is_undominated(emissions: Float[np.ndarray, " run"]) -> Bool[np.ndarray, " run"]:
    """For runs in order of cost and then of emissions: which emit less than all before them."""
    return emissions < np.minimum.accumulate(np.r_[np.inf, emissions[:-1]])


def _runs_of(instance: Instance, runs: np.ndarray) -> pd.DataFrame:
    price = instance.variant.get(PRICE)
    price = instance.group.case_as_read().emission_price if price is None else price
    settings = {number: own.keys for own in instance.settings for number in own.numbers}
    own = runs[np.searchsorted(runs["run"], sorted(settings))]
    own = own[np.isfinite(own["cost"] + own["emissions"])]
    return pd.DataFrame([settings[number] for number in own["run"].tolist()]).assign(
        seed=own["seed"],
        cost=_rounded(own["cost"] - price * own["emissions"]),
        emissions=_rounded(own["emissions"]),
    )


def _rounded(values: Float[np.ndarray, " run"]) -> list[float]:
    return [float(f"{value:.{DIGITS}g}") for value in values.tolist()]
