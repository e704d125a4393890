"""Lines that carry all the output of one unit, as a step-up transformer does.

Stated for the line, such a limit lets a unit that is a third on deliver a third of its p_max.
Stated for the unit, it leaves it a third of the limit. Every schedule costs the same either way,
but relaxations and cuts are much tighter.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ffjax.components.grid import INTACT, Grid
from ffjax.components.lines import LineLimit, LineLimits, overload_prices
from ffjax.components.topology import topology_of
from ffjax.model import Case
from ffjax.model.cache import derived

if TYPE_CHECKING:
    from jaxtyping import Float, Int


class RadialLines(NamedTuple):
    """At most one for each unit: the narrowest, if the unit could overload it."""

    unit: Int[np.ndarray, " radial"]
    line: Int[np.ndarray, " radial"]
    sign: Int[np.ndarray, " radial"]
    """1 if the unit is on the side of the line's `from_bus`, else -1."""
    ends: Int[np.ndarray, "radial 2"]
    """The line's bus on the unit's side, and the other."""
    limit: Float[np.ndarray, "period radial"]
    """The unit's MW that fill the line, after the load on its side."""
    price: Float[np.ndarray, " radial"]
    """Of a MW more for a period. NaN if the limit is hard."""

    def leave_out_of(self, lines: LineLimits | None) -> None:
        """For a program whose units pay for their overloads: its radial lines get no rows."""
        if lines:
            lines.ignored[self.line] = self.sign

    def limits(self) -> tuple[LineLimit, ...]:
        """Their rows, for a program whose units do not."""
        pairs = list(zip(self.line.tolist(), self.sign.tolist(), strict=True))
        periods = range(len(self.limit))
        return tuple(LineLimit(t, line, INTACT, sign) for t in periods for line, sign in pairs)

    def rents(self, prices: Float[np.ndarray, "period bus"]) -> Float[np.ndarray, "period radial"]:
        """What each line's limit takes off the price on its unit's side."""
        return np.maximum(prices[:, self.ends[:, 1]] - prices[:, self.ends[:, 0]], 0)


@derived
def radial_lines_of(case: Case) -> RadialLines:
    rows, limits = [], []
    # Surplus power could stay behind the line, and an outage could change what lies behind it.
    if case.network and case.surplus_cost is None and len(set(topology_of(case).grids)) == 1:
        grid = topology_of(case).grids[0]
        for unit, (line, side, limit) in _narrowest(case, grid).items():
            if (limit < case.available[:, unit]).any():
                rows.append((unit, line, 1 - 2 * side, *grid.ends[[side, 1 - side], line]))
                limits.append(limit)
    table = np.array(rows, int).reshape(-1, 5)
    units, lines, signs = table.T[:3]
    limit = np.reshape(limits, (len(rows), len(case.demand))).T
    return RadialLines(units, lines, signs, table[:, 3:], limit, overload_prices(case)[lines])


def _narrowest(case: Case, grid: Grid) -> dict[int, tuple[int, int, np.ndarray]]:
    """By unit: the line, which of its ends is on the unit's side, and its limit.

    The parts that bridges join form a tree. Each leaf that holds no supply, or one unit alone,
    is merged into its neighbour in turn.
    """
    from scipy.sparse import coo_array, csgraph

    assert case.network
    meshed, buses = grid.ends[:, ~grid.bridges & grid.in_service], len(grid.island)
    graph = coo_array((np.ones(meshed.shape[1]), meshed), (buses, buses))
    count, part = csgraph.connected_components(graph, directed=False)
    load = np.zeros((count, len(case.demand)))
    np.add.at(load, part, case.bus_loads.T)
    # Each column of the schedule but shed load is a supply, and a link is one at both its ends.
    supplies: list[list[int]] = [[] for _ in range(count)]
    sources = [case.network.index[link.from_bus] for link in case.links]
    for column, bus in enumerate([*case.column_buses[: case.columns.unserved.start], *sources]):
        supplies[part[bus]].append(column)
    bridges: list[set[int]] = [set() for _ in range(count)]
    parts = part[grid.ends.T].tolist()
    for line in np.flatnonzero(grid.bridges).tolist():
        for own in parts[line]:
            bridges[own].add(line)

    found: dict[int, tuple[int, int, np.ndarray]] = {}
    leaves = list(range(count))
    for leaf in leaves:
        own = supplies[leaf]
        if len(bridges[leaf]) != 1 or len(own) > 1 or (own and own[0] >= len(case.units)):
            continue
        line = bridges[leaf].pop()
        side = parts[line].index(leaf)
        if own and grid.limit[line] <= grid.emergency_limit[line]:
            limit = grid.limit[line] + load[leaf]
            if own[0] not in found or limit.sum() < found[own[0]][2].sum():
                found[own[0]] = line, side, limit
        neighbour = parts[line][1 - side]
        bridges[neighbour].remove(line)
        supplies[neighbour] += own
        load[neighbour] += load[leaf]
        leaves.append(neighbour)
    return found
