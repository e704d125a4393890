"""Seeded MATPOWER cases that use every input that ffjax accepts, awkward values included."""

from typing import Any

import numpy as np

Matrices = dict[str, Any]


def draw_matrices(seed: int) -> Matrices:
    """A meshed network, as the fields of a MATPOWER case."""
    rng = np.random.default_rng([seed, 2])
    count = int(rng.integers(4, 10))
    numbers = rng.choice(np.arange(1, 200), count, replace=False)
    bus = np.tile([0.0, 1, 0, 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (count, 1))
    bus[:, 0], bus[:, 2] = numbers, rng.uniform(-10, 70, count).round(1)
    bus[:, 4] = rng.choice([0, 0, 0, 3.5], count)
    at = np.r_[0, 1, rng.integers(count, size=rng.integers(2, 6))]
    bus[at, 1], bus[0, 1] = 2, 3
    if rng.random() < 0.2:
        bus[1, 1], bus[:2, 8] = 3, rng.choice([0, 0.7, -1.2], 2)
    if rng.random() < 0.15:
        bus[-1, 1] = 4

    gen, cost = np.zeros((len(at), 21)), np.zeros((len(at), 12))
    gen[:, 0], gen[:, 3:8] = numbers[at], [200, -200, 1, 100, 1]
    for k, (row, price) in enumerate(zip(gen, cost, strict=True)):
        ranges = [(0, 320), (0, 320), (15, 140), (-60, 0), (-30, 40), (25, 25), (0, 0)]
        row[9], row[8] = ranges[rng.integers(len(ranges)) if k > 1 else 0]
        row[7] = k < 2 or rng.random() > 0.1
        # A dispatchable load keeps its power factor, which needs one reactive limit of 0.
        row[3] *= row[9] >= 0
        terms = _cost(rng, row[9], row[8])
        price[: len(terms)] = terms

    ends = [(k, (k + 1) % count) for k in range(count)]
    ends += [rng.choice(count, 2, replace=False) for _ in range(rng.integers(1, 4))]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 10:] = numbers[np.array(ends)], [1, -360, 360]
    branch[:, 2], branch[:, 3] = 0.01, rng.uniform(0.03, 0.2, len(ends)).round(3)
    branch[:, 5] = rng.choice([0, 0, 70, 95, 130], len(ends))
    branch[:, 8] = rng.choice([0, 0, 0, 0.95, 1.04], len(ends))
    branch[:, 9] = rng.choice([0, 0, 0, 0, -2, 1.5], len(ends))
    angles = [(-360, 360)] * 9 + [(0, 0), (-30, 30), (-5, 5), (-3, 9), (-360, 4), (-4, 360)]
    branch[:, 11:] = rng.choice(angles, len(ends))
    if rng.random() < 0.15:
        branch[-1, 3] = -0.6  # a series capacitor
    branch[-1, 10] = rng.random() > 0.2
    base = float(rng.choice([100, 100, 50]))
    return {"baseMVA": base, "bus": bus, "gen": gen, "gencost": cost, "branch": branch}


def _cost(rng: np.random.Generator, least: float, most: float) -> list[float]:
    """A row of gencost. A curve may end short of the limits, or go past them."""
    switching, price = [*rng.choice([0, 500], 2)], round(rng.uniform(10, 50), 2)
    kind = rng.integers(4)
    if kind == 0:
        return [2, *switching, 2, price, 0]
    if kind == 1:
        return [2, *switching, 3, round(rng.uniform(0, 0.1), 3), price, rng.choice([0, 120])]
    power = np.linspace(least - rng.choice([0, 10]), most * rng.choice([1, 0.8]) + 10, 1 + kind)
    slopes = price + np.cumsum(rng.uniform(1, 12, kind)).round(2)
    cost = price * power[0] + np.r_[0, np.cumsum(slopes * np.diff(power))]
    return [1, *switching, len(power), *np.column_stack([power, cost]).ravel()]


def file_text(matrices: Matrices) -> str:
    text = "function mpc = grid\nmpc.version = '2';\n"
    text += f"mpc.baseMVA = {matrices['baseMVA']};\n"
    for field in ("bus", "gen", "gencost", "branch"):
        rows = ["\t".join(map(repr, row)) + "; % row\n" for row in matrices[field].tolist()]
        text += f"mpc.{field} = [\n{''.join(rows)}];\n"
    return text
