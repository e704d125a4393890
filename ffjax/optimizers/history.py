"""What `record` keeps of each generation."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ffjax.errors import InputError
from ffjax.optimizers.base import Params, Population, Positions, Problem, Scalar
from ffjax.optimizers.choice import RECORDABLE


def observe(
    names: tuple[str, ...],
    problem: Problem,
    optimizer: Any,
    evaluated: Population,
    memory: Any,
    params: Params,
) -> dict[str, Array]:
    """One generation's values by name. `memory` is the optimiser's state after that generation."""
    values = {}
    if "diversity" in names:
        values["diversity"] = diversity(evaluated.positions, problem)
    if "population" in names:
        values["population"] = problem.in_own_units(evaluated.positions)
        values["population_costs"] = evaluated.costs
    if own := [name for name in names if name not in RECORDABLE]:
        reported = optimizer.metrics(memory, params) if hasattr(optimizer, "metrics") else {}
        for name in own:
            if name not in reported:
                known = ", ".join((*RECORDABLE, *reported))
                raise InputError(f"record={name}: with this optimiser, choose among {known}")
            values[name] = reported[name].astype(evaluated.costs.dtype)
    return values


def diversity(positions: Positions, problem: Problem) -> Scalar:
    """The mean distance from the centroid in the unit box, over that box's diagonal.

    This is Ursem's (2002) measure. It is 0 for a collapsed population, and about 0.28 for a uniform
    one.
    """
    shares = problem.shares(positions)
    offsets = shares - shares.mean(axis=0, keepdims=True)
    is_free = jnp.broadcast_to(problem.upper > problem.lower, shares[:1].shape)
    diagonal2 = jnp.maximum(is_free.sum(dtype=shares.dtype), 1)
    return jnp.sqrt((offsets * offsets).sum(axis=1) / diagonal2).mean()
