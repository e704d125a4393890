"""When two costs count as equal in ranks and tests. See docs/statistics.md."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ffjax.results import Group

ROUNDING = {"float32": 1e-6, "float64": 1e-14}
"""The share of a cost that rounding may account for. Cases are searched in float32."""
LAST_TARGET = 1e-8
"""Within this distance of a known optimum a problem is solved, as in COCO."""


@dataclass(frozen=True)
class Ties:
    """Costs tie if they differ by at most `absolute` + `relative` × cost, or are both `solved`."""

    absolute: float = 0.0
    relative: float = 0.0
    solved: float = -np.inf

    @classmethod
    def of(cls, groups: Iterable[Group], tolerance: float | None = None) -> Ties:
        """For one problem's groups. The default tolerance is the rounding of the least precise."""
        if tolerance is not None:
            return cls(absolute=tolerance)
        objectives = [group.objective or {} for group in groups]
        relative = max(ROUNDING[own.get("precision", "float32")] for own in objectives)
        optimum = objectives[0].get("optimum")
        return cls(0.0, relative, -np.inf if optimum is None else optimum + LAST_TARGET)

    def merged(self, costs: ArrayLike) -> np.ndarray:
        """The costs, with ties made equal.

        From the lowest up, each takes the value of the first cost of its class, or begins a new
        class. So no class is wider than the tolerance.
        """
        values, places = np.unique(np.maximum(costs, self.solved), return_inverse=True)
        firsts, limit = [], -np.inf
        for value in values.tolist():
            if value > limit:
                first, limit = value, value + self.absolute + self.relative * min(abs(value), 1e308)
            firsts.append(first)
        return np.array(firsts)[places]

    def merged_samples(self, samples: Sequence[ArrayLike]) -> list[np.ndarray]:
        """Several samples, with the ties within and between them made equal."""
        ends = np.cumsum([np.size(sample) for sample in samples])
        return np.split(self.merged(np.concatenate(samples)), ends[:-1])

    def __str__(self) -> str:
        if not self.relative:
            return f"Costs within {self.absolute:g} of each other are ties."
        solved = f", or within {LAST_TARGET:g} of the optimum," if self.solved > -np.inf else ""
        return f"Costs within a relative {self.relative:g} of each other{solved} are ties."


OF_A_CASE = Ties(relative=ROUNDING["float32"])
