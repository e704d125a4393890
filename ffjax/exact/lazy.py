"""Solve a `Formulation`, whose line limits and head cuts get their rows as they are broken."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ffjax.exact.formulation import Formulation
from ffjax.lp import mip
from ffjax.lp.program import Solution
from ffjax.lp.simplex import LpSolution, Simplex
from ffjax.model import Feature

_LAZY = {Feature.NETWORK, Feature.HEAD, Feature.EMISSION_CURVES}


def solve_relaxation(
    formulation: Formulation, deadline: float, adjust: Callable[[], None] = lambda: None
) -> LpSolution | None:
    """Add the rows that the LP relaxation needs, most of which the MILP needs too.

    Returns its last solution, whose objective is a lower bound; None if there is none, or if the
    case has no such rows. `adjust` is called before each solve, to set the costs and bounds of the
    columns that came with the rows.
    """
    if not formulation.case.features & _LAZY:
        return None
    lp = Simplex(formulation.program, presolve="on", simplex_dual_edge_weight_strategy=-1)
    last = None
    while True:
        adjust()
        if (found := lp.solve(deadline)) is None:
            return last
        last = found
        if not formulation.refine(found.values, binaries=False):
            return last


def round_relaxation(
    formulation: Formulation, relaxed: Solution, deadline: float, gap: float
) -> Solution | None:
    """A first solution: the root node of the MILP in the commitments that the LP left open.

    This is RENS (Berthold, 2014). HiGHS has it too, but on a large network reaches it late.
    """
    program, share = formulation.program.copy(), relaxed[formulation.on]
    settled = np.abs(share - share.round()) < 1e-6
    held = formulation.on[settled]
    program.lower[held] = program.upper[held] = share.round()[settled]
    return mip.solve(program, deadline, mip_rel_gap=gap, mip_max_nodes=1).solution


def solve_whole(
    formulation: Formulation, deadline: float, adjust: Callable[[], None], **options: Any
) -> mip.MilpAnswer:
    """As `mip.solve`, again and again until the solution breaks no rule that has no row yet."""
    solve_relaxation(formulation, deadline, adjust)
    while True:
        adjust()
        answer = mip.solve(formulation.program, deadline, **options)
        if answer.solution is None or not formulation.refine(answer.solution):
            return answer
