"""What the model asks of a component, and helpers for reading a case's resources."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.lp.program import Entries, Solution, Term

if TYPE_CHECKING:
    from jaxtyping import Float


class Component:
    """A kind of resource, or a rule. Its constructor adds its columns and rows."""

    def refine(self, solution: Solution) -> None:
        """Add the rows that were left out and that a solution breaks."""

    def directions(self) -> list[list[Term]]:
        """Weighted sums of its rows, one sum for each period, that a commitment must be able to
        meet. The search checks these before it dispatches anything."""
        return []


def field(resources: Iterable[Any], name: str) -> Float[np.ndarray, " resource"]:
    """One field of each resource. None becomes NaN."""
    return np.array([getattr(resource, name) for resource in resources], dtype=float)


def table(terms: list[Term]) -> Entries:
    """Terms of [period, resource] as the entries that `Coupling.supply` takes."""
    return Entries.of(np.ones(terms[0][1].shape[:2], dtype=bool), terms)
