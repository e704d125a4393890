"""How the readers state limits that a resource's own fields cannot hold."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ffjax.model import Constraint, Term

NEGLIGIBLE = 1e-8
"""MW that stand for another tool's 0, where a case would take 0 as an outage or as no value."""


def period_bounds(
    name: str, term: Term, least: np.ndarray, most: np.ndarray
) -> Iterator[Constraint]:
    """A constraint's rows: one for each run of periods with the same bounds, unless both are
    infinite."""
    last = 0
    for (low, high), run in groupby(zip(least.tolist(), most.tolist(), strict=True)):
        first, last = last + 1, last + len(list(run))
        if np.isfinite(low) or np.isfinite(high):
            yield Constraint(name, "period", (term,), low, high, first, last)
