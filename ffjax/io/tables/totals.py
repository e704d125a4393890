"""Rows of totals among the units. A unit may be called Total, so the numbers decide."""

from __future__ import annotations

import math
from itertools import accumulate

from ffjax.io.cells.words import words
from ffjax.io.findings import quoted
from ffjax.io.mapping import literal
from ffjax.io.tables.table import Table
from ffjax.io.tables.unknown import is_summary

COSTS = ("cost_linear", "cost_fixed", "cost_quadratic", "cost_cubic", "cost_curve", "fuel_price")
"""The columns that give a unit a running cost."""


def drop_totals(table: Table) -> None:
    names = table.text("unit")
    suspects = [index for index, name in enumerate(names) if not name or is_summary(name)]
    if not suspects:
        return
    costs = [name for name in COSTS if name in table.columns]
    priced = [
        any(cell.strip("-") for cell in row) for row in zip(*map(table.text, costs), strict=True)
    ]
    power, price = table.quietly("p_max"), table.quietly(costs[0] if costs else "cost_linear")
    is_unit = [1.0] * len(names)
    for index in suspects:
        is_unit[index] = 0.0
    # Running sums over the plain units: their count, capacity, price, and price by capacity.
    terms = ([1.0] * len(names), power, price, [p * c for p, c in zip(power, price, strict=True)])
    sums = [[0.0, *accumulate(k * x for k, x in zip(is_unit, term, strict=True))] for term in terms]

    totals = set()
    edges = [-1, *suspects, len(names)]
    for before, index, after in zip(edges, suspects, edges[2:], strict=False):
        name, has_cost = names[index], bool(priced and priced[index])
        spans = {(before + 1, index), (index + 1, after), (0, index), (0, len(names))}
        blocks = [[running[end] - running[start] for running in sums] for start, end in spans]
        summed = [block for block in blocks if block[0] and _near(power[index], block[1])]
        if not has_cost:
            is_total = bool(summed) or (bool(name) and _is_bare(name))
        else:
            is_total = any(
                _near(price[index], cost, cost / count, weighted / (mw or 1))
                for count, mw, cost, weighted in summed
            ) or any(
                # An average, or a sum that was not brought up to date.
                count > 1 and cost and ((_near(price[index], cost) and power[index] > mw / 2) or (
                    "average" in words(name) and _near(price[index], cost / count)))
                for count, mw, cost, _ in blocks
            )  # fmt: skip
        if is_total:
            totals.add(index)
        elif has_cost and name and any(block[0] > 2 for block in summed):
            message = "may be a unit or the sum of the others; rename it, or empty its costs"
            line = f"units: drop {literal(table.title('unit'))} = {literal(name)}"
            table.error(index, "unit", f"{quoted(name)} {message}", line)
        elif name and _is_bare(name):
            table.note("read as units, not as totals:", quoted(name))
    table.drop(totals, "the totals")


def drop_plain_totals(table: Table) -> None:
    """Drop a row called Total whose p_max is the sum of the others'."""
    names = table.text("unit")
    suspects = {index for index, name in enumerate(names) if words(name)[:1] in ([], ["total"])}
    if suspects and len(suspects) < len(names):
        power, buses = table.quietly("p_max"), table.text("bus")
        total = sum(mw for index, mw in enumerate(power) if index not in suspects)
        table.drop({n for n in suspects if _near(power[n], total) and not buses[n]}, "the totals")


def _is_bare(name: str) -> bool:
    """ "Total" or "Total fleet (MW)", but not "Total Energies 2"."""
    parts = words(name)
    return len(parts) == 1 or ("total" in parts and not any(map(str.isdigit, parts)))


def _near(value: float, *sums: float) -> bool:
    """Equal but for the rounding of a sum that was typed in."""
    return any(math.isclose(value, s, rel_tol=1e-3) or value == round(s) for s in sums)
