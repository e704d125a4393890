"""Kron losses in a linear program: between valid bounds, or linearised."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ffjax.exact.formulation import Formulation
from ffjax.model import Case

if TYPE_CHECKING:
    from jaxtyping import Float

    Power = Float[np.ndarray, "period unit"]


def loss_gradient(case: Case, power: Power) -> Power:
    """The share of each unit's next MW that is lost."""
    if case.kron is None:
        return np.zeros_like(power)
    return power @ (case.kron.quadratic + case.kron.quadratic.T) + case.kron.linear


def kron_losses(case: Case, power: Power) -> Float[np.ndarray, " period"]:
    assert case.kron is not None
    return ((power @ case.kron.quadratic + case.kron.linear) * power).sum(
        axis=1
    ) + case.kron.constant


def linearise_losses(formulation: Formulation, at: Power) -> None:
    gradient = loss_gradient(formulation.case, at)
    base = kron_losses(formulation.case, at) - (gradient * at).sum(axis=1)
    _add_plane(formulation, gradient, base, base)


def bound_losses(formulation: Formulation, points: list[Power]) -> None:
    """Rows that every schedule obeys, so that an infeasible program proves the case infeasible."""
    case = formulation.case
    if case.kron is None:
        return
    top = case.available * ~case.outage
    matrix = (case.kron.quadratic + case.kron.quadratic.T) / 2
    # If B is not positive semidefinite, the loss may dip under a tangent by this much a MW².
    dip = max(-np.linalg.eigvalsh(matrix)[0], 0.0)
    for at in [top * share for share in (0, 0.25, 0.5, 0.75, 1)] + points:
        gradient = loss_gradient(case, at)
        base = kron_losses(case, at) - (gradient * at).sum(axis=1) - dip * (at**2).sum(axis=1)
        _add_plane(formulation, gradient - dip * (top - 2 * at), base, np.inf)
    steepest = top @ np.maximum(matrix, 0) + case.kron.linear
    _add_plane(formulation, steepest, -np.inf, case.kron.constant)


def _add_plane(
    formulation: Formulation, slopes: Power, lower: float | np.ndarray, upper: float | np.ndarray
) -> None:
    for stage in formulation.stages:
        terms = [(1, stage.loss), *stage.supply(-slopes)]
        formulation.program.add_rows(np.ones(len(slopes), dtype=bool), terms, lower, upper)
