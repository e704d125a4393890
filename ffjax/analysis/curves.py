"""What convergence curves say of each run: its cost at a budget, and when it reached a target.

The arrays have a row for each run's number. Curves are read a batch at a time.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.analysis.pool import Pool

if TYPE_CHECKING:
    from jaxtyping import Float


def cost_within(pool: Pool, budgets: Float[np.ndarray, " run"]) -> Float[np.ndarray, " run"]:
    """Each run's best estimate within its budget of evaluations. Infinite if it had none."""
    costs = np.full(len(budgets), np.inf)
    for points in pool.points():
        early = points[points["evaluations"] <= budgets[points["run"]]]
        np.minimum.at(costs, early["run"], early["best_cost"])
    return costs


def first_costs(pool: Pool) -> Float[np.ndarray, " run"]:
    """Each run's first finite estimate. NaN if it had none."""
    costs = np.full(len(pool.runs), np.nan)
    for points in pool.points():
        numbers, first = np.unique(points["run"], return_index=True)
        costs[numbers] = points["best_cost"][first]
    return costs


def evaluations_to_reach(
    pool: Pool, targets: Float[np.ndarray, "run target"]
) -> Float[np.ndarray, "run target"]:
    """When each run first reached each of its target costs. Infinite if it never did.

    The checked final cost decides whether a run reached a target, and its curve decides when.
    """
    final, spent = pool.runs["cost"], np.zeros(targets.shape) + pool.runs["evaluations"][:, None]
    for points in pool.points():
        within = points["best_cost"][:, None] <= targets[points["run"]]
        within[1:] &= ~within[:-1] | (points["run"][1:] != points["run"][:-1])[:, None]
        at, target = np.nonzero(within)
        np.minimum.at(spent, (points["run"][at], target), points["evaluations"][at])
    return np.where(final[:, None] <= targets, spent, np.inf)
