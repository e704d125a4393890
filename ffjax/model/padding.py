"""Idle units that round a fleet's size up, for the arrays of a compiled search."""

from dataclasses import replace

import numpy as np

from ffjax.model.case import Case, KronLosses
from ffjax.model.unit import Unit

_IDLE = Unit(name="", p_max=0.0)


def padded(case: Case, count: int) -> Case:
    """The case with `count` units in all. Those added have no capacity and no cost."""
    extra = count - len(case.units)
    idle = replace(_IDLE, bus=case.network.buses[0]) if case.network else _IDLE

    def widened(table: np.ndarray) -> np.ndarray:
        return np.pad(table, ((0, 0), (0, extra)))

    kron = case.kron and KronLosses(
        np.pad(case.kron.quadratic, (0, extra)),
        np.pad(case.kron.linear, (0, extra)),
        case.kron.constant,
    )
    return replace(
        case,
        units=case.units + (idle,) * extra,
        available=widened(case.available),
        cost_by_period=None if case.cost_by_period is None else widened(case.cost_by_period),
        kron=kron,
        fixed=None if case.fixed is None else widened(case.fixed + 1) - 1,
        tripped=None if case.tripped is None else widened(case.tripped),
    )


def in_registers(count: int) -> int:
    """The least size from `count` up that fills vector registers."""
    return count + -count % (16 if count > 8 else 8)


def shared_size(count: int) -> int:
    """A size from `count` up in coarse steps, so that like fleets share a compiled program.

    The larger sizes avoid powers of two, whose rows would compete for the same lines of a cache.
    """
    beyond = count + (16 - count) % (64 if count <= 1024 else 256)
    return next((size for size in (16, 32, 64, 96, 160) if count <= size), beyond)
