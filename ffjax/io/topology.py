"""The islands of a network, the paths within them, and the voltage angles that go with flows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ffjax.model import Line
from ffjax.model.network import BASE_MVA


class Forest:
    """A spanning tree of each island that some lines make. Buses are given by their index."""

    def __init__(self, buses: Sequence[str], lines: Sequence[Line]) -> None:
        index = {bus: at for at, bus in enumerate(buses)}
        ends = [(index[line.from_bus], index[line.to_bus]) for line in lines]
        rows, columns = np.array(ends, int).reshape(-1, 2).T
        self.lines = lines
        self._graph = coo_array((np.ones(len(ends)), (rows, columns)), (len(buses),) * 2).tocsr()
        self._between = {pair: (at, 1) for at, pair in enumerate(ends)}
        self._between |= {pair[::-1]: (at, -1) for at, pair in enumerate(ends)}
        self.islands, self.island = connected_components(self._graph, directed=False)

    @property
    def has_loop(self) -> bool:
        return len(self.lines) > len(self.island) - self.islands

    def path(self, start: int, end: int) -> Iterator[tuple[Line, int]]:
        """The lines between two buses of an island, each with 1 if it points to `end`, else -1."""
        _, parent = breadth_first_order(self._graph, start, directed=False)
        while end != start:
            at, sign = self._between[parent[end], end]
            yield self.lines[at], sign
            end = parent[end]

    def angles(self, flows: np.ndarray, references: Sequence[int] = ()) -> np.ndarray:
        """Radians at each bus, given each line's MW. They are 0 at an island's first bus among
        the `references`, or else at its first bus."""
        angles = np.zeros(len(self.island))
        candidates = np.r_[np.asarray(references, int), np.arange(len(angles))]
        for root in candidates[np.unique(self.island[candidates], return_index=True)[1]]:
            order, parent = breadth_first_order(self._graph, root, directed=False)
            for bus in order[1:]:
                at, sign = self._between[parent[bus], bus]
                angles[bus] = angles[parent[bus]] - sign * angle_across(self.lines[at], flows[at])
        return angles


def angle_across(line: Line, flow: float) -> float:
    """The angle at a line's `from_bus` less that at its `to_bus`, in radians."""
    assert line.reactance is not None
    return flow * line.reactance / BASE_MVA + np.radians(line.shift)
