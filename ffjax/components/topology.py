"""The network as it is in each period, after the outages and deratings of its lines."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ffjax.components.grid import Grid, Loading
from ffjax.model import Case
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Float

_cached_grid = lru_cache(maxsize=16)(Grid)


class Topology:
    """A `Grid` for each period. Periods and cases with the same lines share one."""

    def __init__(self, case: Case) -> None:
        network, periods = case.network, len(case.demand)
        assert network
        lines, groups = network.lines, np.zeros(periods, int)
        changed = [at for at, line in enumerate(lines) if line.available is not None]
        variants = [lines]
        if changed:
            ratings = np.stack([lines[at].ratings(periods).T for at in changed], axis=1)
            out = np.transpose([lines[at].available == 0 for at in changed])
            keys = np.concatenate([ratings, out[..., None]], axis=2)
            distinct, groups = np.unique(keys, axis=0, return_inverse=True)
            variants = []
            for key in distinct:
                own = list(lines)
                for at, (limit, emergency, is_out) in zip(changed, key.tolist(), strict=True):
                    own[at] = replace(lines[at], limit=limit, emergency_limit=emergency)
                    if is_out:  # an infinite reactance carries nothing
                        own[at] = replace(own[at], reactance=np.inf, contingency=False)
                variants.append(tuple(own))
        self._distinct = [_cached_grid(network.buses, own) for own in variants]
        self._groups = groups.ravel()
        self.grids = [self._distinct[group] for group in self._groups]

    def __deepcopy__(self, memo: dict[int, object]) -> Topology:
        return self

    @property
    def islands(self) -> np.ndarray:
        """[period, bus]: each bus's island."""
        return np.array([grid.island for grid in self.grids])

    def worst(self, injections: Float[np.ndarray, "period bus"]) -> Loading:
        """Each line's worst excess over its limits, with every outage screened."""
        parts = [
            grid.worst(grid.flows(injections[self._groups == group]))
            for group, grid in enumerate(self._distinct)
        ]
        order = np.argsort(np.argsort(self._groups, kind="stable"))
        return Loading._make(np.concatenate(tables)[order] for tables in zip(*parts, strict=True))


@derived
def topology_of(case: Case) -> Topology:
    return Topology(case)
