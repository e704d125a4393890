"""What `Coupling` reads of every kind of resource."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.formulation.program import Columns, Term, values_of

if TYPE_CHECKING:
    from jaxtyping import Float

    from ffjax.formulation.highs import Solution


class Resource:
    """All resources of one kind. Every table is [period, resource]."""

    power: list[Term]
    """MW into the resource's bus, as its column of a schedule gives them."""
    reserve_up_to: Float[np.ndarray, " resource"] | None = None
    """Its reserve is this less its power. NaN for one that gives none."""

    @property
    def priced(self) -> list[Columns]:
        """The columns that have a cost."""
        return [columns for _, columns in self.power]

    def read(self, solution: Solution) -> Float[np.ndarray, "period resource"]:
        return reduce(add, (sign * values_of(columns, solution) for sign, columns in self.power))


def field(resources: Iterable[Any], name: str) -> Float[np.ndarray, " resource"]:
    """One field of each resource. None becomes NaN."""
    return np.array([getattr(resource, name) for resource in resources], dtype=float)


def series(resources: Iterable[Any], name: str, periods: int) -> Float[np.ndarray, "period n"]:
    """One series of each resource."""
    return field(resources, name).reshape(-1, periods).T
