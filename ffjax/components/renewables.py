"""Renewables: a column a period, between that period's limits."""

import numpy as np

from ffjax.components.base import Component, table
from ffjax.components.coupling import Coupling


class Renewables(Component):
    """Those that no cost or rule tells apart are one pool, with its columns at the first of them.

    Each then gives the same share of its range.
    """

    def __init__(self, coupling: Coupling) -> None:
        case, place = coupling.case, coupling.case.columns.renewables
        if not case.curtailable:
            return
        named = {term.name for constraint in case.constraints for term in constraint.terms}
        costs, buses = case.renewable_cost, case.column_buses[place]
        firsts: dict[tuple[object, ...], int] = {}
        pools = [
            firsts.setdefault(
                (
                    buses[at],
                    plant.emissions,
                    costs[:, at].tobytes(),
                    plant.name in named and at + 1,
                ),
                at,
            )
            for at, plant in enumerate(case.curtailable)
        ]
        own = np.array([case.series["renewable_min"], case.series["renewable_max"]])
        pooled = np.zeros(own.shape)
        np.add.at(pooled.T, pools, own.T)
        is_first = np.arange(len(pools)) == pools
        columns = coupling.block.add_columns(coupling.block.every(1) & is_first, costs, *pooled)

        least, most = pooled[..., pools]
        even = np.broadcast_to(1 / np.bincount(pools)[pools], least.shape)
        share = np.divide(own[1] - own[0], most - least, even.copy(), where=most > least)
        coupling.supply(place, power=table([(share, columns[:, pools])]))
        for variables in coupling.variables.power[:, place], coupling.variables.injection[:, buses]:
            coupling.add_constants(variables, own[0] - share * least)
