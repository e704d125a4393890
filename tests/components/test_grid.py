"""Flow factors and the N-1 screen against a dense power flow of each outage."""

from dataclasses import replace

import numpy as np
import pytest

from ffjax.components.grid import Grid
from ffjax.errors import InputError
from ffjax.model import Line


def random_lines(rng, buses):
    """A long, thin mesh, so that many outages barely reach a line, beside an island of two."""
    ends = [(max(bus - rng.integers(1, 3), 0), bus) for bus in range(1, buses - 2)]
    ends += [(bus, bus + rng.integers(1, 4)) for bus in rng.integers(0, buses - 6, buses - 10)]
    return tuple(
        Line(
            name=f"L{k}",
            from_bus=str(start),
            to_bus=str(end),
            reactance=-0.004 if k == 7 else rng.uniform(0.02, 0.3),
            shift=rng.choice([0, 0, 0, 2.0]),
            contingency=rng.random() < 0.8,
        )
        for k, (start, end) in enumerate([*ends, (buses - 2, buses - 1)])
    )


def dense_flows(lines, injections, lost=None):
    """None if the loss splits an island."""
    incidence = np.zeros((len(lines), injections.shape[1]))
    for k, line in enumerate(lines):
        if k != lost:
            incidence[k, [int(line.from_bus), int(line.to_bus)]] = 1, -1
    if np.linalg.matrix_rank(incidence) < incidence.shape[1] - 2:
        return None
    weight = np.array([100 / line.reactance * (k != lost) for k, line in enumerate(lines)])
    shifted = weight * np.radians([line.shift for line in lines])
    inverse = np.linalg.pinv(incidence.T @ (weight[:, None] * incidence), 1e-11)
    return (injections + shifted @ incidence) @ inverse @ incidence.T * weight - shifted


@pytest.mark.parametrize("seed", range(6))
def test_the_screen_finds_each_lines_worst_outage(seed):
    rng, buses = np.random.default_rng(seed), 50
    lines, injections = random_lines(rng, buses), rng.normal(0, 50, (3, buses))
    for island in (injections[:, :-2], injections[:, -2:]):
        island -= island.mean(axis=1, keepdims=True)
    intact = dense_flows(lines, injections)
    after = {k: dense_flows(lines, injections, k) for k in range(len(lines))}
    # Some limits lie a hair above the intact flow, where the smallest factors decide.
    limits = np.abs(intact).max(axis=0) + rng.choice([-5, 1e-3, 0.05, 10, 200], len(lines))
    lines = tuple(replace(line, limit=abs(mw)) for line, mw in zip(lines, limits, strict=True))
    grid = Grid(tuple(map(str, range(buses))), lines)

    assert grid.bridges.tolist() == [flows is None for flows in after.values()]
    assert grid.flows(injections) == pytest.approx(intact, abs=1e-6)
    secured = [flows for k, flows in after.items() if flows is not None and lines[k].contingency]
    excess = np.abs([intact, *secured]).max(axis=0) - grid.limit
    found = grid.worst(grid.flows(injections))
    assert found.excess.clip(0) == pytest.approx(excess.clip(0), abs=1e-6)
    for t, line in np.argwhere(excess > 1e-6):
        outage = found.outage[t, line]
        flow = grid.factors(line, outage) @ injections[t] + grid.loop_flow(line, outage)
        assert flow * found.sign[t, line] - grid.limit[line] == pytest.approx(
            excess[t, line], abs=1e-6
        )


def test_reactances_that_cancel_are_refused():
    lines = tuple(Line(name=str(x), from_bus="A", to_bus="B", reactance=x) for x in (0.1, -0.1))
    with pytest.raises(InputError, match="reactances cancel"):
        Grid(("A", "B"), lines)
