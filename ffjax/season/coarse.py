"""A long case in longer steps. It only approximates the case, and proves nothing about it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.base import field
from ffjax.model import Case, Constraint

if TYPE_CHECKING:
    from jaxtyping import Int

DAY_MINUTES = 24 * 60


def periods_a_step(case: Case, most_steps: int) -> int:
    """The fewest that divide a day and leave at most so many steps, or else a whole day's."""
    day = DAY_MINUTES // case.step_minutes if DAY_MINUTES % case.step_minutes == 0 else 1
    sizes = (size for size in range(1, day + 1) if day % size == 0)
    return next((size for size in sizes if len(case.demand) <= size * most_steps), day)


def step_edges(case: Case, size: int) -> Int[np.ndarray, " boundary"]:
    """The boundaries between steps of `size` periods, from 0. Steps are counted from period 1."""
    step = (np.array(case.periods) - 1) // size
    return np.r_[np.flatnonzero(np.diff(step, prepend=-1)), len(step)]


def coarsened(case: Case, size: int) -> Case:
    """The case with the mean of each series over each of its `step_edges`."""
    if size == 1:
        return case
    edges, hours = step_edges(case, size), case.step_hours * size

    def mean(series: np.ndarray) -> np.ndarray:
        counts = np.diff(edges).reshape(-1, *[1] * (series.ndim - 1))
        if series.dtype.kind == "f":
            return np.add.reduceat(series, edges[:-1]) / counts
        return np.minimum.reduceat(series, edges[:-1])  # a fixed commitment, with -1 for free

    def step_of(period: int | None) -> int | None:
        return period and (period - 1) // size + 1

    def row_of(row: Constraint) -> Constraint:
        ends = step_of(row.first_period), step_of(row.last_period)
        return replace(row, first_period=ends[0], last_period=ends[1])

    plants = case.series["reservoir_available"]
    plants = np.where(np.isinf(plants).all(axis=0), plants, field(case.reservoirs, "p_max"))
    plants = np.minimum(plants, case.series["reservoir_available"])
    coarse = case.with_series(reservoir_available=plants).resampled(mean)
    return replace(
        coarse,
        step_minutes=case.step_minutes * size,
        first_period=(case.first_period - 1) // size + 1,
        constraints=tuple(map(row_of, case.constraints)),
        reservoirs=tuple(
            replace(plant, delay=round(plant.delay / hours) * hours, released=())
            for plant in coarse.reservoirs
        ),
    )
