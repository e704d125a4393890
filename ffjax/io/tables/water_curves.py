"""The water_curves table."""

from __future__ import annotations

from itertools import pairwise

from ffjax.io.cells.names import Roster
from ffjax.io.findings import quoted
from ffjax.io.tables.fields import read_field
from ffjax.io.tables.table import Table


def read_water_curves(
    table: Table | None, reservoirs: Roster
) -> dict[int, tuple[tuple[float, float], ...]]:
    """(volume, value) by rising volume, for each reservoir that has rows."""
    if not (table and table.rows and table.has("unit", "volume", "value")):
        return {}
    cells, found = table.text("unit"), table.named("unit", reservoirs)
    points: dict[int, list[tuple[float, float, int]]] = {}
    rows = zip(cells, read_field(table, "volume"), read_field(table, "value"), strict=True)
    for index, (cell, volume, value) in enumerate(rows):
        if cell in found:
            points.setdefault(found[cell], []).append((volume, value, index))
    for at, curve in points.items():
        curve.sort()
        name = quoted(reservoirs.names[at])
        for (below, before, other), (volume, value, index) in pairwise(curve):
            if volume == below:
                message = (
                    f"the volume {volume:g} is a duplicate: {table.position(other)} has it too"
                )
                table.error(index, "volume", f"{name}: {message}")
            elif value > before:
                message = (
                    f"values must fall with volume, but rise from {before:g} at {below:g} hm³ to "
                    f"{value:g} at {volume:g} hm³"
                )
                table.error(index, "value", f"{name}: {message}")
    return {at: tuple(point[:2] for point in curve) for at, curve in points.items()}
